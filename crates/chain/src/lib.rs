//! Bindings, bytecode and a client for the holdfast contracts.
//!
//! [`Contract`] reads a deployment, [`Sender`] sends transactions to it, and [`deploy`] makes one. All three reach the
//! node through alloy's `Provider`, so an embedded devnet and a public chain look the same.

pub mod abi;
mod activity;
mod asset;
mod audits;
mod beacon;
mod block_time;
mod blocks;
pub mod bytecode;
mod contract;
pub mod cost;
mod deploy;
mod drand;
mod endpoint;
mod error;
mod funds;
mod gas;
mod heads;
mod history;
#[cfg(feature = "internals")]
pub mod internals;
mod log_details;
mod logs;
mod node;
mod node_error;
mod pager;
pub mod price;
mod recent_gas;
mod release;
mod retry;
mod revision;
mod sender;
mod surcharges;
mod terms;
mod transport;
mod vdf;
mod verifier;
mod vouching;
mod wesolowski;

pub use activity::{Activity, Event, LoggedEvent};
pub use asset::Asset;
pub use audits::{AuditPage, LogPlace, Outcome, PostedProof, ProvedAudit, RecordedAudit, TransactionCost};
pub use beacon::{Beacon, BeaconKind};
pub use bytecode::AuditParameters;
pub use contract::Contract;
pub use deploy::{DEVNET_AUDIT, DeployOptions, Deployment, deploy};
pub use drand::Drand;
pub use error::Error;
pub use history::{History, View};
pub use logs::{Deal, Party};
pub use node::{block_gas, connect_any, is_loopback, transaction_gas_cap};
pub use recent_gas::RecentGas;
pub use sender::Sender;
pub use surcharges::fee_paid;
