//! Renews a vault: the same rosters, for a longer term.

use std::collections::HashSet;
use std::sync::Arc;

use alloy::primitives::B64;

use crate::base::{Details, Error, MarketError};
use crate::market::{Session, rounds_for};
use crate::transfer::Depth;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::draft::{Draft, Need};
use crate::vault::load::Lookup;
use crate::vault::state::Vault;

/// The draft for `more` rounds. A vault that needs rescue asks the providers of its lost slots too.
pub(in crate::vault) fn renewed(vault: &Vault, more: u32, earliest: u64) -> Draft {
    let mut draft =
        Draft { rules: vault.catalog.rules.renewed(more, earliest), renews: true, ..Draft::of(vault, "a longer term") };
    if vault.needs_rescue() {
        draft.needs.fill(Need::default());
    }
    draft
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
    let mut commit = Commit::new(session, &intent, &found);
    if commit.was_done {
        owner.ui.note("the interrupted run had renewed the vault, so this one does not");
        return commit.finish(vault).report(owner, Vec::new()).await;
    }
    // No repair can come before this commit, so it also sends what providers have lost.
    if vault.needs_rescue() {
        commit =
            commit.knowing(vault.holders(None).examine(&owner.keys, &*owner.ui, &owner.state, |_| Depth::Sample).await);
    }
    let edit = |found: &Lookup, earliest| match found.still_there()? {
        now if now.catalog.rules != vault.catalog.rules => Err(MarketError::TermChanged.into()),
        now => Ok(renewed(now, more, earliest)),
    };
    let outcome = commit.run(found, &edit).await?;
    let mut names = outcome.vault.names_in(&unprotected(&outcome.vault));
    names.retain(|name| !outcome.unreadable.contains(name));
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
    fn a_renewal_needs_k_slots_and_asks_lost_ones_only_to_rescue_the_vault() {
        let at = |tick, live: u8| {
            let closed = Status { state: State::CLOSED, ..running(3) };
            let mut vault = vault(catalog(), |it| if it.provider[0] <= live { running(3) } else { closed.clone() });
            vault.now.tick = tick;
            let draft = renewed(&vault, 5, tick);
            (draft.required, draft.needs[0].choice)
        };
        assert_eq!(
            [at(189, 3), at(189, 2), at(190, 3)],
            [(2, ProviderChoice::Leave), (2, ProviderChoice::Stay), (2, ProviderChoice::Stay)]
        );
    }
}
