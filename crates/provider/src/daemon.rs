//! Starts a provider: builds its parts, and gives each its task.

use std::collections::HashSet;
use std::fs::File;
use std::net::SocketAddr;
use std::sync::Arc;

use alloy::primitives::B256;
use alloy::signers::local::PrivateKeySigner;
use holdfast_chain::Contract;
use holdfast_chain::abi::IDirectory;
use tokio::net::TcpListener;
use tokio_util::sync::{CancellationToken, DropGuard};
use url::Url;

use crate::account::{ProviderAccount, audience};
use crate::admission::Admission;
use crate::auditor::{Auditor, ProofSender};
use crate::cleanup::Cleanup;
use crate::collector::Collector;
use crate::health::NodeHealth;
use crate::in_place::tahoe;
use crate::index::StoreIndex;
use crate::metrics::Metrics;
use crate::position::ChainPosition;
use crate::prover::Prover;
use crate::rate_limit::RateLimit;
use crate::records::ChainRecord;
use crate::scrubber::Scrubber;
use crate::search::{DealSearch, PossibleGaps};
use crate::settings::MAX_OWNER_PERCENT;
use crate::storage::Storage;
use crate::store::Store;
use crate::tasks::Tasks;
use crate::{Error, Settings, StoreLocation, http};

/// A running provider. It stops when this is dropped.
pub struct Daemon {
    account: Arc<ProviderAccount>,
    store: Store,
    url: Url,
    stop: DropGuard,
    _lock: Option<File>,
}

impl Daemon {
    /// Opens the store, lists the provider in the directory, and serves on `listener`.
    pub async fn start(
        contract: Contract,
        signer: PrivateKeySigner,
        location: &StoreLocation,
        listener: TcpListener,
        settings: Settings,
    ) -> Result<Self, Error> {
        let url = public_url(&settings, listener.local_addr()?)?;
        check_settings(&settings, &contract)?;
        let audience = audience(&contract, signer.address());
        let (head, now) = contract.at_head().await?;
        let (listing, sent) = futures::try_join!(now.listing(audience.provider), now.nonce(audience.provider))?;
        let store = match location.open_for(audience).await? {
            Some(store) => store,
            None if (listing.is_some() || settings.retiring) && !settings.new_store => {
                return Err(Error::MissingStore(location.to_string()));
            }
            None => {
                let store = location.create_for(audience).await?;
                // No earlier deal can be about a share of this store.
                let record =
                    ChainRecord { has_deals_until: head.number, transactions: Some(sent), ..Default::default() };
                store.put_chain(&record).await?;
                store
            }
        };
        let lock = store.lock()?;
        store.recover().await?;

        let shares = store.shares().await?;
        let deals = store.deals().await?;
        let mut chain = store.chain().await?;
        tracing::info!(shares = shares.len(), deals = deals.len(), %location, "opened the store");
        let made_on = deals.iter().filter_map(|(_, deal)| Some(deal.made_on?.number));
        let highest_block = made_on.fold(chain.has_deals_until, u64::max);
        let readable: HashSet<B256> = deals.iter().map(|(id, _)| *id).collect();
        let mut damaged = store.deal_ids().await?;
        damaged.retain(|id| !readable.contains(id));
        if !damaged.is_empty() {
            chain.has_deals_until = 0;
        }
        let gaps = PossibleGaps { uncounted_transactions: chain.transactions != Some(sent), damaged };
        // A beacon that fails its trial stops only a provider without deals. One with deals must answer their audits,
        // and tries the beacon before it takes a new one.
        if deals.is_empty() {
            contract.beacon.try_evidence().await?;
        }

        let metrics = Arc::new(Metrics::new());
        let health = Arc::new(NodeHealth::new());
        let account =
            Arc::new(ProviderAccount::new(contract, signer, store.ledger().await?.gas_spent, metrics.clone()));
        let call = IDirectory::listCall { url: url.to_string(), price: settings.price };
        let settings = Arc::new(settings);
        let index = StoreIndex::new(shares, deals);
        for (id, past) in store.past_deals().await? {
            index.recall(id, &past);
        }
        for id in store.damage_notes().await? {
            index.note_share_damage(id, true);
        }
        let storage = Arc::new(Storage { settings, store: store.clone(), index, saving: Default::default() });
        let span = tracing::error_span!("provider", account = %audience.provider);
        let parts = Parts { account, storage, health, metrics, tasks: Tasks { stop: CancellationToken::new(), span } };
        let stop = parts.tasks.stop.clone().drop_guard();
        parts.spawn(chain, gaps, highest_block, listener);

        let entered = match (&listing, parts.storage.settings.retiring) {
            (Some(_), true) => parts.account.tell_directory(&IDirectory::delistCall {}).await,
            (None, true) => Ok(()),
            (Some(listed), false) if listed.url == call.url && listed.price == call.price => Ok(()),
            (_, false) => parts.account.tell_directory(&call).await,
        };
        match entered {
            // A stale entry is no reason to miss audits.
            Err(error) if listing.is_some() => tracing::error!(%error, "cannot update the directory's entry"),
            other => other?,
        }
        Ok(Self { account: parts.account, store, url, stop, _lock: lock })
    }

