//! Makes a proof from the store, and checks it before anyone pays gas for it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256};
use holdfast_chain::Contract;
use holdfast_chain::abi::Terms;
use holdfast_protocol::{Powers, Statement};
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::Error;
use crate::book::shares_of;
use crate::error::blocking;
use crate::in_place::InPlace;
use crate::metrics::Metrics;
use crate::shelf::Shelf;

/// Decoded powers are kept for this many keys: decoding them takes a square root each.
const CACHED_POWERS: usize = 512;

/// A proof may take a quarter of its window within these bounds, so that one hung read does not sink its batch.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(10), Duration::from_secs(120));

pub(crate) struct Prover {
    contract: Contract,
    shelf: Arc<Shelf>,
    metrics: Arc<Metrics>,
    turns: Semaphore,
    powers: Mutex<HashMap<Vec<u8>, Arc<Powers>>>,
}

impl Prover {
    pub fn new(contract: Contract, shelf: Arc<Shelf>, metrics: Arc<Metrics>) -> Self {
        // Twice the cores, since a proof also waits for the store.
        let turns = Semaphore::new(2 * std::thread::available_parallelism().map_or(1, usize::from));
        Self { contract, shelf, metrics, turns, powers: Mutex::default() }
    }

    /// A proof for `round` of the deal with these `terms` that the verifier will accept, given the beacon's `value`.
    pub async fn prove(self: &Arc<Self>, terms: &Terms, round: u32, value: B256) -> Result<Vec<u8>, Error> {
        let statement = terms.statement(self.contract.id(terms), round, value)?;
        let [share] = shares_of(terms)[..] else { return Err(Error::DamagedShare) };
        let _turn = self.turns.acquire().await.map_err(std::io::Error::other)?;
        let patience = (self.contract.beacon.duration(terms.window) / 4).clamp(PATIENCE.0, PATIENCE.1);
        let proof = tokio::time::timeout(patience, self.read_and_prove(share, terms.owner, statement));
        proof.await.map_err(std::io::Error::from)?
    }

    async fn read_and_prove(
        self: &Arc<Self>,
        id: B256,
        owner: Address,
        statement: Statement,
    ) -> Result<Vec<u8>, Error> {
        let (began, store) = (Instant::now(), &self.shelf.store);
        let share = self.shelf.share(id, owner).await.ok_or(Error::DamagedShare)?;
        let header = store.header(id, &share).await?;
        let indices = statement.indices();
        let tags = store.tags(id, &header, &indices).await?;
        let ranges: Vec<_> = indices.iter().map(|&index| header.data_range(index..index + 1)).collect();
        let stored = if share.place.is_none() { store.data(id, ranges.clone()).await? } else { Vec::new() };

        let prover = self.clone();
        let proof = blocking(move || {
            let chunks = match &share.place {
                None => stored,
                Some(place) => {
                    let mut data = InPlace::open(&prover.shelf.settings, place)?;
                    ranges.into_iter().map(|range| data.read(range)).collect::<Result<_, _>>()?
                }
            };
            let sampled: Vec<_> = chunks.into_iter().zip(tags).collect();
            let powers = prover.powers(header.powers)?;
            let proof =
                holdfast_protocol::prove(&statement, &powers, prover.contract.format, &sampled, &mut rand::rng())?;
            if holdfast_protocol::verify(&statement, &proof) { Ok(proof) } else { Err(Error::DamagedShare) }
        });
        let proof = proof.await?;
        self.metrics.proving_seconds.observe(began.elapsed().as_secs_f64());
        Ok(proof)
    }

    fn powers(&self, encoded: Vec<u8>) -> Result<Arc<Powers>, Error> {
        if let Some(powers) = self.powers.lock().get(&encoded) {
            return Ok(powers.clone());
        }
        let powers = Arc::new(Powers::from_bytes(&encoded)?);
        let mut cache = self.powers.lock();
        if cache.len() >= CACHED_POWERS {
            cache.clear();
        }
        cache.insert(encoded, powers.clone());
        Ok(powers)
    }
}
