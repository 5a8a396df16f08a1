//! Starts restic, set to use the vault.

use std::io::{ErrorKind, Write};
use std::process::{Command, Stdio};
use std::sync::Arc;

use holdfast_owner::adapters::ResticServer;
use holdfast_owner::{CardAccess, Secret};
use zeroize::Zeroizing;

use super::line::Line;
use super::password::{read_from_pipe, set_password};
use crate::child::{Child, exit_code};

/// restic's exit status.
pub const WRONG_PASSWORD: u8 = 12;
const INTERRUPTED: u8 = 130;
const NOT_INSTALLED: &str = "restic is not on the PATH; install version 0.17 or later with your package manager (`apt \
    install restic`, `brew install restic`, `conda install -c conda-forge restic`), or from https://restic.net";

pub struct Restic {
    /// What the user asked of it.
    pub line: Line,
    child: Arc<Child>,
    card_password: Zeroizing<String>,
    piped_password: Option<Zeroizing<String>>,
}

impl Restic {
    pub fn new(line: Line, child: Arc<Child>, secret: &Secret) -> anyhow::Result<Self> {
        Ok(Self { piped_password: read_from_pipe(&line)?, card_password: secret.restic_password(), line, child })
    }

    /// The same, with `password` in place of the user's.
    pub fn opening_with(self, password: Zeroizing<String>) -> Self {
        Self { piped_password: Some(password), ..self }
    }

    /// restic with no arguments yet, and with the card's password if it `uses_card`. `access` is None if unknown.
    fn command(&self, server: &ResticServer, access: Option<&CardAccess>, uses_card: bool) -> Command {
        let mut command = Command::new("restic");
        command.env_remove("RESTIC_REPOSITORY_FILE").env("RESTIC_REPOSITORY", server.repository());
        command.env("RESTIC_REST_USERNAME", ResticServer::USERNAME).env("RESTIC_REST_PASSWORD", server.password());
        match (uses_card, &self.piped_password) {
            (true, _) => set_password(&mut command, &self.card_password),
            (false, Some(password)) => set_password(&mut command, password),
            (false, None) => {}
        }
        // Each key that restic tries takes half a second, and it gives up after twenty.
        if let (true, Some(CardAccess::Opens(key))) = (uses_card, access) {
            command.env("RESTIC_KEY_HINT", key);
        }
        command
    }

    /// The flag that undoes a `--password-file` which has been read already.
    fn overriding_flag(&self) -> Option<&'static str> {
        self.piped_password.as_ref().map(|_| "--password-file=")
    }

    /// The user's own command, with `more` of its flags.
    pub fn users_command(
        &self,
        server: &ResticServer,
        access: Option<&CardAccess>,
        uses_card: bool,
        more: &[&str],
    ) -> Command {
        let mut command = self.command(server, access, uses_card);
        let (flags, rest) = self.line.arguments.split_at(self.line.flags_end);
        command.args(flags).args(more).args(self.overriding_flag()).args(rest);
        command
    }

    /// A command of holdfast's own beside the user's. It leaves standard input and output to that one.
    pub fn side_command(
        &self,
        server: &ResticServer,
        access: Option<&CardAccess>,
        uses_card: bool,
        words: &[&str],
    ) -> Command {
        let mut command = self.command(server, access, uses_card);
        command.args(words).args(["--quiet", "--no-cache"]).args(&self.line.retry_lock);
        if !uses_card {
            command.args(&self.line.password).args(self.overriding_flag());
        }
        command.stdin(Stdio::null()).stdout(Stdio::null());
        command
    }

    /// Opens the repository with the user's password, and adds a key for the card's.
    pub async fn add_card_key(&self, server: &ResticServer) -> anyhow::Result<u8> {
        let words = ["key", "add", "--user", "holdfast", "--host", "recovery-card"];
        let mut command = self.side_command(server, None, false, &words);
        // restic reads the new password from its standard input, and a pipe holds that much.
        let (reader, mut writer) = std::io::pipe()?;
        writer.write_all(self.card_password.as_bytes())?;
        drop(writer);
        command.stdin(reader);
        self.run(command).await
    }

    /// Its exit status.
    pub async fn run(&self, command: Command) -> anyhow::Result<u8> {
        if self.child.was_stopped() {
            return Ok(INTERRUPTED);
        }
        self.child.run(command).await.map(exit_code).map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow::anyhow!(NOT_INSTALLED),
            _ => anyhow::Error::from(error).context("cannot run restic"),
        })
    }
}
