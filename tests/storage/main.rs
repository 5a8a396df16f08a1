//! Owners, providers and a node as separate processes, meeting only over JSON-RPC and HTTP.

#![cfg(test)]

mod audits;
mod chains;
mod crashes;
mod demo;
mod guards;
mod lifetime;
mod losses;
mod plain;
mod recovery;
mod roundtrip;
mod samples;
mod support;
