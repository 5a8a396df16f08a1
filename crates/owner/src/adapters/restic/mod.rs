//! Makes the vault a restic repository.
//!
//! The `server` speaks restic's protocol on a loopback port. What restic writes waits on disk among the run's `files`,
//! and the `repository` takes it to the vault in a `commit` for each batch.

mod commit;
mod files;
mod keys;
mod repository;
mod server;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::serve::ListenerExt;
use tokio::net::TcpListener;
use tokio_util::sync::DropGuard;
use zeroize::Zeroizing;

use crate::base::Error;
use crate::holdings::CardAccess;
use crate::market::Plan;
use crate::owner::Owner;
use crate::vault::{Committed, Destination, Vault, find_vault};
use files::{RunFiles, files_in};
use repository::Repository;
use server::Server;

/// How one run of restic is served.
#[derive(Clone, Debug)]
pub struct ResticOptions {
    /// A long run commits whenever it has written this much, and needs twice that on disk. At most [`ResticServer::MAX_BATCH_BYTES`].
    pub batch_bytes: u64,
    /// The first snapshot is committed before restic is told that it is saved, unless that takes over four minutes.
    pub commits_snapshot: bool,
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
    /// Files are known to be unreadable, and have not been given up. A backup takes their data for stored.
    pub has_lost_files: bool,
}

impl RepositoryCondition {
    async fn of(owner: &Owner, vault: &Vault) -> Result<Self, Error> {
        let files = || vault.catalog.objects().filter_map(|(_, object)| object.part.as_deref());
        let newest = files().filter(|path| path.starts_with("data/") || path.starts_with("index/")).last();
        Ok(Self {
            has_unindexed_data: newest.is_some_and(|path| path.starts_with("data/")),
            has_stale_index: vault.catalog.stale_index && files().next().is_some(),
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
    address: SocketAddr,
    password: Zeroizing<String>,
    condition: RepositoryCondition,
    _stop: DropGuard,
}

impl ResticServer {
    /// For `RESTIC_REST_USERNAME`.
    pub const USERNAME: &str = "holdfast";

    /// The most that a run writes before it commits.
    pub const MAX_BATCH_BYTES: u64 = 1 << 30;

    /// For `RESTIC_REPOSITORY`.
    pub fn repository(&self) -> String {
        format!("rest:http://{}/", self.address)
    }

    /// For `RESTIC_REST_PASSWORD`. It is good for this run alone.
    pub fn password(&self) -> &str {
        &self.password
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

    /// Awaits `repair`, a run of `restic repair index` before any other, which says whether it succeeded. Its changes are
    /// kept only if it did, and could read all that it asked for: it deletes an index that it cannot read. Returns
    /// whether they are kept.
    pub async fn reindex(&self, repair: impl Future<Output = bool>) -> bool {
        let _no_commit = self.repository.last.lock().await;
        let is_sound = repair.await && self.repository.unfinished_reads.load(Ordering::SeqCst) == 0;
        if !is_sound {
            self.repository.files.lock().discard();
        }
        self.repository.has_reindexed.store(is_sound, Ordering::SeqCst);
        is_sound
    }

    /// Commits what is left once restic has ended, and returns the run's last commit if it made any. Unless this
    /// succeeds, some of what restic wrote or deleted is not in the vault.
    pub async fn finish(self) -> Result<Option<Committed>, Error> {
        // In a task of its own, since a question to the owner blocks.
        tokio::spawn(self.repository.clone().commit(0)).await.map_err(std::io::Error::other)?;
        let last = self.repository.last.lock().await.take();
        let failure = self.repository.failure.lock().take();
        match (failure, last) {
            (Some(error), _) => Err(error),
            (None, Some(done)) => done.report(&self.repository.owner, vec![commit::NAME.to_owned()]).await.map(Some),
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
        let condition = match found.vault().filter(|_| options.commits_snapshot && options.may_pay) {
            Some(vault) => RepositoryCondition::of(owner, vault).await?,
            None => RepositoryCondition::default(),
        };
        let files = RunFiles::new(found.vault().map(|vault| files_in(vault, owner)).unwrap_or_default());
        let batch_bytes = options.batch_bytes.clamp(1, Self::MAX_BATCH_BYTES);
        let repository = Arc::new(Repository::new(owner.clone(), options.plan.clone(), files, batch_bytes));

        let password = Zeroizing::new(alloy::hex::encode(rand::random::<[u8; 32]>()));
        let credentials = data_encoding::BASE64.encode(format!("{}:{}", ResticServer::USERNAME, *password).as_bytes());
        let server = Server {
            repository: repository.clone(),
            authorization: blake3::hash(format!("Basic {credentials}").as_bytes()),
            may_pay: options.may_pay,
            may_remove_card_key: options.may_remove_card_key,
            commits_snapshot: options.commits_snapshot.into(),
            locks: Default::default(),
        };
        let listener = TcpListener::bind((std::net::Ipv4Addr::LOCALHOST, 0)).await?;
        let address = listener.local_addr()?;
        let stop = repository.stop.clone();
        // A small answer must not wait for the acknowledgement of its header.
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let routes = axum::Router::new().fallback(server::handle).with_state(Arc::new(server));
        tokio::spawn(
            axum::serve(listener, routes).with_graceful_shutdown(stop.clone().cancelled_owned()).into_future(),
        );
        Ok(Self { repository, address, password, condition, _stop: stop.drop_guard() })
    }
}
