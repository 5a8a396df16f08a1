//! How often an audit catches a provider that has lost 1% of a vault's chunks.

use anyhow::{Result, ensure};
use holdfast_chain::cost;
use holdfast_protocol::vault::{Roster, verify};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::stored::Vault;
use crate::detection::Rate;
use crate::file::seeded;
use crate::paper;
use crate::scale::Scale;

/// The shares' sizes, in hundredths of the vault.
const SHARES: [usize; 7] = [1, 2, 4, 9, 15, 26, 43];

#[derive(Serialize, Deserialize)]
pub struct Detection {
    /// Which chunks were lost.
    pub loss: String,
    /// The least chance for any such loss.
    pub bound: f64,
    /// The exact chance for this one.
    pub expected: f64,
    /// Proofs that the verifier refused.
    pub refused: Rate,
    /// Challenges that drew a lost chunk.
    pub hit: Rate,
}

pub fn detect(scale: &Scale) -> Result<Vec<Detection>> {
    let rng = &mut seeded(12);
    let chunks = scale.damaged_chunks;
    let count = (chunks as f64 * paper::LOSS).ceil() as usize;
    let losses = [
        ("Scattered at random", rand::seq::index::sample(rng, chunks, count).into_vec()),
        ("Evenly spaced", (0..chunks).step_by(chunks / count).collect()),
        ("Contiguous", (chunks / 3..).take(count).collect()),
    ];
    losses.into_iter().map(|(name, lost)| measure(scale, name, &lost)).collect()
}

fn measure(scale: &Scale, name: &str, lost: &[usize]) -> Result<Detection> {
    // Detection does not depend on s, and a small one makes proofs quick.
    let mut vault = Vault::random(&SHARES.map(|part| part * scale.damaged_chunks / 100), 2, &mut seeded(13))?;
    let mut is_lost = vec![false; vault.roster.chunks() as usize];
    for &chunk in lost {
        let range = vault.range(chunk);
        vault.data[range].fill(0);
        is_lost[chunk] = true;
    }

    let rate = |trials: usize, audit: bool| {
        let trial = |number: usize| {
            let rng = &mut seeded(1 << 32 | number as u64);
            let statement = vault.challenge(rng)?;
            let hit = statement.draws(&vault.roster)?.any(|draw| is_lost[vault.index(&draw)]);
            if audit {
                let refused = !verify(&statement, &vault.prove(&statement, |prover| prover.commit(rng))?);
                ensure!(refused == hit, "a proof must be refused exactly when a lost chunk is drawn");
            }
            Ok(usize::from(hit))
        };
        (0..trials).into_par_iter().map(trial).sum::<Result<usize>>().map(|count| Rate { count, trials })
    };
    Ok(Detection {
        loss: name.to_owned(),
        bound: cost::vault_detection(paper::SAMPLES, paper::LOSS),
        expected: exact_chance(&vault.roster, &is_lost),
        refused: rate(scale.audits, true)?,
        hit: rate(scale.challenges, false)?,
    })
}

/// A loss is missed when the draw from every run is a good chunk.
fn exact_chance(roster: &Roster, mut is_lost: &[bool]) -> f64 {
    let stride = (is_lost.len() / paper::SAMPLES as usize).max(1);
    let mut missed = 1.0;
    for share in roster.shares() {
        let (own, later) = is_lost.split_at(share.chunks() as usize);
        for run in own.chunks(stride) {
            missed *= run.iter().filter(|&&lost| !lost).count() as f64 / run.len() as f64;
        }
        is_lost = later;
    }
    1.0 - missed
}
