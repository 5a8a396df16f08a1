//! Where new objects go: into the vault if it has the terms that were asked for, and into a new one if there is none.

use std::time::Duration;

use alloy::primitives::Address;

use super::create::NewVault;
use crate::base::{Error, Preferences, Setting, VaultError};
use crate::market::{DealState, Plan, show_ticks, ticks_in};
use crate::owner::Owner;
use crate::vault::catalog::Catalog;
use crate::vault::draft::Draft;
use crate::vault::load::Lookup;
use crate::vault::state::Vault;

pub(crate) struct Destination<'a> {
    owner: &'a Owner,
    plan: &'a Plan,
    new: Option<NewVault>,
}

impl<'a> Destination<'a> {
    /// `deals` are all that the owner is known to have.
    pub async fn of(owner: &'a Owner, found: &Lookup, plan: &'a Plan, deals: &[DealState]) -> Result<Self, Error> {
        let mut destination = Self { owner, plan, new: None };
        match found {
            Lookup::ContractTooOld => return Err(VaultError::ContractTooOld.into()),
            Lookup::NoVault | Lookup::Closed => destination.new = Some(NewVault::of(owner, plan, deals).await?),
            _ => destination.require_agreement(&*found.require()?)?,
        }
        Ok(destination)
    }

    /// A draft that changes nothing yet, for a commit that adds `what`. Another home may have made the vault meanwhile.
    pub fn draft(&self, found: &Lookup, earliest: u64, what: &str) -> Result<Draft, Error> {
        if let (Lookup::NoVault | Lookup::Closed, Some(new)) = (found, &self.new) {
            return Ok(new.draft(earliest, format!("a new vault with {what}")));
        }
        let vault = found.still_running()?;
        if self.new.is_some() {
            self.require_agreement(vault)?;
        }
        Ok(Draft::for_new_data(vault, what))
    }

    fn require_agreement(&self, vault: &Vault) -> Result<(), VaultError> {
        let tick = self.owner.contract.beacon.tick_length;
        difference(self.plan, &self.owner.settings.preferences, &vault.catalog, tick)
            .map_or(Ok(()), |(setting, actual)| Err(VaultError::OtherTerms { setting, actual }))
    }
}

/// The first thing asked for that a vault with this `catalog` does not have, and what it has instead.
///
/// The line that made the vault must work on every later night. So the term that the vault was made with agrees after a
/// renewal too, and a provider that was chosen agrees after a repair has replaced it.
fn difference(plan: &Plan, preferences: &Preferences, catalog: &Catalog, tick: Duration) -> Option<(Setting, String)> {
    let rules = catalog.rules;
    let number = |asked: Option<u32>, actual: u32| asked.filter(|it| *it != actual).map(|_| actual.to_string());
    let time = |asked: Option<Duration>, actual| {
        asked.filter(|it| ticks_in(*it, tick) != actual).map(|_| show_ticks(actual, tick))
    };
    let (first_rounds, first_strikes) = rules.first_term.unwrap_or((rules.rounds, rules.strikes));
    // A renewal that fills up a term may round it up by one audit.
    let is_its_term = |time: &Duration| {
        [first_rounds, rules.rounds]
            .iter()
            .any(|rounds| ticks_in(*time, tick).div_ceil(rules.period).abs_diff((*rounds).into()) <= 1)
    };
    let has_slot = |provider: &Address| catalog.slots.iter().any(|slot| slot.deal.terms.provider == *provider);
    let had_slot = |provider: &Address| has_slot(provider) || catalog.former.iter().any(|(of, ..)| of == provider);
    let misplaced = |is_avoided: bool| {
        preferences
            .newly_named
            .iter()
            .find(|it| preferences.avoids(**it) == is_avoided && if is_avoided { has_slot(it) } else { !had_slot(it) })
    };
    let other_span = plan.keep_removed.filter(|span| span.as_secs() != rules.keep_seconds);
    let differences = [
        (Setting::Total, number(plan.total.map(u32::from), rules.total.into())),
        (Setting::Needed, number(plan.needed.map(u32::from), rules.needed.into())),
        (Setting::Every, time(plan.every, rules.period)),
        (Setting::Duration, plan.duration.filter(|it| !is_its_term(it)).map(|_| show_ticks(rules.term(), tick))),
        (Setting::Window, time(plan.window, rules.window)),
        (Setting::Samples, number(plan.samples, rules.samples)),
        (Setting::Strikes, number(plan.strikes.filter(|it| *it != first_strikes), rules.strikes)),
        (Setting::PenaltyFactor, number(plan.penalty_factor, rules.penalty_factor)),
        (Setting::KeepRemoved, other_span.map(|_| show_ticks(rules.keep_seconds, Duration::from_secs(1)))),
        (Setting::Provider, misplaced(false).map(|provider| format!("no slot with {provider}"))),
        (Setting::Avoid, misplaced(true).map(|provider| format!("a slot with {provider}"))),
    ];
    differences.into_iter().find_map(|(setting, actual)| Some((setting, actual?)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::catalog;

    #[test]
    fn only_what_was_asked_for_must_agree_and_a_renewal_does_not_end_that() {
        let seconds = |seconds| Some(Duration::from_secs(seconds));
        let differs = |plan: &Plan, catalog: &Catalog| {
            difference(plan, &Preferences::default(), catalog, Duration::from_secs(1)).map(|it| it.0)
        };
        let same = Plan {
            needed: Some(2),
            total: Some(3),
            every: seconds(10),
            duration: seconds(90),
            strikes: Some(4),
            ..Plan::default()
        };
        let mut catalog = catalog();
        catalog.rules.strikes = 4;
        let others = [
            Plan::default(),
            same.clone(),
            Plan { needed: Some(3), ..same.clone() },
            Plan { every: seconds(11), ..same.clone() },
            Plan { duration: seconds(70), ..same.clone() },
            Plan { strikes: Some(5), ..same.clone() },
        ];
        let expected =
            [None, None, Some(Setting::Needed), Some(Setting::Every), Some(Setting::Duration), Some(Setting::Strikes)];
        assert_eq!(others.map(|plan| differs(&plan, &catalog)), expected);
        for more in [20, 3, 3] {
            catalog.rules = catalog.rules.renewed(more, catalog.rules.until - 10);
            assert_eq!(differs(&same, &catalog), None);
        }
    }

    #[test]
    fn a_provider_that_is_newly_chosen_has_a_slot_and_one_that_is_avoided_has_none() {
        let differs = |chosen: u8, avoided: u8| {
            let [chosen, avoided] = [chosen, avoided].map(Address::repeat_byte);
            let preferences =
                Preferences { newly_named: vec![chosen, avoided], avoided: vec![avoided], ..Preferences::default() };
            let catalog = Catalog { former: vec![(Address::repeat_byte(7), 0, 0)], ..catalog() };
            difference(&Plan::default(), &preferences, &catalog, Duration::from_secs(1)).map(|it| it.0)
        };
        assert_eq!(
            [differs(1, 9), differs(7, 9), differs(8, 9), differs(1, 2)],
            [None, None, Some(Setting::Provider), Some(Setting::Avoid)]
        );
    }
}
