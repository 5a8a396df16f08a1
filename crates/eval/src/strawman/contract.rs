//! `contracts/Strawman.sol` on a devnet.

use std::path::Path;
use std::process::Command;

use alloy::network::TransactionBuilder;
use alloy::primitives::{Address, Bytes, U256, hex};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::{SolCall, SolConstructor, SolError};
use anyhow::{Context, Result, ensure};
use ark_bn254::{Bn254, G1Affine, G2Affine};
use ark_groth16::{Proof, VerifyingKey};
use holdfast_protocol::Format;
use holdfast_protocol::internals::{encode_field, encode_g2};

use super::merkle::Tree;
use crate::gas::Chain;

const SOURCES: &str = "crates/eval/contracts";

mod abi {
    alloy::sol! {
        struct G1 { uint256 x; uint256 y; }
        struct Key { G1 alpha; uint256[4] beta; uint256[4] gamma; uint256[4] delta; G1[4] inputs; }
        struct Proof { G1 a; uint256[4] b; G1 c; }

        contract Strawman {
            error WrongProof();
            constructor(address beacon, Key key, bytes32 root, uint256 leaves);
            function challenge(uint64 tick, bytes evidence) external view returns (uint256);
            function prove(uint64 tick, bytes evidence, Key key, Proof proof) external;
        }
    }
}

/// Compiles the contract with the project's own forge, solc and settings.
pub fn compile(root: &Path) -> Result<Vec<u8>> {
    let run = |command: &mut Command| {
        let program = command.get_program().display().to_string();
        let output = command.current_dir(root).output().with_context(|| format!("cannot run {program}"))?;
        ensure!(output.status.success(), "{program} failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(String::from_utf8(output.stdout)?.trim().to_owned())
    };
    let forge = run(Command::new(root.canonicalize()?.join("scripts/tool")).arg("forge"))?;
    let work = tempfile::tempdir()?;
    let mut inspect = Command::new(forge);
    inspect.env("FOUNDRY_SRC", SOURCES).env("FOUNDRY_TEST", SOURCES);
    inspect.env("FOUNDRY_OUT", work.path().join("out")).env("FOUNDRY_CACHE_PATH", work.path().join("cache"));
    Ok(hex::decode(run(inspect.args(["inspect", "Strawman", "bytecode"]))?)?)
}

/// What the beacon asked at one tick.
pub struct Challenge {
    tick: u64,
    evidence: Bytes,
    pub leaf: usize,
}

pub struct Contract {
    chain: Chain,
    address: Address,
    key: abi::Key,
}

impl Contract {
    pub async fn deploy(code: &[u8], key: &VerifyingKey<Bn254>, tree: &Tree) -> Result<Self> {
        let chain = Chain::start(Format::Private).await?;
        let key = abi::Key {
            alpha: g1(&key.alpha_g1),
            beta: g2(&key.beta_g2),
            gamma: g2(&key.gamma_g2),
            delta: g2(&key.delta_g2),
            inputs: std::array::from_fn(|i| g1(&key.gamma_abc_g1[i])),
        };
        let beacon = chain.contract.beacon.address;
        let leaves = U256::from(tree.leaves.len());
        let arguments = abi::Strawman::constructorCall { beacon, key: key.clone(), root: tree.root.into(), leaves };
        let address = chain.owner.create([code, &arguments.abi_encode()].concat().into()).await?;
        Ok(Self { chain, address, key })
    }

    /// Mines a new tick, and asks the contract which leaf it picks.
    pub async fn next_challenge(&self) -> Result<Challenge> {
        let beacon = &self.chain.contract.beacon;
        let tick = beacon.tick().await? + 1;
        self.chain.devnet.mine(2).await;
        let (evidence, _) = beacon.evidence(tick).await?;
        let call = abi::Strawman::challengeCall { tick, evidence: evidence.clone() };
        let request = TransactionRequest::default().with_to(self.address).with_input(call.abi_encode());
        let answer = self.chain.contract.node.call(request).latest().await?;
        Ok(Challenge { tick, evidence, leaf: abi::Strawman::challengeCall::abi_decode_returns(&answer)?.try_into()? })
    }

    /// The gas on the receipt, or none if the contract finds the proof wrong.
    pub async fn prove(&self, challenge: Challenge, proof: &Proof<Bn254>) -> Result<Option<u64>> {
        let Challenge { tick, evidence, .. } = challenge;
        let proof = abi::Proof { a: g1(&proof.a), b: g2(&proof.b), c: g1(&proof.c) };
        let call = abi::Strawman::proveCall { tick, evidence, key: self.key.clone(), proof };
        match self.chain.provider.call(self.address, &call).await {
            Ok(receipt) => Ok(Some(receipt.gas_used)),
            Err(holdfast_chain::Error::Reverted { data, .. }) if *data == abi::Strawman::WrongProof::SELECTOR[..] => {
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }
}

fn g1(point: &G1Affine) -> abi::G1 {
    abi::G1 { x: U256::from_be_bytes(encode_field(&point.x)), y: U256::from_be_bytes(encode_field(&point.y)) }
}

fn g2(point: &G2Affine) -> [U256; 4] {
    holdfast_precompile::abi::g2_words(&encode_g2(point))
}
