//! Merges small packs and rewrites wasteful ones, in one commit.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use alloy::primitives::B64;

use crate::base::{Error, GroupName, MarketError};
use crate::market::Session;
use crate::vault::catalog::Pack;
use crate::vault::commit::Commit;
use crate::vault::compaction::{CROWDED, plan_merges};
use crate::vault::draft::{Draft, Need, ProviderChoice};
use crate::vault::load::Lookup;
use crate::vault::packs::NewPack;
use crate::vault::state::Vault;

/// One commit moves about this much, so that a failure wastes little, and a backup need not wait for it all.
const STEP_BYTES: u64 = 1 << 30;

/// What the last look at the providers has found that a merge must keep clear of.
#[derive(Clone, Default)]
pub(crate) struct MergeLimits {
    /// The slots whose providers have failed, and could not be replaced.
    pub dead: HashSet<u16>,
    /// The packs that may not be readable.
    pub in_doubt: HashSet<B64>,
}

/// The draft that can replace `members`. It needs as many slots as hold any of them, but for the `dead`, so that no
/// object ends up on fewer providers that work.
pub(in crate::vault) fn replacing(vault: &Vault, members: &[Pack], dead: &HashSet<u16>) -> Result<Draft, Error> {
    let ids: HashSet<B64> = members.iter().map(|pack| pack.id).collect();
    if !vault.catalog.packs.iter().filter(|pack| ids.contains(&pack.id)).eq(members) {
        return Err(MarketError::Overtaken(GroupName::Vault).into());
    }
    let shares = vault.share_counts(|index| !dead.contains(&index) && vault.strikes_left(vault.slot(index)) > 0);
    let mut draft = Draft::of(vault, "a merge");
    dead.iter().for_each(|index| draft.needs[usize::from(*index)] = Need::only(ProviderChoice::Leave));
    draft.required = ids.iter().map(|pack| usize::from(shares[pack])).fold(draft.required, usize::max);
    Ok(draft)
}

/// The new packs that are due, each as the positions of its members. Work that `is_under_way` goes on to its end.
pub(crate) fn merges_due(vault: &Vault, limits: &MergeLimits, is_under_way: bool) -> Vec<Vec<usize>> {
    let packs = &vault.catalog.packs;
    let sound: Vec<usize> = (0..packs.len()).filter(|at| !limits.in_doubt.contains(&packs[*at].id)).collect();
    let merges = plan_merges(sound.iter().map(|at| (packs[*at].live_bytes(), packs[*at].size)), is_under_way);
    merges.into_iter().map(|members| members.into_iter().map(|at| sound[at]).collect()).collect()
}

/// Whether a merge that has failed with `error` is left for later. It needs every holder, and can wait for them unless the
/// vault is close to its limit of `packs`.
pub(in crate::vault) fn can_wait(error: &Error, packs: usize) -> bool {
    matches!(error, Error::Market(MarketError::TooFewSlots { .. } | MarketError::Overtaken(_))) && packs <= CROWDED
}

/// Takes one step of what is due, and returns how many packs it replaced. `is_under_way` says that it left some.
pub(crate) async fn merge_packs(
    session: &mut Session<'_>,
    vault: Arc<Vault>,
    limits: &MergeLimits,
    is_under_way: &mut bool,
) -> Result<usize, Error> {
    let packs = &vault.catalog.packs;
    let mut merges = merges_due(&vault, limits, *is_under_way);
    let due = merges.len();
    let mut bytes = 0;
    merges.retain(|members| {
        let has_room = bytes < STEP_BYTES;
        bytes += members.iter().map(|at| packs[*at].live_bytes()).sum::<u64>();
        has_room
    });
    *is_under_way = merges.len() < due;
    let merged = |members: &Vec<usize>| {
        NewPack::merged(&vault, session.owner, &members.iter().map(|at| &packs[*at]).collect::<Vec<_>>())
    };
    let new: Vec<NewPack> = merges.iter().map(merged).collect();
    let Some(first) = new.first() else { return Ok(0) };
    let positions: BTreeSet<usize> = merges.into_iter().flatten().collect();
    let members: Vec<Pack> = positions.into_iter().map(|at| packs[at].clone()).collect();
    let found = Lookup::Vault(vault.clone());
    let commit = Commit::new(session, &format!("merge {}", first.pack.id), &found).adding(new).optional();
    match commit.run(found, &|found, _| replacing(found.still_running()?, &members, &limits.dead)).await {
        Err(error) if can_wait(&error, packs.len()) => Ok(0),
        outcome => outcome.map(|_| members.len()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn a_merge_needs_every_holder_that_works_and_its_packs_as_they_were() {
        let mut loose = catalog();
        loose.rules.needed = 1;
        let vault = vault(loose, |_| running(0));
        let mut members = catalog().packs;
        assert_eq!([[].into(), [1].into()].map(|dead| replacing(&vault, &members, &dead).unwrap().required), [3, 2]);
        members[0].objects.pop();
        assert!(matches!(replacing(&vault, &members, &[].into()), Err(Error::Market(MarketError::Overtaken(_)))));
    }
}
