//! How reports are spelt in JSON. Each function is for `#[serde(serialize_with)]`.

use std::fmt;
use std::time::Duration;

use holdfast_chain::Asset;
use serde::{Serialize, Serializer};

/// An amount in decimal, or an address with its checksum, which web3.py demands.
pub fn text<S: Serializer>(value: &impl fmt::Display, out: S) -> Result<S::Ok, S::Error> {
    out.collect_str(value)
}

/// The same, or null.
pub fn text_or_null<S: Serializer>(value: &Option<impl fmt::Display>, out: S) -> Result<S::Ok, S::Error> {
    value.as_ref().map(ToString::to_string).serialize(out)
}

/// Whole seconds, or null.
pub fn seconds<S: Serializer>(time: &(impl Into<Option<Duration>> + Copy), out: S) -> Result<S::Ok, S::Error> {
    (*time).into().map(|time| time.as_secs()).serialize(out)
}

/// The token's address, or null for ether.
pub fn token<S: Serializer>(asset: &Asset, out: S) -> Result<S::Ok, S::Error> {
    text_or_null(&asset.token, out)
}
