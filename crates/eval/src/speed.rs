//! The work off the chain: Table II's main scheme, and Figures 4 and 7 to 10.
//!
//! The cases of a table take turns, so that a slow moment of the machine hits them alike.

use std::cell::Cell;

use anyhow::{Result, ensure};
use holdfast_chain::cost;
use holdfast_protocol::{ChunkSize, Format, Statement};
use rand::rngs::StdRng;
use serde::{Deserialize, Serialize};

use crate::file::{TaggedFile, random_bytes, random_challenge, seeded};
use crate::measure::{median, peak_heap, timed};
use crate::paper::{self, Row};
use crate::scale::Scale;
use crate::scheme::Scheme;
use crate::vault::Vault;

const SIZES: [usize; 9] = [10, 20, 50, 100, 256, 512, 1024, 2048, 4096];
/// The paper's three, and those for 93% and 97%.
const SAMPLES: [u32; 5] = [240, 265, 300, 349, 460];

/// Our columns of Table II: each scheme with the paper's s, and with holdfast's default.
#[derive(Serialize, Deserialize)]
pub struct Rows {
    pub main: Row,
    pub main_default: Row,
    pub vault: Row,
    pub vault_default: Row,
}

/// The seconds for one answer.
#[derive(Serialize, Deserialize)]
pub struct Proving {
    /// The bare opening, which has no privacy.
    pub opening: f64,
    pub portable: f64,
    pub private: f64,
    /// The part of those three that is work in the scalar field.
    pub field: f64,
    pub vault: f64,
    pub vault_field: f64,
}

/// Bytes tagged in a second.
#[derive(Serialize, Deserialize)]
pub struct Tagging {
    pub one_thread: f64,
    pub all_threads: f64,
}

#[derive(Serialize, Deserialize)]
pub struct BySize {
    pub s: usize,
    pub key_bytes: usize,
    pub powers_bytes: usize,
    pub vault_powers_bytes: usize,
    pub tagging: Tagging,
    pub vault_tagging: Tagging,
    pub proving: Proving,
}

#[derive(Serialize, Deserialize)]
pub struct ByConfidence {
    pub samples: u32,
    pub confidence: f64,
    pub vault_confidence: f64,
    pub proving: Proving,
}

#[derive(Serialize, Deserialize)]
pub struct ByDeals {
    pub deals: usize,
    pub seconds: f64,
    pub vault_seconds: f64,
}

/// The medians of the N times that `trial` gives for each of `cases`.
fn in_turns<T, const N: usize>(
    cases: &[T],
    trials: usize,
    mut trial: impl FnMut(&T) -> Result<[f64; N]>,
) -> Result<Vec<[f64; N]>> {
    let mut times = vec![Vec::new(); cases.len()];
    for _ in 0..trials {
        for (case, times) in cases.iter().zip(&mut times) {
            times.push(trial(case)?);
        }
    }
    let medians = |times: Vec<[f64; N]>| std::array::from_fn(|at| median(times.iter().map(|it| it[at]).collect()));
    Ok(times.into_iter().map(medians).collect())
}

/// A proof of a new statement, with its seconds and the bytes of memory that it took.
struct Answer {
    statement: Statement,
    proof: Vec<u8>,
    seconds: f64,
    memory_bytes: usize,
}

type Prove = Box<dyn Fn(&mut StdRng) -> Result<Answer>>;

/// One of our columns of Table II. Its row lacks what proving and verifying will show.
struct Column {
    row: Row,
    prove: Prove,
    most_memory_bytes: Cell<usize>,
    verify: fn(&Statement, &[u8]) -> bool,
}

