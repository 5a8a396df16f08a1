//! One call, top to bottom: pay for reading, read, check the bounds, pay for the work, check the keys, verify.

use std::collections::{BTreeMap, BTreeSet};

use alloy_sol_types::SolError;
use holdfast_protocol::{MAX_BATCH, MAX_SAMPLES, PublicKey, Statement, vault};

use crate::{
    Schedule,
    abi::IVerifier::{InvalidBatch, InvalidKey, InvalidSamples, MalformedInput, NoChunks},
    gas,
    input::{Input, RawStatement},
};

/// How a call ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// The call returned an ABI-encoded `bool`.
    Return {
        /// The gas to charge.
        gas_used: u64,
        /// The return data.
        output: [u8; 32],
    },
    /// The call reverted with one of the interface's errors.
    Revert {
        /// The gas to charge. The caller keeps the rest.
        gas_used: u64,
        /// The revert data: the error's selector.
        output: [u8; 4],
    },
    /// The price is above the gas limit. All the gas is spent.
    OutOfGas,
}

/// Runs the precompile on one thread. The outcome depends on the arguments alone, and no input panics.
pub fn run_with(schedule: Schedule, input: &[u8], gas_limit: u64) -> Outcome {
    let mut meter = Meter { limit: gas_limit, used: 0 };
    match answer(schedule, input, &mut meter) {
        Ok(verdict) => {
            let mut output = [0; 32];
            output[31] = verdict.into();
            Outcome::Return { gas_used: meter.used, output }
        }
        Err(Stop::Revert(output)) => Outcome::Revert { gas_used: meter.used, output },
        Err(Stop::OutOfGas) => Outcome::OutOfGas,
    }
}

enum Stop {
    Revert([u8; 4]),
    OutOfGas,
}

struct Meter {
    limit: u64,
    used: u64,
}

impl Meter {
    /// Raises the call's price to `total`.
    fn raise_to(&mut self, total: u64) -> Result<(), Stop> {
        self.used = total;
        if total <= self.limit { Ok(()) } else { Err(Stop::OutOfGas) }
    }
}

fn answer(schedule: Schedule, input: &[u8], meter: &mut Meter) -> Result<bool, Stop> {
    meter.raise_to(gas::decoding(input))?;
    match Input::decode(input).ok_or(Stop::Revert(MalformedInput::SELECTOR))? {
        Input::IsValidKey(key) => {
            meter.raise_to(gas::IS_VALID_KEY)?;
            Ok(PublicKey::from_bytes(key).is_ok())
        }
        Input::Verify(raw, proof) => {
            check_bounds(&raw)?;
            if let Some(shares) = vault_shares(schedule, proof) {
                meter.raise_to(gas::vault_gas(raw.samples, raw.chunks, shares))?;
                Ok(vault::verify(&vault::Statement::from_chain(statement(&raw, key(raw.key)?)?), proof))
            } else {
                meter.raise_to(gas::verify_gas(raw.samples, raw.chunks))?;
                Ok(holdfast_protocol::verify(&statement(&raw, key(raw.key)?)?, proof))
            }
        }
        Input::VerifyBatch(raws, proofs) => verify_batch(schedule, &raws, &proofs, meter),
    }
}

/// The number of shares, if `proof` has a vault proof's length and the schedule knows vault proofs. All other bytes are
/// verified and priced under the paper's scheme.
fn vault_shares(schedule: Schedule, proof: &[u8]) -> Option<usize> {
    vault::shares_in(proof.len()).filter(|_| schedule >= Schedule::V2)
}

/// Each scheme's members make a batch of their own, with its own price and its own equation.
fn verify_batch(schedule: Schedule, raws: &[RawStatement], proofs: &[&[u8]], meter: &mut Meter) -> Result<bool, Stop> {
    if !(1..=MAX_BATCH).contains(&raws.len()) || raws.len() != proofs.len() {
        return Err(Stop::Revert(InvalidBatch::SELECTOR));
    }
    raws.iter().try_for_each(check_bounds)?;
    let members = raws.iter().zip(proofs.iter().copied());
    let (vaults, papers): (Vec<_>, Vec<_>) = members.partition(|(_, proof)| vault_shares(schedule, proof).is_some());
    meter.raise_to(meter.used.saturating_add(gas::batch(&papers) + gas::vault_batch(&vaults)))?;

    let distinct: BTreeSet<&[u8; 256]> = raws.iter().map(|raw| raw.key).collect();
    let keys = distinct.into_iter().map(|bytes| Ok((bytes, key(bytes)?))).collect::<Result<BTreeMap<_, _>, _>>()?;
    let statement = |raw: &RawStatement| statement(raw, keys[raw.key].clone());
    let papers = papers.into_iter().map(|(raw, proof)| Ok((statement(raw)?, proof))).collect::<Result<Vec<_>, _>>()?;
    let vaults = vaults.into_iter().map(|(raw, proof)| Ok((vault::Statement::from_chain(statement(raw)?), proof)));
    let vaults = vaults.collect::<Result<Vec<_>, _>>()?;
    Ok(all_pass(&papers, holdfast_protocol::verify_batch) && all_pass(&vaults, vault::verify_batch))
}

fn all_pass<S>(members: &[(S, &[u8])], verify_batch: impl Fn(&[(&S, &[u8])]) -> bool) -> bool {
    members.is_empty()
        || verify_batch(&members.iter().map(|(statement, proof)| (statement, *proof)).collect::<Vec<_>>())
}

fn check_bounds(raw: &RawStatement) -> Result<(), Stop> {
    if raw.chunks == 0 {
        return Err(Stop::Revert(NoChunks::SELECTOR));
    }
    if !(1..=MAX_SAMPLES).contains(&raw.samples) {
        return Err(Stop::Revert(InvalidSamples::SELECTOR));
    }
    Ok(())
}

fn key(bytes: &[u8; 256]) -> Result<PublicKey, Stop> {
    PublicKey::from_bytes(bytes).map_err(|_| Stop::Revert(InvalidKey::SELECTOR))
}

/// Cannot fail after [`check_bounds`]; consensus code reverts rather than panic on that.
fn statement(raw: &RawStatement, key: PublicKey) -> Result<Statement, Stop> {
    Statement::new(key, raw.name, raw.chunks, raw.samples, raw.challenge)
        .map_err(|_| Stop::Revert(MalformedInput::SELECTOR))
}
