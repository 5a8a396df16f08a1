//! Mends a vault's slots: sends a provider only the shares that it lacks, and moves a slot whose provider has failed.

use crate::base::{DataError, Details, Error, GroupName, MarketError, count};
use crate::market::Session;
use crate::transfer::{Examination, Remote};
use crate::vault::catalog::Slot;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::CommitOutcome;
use crate::vault::draft::{Draft, Need};
use crate::vault::load::{Lookup, reload_vault};
use crate::vault::state::Vault;

/// Meets the `needs` of the slots of the vault as it was `seen`, in one commit.
pub(crate) async fn mend_slots(
    session: &mut Session<'_>,
    seen: &Vault,
    needs: &[Need],
    examination: Examination,
) -> Result<(), Error> {
    // Looking at the providers may have taken hours.
    let found = reload_vault(session).await?;
    let edit = |found: &Lookup, _| match found.head() == seen.head.0 {
        true => Ok(Draft { needs: needs.to_vec(), ..Draft::of(found.still_running()?, "a repair") }),
        false => Err(MarketError::Overtaken(GroupName::Vault).into()),
    };
    let commit = Commit::new(session, &format!("repair {}", seen.head.0), &found).knowing(examination);
    require_mended(seen, needs, commit.run(found, &edit).await?)
}

/// Fails unless the `outcome` of a commit has met all the `needs` of the vault as it was `seen`.
pub(in crate::vault) fn require_mended(seen: &Vault, needs: &[Need], outcome: CommitOutcome) -> Result<(), Error> {
    let CommitOutcome { vault, refusals, unreadable, .. } = outcome;
    if !unreadable.is_empty() {
        return Err(DataError::Unreadable(Details(unreadable)).into());
    }
    let is_mended = |((index, slot, remote), need): &((u16, &Slot, &Remote), &Need)| {
        !vault.is_lagging(slot) && need.is_met_by(seen.slot(*index).deal.terms.provider == remote.address())
    };
    let due = needs.iter().filter(|need| need.is_due()).count();
    match vault.slots().zip(needs).filter(is_mended).count() {
        mended if mended == due => Ok(()),
        mended => {
            Err(Error::refused(format!("mended {mended} of the vault's {}", count(due, "failed slot")), refusals))
        }
    }
}
