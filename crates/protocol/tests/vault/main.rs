//! Whole audits of vaults: tag, check, prove, verify.

#![allow(clippy::unwrap_used)]

mod audits;
mod kit;
mod rosters;
mod uploads;
