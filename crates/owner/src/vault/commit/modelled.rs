//! A commit in the [model](crate::vault::model). It takes the steps of [`Commit`](super::Commit), under the same names, and
//! has the model answer where that asks a provider or the chain. Every decision is made by the code that both call.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B128, U128, U256};
use holdfast_chain::abi::Terms;
use holdfast_chain::cost;
use holdfast_chain::price::{Fee, Load};
use holdfast_formats::api::Quote;
use holdfast_formats::api::vault::HeldPrice;
use holdfast_formats::{Audience, Version};
use rand::seq::SliceRandom;

use super::attempt::Attempt;
use super::inquiry::{KnownPrices, SlotQuote};
use super::next;
use super::notes::{CommitNotes, UploadNote};
use super::outcome::CommitOutcome;
use super::recovery::{Recovery, is_short_of_slots};
use super::seating::{Search, SlotProviders};
use super::signing::{SealedCommit, SlotRevision};
use super::slot_plan::SlotPlan;
use crate::base::{DataError, Details, Error, Preferences};
use crate::market::Spread;
use crate::transfer::{Depth, Examination, ProviderError, Remote};
use crate::vault::catalog::{Catalog, Pack, StoredShare};
use crate::vault::draft::Draft;
use crate::vault::model::{DAY, KEYS, World};
use crate::vault::packs::NewPack;
use crate::vault::state::Vault;

/// Each attempt uploads something, passes over a provider or judges a pack, so no commit needs as many.
const MOST_ATTEMPTS: usize = 200;
const LEAD: u64 = 60;
const GAS_FEE: u128 = 1000;

pub(in crate::vault) struct ModelledCommit<'w> {
    world: &'w mut World,
    notes: CommitNotes,
    adding: Vec<NewPack>,
    recovery: Recovery,
    is_optional: bool,
    providers: SlotProviders,
    given_up: Option<&'w mut Vec<String>>,
}

impl<'w> ModelledCommit<'w> {
    pub fn new(world: &'w mut World) -> Self {
        let mut notes = CommitNotes::default();
        notes.commit = world.new_id();
        let (adding, recovery, providers) = Default::default();
        Self { world, notes, adding, recovery, is_optional: false, providers, given_up: None }
    }

    pub fn adding(self, adding: Vec<NewPack>) -> Self {
        Self { adding, ..self }
    }

    pub fn knowing(mut self, examination: Option<Examination>) -> Self {
        self.recovery.examination = examination;
        self
    }

    pub fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    /// With a list, the owner gives up what it is asked about, and those names go there.
    pub fn giving_up(self, given_up: Option<&'w mut Vec<String>>) -> Self {
        Self { given_up, ..self }
    }

    /// `edit` makes the draft, given the soonest tick at which a deal could start.
    pub fn run(mut self, edit: impl Fn(u64) -> Result<Draft, Error>) -> Result<CommitOutcome, Error> {
        let before = self.world.vault_if_any();
        for _ in 0..MOST_ATTEMPTS {
            match (self.attempt(before.as_deref(), edit(self.world.tick + LEAD)?), &before) {
                (Err(error), Some(vault)) => self.recover(vault, error)?,
                (attempted, _) => attempted?,
            }
            if let Some(vault) = self.world.vault_if_any().filter(|it| it.catalog.commits.contains(&self.notes.commit))
            {
                return Ok(CommitOutcome {
                    span: None,
                    undo: None,
                    unreadable: self.recovery.unreadable(&vault),
                    vault,
                    transaction: None,
                    deposit: U256::ZERO,
                    refusals: self.providers.refusals(),
                });
            }
        }
        panic!("the commit goes round in circles");
    }

    fn attempt(&mut self, vault: Option<&Vault>, mut draft: Draft) -> Result<(), Error> {
        vault.iter().for_each(|vault| self.recovery.amend(&mut draft, vault));
        self.adding.iter().try_for_each(|new| draft.add(new.pack.clone(), &new.replaces))?;
        if let Some(vault) = vault.filter(|vault| draft.is_futile(vault)) {
            return Err(DataError::Unreadable(Details(self.recovery.unreadable(vault))).into());
        }
        let now = self.world.now();
        let attempt = Attempt {
            vault,
            draft,
            now,
            expires: now.tick + LEAD - 1,
            earliest: now.tick + LEAD,
            catalog_bytes: 20_000,
            kept_bytes: 0,
        };
        let quotes = self.gather_quotes(&attempt)?;
        if self.upload(&attempt, &quotes)? || self.pass_over_withholders(&attempt, &quotes) {
            return Ok(());
        }
        let next = next::following(vault, &attempt.draft, self.notes.commit, now.block, &self.world.chain.misses);
        if !self.adding.is_empty() {
            next::most_bytes(vault, &next)?;
        }
        let sealed = attempt.seal(&KEYS, &self.notes, next, quotes)?;
        self.send(&attempt.draft, sealed);
        Ok(())
    }

