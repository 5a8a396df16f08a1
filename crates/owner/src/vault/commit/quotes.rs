//! Gives each slot of a draft a provider and a price. A provider that fails at any step is out for the whole commit.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use alloy::primitives::Address;
use futures::future::try_join_all;

use super::attempt::{Attempt, SlotPlan, SlotQuote, net_cost};
use super::notes::CommitNotes;
use crate::base::{Details, Error, MarketError, awaiting};
use crate::market::{Bid, DealState, Market, SAME_HOST, Spread};
use crate::owner::Owner;
use crate::transfer::{ProviderError, Remote};
use crate::vault::draft::{Draft, Need, ProviderChoice};

#[derive(Default)]
pub(super) struct SlotProviders {
    /// The providers that are out, each with the reason.
    out: BTreeMap<Address, ProviderError>,
    /// The providers that would take a slot, as drawn. None until a slot has to move.
    spares: Option<Vec<SlotQuote>>,
    /// Where those are, and the vault's own providers.
    spread: Spread,
    /// Why other listed providers would not do.
    unfit: BTreeSet<String>,
    /// The spare that each moving slot has been given.
    moves: HashMap<u16, SlotQuote>,
    /// Each provider's first gas fee, and the price of gas then.
    first_gas: HashMap<Address, (u128, u128)>,
}

/// All that goes into the choice of a spare.
struct Search<'a> {
    attempt: &'a Attempt<'a>,
    market: Market<'a>,
    own_deals: &'a [DealState],
    notes: &'a CommitNotes,
}

impl SlotProviders {
    pub fn pass_over(&mut self, remote: &Remote, why: ProviderError) {
        self.out.insert(remote.address(), why.of(remote));
    }

    pub fn is_out(&self, remote: &Remote) -> bool {
        self.out.contains_key(&remote.address())
    }

    /// Why `remote` is out, unless it was only busy or out of reach.
    pub fn lasting_refusal(&self, remote: &Remote) -> Option<&ProviderError> {
        self.out.get(&remote.address()).filter(|why| !why.may_pass())
    }

    pub fn refusals(&self) -> Vec<String> {
        self.out.values().map(ToString::to_string).chain(self.unfit.iter().cloned()).collect()
    }

    /// A quote for each slot that can have one. Fails if those are too few.
    pub async fn gather(
        &mut self,
        attempt: &Attempt<'_>,
        own_deals: &[DealState],
        notes: &CommitNotes,
    ) -> Result<Vec<SlotQuote>, Error> {
        let search = Search { attempt, market: Market::open(attempt.owner).await?, own_deals, notes };
        let mut quotes = BTreeMap::<u16, SlotQuote>::new();
        loop {
            let mut plans = Vec::new();
            for index in (0..attempt.draft.rules.total).filter(|index| !quotes.contains_key(index)) {
                plans.extend(self.plan(&search, index).await?);
            }
            if plans.is_empty() && !self.drop_too_dear(&mut quotes, attempt.owner) {
                return self.require_enough(attempt, quotes.into_values().collect());
            }
            let ask = async |plan: &SlotPlan| {
                let listed = search.market.listed_price(&plan.remote).await?;
                let first_gas = self.first_gas.get(&plan.remote.address()).copied();
                Ok::<_, Error>(attempt.quote(&search.market, plan.clone(), listed, first_gas, true).await)
            };
            let answers =
                awaiting(&*attempt.owner.ui, "waiting for providers' quotes", try_join_all(plans.iter().map(ask)))
                    .await?;
            for (answer, plan) in answers.into_iter().zip(plans) {
                match answer {
                    Ok(quote) => {
                        if !quote.is_old_fee {
                            self.first_gas
                                .entry(plan.remote.address())
                                .or_insert((quote.fee.gas, search.market.gas_price));
                        }
                        quotes.insert(plan.index, quote);
                    }
                    Err(error) => self.pass_over(&plan.remote, error),
                }
            }
        }
    }

    /// Passes over those who ask over twice their rates, unless the owner has set a limit that allows them all.
    fn drop_too_dear(&mut self, quotes: &mut BTreeMap<u16, SlotQuote>, owner: &Owner) -> bool {
        if owner.ui.max_cost().is_some_and(|limit| owner.paid() + net_cost(quotes.values()) <= limit) {
            return false;
        }
        let before = quotes.len();
        for (_, quote) in quotes.extract_if(.., |_, quote| quote.is_too_dear) {
            self.pass_over(
                &quote.plan.remote,
                ProviderError::lasting("it asks over twice the rates that it agreed to"),
            );
        }
        quotes.len() < before
    }

    fn require_enough(&self, attempt: &Attempt, quotes: Vec<SlotQuote>) -> Result<Vec<SlotQuote>, Error> {
        let Draft { ref needs, required: wanted, .. } = attempt.draft;
        let found = quotes.len();
        let lost =
            attempt.vault.iter().flat_map(|vault| vault.slots().filter(|(_, slot, _)| vault.strikes_left(slot) == 0));
        let refusals =
            Details(lost.map(|(index, ..)| format!("slot {index} is lost")).chain(self.refusals()).collect());
        let mends_nothing = needs.iter().any(Need::is_due)
            && !quotes.iter().any(|it| needs[usize::from(it.plan.index)].is_met_by(it.plan.from.is_some()));
        match attempt.vault {
            None if found < wanted => Err(MarketError::TooFewProviders { wanted, found, refusals }.into()),
            _ if found < wanted => Err(MarketError::TooFewSlots { wanted, found, refusals }.into()),
            _ if mends_nothing => Err(Error::refused("no failed slot could be mended", refusals.0)),
            _ => Ok(quotes),
        }
    }

