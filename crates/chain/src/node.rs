//! Questions to a node that concern no particular contract.

use std::time::Duration;

use alloy::eips::BlockNumberOrTag;
use alloy::network::TransactionBuilder;
use alloy::primitives::Address;
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::client::RpcClient;
use alloy::rpc::types::{Header, TransactionRequest};
use alloy::sol_types::SolCall;
use url::Url;

use crate::Error;

/// EIP-7825's limit on one transaction. Applied on every chain, so that a deal survives its chain's upgrade to Osaka.
const OSAKA_GAS_CAP: u64 = 1 << 24;

/// A connection to the node at `url`, whose requests time out rather than hang.
pub fn connect(url: &Url) -> Result<RootProvider, Error> {
    if !matches!(url.scheme(), "http" | "https") {
        return Err(Error::Unsupported("the node's URL must start with http:// or https://".to_owned()));
    }
    let client = reqwest::Client::builder()
        .connect_timeout(Duration::from_secs(10))
        .timeout(Duration::from_secs(20))
        .build()
        .map_err(|error| Error::Unreachable(crate::error::root_cause(&error)))?;
    Ok(RootProvider::new(RpcClient::new_http_with_client(client, url.clone())))
}

/// The most gas that one transaction may use on this chain.
pub async fn transaction_gas_cap(node: &RootProvider) -> Result<u64, Error> {
    Ok(header(node, BlockNumberOrTag::Latest).await?.gas_limit.min(OSAKA_GAS_CAP))
}

/// A block's header, without its transactions: rollups add kinds that Ethereum's types cannot read.
pub(crate) async fn header(node: &RootProvider, block: BlockNumberOrTag) -> Result<Header, Error> {
    let header: Option<Header> = node.client().request("eth_getBlockByNumber", (block, false)).await?;
    header.ok_or_else(|| Error::Refused(format!("it does not have block {block}")))
}

/// Calls a view at the latest block. `what` names the contract, in case `to` is something else.
pub(crate) async fn view<C: SolCall>(
    node: &RootProvider,
    to: Address,
    call: C,
    what: &'static str,
) -> Result<C::Return, Error> {
    view_within(node, to, call, what, None).await
}

/// The same with a limit on its gas, for a contract that a stranger chose.
pub(crate) async fn view_within<C: SolCall>(
    node: &RootProvider,
    to: Address,
    call: C,
    what: &'static str,
    gas: Option<u64>,
) -> Result<C::Return, Error> {
    let request = TransactionRequest { gas, ..Default::default() }.with_to(to).with_input(call.abi_encode());
    let output = node.call(request).latest().await?;
    // Not the strict decoder: one stranger's URL that is not UTF-8 would make it refuse the whole directory.
    C::abi_decode_returns(&output).map_err(|_| Error::NoContract(to, what))
}
