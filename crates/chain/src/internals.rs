//! For holdfast's own tests and experiments.

use alloy::primitives::{Address, keccak256};

use crate::abi::Terms;
use crate::{Contract, Error};

/// Terms without a key or data, that leave time to open `deals` deals. No field is much cheaper in calldata than a real
/// one, so their gas is typical.
pub async fn typical_terms(contract: &Contract, owner: Address, provider: Address, deals: u64) -> Result<Terms, Error> {
    Ok(Terms {
        owner,
        provider,
        samples: 300,
        start: contract.beacon.tick().await? + 3 * deals + contract.beacon.lookahead,
        period: 8,
        window: 8,
        rounds: 5,
        fee: 1_234_567_890_123_457,
        penalty: 12_345_678_901_234_567,
        strikes: 3,
        salt: keccak256("salt"),
        ..Terms::default()
    })
}
