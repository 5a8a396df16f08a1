//! A stopwatch for ratios on a machine whose speed drifts.

use std::time::{Duration, Instant};

use cpu_time::ProcessTime;

/// A named piece of work. It gets the number of its run, so that it can change inputs and not train the CPU on one.
pub struct Case<'a> {
    /// What the tables call it.
    pub name: String,
    work: Box<dyn FnMut(usize) + 'a>,
    runs: usize,
    parallel: bool,
}

impl<'a> Case<'a> {
    /// Work for one thread. It is timed in CPU time, which leaves out what other programs take.
    pub fn new(name: impl Into<String>, work: impl FnMut(usize) + 'a) -> Self {
        Self { name: name.into(), work: Box::new(work), runs: 0, parallel: false }
    }

    /// Work for several threads. It is timed by the clock, and so needs idle cores.
    pub fn parallel(name: impl Into<String>, work: impl FnMut(usize) + 'a) -> Self {
        Self { parallel: true, ..Self::new(name, work) }
    }

    /// Does the work once.
    pub fn run(&mut self) {
        (self.work)(self.runs);
        self.runs += 1;
    }
}

/// The seconds that each case takes, on the scale of the first one's median time.
///
/// The cases take turns, with a turn of the first between any two. A turn counts as its ratio to the turns on both
/// sides of it, which cancels the drift, and a case's figure is the median of its turns.
pub fn measure(cases: &mut [Case], budget: Duration) -> Vec<f64> {
    let (unit, cases) = cases.split_first_mut().expect("the first case is the unit");
    let mut units = vec![turn(unit)];
    let mut ratios = vec![Vec::new(); cases.len()];
    let start = Instant::now();
    while start.elapsed() < budget {
        for (case, ratios) in cases.iter_mut().zip(&mut ratios) {
            let before = units[units.len() - 1];
            let seconds = turn(case);
            let after = turn(unit);
            ratios.push(2.0 * seconds / (before + after));
            units.push(after);
        }
    }
    let unit = median(units);
    [unit].into_iter().chain(ratios.into_iter().map(|ratios| median(ratios) * unit)).collect()
}

/// The mean of a few milliseconds' runs.
fn turn(case: &mut Case) -> f64 {
    let wall = Instant::now();
    let cpu = ProcessTime::now();
    let first = case.runs;
    while case.runs == first || wall.elapsed() < Duration::from_millis(8) {
        case.run();
    }
    let elapsed = if case.parallel { wall.elapsed() } else { cpu.elapsed() };
    elapsed.as_secs_f64() / (case.runs - first) as f64
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// How long a table is measured: `BENCH_SECONDS`, or a minute. A busy machine needs longer.
pub fn budget() -> Duration {
    let seconds = std::env::var("BENCH_SECONDS").map_or(60, |text| text.parse().expect("BENCH_SECONDS is a number"));
    Duration::from_secs(u64::max(seconds, 1))
}

/// Whether `cargo bench` started this program. `cargo test --all-targets` does too, and has no use for timings.
pub fn is_benchmarking() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}
