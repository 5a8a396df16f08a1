//! A one-node Ethereum chain on revm, with the holdfast precompile and contracts from genesis.
//!
//! It speaks JSON-RPC, in process through [`Devnet::provider`] or on a socket through [`Devnet::serve`].
//!
//! ```
//! use alloy::providers::Provider;
//! use holdfast_devnet::{Config, Devnet};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let devnet = Devnet::start(Config::default())?;
//! devnet.mine(3).await;
//! assert_eq!(devnet.provider().get_block_number().await?, 3);
//! # Ok(())
//! # }
//! ```

// Three layers, each of which imports only those before it: `store`, `chain`, `rpc`.
mod chain;
mod config;
mod error;
mod limits;
mod rpc;
mod store;

use std::net::SocketAddr;
use std::sync::Arc;
use std::thread::JoinHandle;

use alloy::providers::RootProvider;
use holdfast_chain::Deployment;
use jsonrpsee::server::ServerHandle;
use parking_lot::Mutex;

use crate::chain::Node;
pub use crate::chain::accounts;
pub use crate::config::Config;
pub use crate::error::Error;
pub use crate::rpc::pages::{Page, Pages};
use crate::rpc::{Access, Api, server, transport};

/// A running chain. Dropping it stops the mining and the sockets, and releases the data folder.
pub struct Devnet {
    api: Arc<Api>,
    dev_methods: Option<bool>,
    origins: Arc<[String]>,
    provider: RootProvider,
    clock: Option<JoinHandle<()>>,
    servers: Mutex<Vec<ServerHandle>>,
}

impl Devnet {
    /// Makes a new chain, or opens the one in `config.data_dir`, and starts to mine.
    pub fn start(config: Config) -> Result<Self, Error> {
        config.check()?;
        let node = Arc::new(error::without_panic(|| Node::open(&config))?);
        let api = Arc::new(Api::new(node.clone(), config.client_version));
        let provider = transport::provider(&api, Access::new(true, config.dev_methods));
        let clock = std::thread::Builder::new().name("miner".into()).spawn(move || node.run_clock());
        let clock = clock.map_err(|error| Error::Halted(format!("cannot start a thread: {error}")))?;
        Ok(Self {
            api,
            dev_methods: config.dev_methods,
            origins: config.origins.into(),
            provider,
            clock: Some(clock),
            servers: Mutex::default(),
        })
    }

    /// A client that reaches the chain without a socket, with the rights of one on loopback.
    pub fn provider(&self) -> RootProvider {
        self.provider.clone()
    }

    /// Serves HTTP and WebSocket on `address`, and returns the address in use, which matters for port 0.
    ///
    /// Any address but loopback is refused if the well-known accounts were funded.
    pub async fn serve(&self, address: SocketAddr) -> Result<SocketAddr, Error> {
        self.serve_with_pages(address, None).await
    }

    /// The same, and `pages` answers a browser that opens the address.
    pub async fn serve_with_pages(&self, address: SocketAddr, pages: Option<Pages>) -> Result<SocketAddr, Error> {
        let access = self.access_on(address)?;
        let (bound, server) = server::start(&self.api, address, access, self.origins.clone(), pages).await?;
        self.servers.lock().push(server);
        Ok(bound)
    }

    fn access_on(&self, address: SocketAddr) -> Result<Access, Error> {
        let local = address.ip().to_canonical().is_loopback();
        if !local && self.api.node.identity.well_known_funded {
            return Err(Error::Exposed(address));
        }
        Ok(Access::new(local, self.dev_methods))
    }

    /// Mines `blocks` blocks now. A failure of the disk shows in [`Self::halted`] and in later requests.
    pub async fn mine(&self, blocks: u64) {
        let node = self.api.node.clone();
        match tokio::task::spawn_blocking(move || node.mine(blocks, 0)).await {
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            _ => {}
        }
    }

    /// The addresses of the contracts, which are the same on every devnet.
    pub fn deployment(&self) -> Deployment {
        chain::deployment()
    }

    /// A line for people about each transaction that is mined or dropped from now on, until the chain stops. It
    /// blocks for the next. A reader that falls thousands of lines behind misses some, and is told so.
    pub fn transaction_lines(&self) -> impl Iterator<Item = String> + Send + use<> {
        self.api.node.transaction_log.listen().into_iter()
    }

