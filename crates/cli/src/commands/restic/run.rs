//! The steps of one `holdfast restic`: the card's key, restic's index, the user's command, and the commit.

use std::sync::Arc;

use anyhow::{bail, ensure};
use holdfast_owner::adapters::{ResticOptions, ResticServer};
use holdfast_owner::{CardAccess, Committed, DataError, Error, Ui};

use super::password::{Given, uses_card};
use super::program::{Restic, WRONG_PASSWORD};
use crate::child::Child;
use crate::commands::purchase::{exit_after, undo_hint, warn_of_lagging};
use crate::output::Failure;
use crate::payer::Payer;

pub struct Run {
    pub payer: Payer,
    pub child: Arc<Child>,
    pub restic: Restic,
    pub options: ResticOptions,
    /// What `--own-password` says.
    pub own_password: Option<bool>,
}

impl Run {
    pub async fn carry_out(mut self, mut server: ResticServer) -> anyhow::Result<()> {
        let mut access = self.card_access(&server).await?;
        let mut key_commit = None;
        if self.should_add_card_key(access.as_ref()) {
            key_commit = self.give_card_a_key(server).await?;
            server = ResticServer::start(&self.payer.owner, &self.options).await?;
            access = self.card_access(&server).await?;
        }
        let access = access.as_ref();
        let given = Given::on(&self.restic.line);
        let uses_card = uses_card(access, given, self.restic.line.is("key"), self.wants_own_password());
        if uses_card && !self.wants_own_password() && self.restic.line.keep_current_key() {
            self.payer.console.warn("the recovery card's key stays, so the new password is added beside it");
        }

        let condition = server.condition();
        let more_flags = self.repair_index(&server, access, uses_card).await?;
        let code = self.restic.run(self.restic.users_command(&server, access, uses_card, more_flags)).await?;
        let is_new = code == 0 && self.restic.line.is("init") && access == Some(&CardAccess::NoRepository);
        if is_new && !uses_card && !self.wants_own_password() {
            let has_key = self.restic.add_card_key(&server).await? == 0;
            ensure!(
                has_key,
                "the recovery card could not be given a key, so the repository was not kept; run `init` without a password of your own"
            );
        }
        let has_own_password = code == 0 && self.wants_own_password() && server.note_own_password().await?;

        let committed = self.finish(server).await?;
        self.tell_of_password(access, code, uses_card, is_new, has_own_password);
        if condition.has_lost_files {
            return Err(self.payer.fail(DataError::RepositoryDamaged.into()));
        }
        if code == 0 { exit_after(committed.or(key_commit).as_ref()) } else { Err(Failure::Exit(code).into()) }
    }

    fn wants_own_password(&self) -> bool {
        self.own_password == Some(true)
    }

    /// None if the keys cannot be read now. restic waits for them longer.
    async fn card_access(&self, server: &ResticServer) -> anyhow::Result<Option<CardAccess>> {
        match server.card_access().await {
            Err(Error::Data(DataError::RepositoryUnreadable(_))) => Ok(None),
            access => Ok(Some(access?)),
        }
    }

    fn should_add_card_key(&self, access: Option<&CardAccess>) -> bool {
        let is_due = match access {
            Some(CardAccess::LockedOut) => !self.wants_own_password(),
            Some(CardAccess::OwnPassword) => self.own_password == Some(false),
            _ => false,
        };
        let can_be_added = self.options.may_pay && Given::on(&self.restic.line) != Given::Nowhere;
        if is_due && !can_be_added {
            self.warn_of_lockout();
        }
        is_due && can_be_added
    }

    fn warn_of_lockout(&self) {
        self.payer.console.warn(&format!("warning: {}", self.payer.explain(&DataError::CardLockedOut.into())));
    }

    /// It has a commit of its own, whose failure must not stop the user's command: that may be an urgent restore.
    async fn give_card_a_key(&self, server: ResticServer) -> anyhow::Result<Option<Committed>> {
        let console = &self.payer.console;
        console.warn("the recovery card does not open restic's repository yet, so it gets a key beside yours");
        match self.restic.add_card_key(&server).await? {
            0 => server.forget_own_password(),
            WRONG_PASSWORD => return Err(Failure::Exit(WRONG_PASSWORD).into()),
            _ => {
                self.warn_of_lockout();
                return Ok(None);
            }
        }
        let committed = self.finish(server).await;
        match &committed {
            Ok(_) => console.warn(
                "the recovery card now opens restic's repository; `--own-password` is the way to do without that",
            ),
            Err(error) => console.warn(&format!("warning: the recovery card still has no key: {error}")),
        }
        Ok(committed.unwrap_or_default())
    }

    /// Makes restic's index fit for a backup, and returns the flags that the backup then needs.
    async fn repair_index(
        &self,
        server: &ResticServer,
        access: Option<&CardAccess>,
        uses_card: bool,
    ) -> anyhow::Result<&'static [&'static str]> {
        let condition = server.condition();
        if !condition.has_unindexed_data && !condition.has_stale_index {
            return Ok(&[]);
        }
        self.payer.console.note("repairing restic's index, so that it lists just what is stored");
        let command = self.restic.side_command(server, access, uses_card, &["repair", "index"]);
        let is_repaired = server.reindex(async { self.restic.run(command).await.is_ok_and(|code| code == 0) }).await;
        // With unindexed data, a backup only stores more. With a stale index, it would not restore.
        if !condition.has_stale_index {
            return Ok(&[]);
        }
        ensure!(is_repaired, "files were given up, and `restic repair index` failed; see why, and back up again");
        // The last snapshot may have lost the trees that a backup would compare the files with.
        Ok(&["--force"])
    }

    /// Commits what is left.
    async fn finish(&self, server: ResticServer) -> anyhow::Result<Option<Committed>> {
        let has_changes = server.has_changes();
        let finished = tokio::select! {
            biased;
            () = self.child.stopped(), if has_changes => bail!("interrupted, and what restic wrote since the last commit may not be kept"),
            finished = server.finish() => finished,
        };
        if finished.is_err() {
            self.payer.console.warn("whatever restic has said, its last changes are not saved");
        }
        let committed = finished.map_err(|error| self.payer.fail(error))?;
        committed.iter().for_each(warn_of_lagging);
        committed.iter().filter_map(undo_hint).for_each(|hint| self.payer.console.note(&hint));
        Ok(committed)
    }

    fn tell_of_password(&self, access: Option<&CardAccess>, code: u8, used_card: bool, is_new: bool, is_own: bool) {
        let console = &self.payer.console;
        if is_own && access != Some(&CardAccess::OwnPassword) {
            console
                .warn("the recovery card does not open this repository; without your password, its backups are lost");
        } else if is_new && used_card {
            console
                .note("your recovery card covers the password that restic warns about, so there is no other to keep");
        } else if is_new {
            console.note("your recovery card covers the password that restic warns about: it has a key beside yours");
        } else if code == WRONG_PASSWORD && matches!(access, Some(CardAccess::Opens(_))) {
            console.warn("the recovery card opens this repository; to use it, give no password of your own");
        }
    }
}
