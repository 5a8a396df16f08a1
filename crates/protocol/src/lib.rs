//! The holdfast audit protocol, version 1: keys, tags, proofs and their verification on BN254.
//!
//! The crate does no I/O and the caller brings the randomness. `docs/design/protocol.md` fixes every byte.
//! The items at this level are the paper's scheme; [`vault`] has a second one, whose proofs cover many files.
//!
//! ```
//! use holdfast_protocol::{Challenge, Checker, ChunkSize, Format, SecretKey, Statement, Tagger, prove, verify};
//!
//! # fn main() -> Result<(), holdfast_protocol::Error> {
//! let rng = &mut rand::rng();
//! let (data, size) = (vec![7; 20_000], ChunkSize::default());
//!
//! // The owner tags the data.
//! let secret = SecretKey::random(rng);
//! let mut tagger = Tagger::new(&secret, size, rng);
//! let name = tagger.name();
//! let mut tags = tagger.update(&data);
//! tags.extend(tagger.finish());
//!
//! // The provider checks what it was given.
//! let (key, powers, chunks) = (secret.public_key(), secret.powers(size), size.chunks(data.len() as u64));
//! let mut checker = Checker::new(&key, name, chunks, &powers, rng)?;
//! checker.update(&data, &tags)?;
//! checker.finish()?;
//!
//! // It answers a challenge from the sampled chunks alone, and anyone can verify the answer.
//! let statement = Statement::new(key, name, chunks, 300, Challenge::from_bytes(&[1; 48]))?;
//! let stored: Vec<_> = data.chunks(size.bytes()).zip(tags).collect();
//! let sampled: Vec<_> = statement.indices().into_iter().map(|i| stored[i as usize]).collect();
//! let proof = prove(&statement, &powers, Format::Private, &sampled, rng)?;
//! assert!(verify(&statement, &proof));
//! # Ok(())
//! # }
//! ```

mod arith;
mod checker;
mod chunk;
mod encoding;
mod error;
mod hash;
#[cfg(feature = "internals")]
pub mod internals;
mod keccak;
mod keys;
mod product;
mod proof;
mod prover;
mod statement;
mod stream;
mod tagger;
mod upload_sums;
pub mod vault;
mod verifier;

pub use checker::Checker;
pub use chunk::{BLOCK_BYTES, ChunkSize, Name, Tag};
pub use error::Error;
pub use keys::{Powers, PublicKey, SecretKey};
pub use proof::Format;
pub use prover::prove;
pub use statement::{Challenge, MAX_SAMPLES, Statement};
pub use tagger::Tagger;
pub use verifier::{MAX_BATCH, verify, verify_batch};
