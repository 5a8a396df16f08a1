//! What the system benchmarks read from Linux, and how they report.

use std::process::ExitCode;

/// The most memory that a running process has held, in MiB. None once it has ended.
pub fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().trim_end_matches(" kB").parse::<f64>().ok()? / 1024.0)
}

/// A number from the environment, to try a benchmark at a small size.
pub fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |value| value.parse().expect("the setting is a number"))
}

/// Prints a Markdown table row by row, and remembers a miss.
pub struct Table {
    missed: bool,
}

impl Table {
    pub fn start() -> Self {
        println!("| Measure | Result | Target |\n|---|---|---|");
        Self { missed: false }
    }

    pub fn fact(&self, what: &str, result: &str) {
        println!("| {what} | {result} | |");
    }

    pub fn target(&mut self, what: &str, result: &str, target: &str, met: bool) {
        println!("| {what} | {result} | {target}{} |", if met { "" } else { ": **missed**" });
        self.missed |= !met;
    }

    pub fn status(self) -> ExitCode {
        ExitCode::from(u8::from(self.missed))
    }
}
