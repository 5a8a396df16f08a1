//! The owner's commands, one to a module.

pub(crate) mod audit;
mod get;
pub(crate) mod put;
mod remove;
mod renew;
mod repair;
pub(crate) mod status;
pub(crate) mod tahoe;
mod withdraw;