pub fn table_rows(scale: &Scale) -> Result<Rows> {
    let rng = &mut seeded(2);
    let default = ChunkSize::default().s();
    let mut columns = [
        column::<TaggedFile>(scale, paper::S, rng)?,
        column::<TaggedFile>(scale, default, rng)?,
        column::<Vault>(scale, paper::S, rng)?,
        column::<Vault>(scale, default, rng)?,
    ];
    let medians = in_turns(&columns, scale.quick_trials, |column| {
        // An untimed run comes first. Otherwise the timed one would pay for what the last column left in the caches.
        let first = (column.prove)(rng)?;
        let Answer { statement, proof, seconds, memory_bytes } = (column.prove)(rng)?;
        let first_passed = (column.verify)(&first.statement, &first.proof);
        let (passed, verify_seconds) = timed(|| (column.verify)(&statement, &proof));
        ensure!(first_passed && passed, "an honest proof was refused");
        column.most_memory_bytes.update(|most| most.max(memory_bytes));
        Ok([seconds, proof.len() as f64, verify_seconds])
    })?;
    for (Column { row, most_memory_bytes, .. }, medians) in columns.iter_mut().zip(medians) {
        [row.prove_seconds, row.proof_bytes, row.verify_seconds] = medians;
        row.memory_bytes = most_memory_bytes.get() as f64;
    }
    let [main, main_default, vault, vault_default] = columns.map(|column| column.row);
    Ok(Rows { main, main_default, vault, vault_default })
}

fn column<S: Scheme + 'static>(scale: &Scale, s: usize, rng: &mut StdRng) -> Result<Column> {
    let data = random_bytes(scale.main_bytes, rng);
    let (stored, setup_seconds) = timed(|| S::store(data, s, rng));
    let stored = stored?;
    let (key_bytes, powers_bytes) = stored.parameter_bytes();
    let row = Row {
        file_bytes: scale.main_bytes as f64,
        setup_seconds,
        parameter_bytes: (key_bytes + powers_bytes) as f64,
        prove_seconds: 0.0,
        memory_bytes: 0.0,
        proof_bytes: 0.0,
        verify_seconds: 0.0,
    };
    let prove = move |rng: &mut StdRng| {
        let statement = stored.ask(paper::SAMPLES, random_challenge(rng))?;
        let ((proof, seconds), heap) = peak_heap(|| timed(|| stored.answer(&statement, Format::Private, rng)));
        let memory_bytes = heap + stored.loaded_bytes(&statement)?;
        Ok(Answer { statement, proof: proof?, seconds, memory_bytes })
    };
    Ok(Column { row, prove: Box::new(prove), most_memory_bytes: Cell::new(0), verify: S::verify })
}

pub fn by_size(scale: &Scale) -> Result<Vec<BySize>> {
    let rng = &mut seeded(7);
    let tagging = tagging(scale, rng)?;
    let stored = SIZES.into_iter().map(|s| both(scale.proved_chunks, s, rng)).collect::<Result<Vec<_>>>()?;
    let proving = proving(scale, &stored.iter().map(|both| (both, paper::SAMPLES)).collect::<Vec<_>>(), rng)?;
    let rows = stored.iter().zip(tagging).zip(proving).map(|(((file, vault), [tagging, vault_tagging]), proving)| {
        let s = file.powers.chunk_size().s();
        let (key_bytes, powers_bytes) = file.parameter_bytes();
        let vault_powers_bytes = vault.parameter_bytes().1;
        BySize { s, key_bytes, powers_bytes, vault_powers_bytes, tagging, vault_tagging, proving }
    });
    Ok(rows.collect())
}

fn both(chunks: usize, s: usize, rng: &mut StdRng) -> Result<(TaggedFile, Vault)> {
    Ok((TaggedFile::of_chunks(chunks, s, rng)?, Vault::of_chunks(chunks, s, rng)?))
}

