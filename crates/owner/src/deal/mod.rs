//! Chooses providers, and takes deals with them from a quote to both deposits.

pub(crate) mod job;
pub(crate) mod journal;
pub(crate) mod market;
pub(crate) mod plan;
pub(crate) mod signing;
