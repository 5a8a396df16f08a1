//! Brings back an earlier state: its contents, its rules and its providers. The providers still have its shares, so only
//! a catalog is uploaded, and whatever they have lost.
//!
//! It keeps the present term if that can be had. Where that state's provider does not answer, the one that has its slot
//! now keeps it, and is sent everything again.

mod basis;

use std::collections::HashSet;

use alloy::primitives::{B64, B256};
use serde::Serialize;

use crate::base::{Details, Error, MarketError, REPOSITORY_NAME, StateError, VaultError, When, count, short_head};
use crate::market::{DealState, Moment, Session};
use crate::owner::Owner;
use crate::transfer::{Depth, Examination};
use crate::vault::catalog::{Catalog, Head, Rules};
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::draft::{Draft, Need, ProviderChoice};
use crate::vault::history::{Change, Changes, Listings, State, read_history};
use crate::vault::load::{Lookup, read_state, reload_vault};
use crate::vault::state::Vault;

/// What an `undo` did.
#[derive(Debug, Serialize)]
pub struct Undone {
    /// The state that is back. None if an interrupted run had brought it back already.
    pub to: Option<B256>,
    /// The objects that are back.
    pub added: Changes,
    /// Those that came later, and are gone.
    pub removed: Changes,
    /// The commit.
    #[serde(flatten)]
    pub commit: Committed,
}

/// The state before the last commit that changed the contents of `vault`.
async fn before_last_change(owner: &Owner, vault: &Vault, listings: &Listings) -> Result<State, Error> {
    let mut parent = Head(vault.catalog.parent);
    loop {
        if parent.layout().is_none() {
            return Err(StateError::NothingToUndo.into());
        }
        let remotes = vault.remotes.iter().chain(&listings.remotes).cloned().collect();
        let state = match State::fetch(owner, parent, remotes).await {
            Ok(state) => state,
            // Going further back may remove more than the owner expects, so that state is only named.
            Err(error) => return Err(newest_with_other_contents(owner).await.map_or(error, |it| it.into())),
        };
        if !Change::between(&state.catalog, &vault.catalog).is_empty() {
            return Ok(state);
        }
        parent = Head(state.catalog.parent);
    }
}

async fn newest_with_other_contents(owner: &Owner) -> Option<StateError> {
    let states = read_history(owner).await.ok()?.states;
    let pair = states.windows(2).rfind(|pair| !(pair[1].added.names.is_empty() && pair[1].removed.names.is_empty()))?;
    Some(StateError::OnlyOlderState(short_head(pair[0].head)))
}

/// Whether each slot's deal runs on. A thief can end or empty them all, and leave the head as it is.
async fn has_its_deals(owner: &Owner, vault: &Vault) -> Result<bool, Error> {
    let mut vault = vault.clone();
    vault.find_revised(&owner.contract, |_, _| true).await?;
    Ok(vault.catalog.slots.iter().all(|slot| vault.revisable(slot).is_some_and(|deal| deal.is_running())))
}

/// The draft that gives each provider that answers all the packs of `basis`. What a provider has lost is added to it
/// from the `examination`.
fn draft(basis: &Vault, examination: &Examination, name: &str) -> Draft {
    let mut draft = Draft::of(basis, name);
    let damaged: HashSet<B64> = draft.packs.iter().filter(|pack| pack.damaged).map(|pack| pack.id).collect();
    for (holder, finding) in examination.all() {
        let gaps = holder.gaps.iter().copied().filter(|pack| !damaged.contains(pack));
        // A provider that a thief has left long ago has lost everything, and is none the worse for it.
        let lost = finding.lost_packs().filter(|pack| finding.is_empty && !damaged.contains(pack));
        let all = draft.packs.iter().map(|pack| pack.id).filter(|pack| !damaged.contains(pack));
        let is_successor = basis.remotes[usize::from(holder.index)].address() != holder.remote.address();
        draft.needs[usize::from(holder.index)] = match finding.has_answered && !finding.withholds {
            true => Need { choice: ProviderChoice::Stay, sends: gaps.chain(lost).collect() },
            false if is_successor => Need { choice: ProviderChoice::Stay, sends: all.collect() },
            false => Need::only(ProviderChoice::Leave),
        };
    }
    draft
}

/// The tick up to which K of the deals of `basis` are paid for.
fn paid_term(basis: &Vault) -> u64 {
    let deals = basis.catalog.slots.iter().filter_map(|slot| basis.revisable(slot)).filter(DealState::is_running);
    let mut ends: Vec<u64> = deals.map(|deal| deal.paid_until()).collect();
    ends.sort_unstable();
    ends.into_iter().nth_back(usize::from(basis.catalog.rules.needed) - 1).unwrap_or(0)
}

/// The earlier `rules`, with a term that reaches the tick that is `paid` for now. One that is over is renewed in any case.
fn with_term(rules: Rules, paid: u64, earliest: u64) -> Rules {
    let short = paid.saturating_sub(rules.until.max(earliest)).div_ceil(rules.period).try_into().unwrap_or(u32::MAX);
    match short {
        0 if rules.until > earliest => rules,
        0 => rules.renewed(rules.rounds, earliest),
        more => rules.renewed(more, earliest),
    }
}

