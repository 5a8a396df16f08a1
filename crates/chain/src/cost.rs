//! What a deal costs and what it catches. Providers quote with this, and `holdfast plan` plans with it.
//!
//! What makes the gas vary:
//!
//! - A `vouch` for ten deals with ten providers takes about 310,000 gas, whatever the verifier. An owner's first
//!   `negotiate` costs about 17,000 more than its later ones, to start its count.
//! - Booking a miss, or closing a deal that `end` shortened, also writes the owner's credit: about 5,000 gas for each
//!   owner in the transaction.
//! - The Solidity verifier's cost varies with the challenge, because hashing a chunk to the curve takes two square
//!   roots on average and sometimes many more. A given round's cost is fixed, so its estimate holds. Ethereum's
//!   precompiles take over nine tenths of a sample's gas.
//! - In a vault, the stride is rounded down, so a small share can have more draws than a large one: at 300 samples, 599
//!   is the most for one share. 100 large, equal shares have 400, unless three divides their count of chunks.
//! - In Solidity a draw costs 183 gas and a share about 175, besides its calldata. A share of over 133 GB has a fourth
//!   byte in its count, which costs 12 gas more. With the precompile, a roster of 1,024 is priced by EIP-7623's floor
//!   on calldata, where that byte costs 30.
//! - Two things can make a signed `prove` dearer, and the client's gas margin covers both. A revision can make the open
//!   round the deal's last, so that its proof also pays for the close. And after 256 blocks a block beacon has to read
//!   the history contract. A withdrawal cannot: an account's credit slot is never emptied, so no pass writes to an
//!   empty slot.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_protocol::{Format, vault};

use crate::BeaconKind;

/// Storage is priced for one GiB during one such month.
pub const MONTH: Duration = Duration::from_secs(30 * 24 * 60 * 60);
/// The samples of an audit, unless the owner chooses: they catch a loss of 1% with a chance of 95%.
pub const DEFAULT_SAMPLES: u32 = 300;
/// A provider quotes gas at this multiple of its usual price, since the fee is fixed and the price is not.
pub const GAS_MARGIN: u64 = 2;
/// Of so many rounds, an owner who vouches leaves one to the chain, which keeps the provider's public record alive.
pub const AUDIT_ONE_IN: u64 = 30;
/// The gas of a provider's `ack`, and of its part in closing the deal.
pub const PROVIDER_SETUP_GAS: u64 = 150_000;
/// The gas of an owner's `negotiate` and `freeze`, with the Solidity verifier's dearer key check.
pub const OWNER_SETUP_GAS: u64 = 280_000;

/// A `revise` besides its revisions, and what each revision adds. Either verifier stays within these.
const COMMIT_BASE_GAS: u64 = 140_000;
const REVISION_GAS: u64 = 66_000;
/// The same for a `vouch`.
const VOUCH_BASE_GAS: u64 = 35_000;
const VOUCHER_GAS: u64 = 29_000;
/// A passing `prove`, besides the verifier and the beacon.
const PROVE_GAS: u64 = 65_000;
const PORTABLE_BASE_GAS: u64 = 230_000;
const PORTABLE_SAMPLE_GAS: u64 = 15_800;
/// The Solidity verifier hashes to the curve by trial, so its gas varies with the challenge: by this much for each
/// sample, as a standard deviation.
const PORTABLE_SAMPLE_SPREAD: u64 = 6_500;
/// The Solidity verifier's gas for a vault proof, under Osaka's prices: its base, and for each draw and each share.
const VAULT_BASE_GAS: u64 = 190_000;
const VAULT_DRAW_GAS: u64 = 190;
const VAULT_SHARE_GAS: u64 = 200;
/// A roster's entry in a `prove`: its calldata, and the contract's copies and hash of it.
const ROSTER_ENTRY_GAS: u64 = 335;
/// Since EIP-7623 a transaction pays at least 40 gas for each byte of calldata, which a long roster comes to.
const FLOOR_BYTE_GAS: u64 = 40;
const PROVE_BYTES: u64 = 900;
const ROSTER_ENTRY_BYTES: u64 = 20;

