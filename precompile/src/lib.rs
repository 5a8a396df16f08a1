//! The holdfast verifier as an EVM precompile: `verify`, `verifyBatch` and `isValidKey` at [`ADDRESS`].
//!
//! [`run_with`] is the whole precompile under a [`Schedule`], and uses no type of any EVM. The feature `revm` adds
//! `HoldfastPrecompiles` for plain revm, and `alloy-evm` adds `install_with` for a `PrecompilesMap`; `examples/` shows
//! both. There is no default schedule: a node always names its own, or the [`Activation`] that chooses it.
//!
//! Results, revert data and gas are consensus rules. `docs/operate/precompile.md` states them.

pub mod abi;
mod execute;
mod gas;
mod input;
#[cfg(any(feature = "revm", feature = "alloy-evm"))]
mod node;
mod schedule;

use alloy_primitives::{Address, address};
pub use execute::{Outcome, run_with};
pub use gas::{vault_gas, verify_gas};
#[cfg(feature = "revm")]
pub use node::HoldfastPrecompiles;
#[cfg(feature = "alloy-evm")]
pub use node::install_with;
pub use schedule::{Activation, Schedule};

/// Where the precompile is served.
pub const ADDRESS: Address = address!("0x0000000000000000000000000000000000A0D170");
