//! Whether other programs leave the machine alone. The load average cannot tell: it remembers the build.

use std::time::Instant;

use anyhow::{Result, ensure};

/// Linux counts time in hundredths of a second.
const TICKS_PER_SECOND: f64 = 100.0;
/// Over a shorter time those ticks are too coarse, so a short experiment counts as this long.
const SHORTEST_SECONDS: f64 = 2.0;

/// Counts the CPU time of everything but this program and those that it has waited for.
pub struct Watch {
    began: Instant,
    ticks: Option<f64>,
}

impl Watch {
    pub fn start() -> Self {
        Self { began: Instant::now(), ticks: others_so_far() }
    }

    /// The cores that others have kept busy since the start, if the system tells. Fails if that is over `most`.
    pub fn cores(&self, most: f64) -> Result<Option<f64>> {
        let seconds = self.began.elapsed().as_secs_f64().max(SHORTEST_SECONDS);
        let ticks = self.ticks.zip(others_so_far()).map(|(before, now)| now - before);
        ticks.map(|ticks| judge(ticks / TICKS_PER_SECOND / seconds, most)).transpose()
    }
}

fn judge(cores: f64, most: f64) -> Result<f64> {
    ensure!(
        cores <= most,
        "other work keeps {cores:.2} cores busy, and over {most} spoils the times; stop it, and run this again"
    );
    Ok(cores.max(0.0))
}

fn others_so_far() -> Option<f64> {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    others(&read("/proc/stat")?, &read("/proc/self/stat")?)
}

/// Time that a virtual machine's host gave to other guests counts too.
fn others(machine: &str, process: &str) -> Option<f64> {
    let sum = |line: &str, columns: &[usize]| {
        let fields: Vec<&str> = line.split_whitespace().collect();
        columns.iter().map(|&at| fields.get(at)?.parse::<f64>().ok()).sum::<Option<f64>>()
    };
    let user_nice_system_and_steal = [1, 2, 3, 8];
    let own_and_childrens = [11, 12, 13, 14];
    Some(
        sum(machine.lines().next()?, &user_nice_system_and_steal)?
            - sum(process.rsplit(')').next()?, &own_and_childrens)?,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_work_of_others_counts() {
        let machine = "cpu  1000 200 30 90000 80000 7 8 4 0 0\ncpu0 1 1 1 1 1 1 1 1 0 0\n";
        let process = "7 (a name) 1) R 1 7 7 0 -1 4194304 99 99 0 0 100 20 3 1 20 0";
        assert_eq!(others(machine, process), Some(1234.0 - 124.0));
        assert_eq!(others("cpu 1 2", process), None);
    }

    #[test]
    fn a_busy_machine_is_refused() {
        assert_eq!([0.1, -0.01].map(|cores| judge(cores, 0.1).unwrap()), [0.1, 0.0]);
        assert!(judge(0.97, 0.1).unwrap_err().to_string().contains("0.97 cores busy"));
    }
}
