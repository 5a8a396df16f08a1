//! Puts a working set of contracts on a chain.

use std::time::Duration;

use alloy::eips::BlockNumberOrTag;
use alloy::eips::eip2935::{HISTORY_SERVE_WINDOW, HISTORY_STORAGE_ADDRESS};
use alloy::network::TransactionBuilder;
use alloy::primitives::{Address, B256, Bytes, U256, address};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::signers::local::PrivateKeySigner;
use holdfast_protocol::Format;

use crate::abi::IERC20;
use crate::beacon::rehearse;
use crate::block_time::milliseconds_per_block;
use crate::node::{ViewCaller, by_hash, header};
use crate::retry::{ask_while, every};
use crate::sender::max_fee;
use crate::verifier::probe;
use crate::{
    Asset, AuditParameters, Beacon, BeaconKind, Contract, Error, Sender, bytecode, cost, transaction_gas_cap, vdf,
};

/// The Audit contract on every devnet.
pub const DEVNET_AUDIT: Address = address!("0x555Afb3aEDE62c0Aa4fcEAfE9D9Fa0269cc21A12");

const SHOWN_WITHIN: Duration = Duration::from_secs(20);
/// EIP-170's limit on a contract.
const MAX_CODE_BYTES: usize = 24_576;
/// A window of fewer ticks could pass before a proof can be made and mined.
const DEFAULT_MIN_WINDOW: u64 = 4;
const DEFAULT_DELAY_TICKS: u64 = 2;
/// A provider wants a window of three delays and a little more.
const DELAYS_IN_HORIZON: u64 = 4;
const BLOCKHASH_BLOCKS: u64 = 256;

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
    /// How long the delay beacon's function takes on this machine. By default, two ticks.
    pub delay: Option<Duration>,
}

impl Default for DeployOptions {
    fn default() -> Self {
        let min_window = DEFAULT_MIN_WINDOW;
        Self { beacon: BeaconKind::BlockHash, token: None, verifier: None, block_time: None, min_window, delay: None }
    }
}

/// Deploys the contracts from `signer`'s account, on the precompile if the node has it.
///
/// Whatever can be refused is refused before any gas is spent.
pub async fn deploy(
    node: &RootProvider,
    signer: PrivateKeySigner,
    options: &DeployOptions,
) -> Result<Deployment, Error> {
    let sender = Sender::new(node.clone(), node.get_chain_id().await?, signer);
    let existing = options.verifier.unwrap_or(holdfast_precompile::ADDRESS);
    let answer = probe(node, existing).await?;
    if answer.is_none() && options.verifier.is_some() {
        return Err(Error::NoContract(existing, "a holdfast verifier"));
    }
    if let Some(token) = options.token {
        ViewCaller::latest(node).view(token, IERC20::decimalsCall {}, "an ERC-20 token").await?;
    }
    let gas_cap = transaction_gas_cap(node).await?;
    let max_samples = cost::max_samples(answer.unwrap_or(Format::Portable), options.beacon, gas_cap);
    if max_samples == 0 {
        return Err(Error::Unsupported(format!("no audit fits in {gas_cap} gas; raise the chain's gas limit")));
    }
    let beacon_code = beacon_code(node, options).await?;
    let rehearsed = rehearse(node, options.beacon, &beacon_code).await?;

    let token = options.token.unwrap_or_default();
    let min_window = options.min_window;
    let audit_code = |verifier, beacon, directory| {
        bytecode::audit(&AuditParameters { verifier, beacon, directory, token, max_samples, min_window })
    };
    let audit = stand_in(&audit_code(existing, existing, existing));
    let mut creations = vec![beacon_code.clone(), bytecode::directory(), audit];
    creations.extend(answer.is_none().then(bytecode::verifier));
    check_affordable(node, &sender, creations).await?;

    let verifier = if answer.is_some() { existing } else { sender.create(bytecode::verifier()).await? };
    let answers = async || probe(node, verifier).await?.ok_or(Error::NoContract(verifier, "a verifier"));
    once_shown(answers).await.map_err(|error| match error {
        Error::NoContract(..) => Error::Unsupported(format!(
            "the verifier at {verifier} does not answer; holdfast needs a chain with Ethereum's BN254 precompiles"
        )),
        other => other,
    })?;
    let beacon = sender.create(beacon_code).await?;
    let directory = sender.create(bytecode::directory()).await?;
    if !rehearsed {
        once_shown(async || Beacon::open(node.clone(), beacon).await?.try_evidence().await).await?;
    }
    let audit = once_shown(|| sender.create(audit_code(verifier, beacon, directory))).await?;
    Ok(Deployment { audit, verifier, beacon, directory })
}

