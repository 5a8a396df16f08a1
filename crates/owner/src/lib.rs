//! The holdfast owner: codes, encrypts and tags files, places them with providers, and gets them back.
//!
//! An [`Owner`] needs only its [`Secret`] and a node. A vault's catalog is with its providers, and the manifest of a
//! file with deals of its own travels in their memos, so every local file is a cache.
//!
//! Each module imports only from those in the paragraphs before it, and never through this file.

mod base;

mod billing;
mod content;

mod transfer;

mod owner;

mod market;

mod own_deals;
mod vault;

mod holdings;

pub mod ops;

pub mod adapters;

pub use base::{
    Causes, Coding, ContractOwnerError, DataError, Details, Error, FileError, GroupName, HistoryError, InputError,
    Kind, MarketError, NameError, Preferences, Proposal, ProposedTerms, Secret, Setting, Shortfall, StateError, Ui,
    VaultError, When, count, json, short_head,
};
pub use billing::{Amounts, Bill, BillGap, BilledMonth, DAY, DayOfRounds, ProviderDays};
pub use content::{EntryKind, FolderEntry, Selection};
pub use holdings::{CardAccess, Move, Purchase};
pub use market::{Funds, Health, Plan, Refund, Rounds, ShareStatus};
pub use own_deals::FileStatus;
pub use owner::{Deposited, Owner, OwnerSettings, View};
pub use transfer::{Availability, RateLimits};
pub use vault::{Changes, Committed, History, KeptCheck, ObjectStatus, StateSummary, UndoHint, Undone, VaultStatus};
