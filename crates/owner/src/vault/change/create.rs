//! Makes a vault: each slot gets a provider and a first deal.

use holdfast_chain::abi::Terms;
use holdfast_formats::api::history::DEFAULT_KEEP;

use crate::base::{Coding, Error, VaultError};
use crate::market::{DealState, Plan, Schedule, Session};
use crate::owner::Owner;
use crate::vault::catalog::Rules;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::CommitOutcome;
use crate::vault::draft::Draft;
use crate::vault::load::Lookup;

/// The terms of a vault that is yet to be made.
pub(super) struct NewVault {
    rules: Rules,
    /// The deals of an earlier vault that are still open, each with its block.
    replaces: Vec<(Terms, u64)>,
}

impl NewVault {
    /// `deals` are all that the owner is known to have.
    pub async fn of(owner: &Owner, plan: &Plan, deals: &[DealState]) -> Result<Self, Error> {
        let Coding { needed, total } = plan.coding()?;
        let Schedule { period, window, rounds, samples, strikes, penalty_factor, .. } =
            Schedule::of(plan, &owner.contract).await?;
        let is_open = |deal: &&DealState| {
            owner.keys.vault().is_key_of(&deal.terms) && (deal.is_running() || deal.status.unsettled)
        };
        Ok(Self {
            rules: Rules {
                needed,
                total,
                period,
                window,
                samples,
                penalty_factor,
                rounds,
                strikes,
                until: 0,
                first_term: None,
                keep_seconds: plan.keep_removed.unwrap_or(DEFAULT_KEEP).as_secs(),
            },
            replaces: deals.iter().filter(is_open).map(|deal| (deal.terms.clone(), deal.block)).collect(),
        })
    }

    pub fn draft(&self, earliest: u64, name: String) -> Draft {
        Draft::of_new_vault(self.rules, earliest, self.replaces.clone(), name)
    }
}

/// Why the vault that was `found` may be replaced, if there is one. An error if it must not be.
fn reason_to_replace(found: &Lookup) -> Result<Option<String>, VaultError> {
    match found {
        Lookup::ContractTooOld => Err(VaultError::ContractTooOld),
        Lookup::NoVault | Lookup::Closed | Lookup::Unreadable(_, VaultError::Closed) => Ok(None),
        Lookup::Unreadable(_, VaultError::NewerCatalog) => Err(VaultError::NewerCatalog),
        Lookup::Unreadable(_, error) => Ok(Some(error.to_string())),
        Lookup::Vault(vault) => {
            let live = vault.live_slots();
            let why =
                format!("only {live} of its slots have a deal, and an object needs {}", vault.catalog.rules.needed);
            if live < vault.catalog.rules.needed.into() { Ok(Some(why)) } else { Err(VaultError::Exists) }
        }
    }
}

/// Makes an empty vault. If one was `found` that seems gone for good, the owner is asked whether to replace it.
pub(crate) async fn create_empty_vault(
    session: &mut Session<'_>,
    found: Lookup,
    plan: &Plan,
    deals: &[DealState],
) -> Result<CommitOutcome, Error> {
    let owner = session.owner;
    let new = NewVault::of(owner, plan, deals).await?;
    let commit = Commit::new(session, &format!("create {:?}", new.rules), &found);
    if commit.was_done {
        return Ok(commit.finish(found.require()?));
    }
    if let Some(why) = reason_to_replace(&found)?.filter(|why| !owner.ui.confirm_replacing_vault(why)) {
        return Err(VaultError::NotReplaced(why).into());
    }
    let head = found.head();
    let edit = |found: &Lookup, earliest| match found.head() == head {
        true => Ok(new.draft(earliest, "a new vault".to_owned())),
        false => Err(VaultError::Exists.into()),
    };
    commit.run(found, &edit).await
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::{State, Status};

    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn only_a_vault_that_may_be_gone_is_offered_for_replacement() {
        let with_live = |live: u8| {
            let closed = Status { state: State::CLOSED, ..running(3) };
            reason_to_replace(&Lookup::Vault(
                vault(catalog(), |it| if it.provider[0] <= live { running(0) } else { closed.clone() }).into(),
            ))
        };
        assert!(matches!((with_live(2), with_live(1)), (Err(VaultError::Exists), Ok(Some(_)))));
        assert!(reason_to_replace(&Lookup::Unreadable(Default::default(), VaultError::NewerCatalog)).is_err());
    }
}
