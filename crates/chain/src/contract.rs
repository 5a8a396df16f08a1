//! Reads one Audit deployment.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Instant;

use alloy::eips::BlockId;
use alloy::network::TransactionBuilder;
use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use holdfast_precompile::abi::IVerifier;
use holdfast_protocol::{Format, Statement};
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::abi::{IAudit, IDirectory, IERC20, IERC1271, Listing, Status, Terms};
use crate::node::ViewCaller;
use crate::pager::PageWidth;
use crate::recent_gas::SampledFees;
use crate::surcharges::Surcharges;
use crate::verifier::probe;
use crate::{Asset, Beacon, Error};

const WHAT: &str = "a holdfast Audit contract";
const STATUSES_PER_CALL: usize = 200;
const LISTINGS_PER_CALL: u64 = 100;
/// Anyone can add entries for the price of gas, so only this many are read.
const MAX_LISTINGS: u64 = 4096;
/// Enough for a large multisig, or a passkey checked in Solidity.
const SIGNATURE_GAS: u64 = 1_000_000;

/// An Audit deployment, with the settings that it fixed.
#[derive(Clone, Debug)]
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
    pub(crate) facts: Arc<NodeFacts>,
}

/// What earlier requests have found out about the node and its chain. Clones of a contract share it.
#[derive(Debug, Default)]
pub(crate) struct NodeFacts {
    pub width: Mutex<PageWidth>,
    pub gas_scale: Mutex<GasScale>,
    pub surcharges: Mutex<Surcharges>,
    pub first_block: OnceCell<u64>,
    pub highest_block: AtomicU64,
    pub sampled_fees: Mutex<SampledFees>,
    pub has_vouch: AtomicBool,
}

/// What this chain charges, in percent of what [`cost`](crate::cost) expects.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GasScale {
    pub audit: u64,
    pub setup: u64,
    pub estimated_at: Option<Instant>,
}

impl Default for GasScale {
    fn default() -> Self {
        Self { audit: 100, setup: 100, estimated_at: None }
    }
}

impl Contract {
    /// Reads the deployment at `address`.
    pub async fn open(node: RootProvider, address: Address) -> Result<Self, Error> {
        let chain_id = node.get_chain_id().await?;
        Self::open_on(node, chain_id, address).await
    }

