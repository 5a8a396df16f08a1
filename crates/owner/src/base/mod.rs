//! What everything else builds on: errors, the way to the user, the secret and its keys, and the home's state folder.

mod coding;
mod error;
mod gcm;
pub mod json;
mod keys;
mod kind;
mod name;
mod phrase;
mod preferences;
mod proposal;
mod restic_key;
pub(crate) mod secret;
mod state_folder;
mod tasks;
mod ui;
mod when;

pub use coding::Coding;
pub(crate) use coding::Share;
pub use error::{
    ContractOwnerError, DataError, Details, Error, FileError, HistoryError, InputError, MarketError, NameError,
    Setting, StateError, VaultError,
};
pub(crate) use gcm::{Gcm, NONCE_BYTES};
pub(crate) use keys::Keys;
pub use kind::Kind;
pub use name::GroupName;
pub(crate) use name::{REPOSITORY_NAME, normal_name, spellings};
pub use preferences::Preferences;
pub(crate) use proposal::YEAR;
pub use proposal::{Causes, Proposal, ProposedTerms, Shortfall};
pub(crate) use restic_key::opens_repository;
pub use secret::Secret;
pub(crate) use state_folder::{LOCK_POLL, StateFolder};
pub(crate) use tasks::{blocking, pauses};
pub(crate) use ui::awaiting;
pub use ui::{Ui, count};
pub use when::{When, short_head};
