//! The providers of `devnet --providers`, inside the node's process.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use alloy::primitives::Address;
use alloy::signers::local::PrivateKeySigner;
use holdfast_chain::Contract;
use holdfast_devnet::Devnet;
use holdfast_owner::Secret;
use holdfast_provider::{Daemon, Settings, StoreLocation};
use tempfile::TempDir;

use crate::commands::init;
use crate::home::{read_text, write_private};

pub struct Providers {
    /// Each has an ordinary home, so `provider status` and `provider serve` work on it.
    homes: Vec<(PathBuf, PrivateKeySigner)>,
    daemons: Vec<Daemon>,
    /// Holds the homes if there is no --data-dir.
    _temporary: Option<TempDir>,
}

impl Providers {
    /// Finds or makes the secrets, so that genesis can fund their accounts.
    pub fn prepare(count: u16, data_dir: Option<&Path>) -> anyhow::Result<Self> {
        let make = || tempfile::Builder::new().prefix("holdfast-devnet-").tempdir();
        let temporary = (count > 0 && data_dir.is_none()).then(make).transpose()?;
        let top = data_dir.or(temporary.as_ref().map(TempDir::path)).unwrap_or(Path::new(""));
        let mut homes = Vec::new();
        for index in 0..count {
            let home = top.join(format!("providers/{index}"));
            let path = home.join("secret");
            if !path.exists() {
                write_private(&path, Secret::generate().reveal().as_bytes(), false)?;
            }
            homes.push((home, Secret::parse(&read_text(&path)?)?.signer()));
        }
        Ok(Self { homes, daemons: Vec::new(), _temporary: temporary })
    }

    pub fn accounts(&self) -> impl Iterator<Item = Address> {
        self.homes.iter().map(|(_, signer)| signer.address())
    }

    /// Starts them on free ports of `host`, and returns their URLs.
    pub async fn start(&mut self, devnet: &Devnet, host: IpAddr) -> anyhow::Result<Vec<String>> {
        if self.homes.is_empty() {
            return Ok(Vec::new());
        }
        let contract = Contract::open(devnet.provider(), devnet.deployment().audit).await?;
        // These providers are for trying holdfast out, so they drop the usual limits on any chain id.
        let settings = Settings { min_window: Some(Duration::ZERO), ..Settings::default() };
        let start = async |(home, signer): &(PathBuf, PrivateKeySigner)| {
            // A provider that is added to an existing chain got no ether at genesis.
            init::fund(&contract.node, signer.address()).await?;
            let store = StoreLocation::Folder(home.join("store"));
            let listener = tokio::net::TcpListener::bind((host, 0)).await?;
            anyhow::Ok(Daemon::start(contract.clone(), signer.clone(), &store, listener, settings.clone()).await?)
        };
        self.daemons = futures::future::try_join_all(self.homes.iter().map(start)).await?;
        Ok(self.daemons.iter().map(|daemon| daemon.url().to_string()).collect())
    }
}
