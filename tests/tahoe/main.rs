//! `holdfast tahoe` against a real Tahoe-LAFS grid, with a provider beside each storage server.

#![cfg(test)]

mod audits;
mod capabilities;
mod grid;
#[allow(dead_code, unused_imports, reason = "the storage tests use the rest")]
#[path = "../storage/support/mod.rs"]
mod support;
mod wrong_bytes;
