//! Fits the cost model to one chain. A fork can change what an audit or a deal costs, so the node is asked.

use std::time::{Duration, Instant};

use alloy::network::TransactionBuilder;
use alloy::primitives::Address;
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use holdfast_precompile::abi::IVerifier;

use crate::abi::{IAudit, Terms};
use crate::contract::GasScale;
use crate::price::Load;
use crate::verifier::statement;
use crate::{BeaconKind, Contract, Error, cost};

const ESTIMATES_LAST: Duration = Duration::from_secs(600);
/// Enough samples to outweigh the fixed part, and few enough for any chain's gas limit.
const TRIAL_SAMPLES: u32 = 64;
/// What `prove` and the block-hash beacon add to a transaction that only verifies.
const PROVE_BESIDES_VERIFY: u64 = 47_000;
const FREEZE_GAS: u64 = 70_000;
const TYPICAL_MEMO_BYTES: usize = 400;
/// The model is a mean over many receipts, and so is better than one estimate that is this close to it.
const TOLERANCE_PERCENT: u64 = 15;
/// A node's estimate changes a price by this factor at most.
pub(crate) const MAX_FACTOR: u64 = 20;

/// What to scale the model by, in percent, if it expects `modelled` gas where the node estimates `estimated`.
pub(crate) fn percent(estimated: u64, modelled: u64) -> u64 {
    let percent = (estimated.saturating_mul(100) / modelled).clamp(100 / MAX_FACTOR, 100 * MAX_FACTOR);
    if percent.abs_diff(100) <= TOLERANCE_PERCENT { 100 } else { percent }
}

impl Contract {
    /// Has the node estimate a verification and a `negotiate`, and scales the gas figures of this contract and its
    /// clones by them. A node that refuses an estimate leaves its figure as it was.
    ///
    /// Call it before each quote: it asks at most once in ten minutes.
    pub async fn estimate_costs(&self) -> Result<(), Error> {
        if self.facts.gas_scale.lock().estimated_at.is_some_and(|at| at.elapsed() < ESTIMATES_LAST) {
            return Ok(());
        }
        // Any account without code will do.
        let party = Address::repeat_byte(0xee);
        let statement = statement(TRIAL_SAMPLES);
        let terms = Terms {
            owner: party,
            provider: party,
            epsilon: statement.epsilon,
            delta: statement.delta,
            chunks: 1,
            samples: 1,
            start: u64::MAX / 2,
            period: self.min_window,
            window: self.min_window,
            rounds: 1,
            strikes: 1,
            ..Terms::default()
        };
        let negotiate = IAudit::negotiateCall { terms, memo: vec![1; TYPICAL_MEMO_BYTES].into() };
        // Each word is 1, which is both a point and a scalar, so the verifier does all its work before it says no.
        let proof: Vec<u8> = (1..=self.format.proof_bytes()).map(|at| u8::from(at % 32 == 0)).collect();
        let verify = IVerifier::verifyCall { statement, proof: proof.into() };
        let (verify, negotiate, ()) = futures::try_join!(
            self.estimate(party, self.verifier, &verify),
            self.estimate(party, self.address, &negotiate),
            self.measure_surcharges(party),
        )?;

        let audit = cost::audit_gas(self.format, BeaconKind::BlockHash, TRIAL_SAMPLES, TRIAL_SAMPLES.into());
        let mut gas_scale = self.facts.gas_scale.lock();
        *gas_scale = GasScale {
            estimated_at: Some(Instant::now()),
            audit: verify.map_or(gas_scale.audit, |gas| percent(gas.saturating_add(PROVE_BESIDES_VERIFY), audit)),
            // Never scale this down. The model assumes the Solidity verifier, so the precompile's estimate is lower,
            // but a provider's set-up costs the same with both.
            setup: negotiate
                .map_or(gas_scale.setup, |gas| percent(gas.saturating_add(FREEZE_GAS), cost::OWNER_SETUP_GAS).max(100)),
        };
        Ok(())
    }

    async fn estimate(&self, from: Address, to: Address, call: &impl SolCall) -> Result<Option<u64>, Error> {
        let request = TransactionRequest::default().with_from(from).with_to(to).with_input(call.abi_encode());
        self.estimate_request(request).await
    }

