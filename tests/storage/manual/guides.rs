//! Follows the guides from an empty home, as a reader would.
//!
//! Each `$` line of a `console` block is run. The words of each line under it must be in some line that the command
//! prints, in that order. Words with a digit differ from run to run, and are not compared.

use std::path::{Path, PathBuf};
use std::process::Command;

use holdfast_testkit::{Process, install, root};

use super::read;
use crate::support::{Home, Ran, World, data};

/// The pages of `docs/guide`, in the order in which a reader meets them.
const PAGES: [&str; 9] =
    ["first-hour", "concepts", "files", "backups", "upkeep", "web", "costs", "trouble", "elsewhere"];

/// What the guides show where a reader has a value of their own.
const SHOWN_HEAD: &str = "dae06e020027";
const SHOWN_PROVIDER: &str = "https://store.example";

struct Step {
    heading: String,
    command: String,
    shown: Vec<String>,
}

fn steps(page: &str) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    let mut heading = "";
    let mut in_console = false;
    let text = read(&format!("docs/guide/{page}.md"));
    for line in text.lines().map(str::trim) {
        if line.starts_with("```") {
            in_console = line == "```console";
        } else if !in_console {
            heading = line.strip_prefix("## ").unwrap_or(heading);
        } else if let Some(command) = line.strip_prefix("$ ") {
            steps.push(Step { heading: heading.to_owned(), command: command.to_owned(), shown: Vec::new() });
        } else {
            steps.last_mut().unwrap().shown.push(line.to_owned());
        }
    }
    steps
}

impl Step {
    fn assert_shows(&self, printed: &str) {
        for shown in &self.shown {
            let is_fixed = |word: &&str| !word.contains(|letter: char| letter.is_ascii_digit() || letter == '…');
            let has_its_words = |line: &str| {
                let mut words = line.split_whitespace();
                shown.split_whitespace().filter(is_fixed).all(|wanted| words.any(|word| word == wanted))
            };
            assert!(printed.lines().any(has_its_words), "`{}` did not print {shown:?}:\n{printed}", self.command);
        }
    }
}

struct Reader {
    world: World,
    owner: Home,
    /// The home that commands use. Some recipes begin on another machine.
    home: PathBuf,
    head: String,
    provider: String,
}

impl Reader {
    /// Starts the chain as `step` does, but on a free port, and with blocks only for transactions.
    fn start(step: &Step) -> Self {
        let world = World::on_devnet(step.command.strip_prefix("holdfast devnet ").unwrap());
        step.assert_shows(&world.node_process.output());
        let owner = world.stranger("owner");
        for file in ["letters/bank.txt", "project/main.c", "project/target/main", "Documents/notes.txt"] {
            owner.write(file, file);
        }
        for file in ["photos/2026/sea.jpg", "Documents/thesis.pdf", "archive.tar", "db.dump", "srv/nightly/db.dump"] {
            owner.write(file, data(20_000));
        }
        Self { home: owner.path("home"), world, owner, head: String::new(), provider: String::new() }
    }

    /// Brings about what the section under `heading` takes for granted.
    fn prepare(&mut self, heading: &str) {
        self.home = self.owner.path("home");
        match heading {
            "I removed something by mistake" => {
                self.owner.write("card.txt", self.owner.run("init").ok().stdout);
                let status = self.owner.run("status --json").ok().json();
                self.head = status["vault"]["head"].as_str().unwrap().trim_start_matches("0x")[..12].to_owned();
                self.provider = status["vault"]["slots"][0]["url"].as_str().unwrap().to_owned();
            }
            "My laptop is dead"
            | "My laptop was stolen, or has ransomware"
            | "My node is down, or the chain is gone" => {
                self.home = self.owner.path(heading);
            }
            "My providers are dying" => {
                for provider in 0..2 {
                    let shares = self.owner.path(&format!("../chain/providers/{provider}/store/shares"));
                    for share in std::fs::read_dir(shares).unwrap() {
                        std::fs::remove_file(share.unwrap().path().join("data")).unwrap();
                    }
                }
            }
            "A file that a provider has" => {
                let folder = self.owner.path("srv");
                self.provider = self.world.add_auditing_provider(folder.to_str().unwrap(), "").url.clone();
            }
            _ => {}
        }
    }

    fn shell(&self, line: &str) -> Command {
        let programs = [PathBuf::from(self.owner.command("", &[]).get_program()), install("restic")];
        let folders = programs.iter().filter_map(|program| program.parent()).map(Path::to_owned);
        let path = std::env::var_os("PATH").unwrap();
        let path = std::env::join_paths(folders.chain(std::env::split_paths(&path))).unwrap();

        let line = line.replace(SHOWN_HEAD, &self.head).replace(SHOWN_PROVIDER, &self.provider);
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("exec {line}")]).current_dir(&self.owner.folder).env_clear();
        shell.envs(std::env::vars().filter(|(name, _)| name.starts_with("SSL_CERT_")));
        shell.env("PATH", path).env("HOME", &self.owner.folder);
        shell.env("HOLDFAST_HOME", &self.home).env("HOLDFAST_RPC_URL", &self.world.url);
        shell
    }

    fn follow(&self, step: &Step) {
        // After a minute without a block, `status` and `maintain` would take the chain for stalled.
        self.world.mine(1);
        let mut shell = self.shell(&step.command);
        if step.command == "holdfast web" {
            let mut server = Process::spawn(&mut shell);
            server.wait_for_line("Ctrl-C");
            return step.assert_shows(&server.output());
        }
        let ran = Ran::of(&mut shell, "");
        let shows_bad_news = step.shown.iter().any(|line| line.contains("damaged"));
        assert_eq!(ran.code, Some(shows_bad_news.into()), "`{}`: {ran:?}", step.command);
        step.assert_shows(&(ran.stdout + &ran.stderr));
    }
}

#[test]
fn a_reader_can_follow_the_guides_from_an_empty_home() {
    assert_eq!(std::fs::read_dir(root().join("docs/guide")).unwrap().count(), PAGES.len());
    let steps: Vec<Step> = PAGES.into_iter().flat_map(steps).collect();
    let mut reader = Reader::start(&steps[0]);
    for section in steps[1..].chunk_by(|step, next| step.heading == next.heading) {
        reader.prepare(&section[0].heading);
        section.iter().for_each(|step| reader.follow(step));
    }

    let owner = &reader.owner;
    for copy in ["restored/2026/sea.jpg", "sea.jpg", "my-photos/2026/sea.jpg", "rescued/2026/sea.jpg"] {
        assert!(owner.read(copy) == owner.read("photos/2026/sea.jpg"), "{copy}");
    }
    assert_eq!(owner.read("old-letters/bank.txt"), owner.read("letters/bank.txt"));
    assert_eq!(owner.read("recovered/Documents/notes.txt"), owner.read("Documents/notes.txt"));
}
