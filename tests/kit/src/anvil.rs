//! Stock anvil: a node without the precompile.

use crate::{Process, foundry};

/// A running anvil on a loopback port.
pub struct Anvil {
    /// Its JSON-RPC address.
    pub url: String,
    /// The process, which ends when this is dropped.
    pub process: Process,
}

impl Anvil {
    /// Starts anvil with `flags`, under Osaka rules unless they name others.
    pub fn start(flags: &[&str]) -> Self {
        let fork: &[&str] = if flags.contains(&"--hardfork") { &[] } else { &["--hardfork", "osaka"] };
        let mut process =
            Process::spawn(foundry("anvil").args(["--host", "127.0.0.1", "--port", "0"]).args(fork).args(flags));
        let url = format!("http://{}", process.wait_for_line("Listening on"));
        Self { url, process }
    }
}
