//! Brings what a request carries under its signature, which covers the query and not the body.

use alloy::primitives::{B256, keccak256};

const KEY: &str = "digest=";

/// `target` with the hash of `content` as the last part of its query.
pub fn with_digest(target: &str, content: &[u8]) -> String {
    format!("{target}{}{KEY}{}", if target.contains('?') { '&' } else { '?' }, keccak256(content))
}

/// A `query` without its digest, and that digest if it has one.
pub fn split_digest(query: &str) -> (&str, Option<B256>) {
    let (rest, last) = query.rsplit_once('&').unwrap_or(("", query));
    match last.strip_prefix(KEY).and_then(|digest| digest.parse().ok()) {
        Some(digest) => (rest, Some(digest)),
        None => (query, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_follows_any_other_query() {
        for (target, rest) in [("/a", ""), ("/a?file=b%26digest", "file=b%26digest")] {
            let signed = with_digest(target, b"body");
            assert_eq!(split_digest(signed.split_once('?').unwrap().1), (rest, Some(keccak256(b"body"))));
        }
        assert_eq!(split_digest("digest=0x12"), ("digest=0x12", None));
    }
}
