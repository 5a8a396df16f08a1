//! The holdfast verifier as an EVM precompile: `verify`, `verifyBatch` and `isValidKey` at [`ADDRESS`].
//!
//! [`run`] is the whole precompile, and uses no type of any EVM. The feature `revm` adds `HoldfastPrecompiles` for
//! plain revm, and `alloy-evm` adds `install` for a `PrecompilesMap`; `examples/` shows both.
//!
//! Results, revert data and gas are consensus rules. `docs/precompile.md` states them.

pub mod abi;
mod call;
mod execute;
mod gas;
#[cfg(any(feature = "revm", feature = "alloy-evm"))]
mod node;

use alloy_primitives::{Address, address};
pub use execute::{Outcome, run};
pub use gas::{GAS_SCHEDULE_VERSION, verify_gas};
#[cfg(feature = "revm")]
pub use node::HoldfastPrecompiles;
#[cfg(feature = "alloy-evm")]
pub use node::install;

/// Where the precompile is served.
pub const ADDRESS: Address = address!("0x0000000000000000000000000000000000A0D170");
