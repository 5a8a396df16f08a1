//! `renew` of a vault: the same rosters, for a longer term.

use std::time::Duration;

use alloy::primitives::B64;
use futures::future::try_join_all;
use holdfast_formats::Scheme;

use crate::deal::plan::rounds_for;
use crate::deal::session::Session;
use crate::vault::commit::Commit;
use crate::vault::draft::{Draft, Need};
use crate::vault::load::{self, Found};
use crate::vault::state::Vault;
use crate::{Committed, Error, Owner};

/// `lost` has, for each slot of a vault that has expired, the packs whose shares its provider lacks.
fn renewed(vault: &Vault, more: u32, earliest: u64, lost: &[Vec<B64>]) -> Draft {
    let mut draft =
        Draft { rules: vault.catalog.rules.renewed(more, earliest), renews: true, ..Draft::of(vault, "a longer term") };
    // Nothing can be repaired without a term, and the providers' grace is running. So any that can restore it will do.
    if vault.has_expired() {
        draft.required = draft.rules.needed.into();
        draft.needs.fill(Need::default());
        draft.needs.iter_mut().zip(lost).for_each(|(need, packs)| need.drops.clone_from(packs));
    }
    draft
}

impl Owner {
    /// Keeps the vault for `duration` beyond its term, or from now if that has ended.
    ///
    /// Within a day of an interrupted call that got its commit through, the same call adds nothing.
    pub async fn renew_vault(&self, duration: Duration) -> Result<Committed, Error> {
        let mut session = Session::begin_on_any_node(self, None).await?;
        let vault = load::find(self, Some(session.inventory.now)).await?.into_vault()?;
        let before = vault.catalog.rules;
        let more = rounds_for(self.contract.beacon.ticks(duration), before.period)?;

        let commit = Commit::new(&mut session, &format!("renew {more}"), Some(&vault));
        if commit.was_done {
            self.ui.note("the interrupted run had renewed the vault, so this one does not");
            return self.committed(commit.skip(vault), Vec::new()).await;
        }
        let slots = if vault.has_expired() { 0..vault.catalog.slots.len() } else { 0..0 };
        let lost = try_join_all(slots.map(|index| self.packs_gone_from(&vault, index))).await?;
        let edit = |found: &Found, earliest| {
            let vault = found.still_there()?;
            match vault.catalog.rules == before {
                true => Ok(renewed(vault, more, earliest, &lost)),
                false => Err(Error::Overtaken("the vault's term".to_owned())),
            }
        };
        self.committed(commit.run(vault.into(), &edit).await?, Vec::new()).await
    }

    /// The packs whose shares the provider of the slot `index` says it lacks, and does not serve either. None if that is
    /// all of them, as when its disk is not mounted.
    async fn packs_gone_from(&self, vault: &Vault, index: usize) -> Result<Vec<B64>, Error> {
        let (losses, mut gone) = (self.examine(vault, index, false).await?.filter(|losses| !losses.all), Vec::new());
        for pack in losses.unwrap_or_default().packs {
            let Some(copy) = vault.copy(index, pack) else { continue };
            if copy
                .remote
                .has(self.keys.share_id(Scheme::Vault, copy.share))
                .await
                .is_err_and(|error| !error.may_pass())
            {
                gone.push(pack);
            }
        }
        Ok(gone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::draft::Seating;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn only_a_vault_that_has_expired_is_renewed_with_fewer_slots_and_with_lost_ones() {
        let at = |tick| {
            let mut vault = vault(catalog(), |_| running(3));
            vault.now.tick = tick;
            let draft = renewed(&vault, 5, tick, &[]);
            (draft.required, draft.needs[0].seating)
        };
        assert_eq!([at(189), at(190)], [(3, Seating::Leave), (2, Seating::Stay)]);
    }
}
