//! What every deal needs, whether a vault's or a file's: the index of deals, quotes, consent, and the session that pays.

mod account;
mod cache;
mod consent;
mod deal;
mod draw;
mod funds;
mod index;
mod journal;
mod mining;
mod misses;
mod plan;
mod price;
mod quotes;
mod reputation;
mod session;
mod share_status;
mod site;
mod spread;

pub(crate) use cache::{Cache, KnownFile};
pub(crate) use consent::{Approval, get_consent, propose, shortfalls};
pub(crate) use deal::{DealState, Moment};
pub(crate) use funds::withdrawable;
pub use funds::{Funds, Refund};
pub(crate) use index::DealIndex;
pub(crate) use journal::Journal;
pub(crate) use misses::{AuditRecord, Misses};
pub use plan::Plan;
pub(crate) use plan::{Schedule, count_late, lead, rounds_for, show_ticks, ticks_in};
pub(crate) use price::{Bounds, Objection, is_much_dearer, judge, quoted_fee, renewal_ceiling};
pub(crate) use quotes::{Bid, Market, SAME_HOST};
pub(crate) use reputation::Reputation;
pub use reputation::Rounds;
pub(crate) use session::Session;
pub(crate) use share_status::ends_soon;
pub use share_status::{Health, ShareStatus};
pub(crate) use spread::Spread;
