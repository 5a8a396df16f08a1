//! Vault proofs: one private proof over up to 1,024 shares, which any EVM chain can check cheaply.
//!
//! The scheme is holdfast's own and has had no outside review. `docs/design/vault-proofs.md` fixes every byte. Its
//! keys, tags and statements have types of their own, so that none can be passed to the paper's scheme by mistake.
//!
//! ```
//! use holdfast_protocol::vault::{Checker, Prover, Roster, SecretKey, Share, Statement, Tagger, verify};
//! use holdfast_protocol::{Challenge, ChunkSize};
//!
//! # fn main() -> Result<(), holdfast_protocol::Error> {
//! let rng = &mut rand::rng();
//! let (data, size) = (vec![7; 20_000], ChunkSize::default());
//!
//! // The owner tags each share.
//! let secret = SecretKey::random(rng);
//! let mut tagger = Tagger::new(&secret, size, rng)?;
//! let name = tagger.name();
//! let mut tags = tagger.update(&data)?;
//! tags.extend(tagger.finish());
//!
//! // The provider checks what it was given.
//! let (key, powers) = (secret.public_key(), secret.powers(size)?);
//! let share = Share::new(name, size.chunks(data.len() as u64))?;
//! let mut checker = Checker::new(&key, share, &powers, rng)?;
//! checker.update(&data, &tags)?;
//! checker.finish()?;
//!
//! // It answers a challenge in two passes over the draws, and anyone can verify the answer.
//! let roster = Roster::new([share])?;
//! let statement = Statement::new(key, &roster, 300, Challenge::from_bytes(&[1; 48]))?;
//! let chunks: Vec<&[u8]> = data.chunks(size.bytes()).collect();
//! let mut prover = Prover::new(&statement, &roster, &powers)?;
//! for draw in statement.draws(&roster)? {
//!     prover.add(tags[draw.chunk as usize])?;
//! }
//! let mut opener = prover.commit(rng)?;
//! for draw in statement.draws(&roster)? {
//!     opener.add(chunks[draw.chunk as usize], tags[draw.chunk as usize])?;
//! }
//! assert!(verify(&statement, &opener.finish()?));
//! # Ok(())
//! # }
//! ```

mod checker;
mod draws;
pub(crate) mod keys;
pub(crate) mod proof;
pub(crate) mod prover;
mod roster;
mod statement;
mod tagger;
mod verifier;

pub use checker::Checker;
pub use draws::{Draw, Draws, most_draws};
pub use keys::{Powers, PublicKey, SecretKey};
pub use proof::{proof_bytes, shares_in};
pub use prover::{Opener, Prover};
pub use roster::{MAX_SHARES, Name, Roster, Share};
pub use statement::Statement;
pub use tagger::{Tag, Tagger};
pub use verifier::{verify, verify_batch};