/// For each s, under the paper's scheme and the vault's.
fn tagging(scale: &Scale, rng: &mut StdRng) -> Result<Vec<[Tagging; 2]>> {
    let sizes = SIZES.into_iter().map(ChunkSize::new).collect::<Result<Vec<_>, _>>()?;
    let data = random_bytes(scale.tagged_chunks * sizes[SIZES.len() - 1].bytes(), rng);
    // Both pools are new, so that their threads' heaps are alike.
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let all_threads = rayon::ThreadPoolBuilder::new().build()?;
    let rates = in_turns(&sizes, scale.slow_trials, |&size| {
        let data = &data[..scale.tagged_chunks * size.bytes()];
        let seconds = [
            one_thread.install(|| TaggedFile::time_tagging(data, size, rng))?,
            all_threads.install(|| TaggedFile::time_tagging(data, size, rng))?,
            one_thread.install(|| Vault::time_tagging(data, size, rng))?,
            all_threads.install(|| Vault::time_tagging(data, size, rng))?,
        ];
        Ok(seconds.map(|seconds| data.len() as f64 / seconds))
    })?;
    let of = |one_thread: f64, all_threads: f64| Tagging { one_thread, all_threads };
    Ok(rates.into_iter().map(|[one, all, vault_one, vault_all]| [of(one, all), of(vault_one, vault_all)]).collect())
}

pub fn by_confidence(scale: &Scale) -> Result<Vec<ByConfidence>> {
    let rng = &mut seeded(9);
    // A vault's draws are near its samples only if it has many times as many chunks.
    let stored = both(scale.damaged_chunks, paper::S, rng)?;
    let chunks = ChunkSize::new(paper::S)?.chunks(paper::MAIN.file_bytes as u64);
    let proving = proving(scale, &SAMPLES.map(|samples| (&stored, samples)), rng)?;
    let rows = SAMPLES.into_iter().zip(proving).map(|(samples, proving)| ByConfidence {
        samples,
        confidence: cost::detection(chunks, samples, paper::LOSS),
        vault_confidence: cost::vault_detection(samples, paper::LOSS),
        proving,
    });
    Ok(rows.collect())
}

/// Each case is the data and the samples.
fn proving(scale: &Scale, cases: &[(&(TaggedFile, Vault), u32)], rng: &mut StdRng) -> Result<Vec<Proving>> {
    let medians = in_turns(cases, scale.quick_trials, |&((file, vault), samples)| {
        // An untimed run comes first. Otherwise the first timed one would pay for what the last case left in the caches.
        time_answer(vault, samples, Format::Private, rng)?;
        time_answer(file, samples, Format::Private, rng)?;
        // Each has a challenge of its own, or the later ones would find their chunks in the CPU's cache.
        let statement = file.ask(samples, random_challenge(rng))?;
        let (opened, opening) = timed(|| file.open(&statement));
        opened?;
        Ok([
            opening,
            time_answer(file, samples, Format::Portable, rng)?,
            time_answer(file, samples, Format::Private, rng)?,
            file.time_field_work(&file.ask(samples, random_challenge(rng))?)?,
            time_answer(vault, samples, Format::Private, rng)?,
            vault.time_field_work(&vault.ask(samples, random_challenge(rng))?)?,
        ])
    })?;
    let proving = |[opening, portable, private, field, vault, vault_field]: [f64; 6]| Proving {
        opening,
        portable,
        private,
        field,
        vault,
        vault_field,
    };
    Ok(medians.into_iter().map(proving).collect())
}

fn time_answer(stored: &impl Scheme, samples: u32, format: Format, rng: &mut StdRng) -> Result<f64> {
    let statement = stored.ask(samples, random_challenge(rng))?;
    let (proof, seconds) = timed(|| stored.answer(&statement, format, rng));
    proof.map(|_| seconds)
}

/// Proves one round of every deal on one thread, and reads the clock along the way.
pub fn by_deals(scale: &Scale) -> Result<Vec<ByDeals>> {
    let rng = &mut seeded(10);
    let stored = (0..scale.owners).map(|_| both(scale.proved_chunks, paper::S, rng)).collect::<Result<Vec<_>>>()?;
    let mut readings = Vec::new();
    let mut seconds = 0.0;
    let mut vault_seconds = 0.0;
    for (deals, (file, vault)) in (1..=scale.deals).zip(stored.iter().cycle()) {
        seconds += time_answer(file, paper::SAMPLES, Format::Private, rng)?;
        vault_seconds += time_answer(vault, paper::SAMPLES, Format::Private, rng)?;
        if deals == scale.owners || deals % (scale.deals / 10) == 0 {
            readings.push(ByDeals { deals, seconds, vault_seconds });
        }
    }
    Ok(readings)
}
