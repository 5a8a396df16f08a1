//! The chain over the store: what a block holds, when one is made, and what a call would do. It knows no JSON-RPC.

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
