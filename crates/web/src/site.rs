//! Puts pages together: which feeds each needs, and how long it waits for them.

use std::time::Duration;

use axum::http::{HeaderValue, Response, StatusCode, header};
use holdfast_chain::Outcome;
use holdfast_owner::{Bill, History};
use maud::{Markup, html};

use crate::feed::{Feed, Reading};
use crate::figures::{ChainFigures, OwnerFigures, ProviderFigures};
use crate::query::Query;
use crate::view::{self, AUDITS_ON_A_PAGE, Content, Context, Tab};

/// A page waits this long for its first figures. Then it says that it is reading, and fills itself in later.
const PATIENCE: Duration = Duration::from_secs(15);
/// An owner's verdict waits only this long for the bill, which takes all of the account's logs.
const PATIENCE_FOR_DETAILS: Duration = Duration::from_millis(400);
const AUDITS_IN_FULL_IN_A_FILE: usize = 5;

/// What an owner's pages are drawn from.
pub struct OwnerFeeds {
    /// Whether the home has a secret. It may get one while the page is open.
    pub has_secret: Box<dyn Fn() -> bool + Send + Sync>,
    /// The status.
    pub status: Feed<OwnerFigures>,
    /// The bill.
    pub bill: Feed<Bill>,
    /// The vault's states.
    pub history: Feed<History>,
}

/// The views that a home has.
pub struct Site {
    /// The owner's.
    pub owner: Option<OwnerFeeds>,
    /// The provider's.
    pub provider: Option<Feed<ProviderFigures>>,
    /// Anyone's.
    pub chain: Feed<ChainFigures>,
    /// The page that opens first.
    pub first: Tab,
    /// How a command to copy begins: `holdfast`, and the flags that name this home.
    pub program: String,
}

pub(crate) fn respond(status: StatusCode, page: Markup) -> Response<String> {
    let mut response = Response::new(page.into_string());
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, view::SERVED_POLICY.as_str()),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

impl Site {
    /// Whether it shows more than anyone can read on the chain.
    pub fn is_private(&self) -> bool {
        self.owner.is_some() || self.provider.is_some()
    }

    fn tabs(&self) -> Vec<Tab> {
        let of_owner = self.owner.iter().flat_map(|_| [Tab::Overview, Tab::Objects, Tab::History, Tab::Bill]);
        let of_provider = self.provider.iter().map(|_| Tab::Provider);
        of_provider.chain(of_owner).chain([Tab::Chain, Tab::Deals, Tab::Audits]).collect()
    }

    /// The page at `target`, which is a path from the site's root, with its query.
    pub async fn page(&self, target: &str) -> Response<String> {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let context = Context { query: Query::parse(query), is_file: false, program: &self.program };
        let tabs = self.tabs();
        let wanted = if path.is_empty() { self.first.path() } else { path };
        let Some(tab) = tabs.iter().copied().find(|tab| tab.path() == wanted) else {
            return respond(StatusCode::NOT_FOUND, view::refusal("There is no such page."));
        };
        let content = self.content(tab, &context).await;
        respond(StatusCode::OK, view::page(&tabs, tab, content))
    }

    /// All its pages as one file that needs no server, and why any part of it could not be read.
    pub async fn report(&self) -> (String, Vec<String>) {
        let context = Context { query: Query::default(), is_file: true, program: &self.program };
        let has_no_secret = self.owner.as_ref().is_some_and(|owner| !(owner.has_secret)());
        let mut tabs = self.tabs();
        tabs.retain(|tab| !(has_no_secret && matches!(tab, Tab::Objects | Tab::History | Tab::Bill)));
        let with_content = async |tab: &Tab| (*tab, self.content(*tab, &context).await);
        let parts = futures::future::join_all(tabs.iter().map(with_content)).await;
        let mut problems: Vec<String> = parts.iter().filter_map(|(_, content)| content.problem.clone()).collect();
        problems.sort();
        problems.dedup();
        (view::report(parts).into_string(), problems)
    }

    async fn content(&self, tab: Tab, context: &Context<'_>) -> Content {
        let waiting = |patience| if context.is_file { Duration::MAX } else { patience };
        let patience = waiting(PATIENCE);
        match (tab, &self.owner, &self.provider) {
            (Tab::Overview | Tab::Objects | Tab::History | Tab::Bill, Some(owner), _) if !(owner.has_secret)() => {
                Content::timeless(view::first_steps(context))
            }
            (Tab::Overview, Some(owner), _) => {
                owner.bill.want();
                let status = owner.status.get(patience).await;
                let bill = owner.bill.get(waiting(PATIENCE_FOR_DETAILS)).await;
                Content::of(&status, |figures| view::overview(context, figures, &status, &bill))
            }
            (Tab::Objects, Some(owner), _) => {
                Content::of(&owner.status.get(patience).await, |figures| view::objects(context, figures))
            }
            (Tab::History, Some(owner), _) => {
                Content::of(&owner.history.get(patience).await, |history| view::history(context, history))
            }
            (Tab::Bill, Some(owner), _) => {
                Content::of(&owner.bill.get(patience).await, |bill| view::bill(context, bill))
            }
            (Tab::Provider, _, Some(provider)) => {
                let reading = provider.get(patience).await;
                Content::of(&reading, |figures| view::provider(context, figures, &reading))
            }
            (Tab::Deals, ..) => Content::of(&self.chain.get(patience).await, |figures| view::deals(context, figures)),
            (Tab::Audits, ..) => audits(context, &self.chain.get(patience).await).await,
            _ => Content::of(&self.chain.get(patience).await, |figures| view::chain(context, figures)),
        }
    }
}

/// The newest audits, or those that the query asks for. Only the newest are kept, and the others are read on demand.
async fn audits(context: &Context<'_>, reading: &Reading<ChainFigures>) -> Content {
    let Some(figures) = reading.figures.as_deref() else { return Content::of(reading, |_| html! {}) };
    let contract = &figures.contract;
    let Query { transaction, deal, before, .. } = context.query;
    let asked = match (transaction.zip(deal), before) {
        (Some((transaction, deal)), _) => {
            let found = contract.proved_audit(transaction, deal).await;
            found.map(|audit| audit.map_or_else(view::no_such_audit, |audit| view::audit(figures, &audit)))
        }
        (None, Some(_)) => {
            let page = contract.recent_audits(before, AUDITS_ON_A_PAGE).await;
            page.map(|page| view::audits(context, figures, &page, &[]))
        }
        (None, None) => {
            let mut in_full = Vec::new();
            let proved = figures.audits.audits.iter().filter(|audit| audit.outcome == Outcome::Proved);
            for audit in proved.take(if context.is_file { AUDITS_IN_FULL_IN_A_FILE } else { 0 }) {
                // One that cannot be read keeps its line in the list.
                in_full.extend(contract.proved_audit(audit.transaction, audit.deal).await.ok().flatten());
            }
            return Content::of(reading, |figures| view::audits(context, figures, &figures.audits, &in_full));
        }
    };
    asked.map_or_else(|error| Content::failed(error.to_string()), Content::timeless)
}
