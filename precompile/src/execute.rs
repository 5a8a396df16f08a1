//! One call, top to bottom: pay for reading, read, check the bounds, pay for the work, check the keys, verify.

use std::collections::{BTreeMap, BTreeSet};

use alloy_sol_types::SolError;
use holdfast_protocol::{MAX_BATCH, MAX_SAMPLES, PublicKey, Statement};

use crate::{
    abi::IVerifier::{InvalidBatch, InvalidKey, InvalidSamples, MalformedInput, NoChunks},
    call::{Call, RawStatement},
    gas,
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

/// Runs the precompile on one thread. The outcome depends on the two arguments alone, and no input panics.
pub fn run(input: &[u8], gas_limit: u64) -> Outcome {
    let mut meter = Meter { limit: gas_limit, used: 0 };
    match answer(input, &mut meter) {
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

fn answer(input: &[u8], meter: &mut Meter) -> Result<bool, Stop> {
    meter.raise_to(gas::decoding(input))?;
    match Call::decode(input).ok_or(Stop::Revert(MalformedInput::SELECTOR))? {
        Call::IsValidKey(key) => {
            meter.raise_to(gas::IS_VALID_KEY)?;
            Ok(PublicKey::from_bytes(key).is_ok())
        }
        Call::Verify(raw, proof) => {
            check_bounds(&raw)?;
            meter.raise_to(gas::verify_gas(raw.samples, raw.chunks))?;
            Ok(holdfast_protocol::verify(&statement(&raw, key(raw.key)?)?, proof))
        }
        Call::VerifyBatch(raws, proofs) => verify_batch(&raws, &proofs, meter),
    }
}

fn verify_batch(raws: &[RawStatement], proofs: &[&[u8]], meter: &mut Meter) -> Result<bool, Stop> {
    if !(1..=MAX_BATCH).contains(&raws.len()) || raws.len() != proofs.len() {
        return Err(Stop::Revert(InvalidBatch::SELECTOR));
    }
    raws.iter().try_for_each(check_bounds)?;
    let distinct: BTreeSet<&[u8; 256]> = raws.iter().map(|raw| raw.key).collect();
    meter.raise_to(meter.used.saturating_add(gas::batch(raws, proofs, distinct.len())))?;

    let keys = distinct.into_iter().map(|bytes| Ok((bytes, key(bytes)?))).collect::<Result<BTreeMap<_, _>, _>>()?;
    let statements = raws.iter().map(|raw| statement(raw, keys[raw.key].clone())).collect::<Result<Vec<_>, _>>()?;
    Ok(holdfast_protocol::verify_batch(&statements.iter().zip(proofs.iter().copied()).collect::<Vec<_>>()))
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
