//! Criterion's report, and the table of targets that follows it.

use std::{collections::HashMap, time::Duration};

use criterion::{Criterion, SamplingMode};
use holdfast_protocol::internals;
use peak_alloc::PeakAlloc;

use crate::timing::{self, Case};

/// Gives each case `seconds` under criterion. Then, unless there was a filter, measures them in turn for the table.
///
/// With `--list`, criterion only names the cases, and the table comes at once.
pub fn run<'a>(group: &str, cases: &'a mut [Case], seconds: u64) -> Option<HashMap<&'a str, f64>> {
    let time = Duration::from_secs(seconds);
    let criterion = Criterion::default().sample_size(10).warm_up_time(time / 4).measurement_time(time);
    let mut criterion = criterion.configure_from_args();
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat);
    for case in cases.iter_mut() {
        group.bench_function(case.name.clone(), |bencher| bencher.iter(|| case.run()));
    }
    group.finish();
    criterion.final_summary();

    let unfiltered = std::env::args().skip(1).all(|argument| argument.starts_with("--"));
    let seconds = unfiltered.then(|| timing::measure(cases, timing::budget()))?;
    Some(cases.iter().map(|case| case.name.as_str()).zip(seconds).collect())
}

/// The most heap that the work holds at once, in MiB. The program's allocator must be [`PeakAlloc`].
pub fn memory(work: impl FnOnce()) -> f64 {
    PeakAlloc.reset_peak_usage();
    let before = PeakAlloc.current_usage();
    work();
    PeakAlloc.peak_usage().saturating_sub(before) as f64 / f64::from(1 << 20)
}

/// Starts the table, and gives P.
pub fn head(times: &HashMap<&str, f64>) -> f64 {
    let p = times["ecPairing, three pairs"];
    println!("\nP = {:.3} ms. AVX2 is {}.\n", p * 1e3, if internals::uses_avx2() { "on" } else { "off" });
    println!("| Benchmark | Measured | Ratio | Target | |\n|---|--:|--:|--:|---|");
    p
}

/// One ratio against its target, whose bound is `≤` or `≥`.
pub fn row(name: &str, measured: String, ratio: f64, unit: &str, (bound, target): (&str, f64)) {
    let met = if bound == "≤" { ratio <= target } else { ratio >= target };
    let verdict = if met { "met" } else { "**missed**" };
    println!("| {name} | {measured} | {ratio:.2} {unit} | {bound} {target} | {verdict} |");
}

/// Seconds, as milliseconds.
pub fn ms(seconds: f64) -> String {
    format!("{:.2} ms", seconds * 1e3)
}
