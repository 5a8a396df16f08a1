//! Mends a vault's slots: sends a provider only the shares that it lacks, and moves a slot whose provider has failed.

use std::collections::HashSet;

use alloy::primitives::B64;

use crate::base::{Error, GroupName, MarketError, count};
use crate::market::Session;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::CommitOutcome;
use crate::vault::draft::{Draft, Need};
use crate::vault::load::{Lookup, reload_vault};
use crate::vault::state::Vault;

/// Meets the `needs` of the slots of the vault as it was `seen`, in one commit. Only packs `in_doubt` may be given up.
pub(crate) async fn mend_slots(
    session: &mut Session<'_>,
    seen: &Vault,
    needs: &[Need],
    in_doubt: HashSet<B64>,
) -> Result<(), Error> {
    // Looking at the providers may have taken hours.
    let found = reload_vault(session).await?;
    let edit = |found: &Lookup, _| match found.head() == seen.head.0 {
        true => Ok(Draft {
            needs: needs.to_vec(),
            in_doubt: in_doubt.clone(),
            ..Draft::of(found.still_running()?, "a repair")
        }),
        false => Err(MarketError::Overtaken(GroupName::Vault).into()),
    };
    let CommitOutcome { vault, refusals, .. } =
        Commit::new(session, &format!("repair {}", seen.head.0), &found).run(found, &edit).await?;
    let due = || vault.catalog.slots.iter().zip(needs).filter(|(_, need)| need.is_due());
    match due().filter(|(slot, _)| !vault.is_lagging(slot)).count() {
        mended if mended == due().count() => Ok(()),
        mended => Err(Error::refused(
            format!("mended {mended} of the vault's {}", count(due().count(), "failed slot")),
            refusals,
        )),
    }
}
