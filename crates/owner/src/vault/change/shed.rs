//! Stops paying for earlier states that providers no longer keep. A fee holds until the next commit, so this makes one
//! when that saves more than it costs.

use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::{Contract, cost};
use holdfast_formats::unix_time;

use crate::base::{Error, MarketError};
use crate::market::Session;
use crate::vault::catalog::Slot;
use crate::vault::commit::Commit;
use crate::vault::draft::Draft;
use crate::vault::kept::KeptBytes;
use crate::vault::load::Lookup;
use crate::vault::state::Vault;

/// What a commit at the Unix time `now` would save over the rest of the term, by the owner's count.
fn saving(vault: &Vault, period: Duration, now: u64) -> U256 {
    let still_kept = KeptBytes::after(vault.head, &vault.catalog, &vault.catalog.packs, now).total();
    let of_slot = |slot: &Slot| {
        let status = vault.latest(slot).status;
        // The next round stays with the old deal.
        let rounds = if status.is_live() { status.rounds.saturating_sub(status.round + 1) } else { 0 };
        let freed = slot.deal.kept_bytes.saturating_sub(still_kept);
        U256::from(cost::storage_fee(slot.deal.rates.storage.to(), freed, period)) * U256::from(rounds)
    };
    vault.catalog.slots.iter().filter(|slot| !vault.is_lagging(slot)).map(of_slot).sum()
}

pub(crate) async fn is_worth_shedding(contract: &Contract, vault: &Vault) -> Result<bool, Error> {
    let saving = saving(vault, contract.beacon.duration(vault.catalog.rules.period), unix_time());
    if saving.is_zero() || vault.has_expired() {
        return Ok(false);
    }
    let gas = U256::from(contract.commit_gas(vault.catalog.slots.len())) * U256::from(contract.gas_price().await?);
    Ok(saving > vault.in_asset(gas))
}

/// Commits if the providers' quotes bear the saving out, and says whether it did.
pub(crate) async fn shed_kept(session: &mut Session<'_>, vault: Arc<Vault>) -> Result<bool, Error> {
    let found = Lookup::Vault(vault.clone());
    let edit = |found: &Lookup, _| {
        let vault = found.still_running()?;
        // It can wait, so it makes no slot lag.
        let required = vault.catalog.slots.iter().filter(|slot| !vault.is_lagging(slot)).count();
        let draft = Draft::of(vault, "a lower fee");
        Ok(Draft { required: required.max(draft.required), ..draft })
    };
    let shed = async {
        let price = Commit::new(session, "shed", &found).quote(&found, &edit).await?;
        let saved =
            price.terms.each_round(price.yearly_before.saturating_sub(price.yearly)) * U256::from(price.terms.rounds);
        if saved <= vault.in_asset(price.own_gas_wei) {
            return Ok(false);
        }
        Commit::new(session, "shed", &found).optional().run(found.clone(), &edit).await.map(|_| true)
    };
    match shed.await {
        Err(Error::Market(MarketError::TooFewSlots { .. })) => Ok(false),
        shed => shed,
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::U128;

    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn a_removal_saves_nothing_until_its_span_is_over() {
        let mut state = catalog();
        state.rules.keep_seconds = 320;
        state.packs[0].size = 2 << 30;
        state.kept = KeptBytes::after(crate::vault::catalog::Head(Default::default()), &state, &[], 1000);
        for slot in &mut state.slots {
            (slot.deal.kept_bytes, slot.deal.rates.storage) = (1 << 30, U128::from(5));
        }
        let vault = vault(state, |_| running(0));
        assert_eq!([1319, 1320].map(|now| saving(&vault, cost::MONTH, now).to::<u32>()), [0, 3 * 8 * 5]);
    }
}
