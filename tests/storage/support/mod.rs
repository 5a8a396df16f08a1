//! What the tests are built from.

mod backend;
mod by_hand;
mod command;
mod proxy;
pub mod tree;
mod world;

pub use backend::{Backend, log_range, number};
pub use by_hand::{ByHand, Tagged, compile};
pub use command::{Home, Ran, as_plain_user, holdfast, with_limits};
pub use proxy::{Tap, Verdict, age_blocks, choke, refusal, sends};
pub use world::{Provider, World};

use rand::{Rng, SeedableRng};

/// `length` bytes that depend on nothing else.
pub fn data(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rand::rngs::SmallRng::seed_from_u64(length as u64).fill_bytes(&mut bytes);
    bytes
}

/// Flips one bit of a file.
pub fn flip(path: &std::path::Path, offset: usize) {
    let mut bytes = std::fs::read(path).unwrap();
    bytes[offset] ^= 1;
    std::fs::write(path, bytes).unwrap();
}