    /// The first provider for the slot `index` that is not out.
    async fn plan(&mut self, search: &Search<'_>, index: u16) -> Result<Option<SlotPlan>, Error> {
        let own = search.attempt.staying(index).filter(|plan| !self.is_out(&plan.remote));
        Ok(match search.attempt.draft.needs[usize::from(index)].choice {
            ProviderChoice::Leave => None,
            ProviderChoice::Stay => own,
            ProviderChoice::StayOrMove if own.is_some() => own,
            ProviderChoice::MoveOrStay | ProviderChoice::Replace => self.spare(search, index).await?.or(own),
            ProviderChoice::StayOrMove | ProviderChoice::Move => self.spare(search, index).await?,
        })
    }

    async fn spare(&mut self, search: &Search<'_>, index: u16) -> Result<Option<SlotPlan>, Error> {
        let Search { attempt, market, own_deals, .. } = search;
        if self.spares.is_none() {
            let in_slots = attempt.vault.iter().flat_map(|vault| &vault.remotes).map(Remote::address).collect();
            let ask = |remote, price| attempt.quote(market, attempt.moving(0, remote, None), Some(price), None, false);
            let (spares, refusals) =
                market.rank(own_deals, &in_slots, ask, |it: &SlotQuote| Bid { fee: it.outlook, ..it.bid() }).await?;
            let holders = attempt.vault.iter().flat_map(|vault| &vault.remotes);
            let remotes = holders.chain(spares.iter().map(|spare| &spare.plan.remote)).collect();
            self.spread = Spread::survey(remotes, &attempt.owner.settings.preferences).await;
            self.spares = Some(spares);
            self.unfit.extend(refusals);
        }
        if self.moves.get(&index).is_none_or(|quote| self.is_out(&quote.plan.remote)) {
            self.moves.remove(&index);
            let next = self.take_spare(search, index);
            self.moves.extend(next.map(|quote| (index, quote)));
        }
        Ok(self.moves.get(&index).map(|quote| attempt.moving(index, quote.plan.remote.clone(), Some(quote.asked))))
    }

    /// The first spare that shares no host with another slot, and crowds none. One that has an interrupted run's uploads
    /// keeps its slot.
    fn take_spare(&mut self, Search { attempt, notes, .. }: &Search<'_>, index: u16) -> Option<SlotQuote> {
        let spares = self.spares.as_mut()?;
        let others = || attempt.vault.iter().flat_map(|vault| vault.slots()).filter(|(other, ..)| *other != index);
        let (twins, fit): (Vec<_>, Vec<_>) = spares
            .iter()
            .map(|it| &it.plan.remote)
            .enumerate()
            .partition(|(_, spare)| others().any(|(.., it)| it.origin() == spare.origin()));
        self.unfit.extend(twins.iter().map(|(_, remote)| remote.blame(SAME_HOST)));

        let uploaded_for = |spare: Address| notes.uploads.iter().find(|it| it.provider == spare).map(|it| it.slot);
        let mut fit: Vec<(usize, Address)> = fit.into_iter().map(|(at, spare)| (at, spare.address())).collect();
        fit.sort_by_cached_key(|&(_, spare)| {
            let slot = uploaded_for(spare);
            (attempt.owner.settings.preferences.rank(spare), slot != Some(index), slot.is_some())
        });
        let staying = others().filter(|(other, ..)| !self.moves.contains_key(other)).map(|(.., it)| it.address());
        let coming = self.moves.values().map(|it| it.plan.remote.address()).filter(|it| !self.out.contains_key(it));
        let holders: Vec<Address> = staying.chain(coming).collect();
        // A new vault gets as far as its quote, which says who crowds. A repair that nobody watches mends what it can
        // without them.
        let may_crowd = attempt.vault.is_none() || attempt.owner.ui.is_attended();
        let picked = self.spread.pick(&fit, &holders, may_crowd);
        if picked.is_none() {
            self.unfit.extend(self.spread.refusals(fit.iter().map(|(_, spare)| *spare), &holders));
        }
        Some(spares.remove(picked?))
    }

    /// A line for each provider that `quotes` bring into the vault, and that crowds another slot.
    pub fn crowding(&self, attempt: &Attempt<'_>, quotes: &[SlotQuote]) -> Vec<String> {
        let moves = || quotes.iter().map(|quote| &quote.plan).filter(|plan| plan.from.is_none());
        let slots = attempt.vault.iter().flat_map(|vault| vault.slots());
        let staying = slots.filter(|(index, ..)| moves().all(|plan| plan.index != *index));
        let staying: Vec<Address> = staying.map(|(.., remote)| remote.address()).collect();
        self.spread.crowding(&moves().map(|plan| plan.remote.address()).collect::<Vec<_>>(), &staying)
    }
}
