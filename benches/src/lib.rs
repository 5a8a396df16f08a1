//! What the benchmarks share: inputs, baselines and a stopwatch. `scripts/bench` runs them.

pub mod calls;
pub mod ethereum;
pub mod file;
pub mod grinding;
pub mod plain;
pub mod report;
pub mod rows;
pub mod timing;
pub mod vault;