/// Brings back the state that `to` names, over the vault that was `found`. `deals` are all that the owner is known to have.
pub(crate) async fn undo(
    session: &mut Session<'_>,
    found: Lookup,
    to: Option<&When>,
    deals: &[DealState],
) -> Result<Undone, Error> {
    let owner = session.owner;
    // "2d" names another time in each run.
    let intent =
        if let Some(When::Head(digits)) = to { format!("undo {digits}") } else { format!("undo {}", to.is_some()) };
    let commit = Commit::new(session, &intent, &found);
    if commit.was_done && !matches!(to, Some(When::Time(_) | When::Latest)) {
        let is_still_last = commit.was_last;
        let commit = commit.finish(found.require()?).report(owner, Vec::new()).await?;
        if !is_still_last {
            return Err(StateError::UndoneBefore.into());
        }
        owner.ui.note("the interrupted run had made the undo, so this one does not");
        return Ok(Undone { to: None, added: Changes::default(), removed: Changes::default(), commit });
    }
    // A thief can write a catalog that claims a later version, so that must not stop one who names a state.
    if let (Lookup::ContractTooOld, _) | (Lookup::Unreadable(_, VaultError::NewerCatalog), None) = (&found, to) {
        return Err(found.problem().unwrap_or(VaultError::Missing).into());
    }

    let mut listings = Listings::gather(owner).await;
    let State { head, catalog } = match (to, found.vault()) {
        (Some(when), _) => listings.resolve(owner, when).await?,
        (None, Some(vault)) => before_last_change(owner, vault, &listings).await?,
        (None, None) => listings.newest(owner).await?,
    };
    let Change { added, removed } =
        Change::between(found.vault().map_or(&Catalog::default(), |it| &it.catalog), &catalog);
    if let Some(vault) = found.vault().filter(|vault| vault.head == head)
        && has_its_deals(owner, vault).await?
    {
        owner.ui.note("the vault is in that state already");
        let commit = commit.finish(found.require()?).report(owner, Vec::new()).await?;
        return Ok(Undone { to: Some(head.0), added, removed, commit });
    }

    let earlier = read_state(owner, head, catalog, Moment::newest(owner).await?).await?;
    let examination = earlier.holders(None).examine(&owner.keys, &*owner.ui, &owner.state, |_| Depth::Sample).await;
    let mut in_doubt = examination.packs_in_doubt();
    earlier.catalog.packs.iter().filter(|pack| pack.damaged).for_each(|pack| _ = in_doubt.remove(&pack.id));
    if !in_doubt.is_empty() {
        return Err(StateError::TooFewHolders(short_head(head.0), Details(earlier.names_in(&in_doubt))).into());
    }
    let earlier = basis::with_successors(owner, earlier, &found, &examination);
    let basis = basis::of(owner, earlier, &found, deals, &listings).await?;

    let chosen = |rules: &Rules| (rules.period, rules.samples, rules.keep_seconds);
    let has_other_rules = found.vault().is_some_and(|it| chosen(&it.catalog.rules) != chosen(&basis.catalog.rules));
    let name = format!("an undo to {} ({})", short_head(head.0), summary(&added, &removed, has_other_rules));
    let mut paid = found.vault().map_or(0, |present| paid_term(&basis).min(present.catalog.rules.until));
    // The state that this replaces has a span of its own, which may be shorter than the one that the commit reckons with.
    let is_kept_as_long =
        found.vault().is_some_and(|it| it.catalog.rules.keep_seconds >= basis.catalog.rules.keep_seconds);
    let mut outcome = loop {
        let edit = |basis: &Lookup, earliest| {
            let draft = draft(basis.still_there()?, &examination, &name);
            Ok(Draft { renews: draft.rules.until <= earliest, rules: with_term(draft.rules, paid, earliest), ..draft })
        };
        // Looking at the providers may have taken long.
        let found = reload_vault(session).await?;
        let commit = Commit::new(session, &intent, &found).always_asking().knowing(examination.clone());
        match commit.on_basis(basis.clone()).run(found, &edit).await {
            // A thief may have lengthened the term beyond what can be had for all this data.
            Err(Error::Market(MarketError::TooFewSlots { .. } | MarketError::Funds { .. }))
                if paid > basis.catalog.rules.until =>
            {
                owner.ui.warn("the present term cannot be had for that state, so this tries the term that it had");
                paid = 0;
            }
            outcome => break outcome?,
        }
    };
    outcome.undo = outcome.undo.filter(|_| is_kept_as_long);
    let commit = outcome.report(owner, added.names.clone()).await?;
    Ok(Undone { to: Some(head.0), added, removed, commit })
}

fn summary(added: &Changes, removed: &Changes, has_other_rules: bool) -> String {
    let [added, removed] = [added, removed].map(|changes| match &changes.names[..] {
        [] => "nothing".to_owned(),
        [name] if name == REPOSITORY_NAME => "some of restic's files".to_owned(),
        [name] => format!("{name:?}"),
        names => count(names.len(), "object"),
    });
    let rules = if has_other_rules { "; what `vault set` has changed goes back too" } else { "" };
    format!("brings back {added}, and removes {removed}{rules}")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::catalog;

    #[test]
    fn an_undo_never_shortens_the_term_that_is_paid_for() {
        let rules = Rules { period: 10, rounds: 20, until: 300, ..catalog().rules };
        let cases = [(0, 100), (250, 100), (900, 100), (0, 400), (900, 400)];
        assert_eq!(cases.map(|(paid, earliest)| with_term(rules, paid, earliest).until), [300, 300, 900, 600, 900]);
    }
}
