//! Renews a vault: the same rosters, for a longer term.

use std::collections::HashSet;
use std::sync::Arc;

use alloy::primitives::B64;

use crate::base::{DataError, Details, Error, MarketError};
use crate::market::{Session, rounds_for};
use crate::transfer::{Depth, Finding};
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::draft::{Draft, Need};
use crate::vault::load::{Lookup, reload_vault};
use crate::vault::state::Vault;

/// The draft for `more` rounds.
///
/// For a vault that needs rescue, `sends` has the packs whose shares each slot gets anew: a provider signs for no roster
/// that it cannot prove.
fn renewed(vault: &Vault, more: u32, earliest: u64, sends: &[Vec<B64>]) -> Draft {
    let mut draft =
        Draft { rules: vault.catalog.rules.renewed(more, earliest), renews: true, ..Draft::of(vault, "a longer term") };
    if vault.needs_rescue() {
        draft.required = draft.rules.needed.into();
        draft.needs.fill(Need::default());
        draft.needs.iter_mut().zip(sends).for_each(|(need, packs)| need.sends.clone_from(packs));
    }
    draft
}

/// The packs to rebuild for each slot. A slot gets none if it has lost one of `excluded`, or if its disk is empty, since
/// that may only be unmounted.
fn sends(findings: &[Finding], excluded: &HashSet<B64>) -> Vec<Vec<B64>> {
    let is_mendable = |it: &Finding| !it.is_empty && it.lost_packs().all(|pack| !excluded.contains(&pack));
    findings.iter().map(|it| if is_mendable(it) { it.lost_packs().collect() } else { Vec::new() }).collect()
}

/// The packs of which fewer than K shares are under a deal.
fn unprotected(vault: &Vault) -> HashSet<B64> {
    let counts = vault.share_counts(|index| vault.latest(vault.slot(index)).status.is_live());
    counts.into_iter().filter(|(_, count)| *count < vault.catalog.rules.needed).map(|(pack, _)| pack).collect()
}

/// Keeps `vault` for `ticks` beyond its term, or from now if that has ended.
///
/// Within a day of an interrupted run that got its commit through, the same call adds nothing.
pub(crate) async fn renew_vault(session: &mut Session<'_>, vault: Arc<Vault>, ticks: u64) -> Result<Committed, Error> {
    let owner = session.owner;
    let more = rounds_for(ticks, vault.catalog.rules.period)?;
    let intent = format!("renew {more}");
    let found = Lookup::Vault(vault.clone());
    let commit = Commit::new(session, &intent, &found);
    if commit.was_done {
        owner.ui.note("the interrupted run had renewed the vault, so this one does not");
        return commit.finish(vault).report(owner, Vec::new()).await;
    }
    let (in_doubt, findings) = if vault.needs_rescue() {
        let examination = vault.holders(None).examine(&owner.keys, &*owner.ui, |_| Depth::Proofs).await;
        (examination.packs_in_doubt(), examination.findings)
    } else {
        Default::default()
    };

    let edit = |found: &Lookup, earliest, excluded: &HashSet<B64>| {
        let now = found.still_there()?;
        // What was found lost may have been rebuilt or removed since.
        if now.catalog.rules != vault.catalog.rules
            || now.head != vault.head && findings.iter().any(|it| !it.lost.is_empty())
        {
            return Err(MarketError::TermChanged.into());
        }
        Ok(Draft { in_doubt: in_doubt.clone(), ..renewed(now, more, earliest, &sends(&findings, excluded)) })
    };
    let mut outcome = commit.run(found, &|found, earliest| edit(found, earliest, &HashSet::new())).await;
    // The providers that have lost none of the packs in doubt may be enough to save the rest.
    if matches!(outcome, Err(Error::Data(DataError::PackOutOfReach { .. }))) {
        let found = reload_vault(session).await?;
        match Commit::new(session, &intent, &found)
            .run(found, &|found, earliest| edit(found, earliest, &in_doubt))
            .await
        {
            Err(Error::Market(MarketError::TooFewSlots { .. })) => {}
            other => outcome = other,
        }
    }
    let outcome = outcome?;
    let names = outcome.vault.names_in(&unprotected(&outcome.vault));
    if !names.is_empty() {
        owner.ui.warn(&format!(
            "these objects have too few shares under a deal; renew again when more providers are back, before they \
             delete theirs{}",
            Details(names)
        ));
    }
    outcome.report(owner, Vec::new()).await
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::{State, Status};

    use super::*;
    use crate::vault::draft::ProviderChoice;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn only_a_vault_that_can_take_no_other_commit_is_renewed_with_fewer_slots() {
        let at = |tick, live: u8| {
            let closed = Status { state: State::CLOSED, ..running(3) };
            let mut vault = vault(catalog(), |it| if it.provider[0] <= live { running(3) } else { closed.clone() });
            vault.now.tick = tick;
            let draft = renewed(&vault, 5, tick, &[]);
            (draft.required, draft.needs[0].choice)
        };
        assert_eq!(
            [at(189, 3), at(189, 2), at(190, 3)],
            [(3, ProviderChoice::Leave), (2, ProviderChoice::Stay), (2, ProviderChoice::Stay)]
        );
    }

    #[test]
    fn a_rescue_rebuilds_no_empty_disk_and_can_leave_out_those_that_lack_a_doubtful_pack() {
        let (one, other) = (B64::repeat_byte(1), B64::repeat_byte(2));
        let findings = [
            Finding::made_up(&[one]),
            Finding::made_up(&[one, other]),
            Finding { is_empty: true, ..Finding::made_up(&[one]) },
        ];
        assert_eq!(sends(&findings, &[].into()), [vec![one], vec![one, other], vec![]]);
        assert_eq!(sends(&findings, &[other].into()), [vec![one], vec![], vec![]]);
    }
}
