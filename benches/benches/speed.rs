//! The protocol's speed under criterion, then the table of targets. A filter, as in `-- verify`, skips the table.

use std::{collections::HashMap, hint::black_box, time::Duration};

use criterion::{Criterion, SamplingMode};
use holdfast_benches::{
    calls::{self, Owner},
    ethereum, plain,
    timing::{self, Case},
};
use holdfast_protocol::{
    Challenge, Checker, ChunkSize, Format, Name, Powers, PublicKey, SecretKey, Statement, Tag, Tagger, internals, prove,
};
use peak_alloc::PeakAlloc;
use rand::{Rng, RngExt, SeedableRng, rngs::StdRng};
use rayon::{ThreadPool, ThreadPoolBuilder};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// A file is this many chunks of random data, repeated: 8 MB at s = 256.
const PIECE: usize = 1024;
const PLAIN_CHUNKS: usize = 64;

fn seeded() -> StdRng {
    StdRng::seed_from_u64(1)
}

struct File {
    owner: Owner,
    secret: SecretKey,
    key: PublicKey,
    powers: Powers,
    piece: Vec<u8>,
    name: Name,
    /// The tags of ten pieces.
    tags: Vec<Tag>,
}

impl File {
    fn new(rng: &mut StdRng) -> Self {
        let (owner, size) = (Owner::new(rng), ChunkSize::default());
        let secret = internals::secret_key(owner.x, owner.alpha);
        let mut piece = vec![0; PIECE * size.bytes()];
        rng.fill_bytes(&mut piece);
        let mut tagger = Tagger::new(&secret, size, rng);
        let (name, mut tags): (_, Vec<_>) = (tagger.name(), (0..10).flat_map(|_| tagger.update(&piece)).collect());
        tags.extend(tagger.finish());
        Self { owner, key: secret.public_key(), powers: secret.powers(size), secret, piece, name, tags }
    }

    fn tag(&self, pieces: usize, pool: &ThreadPool) {
        pool.install(|| {
            let mut tagger = Tagger::new(&self.secret, ChunkSize::default(), &mut seeded());
            let count: usize = (0..pieces).map(|_| black_box(tagger.update(&self.piece)).len()).sum();
            assert_eq!(count + tagger.finish().len(), pieces * PIECE);
        });
    }

    fn tag_plainly(&self) {
        let size = ChunkSize::default();
        let tags = plain::tag(&self.owner, &self.name, size, &self.piece[..PLAIN_CHUNKS * size.bytes()]);
        assert_eq!(tags, self.tags[..PLAIN_CHUNKS]);
    }

    fn check(&self, pieces: usize) {
        let mut checker = Checker::new(&self.key, self.name, (pieces * PIECE) as u64, &self.powers, &mut seeded())
            .expect("the powers are right");
        for tags in self.tags.chunks(PIECE).take(pieces) {
            checker.update(&self.piece, tags).expect("the lengths are right");
        }
        checker.finish().expect("the tags are right");
    }

    /// From the challenge to the proof, with a copy of each sampled chunk as a store would make.
    fn prove(&self, chunks: u64, run: usize) {
        let rng = &mut StdRng::seed_from_u64(run as u64);
        let challenge = Challenge::from_bytes(&rng.random());
        let statement = Statement::new(self.key.clone(), self.name, chunks, 300, challenge).expect("it is in bounds");
        let bytes = ChunkSize::default().bytes();
        let read = |i: u64| (self.piece[i as usize % PIECE * bytes..][..bytes].to_vec(), self.tags[i as usize % PIECE]);
        let sampled: Vec<_> = statement.indices().into_iter().map(read).collect();
        black_box(prove(&statement, &self.powers, Format::Private, &sampled, rng).expect("the samples are whole"));
    }
}

