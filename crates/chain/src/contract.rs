//! Reads one Audit deployment.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use alloy::eips::{BlockId, BlockNumHash, BlockNumberOrTag};
use alloy::network::TransactionBuilder;
use alloy::primitives::utils::format_units;
use alloy::primitives::{Address, B256, Bytes, U64, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::{Header, TransactionRequest};
use alloy::sol_types::SolCall;
use holdfast_protocol::Format;
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::abi::{IAudit, IDirectory, IERC20, IERC1271, Listing, Status, Terms};
use crate::node::{Reader, find_block, header};
use crate::pager::Width;
use crate::transport::backoff;
use crate::verifier::probe;
use crate::{Beacon, Drand, Error};

const WHAT: &str = "a holdfast Audit contract";
const STATUSES_PER_CALL: usize = 200;
const LISTINGS_PER_CALL: u64 = 100;
/// Listing costs only gas, so the directory's length is a stranger's choice.
const MAX_LISTINGS: u64 = 4096;
/// Enough for a large multisig, or a passkey checked in Solidity.
const SIGNATURE_GAS: u64 = 1_000_000;
/// Behind one URL, some backends may lag. For this long, another answer is awaited.
const STALE_HEAD_PATIENCE: Duration = Duration::from_secs(1);
/// Stands in for finality on a node that has no `finalized` tag.
const ASSUMED_FINAL_DEPTH: u64 = 1024;

/// What deposits are paid in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Asset {
    /// The ERC-20, or none for ether.
    pub token: Option<Address>,
    /// The name of its whole unit.
    pub symbol: String,
    /// The whole unit is 10 to this power of the smallest.
    pub decimals: u8,
}

impl Asset {
    /// The chain's own currency.
    pub fn ether() -> Self {
        Self { token: None, symbol: "ether".to_owned(), decimals: 18 }
    }

    /// An amount for people, cut after five significant digits: `0.0012345 ether`.
    pub fn show(&self, amount: U256) -> String {
        let exact = format_units(amount, self.decimals).unwrap_or_else(|_| amount.to_string());
        let (whole, fraction) = exact.split_once('.').unwrap_or((&exact, ""));
        let zeros = if whole == "0" { fraction.bytes().take_while(|&digit| digit == b'0').count() } else { 0 };
        let fraction = fraction[..fraction.len().min(zeros + 5)].trim_end_matches('0');
        format!("{whole}{}{fraction} {}", if fraction.is_empty() { "" } else { "." }, self.symbol)
    }

    async fn read(node: &RootProvider, token: Address) -> Result<Self, Error> {
        if token.is_zero() {
            return Ok(Self::ether());
        }
        let decimals = Reader::latest(node).view(token, IERC20::decimalsCall {}, "an ERC-20 token").await?;
        let symbol =
            Reader::latest(node).view(token, IERC20::symbolCall {}, "an ERC-20 token").await.unwrap_or_default();
        let symbol: String = symbol.chars().filter(char::is_ascii_alphanumeric).take(16).collect();
        Ok(Self { token: Some(token), symbol: if symbol.is_empty() { "tokens".to_owned() } else { symbol }, decimals })
    }
}

/// An Audit deployment, with the settings that it fixed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contract {
    /// The node that it is read through.
    pub node: RootProvider,
    /// The chain's id.
    pub chain_id: u64,
    /// Its address.
    pub address: Address,
    /// Its clock.
    pub beacon: Beacon,
    /// Its verifier.
    pub verifier: Address,
    /// Its provider directory.
    pub directory: Address,
    /// The best proof format that its verifier takes.
    pub format: Format,
    /// What its deposits are paid in.
    pub asset: Asset,
    /// The most samples that a deal may ask for.
    pub max_samples: u32,
    /// The shortest window, in ticks.
    pub min_window: u64,
    /// The `block.number` of its creation. On Arbitrum's stack that is the parent chain's.
    pub deployed_at: u64,
    pub(crate) learnt: Arc<Learnt>,
}

