//! Runs the binary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use serde_json::Value;

const HOLDFAST: &str = env!("CARGO_BIN_EXE_holdfast");

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command, input: &str) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // It may end without reading.
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts the exit status, and that the command said `words`.
    #[track_caller]
    pub fn fails(self, code: i32, words: &str) -> Self {
        let said = self.stderr.contains(words) || self.stdout.contains(words);
        assert!(
            self.code == Some(code) && said,
            "wanted {code} and {words:?}: {:?}\n{}\n{}",
            self.code,
            self.stdout,
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

/// The binary, run in `folder` with none of the developer's own settings.
pub fn holdfast(folder: &Path) -> Command {
    let mut command = Command::new(HOLDFAST);
    command.current_dir(folder).env("HOLDFAST_HOME", folder.join("home")).env("HOLDFAST_WAIT_FOR_NODE", "0s");
    for variable in ["HOLDFAST_RPC_URL", "HOLDFAST_CONTRACT", "RUST_LOG"] {
        command.env_remove(variable);
    }
    command
}

/// One user: a working folder with a home in it.
pub struct Home {
    pub folder: PathBuf,
}

impl Home {
    pub fn at(folder: PathBuf) -> Self {
        std::fs::create_dir_all(&folder).unwrap();
        Self { folder }
    }

    /// The user of one of `tests/samples`, copied to `folder`.
    pub fn copy_of_sample(name: &str, folder: &tempfile::TempDir) -> Self {
        let sample = holdfast_testkit::root().join(format!("tests/samples/{name}/."));
        assert!(Command::new("cp").arg("-R").arg(sample).arg(folder.path()).status().unwrap().success());
        Self::at(folder.path().into())
    }

    /// `line` is split at spaces; `more` is not.
    pub fn command(&self, line: &str, more: &[&str]) -> Command {
        let mut command = holdfast(&self.folder);
        command.args(line.split_whitespace()).args(more);
        command
    }

    /// `holdfast restic FLAGS -- LINE`, with the real restic and none of the developer's settings for it.
    pub fn restic_command(&self, flags: &str, line: &str) -> Command {
        static RESTIC: LazyLock<PathBuf> = LazyLock::new(|| holdfast_testkit::install("restic"));
        let mut command = self.command(&format!("restic {flags} -- {line}"), &[]);
        std::env::vars()
            .filter(|(name, _)| name.starts_with("RESTIC_"))
            .for_each(|(name, _)| _ = command.env_remove(name));
        command.env("PATH", RESTIC.parent().unwrap()).env("RESTIC_CACHE_DIR", self.path("restic-cache"));
        command
    }

    pub fn restic(&self, line: &str) -> Ran {
        Ran::of(&mut self.restic_command("--yes", line), "")
    }

    pub fn run(&self, line: &str) -> Ran {
        self.run_with(line, &[])
    }

    pub fn run_with(&self, line: &str, more: &[&str]) -> Ran {
        Ran::of(&mut self.command(line, more), "")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Stores `length` bytes as `name`, and returns what `put` printed.
    #[track_caller]
    pub fn put(&self, name: &str, length: usize, flags: &str) -> Value {
        self.write(name, super::data(length));
        self.run(&format!("put {name} --yes --json {flags}")).ok().json()
    }

    /// The same with deals of its own.
    #[track_caller]
    pub fn put_own(&self, name: &str, length: usize, flags: &str) -> Value {
        self.put(name, length, &format!("--own-deals {flags}"))
    }

    /// Asserts that `name` comes back as it was put.
    #[track_caller]
    pub fn assert_restores(&self, name: &str, length: usize) -> Ran {
        let ran = self.run(&format!("get {name} -o restored --force")).ok();
        assert!(self.read("restored") == super::data(length), "{name} came back changed");
        ran
    }

    pub fn account(&self) -> alloy::primitives::Address {
        let phrase = String::from_utf8(self.read("home/secret")).unwrap();
        holdfast_owner::Secret::parse(&phrase).unwrap().signer().address()
    }

    /// What `status` says of the vault's slots.
    #[track_caller]
    pub fn slots(&self) -> Vec<Value> {
        let ran = self.run("status --json");
        ran.json()["vault"]["slots"].as_array().unwrap_or_else(|| panic!("{ran:?}")).clone()
    }

    /// The state of each slot, in one line.
    #[track_caller]
    pub fn states(&self) -> String {
        self.slots().iter().map(|slot| slot["state"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    }

    /// The names that `ls` gives.
    #[track_caller]
    pub fn names(&self) -> Vec<String> {
        let files = self.run("ls --json").ok().json();
        files.as_array().unwrap().iter().map(|file| file["name"].as_str().unwrap().to_owned()).collect()
    }

    /// What `status` says of the shares of `name`.
    #[track_caller]
    pub fn shares(&self, name: &str) -> Vec<Value> {
        self.run(&format!("status {name} --json")).json()["files"][0]["shares"].as_array().unwrap().clone()
    }
}

/// `command` with no privilege over files, also when root runs the tests.
pub fn as_plain_user(command: Command) -> Command {
    if !rustix::process::geteuid().is_root() {
        return command;
    }
    let mut plain = Command::new("setpriv");
    plain.args(["--bounding-set=-all", "--inh-caps=-all", HOLDFAST]).args(command.get_args());
    plain.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    plain.current_dir(command.get_current_dir().unwrap());
    plain
}

/// `command` under the shell's `limits`. A limit on file size then fails a write as a full disk does, without privileges.
pub fn with_limits(command: Command, limits: &str) -> Command {
    let mut limited = Command::new("sh");
    limited.args(["-c", &format!("trap '' XFSZ\n{limits}\nexec \"$@\""), "sh", HOLDFAST]).args(command.get_args());
    limited.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    limited
}