/// The gas of one passing audit, sent alone. For portable proofs it is a mean, under Osaka's prices.
pub fn audit_gas(format: Format, beacon: BeaconKind, samples: u32, chunks: u64) -> u64 {
    let verifier = match format {
        Format::Private => holdfast_precompile::verify_gas(samples, chunks),
        Format::Portable => PORTABLE_BASE_GAS + PORTABLE_SAMPLE_GAS * chunks.min(samples.into()),
    };
    PROVE_GAS + verifier + beacon_gas(beacon)
}

/// The most gas of one passing audit of a vault with 1 to 1024 `shares`, and `chunks` in all, sent alone.
///
/// `format` says which verifier judges it, as [`Contract::format`](crate::Contract::format) does: `Private` for the
/// precompile, `Portable` for the Solidity verifier.
pub fn vault_audit_gas(format: Format, beacon: BeaconKind, samples: u32, chunks: u64, shares: usize) -> u64 {
    let shares = shares.min(vault::MAX_SHARES);
    let draws = vault::most_draws(samples, chunks, shares);
    let entries = shares as u64;
    let verifier = match format {
        Format::Private => holdfast_precompile::vault_gas(samples, chunks, shares),
        Format::Portable => VAULT_BASE_GAS + VAULT_DRAW_GAS * draws + VAULT_SHARE_GAS * entries,
    };
    let spent = PROVE_GAS + ROSTER_ENTRY_GAS * entries + verifier;
    (spent + beacon_gas(beacon)).max(calldata_floor(beacon, shares, FLOOR_BYTE_GAS))
}

/// The least gas of an audit of a vault with so many `shares`, on a chain that wants `byte_gas` for each byte.
pub(crate) fn calldata_floor(beacon: BeaconKind, shares: usize, byte_gas: u64) -> u64 {
    let bytes = PROVE_BYTES + ROSTER_ENTRY_BYTES * shares.min(vault::MAX_SHARES) as u64;
    21_000 + byte_gas * bytes + beacon_gas(beacon)
}

/// About the gas of an owner's commit with so many `revisions`.
pub fn commit_gas(revisions: usize) -> u64 {
    COMMIT_BASE_GAS.saturating_add(REVISION_GAS.saturating_mul(revisions as u64))
}

/// About the gas of a `vouch` with so many `vouchers`.
pub fn vouch_gas(vouchers: usize) -> u64 {
    VOUCH_BASE_GAS.saturating_add(VOUCHER_GAS.saturating_mul(vouchers as u64))
}

fn beacon_gas(beacon: BeaconKind) -> u64 {
    match beacon {
        BeaconKind::BlockHash => 10_000,
        BeaconKind::Randao => 25_000,
        BeaconKind::Drand => 200_000,
        // Its `post`, as if no other deal opened at the tick.
        BeaconKind::Vdf => 1_650_000,
    }
}

/// The most samples whose audit fits in `gas_cap` with a tenth to spare, even on an unlucky challenge.
pub fn max_samples(format: Format, beacon: BeaconKind, gas_cap: u64) -> u32 {
    let unlucky = |samples: u32| match format {
        Format::Private => 0,
        Format::Portable => 8 * PORTABLE_SAMPLE_SPREAD * (u64::from(samples.isqrt()) + 1),
    };
    let fits = |&samples: &u32| audit_gas(format, beacon, samples, u64::MAX) + unlucky(samples) <= gas_cap / 10 * 9;
    (1..=holdfast_protocol::MAX_SAMPLES).rev().find(fits).unwrap_or(0)
}

/// The part of a round's fee that pays for keeping `bytes` during `period`, at `price` for a GiB-month.
pub fn storage_fee(price: u128, bytes: u64, period: Duration) -> u128 {
    let product = U256::from(price) * U256::from(bytes) * U256::from(period.as_millis().min(u64::MAX.into()));
    product.div_ceil(U256::from(MONTH.as_millis()) << 30).saturating_to()
}

