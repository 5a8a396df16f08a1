//! A vault: all of an owner's objects, under one deal with each provider.
//!
//! The `catalog` is what is stored, and `state` reads it beside the chain. Every `change` is a `draft` that goes through
//! the one `commit`. What decides about money is in `terms`. `history` reads the states that commits have replaced.

mod catalog;
mod change;
mod commit;
mod compaction;
mod damage;
mod draft;
mod fetch;
#[cfg(test)]
pub(crate) mod fixture;
mod guess;
mod history;
mod holders;
mod kept;
mod load;
#[cfg(test)]
pub(crate) mod model;
mod packs;
mod parts;
mod state;
mod status;
mod terms;
mod vouch;

pub(crate) use catalog::{Object, Pack};
pub(crate) use change::add::NewObjects;
pub(crate) use change::close::close_vault;
pub(crate) use change::create::create_empty_vault;
pub(crate) use change::destination::Destination;
pub(crate) use change::import::{ImportSource, key_of, missing};
pub(crate) use change::mend::mend_slots;
pub(crate) use change::merge::{MergeLimits, merge_packs, merges_due};
pub(crate) use change::remove::remove_objects;
pub(crate) use change::renew::renew_vault;
pub(crate) use change::set::set_rules;
pub(crate) use change::shed::{is_worth_shedding, shed_kept};
pub use change::undo::Undone;
pub(crate) use change::undo::undo;
pub(crate) use commit::Commit;
pub(crate) use commit::outcome::CommitOutcome;
pub use commit::outcome::{Committed, UndoHint};
pub(crate) use commit::outlook::Outlook;
pub(crate) use draft::{Draft, Need, ProviderChoice};
pub(crate) use guess::VaultGuess;
pub use history::{Changes, History, KeptCheck, StateSummary};
pub(crate) use history::{HonouredSpan, check_kept, read_history, span_of_enough};
pub(crate) use load::{Lookup, find_vault, find_vault_with, reload_vault};
pub(crate) use packs::NewPack;
pub(crate) use parts::{SentParts, Taker};
pub(crate) use state::Vault;
pub use status::{ObjectStatus, VaultStatus};
pub(crate) use vouch::vouch;
