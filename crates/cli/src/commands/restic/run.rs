//! The steps of one `holdfast restic`: the card's key, restic's index, the user's command, and the commit.

use std::sync::Arc;

use anyhow::{bail, ensure};
use holdfast_owner::adapters::{ResticOptions, ResticServer};
use holdfast_owner::{CardAccess, Committed, DataError, Error, MarketError, Ui};

use super::password::{Given, uses_card};
use super::program::{Opening, Restic, WRONG_PASSWORD};
use crate::child::Child;
use crate::commands::purchase::{exit_after, undo_hint, warn_of_lagging};
use crate::output::Failure;
use crate::payer::Payer;

const REPAIRING: &str = "repairing restic's index, so that it lists just what is stored";
const NOT_REPAIRED: &str = "files were given up, and `restic repair index` failed; see why, and back up again";
const CARD_COVERS: &str = "your recovery card covers the password that restic warns about";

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
            server = self.start_again().await?;
            access = self.card_access(&server).await?;
        }
        let access = access.as_ref();
        let line = &self.restic.line;
        let uses_card = uses_card(access, Given::on(line), line.is("key"), self.wants_own_password());
        if uses_card && !self.wants_own_password() && self.restic.line.keep_current_key() {
            self.payer.console.warn("the recovery card's key stays, so the new password is added beside it");
        }

        let condition = server.condition();
        if condition.has_stale_index {
            server = self.rebuild_index(server, access, uses_card).await?;
        } else if condition.has_unindexed_data {
            // If this fails, the backup only stores more.
            self.payer.console.note(REPAIRING);
            server.index_unindexed_data(self.restic.repair_index(Opening { server: &server, access, uses_card })).await;
        }
        // The last snapshot may have lost the trees that a backup would compare the files with.
        let force = (condition.awaits_backup && self.restic.line.is_backup()).then_some("--force");
        let code = self.restic.run_users(Opening { server: &server, access, uses_card }, force.as_slice()).await?;
        let about_password = self.settle_password(Opening { server: &server, access, uses_card }, code).await?;

        let read_error = server.read_error();
        let committed = self.finish(server).await?;
        about_password.inspect(|words| self.payer.console.warn(words));
        let has_found_loss =
            self.options.adds_snapshots && committed.as_ref().is_some_and(|it| it.found_backups_damaged);
        if let Some(error) =
            (condition.has_lost_files || has_found_loss).then(|| DataError::RepositoryDamaged.into()).or(read_error)
        {
            return Err(self.payer.fail(error));
        }
        if code == 0 { exit_after(committed.or(key_commit).as_ref()) } else { Err(Failure::Exit(code).into()) }
    }

    fn wants_own_password(&self) -> bool {
        self.own_password == Some(true)
    }

    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> anyhow::Result<T> {
        tokio::select! {
            biased;
            () = self.child.stopped() => bail!("interrupted"),
            done = work => Ok(done),
        }
    }

    async fn start_again(&self) -> anyhow::Result<ResticServer> {
        Ok(self.unless_stopped(ResticServer::start(&self.payer.owner, &self.options)).await??)
    }

    /// None if the keys cannot be read now. restic waits for them longer.
    async fn card_access(&self, server: &ResticServer) -> anyhow::Result<Option<CardAccess>> {
        match self.unless_stopped(server.card_access()).await? {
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
        let line = &self.restic.line;
        let can_be_added = self.options.may_pay && Given::on(line) != Given::Nowhere && !line.leaves_vault();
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
            Ok(_) => console.warn("the recovery card now opens restic's repository"),
            Err(error) => console.warn(&format!("warning: the recovery card still has no key: {error}")),
        }
        Ok(committed.unwrap_or_default())
    }

    /// Rids restic's index of the files that were given up. A backup that trusted it would not restore.
    async fn rebuild_index(
        &self,
        server: ResticServer,
        access: Option<&CardAccess>,
        uses_card: bool,
    ) -> anyhow::Result<ResticServer> {
        self.payer.console.note(REPAIRING);
        let repair = self.restic.repair_index(Opening { server: &server, access, uses_card });
        if self.unless_stopped(server.rebuild_index(repair)).await? {
            return Ok(server);
        }
        match server.finish().await {
            // Another machine's backup has probably done the same.
            Err(Error::Market(MarketError::RepositoryChanged)) => {
                let server = self.start_again().await?;
                ensure!(!server.condition().has_stale_index, NOT_REPAIRED);
                Ok(server)
            }
            Err(error) => Err(self.payer.fail(error)),
            Ok(_) => bail!(NOT_REPAIRED),
        }
    }

    /// After the user's command has ended with `code`, gives the card its key to a new repository, or records that it is
    /// to have none. Returns what to say once that is committed.
    async fn settle_password(&self, opening: Opening<'_>, code: u8) -> anyhow::Result<Option<String>> {
        let Opening { server, access, uses_card } = opening;
        if code == WRONG_PASSWORD && !uses_card && matches!(access, Some(CardAccess::Opens(_))) {
            return Ok(Some("the recovery card opens this repository; to use it, give no password of your own".into()));
        }
        if code != 0 || self.restic.line.leaves_vault() {
            return Ok(None);
        }
        if self.wants_own_password() {
            let words = match (server.note_own_password().await?, access) {
                (true, Some(CardAccess::OwnPassword)) => return Ok(None),
                (true, _) => {
                    "the recovery card does not open this repository; without your password, its backups are lost"
                }
                (false, Some(CardAccess::Opens(_))) => {
                    "the recovery card still has its key; `key remove` takes it away"
                }
                (false, _) => return Ok(None),
            };
            return Ok(Some(words.to_owned()));
        }
        let is_new = access == Some(&CardAccess::NoRepository) && server.has_changes() && self.restic.line.is("init");
        if !is_new {
            return Ok(None);
        }
        if uses_card {
            return Ok(Some(format!("{CARD_COVERS}, so there is no other to keep")));
        }
        ensure!(
            self.restic.add_card_key(server).await? == 0,
            "the recovery card could not be given a key, so the repository was not kept; run `init` without a password \
             of your own"
        );
        Ok(Some(format!("{CARD_COVERS}: it has a key beside yours")))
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
}
