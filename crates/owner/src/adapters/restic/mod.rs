//! Makes the vault a restic repository.
//!
//! The `server` speaks restic's protocol on a loopback port, behind a `gate`. What restic writes waits on disk among the
//! run's `files`, and the `repository` takes it to the vault in a `commit`. A long run sends each batch `ahead`, as a part
//! of an `open_pack`, and `growth` says when that is committed. The runs of one home share their `locks`, and `conflict`
//! decides between those of several.

mod ahead;
mod commit;
mod conflict;
mod files;
mod gate;
mod growth;
mod keys;
mod locks;
mod open_pack;
mod pace;
mod reads;
mod repository;
mod server;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio::net::TcpListener;
use tokio_util::sync::DropGuard;
use zeroize::Zeroizing;

use crate::base::{Error, REPOSITORY_NAME};
use crate::holdings::CardAccess;
use crate::market::Plan;
use crate::owner::Owner;
use crate::vault::{Committed, Destination, Vault, find_vault};
use files::Cut;
use gate::{Gate, Visitor};
use repository::Repository;
use server::Server;

const USERNAME: &str = "holdfast";

/// How one run of restic is served.
#[derive(Clone, Debug)]
pub struct ResticOptions {
    /// A long run uploads whenever it has written this much, and needs twice that on disk. At most [`ResticServer::MAX_BATCH_BYTES`].
    pub batch_bytes: u64,
    /// It commits after this much at the latest. At most [`ResticServer::MAX_PACK_BYTES`].
    pub pack_bytes: u64,
    /// A snapshot is committed before restic is told that it is saved.
    pub commits_snapshot: bool,
    /// The run stores snapshots, and so must know the [`RepositoryCondition`].
    pub adds_snapshots: bool,
    /// The run only reads, and is to see new snapshots as they come.
    pub follows_vault: bool,
    /// False if no price could be accepted. The first write then fails, and not the commit hours later.
    pub may_pay: bool,
    /// The owner has chosen to do without the card's key.
    pub may_remove_card_key: bool,
    /// The terms of the vault that the first write makes. A vault that exists must have them.
    pub plan: Plan,
}

/// What a backup must know of the repository that it starts on.
#[derive(Clone, Copy, Debug, Default)]
pub struct RepositoryCondition {
    /// An interrupted run has left data that restic reuses only after `restic repair index`.
    pub has_unindexed_data: bool,
    /// Files were given up. Until `restic repair index` has run, a backup would take their data for stored.
    pub has_stale_index: bool,
    /// No backup has been made since, so the last snapshot may have lost its trees.
    pub awaits_backup: bool,
    /// Files are known to be unreadable, and have not been given up. A backup takes their data for stored.
    pub has_lost_files: bool,
}

/// The paths of the data that came after the last index.
fn unindexed_data(vault: &Vault) -> HashSet<String> {
    let paths: Vec<&str> = vault.catalog.objects().filter_map(|(_, object)| object.part.as_deref()).collect();
    let after_index = paths.into_iter().rev().take_while(|path| !path.starts_with("index/"));
    after_index.filter(|path| path.starts_with("data/")).map(str::to_owned).collect()
}

impl RepositoryCondition {
    async fn of(owner: &Owner, vault: &Vault) -> Result<Self, Error> {
        let has_files = vault.catalog.objects().any(|(_, object)| object.part.is_some());
        Ok(Self {
            has_unindexed_data: !unindexed_data(vault).is_empty(),
            has_stale_index: vault.catalog.stale_index && has_files,
            awaits_backup: vault.catalog.awaits_backup && has_files,
            has_lost_files: !vault
                .unreadable(owner, |pack, object| pack.damaged && object.part.is_some())
                .await?
                .is_empty(),
        })
    }
}

/// The vault's repository, served for one run of restic. Dropping it stops it, and drops what is not committed.
pub struct ResticServer {
    repository: Arc<Repository>,
    server: Arc<Server>,
    unindexed_data: HashSet<String>,
    address: SocketAddr,
    password: Zeroizing<String>,
    condition: RepositoryCondition,
    _stop: DropGuard,
}

impl ResticServer {
    /// The most that a run writes before it uploads.
    pub const MAX_BATCH_BYTES: u64 = 1 << 30;
    /// The most that it writes before it commits.
    pub const MAX_PACK_BYTES: u64 = 64 << 30;

    /// For `RESTIC_REPOSITORY`. It holds a password, good for this run alone, which restic hides when it prints the URL.
    /// restic would send `RESTIC_REST_PASSWORD` to the other server of a `copy` too.
    pub fn repository(&self) -> Zeroizing<String> {
        Zeroizing::new(format!("rest:http://{USERNAME}:{}@{}/", *self.password, self.address))
    }

    /// Ends once no more changes are taken. restic should then be stopped, and `finish` says why.
    pub async fn failed(&self) {
        self.repository.failed.cancelled().await;
    }

    /// Why some of what restic asked for could not be read, if so.
    pub fn read_error(&self) -> Option<Error> {
        self.repository.failed_reads.lock().error()
    }

    /// As it was when the server started for a backup.
    pub fn condition(&self) -> RepositoryCondition {
        self.condition
    }

