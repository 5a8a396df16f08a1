//! What a page's address asks for, after the `?`. Whatever cannot be read counts as not asked.

use alloy::primitives::B256;
use holdfast_chain::LogPlace;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Query {
    /// The words to search for.
    pub search: String,
    /// The page of a long list, from 1.
    pub page: usize,
    /// Only audits before this place.
    pub before: Option<LogPlace>,
    pub transaction: Option<B256>,
    pub deal: Option<B256>,
}

impl Query {
    pub fn parse(text: &str) -> Self {
        let value = |name: &str| {
            let found = url::form_urlencoded::parse(text.as_bytes()).find(|(key, _)| key == name);
            found.map(|(_, value)| value.trim().to_owned()).unwrap_or_default()
        };
        let place =
            |(block, index): (&str, &str)| Some(LogPlace { block: block.parse().ok()?, index: index.parse().ok()? });
        Self {
            search: value("search"),
            page: value("page").parse().unwrap_or(1),
            before: value("before").split_once('-').and_then(place),
            transaction: value("transaction").parse().ok(),
            deal: value("deal").parse().ok(),
        }
    }

    /// A link to another `page` of the same search.
    pub fn link_to_page(&self, page: usize) -> String {
        let mut link = url::form_urlencoded::Serializer::for_suffix("?".to_owned(), 1);
        if !self.search.is_empty() {
            link.append_pair("search", &self.search);
        }
        link.append_pair("page", &page.to_string()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_keeps_any_search_and_nonsense_is_ignored() {
        let query = Query { search: "a&page=9 \"#é".to_owned(), page: 3, ..Query::default() };
        assert_eq!(Query::parse(&query.link_to_page(3)[1..]), query);
        assert_eq!(Query::parse("page=-1&before=1-x&deal=0x12&%ff"), Query { page: 1, ..Query::default() });
        assert_eq!(Query::parse("before=7-2").before, Some(LogPlace { block: 7, index: 2 }));
    }
}
