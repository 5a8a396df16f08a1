//! Randomness for what must never repeat: secrets, shares' names, nonces and the masks of proofs.

use rand::SeedableRng;
use rand::rngs::{StdRng, SysRng};

/// A generator that the operating system has just seeded. A thread's own repeats itself after a fork, and in a virtual
/// machine that is restored twice from one snapshot.
pub fn fresh_rng() -> StdRng {
    StdRng::from_rng(&mut rand_core::UnwrapErr(SysRng))
}
