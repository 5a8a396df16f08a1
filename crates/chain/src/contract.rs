//! Reads one Audit deployment.

use alloy::eips::BlockNumberOrTag;
use alloy::primitives::utils::format_units;
use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::Header;
use alloy::sol_types::SolCall;
use holdfast_protocol::Format;

use crate::abi::{IAudit, IDirectory, IERC20, IERC1271, Listing, Status, Terms};
use crate::node::{header, view, view_within};
use crate::{Beacon, Drand, Error, cost};

const WHAT: &str = "a holdfast Audit contract";
const STATUSES_PER_CALL: usize = 200;
const LISTINGS_PER_CALL: u64 = 100;
/// Listing costs only gas, so the directory's length is a stranger's choice.
const MAX_LISTINGS: u64 = 4096;
/// Enough for a large multisig, or a passkey checked in Solidity.
const SIGNATURE_GAS: u64 = 1_000_000;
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
        let decimals = view(node, token, IERC20::decimalsCall {}, "an ERC-20 token").await?;
        let symbol = view(node, token, IERC20::symbolCall {}, "an ERC-20 token").await.unwrap_or_default();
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
    /// The block where its logs start.
    pub deployed_at: u64,
}

impl Contract {
    /// Reads the deployment at `address`.
    pub async fn open(node: RootProvider, address: Address) -> Result<Self, Error> {
        let chain_id = node.get_chain_id().await?;
        let (verifier, beacon, directory, token, max_samples, min_window, deployed_at) = futures::try_join!(
            view(&node, address, IAudit::verifierCall {}, WHAT),
            view(&node, address, IAudit::beaconCall {}, WHAT),
            view(&node, address, IAudit::directoryCall {}, WHAT),
            view(&node, address, IAudit::tokenCall {}, WHAT),
            view(&node, address, IAudit::maxSamplesCall {}, WHAT),
            view(&node, address, IAudit::minWindowCall {}, WHAT),
            view(&node, address, IAudit::deployedAtCall {}, WHAT),
        )
        .map_err(|error| {
            if matches!(error, Error::Reverted { .. }) { Error::NoContract(address, WHAT) } else { error }
        })?;
        let (beacon, asset, format) = futures::try_join!(
            Beacon::open(node.clone(), beacon),
            Asset::read(&node, token),
            crate::deploy::probe(&node, verifier),
        )?;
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
        })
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

    /// The gas of one passing audit, sent alone.
    pub fn audit_gas(&self, samples: u32, chunks: u64) -> u64 {
        cost::audit_gas(self.format, self.beacon.kind, samples, chunks)
    }

    /// The price of gas now, in wei.
    pub async fn gas_price(&self) -> Result<u128, Error> {
        Ok(self.node.get_gas_price().await?)
    }

    /// The latest block's header.
    pub async fn head(&self) -> Result<Header, Error> {
        header(&self.node, BlockNumberOrTag::Latest).await
    }

    /// The hash of block `number`, or none if the chain is shorter.
    pub async fn block_hash(&self, number: u64) -> Result<Option<B256>, Error> {
        let parameters = (BlockNumberOrTag::Number(number), false);
        let header: Option<Header> = self.node.client().request("eth_getBlockByNumber", parameters).await?;
        Ok(header.map(|header| header.hash))
    }

    /// The number of the newest block that can no longer change.
    pub async fn finalized(&self) -> Result<u64, Error> {
        match header(&self.node, BlockNumberOrTag::Finalized).await {
            Err(Error::Refused(_)) => Ok(self.head().await?.number.saturating_sub(ASSUMED_FINAL_DEPTH)),
            other => Ok(other?.number),
        }
    }

    /// A deal at the latest block.
    pub async fn status(&self, terms: &Terms) -> Result<Status, Error> {
        view(&self.node, self.address, IAudit::statusOfCall { terms: terms.clone() }, WHAT).await
    }

    /// Many deals at the latest block, in order.
    pub async fn statuses(&self, terms: &[Terms]) -> Result<Vec<Status>, Error> {
        let mut statuses = Vec::with_capacity(terms.len());
        for page in terms.chunks(STATUSES_PER_CALL) {
            let answer = view(&self.node, self.address, IAudit::statusesOfCall { terms: page.to_vec() }, WHAT).await?;
            if answer.len() != page.len() {
                return Err(Error::NoContract(self.address, WHAT));
            }
            statuses.extend(answer);
        }
        Ok(statuses)
    }

    /// What `withdraw` would pay `account`.
    pub async fn credit(&self, account: Address) -> Result<U256, Error> {
        view(&self.node, self.address, IAudit::creditOfCall { account }, WHAT).await
    }

    /// How much of the deployment's asset `account` holds.
    pub async fn balance(&self, account: Address) -> Result<U256, Error> {
        match self.asset.token {
            Some(token) => view(&self.node, token, IERC20::balanceOfCall { account }, "an ERC-20 token").await,
            None => Ok(self.node.get_balance(account).await?),
        }
    }

    /// The directory's entries: all of them, or about 4,096 from random pages if there are more.
    pub async fn listings(&self) -> Result<Vec<Listing>, Error> {
        let what = "a provider directory";
        let count = view(&self.node, self.directory, IDirectory::countCall {}, what).await?;
        let mut listings = Vec::new();
        let pages = count.saturating_to::<u32>().div_ceil(LISTINGS_PER_CALL as u32) as usize;
        let wanted = pages.min(MAX_LISTINGS.div_ceil(LISTINGS_PER_CALL) as usize);
        for offset in rand::seq::index::sample(&mut rand::make_rng::<rand::rngs::StdRng>(), pages, wanted)
            .into_iter()
            .map(|page| page as u64 * LISTINGS_PER_CALL)
        {
            let call = IDirectory::listingsCall { offset: U256::from(offset), limit: U256::from(LISTINGS_PER_CALL) };
            listings.extend(view(&self.node, self.directory, call, what).await?);
        }
        Ok(listings)
    }

    /// A provider's entry in the directory.
    pub async fn listing(&self, provider: Address) -> Result<Option<Listing>, Error> {
        let call = IDirectory::listingOfCall { provider };
        let listing = view(&self.node, self.directory, call, "a provider directory").await?;
        Ok((!listing.provider.is_zero()).then_some(listing))
    }

    /// Whether the contract `signer` accepts `signature` for `hash` as its own (ERC-1271).
    pub async fn contract_signed(&self, signer: Address, hash: B256, signature: Bytes) -> Result<bool, Error> {
        match view_within(
            &self.node,
            signer,
            IERC1271::isValidSignatureCall { hash, signature },
            "a signer",
            Some(SIGNATURE_GAS),
        )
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
