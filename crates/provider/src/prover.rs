//! Makes a proof from the store, and checks it before anyone pays gas for it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use holdfast_protocol::{Powers, Statement};

use crate::Error;
use crate::daemon::Shared;
use crate::error::blocking;
use crate::in_place::InPlace;

/// Decoded powers are kept for this many keys: decoding them takes a square root each.
const CACHED_POWERS: usize = 512;

/// A proof may take a quarter of its window within these bounds, so that one hung read does not sink its batch.
const PATIENCE: (Duration, Duration) = (Duration::from_secs(10), Duration::from_secs(120));

impl Shared {
    /// A proof of `statement` about the share `id` that the verifier will accept, for a deal with this `window`.
    pub(crate) async fn prove(self: &Arc<Self>, id: B256, statement: Statement, window: u64) -> Result<Vec<u8>, Error> {
        let _turn = self.proving.acquire().await.map_err(std::io::Error::other)?;
        let patience = (self.contract.beacon.duration(window) / 4).clamp(PATIENCE.0, PATIENCE.1);
        tokio::time::timeout(patience, self.read_and_prove(id, statement)).await.map_err(std::io::Error::from)?
    }

    async fn read_and_prove(self: &Arc<Self>, id: B256, statement: Statement) -> Result<Vec<u8>, Error> {
        let began = Instant::now();
        let share = self.book.lock().shares.get(&id).cloned().ok_or(Error::DamagedShare)?;
        let header = self.store.header(id, &share).await?;
        let indices = statement.indices();
        let tags = self.store.tags(id, &header, &indices).await?;
        let ranges: Vec<_> = indices.iter().map(|&index| header.data_range(index..index + 1)).collect();
        let stored = if share.place.is_none() { self.store.data(id, ranges.clone()).await? } else { Vec::new() };

        let shared = self.clone();
        let proof = blocking(move || {
            let chunks = match &share.place {
                None => stored,
                Some(place) => {
                    let mut data = InPlace::open(&shared.settings, place)?;
                    ranges.into_iter().map(|range| data.read(range)).collect::<Result<_, _>>()?
                }
            };
            let sampled: Vec<_> = chunks.into_iter().zip(tags).collect();
            let powers = shared.powers(header.powers)?;
            let proof =
                holdfast_protocol::prove(&statement, &powers, shared.contract.format, &sampled, &mut rand::rng())?;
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
