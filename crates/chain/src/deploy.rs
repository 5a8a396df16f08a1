//! Puts a working set of contracts on a chain.

use std::time::Duration;

use alloy::eips::BlockNumberOrTag;
use alloy::primitives::{Address, B256, address};
use alloy::providers::{Provider, RootProvider};
use alloy::signers::local::PrivateKeySigner;
use holdfast_precompile::abi::IVerifier;
use holdfast_protocol::{Challenge, Format, Name, SecretKey, Statement};

use crate::abi::IERC20;
use crate::node::{header, view};
use crate::{AuditParameters, Beacon, BeaconKind, Error, Sender, bytecode, cost, transaction_gas_cap};

/// The Audit contract on every devnet.
pub const DEVNET_AUDIT: Address = address!("0x555Afb3aEDE62c0Aa4fcEAfE9D9Fa0269cc21A12");

/// How many blocks the block time is averaged over.
const BLOCKS_MEASURED: u64 = 1000;
/// A window of fewer ticks could pass before a proof can be made and mined.
const DEFAULT_MIN_WINDOW: u64 = 4;

/// The addresses of one set of contracts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Deployment {
    /// The Audit contract: the one address that users need.
    pub audit: Address,
    /// The precompile, or the Solidity verifier.
    pub verifier: Address,
    /// The beacon.
    pub beacon: Address,
    /// The provider directory.
    pub directory: Address,
}

/// The choices of a deployment. What is left out follows from the chain.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeployOptions {
    /// Where challenges come from.
    pub beacon: BeaconKind,
    /// The ERC-20 of all deposits, or none for ether.
    pub token: Option<Address>,
    /// A verifier that is on the chain already.
    pub verifier: Option<Address>,
    /// The nominal tick of a block beacon.
    pub block_time: Option<Duration>,
    /// The shortest window, in ticks.
    pub min_window: u64,
}

impl Default for DeployOptions {
    fn default() -> Self {
        let min_window = DEFAULT_MIN_WINDOW;
        Self { beacon: BeaconKind::BlockHash, token: None, verifier: None, block_time: None, min_window }
    }
}

/// Deploys the contracts from `signer`'s account, on the precompile if the node has it.
pub async fn deploy(
    node: &RootProvider,
    signer: PrivateKeySigner,
    options: &DeployOptions,
) -> Result<Deployment, Error> {
    let sender = Sender::new(node.clone(), node.get_chain_id().await?, signer);

    // Whatever can be refused is refused before any gas is spent.
    let existing = options.verifier.unwrap_or(holdfast_precompile::ADDRESS);
    let answer = probe(node, existing).await?;
    if answer.is_none() && options.verifier.is_some() {
        return Err(Error::NoContract(existing, "a holdfast verifier"));
    }
    if let Some(token) = options.token {
        view(node, token, IERC20::decimalsCall {}, "an ERC-20 token").await?;
    }
    let gas_cap = transaction_gas_cap(node).await?;
    let max_samples = cost::max_samples(answer.unwrap_or(Format::Portable), options.beacon, gas_cap);
    if max_samples == 0 {
        return Err(Error::Unsupported(format!("no audit fits in {gas_cap} gas; raise the chain's gas limit")));
    }
    let beacon_code = beacon_code(node, options).await?;

    let verifier = if answer.is_some() { existing } else { sender.create(bytecode::verifier()).await? };
    if probe(node, verifier).await?.is_none() {
        return Err(Error::Unsupported(format!(
            "the verifier at {verifier} does not answer; holdfast needs a chain with Ethereum's BN254 precompiles"
        )));
    }
    let beacon = sender.create(beacon_code).await?;
    Beacon::open(node.clone(), beacon).await?.tick().await?;
    let directory = sender.create(bytecode::directory()).await?;
    let (token, min_window) = (options.token.unwrap_or_default(), options.min_window);
    let parameters = AuditParameters { verifier, beacon, directory, token, max_samples, min_window };
    Ok(Deployment { audit: sender.create(bytecode::audit(&parameters)).await?, verifier, beacon, directory })
}

async fn beacon_code(node: &RootProvider, options: &DeployOptions) -> Result<alloy::primitives::Bytes, Error> {
    let milliseconds = match options.block_time {
        Some(time) => time.as_millis().clamp(1, u64::MAX.into()) as u64,
        None => milliseconds_per_block(node).await?,
    };
    Ok(match options.beacon {
        BeaconKind::BlockHash => bytecode::block_hash_beacon(milliseconds),
        BeaconKind::Drand => bytecode::drand_beacon(),
        BeaconKind::Randao => {
            let head = header(node, BlockNumberOrTag::Latest).await?;
            crate::beacon::rlp_header(node, head.number).await?;
            if head.number > 0 && (head.mix_hash == B256::ZERO || !head.difficulty.is_zero()) {
                return Err(Error::Unsupported("this chain's blocks carry no RANDAO; use --beacon drand".to_owned()));
            }
            bytecode::randao_beacon(milliseconds)
        }
    })
}

/// The mean time between recent blocks. A chain too young to tell gets a second.
async fn milliseconds_per_block(node: &RootProvider) -> Result<u64, Error> {
    let head = header(node, BlockNumberOrTag::Latest).await?;
    // The genesis block's timestamp is often arbitrary.
    let first = head.number.saturating_sub(BLOCKS_MEASURED).max(1);
    if head.number <= first {
        return Ok(1000);
    }
    let seconds = head.timestamp.saturating_sub(header(node, first.into()).await?.timestamp);
    Ok(if seconds == 0 { 1000 } else { (seconds.saturating_mul(1000) / (head.number - first)).max(1) })
}

/// The best format that the verifier at `address` takes, or none if no verifier answers there.
pub(crate) async fn probe(node: &RootProvider, address: Address) -> Result<Option<Format>, Error> {
    let key = SecretKey::from_seed(&[0; 32]).public_key();
    let statement = Statement::new(key, Name([0; 32]), 1, 1, Challenge::from_bytes(&[0; 48]))
        .map_err(|error| Error::Unsupported(error.to_string()))?;
    let statement = holdfast_precompile::abi::Statement::from(&statement);
    let answered = |answer: Result<bool, Error>| match answer {
        Ok(verdict) => Ok(Some(verdict)),
        Err(Error::Reverted { .. } | Error::NoContract(..)) => Ok(None),
        Err(error) => Err(error),
    };

    let valid_key = IVerifier::isValidKeyCall { epsilon: statement.epsilon, delta: statement.delta };
    if answered(view(node, address, valid_key, "a verifier").await)? != Some(true) {
        return Ok(None);
    }
    // A verifier that can judge a private proof calls this one false. The Solidity verifier reverts.
    let junk = IVerifier::verifyCall { statement, proof: vec![0xff; Format::Private.proof_bytes()].into() };
    Ok(match answered(view(node, address, junk, "a verifier").await)? {
        Some(true) => None,
        Some(false) => Some(Format::Private),
        None => Some(Format::Portable),
    })
}