/// What asking the node has taught. Clones of a contract share it.
#[derive(Debug, Default)]
pub(crate) struct Learnt {
    pub width: Mutex<Width>,
    pub repricing: Mutex<Repricing>,
    first_block: OnceCell<u64>,
    highest_block: AtomicU64,
}

/// What this chain charges, in percent of what [`cost`](crate::cost) expects.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Repricing {
    pub audit: u64,
    pub setup: u64,
    pub estimated_at: Option<Instant>,
}

impl Default for Repricing {
    fn default() -> Self {
        Self { audit: 100, setup: 100, estimated_at: None }
    }
}

impl Contract {
    /// Reads the deployment at `address`.
    pub async fn open(node: RootProvider, address: Address) -> Result<Self, Error> {
        let (chain_id, reader) = (node.get_chain_id().await?, Reader::latest(&node));
        let (verifier, beacon, directory, token, max_samples, min_window, deployed_at) = futures::try_join!(
            reader.view(address, IAudit::verifierCall {}, WHAT),
            reader.view(address, IAudit::beaconCall {}, WHAT),
            reader.view(address, IAudit::directoryCall {}, WHAT),
            reader.view(address, IAudit::tokenCall {}, WHAT),
            reader.view(address, IAudit::maxSamplesCall {}, WHAT),
            reader.view(address, IAudit::minWindowCall {}, WHAT),
            reader.view(address, IAudit::deployedAtCall {}, WHAT),
        )
        .map_err(|error| {
            if matches!(error, Error::Reverted { .. }) { Error::NoContract(address, WHAT) } else { error }
        })?;
        let (beacon, asset, format) =
            futures::try_join!(Beacon::open(node.clone(), beacon), Asset::read(&node, token), probe(&node, verifier),)?;
        let format = format.ok_or(Error::NoContract(verifier, "a holdfast verifier"))?;
        Ok(Self {
            node,
            chain_id,
            address,
            beacon,
            verifier,
            directory,
            format,
            asset,
            max_samples,
            min_window,
            deployed_at,
            learnt: Arc::default(),
        })
    }

    /// The same contract, read at the block with this hash and no longer at the latest.
    ///
    /// Its answers then agree with each other, and a node that lacks the block fails rather than answers from another.
    /// Nodes keep the state of only the last hundred blocks or so.
    pub fn at(&self, block: B256) -> Self {
        Self { beacon: self.beacon.at(block), ..self.clone() }
    }

    /// The newest block, and the contract as it stands there.
    ///
    /// A block that is older than one seen before is taken only when the node insists, as after a reorg.
    pub async fn at_head(&self) -> Result<(Header, Self), Error> {
        let (began, highest, mut rounds) = (Instant::now(), &self.learnt.highest_block, 0);
        loop {
            let seen = highest.load(Ordering::Relaxed);
            let head = self.head().await?;
            if head.number >= seen {
                highest.fetch_max(head.number, Ordering::Relaxed);
            } else if began.elapsed() > STALE_HEAD_PATIENCE {
                highest.store(head.number, Ordering::Relaxed);
            } else {
                rounds += 1;
                tokio::time::sleep(backoff(rounds / 4)).await;
                continue;
            }
            let contract = self.at(head.hash);
            return Ok((head, contract));
        }
    }

    fn block(&self) -> BlockId {
        self.beacon.block
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader { node: &self.node, block: self.block() }
    }

