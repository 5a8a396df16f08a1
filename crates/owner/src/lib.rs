//! The holdfast owner: codes, encrypts and tags files, places them with providers, and gets them back.
//!
//! An [`Owner`] needs only its [`Secret`] and a node. Each file's manifest travels, encrypted, in the memo of its
//! deals, so every local file is a cache.

mod catalog;
mod command;
mod deal;
mod error;
mod local;
mod manifest;
mod owner;
mod remote;
mod secret;
mod share;
mod source;
mod tahoe;
mod ui;

pub use command::audit::Holding;
pub use command::put::Coding;
pub use command::status::{FileStatus, Health, Overview, ShareStatus};
pub use command::tahoe::TahoeReport;
pub use deal::plan::{Plan, Proposal};
pub use error::Error;
pub use manifest::Kind;
pub use owner::Owner;
pub use secret::Secret;
pub use tahoe::capability::TahoeCapability;
pub use ui::Ui;
