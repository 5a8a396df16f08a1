//! The speed of vault proofs under criterion, then the table of targets. A filter, as in `-- verify`, skips the table.

use std::{collections::HashMap, hint::black_box};

use holdfast_benches::{
    calls, ethereum,
    file::{PIECE, TaggedFile, seeded},
    report::{self, memory, ms, row},
    timing::{self, Case},
    vault::{Owner, Shape},
};
use holdfast_protocol::{
    Challenge, ChunkSize,
    vault::{Checker, Name, Powers, Prover, PublicKey, Roster, SecretKey, Share, Statement, Tag, Tagger},
};
use peak_alloc::PeakAlloc;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rayon::{ThreadPool, ThreadPoolBuilder};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// A share is this many pieces: 81 MB.
const PIECES: usize = 10;

struct TaggedShare<'a> {
    secret: SecretKey,
    key: PublicKey,
    powers: Powers,
    piece: &'a [u8],
    name: Name,
    tags: Vec<Tag>,
}

impl<'a> TaggedShare<'a> {
    fn new(piece: &'a [u8], rng: &mut StdRng) -> Self {
        let secret = SecretKey::random(rng);
        let (name, tags) = tag(&secret, piece, 0);
        let powers = secret.powers(ChunkSize::default()).expect("s is above 1");
        Self { key: secret.public_key(), powers, secret, piece, name, tags }
    }

    fn tag(&self, run: usize, pool: &ThreadPool) {
        assert_eq!(pool.install(|| tag(&self.secret, self.piece, run)).1.len(), PIECES * PIECE);
    }

    fn check(&self) {
        let share = Share::new(self.name, self.tags.len() as u64).expect("it is in bounds");
        let mut checker = Checker::new(&self.key, share, &self.powers, &mut seeded()).expect("the powers are right");
        for tags in self.tags.chunks(PIECE) {
            checker.update(self.piece, tags).expect("the lengths are right");
        }
        checker.finish().expect("the tags are right");
    }

    /// From the challenge to the proof, with a copy of each drawn chunk as a store would make.
    fn prove(&self, samples: u32, chunks: u64, run: usize) {
        let rng = &mut StdRng::seed_from_u64(run as u64);
        let bytes = ChunkSize::default().bytes();
        let challenge = Challenge::from_bytes(&rng.random());
        let mut prove = || {
            let roster = Roster::new([Share::new(self.name, chunks)?])?;
            let statement = Statement::new(self.key.clone(), &roster, samples, challenge)?;
            let mut prover = Prover::new(&statement, &roster, &self.powers)?;
            statement.draws(&roster)?.try_for_each(|draw| prover.add(self.tags[draw.chunk as usize]))?;
            let mut opener = prover.commit(rng)?;
            for at in statement.draws(&roster)?.map(|draw| draw.chunk as usize) {
                opener.add(&black_box(self.piece[at % PIECE * bytes..][..bytes].to_vec()), self.tags[at])?;
            }
            opener.finish()
        };
        black_box(prove().expect("the draws are whole"));
    }
}

/// Each run has a name of its own, and so reads other entries of the tables.
fn tag(secret: &SecretKey, piece: &[u8], run: usize) -> (Name, Vec<Tag>) {
    let rng = &mut StdRng::seed_from_u64(run as u64);
    let mut tagger = Tagger::new(secret, ChunkSize::default(), rng).expect("s is above 1");
    let mut tags: Vec<_> = (0..PIECES).flat_map(|_| tagger.update(piece).expect("it is in bounds")).collect();
    let name = tagger.name();
    tags.extend(tagger.finish());
    (name, tags)
}

fn main() {
    if !timing::is_benchmarking() {
        return;
    }
    let rng = &mut seeded();
    let file = TaggedFile::new(rng);
    let stored = TaggedShare::new(&file.piece, rng);
    let [pool, two] =
        [1, 2].map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start"));
    let mut members = |shares| {
        let shape = Shape { samples: 300, shares, chunks: 135_000 };
        (0..16).map(|_| Owner::new(rng).member(shape, rng)).collect::<Vec<_>>()
    };
    let [one, many] = [1, 1024].map(|shares| members(shares).iter().map(calls::verify).collect::<Vec<_>>());
    let batch = [calls::verify_batch(&members(1))];

    let mut cases = [
        ethereum::pairing(rng).0,
        calls::case("verify", &one, true),
        calls::case("verify without AVX2", &one, false),
        calls::case("verify 1024 shares", &many, true),
        calls::case("batch of 16 keys", &batch, true),
        Case::new("prove", |run| stored.prove(300, 10_200, run)),
        Case::new("tag", |run| stored.tag(run, &pool)),
        Case::parallel("tag on two threads", |run| stored.tag(run, &two)),
        Case::new("check", |_| stored.check()),
        Case::new("the paper's tags", |_| file.tag(PIECES, &pool)),
        Case::new("the paper's check", |_| file.check(PIECES)),
    ];
    if let Some(times) = report::run("vault", &mut cases, 2) {
        print_table(&times, &stored);
    }
}

fn print_table(times: &HashMap<&str, f64>, stored: &TaggedShare) {
    let p = report::head(times);
    row("verify, 300 draws", ms(times["verify"]), times["verify"] / p, "P", ("≤", 0.55));
    let scalar = times["verify without AVX2"];
    row("the same without AVX2", ms(scalar), scalar / p, "P", ("≤", 0.75));
    row("prove, 300 draws", ms(times["prove"]), times["prove"] / p, "P", ("≤", 2.3));
    let heaps = [(300, 10_200), (1024, 1024), (4096, 8191)]
        .map(|(samples, chunks)| memory(|| stored.prove(samples, chunks, 0)));
    let most = heaps.into_iter().fold(0.0, f64::max);
    row("its heap, for 300, 1024 and 8191 draws", format!("{heaps:.2?} MiB"), most, "MiB", ("≤", 16.0));

    let rate = |case: &str| (PIECES * stored.piece.len()) as f64 / times[case] / 1e6;
    for (ours, theirs, target) in [("tag", "the paper's tags", 4.0), ("check", "the paper's check", 1.0)] {
        let measured = format!("{:.0} MB/s against {:.0}", rate(ours), rate(theirs));
        row(ours, measured, rate(ours) / rate(theirs), "× the paper's scheme", ("≥", target));
    }
    let two = rate("tag on two threads");
    row("tag on two threads", format!("{two:.0} MB/s"), two / rate("tag"), "× one", ("≥", 1.8));

    println!("\n| For reference | Measured | Ratio |\n|---|--:|--:|");
    for case in ["verify 1024 shares", "batch of 16 keys"] {
        println!("| {case} | {} | {:.2} P |", ms(times[case]), times[case] / p);
    }
}
