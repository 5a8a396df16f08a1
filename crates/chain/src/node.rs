//! Questions to a node that concern no particular contract.

use std::time::Duration;

use alloy::eips::{BlockId, BlockNumberOrTag, RpcBlockHash};
use alloy::network::TransactionBuilder;
use alloy::primitives::{Address, B64, B256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::client::RpcClient;
use alloy::rpc::types::{Header, TransactionRequest};
use alloy::sol_types::SolCall;
use serde_json::{Map, Value};
use url::{Host, Url};

use crate::Error;
use crate::abi::IArbGasInfo;
use crate::endpoint::Endpoint;
use crate::error::root_cause;
use crate::retry::{BACKOFF, ask_while};
use crate::transport::Nodes;

/// EIP-7825's limit on one transaction. Applied on every chain, so that a deal survives its chain's upgrade to Osaka.
pub(crate) const OSAKA_GAS_CAP: u64 = 1 << 24;
/// Arbitrum's stack writes this gas limit into every header, and has the real one in a precompile.
const ARBITRUM_NOMINAL_GAS: u64 = 1 << 50;
const ARB_GAS_INFO: Address = Address::with_last_byte(0x6c);
/// Behind one URL, one backend may lack a block that another has shown.
const MISSING_BLOCK_PATIENCE: Duration = Duration::from_secs(10);

/// A connection to one or more nodes of one chain. Its requests time out rather than hang, and are repeated while a
/// failure may pass. When one node fails, the next is asked.
pub fn connect_any(urls: &[Url]) -> Result<RootProvider, Error> {
    if urls.is_empty() || !urls.iter().all(|url| matches!(url.scheme(), "http" | "https")) {
        return Err(Error::Unsupported("the node's URL must start with http:// or https://".to_owned()));
    }
    let endpoint = |url: &Url| {
        let client = http_client(url).connect_timeout(Duration::from_secs(10)).timeout(Duration::from_secs(20));
        Ok(Endpoint::new(client.build().map_err(|error| Error::Unreachable(root_cause(&error)))?, url.clone()))
    };
    let nodes = Nodes::new(urls.iter().map(endpoint).collect::<Result<_, Error>>()?);
    Ok(RootProvider::new(RpcClient::new(nodes, urls.iter().all(is_loopback))))
}

/// Whether `url` names this machine. Such a URL must not go through `http_proxy`, where it would name the proxy's
/// machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name.trim_end_matches('.').rsplit('.').next() == Some("localhost"),
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.to_canonical().is_loopback(),
        None => false,
    }
}

pub(crate) fn http_client(url: &Url) -> reqwest::ClientBuilder {
    if is_loopback(url) { reqwest::Client::builder().no_proxy() } else { reqwest::Client::builder() }
}

/// The most gas that one transaction may use on this chain.
pub async fn transaction_gas_cap(node: &RootProvider) -> Result<u64, Error> {
    Ok(block_gas(node, &header(node, BlockNumberOrTag::Latest).await?).await?.min(OSAKA_GAS_CAP))
}

/// The most gas that the block after `head` may use.
pub async fn block_gas(node: &RootProvider, head: &Header) -> Result<u64, Error> {
    if head.gas_limit != ARBITRUM_NOMINAL_GAS {
        return Ok(head.gas_limit);
    }
    match ViewCaller::latest(node).view(ARB_GAS_INFO, IArbGasInfo::getGasAccountingParamsCall {}, "ArbGasInfo").await {
        Ok(limits) => Ok(limits.perBlock.saturating_to()),
        Err(Error::NoContract(..) | Error::Reverted { .. }) => Ok(head.gas_limit),
        Err(error) => Err(error),
    }
}

/// A block without its transactions, if the node has it. Rollups add kinds that Ethereum's types cannot read.
pub(crate) async fn find_block<T: alloy::rpc::json_rpc::RpcRecv>(
    node: &RootProvider,
    block: BlockNumberOrTag,
) -> Result<Option<T>, Error> {
    Ok(node.client().request("eth_getBlockByNumber", (block, false)).await?)
}

/// The header of a block, if the node has it.
pub(crate) async fn find_header(node: &RootProvider, block: BlockNumberOrTag) -> Result<Option<Header>, Error> {
    let Some(mut fields) = find_block::<Map<String, Value>>(node, block).await? else { return Ok(None) };
    // AuRa seals a block with a step and a signature, in place of these two.
    for (name, zero) in [("mixHash", B256::ZERO.to_string()), ("nonce", B64::ZERO.to_string())] {
        if fields.get(name).is_none_or(Value::is_null) {
            fields.insert(name.to_owned(), zero.into());
        }
    }
    let unreadable = |error| Error::Unreachable(format!("its header of block {block} cannot be read: {error}"));
    serde_json::from_value(fields.into()).map(Some).map_err(unreadable)
}

/// The header of a block that is known to exist.
pub(crate) async fn header(node: &RootProvider, block: BlockNumberOrTag) -> Result<Header, Error> {
    let patience = if block.is_number() { MISSING_BLOCK_PATIENCE } else { Duration::ZERO };
    let found = ask_while(|| find_header(node, block), |found| matches!(found, Ok(None)), BACKOFF, patience).await?;
    found.ok_or_else(|| Error::Refused(format!("it does not have block {block}")))
}

/// A block by its hash, in EIP-1898's form. Not every node takes a bare hash.
pub(crate) fn by_hash(hash: B256) -> BlockId {
    BlockId::Hash(RpcBlockHash::from_hash(hash, Some(false)))
}

/// A node, and the block at which it is read.
#[derive(Clone, Copy)]
pub(crate) struct ViewCaller<'a> {
    pub node: &'a RootProvider,
    pub block: BlockId,
}

impl<'a> ViewCaller<'a> {
    pub fn latest(node: &'a RootProvider) -> Self {
        Self { node, block: BlockId::latest() }
    }

    /// Calls a view. `what` names the contract, in case `to` is something else.
    pub async fn view<C: SolCall>(self, to: Address, call: C, what: &'static str) -> Result<C::Return, Error> {
        self.view_within(to, call, what, None).await
    }

    /// Calls a view with a limit on its gas, for a contract that a stranger chose.
    pub async fn view_within<C: SolCall>(
        self,
        to: Address,
        call: C,
        what: &'static str,
        gas: Option<u64>,
    ) -> Result<C::Return, Error> {
        let request = TransactionRequest { gas, ..Default::default() }.with_to(to).with_input(call.abi_encode());
        let output = self.node.call(request).block(self.block).await?;
        // Not the strict decoder: one stranger's URL that is not UTF-8 would make it refuse the whole directory.
        C::abi_decode_returns(&output).map_err(|_| Error::NoContract(to, what))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loopback_has_several_spellings() {
        let is = |host: &str| is_loopback(&format!("http://{host}:1").parse().unwrap());
        assert!(
            ["localhost", "LOCALHOST.", "a.localhost", "127.9.0.1", "[::1]", "[::ffff:127.0.0.1]"].map(is) == [true; 6]
        );
        assert!(!is("localhost.example") && !is("notlocalhost") && !is("192.0.2.1"));
    }
}
