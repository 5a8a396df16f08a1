//! The chain over the store: what a block holds, when one is made, and what a call would do. It knows no JSON-RPC.
//!
//! - A block's hash is the hash of its RLP header. `prevRandao` is drawn afresh for each block from a cryptographic
//!   generator. `BLOCKHASH` reaches 256 blocks back, and the EIP-2935 contract 8,191.
//! - Every block is final at once: `safe` and `finalized` mean `latest`. `pending` is the next block with the waiting
//!   transactions that fit, under a `prevRandao` of its own.
//! - The base fee is 1 gwei in blocks 0 and 1, then follows EIP-1559. Tips go to the zero address. Blocks within one
//!   second share a timestamp. Blocks that fall due during a stall are not made up.
//! - Legacy, EIP-2930 and EIP-1559 transactions are mined in the order of their tips, then of their arrival. One with a
//!   future nonce waits. One with the same nonce replaces it if it raises the fee cap or the tip and lowers neither.
//!   One whose sender can no longer pay when its turn comes is dropped.
//! - `eth_estimateGas` runs at `pending` by default. It starts from the gas that the call spent, and may be up to 2%
//!   above the least that works.

mod admission;
mod block;
mod evm;
mod genesis;
mod line;
mod miner;
mod node;
mod pool;
mod recorder;
mod rejection;
mod settings;
mod simulation;
mod steering;
mod trace;
mod transaction_log;

pub use self::evm::State;
pub use self::genesis::{accounts, deployment};
pub use self::node::{Mode, Node};
pub use self::rejection::Rejection;
pub use self::settings::Settings;
pub use self::simulation::{Simulation, check_request, overridden};
pub use self::trace::trace_mined;
