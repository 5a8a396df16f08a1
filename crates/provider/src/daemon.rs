//! Starts a provider, and holds what its tasks share.

use std::collections::HashMap;
use std::fs::File;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use alloy::network::{ReceiptResponse, TransactionBuilder};
use alloy::primitives::U256;
use alloy::rpc::types::TransactionRequest;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::IDirectory;
use holdfast_chain::{Contract, Sender};
use holdfast_formats::{Audience, Version};
use holdfast_protocol::Powers;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::{CancellationToken, DropGuard};
use tracing::Instrument;
use url::Url;

use crate::book::{Book, Look, Tracked};
use crate::metrics::Metrics;
use crate::policy::Conditions;
use crate::records::{Ledger, Marker};
use crate::store::Store;
use crate::{Error, Settings, StoreLocation, http};

const STRANGERS_CALLS: usize = 4;

/// A running provider. It stops when this is dropped.
pub struct Daemon {
    shared: Arc<Shared>,
    url: Url,
    _stop: DropGuard,
    _lock: Option<File>,
}

pub(crate) struct Shared {
    pub settings: Settings,
    pub contract: Contract,
    pub audience: Audience,
    pub store: Store,
    pub book: Mutex<Book>,
    pub metrics: Metrics,
    pub proving: Semaphore,
    /// One deal is admitted at a time: each check counts on the deals before it, and takes a proof from the audits.
    pub admitting: tokio::sync::Mutex<()>,
    /// Bounds the calls to the node that strangers' requests cause.
    pub asking: Semaphore,
    pub recent_conditions: Mutex<Option<(Instant, Conditions)>>,
    pub chain_stalled: AtomicBool,
    pub powers: Mutex<HashMap<Vec<u8>, Arc<Powers>>>,
    pub gas_spent: Mutex<U256>,
    pub last_contact: Mutex<Instant>,
    sender: Sender,
    stop: CancellationToken,
    span: tracing::Span,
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
        let audience = Audience { chain_id: contract.chain_id, contract: contract.address, provider: signer.address() };
        let listing = contract.listing(audience.provider).await?;
        let store = open_store(location, audience, listing.is_none() || settings.new_store).await?;
        let lock = store.lock()?;
        store.recover().await?;

        let (shares, deals) = (store.shares().await?, store.deals().await?);
        let now = Some(Look::after(Duration::ZERO));
        let deals = deals.into_iter().map(|(id, record)| (id, Tracked::new(record, now))).collect();
        let book = Book { shares: shares.into_iter().collect(), deals, ..Book::default() };
        tracing::info!(shares = book.shares.len(), deals = book.deals.len(), %location, "opened the store");

        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let shared = Arc::new(Shared {
            sender: Sender::new(contract.node.clone(), contract.chain_id, signer),
            gas_spent: Mutex::new(store.ledger().await?.gas_spent),
            // Twice the cores, since a proof also waits for the store.
            proving: Semaphore::new(2 * cores),
            admitting: tokio::sync::Mutex::default(),
            asking: Semaphore::new(STRANGERS_CALLS),
            recent_conditions: Mutex::default(),
            chain_stalled: AtomicBool::new(false),
            book: Mutex::new(book),
            metrics: Metrics::new(),
            powers: Mutex::default(),
            last_contact: Mutex::new(Instant::now()),
            stop: CancellationToken::new(),
            span: tracing::error_span!("provider", account = %audience.provider),
            settings,
            contract,
            audience,
            store,
        });
        let daemon = Self { _stop: shared.stop.clone().drop_guard(), _lock: lock, shared: shared.clone(), url };

        // Audits first: a round may be open already.
        shared.spawn(shared.clone().audit());
        shared.spawn(shared.clone().keep());
        shared.spawn(shared.clone().collect());
        shared.spawn(http::serve(shared.clone(), listener, shared.stop.clone()));

