//! Tools and processes that holdfast's tests share.

mod anvil;
mod process;
mod tahoe;
mod tools;

pub use anvil::Anvil;
pub use process::{Process, free_port, wait_for};
pub use tahoe::TahoeGrid;
pub use tools::{foundry, install, node_modules, root};
