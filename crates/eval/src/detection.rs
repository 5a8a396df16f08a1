//! How often an audit catches a provider that has lost 1% of the chunks.

use std::collections::HashSet;

use anyhow::{Result, ensure};
use holdfast_chain::cost;
use holdfast_protocol::{Format, Statement, verify};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::file::{TaggedFile, random_challenge, seeded};
use crate::paper;
use crate::scale::Scale;

#[derive(Serialize, Deserialize)]
pub struct Detection {
    pub samples: u32,
    pub paper: f64,
    /// The exact chance for this file.
    pub expected: f64,
    /// Proofs that the verifier refused.
    pub refused: Rate,
    /// Challenges that sampled a lost chunk.
    pub hit: Rate,
}

#[derive(Serialize, Deserialize)]
pub struct Rate {
    pub count: usize,
    pub trials: usize,
}

impl Rate {
    pub fn value(&self) -> f64 {
        self.count as f64 / self.trials as f64
    }

    /// Wilson's interval, `z` standard deviations wide on each side.
    pub fn interval(&self, z: f64) -> (f64, f64) {
        let p = self.value();
        let n = self.trials as f64;
        let centre = p + z * z / (2.0 * n);
        let spread = z * (p * (1.0 - p) / n + z * z / (4.0 * n * n)).sqrt();
        ((centre - spread) / (1.0 + z * z / n), (centre + spread) / (1.0 + z * z / n))
    }
}

pub fn run(scale: &Scale) -> Result<Vec<Detection>> {
    let rng = &mut seeded(11);
    let chunks = scale.damaged_chunks;
    // Detection does not depend on s, and a small one makes proofs quick.
    let mut file = TaggedFile::random(chunks, 2, rng)?;
    let bytes = file.powers.chunk_size().bytes();
    let lost = rand::seq::index::sample(rng, chunks, (chunks as f64 * paper::LOSS).ceil() as usize);
    for chunk in lost.iter() {
        file.data[chunk * bytes..][..bytes].fill(0);
    }
    let lost: HashSet<u64> = lost.iter().map(|chunk| chunk as u64).collect();
    let hits = |statement: &Statement| statement.indices().iter().any(|chunk| lost.contains(chunk));

    let measure = |(samples, paper): (u32, f64)| {
        let rate = |trials: usize, audit: bool| {
            let trial = |number: usize| {
                let rng = &mut seeded(u64::from(samples) << 32 | number as u64);
                let statement = file.statement(samples, random_challenge(rng))?;
                let hit = hits(&statement);
                if audit {
                    let refused = !verify(&statement, &file.prove(&statement, Format::Private, rng)?);
                    ensure!(refused == hit, "a proof must be refused exactly when a lost chunk is sampled");
                }
                Ok(usize::from(hit))
            };
            (0..trials).into_par_iter().map(trial).sum::<Result<usize>>().map(|count| Rate { count, trials })
        };
        let expected = cost::detection(file.chunks(), samples, paper::LOSS);
        Ok(Detection {
            samples,
            paper,
            expected,
            refused: rate(scale.audits, true)?,
            hit: rate(scale.challenges, false)?,
        })
    };
    paper::DETECTION.into_iter().map(measure).collect()
}
