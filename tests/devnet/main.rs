//! `holdfast devnet` with real clients.

#![allow(clippy::unwrap_used)]

mod clients;
mod command;
mod crash;
mod kit;
mod parity;
mod precompile;