        let call = IDirectory::listCall { url: daemon.url.to_string(), price: shared.settings.price };
        if listing.as_ref().is_none_or(|listed| listed.url != call.url || listed.price != call.price) {
            match shared.sender.call(shared.contract.directory, &call).await {
                Ok(receipt) => shared.count_gas(&receipt),
                // A stale entry is no reason to miss audits.
                Err(error) if listing.is_some() => tracing::error!(%error, "cannot update the directory's entry"),
                Err(error) => return Err(error.into()),
            }
        }
        Ok(daemon)
    }

    /// Where owners reach it.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Stops it, and saves its count of the gas spent.
    pub async fn stop(self) -> Result<(), Error> {
        self.shared.stop.cancel();
        let gas_spent = *self.shared.gas_spent.lock();
        self.shared.store.put_ledger(&Ledger { version: Version, gas_spent }).await
    }
}

impl Shared {
    /// Runs `task` until it ends or the daemon stops.
    pub fn spawn<T: Send + 'static>(
        &self,
        task: impl Future<Output = T> + Send + 'static,
    ) -> tokio::task::JoinHandle<Option<T>> {
        tokio::spawn(self.stop.clone().run_until_cancelled_owned(task).instrument(self.span.clone()))
    }

    /// Sends `call` to the Audit contract, with a `deposit` unless that is zero.
    pub async fn send(&self, call: &impl SolCall, deposit: U256) -> Result<(), Error> {
        let receipt = if deposit.is_zero() {
            let request = TransactionRequest::default().with_to(self.contract.address).with_input(call.abi_encode());
            self.sender.send(request).await?
        } else {
            self.sender.deposit(&self.contract, call, deposit).await?
        };
        self.count_gas(&receipt);
        if receipt.status() { Ok(()) } else { Err(holdfast_chain::Error::Failed(receipt.transaction_hash).into()) }
    }

    fn count_gas(&self, receipt: &impl ReceiptResponse) {
        self.metrics.gas.inc_by(receipt.gas_used());
        *self.gas_spent.lock() += U256::from(receipt.gas_used()) * U256::from(receipt.effective_gas_price());
    }
}

fn public_url(settings: &Settings, address: SocketAddr) -> Result<Url, Error> {
    let invalid = |why: &str| Error::Setting(why.to_owned());
    let url = match &settings.url {
        Some(url) => url.clone(),
        None if address.ip().is_unspecified() => {
            return Err(invalid("listening on every interface needs --url, the address that owners should use"));
        }
        None => format!("http://{address}").parse().map_err(|_| invalid("this address needs --url"))?,
    };
    let plain = url.username().is_empty() && url.password().is_none() && url.query().is_none();
    if !matches!(url.scheme(), "http" | "https") || !plain || url.as_str().len() > 256 {
        return Err(invalid("--url must be http or https, with no password or query, and at most 256 bytes"));
    }
    Ok(url)
}

fn check_settings(settings: &Settings, contract: &Contract) -> Result<(), Error> {
    if contract.asset.token.is_some() && settings.ether_price.is_none() {
        let symbol = &contract.asset.symbol;
        return Err(Error::Setting(format!(
            "fees are in {symbol} and gas is in ether; give the rate with --ether-price"
        )));
    }
    settings.tahoe_dir.as_deref().map(crate::tahoe::shares_folder).transpose()?;
    match &settings.audit_dir {
        Some(folder) if !folder.is_dir() => {
            Err(Error::Setting(format!("{} is not a folder; mount its disk or correct --audit-dir", folder.display())))
        }
        _ => Ok(()),
    }
}

/// Opens the store at `location` if it is `audience`'s. An empty location becomes a store only if `may_create`.
pub(crate) async fn open_store(location: &StoreLocation, audience: Audience, may_create: bool) -> Result<Store, Error> {
    if let Some(store) = location.open()?
        && let Some(Marker { audience: found, .. }) = store.marker().await?
    {
        if found != audience {
            let belongs_to =
                format!("{} under contract {} on chain {}", found.provider, found.contract, found.chain_id);
            return Err(Error::ForeignStore { location: location.to_string(), belongs_to });
        }
        return Ok(store);
    }
    if !may_create {
        return Err(Error::MissingStore(location.to_string()));
    }
    let store = location.create()?;
    store.put_marker(&Marker { version: Version, audience }).await?;
    Ok(store)
}