    /// Where owners reach it.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Stops it, and saves its count of the gas spent.
    pub async fn stop(self) -> Result<(), Error> {
        drop(self.stop);
        self.store.put_ledger(self.account.gas_spent()).await
    }
}

/// What several tasks have in common.
#[derive(Clone)]
struct Parts {
    account: Arc<ProviderAccount>,
    storage: Arc<Storage>,
    health: Arc<NodeHealth>,
    metrics: Arc<Metrics>,
    tasks: Tasks,
}

impl Parts {
    fn spawn(&self, chain: ChainRecord, gaps: PossibleGaps, highest_block: u64, listener: TcpListener) {
        let prover = Arc::new(Prover::new(self.account.contract.clone(), self.storage.clone(), self.metrics.clone()));
        let position =
            Arc::new(ChainPosition::new(self.account.clone(), self.storage.clone(), self.health.clone(), chain));
        let scrubber = Arc::new(Scrubber::new(self.storage.clone(), prover.clone()));

        // Audits first: a round may be open already.
        let Self { account, storage, metrics, .. } = self.clone();
        let proof_sender = Arc::new(ProofSender {
            account,
            storage,
            prover: prover.clone(),
            scrubber: scrubber.clone(),
            metrics,
            delays: Default::default(),
        });
        let Self { account, storage, health, metrics, tasks } = self.clone();
        let auditor = Auditor { account, storage, proof_sender, position: position.clone(), health, metrics, tasks };
        self.tasks.spawn(Arc::new(auditor).run(highest_block));

        let Self { account, storage, health, .. } = self.clone();
        self.tasks.spawn(DealSearch { account, storage, position: position.clone(), health, gaps }.run());
        let Self { account, storage, .. } = self.clone();
        self.tasks.spawn(Cleanup { account, storage, position: position.clone() }.run());
        let Self { account, storage, metrics, .. } = self.clone();
        self.tasks.spawn(Collector { account, storage, metrics }.run());
        self.tasks.spawn(scrubber.run());
        self.tasks.spawn(save_ledger(self.account.clone(), self.storage.store.clone()));

        let Self { account, storage, health, metrics, tasks } = self.clone();
        let admission = Admission::new(account.clone(), storage.clone(), prover.clone(), position);
        let checks = RateLimit::of_checks(Default::default());
        let catalogs = RateLimit::of_exemptions(Default::default());
        let context = http::Context { account, storage, admission, prover, checks, catalogs, health, metrics, tasks };
        self.tasks.spawn(http::serve(context, listener));
    }
}

/// Runs until the daemon stops.
async fn save_ledger(account: Arc<ProviderAccount>, store: Store) {
    let mut saved = account.gas_spent();
    loop {
        tokio::time::sleep(account.poll_interval() * 5).await;
        let spent = account.gas_spent();
        if std::mem::replace(&mut saved, spent) != spent
            && let Err(error) = store.put_ledger(spent).await
        {
            tracing::warn!(%error, "cannot save the count of gas spent");
        }
    }
}

fn public_url(settings: &Settings, address: SocketAddr) -> Result<Url, Error> {
    let url = match &settings.url {
        Some(url) => url.clone(),
        None if address.ip().is_unspecified() => return Err(Error::NoUrl(address)),
        None => format!("http://{address}").parse().map_err(|_| Error::NoUrl(address))?,
    };
    let plain = url.username().is_empty() && url.password().is_none() && url.query().is_none();
    if !matches!(url.scheme(), "http" | "https") || !plain || url.as_str().len() > 256 {
        return Err(Error::BadUrl);
    }
    Ok(url)
}

fn check_settings(settings: &Settings, contract: &Contract) -> Result<(), Error> {
    if contract.asset.token.is_some() && settings.ether_price.is_none() {
        return Err(Error::NoEtherPrice(contract.asset.symbol.clone()));
    }
    if !(1..=MAX_OWNER_PERCENT).contains(&settings.max_owner_percent) {
        return Err(Error::BadOwnerPercent(settings.max_owner_percent));
    }
    match (&settings.tahoe_dir, &settings.audit_dir) {
        (Some(folder), _) if tahoe::shares_folder(folder).is_err() => Err(Error::NoTahoeShares(folder.clone())),
        (_, Some(folder)) if !folder.is_dir() => Err(Error::NoAuditFolder(folder.clone())),
        _ => Ok(()),
    }
}
