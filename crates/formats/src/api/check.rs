//! An owner's own challenge, off the chain.

use alloy::primitives::Bytes;
use serde::{Deserialize, Serialize};

use super::vault::EncodedDeal;
use crate::Version;

/// `POST` a [`ProofRequest`] under this path for a [`ProofAnswer`]. The owner signs it, and it ends in the terms' id.
pub const PROOFS: &str = "/v1/proofs";
/// The most samples that it may ask for.
pub const MAX_SAMPLES: u32 = 1024;

/// Asks for the proof of round 0 of a deal that was never made, at a beacon value of zero.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProofRequest {
    /// The message's version.
    pub version: Version,
    /// Its terms' salt makes the challenge fresh. Under the paper's scheme its roster is empty.
    pub deal: EncodedDeal,
}

/// A provider's proof.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProofAnswer {
    /// The message's version.
    pub version: Version,
    /// The proof, encoded as a verifier takes it.
    pub proof: Bytes,
}