    /// None if the node refuses.
    pub(crate) async fn estimate_request(&self, request: TransactionRequest) -> Result<Option<u64>, Error> {
        match self.node.estimate_gas(request).latest().await.map_err(Error::from) {
            Err(error @ Error::Unreachable(_)) => Err(error),
            other => Ok(other.ok()),
        }
    }

    /// The gas of one passing audit, sent alone.
    pub fn audit_gas(&self, samples: u32, chunks: u64) -> u64 {
        cost::audit_gas(self.format, self.beacon.kind, samples, chunks) * self.facts.gas_scale.lock().audit / 100
    }

    /// The gas of one passing audit of a vault's deal with so many `shares`.
    pub fn vault_audit_gas(&self, samples: u32, chunks: u64, shares: usize) -> u64 {
        let gas = cost::vault_audit_gas(self.format, self.beacon.kind, samples, chunks, shares);
        let floor = cost::calldata_floor(self.beacon.kind, shares, self.facts.surcharges.lock().byte_gas);
        floor.max(gas * self.facts.gas_scale.lock().audit / 100)
    }

    /// Like [`gas_fee`](Self::gas_fee), for a vault's deal. Its provider sends no `ack`, so the rounds do not matter.
    pub fn vault_gas_fee(&self, samples: u32, chunks: u64, shares: usize, gas_price: u128) -> u128 {
        let gas = u128::from(self.vault_audit_gas(samples, chunks, shares) * cost::GAS_MARGIN);
        gas_price.saturating_mul(gas).saturating_add(self.quoted_data_fee(shares))
    }

    /// What a rollup charges for an audit's data, with the same margin as for its gas.
    fn quoted_data_fee(&self, shares: usize) -> u128 {
        self.facts.surcharges.lock().audit_data_fee(shares).saturating_mul(cost::GAS_MARGIN.into())
    }

    /// About the gas of an owner's commit with so many `revisions`.
    pub fn commit_gas(&self, revisions: usize) -> u64 {
        let gas = cost::commit_gas(revisions);
        // A commit has more new storage for its gas than the `negotiate` that the scale comes from.
        let with_dearer_slots = gas + self.facts.surcharges.lock().on_commit(revisions);
        with_dearer_slots.max(gas * self.facts.gas_scale.lock().setup / 100)
    }

    /// About the gas of a `vouch` with so many `vouchers`.
    pub fn vouch_gas(&self, vouchers: usize) -> u64 {
        cost::vouch_gas(vouchers) * self.facts.gas_scale.lock().setup / 100
    }

    /// What a vault's deal over so many `bytes` asks of its provider. No node's estimate goes into it, so that both parties
    /// get the same.
    pub fn vault_load(&self, bytes: u64, samples: u32, chunks: u64, shares: usize) -> Load {
        Load { bytes, gas: cost::vault_audit_gas(self.format, self.beacon.kind, samples, chunks, shares) }
    }

    /// The gas of an owner's `negotiate` and `freeze`.
    pub fn owner_setup_gas(&self) -> u64 {
        cost::OWNER_SETUP_GAS * self.facts.gas_scale.lock().setup / 100
    }

    /// The gas of a provider's `ack`, and of its part in closing the deal.
    pub fn provider_setup_gas(&self) -> u64 {
        cost::PROVIDER_SETUP_GAS * self.facts.gas_scale.lock().setup / 100
    }

    /// The part of a round's fee that pays for gas, in wei, as a provider on this chain quotes it.
    pub fn gas_fee(&self, samples: u32, chunks: u64, rounds: u32, gas_price: u128) -> u128 {
        let dearer_setup = (self.provider_setup_gas() - cost::PROVIDER_SETUP_GAS).div_ceil(rounds.max(1).into());
        cost::gas_fee(self.audit_gas(samples, chunks) + dearer_setup, rounds, gas_price)
            .saturating_add(self.quoted_data_fee(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_moves_the_model_only_when_it_is_clearly_off_and_never_without_bound() {
        let estimates = [1100, 880, 2000, 600, 0, u64::MAX];
        assert_eq!(estimates.map(|estimated| percent(estimated, 1000)), [100, 100, 200, 60, 5, 2000]);
    }
}
