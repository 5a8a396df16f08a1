//! The protocol's speed under criterion, then the table of targets. A filter, as in `-- verify`, skips the table.

use std::collections::HashMap;

use holdfast_benches::{
    calls, ethereum,
    file::{PIECE, PLAIN_CHUNKS, TaggedFile, seeded},
    plain,
    report::{self, memory, ms, row},
    timing::{self, Case},
};
use holdfast_protocol::{ChunkSize, Format};
use peak_alloc::PeakAlloc;
use rayon::{ThreadPool, ThreadPoolBuilder};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn main() {
    if !timing::is_benchmarking() {
        return;
    }
    let rng = &mut seeded();
    let file = TaggedFile::new(rng);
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

    if let Some(times) = report::run("holdfast", &mut cases, 4) {
        print_table(&times, &file, &one);
    }
}

fn print_table(times: &HashMap<&str, f64>, file: &TaggedFile, pool: &ThreadPool) {
    let p = report::head(times);
    let in_p = |label: &str, case: &str, target| row(label, ms(times[case]), times[case] / p, "P", ("≤", target));
    in_p("verify, 300 samples", "verify 300", 1.8);
    in_p("the same without AVX2", "verify 300 without AVX2", 3.2);
    let each = times["batch of 16"] / 16.0;
    row("a batch of 16 under one key, each proof", ms(each), each / times["verify 300"], "of one", ("≤", 0.8));
    in_p("prove, 300 samples", "prove", 3.5);
    let [small, huge] = [PIECE as u64, u64::MAX].map(|chunks| memory(|| file.prove(chunks, 0)));
    row("its heap, for 2¹⁰ and 2⁶⁴ chunks", format!("{small:.1}, {huge:.1} MiB"), small.max(huge), "MiB", ("≤", 16.0));

    let rate = |case: &str, chunks: usize| (chunks * ChunkSize::default().bytes()) as f64 / times[case] / 1e6;
    let plain = rate("tag plainly", PLAIN_CHUNKS);
    let tag = rate("tag", PIECE);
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
