//! The manual is true: its guides can be followed, its links lead somewhere, and its reference is current.

mod guides;
mod links;

use holdfast_testkit::root;

use crate::support::Home;

fn read(path: &str) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

#[test]
fn the_command_line_reference_is_current() {
    let folder = tempfile::TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    home.run("man --markdown .").ok();
    let fresh = String::from_utf8(home.read("cli.md")).unwrap();
    assert!(fresh.contains("## holdfast vault set\n") && fresh.contains("- `--keep-removed TIME`"), "{fresh}");
    assert!(fresh == read("docs/reference/cli.md"), "run `cargo run -- man --markdown docs/reference`");
}
