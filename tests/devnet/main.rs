//! `holdfast devnet` with real clients.

#![allow(clippy::unwrap_used)]

mod cast_page;
mod clients;
mod command;
mod crash;
mod kit;
mod parity;
mod precompile;
