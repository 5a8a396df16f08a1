//! `holdfast devnet` with real clients.