    /// Waits until the chain cannot go on, as when the disk is full, and says why.
    pub async fn halted(&self) -> Error {
        let mut news = self.api.node.news.subscribe();
        let fault = news.wait_for(Option::is_some).await.ok().and_then(|fault| fault.clone());
        Error::Halted(fault.unwrap_or_default())
    }
}

impl Drop for Devnet {
    fn drop(&mut self) {
        for server in self.servers.get_mut() {
            // This fails only if the server has stopped already.
            let _ = server.stop();
        }
        self.api.node.stop();
        if let Some(clock) = self.clock.take() {
            // If that thread panicked, its message has been printed already.
            let _ = clock.join();
        }
    }
}

/// The rules for other addresses are tested on loopback, so that no test opens a port to the network.
#[cfg(test)]
mod tests {
    use alloy::primitives::{Address, U256};
    use alloy::providers::Provider;

    use super::*;

    fn everywhere() -> SocketAddr {
        ([0, 0, 0, 0], 8545).into()
    }

    #[test]
    fn a_chain_that_funded_the_well_known_accounts_stays_on_loopback() {
        let folder = tempfile::tempdir().unwrap();
        let config = Config { data_dir: Some(folder.path().into()), ..Config::default() };
        drop(Devnet::start(config.clone()).unwrap());
        let devnet = Devnet::start(Config { fund_well_known: false, ..config }).unwrap();
        assert!(matches!(devnet.access_on(everywhere()), Err(Error::Exposed(_))));
        assert!(devnet.access_on("[::1]:8545".parse().unwrap()).unwrap().local);
    }

    #[tokio::test]
    async fn only_pages_from_loopback_and_those_that_are_named_may_call() {
        let devnet =
            Devnet::start(Config { origins: vec!["https://named.example/".into()], ..Config::default() }).unwrap();
        let url = format!("http://{}", devnet.serve(([127, 0, 0, 1], 0).into()).await.unwrap());
        let http = reqwest::Client::builder().no_proxy().build().unwrap();
        let call = serde_json::json!({ "jsonrpc": "2.0", "id": 1, "method": "evm_mine" });
        let pages = [
            ("http://localhost:5173", true),
            ("https://named.example", true),
            ("https://other.example", false),
            ("http://localhost.example", false),
            ("null", false),
        ];
        for (origin, may_call) in pages {
            let answer = http.post(&url).header("origin", origin).json(&call).send().await.unwrap();
            let allowed = answer.headers().get("access-control-allow-origin").is_some_and(|it| it == origin);
            assert_eq!((answer.status().as_u16(), allowed), (if may_call { 200 } else { 403 }, may_call), "{origin}");
        }
    }

    #[tokio::test]
    async fn strangers_get_no_money_no_keys_and_no_dev_methods() {
        let funded = Address::repeat_byte(7);
        let config = Config { fund_well_known: false, fund: vec![funded], ..Config::default() };
        let devnet = Devnet::start(config.clone()).unwrap();
        let access = devnet.access_on(everywhere()).unwrap();
        let (address, _server) =
            server::start(&devnet.api, ([127, 0, 0, 1], 0).into(), access, Arc::default(), None).await.unwrap();
        let url = format!("http://{address}");
        let http = reqwest::Client::builder().no_proxy().build().unwrap();
        let preflight = http.request(reqwest::Method::OPTIONS, &url).send().await.unwrap();
        assert!(!preflight.headers().contains_key("access-control-allow-origin"));

        let client: RootProvider =
            RootProvider::new(alloy::rpc::client::RpcClient::new_http_with_client(http, url.parse().unwrap()));
        assert_eq!(client.get_balance(accounts()[0].address()).await.unwrap(), U256::ZERO);
        assert_eq!(client.get_balance(funded).await.unwrap(), U256::from(10_u128.pow(22)));
        assert!(client.get_accounts().await.unwrap().is_empty());
        let dev_methods =
            ["anvil_setCode", "anvil_impersonateAccount", "hardhat_setBalance", "hardhat_reset", "evm_revert"];
        for method in ["eth_sendTransaction", "eth_sign", "evm_setNextBlockTimestamp"].into_iter().chain(dev_methods) {
            let error = client.raw_request::<_, ()>(method.into(), ()).await.unwrap_err();
            assert_eq!(error.as_error_resp().unwrap().code, -32601);
        }

        let opened = Devnet::start(Config { dev_methods: Some(true), ..config }).unwrap();
        assert!(opened.access_on(everywhere()).unwrap().dev_methods);
    }
}
