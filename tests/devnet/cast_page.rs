//! Runs the commands of `docs/reference/cast.md`.

use std::path::Path;
use std::process::Command;

use holdfast_testkit::install;

use crate::kit::*;

fn blocks(language: &str) -> String {
    let fenced = include_str!("../../docs/reference/cast.md").split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn the_page_ends_as_it_says() {
    let node = Node::start(&["--block-time", "0"]);
    let folder = tempfile::tempdir().unwrap();
    let cast = install("cast");
    let tools = [Path::new(HOLDFAST), &cast].map(|tool| tool.parent().unwrap().to_owned());
    let path = std::env::var_os("PATH").unwrap();
    let path = std::env::join_paths(tools.into_iter().chain(std::env::split_paths(&path))).unwrap();

    let mut bash = Command::new("bash");
    bash.args(["-euc", &blocks("bash")]).current_dir(&folder);
    bash.env("PATH", path).env("HOME", folder.path()).env("ETH_RPC_URL", &node.url);
    let printed = output(&mut bash);
    assert!(printed.ends_with(blocks("text").trim()), "{printed}");
    // Each `cast logs` finds its one event.
    assert_eq!(printed.matches("- address:").count(), 2, "{printed}");
}