    /// What the recovery card can do with the repository as it is now.
    pub async fn card_access(&self) -> Result<CardAccess, Error> {
        self.repository.card_access(None).await
    }

    /// If the card opens no key, records that the owner has chosen so. Returns whether that is the case.
    pub async fn note_own_password(&self) -> Result<bool, Error> {
        let has_no_key = matches!(self.card_access().await?, CardAccess::LockedOut | CardAccess::OwnPassword);
        if has_no_key {
            self.repository.note_own_password(true);
        }
        Ok(has_no_key)
    }

    /// Takes that record back, once the card has a key.
    pub fn forget_own_password(&self) {
        self.repository.note_own_password(false);
    }

    /// Awaits `repair`, a run of `restic repair index` before any other, which says whether it succeeded.
    ///
    /// It sees only the unindexed data, so it adds an index for that and deletes nothing. The data may be that of a backup
    /// which is still running, and which neither a deletion nor a lock must disturb.
    pub async fn index_unindexed_data(&self, repair: impl Future<Output = bool>) {
        let repository = &self.repository;
        *self.server.only_data.lock() = Some(self.unindexed_data.clone());
        repository.locks.lock().is_private = true;
        let has_succeeded = repair.await;
        repository.locks.lock().is_private = false;
        *self.server.only_data.lock() = None;
        // No snapshot rests on data that could not be indexed.
        *repository.failed_reads.lock() = Default::default();
        *self.server.has_looked.lock().await = false;
        let mut files = repository.files.lock();
        if has_succeeded { files.mark_optional() } else { files.discard() }
    }

    /// Awaits such a `repair` of the whole index, and commits it at once, so that the backup after it only adds. Returns
    /// whether the index is sound now.
    pub async fn rebuild_index(&self, repair: impl Future<Output = bool>) -> bool {
        let repository = &self.repository;
        // It deletes an index that it cannot read, and nobody has asked for that here.
        if !repair.await || !repository.failed_reads.lock().is_empty() {
            repository.files.lock().discard();
            return false;
        }
        repository.has_reindexed.store(true, Ordering::SeqCst);
        let has_ended = tokio::spawn(repository.clone().commit(Cut::All)).await.is_ok();
        repository.locks.lock().release();
        *self.server.has_looked.lock().await = false;
        has_ended && !repository.failed.is_cancelled()
    }

    /// Commits what is left once restic has ended, and returns the run's last commit if it made any. Unless this
    /// succeeds, some of what restic wrote or deleted is not in the vault.
    pub async fn finish(self) -> Result<Option<Committed>, Error> {
        // In a task of its own, since a question to the owner blocks.
        tokio::spawn(self.repository.clone().commit(Cut::All)).await.map_err(std::io::Error::other)?;
        self.repository.locks.lock().release();
        let last = self.repository.last.lock().await.take();
        let failure = self.repository.failure.lock().take();
        match (failure, last) {
            (Some(error), _) => Err(error),
            (None, Some(done)) => done.report(&self.repository.owner, vec![REPOSITORY_NAME.to_owned()]).await.map(Some),
            (None, None) => Ok(None),
        }
    }

    /// Whether restic has changed something that is not committed.
    pub fn has_changes(&self) -> bool {
        self.repository.files.lock().has_changes()
    }

    /// Serves the vault to restic on a loopback port, behind a random password.
    pub async fn start(owner: &Owner, options: &ResticOptions) -> Result<Self, Error> {
        let found = find_vault(owner, None).await?;
        // Terms that cannot be had are refused now, and not when the backup has been read.
        if owner.only_reads() {
            found.require()?;
        } else {
            Destination::of(owner, &found, &options.plan, &[]).await?;
        }
        let condition = match found.vault().filter(|_| options.adds_snapshots && options.may_pay) {
            Some(vault) => RepositoryCondition::of(owner, vault).await?,
            None => RepositoryCondition::default(),
        };
        let vault = found.vault().map(Arc::as_ref);
        let repository = Arc::new(Repository::new(owner.clone(), options, vault));

        let password = Zeroizing::new(alloy::hex::encode(rand::random::<[u8; 32]>()));
        let credentials = data_encoding::BASE64.encode(format!("{USERNAME}:{}", *password).as_bytes());
        let server = Arc::new(Server {
            repository: repository.clone(),
            authorization: blake3::hash(format!("Basic {credentials}").as_bytes()),
            may_pay: options.may_pay,
            may_remove_card_key: options.may_remove_card_key,
            commits_snapshot: options.commits_snapshot,
            adds_snapshots: options.adds_snapshots,
            follows_vault: options.follows_vault,
            has_looked: false.into(),
            only_data: None.into(),
        });
        let listener = TcpListener::bind((std::net::Ipv4Addr::LOCALHOST, 0)).await?;
        let address = listener.local_addr()?;
        let stop = repository.stop.clone();
        let routes = axum::Router::new().fallback(server::handle).with_state(server.clone());
        let serving = axum::serve(Gate::new(listener), routes.into_make_service_with_connect_info::<Visitor>());
        tokio::spawn(serving.with_graceful_shutdown(stop.clone().cancelled_owned()).into_future());
        let unindexed_data = vault.map(unindexed_data).unwrap_or_default();
        Ok(Self { repository, server, unindexed_data, address, password, condition, _stop: stop.drop_guard() })
    }
}
