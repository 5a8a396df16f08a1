//! Makes proofs from the store.
//!
//! The provider keeps each owner's powers decoded, but takes the roots of an audit's tags anew, since a tag file has
//! only their x. For shares in its own folder, it names an audit's chunks to Linux before it reads them, so that a disk
//! fetches them together.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256};
use futures::{StreamExt, TryStreamExt};
use holdfast_chain::Contract;
use holdfast_protocol::{Format, Statement};
use tokio::sync::Semaphore;

use crate::Error;
use crate::deal::AuditedDeal;
use crate::error::blocking;
use crate::in_place::InPlace;
use crate::metrics::Metrics;
use crate::powers_cache::PowersCache;
use crate::priority::Priority;
use crate::scheme::{self, Proof, TaggedChunk};
use crate::storage::Storage;

/// The shares of a roster that are read at a time.
const SHARES_AT_ONCE: usize = 16;

/// A proof may take a quarter of its window within these bounds, so that one hung read does not sink its batch.
const PROOF_TIMEOUT: (Duration, Duration) = (Duration::from_secs(10), Duration::from_secs(120));
const CHECK_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Prover {
    contract: Contract,
    storage: Arc<Storage>,
    metrics: Arc<Metrics>,
    turns: Semaphore,
    /// Apart from `turns`, so that a finished proof never waits for another's reads.
    checks: Semaphore,
    priority: Priority,
    powers: PowersCache,
}

impl Prover {
    pub fn new(contract: Contract, storage: Arc<Storage>, metrics: Arc<Metrics>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Twice the cores, since a proof also waits for the store.
        let turns = Semaphore::new(2 * cores);
        let checks = Semaphore::new(cores);
        Self {
            contract,
            storage,
            metrics,
            turns,
            checks,
            priority: Priority::default(),
            powers: PowersCache::default(),
        }
    }

    /// A proof for `round` of `deal` that the verifier will accept, given the beacon's `value`.
    pub async fn prove(self: &Arc<Self>, deal: &AuditedDeal, round: u32, value: B256) -> Result<Vec<u8>, Error> {
        Ok(self.check(self.prove_unchecked(deal, round, value).await?).await?.bytes)
    }

    /// Like `prove`, but not verified, so it is false if a sampled chunk is damaged.
    pub async fn prove_unchecked(
        self: &Arc<Self>,
        deal: &AuditedDeal,
        round: u32,
        value: B256,
    ) -> Result<Proof, Error> {
        let statement = deal.terms.statement(self.contract.id(&deal.terms), round, value)?;
        let _audit = self.priority.audit();
        let _turn = self.turns.acquire().await.map_err(std::io::Error::other)?;
        let patience = (self.contract.beacon.duration(deal.terms.window) / 4).clamp(PROOF_TIMEOUT.0, PROOF_TIMEOUT.1);
        let began = Instant::now();
        let proof = self.read_and_prove(deal, statement, self.contract.format);
        let proof = tokio::time::timeout(patience, proof).await.map_err(std::io::Error::from)??;
        self.metrics.proving_seconds.observe(began.elapsed().as_secs_f64());
        Ok(proof)
    }

    /// An audit's `proof`, if the verifier will accept it.
    pub async fn check(&self, proof: Proof) -> Result<Proof, Error> {
        let _audit = self.priority.audit();
        let _turn = self.checks.acquire().await.map_err(std::io::Error::other)?;
        blocking(move || proof.checked()).await
    }

    /// The proof for an owner's own challenge, whose `value` stands in for the beacon's. None if audits leave no room for it.
    pub async fn prove_when_idle(
        self: &Arc<Self>,
        deal: &AuditedDeal,
        round: u32,
        value: B256,
    ) -> Option<Result<Vec<u8>, Error>> {
        let prove = async {
            let statement = deal.terms.statement(self.contract.id(&deal.terms), round, value)?;
            let proof = self.read_and_prove(deal, statement, Format::Private);
            let proof = tokio::time::timeout(CHECK_TIMEOUT, proof).await.map_err(std::io::Error::from)??;
            Ok(blocking(move || proof.checked()).await?.bytes)
        };
        self.priority.when_idle(prove).await
    }

    /// Returns once no audit is being proved.
    pub async fn wait_for_audits(&self) {
        self.priority.wait_for_audits().await;
    }

    async fn read_and_prove(
        self: &Arc<Self>,
        deal: &AuditedDeal,
        statement: Statement,
        format: Format,
    ) -> Result<Proof, Error> {
        let ids = deal.shares();
        let owner = deal.terms.owner;
        let first = self.storage.share(ids[0], owner).await.ok_or(Error::LostShare(ids[0]))?;
        let header = self.storage.store.header(ids[0], first.layout()?).await?;
        let draws = scheme::draws(&statement, deal.roster.as_ref())?;
        let reads: Vec<_> = draws
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| self.read(ids[run[0].0], owner, run.iter().map(|(_, index)| *index).collect()))
            .collect();
        let samples: Vec<TaggedChunk> = futures::stream::iter(reads).buffered(SHARES_AT_ONCE).try_concat().await?;

        let prover = self.clone();
        let roster = deal.roster.clone();
        let is_in_place = first.place.is_some();
        blocking(move || {
            let proof = prover.powers.of(&header)?.prove(statement, roster.as_ref(), format, &samples)?;
            // Such data may be unencrypted, and a false proof could let a node test a guess of the damaged part.
            if is_in_place { proof.checked() } else { Ok(proof) }
        })
        .await
    }

    /// The chunks `indices` of one share.
    async fn read(&self, id: B256, owner: Address, indices: Vec<u64>) -> Result<Vec<TaggedChunk>, Error> {
        let share = self.storage.share(id, owner).await.ok_or(Error::LostShare(id))?;
        let layout = share.layout()?;
        let store = &self.storage.store;
        let settings = self.storage.settings.clone();
        let tags = store.tags(id, layout, &indices).await?;
        let ranges: Vec<_> = indices.iter().map(|&index| layout.data_range(index..index + 1)).collect();
        let chunks = match share.place {
            None => store.data(id, ranges).await?,
            Some(place) => {
                let read = move || {
                    let mut data = InPlace::open(&settings, &place)?;
                    ranges.into_iter().map(|range| Ok(data.read(range)?)).collect()
                };
                blocking(read).await?
            }
        };
        Ok(chunks.into_iter().zip(tags).collect())
    }
}