    /// The block where its logs start, in the node's own numbering.
    pub(crate) async fn first_block(&self) -> Result<u64, Error> {
        #[derive(Debug, serde::Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Numbers {
            number: U64,
            l1_block_number: Option<U64>,
        }
        let numbers = async |block: BlockNumberOrTag| {
            let found: Option<Numbers> = find_block(&self.node, block).await?;
            found.ok_or_else(|| Error::Refused(format!("it does not have block {block}")))
        };
        let find = async || {
            let head = numbers(BlockNumberOrTag::Latest).await?;
            if head.l1_block_number.is_none() {
                return Ok(if self.deployed_at <= head.number.to() { self.deployed_at } else { 0 });
            }
            // The parent's number never falls, so the last block before it reached `deployed_at` can be bisected.
            let (mut before, mut after) = (0, head.number.to::<u64>());
            while after - before > 1 {
                let middle = before.midpoint(after);
                match numbers(middle.into()).await {
                    Ok(Numbers { l1_block_number: Some(parent), .. }) if parent < self.deployed_at => before = middle,
                    Err(error @ Error::Unreachable(_)) => return Err(error),
                    _ => after = middle,
                }
            }
            Ok(before)
        };
        self.learnt.first_block.get_or_try_init(find).await.copied()
    }

    /// Fetches drand's signatures from other relays than the public ones.
    pub fn with_drand(mut self, drand: Drand) -> Self {
        self.beacon.drand = drand;
        self
    }

    /// The id of the deal with these terms.
    pub fn id(&self, terms: &Terms) -> B256 {
        terms.id(self.chain_id, self.address)
    }

    /// A transaction that makes `call` with a `deposit`. In a token, that needs [`Sender::approve`](crate::Sender::approve).
    pub fn request(&self, call: &impl SolCall, deposit: U256) -> TransactionRequest {
        let value = if self.asset.token.is_none() { deposit } else { U256::ZERO };
        TransactionRequest::default().with_to(self.address).with_input(call.abi_encode()).with_value(value)
    }

    /// The price of gas now, in wei.
    pub async fn gas_price(&self) -> Result<u128, Error> {
        Ok(self.node.get_gas_price().await?)
    }

    /// The latest block's header.
    pub async fn head(&self) -> Result<Header, Error> {
        header(&self.node, BlockNumberOrTag::Latest).await
    }

    /// How far this machine's clock is ahead of the chain's, if new blocks keep coming and all seem that old.
    ///
    /// It waits a few blocks' time, to tell that from a chain that has stalled and from a node that is catching up.
    pub async fn clock_offset(&self) -> Result<Option<Duration>, Error> {
        let age = |head: &Header| {
            SystemTime::now().duration_since(UNIX_EPOCH + Duration::from_secs(head.timestamp.min(1 << 40)))
        };
        let (began, first) = (Instant::now(), self.head().await?);
        let (Ok(first_age), patience) = (age(&first), self.beacon.stall_time() / 20) else { return Ok(None) };
        tokio::time::sleep(patience.min(Duration::from_secs(1))).await;
        loop {
            let head = self.head().await?;
            if head.number > first.number {
                return Ok(age(&head).ok().filter(|age| age.abs_diff(first_age) < self.beacon.stall_time() / 2));
            }
            if began.elapsed() > patience.min(Duration::from_secs(30)) {
                return Ok(None);
            }
            tokio::time::sleep(patience / 10).await;
        }
    }

    /// The hash of block `number`, or none if the chain is shorter.
    pub async fn block_hash(&self, number: u64) -> Result<Option<B256>, Error> {
        Ok(find_block::<Header>(&self.node, number.into()).await?.map(|header| header.hash))
    }

    /// Whether `block` is part of the node's chain, or none if the node does not have a block of that number.
    pub async fn has_block(&self, block: BlockNumHash) -> Result<Option<bool>, Error> {
        Ok(self.block_hash(block.number).await?.map(|hash| hash == block.hash))
    }

    /// The number of the newest block that can no longer change.
    pub async fn finalized(&self) -> Result<u64, Error> {
        match header(&self.node, BlockNumberOrTag::Finalized).await {
            Err(Error::Refused(_)) => Ok(self.head().await?.number.saturating_sub(ASSUMED_FINAL_DEPTH)),
            other => Ok(other?.number),
        }
    }

    /// How a deal stands.
    pub async fn status(&self, terms: &Terms) -> Result<Status, Error> {
        self.reader().view(self.address, IAudit::statusOfCall { terms: terms.clone() }, WHAT).await
    }

    /// How each of many deals stands, in order.
    pub async fn statuses(&self, terms: &[Terms]) -> Result<Vec<Status>, Error> {
        let mut statuses = Vec::with_capacity(terms.len());
        for page in terms.chunks(STATUSES_PER_CALL) {
            let answer =
                self.reader().view(self.address, IAudit::statusesOfCall { terms: page.to_vec() }, WHAT).await?;
            if answer.len() != page.len() {
                return Err(Error::NoContract(self.address, WHAT));
            }
            statuses.extend(answer);
        }
        Ok(statuses)
    }

    /// What `withdraw` would pay `account`.
    pub async fn credit(&self, account: Address) -> Result<U256, Error> {
        self.reader().view(self.address, IAudit::creditOfCall { account }, WHAT).await
    }

    /// How much of the deployment's asset `account` holds.
    pub async fn balance(&self, account: Address) -> Result<U256, Error> {
        match self.asset.token {
            Some(token) => self.reader().view(token, IERC20::balanceOfCall { account }, "an ERC-20 token").await,
            None => self.ether(account).await,
        }
    }

    /// How much ether `account` holds.
    pub async fn ether(&self, account: Address) -> Result<U256, Error> {
        Ok(self.node.get_balance(account).block_id(self.block()).await?)
    }

    /// How many transactions `account` has sent.
    pub async fn nonce(&self, account: Address) -> Result<u64, Error> {
        Ok(self.node.get_transaction_count(account).block_id(self.block()).await?)
    }

    /// The directory's entries: all of them, or about 4,096 from random pages if there are more.
    pub async fn listings(&self) -> Result<Vec<Listing>, Error> {
        let what = "a provider directory";
        let count = self.reader().view(self.directory, IDirectory::countCall {}, what).await?;
        let mut listings = Vec::new();
        let pages = count.saturating_to::<u32>().div_ceil(LISTINGS_PER_CALL as u32) as usize;
        let wanted = pages.min(MAX_LISTINGS.div_ceil(LISTINGS_PER_CALL) as usize);
        for offset in rand::seq::index::sample(&mut rand::make_rng::<rand::rngs::StdRng>(), pages, wanted)
            .into_iter()
            .map(|page| page as u64 * LISTINGS_PER_CALL)
        {
            let call = IDirectory::listingsCall { offset: U256::from(offset), limit: U256::from(LISTINGS_PER_CALL) };
            listings.extend(self.reader().view(self.directory, call, what).await?);
        }
        Ok(listings)
    }

    /// A provider's entry in the directory.
    pub async fn listing(&self, provider: Address) -> Result<Option<Listing>, Error> {
        let call = IDirectory::listingOfCall { provider };
        let listing = self.reader().view(self.directory, call, "a provider directory").await?;
        Ok((!listing.provider.is_zero()).then_some(listing))
    }

    /// Whether the contract `signer` accepts `signature` for `hash` as its own (ERC-1271).
    pub async fn contract_signed(&self, signer: Address, hash: B256, signature: Bytes) -> Result<bool, Error> {
        match self
            .reader()
            .view_within(signer, IERC1271::isValidSignatureCall { hash, signature }, "a signer", Some(SIGNATURE_GAS))
            .await
        {
            Ok(magic) => Ok(magic == IERC1271::isValidSignatureCall::SELECTOR),
            Err(error @ Error::Unreachable(_)) => Err(error),
            Err(_) => Ok(false),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_keep_five_significant_digits() {
        let show = |wei: u128| Asset::ether().show(U256::from(wei));
        assert_eq!(show(0), "0 ether");
        assert_eq!(show(1), "0.000000000000000001 ether");
        assert_eq!(show(1_234_567_890_000_000), "0.0012345 ether");
        assert_eq!(show(100_500_000_000_000_000_000), "100.5 ether");
        assert_eq!(Asset { token: None, symbol: "T".into(), decimals: 0 }.show(U256::from(120)), "120 T");
    }
}
