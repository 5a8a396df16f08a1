//! Which provider takes each slot of a draft, and whether that makes enough. A provider that fails at any step is out
//! for the whole commit. Nothing here asks anyone.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use alloy::primitives::{Address, U256};

use super::attempt::Attempt;
use super::inquiry::{SlotQuote, net_cost};
use super::notes::CommitNotes;
use super::slot_plan::SlotPlan;
use crate::base::{Details, Error, MarketError, Preferences};
use crate::market::{SAME_HOST, Spread};
use crate::transfer::{Cause, ProviderError, Remote};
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
    pub first_gas: HashMap<Address, (u128, u128)>,
    /// The providers that have served a part of what they were sent.
    pub have_served: BTreeSet<Address>,
    /// Slow providers have had to be taken back, so none is left behind again.
    pub waits_for_slow: bool,
}

/// All that goes into the choice of a spare.
pub(super) struct Search<'a> {
    pub attempt: &'a Attempt<'a>,
    pub notes: &'a CommitNotes,
    pub preferences: &'a Preferences,
    /// A person reads the quote.
    pub is_attended: bool,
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

    /// The most bytes that `remote` took in a second, if it is out for being slow.
    pub fn slow_rate(&self, remote: &Remote) -> Option<u64> {
        if let Cause::Slow(rate) = self.out.get(&remote.address())?.cause() { rate } else { None }
    }

    /// Takes back, once, those that were left behind for quicker ones that have failed since. Says whether there was one.
    pub fn take_back_slow(&mut self) -> bool {
        let before = self.out.len();
        self.out.retain(|_, why| self.waits_for_slow || !matches!(why.cause(), Cause::Slow(_)));
        self.waits_for_slow |= self.out.len() < before;
        self.out.len() < before
    }

    pub fn refusals(&self) -> Vec<String> {
        self.out.values().map(ToString::to_string).chain(self.unfit.iter().cloned()).collect()
    }

    /// Whether [`plans`](Self::plans) needs spares, and has not been offered any.
    pub fn lacks_spares(&self, attempt: &Attempt<'_>) -> bool {
        let wants_one = |(index, need): (u16, &Need)| match need.choice {
            ProviderChoice::Leave | ProviderChoice::Stay => false,
            ProviderChoice::StayOrMove => self.own(attempt, index).is_none(),
            ProviderChoice::MoveOrStay | ProviderChoice::Replace | ProviderChoice::Move => true,
        };
        self.spares.is_none() && (0..).zip(&attempt.draft.needs).any(wants_one)
    }

    /// Takes the `spares` as drawn, where they and the vault's providers are, and why others would not do.
    pub fn offer_spares(&mut self, spares: Vec<SlotQuote>, spread: Spread, refusals: Vec<String>) {
        self.spares = Some(spares);
        self.spread = spread;
        self.unfit.extend(refusals);
    }

    /// Whom to ask next, for the slots that have no quote yet.
    pub fn plans(&mut self, search: &Search<'_>, quotes: &BTreeMap<u16, SlotQuote>) -> Vec<SlotPlan> {
        let open = (0..search.attempt.draft.rules.total).filter(|index| !quotes.contains_key(index));
        open.filter_map(|index| self.plan(search, index)).collect()
    }

    /// Passes over those who ask over twice their rates, unless what is left of the owner's limit, the `allowance`, covers
    /// them all. Says whether there was one.
    pub fn drop_too_dear(&mut self, quotes: &mut BTreeMap<u16, SlotQuote>, allowance: Option<U256>) -> bool {
        if allowance.is_some_and(|allowance| net_cost(quotes.values()) <= allowance) {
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

    pub fn require_enough(&self, attempt: &Attempt, quotes: Vec<SlotQuote>) -> Result<Vec<SlotQuote>, Error> {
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

    /// The slot `index` with the provider that it has, unless that is out.
    fn own(&self, attempt: &Attempt<'_>, index: u16) -> Option<SlotPlan> {
        attempt.staying(index).filter(|plan| !self.is_out(&plan.remote))
    }

    /// The first provider for the slot `index` that is not out.
    fn plan(&mut self, search: &Search<'_>, index: u16) -> Option<SlotPlan> {
        let own = self.own(search.attempt, index);
        match search.attempt.draft.needs[usize::from(index)].choice {
            ProviderChoice::Leave => None,
            ProviderChoice::Stay => own,
            ProviderChoice::StayOrMove => own.or_else(|| self.spare(search, index)),
            ProviderChoice::MoveOrStay | ProviderChoice::Replace => self.spare(search, index).or(own),
            ProviderChoice::Move => self.spare(search, index),
        }
    }

    fn spare(&mut self, search: &Search<'_>, index: u16) -> Option<SlotPlan> {
        if self.moves.get(&index).is_none_or(|quote| self.is_out(&quote.plan.remote)) {
            self.moves.remove(&index);
            let next = self.take_spare(search, index);
            self.moves.extend(next.map(|quote| (index, quote)));
        }
        self.moves.get(&index).map(|quote| search.attempt.moving(index, quote.plan.remote.clone(), Some(quote.asked)))
    }

    /// The first spare that shares no host with another slot, and crowds none. One that has an interrupted run's uploads
    /// keeps its slot.
    fn take_spare(&mut self, search: &Search<'_>, index: u16) -> Option<SlotQuote> {
        let Search { attempt, notes, preferences, is_attended } = search;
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
            (preferences.rank(spare), slot != Some(index), slot.is_some())
        });
        let staying = others().filter(|(other, ..)| !self.moves.contains_key(other)).map(|(.., it)| it.address());
        let coming = self.moves.values().map(|it| it.plan.remote.address()).filter(|it| !self.out.contains_key(it));
        let holders: Vec<Address> = staying.chain(coming).collect();
        // A new vault gets as far as its quote, which says who crowds. A repair that nobody watches mends what it can
        // without them.
        let may_crowd = attempt.vault.is_none() || *is_attended;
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
