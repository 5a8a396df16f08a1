//! The holdfast storage provider: takes shares, checks their tags, answers audits, and serves shares back.
//!
//! [`Daemon::start`] runs one. Its whole state is its store and the chain, so it can be killed at any moment.

mod admission;
mod auditor;
mod book;
mod daemon;
mod error;
mod http;
mod in_place;
mod keeper;
mod metrics;
mod policy;
mod prover;
mod records;
mod report;
mod settings;
mod store;
mod tahoe;

pub use daemon::Daemon;
pub use error::Error;
pub use report::{NextWindow, Report, report};
pub use settings::Settings;
pub use store::StoreLocation;