    fn quote(&self, attempt: &Attempt<'_>, plan: SlotPlan) -> Result<SlotQuote, ProviderError> {
        let provider = self.world.provider(plan.remote.address());
        provider.admit(!plan.gets.is_empty())?;
        let period = self.world.beacon.duration(DAY);
        let inquiry = attempt.inquiry(KEYS.account, plan, period, &|bytes, _, _, _| Load { bytes, gas: 1 });
        let today = Fee { storage: cost::storage_fee(provider.price(), inquiry.load.bytes, period), gas: GAS_FEE };
        let held = inquiry.bought.map(|bought| {
            let fee = bought.revised(inquiry.load, inquiry.request.rounds, today);
            let fee = if inquiry.bought_at.is_some_and(|old| old < fee.total()) { bought.fee } else { fee };
            HeldPrice { storage_fee: U128::from(fee.storage), gas_fee: U128::from(fee.gas), penalty: U128::MAX }
        });
        let quote = Quote {
            joins: None,
            version: Version,
            audience: Audience { chain_id: 0, contract: Address::ZERO, provider: provider.remote.address() },
            storage_fee: U128::from(today.storage),
            gas_fee: U128::from(today.gas),
            start: (inquiry.starts.start() + DAY / 2).next_multiple_of(DAY) - DAY / 2,
            grace_seconds: None,
            kept_bytes: 0,
            held,
            vouched_fee: None,
        };
        inquiry
            .judge(&quote, KnownPrices { listed: Some(provider.price()), fair_gas: GAS_FEE, ..KnownPrices::default() })
    }

    fn find_spares(&mut self, attempt: &Attempt<'_>) {
        let in_slots: Vec<_> = attempt.vault.iter().flat_map(|vault| &vault.remotes).map(Remote::address).collect();
        let others = self.world.providers.iter().filter(|it| !in_slots.contains(&it.remote.address()));
        let mut spares: Vec<SlotQuote> =
            others.flat_map(|it| self.quote(attempt, attempt.moving(0, it.remote.clone(), None))).collect();
        spares.shuffle(&mut self.world.rng);
        self.providers.offer_spares(spares, Spread::default(), Vec::new());
    }

    fn gather_quotes(&mut self, attempt: &Attempt<'_>) -> Result<Vec<SlotQuote>, Error> {
        let preferences = &Preferences::default();
        let mut quotes = BTreeMap::new();
        loop {
            if self.providers.lacks_spares(attempt) {
                self.find_spares(attempt);
            }
            let search = Search { attempt, notes: &self.notes, preferences, is_attended: false };
            let plans = self.providers.plans(&search, &quotes);
            if plans.is_empty() {
                if !self.providers.drop_too_dear(&mut quotes, None) {
                    return self.providers.require_enough(attempt, quotes.into_values().collect());
                }
                self.world.note("a provider is too dear");
            }
            for plan in plans {
                match self.quote(attempt, plan.clone()) {
                    Ok(quote) => drop(quotes.insert(plan.index, quote)),
                    Err(error) => self.providers.pass_over(&plan.remote, error),
                }
            }
        }
    }

    fn upload(&mut self, attempt: &Attempt<'_>, quotes: &[SlotQuote]) -> Result<bool, Error> {
        let mut any = false;
        for pack in &attempt.draft.packs {
            let lacks = |plan: &&SlotPlan| {
                plan.gets.contains(&pack.id) && self.notes.share(plan.remote.address(), plan.index, pack.id).is_none()
            };
            let lacking: Vec<&SlotPlan> = quotes.iter().map(|quote| &quote.plan).filter(lacks).collect();
            if let Some(vault) = attempt.vault.filter(|_| !lacking.is_empty()) {
                any = true;
                self.upload_pack(vault, &attempt.draft, pack, &lacking)?;
            }
        }
        Ok(any)
    }

    fn upload_pack(&mut self, vault: &Vault, draft: &Draft, pack: &Pack, plans: &[&SlotPlan]) -> Result<(), Error> {
        match self.adding.iter().find(|new| new.pack.id == pack.id) {
            None if !self.world.scan(pack).ranges.is_empty() => {
                self.assess(vault, draft, pack);
                return Ok(());
            }
            Some(new) if !self.can_read_members(vault, new) => {
                let needed = draft.rules.needed.into();
                return Err(
                    DataError::TooFewShares { needed, found: 0, offset: 0, problems: Details::default() }.into()
                );
            }
            _ => {}
        }
        for plan in plans {
            let provider = plan.remote.address();
            let share = StoredShare(B128::right_padding_from(self.world.new_id().as_slice()), 1);
            self.world.provider_mut(provider).take(share);
            self.notes.uploads.push(UploadNote { provider, slot: plan.index, pack: pack.id, share });
        }
        Ok(())
    }

