//! A repository that comes from another vault opens with that vault's card, so this home's card gets a key of its own.

use std::sync::Arc;

use anyhow::{Context, ensure};
use holdfast_owner::adapters::{ResticOptions, ResticServer};
use holdfast_owner::{CardAccess, Committed, Plan, Secret};

use super::line::Line;
use super::program::Restic;
use crate::child::Child;
use crate::payer::Payer;

const UNFINISHED: &str =
    "all is copied, but this home's card does not open restic's repository until this import is run again";

/// Adds a key for the `own` secret with the `old` one's, if the repository needs it.
pub async fn give_key_to_new_card(payer: &Payer, old: &Secret, own: &Secret) -> anyhow::Result<Option<Committed>> {
    let options = ResticOptions {
        batch_bytes: ResticServer::MAX_BATCH_BYTES,
        pack_bytes: ResticServer::MAX_PACK_BYTES,
        commits_snapshot: false,
        adds_snapshots: false,
        follows_vault: false,
        may_pay: true,
        may_remove_card_key: false,
        plan: Plan::default(),
    };
    let server = ResticServer::start(&payer.owner, &options).await?;
    if server.card_access().await? != CardAccess::LockedOut {
        return Ok(None);
    }
    let restic =
        Restic::new(Line::default(), Arc::new(Child::default()), own, true)?.opening_with(old.restic_password());
    let status = restic.add_card_key(&server).await.context(UNFINISHED)?;
    ensure!(
        status == 0,
        "all is copied, but the other card does not open restic's repository; with its password in RESTIC_PASSWORD, run \
         `holdfast restic --yes -- key list` to give this card a key"
    );
    server.finish().await.map_err(|error| payer.fail(error))
}
