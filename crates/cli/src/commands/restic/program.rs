//! Starts restic, set to use the vault.

use std::io::{ErrorKind, Write};
use std::process::{Command, Stdio};
use std::sync::Arc;

use holdfast_owner::adapters::ResticServer;
use holdfast_owner::{CardAccess, Secret};
use zeroize::Zeroizing;

use super::line::Line;
use super::password::read_from_pipe;
use crate::child::{Child, exit_code};

/// restic's exit status.
pub const WRONG_PASSWORD: u8 = 12;
const INTERRUPTED: u8 = 130;
const NOT_INSTALLED: &str = "restic is not on the PATH; install version 0.17.1 or later with your package manager (`apt \
    install restic`, `brew install restic`, `conda install -c conda-forge restic`), or from https://restic.net";
/// restic gives up on a write that stands still for five minutes. One may wait for a `put` that takes days, and holdfast
/// itself stops restic when a commit fails.
const PATIENT: &str = "--stuck-request-timeout=720h";

/// How restic opens the vault's repository.
#[derive(Clone, Copy)]
pub struct Opening<'a> {
    pub server: &'a ResticServer,
    /// None if the keys could not be read.
    pub access: Option<&'a CardAccess>,
    /// Otherwise the password is the user's.
    pub uses_card: bool,
}

pub struct Restic {
    /// What the user asked of it.
    pub line: Line,
    child: Arc<Child>,
    prints_json: bool,
    card_password: Zeroizing<String>,
    piped_password: Option<Zeroizing<String>>,
}

impl Restic {
    pub fn new(line: Line, child: Arc<Child>, secret: &Secret, prints_json: bool) -> anyhow::Result<Self> {
        let piped_password = if line.leaves_vault() { None } else { read_from_pipe(&line)? };
        Ok(Self { card_password: secret.restic_password(), piped_password, prints_json, line, child })
    }

    /// The same, with `password` in place of the user's.
    pub fn opening_with(self, password: Zeroizing<String>) -> Self {
        Self { piped_password: Some(password), ..self }
    }

    /// restic with no arguments yet. Secrets go by the environment, since anyone can read a command line.
    fn command(&self, Opening { server, access, uses_card }: Opening) -> Command {
        let mut command = Command::new("restic");
        command.env_remove("RESTIC_REPOSITORY").env_remove("RESTIC_REPOSITORY_FILE");
        let prefix = self.line.variable_prefix();
        command.env_remove(format!("{prefix}_REPOSITORY_FILE"));
        command.env(format!("{prefix}_REPOSITORY"), &*server.repository());

        let password = if uses_card { Some(&self.card_password) } else { self.piped_password.as_ref() };
        if let Some(password) = password {
            command.env_remove(format!("{prefix}_PASSWORD_FILE")).env_remove(format!("{prefix}_PASSWORD_COMMAND"));
            command.env(format!("{prefix}_PASSWORD"), &**password);
        }
        // Each key that restic tries takes half a second, and it gives up after twenty.
        if let (true, Some(CardAccess::Opens(key))) = (uses_card, access) {
            command.env(format!("{prefix}_KEY_HINT"), key);
        }
        command
    }

    /// The flag that undoes a `--password-file` which has been read already.
    fn overriding_flag(&self) -> Option<&'static str> {
        self.piped_password.as_ref().map(|_| "--password-file=")
    }

    /// Runs the user's own command, with `more` of its flags.
    pub async fn run_users(&self, opening: Opening<'_>, more: &[&str]) -> anyhow::Result<u8> {
        let mut command = self.command(opening);
        // These come first, so that the user's own flags win.
        command.args(self.prints_json.then_some("--json")).args(self.line.writes_much().then_some(PATIENT));
        let (flags, rest) = self.line.arguments.split_at(self.line.flags_end);
        command.args(flags).args(more).args(self.overriding_flag()).args(rest);
        self.run(opening.server, command).await
    }

    /// A command of holdfast's own beside the user's. It leaves standard input and output to that one.
    fn side_command(&self, opening: Opening, words: &[&str]) -> Command {
        let mut command = self.command(opening);
        command.args(words).args(["--quiet", "--no-cache", PATIENT]).args(&self.line.retry_lock);
        if !opening.uses_card {
            command.args(&self.line.password).args(self.overriding_flag());
        }
        command.stdin(Stdio::null()).stdout(Stdio::null());
        command
    }

    /// Says whether it succeeded.
    pub async fn repair_index(&self, opening: Opening<'_>) -> bool {
        self.run(opening.server, self.side_command(opening, &["repair", "index"])).await.is_ok_and(|code| code == 0)
    }

    /// Opens the repository with the user's password, and adds a key for the card's.
    pub async fn add_card_key(&self, server: &ResticServer) -> anyhow::Result<u8> {
        let words = ["key", "add", "--user", "holdfast", "--host", "recovery-card"];
        let mut command = self.side_command(Opening { server, access: None, uses_card: false }, &words);
        // restic reads the new password from its standard input, and a pipe holds that much.
        let (reader, mut writer) = std::io::pipe()?;
        writer.write_all(self.card_password.as_bytes())?;
        drop(writer);
        command.stdin(reader);
        self.run(server, command).await
    }

    /// Its exit status. It is stopped once `server` has failed, since it might go on asking for a quarter of an hour.
    async fn run(&self, server: &ResticServer, command: Command) -> anyhow::Result<u8> {
        if self.child.was_stopped() {
            return Ok(INTERRUPTED);
        }
        self.child.run(command, server.failed()).await.map(exit_code).map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow::anyhow!(NOT_INSTALLED),
            _ => anyhow::Error::from(error).context("cannot run restic"),
        })
    }
}
