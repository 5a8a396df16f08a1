//! An owner on one contract. Its commands are in `command`.

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use alloy::primitives::{Address, B256};
use alloy::signers::local::PrivateKeySigner;
use holdfast_chain::{Contract, Sender};
use holdfast_formats::Audience;
use holdfast_protocol::{Powers, PublicKey, SecretKey};

use crate::catalog::Catalog;
use crate::local::Local;
use crate::remote::{self, Remote};
use crate::{Error, Secret, Ui};

/// Someone who keeps files with providers.
#[derive(Clone)]
pub struct Owner {
    pub(crate) secret: Arc<Secret>,
    pub(crate) audit_key: Arc<SecretKey>,
    pub(crate) public_key: PublicKey,
    pub(crate) powers: Arc<OnceLock<Powers>>,
    pub(crate) contract: Contract,
    pub(crate) sender: Sender,
    pub(crate) local: Local,
    pub(crate) ui: Arc<dyn Ui>,
    signer: Arc<PrivateKeySigner>,
    http: reqwest::Client,
}

impl Owner {
    /// The owner of `secret` on `contract`, with its caches under `cache`.
    pub fn new(secret: Secret, contract: Contract, cache: &Path, ui: Arc<dyn Ui>) -> Result<Self, Error> {
        let (signer, audit_key) = (secret.signer(), secret.audit_key());
        let folder = cache.join(format!("{}-{:x}-{:x}", contract.chain_id, contract.address, signer.address()));
        Ok(Self {
            sender: Sender::new(contract.node.clone(), contract.chain_id, signer.clone()),
            public_key: audit_key.public_key(),
            audit_key: Arc::new(audit_key),
            powers: Arc::default(),
            secret: Arc::new(secret),
            signer: Arc::new(signer),
            http: remote::client()?,
            local: Local { folder },
            contract,
            ui,
        })
    }

    /// The owner's account.
    pub fn address(&self) -> Address {
        self.signer.address()
    }

    pub(crate) fn remote(&self, provider: Address, url: &str) -> Remote {
        let audience = Audience { chain_id: self.contract.chain_id, contract: self.contract.address, provider };
        Remote::new(self.http.clone(), self.signer.clone(), audience, url)
    }

    /// What a provider files this owner's share under.
    pub(crate) fn share_id(&self, name: B256, chunks: u64) -> B256 {
        holdfast_formats::share_id(self.address(), &self.public_key.to_bytes(), name, chunks)
    }

    /// Starts a command that spends: takes the home's lock, and clears away what an interrupted command left.
    pub(crate) async fn begin(&self) -> Result<(File, Catalog), Error> {
        let lock = self.local.lock(&*self.ui).await?;
        // A deposit that is still on its way must land first, or its share would be paid for twice.
        self.sender.drain().await?;
        let catalog = self.catalog().await?;
        if !self.end_replaced(&catalog).await? && catalog.unfinished.is_empty() {
            return Ok((lock, catalog));
        }
        self.ui.note("closing deals that an interrupted command left");
        self.cancel(&catalog.unfinished).await;
        Ok((lock, self.catalog().await?))
    }

    /// Closes the deals that an interrupted command left. Every command that spends does this first.
    pub async fn tidy(&self) -> Result<(), Error> {
        self.begin().await.map(drop)
    }
}
