//! The work off the chain: Table II's main scheme, and Figures 4 and 7 to 10.

use anyhow::{Result, ensure};
use holdfast_chain::cost;
use holdfast_protocol::{ChunkSize, Format, SecretKey, verify};
use rand::rngs::StdRng;
use serde::{Deserialize, Serialize};

use crate::file::{File, random_bytes, random_challenge, seeded, tag};
use crate::measure::{median, peak_heap, timed};
use crate::paper;
use crate::results::Row;
use crate::scale::Scale;

const SIZES: [usize; 9] = [10, 20, 50, 100, 256, 512, 1024, 2048, 4096];
/// The paper's three, and those for 93% and 97%.
const SAMPLES: [u32; 5] = [240, 265, 300, 349, 460];

/// The seconds for one answer.
#[derive(Serialize, Deserialize)]
pub struct Proving {
    /// Without privacy.
    pub opening: f64,
    pub portable: f64,
    pub private: f64,
}

#[derive(Serialize, Deserialize)]
pub struct BySize {
    pub s: usize,
    pub key_bytes: usize,
    pub powers_bytes: usize,
    /// Bytes tagged in a second.
    pub one_thread_rate: f64,
    pub all_threads_rate: f64,
    pub proving: Proving,
}

#[derive(Serialize, Deserialize)]
pub struct ByConfidence {
    pub samples: u32,
    pub confidence: f64,
    pub proving: Proving,
}

#[derive(Serialize, Deserialize)]
pub struct ByDeals {
    pub deals: usize,
    pub seconds: f64,
}

pub fn table_row(scale: &Scale, s: usize) -> Result<Row> {
    let rng = &mut seeded(2);
    let data = random_bytes(scale.main_bytes, rng);
    let (file, setup_seconds) = timed(|| File::new(data, s, rng));
    let file = file?;

    let (mut proving, mut verifying, mut memory, mut proof_bytes) = (Vec::new(), Vec::new(), 0, 0);
    for _ in 0..scale.quick_trials {
        let statement = file.statement(paper::SAMPLES, random_challenge(rng))?;
        let ((proof, seconds), heap) = peak_heap(|| timed(|| file.prove(&statement, Format::Private, rng)));
        let proof = proof?;
        proving.push(seconds);
        let (passed, seconds) = timed(|| verify(&statement, &proof));
        ensure!(passed, "an honest proof was refused");
        verifying.push(seconds);
        // The whole file is in memory here. A provider would load the sampled chunks, their tags and the powers.
        let loaded: usize = file.sampled(&statement).iter().map(|(chunk, tag)| chunk.len() + tag.0.len()).sum();
        memory = memory.max(heap + loaded + size_of_val(holdfast_protocol::internals::power_points(&file.powers)));
        proof_bytes = proof.len();
    }
    Ok(Row {
        file_bytes: scale.main_bytes as f64,
        setup_seconds,
        parameter_bytes: (file.key.to_bytes().len() + file.powers.to_bytes().len()) as f64,
        prove_seconds: median(proving),
        memory_bytes: memory as f64,
        proof_bytes: proof_bytes as f64,
        verify_seconds: median(verifying),
    })
}

pub fn by_size(scale: &Scale) -> Result<Vec<BySize>> {
    let rng = &mut seeded(7);
    let (secret, one_thread) = (SecretKey::random(rng), rayon::ThreadPoolBuilder::new().num_threads(1).build()?);
    let measure = |s: usize| {
        let size = ChunkSize::new(s)?;
        let data = random_bytes(scale.tagged_chunks * size.bytes(), rng);
        let rate = |rng: &mut StdRng| {
            let trials = (0..scale.slow_trials).map(|_| timed(|| tag(&secret, size, &data, rng)).1);
            data.len() as f64 / median(trials.collect())
        };
        let (one_thread_rate, all_threads_rate) = (one_thread.install(|| rate(rng)), rate(rng));
        drop(data);

        let file = File::random(scale.proved_chunks, s, rng)?;
        let (key_bytes, powers_bytes) = (file.key.to_bytes().len(), file.powers.to_bytes().len());
        let proving = proving(scale, &file, paper::SAMPLES, rng)?;
        Ok(BySize { s, key_bytes, powers_bytes, one_thread_rate, all_threads_rate, proving })
    };
    SIZES.into_iter().map(measure).collect()
}

pub fn by_confidence(scale: &Scale) -> Result<Vec<ByConfidence>> {
    let rng = &mut seeded(9);
    let file = File::random(scale.proved_chunks, paper::S, rng)?;
    let chunks = ChunkSize::new(paper::S)?.chunks(paper::MAIN.file_bytes as u64);
    let measure = |samples: u32| {
        let confidence = cost::detection(chunks, samples, paper::LOSS);
        Ok(ByConfidence { samples, confidence, proving: proving(scale, &file, samples, rng)? })
    };
    SAMPLES.into_iter().map(measure).collect()
}

/// The three answers take turns, so that a slow moment of the machine hits them alike.
fn proving(scale: &Scale, file: &File, samples: u32, rng: &mut StdRng) -> Result<Proving> {
    let (mut opening, mut portable, mut private) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..scale.quick_trials {
        // Each has a challenge of its own, or the later ones would find their chunks in the CPU's cache.
        let statement = file.statement(samples, random_challenge(rng))?;
        let (opened, seconds) = timed(|| file.open(&statement));
        opened?;
        opening.push(seconds);
        for (format, times) in [(Format::Portable, &mut portable), (Format::Private, &mut private)] {
            let statement = file.statement(samples, random_challenge(rng))?;
            let (proof, seconds) = timed(|| file.prove(&statement, format, rng));
            proof?;
            times.push(seconds);
        }
    }
    Ok(Proving { opening: median(opening), portable: median(portable), private: median(private) })
}

/// Proves one round of every deal on one thread, and reads the clock along the way.
pub fn by_deals(scale: &Scale) -> Result<Vec<ByDeals>> {
    let rng = &mut seeded(10);
    let files = (0..scale.owners).map(|_| File::random(scale.proved_chunks, paper::S, rng));
    let files = files.collect::<Result<Vec<_>>>()?;
    let (mut readings, mut seconds) = (Vec::new(), 0.0);
    for (deals, file) in (1..=scale.deals).zip(files.iter().cycle()) {
        let statement = file.statement(paper::SAMPLES, random_challenge(rng))?;
        let (proof, took) = timed(|| file.prove(&statement, Format::Private, rng));
        proof?;
        seconds += took;
        if deals == scale.owners || deals % (scale.deals / 10) == 0 {
            readings.push(ByDeals { deals, seconds });
        }
    }
    Ok(readings)
}