fn main() {
    if !timing::is_benchmarking() {
        return;
    }
    let rng = &mut seeded();
    let file = File::new(rng);
    let [one, two] =
        [1, 2].map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start"));
    let mut members = |samples| (0..16).map(|_| file.owner.member(samples, Format::Private, rng)).collect::<Vec<_>>();
    let singles = [1, 16, 64, 300, 1024, 4096].map(|k| (k, members(k).iter().map(calls::verify).collect::<Vec<_>>()));
    let members = members(300);
    let batches = [4, 16].map(|size| (size, [calls::verify_batch(&members[..size])]));

    let mut cases = vec![ethereum::pairing(rng).0];
    cases.extend(singles.iter().map(|(k, inputs)| calls::case(format!("verify {k}"), inputs, true)));
    cases.extend(batches.iter().map(|(size, inputs)| calls::case(format!("batch of {size}"), inputs, true)));
    cases.extend([
        calls::case("verify 300 without AVX2", &singles[3].1, false),
        Case::new("verify 300 plainly", |run| assert!(plain::verify(&members[run % 16].0, &members[run % 16].1))),
        Case::new("prove", |run| file.prove(PIECE as u64, run)),
        Case::new("tag plainly", |_| file.tag_plainly()),
        Case::new("tag", |_| file.tag(1, &one)),
        Case::parallel("tag on two threads", |_| file.tag(10, &two)),
        Case::new("tag ten times the size", |_| file.tag(10, &one)),
        Case::new("check", |_| file.check(1)),
        Case::new("check ten times the size", |_| file.check(10)),
    ]);

    let seconds = Duration::from_secs;
    let criterion = Criterion::default().sample_size(10).warm_up_time(seconds(1)).measurement_time(seconds(4));
    let mut criterion = criterion.configure_from_args();
    let mut group = criterion.benchmark_group("holdfast");
    group.sampling_mode(SamplingMode::Flat);
    for case in &mut cases {
        group.bench_function(case.name.clone(), |bencher| bencher.iter(|| case.run()));
    }
    group.finish();
    criterion.final_summary();

    if std::env::args().skip(1).all(|argument| argument == "--bench") {
        let seconds = timing::measure(&mut cases, timing::budget());
        let times = cases.iter().map(|case| case.name.as_str()).zip(seconds).collect();
        print_table(&times, &file, &one);
    }
}

/// The most heap that the work holds at once, in MiB.
fn memory(work: impl FnOnce()) -> f64 {
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    work();
    HEAP.peak_usage().saturating_sub(before) as f64 / f64::from(1 << 20)
}

fn print_table(times: &HashMap<&str, f64>, file: &File, pool: &ThreadPool) {
    let p = times["ecPairing, three pairs"];
    println!("\nP = {:.3} ms. AVX2 is {}.\n", p * 1e3, if internals::uses_avx2() { "on" } else { "off" });
    println!("| Benchmark | Measured | Ratio | Target | |\n|---|--:|--:|--:|---|");
    let row = |name: &str, measured: String, ratio: f64, unit: &str, (bound, target): (&str, f64)| {
        let met = if bound == "≤" { ratio <= target } else { ratio >= target };
        println!(
            "| {name} | {measured} | {ratio:.2} {unit} | {bound} {target} | {} |",
            if met { "met" } else { "**missed**" }
        );
    };
    let ms = |seconds: f64| format!("{:.2} ms", seconds * 1e3);
    let in_p = |label: &str, case: &str, target| row(label, ms(times[case]), times[case] / p, "P", ("≤", target));
    in_p("verify, 300 samples", "verify 300", 2.5);
    in_p("the same without AVX2", "verify 300 without AVX2", 3.2);
    let each = times["batch of 16"] / 16.0;
    row("a batch of 16 under one key, each proof", ms(each), each / times["verify 300"], "of one", ("≤", 0.8));
    in_p("prove, 300 samples", "prove", 3.5);
    let [small, huge] = [PIECE as u64, u64::MAX].map(|chunks| memory(|| file.prove(chunks, 0)));
    row("its heap, for 2¹⁰ and 2⁶⁴ chunks", format!("{small:.1}, {huge:.1} MiB"), small.max(huge), "MiB", ("≤", 16.0));

    let rate = |case: &str, chunks: usize| (chunks * ChunkSize::default().bytes()) as f64 / times[case] / 1e6;
    let (plain, tag) = (rate("tag plainly", PLAIN_CHUNKS), rate("tag", PIECE));
    let faster = |label: &str, rate: f64, than: f64, unit, target| {
        row(label, format!("{rate:.0} MB/s"), rate / than, unit, ("≥", target));
    };
    faster("tag", tag, plain, "× plain", 3.0);
    // A check has a fixed cost of two pairings, and a second thread takes time to wake, so the rates are those of the larger file.
    let [large_tag, large_check] = ["tag", "check"].map(|job| rate(&format!("{job} ten times the size"), 10 * PIECE));
    faster("tag on two threads", rate("tag on two threads", 10 * PIECE), large_tag, "× one", 1.8);
    faster("the provider's check", large_check, large_tag, "× tag", 2.0);
    let heaps =
        [[1, 10].map(|pieces| memory(|| file.tag(pieces, pool))), [1, 10].map(|pieces| memory(|| file.check(pieces)))];
    for (job, [small, large]) in ["tag", "check"].into_iter().zip(heaps) {
        let case = format!("{job} ten times the size");
        row(&case, ms(times[case.as_str()]), times[case.as_str()] / times[job], "× the time", ("≤", 11.0));
        row("its heap", format!("{small:.1}, {large:.1} MiB"), large / small, "× the memory", ("≤", 1.05));
    }

    println!("\n| For reference | Measured | Ratio |\n|---|--:|--:|");
    for case in ["verify 1", "verify 16", "verify 64", "verify 1024", "verify 4096", "batch of 4", "verify 300 plainly"]
    {
        println!("| {case} | {} | {:.2} P |", ms(times[case]), times[case] / p);
    }
    println!("| tag plainly | {plain:.0} MB/s | |");
}
