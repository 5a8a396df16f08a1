//! The states that a vault has had. Providers keep each for the vault's span after it was replaced.
//!
//! A thief with the phrase can write any catalog, and bring in providers of its own. So a head is believed for what it is
//! the hash of, and a date only from providers that are `known` or from the chain.

mod dating;
mod headless;
mod known;
mod listing;
mod open;
mod sample;
mod span;
mod timeline;

pub(super) use known::KnownProviders;
pub(super) use listing::Listings;
pub(super) use open::{State, open_view};
pub use sample::KeptCheck;
pub(crate) use sample::check_kept;
pub(crate) use span::{HonouredSpan, expect_span, span_of_enough};
pub(super) use timeline::Change;
pub(crate) use timeline::read_history;
pub use timeline::{Changes, History, StateSummary};
