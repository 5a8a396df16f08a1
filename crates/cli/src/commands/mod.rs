//! One module for each command, or for a few that belong together.

pub mod archive;
pub mod audit;
pub mod demo;
pub mod deploy;
pub mod devnet;
pub mod init;
pub mod plain;
pub mod plan;
pub mod provider;
mod shares;
pub mod status;
pub mod tahoe;
pub mod vault;
