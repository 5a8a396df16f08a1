//! An owner on one contract: its keys, its node, its home, and what it has paid.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::{Contract, Sender};
use holdfast_formats::Audience;
use parking_lot::Mutex;
use url::Url;

use crate::base::{Error, Keys, Preferences, Secret, StateFolder, Ui, When};
use crate::transfer::{Clients, RateLimits, Remote, RequestSigner};

/// What a home and its flags say to an [`Owner`].
#[derive(Clone, Debug, Default)]
pub struct OwnerSettings {
    /// The folder for caches.
    pub cache: PathBuf,
    /// Where else to look for the vault's providers, for when the directory no longer lists them.
    pub provider_urls: Vec<Url>,
    /// Who gets new shares.
    pub preferences: Preferences,
}

/// How an [`Owner`] sees what is stored, when that is not as the chain has it now.
#[derive(Clone, Debug)]
pub struct View {
    /// The state to read. By default, the last one that the home has seen.
    pub as_of: Option<When>,
    /// Whether the contract's node answers.
    pub has_node: bool,
}

/// Someone who keeps files with providers. Make one for each command: a limit on cost covers all that it deposits.
#[derive(Clone)]
pub struct Owner {
    /// The deployment.
    pub contract: Contract,
    pub(crate) keys: Arc<Keys>,
    pub(crate) sender: Sender,
    pub(crate) state: StateFolder,
    pub(crate) ui: Arc<dyn Ui>,
    pub(crate) settings: Arc<OwnerSettings>,
    pub(crate) signer: Arc<RequestSigner>,
    pub(crate) view: Option<View>,
    pub(crate) limits: RateLimits,
    /// The deposits that were sent, by deal, each with whether it was seen mined.
    deposits: Arc<Mutex<HashMap<B256, (U256, bool)>>>,
    http: Clients,
}

/// What an [`Owner`] has deposited since it was made, in the contract's asset.
#[derive(Clone, Copy, Debug)]
pub struct Deposited {
    /// In how many deals.
    pub deals: usize,
    /// How much.
    pub amount: U256,
    /// What it has sent besides, without seeing it mined.
    pub unconfirmed: U256,
}

impl Owner {
    /// The owner of `secret` on `contract`.
    pub fn new(secret: Secret, contract: Contract, settings: OwnerSettings, ui: Arc<dyn Ui>) -> Result<Self, Error> {
        let signer = secret.signer();
        let folder =
            settings.cache.join(format!("{}-{:x}-{:x}", contract.chain_id, contract.address, signer.address()));
        Ok(Self {
            sender: Sender::new(contract.node.clone(), contract.chain_id, signer.clone()),
            keys: Arc::new(Keys::of(secret, signer.address())),
            signer: Arc::new(RequestSigner::of(signer)),
            state: StateFolder { folder },
            settings: settings.into(),
            view: None,
            limits: RateLimits::default(),
            deposits: Arc::default(),
            http: Clients::new()?,
            contract,
            ui,
        })
    }

    /// This secret with the account of `contract`, whose `isValidSignature` must accept the secret's own account.
    ///
    /// It can upload and download for the contract, which sends its own transactions.
    pub async fn acting_for(&self, contract: Address) -> Result<Self, Error> {
        Ok(Self {
            signer: self.signer.acting_for(contract, &self.contract).await?.into(),
            keys: Keys::of(self.keys.secret.clone(), contract).into(),
            state: StateFolder { folder: self.state.folder.join(format!("for-{contract:x}")) },
            ..self.clone()
        })
    }

    /// The same owner, with a `view` in place of the present. It can only read.
    pub fn viewing(self, view: View) -> Self {
        Self { view: Some(view), ..self }
    }

    /// Whether it has such a view.
    pub fn only_reads(&self) -> bool {
        self.view.is_some()
    }

    /// The same owner, with another way to its user.
    pub fn talking_to(self, ui: Arc<dyn Ui>) -> Self {
        Self { ui, ..self }
    }

    /// The same owner, which gives up on a transaction that is not mined within `patience`.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { sender: self.sender.with_patience(patience), ..self }
    }

    /// The same owner, whose shares travel no faster than the `limits`.
    pub fn with_limits(self, limits: RateLimits) -> Self {
        Self { http: self.http.with_limits(limits), limits, ..self }
    }

    /// Starts to read what gas has cost, in the background, so that a commit later in this command need not wait for it.
    pub fn read_gas_ahead(&self) {
        let contract = self.contract.clone();
        // The contract's clones share what it finds out. After a failure, the commit asks for itself.
        tokio::spawn(async move { contract.recent_gas().await.ok() });
    }

    pub(crate) fn has_node(&self) -> bool {
        self.view.as_ref().is_none_or(|view| view.has_node)
    }

    /// The owner's account.
    pub fn address(&self) -> Address {
        self.signer.owner
    }

    /// What its commands have deposited, whether or not they succeeded.
    pub fn deposited(&self) -> Deposited {
        let deposits = self.deposits.lock();
        let amounts = |mined: bool| deposits.values().filter(move |(_, is_mined)| *is_mined == mined).map(|it| it.0);
        Deposited { deals: amounts(true).count(), amount: amounts(true).sum(), unconfirmed: amounts(false).sum() }
    }

    /// What counts against a limit: all that it has deposited, or may have.
    pub(crate) fn paid(&self) -> U256 {
        self.deposits.lock().values().map(|(amount, _)| *amount).sum()
    }

    pub(crate) fn note_deposit(&self, deal: B256, amount: U256, is_mined: bool) {
        self.deposits.lock().insert(deal, (amount, is_mined));
    }

    pub(crate) fn forget_deposit(&self, deal: B256) {
        self.deposits.lock().remove(&deal);
    }

    pub(crate) fn remote(&self, provider: Address, url: &str) -> Remote {
        let audience = Audience { chain_id: self.contract.chain_id, contract: self.contract.address, provider };
        Remote::new(&self.http, self.signer.clone(), audience, url)
    }
}
