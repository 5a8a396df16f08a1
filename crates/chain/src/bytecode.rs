//! Creation code for each contract, with its constructor's arguments. `scripts/contracts` writes the artifacts.

use alloy::primitives::{Address, Bytes, hex};
use alloy::sol_types::SolValue;

/// What one Audit deployment fixes for good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AuditParameters {
    /// The precompile, or a Solidity verifier.
    pub verifier: Address,
    /// The source of time and of challenges.
    pub beacon: Address,
    /// The list of providers.
    pub directory: Address,
    /// The ERC-20 of all deposits, or zero for ether.
    pub token: Address,
    /// The most samples that a deal may ask for.
    pub max_samples: u32,
    /// The shortest window, in ticks.
    pub min_window: u64,
}

const AUDIT: &str = include_str!("../artifacts/Audit.bin");
const DIRECTORY: &str = include_str!("../artifacts/Directory.bin");
const VERIFIER: &str = include_str!("../artifacts/Verifier.bin");
const BLOCK_HASH_BEACON: &str = include_str!("../artifacts/BlockHashBeacon.bin");
const RANDAO_BEACON: &str = include_str!("../artifacts/RandaoBeacon.bin");
const DRAND_BEACON: &str = include_str!("../artifacts/DrandBeacon.bin");
const VDF_BEACON: &str = include_str!("../artifacts/VdfBeacon.bin");

/// One of the four contracts of a deployment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Audit,
    Verifier,
    Beacon,
    Directory,
}

/// The creation code of each contract that can be this `part`, without a constructor's arguments.
pub(crate) fn without_arguments(part: Part) -> impl Iterator<Item = Bytes> {
    let artifacts: &[&str] = match part {
        Part::Audit => &[AUDIT],
        Part::Verifier => &[VERIFIER],
        Part::Beacon => &[BLOCK_HASH_BEACON, RANDAO_BEACON, DRAND_BEACON, VDF_BEACON],
        Part::Directory => &[DIRECTORY],
    };
    artifacts.iter().map(|artifact| creation(artifact, &[]))
}

fn creation(artifact: &str, arguments: &[u8]) -> Bytes {
    let mut code = hex::decode(artifact.trim()).expect("artifacts are hex");
    code.extend_from_slice(arguments);
    code.into()
}

/// The Audit contract.
pub fn audit(p: &AuditParameters) -> Bytes {
    let arguments = (p.verifier, p.beacon, p.directory, p.token, p.max_samples, p.min_window).abi_encode_params();
    creation(AUDIT, &arguments)
}

/// The provider directory.
pub fn directory() -> Bytes {
    creation(DIRECTORY, &[])
}

/// The Solidity verifier, for portable and vault proofs.
pub fn verifier() -> Bytes {
    creation(VERIFIER, &[])
}

/// The block-hash beacon.
pub fn block_hash_beacon(milliseconds_per_tick: u64) -> Bytes {
    creation(BLOCK_HASH_BEACON, &milliseconds_per_tick.abi_encode())
}

/// The RANDAO beacon.
pub fn randao_beacon(milliseconds_per_tick: u64) -> Bytes {
    creation(RANDAO_BEACON, &milliseconds_per_tick.abi_encode())
}

/// The beacon on drand's `evmnet`.
pub fn drand_beacon() -> Bytes {
    creation(DRAND_BEACON, &[])
}

/// The delay beacon.
pub fn vdf_beacon(milliseconds_per_tick: u64, squarings: u64) -> Bytes {
    creation(VDF_BEACON, &(milliseconds_per_tick, squarings).abi_encode_params())
}

/// Creates a contract from `code` and asks it `question`. It is only ever called, never sent.
pub(crate) fn rehearsal(code: &[u8], question: &[u8]) -> Bytes {
    creation(include_str!("../artifacts/Rehearsal.bin"), &(code, question).abi_encode_params())
}
