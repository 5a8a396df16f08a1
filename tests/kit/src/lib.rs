//! Tools and processes that holdfast's tests share.

mod anvil;
mod port;
mod process;
mod tahoe;
mod tools;

pub use anvil::Anvil;
pub use port::{Port, free_port};
pub use process::{Process, wait_for};
pub use tahoe::TahoeGrid;
pub use tools::{foundry, install, node_modules, root};
