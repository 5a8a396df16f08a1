//! Asks providers for quotes, until each slot of a draft has one or nobody is left to ask.

use std::collections::BTreeMap;

use futures::future::try_join_all;

use super::Commit;
use super::attempt::Attempt;
use super::inquiry::SlotQuote;
use super::seating::{Search, SlotProviders};
use super::slot_plan::SlotPlan;
use crate::base::{Error, awaiting};
use crate::market::{Bid, DealState, Market, Spread};
use crate::transfer::Remote;

impl Commit<'_, '_> {
    /// A quote for each slot that can have one. Fails if those are too few.
    pub(super) async fn gather_quotes(
        &mut self,
        attempt: &Attempt<'_>,
        market: &Market<'_>,
    ) -> Result<Vec<SlotQuote>, Error> {
        let Self { session, providers, notes, .. } = self;
        let owner = session.owner;
        let search =
            Search { attempt, notes, preferences: &owner.settings.preferences, is_attended: owner.ui.is_attended() };
        let allowance = owner.ui.max_cost().and_then(|limit| limit.checked_sub(owner.paid()));
        let mut quotes = BTreeMap::<u16, SlotQuote>::new();
        loop {
            if providers.lacks_spares(attempt) {
                find_spares(providers, attempt, market, &session.index.deals).await?;
            }
            let plans = providers.plans(&search, &quotes);
            if plans.is_empty()
                && !providers.drop_too_dear(&mut quotes, allowance)
                && !(quotes.len() < attempt.draft.slots_to_wait_for() && providers.take_back_slow())
            {
                return providers.require_enough(attempt, quotes.into_values().collect());
            }
            let ask = async |plan: &SlotPlan| {
                let listed = market.listed_price(&plan.remote).await?;
                let first_gas = providers.first_gas.get(&plan.remote.address()).copied();
                Ok::<_, Error>(attempt.quote(market, plan.clone(), listed, first_gas, true).await)
            };
            let answers =
                awaiting(&*owner.ui, "waiting for providers' quotes", try_join_all(plans.iter().map(ask))).await?;
            for (answer, plan) in answers.into_iter().zip(plans) {
                match answer {
                    Ok(quote) => {
                        if let Some(gas) = quote.todays_gas {
                            providers.first_gas.entry(plan.remote.address()).or_insert((gas, market.gas_price));
                        }
                        quotes.insert(plan.index, quote);
                    }
                    Err(error) => providers.pass_over(&plan.remote, error),
                }
            }
        }
    }
}

/// Asks every listed provider that has no slot what it would take for one.
async fn find_spares(
    providers: &mut SlotProviders,
    attempt: &Attempt<'_>,
    market: &Market<'_>,
    own_deals: &[DealState],
) -> Result<(), Error> {
    let in_slots = attempt.vault.iter().flat_map(|vault| &vault.remotes).map(Remote::address).collect();
    let ask = |remote, price| attempt.quote(market, attempt.moving(0, remote, None), Some(price), None, false);
    let (spares, refusals) =
        market.rank(own_deals, &in_slots, ask, |it: &SlotQuote| Bid { fee: it.outlook, ..it.bid() }).await?;
    let holders = attempt.vault.iter().flat_map(|vault| &vault.remotes);
    let remotes = holders.chain(spares.iter().map(|spare| &spare.plan.remote)).collect();
    let spread = Spread::survey(remotes, &market.owner.settings.preferences).await;
    providers.offer_spares(spares, spread, refusals);
    Ok(())
}
