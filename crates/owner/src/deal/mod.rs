//! Gets shares under deals.
//!
//! A command makes an `Order`, with a `slot` for each share. Each slot's state gives its next step: `placing` chooses
//! providers and uploads, and `committing` takes terms from a quote to both deposits. `price` judges every quote, and
//! the `session` sends every transaction.

mod committing;
pub(crate) mod funds;
pub(crate) mod journal;
pub(crate) mod market;
pub(crate) mod order;
pub(crate) mod placing;
pub(crate) mod plan;
pub(crate) mod price;
mod records;
pub(crate) mod renewal;
pub(crate) mod session;
pub(crate) mod slot;
