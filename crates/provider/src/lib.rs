//! The holdfast storage provider: takes shares, checks their tags, answers audits, and serves shares back.
//!
//! [`Daemon::start`] runs one. Its whole state is its store and the chain, so it can be killed at any moment.

mod account;
mod admission;
mod auditor;
mod book;
mod bookmark;
mod collector;
mod daemon;
mod deal;
mod error;
mod health;
mod http;
mod in_place;
mod keeper;
mod metrics;
mod policy;
mod powers_cache;
mod priority;
mod prover;
mod rate_limit;
mod records;
mod report;
mod scheme;
mod search;
mod settings;
mod shelf;
mod store;
mod tahoe;
mod tasks;

pub use daemon::Daemon;
pub use error::Error;
pub use report::{NextWindow, Report, report};
pub use settings::Settings;
pub use store::StoreLocation;
