//! The experiments on detection and on guesses, for vault proofs.

mod detection;
mod guess;
mod stored;

pub use detection::{Detection, detect};
pub use guess::{Guesses, test_guesses};
