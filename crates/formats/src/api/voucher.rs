//! A provider's offer to take less for a round that the owner vouches for, with the proof that the owner asks in return.

use alloy::primitives::{B256, Bytes, U128};
use serde::{Deserialize, Serialize};

use crate::Version;

/// `POST` a [`VoucherRequest`] under this path for a [`VoucherAnswer`]. The owner signs it, and it ends in the deal's id.
pub const VOUCHERS: &str = "/v1/vouchers";

/// Asks for a voucher for one round of a vault's deal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VoucherRequest {
    /// The message's version.
    pub version: Version,
    /// The round.
    pub round: u32,
    /// The owner's random value, which stands in for the beacon's.
    pub challenge: B256,
}

/// A voucher.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct VoucherAnswer {
    /// The message's version.
    pub version: Version,
    /// What the provider takes for the round.
    pub pay: U128,
    /// What `vouch` takes.
    pub signature: Bytes,
    /// The round's proof, as if the beacon had given the challenge.
    pub proof: Bytes,
}
