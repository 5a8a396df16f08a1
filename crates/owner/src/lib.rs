//! The holdfast owner: codes, encrypts and tags files, places them with providers, and gets them back.
//!
//! An [`Owner`] needs only its [`Secret`] and a node. A vault's catalog is with its providers, and the manifest of a
//! file with deals of its own travels in their memos, so every local file is a cache.
//!
//! Each module imports only from those in the paragraphs before it, and never through this file.
//!
//! - `base/`: errors, the `Ui` trait, the secret and its keys, the home's state folder, the coding
//! - `billing/`: the arithmetic of the bill, from logged events; no I/O
//! - `content/`: local files in and out; no network
//! - `transfer/`: the client for providers, coding, upload, download, and examining what a provider holds; no money
//! - `owner.rs`: one secret on one contract, and what the command has paid
//! - `market/`: the index of deals, quotes, reputation, the draw of providers and their spread, consent, the journal,
//!   and the session that sends transactions
//! - `own_deals/`, `vault/`: the two ways to be stored, each with its record and its handshake; neither imports the
//!   other
//! - `holdings/`: both, read once at one block, and the one namespace
//! - `ops/`: `put`, `get`, `ls`, `status`, `bill`, `check`, `repair`, `renew`, `rm`, `withdraw` and `maintain`, each
//!   written once
//! - `adapters/`: restic, Tahoe-LAFS, audits in place, and a contract as the owner
//!
//! The commands see only a `Group`: providers with deals, of whom any K restore the data. A file's providers hold one
//! share each, and a vault's hold many. A file's record is a memo in each deal's log, and its deals are made by an
//! `order`. The vault's record is its catalog, and its deals are made by a `commit`.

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
