//! What a commit came to.

use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{B256, U256};
use serde::Serialize;

use crate::base::{DataError, Details, Error, json};
use crate::owner::Owner;
use crate::vault::catalog::Object;
use crate::vault::state::Vault;
use crate::vault::status::VaultStatus;

pub(crate) struct CommitOutcome {
    pub vault: Arc<Vault>,
    /// Its hash and its gas, if this run saw it mined.
    pub transaction: Option<(B256, u64)>,
    pub deposit: U256,
    pub refusals: Vec<String>,
    /// The objects that it found unreadable, and kept.
    pub unreadable: Vec<String>,
    /// How long K of its providers will keep the new state once it is replaced, if this run saw it mined.
    pub span: Option<Duration>,
    pub undo: Option<UndoHint>,
}

/// How a commit can be taken back.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct UndoHint {
    /// The state before it.
    pub to: B256,
    /// Until when K providers keep that, at least, in Unix seconds. None if they do not.
    pub until: Option<u64>,
}

/// What a command did to a vault.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Committed {
    /// The objects that it stored or removed.
    pub names: Vec<String>,
    /// None if there was nothing left to do, or the node gave no receipt.
    pub transaction: Option<B256>,
    /// The gas of that transaction.
    pub gas_used: Option<u64>,
    /// What it deposited beyond what it got back, in the contract's asset.
    #[serde(serialize_with = "json::text")]
    pub paid: U256,
    /// The vault afterwards.
    pub vault: VaultStatus,
    /// How many of the providers that took part could be lost, whichever they are. None if they alone cannot restore all.
    pub can_lose: Option<u16>,
    /// None for a vault's first commit, and if there was nothing left to do.
    pub undo: Option<UndoHint>,
    /// The commit was the vault's first.
    #[serde(skip)]
    pub is_first: bool,
    /// It has found that some of restic's files cannot be read.
    #[serde(skip)]
    pub found_backups_damaged: bool,
    /// The providers that were passed over, each with the reason.
    #[serde(skip)]
    pub refusals: Vec<String>,
}

impl Committed {
    /// How many slots took part.
    pub fn slots(&self) -> usize {
        self.vault.slots.iter().filter(|slot| slot.current).count()
    }

    /// Whether those are fewer than the quorum.
    pub fn is_thin(&self) -> bool {
        self.slots() < self.vault.coding.quorum()
    }
}

impl CommitOutcome {
    pub async fn report(self, owner: &Owner, names: Vec<String>) -> Result<Committed, Error> {
        let (transaction, gas_used) = self.transaction.unzip();
        let vault = VaultStatus::read(&owner.contract, &self.vault, None).await?;
        let is_hit = |(_, object): (_, &Object)| object.part.is_some() && self.unreadable.contains(&object.name);
        let found_backups_damaged = self.vault.catalog.objects().any(is_hit);
        if !self.unreadable.is_empty() {
            owner.ui.warn(&DataError::Unreadable(Details(self.unreadable)).to_string());
        }
        let counts = self.vault.share_counts(|index| vault.slots[usize::from(index)].current);
        let current = vault.slots.iter().filter(|slot| slot.current).count() as u16;
        let can_lose = counts.into_values().fold(current, u16::min).checked_sub(vault.coding.needed);
        let is_first = self.vault.catalog.commits.len() == 1;
        Ok(Committed {
            names,
            transaction,
            gas_used,
            paid: self.deposit,
            vault,
            can_lose,
            undo: self.undo,
            is_first,
            found_backups_damaged,
            refusals: self.refusals,
        })
    }
}
