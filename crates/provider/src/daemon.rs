//! Starts a provider: builds its parts, and gives each its task.

use std::collections::HashSet;
use std::fs::File;
use std::net::SocketAddr;
use std::sync::Arc;

use alloy::primitives::{Address, B256};
use alloy::signers::local::PrivateKeySigner;
use holdfast_chain::Contract;
use holdfast_chain::abi::IDirectory;
use tokio::net::TcpListener;
use tokio_util::sync::{CancellationToken, DropGuard};
use url::Url;

use crate::account::{ProviderAccount, audience};
use crate::admission::Admission;
use crate::auditor::{Auditor, ProofSender};
use crate::bookkeeper::Bookkeeper;
use crate::books::Books;
use crate::cleanup::Cleanup;
use crate::collector::Collector;
use crate::health::Health;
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
use crate::traffic::Traffic;
use crate::{Error, Settings, StoreLocation, http};

/// A running provider. It stops when this is dropped.
pub struct Daemon {
    account: Arc<ProviderAccount>,
    store: Store,
    bookkeeper: Arc<Bookkeeper>,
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
        check_settings(&settings, &contract, signer.address())?;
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
        let health = Arc::new(Health::new());
        let last_month = store.months(true).await?.pop().unwrap_or_default();
        let is_open = |id: &B256| readable.contains(id) || gaps.damaged.contains(id);
        let books =
            Arc::new(Books::new(last_month, is_open, contract.asset.token.is_none(), settings.payout.is_some()));
        let gas_spent = store.ledger().await?.gas_spent;
        let account = Arc::new(ProviderAccount::new(contract, signer, gas_spent, books, metrics.clone()));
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
        warn_of_settings(&storage);
        let bookkeeper = Arc::new(Bookkeeper::new(account.clone(), storage.clone()));
        let span = tracing::error_span!("provider", account = %audience.provider);
        let parts = Parts { account, storage, health, metrics, tasks: Tasks { stop: CancellationToken::new(), span } };
        let stop = parts.tasks.stop.clone().drop_guard();
        parts.spawn(chain, gaps, highest_block, bookkeeper.clone(), listener);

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
        Ok(Self { account: parts.account, store, bookkeeper, url, stop, _lock: lock })
    }

    /// Where owners reach it.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Stops it, and saves its books.
    pub async fn stop(self) -> Result<(), Error> {
        drop(self.stop);
        self.bookkeeper.save().await?;
        self.store.put_ledger(self.account.gas_spent()).await
    }
}

/// What several tasks have in common.
#[derive(Clone)]
struct Parts {
    account: Arc<ProviderAccount>,
    storage: Arc<Storage>,
    health: Arc<Health>,
    metrics: Arc<Metrics>,
    tasks: Tasks,
}

impl Parts {
    fn spawn(
        &self,
        chain: ChainRecord,
        gaps: PossibleGaps,
        highest_block: u64,
        bookkeeper: Arc<Bookkeeper>,
        listener: TcpListener,
    ) {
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
        let metrics = self.metrics.clone();
        let cleanup = Cleanup { account, storage, position: position.clone(), bookkeeper: bookkeeper.clone(), metrics };
        self.tasks.spawn(cleanup.run());
        let Self { account, storage, health, metrics, .. } = self.clone();
        self.tasks.spawn(Collector { account, storage, bookkeeper: bookkeeper.clone(), health, metrics }.run());
        self.tasks.spawn(scrubber.run());
        let traffic = Arc::new(Traffic::new(&self.storage.settings, self.account.books.clone(), self.metrics.clone()));
        self.tasks.spawn(self.clone().keep_records(bookkeeper, traffic.clone()));

        let Self { account, storage, health, metrics, tasks } = self.clone();
        let admission = Admission::new(account.clone(), storage.clone(), prover.clone(), position);
        let checks = RateLimit::of_checks(Default::default());
        let catalogs = RateLimit::of_exemptions(Default::default());
        let context =
            http::Context { account, storage, admission, prover, checks, catalogs, traffic, health, metrics, tasks };
        self.tasks.spawn(http::serve(context, listener));
    }

    /// Watches the store, and writes down what was spent and served. It asks no node, and runs until the daemon stops.
    async fn keep_records(self, bookkeeper: Arc<Bookkeeper>, traffic: Arc<Traffic>) {
        let store = &self.storage.store;
        let mut saved = self.account.gas_spent();
        loop {
            tokio::time::sleep(self.account.poll_interval() * 5).await;
            traffic.log_downloads();
            self.health.store_missing.set(!store.is_there().await);
            if self.health.store_missing.is_on() {
                continue;
            }
            let spent = self.account.gas_spent();
            let ledger =
                if std::mem::replace(&mut saved, spent) == spent { Ok(()) } else { store.put_ledger(spent).await };
            if let Err(error) = ledger.and(bookkeeper.save().await) {
                tracing::warn!(%error, "cannot save the books");
            }
        }
    }
}

/// Settings that are allowed, since the provider must answer its audits in any case, and are hardly meant.
fn warn_of_settings(Storage { settings, store, index, .. }: &Storage) {
    let room = settings.capacity.saturating_sub(index.used());
    if let Some(free) = store.free_space().filter(|free| *free < room) {
        let [room, free] = [room, free].map(|bytes| format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30)));
        tracing::warn!(
            room,
            free,
            "--capacity leaves more room than the disk has free, so the disk will be full first"
        );
    }
    if settings.audit_dir.is_some() && settings.audit_owners.is_empty() {
        tracing::warn!("no new file in --audit-dir is audited until --audit-owner names its owner");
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

fn check_settings(settings: &Settings, contract: &Contract, account: Address) -> Result<(), Error> {
    let lost_there = [Some(Address::ZERO), Some(contract.address), contract.asset.token, Some(account)];
    if settings.payout.is_some() && lost_there.contains(&settings.payout) {
        return Err(Error::BadPayout);
    }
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