    /// Whether each object that `new` takes over from another pack can be read there.
    fn can_read_members(&self, vault: &Vault, new: &NewPack) -> bool {
        let is_source = |pack: &&Pack| {
            new.replaces.contains(&pack.id) || self.recovery.salvages.get(&new.pack.id) == Some(&pack.id)
        };
        vault.catalog.packs.iter().filter(is_source).all(|pack| {
            let unreadable = self.world.scan(pack);
            let mut lost = pack.objects.iter().filter(|object| object.is_hit(&unreadable));
            lost.all(|lost| new.pack.objects.iter().all(|object| object.name != lost.name))
        })
    }

    fn pass_over_withholders(&mut self, attempt: &Attempt<'_>, quotes: &[SlotQuote]) -> bool {
        let rewrites = self.recovery.rewrites(&self.adding);
        let mut tried = attempt.shares_to_try(quotes, &self.notes, &self.providers, rewrites);
        tried.retain(|(_, copy)| !self.world.provider(copy.remote.address()).serves());
        for (_, copy) in &tried {
            self.world.note("a provider does not serve what it was sent");
            self.providers.pass_over(&copy.remote, ProviderError::lasting("it does not serve what it was sent"));
        }
        !tried.is_empty()
    }

    fn assess(&mut self, vault: &Vault, draft: &Draft, pack: &Pack) {
        self.world.note("a pack cannot be rebuilt");
        let gives_up = |names: &[String]| self.given_up.as_mut().map(|all| all.extend_from_slice(names)).is_some();
        if let Some(readable) = self.recovery.judge(vault, draft, pack, self.world.scan(pack), gives_up) {
            let salvage = self.world.new_pack(readable.objects);
            self.recovery.salvages.insert(salvage.pack.id, pack.id);
            self.adding.push(salvage);
        }
    }

    fn send(&mut self, draft: &Draft, mut sealed: SealedCommit) {
        let cannot_prove = |part: &mut SlotRevision| {
            let provider = self.world.provider(part.next.terms.provider);
            !part.next.shares.iter().all(|(_, share)| provider.can_prove(share.0))
        };
        let refused: Vec<SlotPlan> = sealed.parts.extract_if(.., cannot_prove).map(|part| part.quote.plan).collect();
        for plan in &refused {
            self.providers.pass_over(&plan.remote, ProviderError::lasting("it cannot prove the roster"));
        }
        if !refused.iter().all(|plan| sealed.can_spare(draft, plan.index)) {
            return;
        }
        let world = &mut *self.world;
        for (part, revision) in sealed.revisions() {
            let Some(part) = part.map(|at| &sealed.parts[at]) else {
                world.chain.end(&revision.from, world.tick);
                continue;
            };
            if revision.from != Terms::default() {
                world.chain.revise(&revision.from, revision.to.start);
            } else if part.last.is_some() {
                world.note("a slot moves");
            }
            world.chain.open(&part.next);
            world.provider_mut(revision.to.provider).take(part.next.catalog.unwrap());
        }
        let mut catalog = Catalog::decode(&sealed.text).unwrap();
        catalog.proposed.iter_mut().for_each(|(_, deal)| deal.complete(&KEYS, sealed.head).unwrap());
        if sealed.parts.len() < draft.rules.coding().quorum() {
            world.note("a commit is thin");
        }
        if !self.recovery.salvages.is_empty() {
            world.note("objects move out of a damaged pack");
        }
        if catalog.packs.iter().any(|pack| !pack.stranded.is_empty()) {
            world.note("a share is stranded");
        }
        world.chain.head = Some((sealed.head, catalog));
        world.follow_chain();
    }

    fn recover(&mut self, vault: &Vault, error: Error) -> Result<(), Error> {
        let is_short = is_short_of_slots(&error, self.is_optional);
        if is_short && self.recovery.examination.is_none() && self.recovery.learn(self.world.examine(|_| Depth::Sample))
        {
            self.providers = SlotProviders::default();
            return Ok(());
        }
        self.recovery.require_other_cause(vault, &error)?;
        if is_short {
            self.world.note("a commit has too few slots");
            self.recovery.note_refusals(&self.providers, &mut self.world.known);
        }
        Err(error)
    }
}