    /// The same, without asking the node which chain it is on. The caller must check `chain_id` before it uses the result.
    pub async fn open_on(node: RootProvider, chain_id: u64, address: Address) -> Result<Self, Error> {
        let caller = ViewCaller::latest(&node);
        let (verifier, beacon, directory, token, max_samples, min_window, deployed_at) = futures::try_join!(
            caller.view(address, IAudit::verifierCall {}, WHAT),
            caller.view(address, IAudit::beaconCall {}, WHAT),
            caller.view(address, IAudit::directoryCall {}, WHAT),
            caller.view(address, IAudit::tokenCall {}, WHAT),
            caller.view(address, IAudit::maxSamplesCall {}, WHAT),
            caller.view(address, IAudit::minWindowCall {}, WHAT),
            caller.view(address, IAudit::deployedAtCall {}, WHAT),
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
            facts: Arc::default(),
        })
    }

    /// The deployment at `address`, when its node cannot be asked. Only its chain's id and its address mean anything. That is
    /// all that a request to a provider needs, and too little to make a deal.
    pub fn unread(node: RootProvider, chain_id: u64, address: Address) -> Self {
        Self {
            beacon: Beacon::unread(node.clone()),
            node,
            chain_id,
            address,
            verifier: Address::ZERO,
            directory: Address::ZERO,
            format: Format::Private,
            asset: Asset::ether(),
            max_samples: 0,
            min_window: 0,
            deployed_at: 0,
            facts: Arc::default(),
        }
    }

    /// The same contract, read at the block with this hash and no longer at the latest.
    ///
    /// Its answers then agree with each other, and a node that lacks the block fails rather than answers from another.
    /// Nodes keep the state of only the last hundred blocks or so.
    pub fn at(&self, block: B256) -> Self {
        Self { beacon: self.beacon.at(block), ..self.clone() }
    }

    fn block(&self) -> BlockId {
        self.beacon.block
    }

    pub(crate) fn caller(&self) -> ViewCaller<'_> {
        ViewCaller { node: &self.node, block: self.block() }
    }

    /// The id of the deal with these terms.
    pub fn id(&self, terms: &Terms) -> B256 {
        terms.id(self.chain_id, self.address)
    }

    /// A transaction that makes `call` with a `deposit`. In a token, that needs
    /// [`Sender::approve`](crate::Sender::approve).
    pub fn request(&self, call: &impl SolCall, deposit: U256) -> TransactionRequest {
        let value = if self.asset.token.is_none() { deposit } else { U256::ZERO };
        TransactionRequest::default().with_to(self.address).with_input(call.abi_encode()).with_value(value)
    }

    /// The price of gas now, in wei.
    pub async fn gas_price(&self) -> Result<u128, Error> {
        Ok(self.node.get_gas_price().await?)
    }

    /// How a deal stands.
    pub async fn status(&self, terms: &Terms) -> Result<Status, Error> {
        self.caller().view(self.address, IAudit::statusOfCall { terms: terms.clone() }, WHAT).await
    }

    /// How each of many deals stands, in order.
    pub async fn statuses(&self, terms: &[Terms]) -> Result<Vec<Status>, Error> {
        let mut statuses = Vec::with_capacity(terms.len());
        for page in terms.chunks(STATUSES_PER_CALL) {
            let answer =
                self.caller().view(self.address, IAudit::statusesOfCall { terms: page.to_vec() }, WHAT).await?;
            if answer.len() != page.len() {
                return Err(Error::NoContract(self.address, WHAT));
            }
            statuses.extend(answer);
        }
        Ok(statuses)
    }

    /// Whether this deployment's verifier passes `proof`. One that is older than the proof's format does not.
    pub async fn verifies(&self, statement: &Statement, proof: Bytes) -> Result<bool, Error> {
        let call = IVerifier::verifyCall { statement: statement.into(), proof };
        match self.caller().view(self.verifier, call, "a holdfast verifier").await {
            Err(Error::Reverted { .. }) => Ok(false),
            other => other,
        }
    }

    /// What `withdraw` would pay `account`.
    pub async fn credit(&self, account: Address) -> Result<U256, Error> {
        self.caller().view(self.address, IAudit::creditOfCall { account }, WHAT).await
    }

    /// How much of the deployment's asset `account` holds.
    pub async fn balance(&self, account: Address) -> Result<U256, Error> {
        match self.asset.token {
            Some(token) => self.caller().view(token, IERC20::balanceOfCall { account }, "an ERC-20 token").await,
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
        let count = self.caller().view(self.directory, IDirectory::countCall {}, what).await?;
        let mut listings = Vec::new();
        let pages = count.saturating_to::<u32>().div_ceil(LISTINGS_PER_CALL as u32) as usize;
        let wanted = pages.min(MAX_LISTINGS.div_ceil(LISTINGS_PER_CALL) as usize);
        for offset in rand::seq::index::sample(&mut rand::make_rng::<rand::rngs::StdRng>(), pages, wanted)
            .into_iter()
            .map(|page| page as u64 * LISTINGS_PER_CALL)
        {
            let call = IDirectory::listingsCall { offset: U256::from(offset), limit: U256::from(LISTINGS_PER_CALL) };
            listings.extend(self.caller().view(self.directory, call, what).await?);
        }
        Ok(listings)
    }

    /// A provider's entry in the directory.
    pub async fn listing(&self, provider: Address) -> Result<Option<Listing>, Error> {
        let call = IDirectory::listingOfCall { provider };
        let listing = self.caller().view(self.directory, call, "a provider directory").await?;
        Ok((!listing.provider.is_zero()).then_some(listing))
    }

    /// Whether the contract `signer` accepts `signature` for `hash` as its own (ERC-1271).
    pub async fn contract_signed(&self, signer: Address, hash: B256, signature: Bytes) -> Result<bool, Error> {
        match self
            .caller()
            .view_within(signer, IERC1271::isValidSignatureCall { hash, signature }, "a signer", Some(SIGNATURE_GAS))
            .await
        {
            Ok(magic) => Ok(magic == B256::right_padding_from(&IERC1271::isValidSignatureCall::SELECTOR)),
            Err(error @ Error::Unreachable(_)) => Err(error),
            Err(_) => Ok(false),
        }
    }
}
