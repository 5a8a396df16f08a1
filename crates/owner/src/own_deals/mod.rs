//! Files with deals of their own, as in the paper: one deal for each share, whose `memo` says what it holds.
//!
//! The memos add up to the `files`. Whatever buys deals is an `order`.

mod closing;
mod delivery;
mod earlier;
mod file;
mod files;
#[cfg(test)]
pub(crate) mod fixture;
mod memo;
mod order;
mod rebuild;
mod renew;
mod renewal;
mod status;
mod store;
mod surplus;

pub(crate) use closing::{remove_file, tidy};
pub(crate) use delivery::Delivery;
pub(crate) use earlier::{Cutoff, files_at, remembered_files};
pub(crate) use file::{OwnFile, Placement};
pub(crate) use files::{FileDeal, OwnFiles};
pub(crate) use memo::{Manifest, Memo};
pub(crate) use order::candidate::Candidate;
pub(crate) use order::handshake::acknowledged;
pub(crate) use order::placing::{Placing, ShareOffer};
pub(crate) use order::{Order, OrderOutcome, Purpose};
pub(crate) use rebuild::rebuild_shares;
pub(crate) use renew::renew_file;
pub(crate) use renewal::Renewal;
pub use status::FileStatus;
pub(crate) use store::NewFile;
