//! The holdfast storage provider: takes shares, checks their tags, answers audits, and serves shares back.
//!
//! [`Daemon::start`] runs one. Its whole state is its store and the chain, so it can be killed at any moment.

mod account;
mod admission;
mod auditor;
mod bookkeeper;
mod books;
mod cleanup;
mod collector;
mod daemon;
mod deal;
mod error;
mod health;
mod http;
mod in_place;
mod index;
mod metrics;
mod policy;
mod position;
mod powers_cache;
mod priority;
mod prover;
mod rate_limit;
mod records;
mod report;
mod scheme;
mod scrubber;
mod search;
mod settings;
mod statement;
mod storage;
mod store;
mod tasks;
mod timeline;
mod traffic;

pub use books::Entry;
pub use daemon::Daemon;
pub use error::Error;
pub use report::{NextWindow, ProviderReport, report};
pub use settings::Settings;
pub use statement::{MonthStatement, OwnerStatement};
pub use store::StoreLocation;
pub use timeline::Timeline;
