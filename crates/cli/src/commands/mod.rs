//! One module for each command, or for a few that belong together.

pub mod audit;
pub mod check;
pub mod deals;
pub mod demo;
pub mod deploy;
pub mod devnet;
pub mod get;
pub mod history;
pub mod init;
pub mod list;
pub mod maintain;
pub mod manual;
pub mod offer;
pub mod plain;
pub mod plan;
pub mod provider;
pub mod providers;
mod purchase;
pub mod put;
pub mod remove;
pub mod renew;
pub mod repair;
pub mod restic;
pub mod status;
pub mod tahoe;
pub mod vault;
pub mod withdraw;
