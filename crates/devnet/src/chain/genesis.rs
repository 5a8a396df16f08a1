//! Block 0: the funded accounts and the contracts.

use alloy::eips::eip2935::{HISTORY_STORAGE_ADDRESS, HISTORY_STORAGE_CODE};
use alloy::primitives::{Address, B256, Bytes, TxKind, U256, address, b256, bytes, uint};
use alloy::signers::local::PrivateKeySigner;
use holdfast_chain::{Deployment, bytecode};
use revm::context::TxEnv;

use super::block::BlockDraft;
use super::{evm, settings};
use crate::store::{Account, Identity, Store, Upgrade};
use crate::{Config, Error, limits};

/// Nobody has this account's key.
const DEPLOYER: Address = address!("0x000000000000000000000000000000000000F057");
/// 10,000 ether.
const BALANCE: U256 = uint!(10_000_000_000_000_000_000_000_U256);
const BASE_FEE: u64 = 1_000_000_000;
const MAX_SAMPLES: u32 = 4096;

/// The keyless CREATE2 factory that Foundry and most chains have.
const CREATE2_FACTORY: Address = address!("0x4e59b44847b379578588920cA78FbF26c0B4956C");
const CREATE2_FACTORY_CODE: Bytes = bytes!(
    "7fffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffe0"
    "3601600081602082378035828234f58015156039578182fd5b8082525050506014600cf3"
);

/// The first ten keys of the mnemonic "test test test test test test test test test test test junk".
const KEYS: [B256; 10] = [
    b256!("0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80"),
    b256!("0x59c6995e998f97a5a0044966f0945389dc9e86dae88c7a8412f4603b6b78690d"),
    b256!("0x5de4111afa1a4b94908f83103eb1f1706367c2e68ca870fc3fb9a804cdab365a"),
    b256!("0x7c852118294e51e653712a81e05800f419141751be58f605c371e15141b007a6"),
    b256!("0x47e179ec197488593b187f80a00eb0da91f1b9d0b13f8733639f19c30a34926a"),
    b256!("0x8b3a350cf5c34c9194ca85829a2df0ec3153be0318b5e2d3348e872092edffba"),
    b256!("0x92db14e403b83dfe3df233f83dfa3a0d7096f21ca9b0d6d6b8d88b2b4ec1564e"),
    b256!("0x4bbbf85ce3377467afe5d46f804f221813b2bb87f24d81f60f1fcdbf7cbf4356"),
    b256!("0xdbda1821b80551c9d65939329250298aa3472ba22feea921c0cf5d620ea67b97"),
    b256!("0x2a871d0798f97d79848a013d4936a73bf4cc922c825d33c1cf7073dff6d409c6"),
];

/// The ten accounts that anvil and Hardhat fund. Everyone knows their keys.
pub fn accounts() -> Vec<PrivateKeySigner> {
    KEYS.iter().map(|key| PrivateKeySigner::from_bytes(key).expect("the well-known keys are valid")).collect()
}

pub fn deployment() -> Deployment {
    Deployment {
        directory: DEPLOYER.create(0),
        beacon: DEPLOYER.create(1),
        audit: DEPLOYER.create(2),
        verifier: holdfast_precompile::ADDRESS,
    }
}

/// The identity that a chain made from `config` has.
pub fn identity(config: &Config) -> Identity {
    Identity {
        // Every stored chain records schedule 1 here. Its `Upgrade` says from which block a later one holds.
        gas_schedule: holdfast_precompile::Schedule::V1.version().into(),
        chain_id: config.chain_id,
        milliseconds_per_tick: config.interval().map_or(1000, |time| time.as_millis() as u64),
        well_known_funded: config.fund_well_known,
        funded: config.fund.clone(),
    }
}

/// Why a stored chain cannot go on as one with the identity `wanted`.
pub fn conflict(stored: &Identity, wanted: &Identity) -> Option<String> {
    if stored.gas_schedule != wanted.gas_schedule {
        return Some(unknown_schedule(stored.gas_schedule));
    }
    if stored.chain_id != wanted.chain_id {
        let (stored, wanted) = (stored.chain_id, wanted.chain_id);
        return Some(format!("its chain id is {stored}, not {wanted}; start with that id, or choose another folder"));
    }
    let unfunded = wanted.funded.iter().find(|address| !stored.funded.contains(address))?;
    Some(format!("its chain exists already, so {unfunded} cannot be funded at genesis; send it ether instead"))
}

pub fn unknown_schedule(version: u64) -> String {
    format!(
        "its chain runs on version {version} of the precompile's gas schedule, which this build does not have; \
         use the release that made it, or choose another folder"
    )
}

pub fn write(store: &Store, identity: &Identity, gas_limit: u64) -> Result<(), Error> {
    let mut draft = BlockDraft::genesis(settings::wall_clock(), gas_limit, BASE_FEE);
    let well_known = if identity.well_known_funded { accounts() } else { Vec::new() };
    for address in well_known.iter().map(PrivateKeySigner::address).chain(identity.funded.iter().copied()) {
        draft.changes.accounts.insert(address, Account { balance: BALANCE, ..Account::default() });
    }
    predeploy(&mut draft, HISTORY_STORAGE_ADDRESS, HISTORY_STORAGE_CODE.clone());
    predeploy(&mut draft, CREATE2_FACTORY, CREATE2_FACTORY_CODE);

    let upgrade = Upgrade { gas_schedule: evm::SCHEDULE.version().into(), first_block: 0 };
    store.write(None, |writer| writer.upgrade(&upgrade))?;
    let view = store.view()?;
    let create = |draft: &BlockDraft, data| {
        let creation = TxEnv {
            caller: DEPLOYER,
            kind: TxKind::Create,
            data,
            gas_limit: limits::CALL_GAS,
            chain_id: Some(identity.chain_id),
            ..TxEnv::default()
        };
        match draft.state(&view).run(evm::call_rules(identity.chain_id), creation)? {
            Ok(outcome) if outcome.result.is_success() => Ok(outcome),
            Ok(outcome) => Err(Error::Halted(format!("a contract failed at genesis: {}", outcome.result))),
            Err(invalid) => Err(Error::Halted(format!("a contract failed at genesis: {invalid}"))),
        }
    };
    // This node never runs it. A fork of this chain in another EVM does, in place of the precompile.
    let verifier = create(&draft, bytecode::verifier())?.result.into_output().unwrap_or_default();
    predeploy(&mut draft, holdfast_precompile::ADDRESS, verifier);
    for data in creation_code(identity) {
        let created = create(&draft, data)?;
        draft.changes.apply(created.state);
    }
    store.write(None, |writer| {
        writer.identity(identity)?;
        draft.store(writer).map(drop)
    })
}

fn predeploy(draft: &mut BlockDraft, address: Address, code: Bytes) {
    let code_hash = draft.changes.add_code(code);
    draft.changes.accounts.insert(address, Account { nonce: 1, code_hash, ..Account::default() });
}

/// In the order of the deployer's nonces.
fn creation_code(identity: &Identity) -> [Bytes; 3] {
    let Deployment { verifier, beacon, directory, .. } = deployment();
    let audit = bytecode::AuditParameters {
        verifier,
        beacon,
        directory,
        token: Address::ZERO,
        max_samples: MAX_SAMPLES,
        min_window: 1,
    };
    [bytecode::directory(), bytecode::block_hash_beacon(identity.milliseconds_per_tick), bytecode::audit(&audit)]
}
