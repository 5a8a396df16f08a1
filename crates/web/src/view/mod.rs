//! The markup of each page. maud escapes every value, and only `layout` writes anything raw: the style and the script.

mod audit;
mod bill;
mod chart;
mod grid;
mod history;
mod layout;
mod objects;
mod overview;
mod parts;
mod provider;
mod public;
mod words;

pub(crate) use audit::{audit, audits, no_such_audit};
pub(crate) use bill::bill;
pub(crate) use history::history;
pub(crate) use layout::{Content, SERVED_POLICY, page, refusal, report};
pub use layout::{Tab, is_report};
pub(crate) use objects::objects;
pub(crate) use overview::{first_steps, overview};
pub(crate) use provider::provider;
pub(crate) use public::{chain, deals};

use crate::query::Query;

/// How many audits a page lists. Each may cost a receipt.
pub const AUDITS_ON_A_PAGE: usize = 25;

/// How a page was asked for.
pub(crate) struct Context<'a> {
    pub query: Query,
    /// It goes into a file, which has no other pages and no search.
    pub is_file: bool,
    /// How a command begins.
    pub program: &'a str,
}

impl Context<'_> {
    fn link_to(&self, tab: Tab) -> String {
        format!("{}{}", if self.is_file { "#" } else { "" }, tab.path())
    }
}