/// The gas that a provider spends in a round, with its set-up spread over the deal's `rounds`.
pub fn round_gas(audit_gas: u64, rounds: u32) -> u64 {
    audit_gas.saturating_add(PROVIDER_SETUP_GAS.div_ceil(rounds.max(1).into()))
}

/// The part of a round's fee that pays for gas, in wei, as a provider quotes it.
pub fn gas_fee(audit_gas: u64, rounds: u32, gas_price: u128) -> u128 {
    gas_price.saturating_mul(u128::from(round_gas(audit_gas, rounds)) * u128::from(GAS_MARGIN))
}

/// The part of an `amount` for rounds `every` so often that falls on those which a nightly upkeep vouches for.
pub fn vouched_part(amount: U256, every: Duration) -> U256 {
    let night = MONTH / 30;
    let part = U256::from(every.min(night).as_secs() * (AUDIT_ONE_IN - 1));
    amount.saturating_mul(part) / U256::from(night.as_secs() * AUDIT_ONE_IN)
}

/// The misses that close a deal, unless the owner chooses: 3% of the rounds and at least 3, to outlast reboots.
pub fn default_strikes(rounds: u32) -> u32 {
    ((u64::from(rounds) * 3).div_ceil(100) as u32).max(3).min(rounds)
}

/// The chance that one audit catches the loss of a fraction `loss` of the chunks, rounded up to whole chunks.
pub fn detection(chunks: u64, samples: u32, loss: f64) -> f64 {
    let lost = (chunks as f64 * loss).ceil();
    // Samples are distinct, so each one that misses leaves one good chunk fewer.
    let all_good: f64 = (0..chunks.min(samples.into())).map(|t| (1.0 - lost / (chunks - t) as f64).max(0.0)).product();
    1.0 - all_good
}

/// The fewest samples that catch such a loss with at least the chance `confidence`, if the protocol allows that many.
pub fn samples_for(chunks: u64, loss: f64, confidence: f64) -> Option<u32> {
    (1..=holdfast_protocol::MAX_SAMPLES).find(|&samples| detection(chunks, samples, loss) >= confidence)
}

/// The least chance that one audit of a vault catches the loss of a fraction `loss` of all its chunks, wherever they
/// lie.
pub fn vault_detection(samples: u32, loss: f64) -> f64 {
    -(-loss * f64::from(samples)).exp_m1()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn detection_matches_the_closed_forms() {
        assert!((detection(1 << 40, 300, 0.01) - (1.0 - 0.99_f64.powi(300))).abs() < 1e-6);
        assert!((detection(100, 25, 0.01) - 0.25).abs() < 1e-12);
        assert_eq!(detection(200, 300, 0.01), 1.0);
        assert_eq!(detection(200, 300, 0.0), 0.0);
        assert_eq!(samples_for(1 << 40, 0.01, 0.95), Some(299));
        assert_eq!(samples_for(1 << 40, 0.0001, 0.99), None);
        assert!(vault_detection(299, 0.01) < 0.95 && vault_detection(300, 0.01) > 0.95);
    }

    #[test]
    fn storage_is_priced_by_the_gib_month_and_rounded_up() {
        assert_eq!(storage_fee(3000, 1 << 30, MONTH / 30), 100);
        assert_eq!(storage_fee(3000, 1, Duration::from_secs(1)), 1);
        assert_eq!(storage_fee(u128::MAX, u64::MAX, Duration::MAX), u128::MAX);
    }

    #[test]
    fn a_night_vouches_for_one_round_at_most() {
        let part = |hours: u64| vouched_part(U256::from(3000), Duration::from_secs(hours * 3600)).to::<u32>();
        assert_eq!([12, 24, 168].map(part), [1450, 2900, 2900]);
    }

    #[test]
    fn strikes_are_three_percent_and_at_least_three() {
        assert_eq!([1, 2, 3, 100, 101, 365].map(default_strikes), [1, 2, 3, 3, 4, 11]);
    }
}
