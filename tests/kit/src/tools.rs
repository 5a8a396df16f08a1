//! Finds the outside programs that tests run, and installs them when they are missing.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The repository's top folder.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().expect("the repository exists")
}

/// Runs `scripts/tool NAME`, which installs the tool if need be, and returns the path that it prints.
pub fn install(name: &str) -> PathBuf {
    // One installer at a time, across threads and test processes.
    let tools = root().join(".tools");
    std::fs::create_dir_all(&tools).expect("the tools folder can be made");
    let lock = std::fs::File::create(tools.join("lock")).expect("the tools folder is writable");
    lock.lock().expect("the tools folder can be locked");

    let output = Command::new(root().join("scripts/tool")).arg(name).output().expect("scripts/tool runs");
    assert!(output.status.success(), "cannot install {name}: {}", String::from_utf8_lossy(&output.stderr));
    PathBuf::from(String::from_utf8_lossy(&output.stdout).trim())
}

/// A command for `forge`, `cast` or `anvil`, run from the repository's top folder.
pub fn foundry(tool: &str) -> Command {
    let mut command = Command::new(install(tool));
    command.current_dir(root());
    command
}

/// The installed npm packages.
pub fn node_modules() -> PathBuf {
    install("node_modules")
}
