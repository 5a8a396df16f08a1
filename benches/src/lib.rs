//! Benchmarks of holdfast's speed and gas schedule.