impl Deployment {
    /// Reads the deployment, also from a node that is a moment behind the one that mined it.
    pub async fn open(&self, node: &RootProvider) -> Result<Contract, Error> {
        once_shown(|| Contract::open(node.clone(), self.audit)).await
    }
}

/// Repeats a step that needs a contract which was just created, and which a backend that lags does not have.
async fn once_shown<T, F: Future<Output = Result<T, Error>>>(step: impl Fn() -> F) -> Result<T, Error> {
    let is_missing = |result: &Result<T, Error>| matches!(result, Err(Error::NoContract(..) | Error::Reverted { .. }));
    ask_while(step, is_missing, every(Duration::from_millis(60)), SHOWN_WITHIN).await
}

async fn beacon_code(node: &RootProvider, options: &DeployOptions) -> Result<Bytes, Error> {
    let milliseconds = match options.block_time {
        Some(time) => time.as_millis().clamp(1, u64::MAX.into()) as u64,
        None => milliseconds_per_block(node).await?,
    };
    Ok(match options.beacon {
        BeaconKind::BlockHash => bytecode::block_hash_beacon(milliseconds),
        BeaconKind::Drand => bytecode::drand_beacon(),
        BeaconKind::Vdf => {
            let delay =
                options.delay.unwrap_or(Duration::from_millis(milliseconds.saturating_mul(DEFAULT_DELAY_TICKS)));
            let most = block_horizon(node).await? / DELAYS_IN_HORIZON;
            if delay.as_millis().div_ceil(milliseconds.into()) > most.into() {
                return Err(Error::Unsupported(format!(
                    "no window on this chain is long enough for a delay of over {most} ticks; choose a shorter one"
                )));
            }
            let squarings = (delay.as_secs_f64() * vdf::speed().await?) as u64;
            bytecode::vdf_beacon(milliseconds, squarings.max(vdf::MIN_SQUARINGS))
        }
        BeaconKind::Randao => {
            let head = header(node, BlockNumberOrTag::Latest).await?;
            if head.number > 0 && (head.mix_hash == B256::ZERO || !head.difficulty.is_zero()) {
                return Err(Error::NoRandao);
            }
            bytecode::randao_beacon(milliseconds)
        }
    })
}

/// For how many blocks a block beacon would have a block's hash.
async fn block_horizon(node: &RootProvider) -> Result<u64, Error> {
    let head = header(node, BlockNumberOrTag::Latest).await?;
    let parent = B256::from(U256::from(head.number.saturating_sub(1)));
    let request = TransactionRequest::default().with_to(HISTORY_STORAGE_ADDRESS).with_input(parent);
    match node.call(request).block(by_hash(head.hash)).await.map_err(Error::from) {
        Ok(hash) if hash[..] == head.parent_hash[..] => Ok(HISTORY_SERVE_WINDOW as u64),
        Err(error @ Error::Unreachable(_)) => Err(error),
        _ => Ok(BLOCKHASH_BLOCKS),
    }
}

/// Creation code that costs what `code` does, for a constructor that needs contracts which do not exist yet.
fn stand_in(code: &Bytes) -> Bytes {
    // PUSH4 length, PUSH1 0, RETURN: a contract of zeros. It is longer than the real one by the constructor, whose
    // bytes cost more to store than it costs to run.
    [&[0x63], &(code.len().min(MAX_CODE_BYTES) as u32).to_be_bytes()[..], &[0x60, 0x00, 0xf3], code].concat().into()
}

/// Checks that each of `creations` fits a transaction, and that the account can pay for them all.
async fn check_affordable(node: &RootProvider, sender: &Sender, creations: Vec<Bytes>) -> Result<(), Error> {
    let mut gas = 0;
    for code in creations {
        gas += sender.gas_limit(TransactionRequest::default().with_deploy_code(code)).await?;
    }
    let account = sender.address();
    let ether = Asset::ether();
    let (needed, held) = (U256::from(gas) * U256::from(max_fee(node).await?), node.get_balance(account).await?);
    if held < needed {
        return Err(Error::CannotPayForDeployment { account, needed: ether.show(needed), held: ether.show(held) });
    }
    Ok(())
}
