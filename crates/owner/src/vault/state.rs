//! A vault as it stands at one block: its catalog, with what the chain says of each deal in it.

use std::collections::{BTreeSet, HashMap, HashSet};

use alloy::primitives::{Address, B64, B256, U256};
use futures::future::try_join_all;
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_chain::{Contract, Error as ChainError};

use super::catalog::{Catalog, Head, Slot, SlotDeal, StoredShare, SupersededDeal};
use super::terms::ETHER;
use crate::base::{Error, VaultError};
use crate::market::{AuditRecord, DealState, Misses, Moment};
use crate::transfer::Remote;

#[derive(Clone)]
pub(crate) struct Vault {
    pub head: Head,
    /// Its proposals are resolved: each is its slot's deal, or gone.
    pub catalog: Catalog,
    pub now: Moment,
    /// Each slot's provider, at its present URL.
    pub remotes: Vec<Remote>,
    /// The providers that have left the directory.
    pub retired: HashSet<Address>,
    /// In an undo, the shares that each slot's provider keeps of the packs, whether or not its deal lists them.
    pub kept_shares: Vec<Vec<(B64, StoredShare)>>,
    /// Those of the slots' deals that the chain has said to have a successor. A status does not always show that.
    revised: HashSet<B256>,
    /// Each with how many of its passes were vouched for.
    statuses: HashMap<B256, (Status, u32)>,
    /// The chain's id and the contract.
    deployment: (u64, Address),
}

/// Whether a superseded deal can be left out of the catalog.
fn is_spent(past: &SupersededDeal, status: &Status, finalized: u64) -> bool {
    // A deal that its successor left no round is closed on every chain that has this catalog.
    status.funded && status.rounds == 0 || is_settled(status) && past.closed_at.is_some_and(|at| at <= finalized)
}

fn is_settled(status: &Status) -> bool {
    status.state == State::CLOSED && !status.unsettled
}

/// Those of the deals `ids` that have successors.
pub(super) async fn revised_among(contract: &Contract, ids: &[B256]) -> Result<Vec<B256>, ChainError> {
    let answers = try_join_all(ids.iter().map(|id| contract.is_revised(*id))).await?;
    Ok(ids.iter().zip(answers).filter_map(|(id, is_revised)| is_revised.then_some(*id)).collect())
}

impl Vault {
    /// Every deal that `catalog` knows of.
    pub fn terms_in(catalog: &Catalog) -> Vec<Terms> {
        let past = catalog.slots.iter().flat_map(|slot| &slot.earlier).chain(&catalog.left);
        catalog.slot_deals().map(|deal| deal.terms.clone()).chain(past.map(|past| past.terms.clone())).collect()
    }

    /// `statuses` are those of [`terms_in`](Self::terms_in), with the proposals complete.
    pub fn new(
        head: Head,
        catalog: Catalog,
        statuses: Vec<(Status, u32)>,
        now: Moment,
        deployment: (u64, Address),
    ) -> Result<Self, VaultError> {
        let ids = Self::terms_in(&catalog).into_iter().map(|terms| terms.id(deployment.0, deployment.1));
        let statuses = ids.zip(statuses).collect();
        let (remotes, retired, kept_shares, revised) = Default::default();
        let mut vault = Self { head, statuses, catalog, now, remotes, retired, kept_shares, revised, deployment };
        for (index, deal) in std::mem::take(&mut vault.catalog.proposed) {
            if vault.deal(&deal.terms, 0).status.funded {
                vault.replace_deal(index.into(), deal);
            }
        }
        if vault.catalog.slots.len() != usize::from(vault.catalog.rules.total) {
            return Err(VaultError::BadCatalog("the chain does not show a deal for each of its slots"));
        }
        Ok(vault)
    }

    fn replace_deal(&mut self, index: usize, deal: SlotDeal) {
        let Some(slot) = self.catalog.slots.get_mut(index) else {
            return self.catalog.slots.push(Slot { deal, ..Slot::default() });
        };
        let SlotDeal { terms, block, .. } = std::mem::replace(&mut slot.deal, deal);
        let provider = terms.provider;
        slot.earlier.push(SupersededDeal { terms, block, closed_at: None });
        if provider != slot.deal.terms.provider {
            self.catalog.left.append(&mut slot.earlier);
            let AuditRecord { passes, misses, .. } = std::mem::take(&mut slot.record);
            self.catalog.add_to_former(provider, passes, misses);
        }
    }

    fn deal(&self, terms: &Terms, block: u64) -> DealState {
        let id = terms.id(self.deployment.0, self.deployment.1);
        let (status, vouched) = self.statuses.get(&id).cloned().unwrap_or_default();
        DealState { id, block, terms: terms.clone(), status, vouched }
    }

    pub fn slot(&self, index: u16) -> &Slot {
        &self.catalog.slots[usize::from(index)]
    }

    /// Each slot with its index and its provider.
    pub fn slots(&self) -> impl Iterator<Item = (u16, &Slot, &Remote)> {
        (0..).zip(&self.catalog.slots).zip(&self.remotes).map(|((index, slot), remote)| (index, slot, remote))
    }

    /// All the shares that the provider of the slot `index` should have, by pack.
    pub fn shares_in(&self, index: u16) -> &[(B64, StoredShare)] {
        self.kept_shares.get(usize::from(index)).unwrap_or(&self.slot(index).deal.shares)
    }

    /// A block just before the commit that made it.
    pub fn last_block(&self) -> u64 {
        self.catalog.slots.iter().map(|slot| slot.deal.block).max().unwrap_or(0)
    }

    pub fn latest(&self, slot: &Slot) -> DealState {
        self.deal(&slot.deal.terms, slot.deal.block)
    }

    /// The deal of a slot, unless it was revised in another state, so that no revision can follow it.
    pub fn revisable(&self, slot: &Slot) -> Option<DealState> {
        Some(self.latest(slot)).filter(|deal| !deal.is_revised() && !self.revised.contains(&deal.id))
    }

    /// Notes that the chain has said of the deals `ids` that they have successors.
    pub fn note_revised(&mut self, ids: impl IntoIterator<Item = B256>) {
        self.revised.extend(ids);
    }

    /// Asks the chain whether the deals of the slots that are `in_doubt` have successors.
    pub async fn find_revised(
        &mut self,
        contract: &Contract,
        in_doubt: impl Fn(&Self, &Slot) -> bool,
    ) -> Result<(), Error> {
        let slots = self.catalog.slots.iter().filter(|slot| in_doubt(self, slot));
        let ids: Vec<B256> = slots.map(|slot| self.latest(slot).id).collect();
        self.note_revised(revised_among(contract, &ids).await?);
        Ok(())
    }

    /// The deals of a slot's provider that the catalog still has, oldest first.
    pub fn deals_of(&self, slot: &Slot) -> Vec<DealState> {
        slot.earlier.iter().map(|past| self.deal(&past.terms, past.block)).chain([self.latest(slot)]).collect()
    }

    pub fn deals(&self) -> Vec<DealState> {
        let left = self.catalog.left.iter().map(|past| self.deal(&past.terms, past.block));
        left.chain(self.catalog.slots.iter().flat_map(|slot| self.deals_of(slot))).collect()
    }

    /// The last deal of each provider that has left, if that was kept running for a stranded share.
    pub fn kept_deals(&self) -> impl Iterator<Item = DealState> {
        let last: HashMap<Address, &SupersededDeal> =
            self.catalog.left.iter().map(|past| (past.terms.provider, past)).collect();
        last.into_values().map(|past| self.deal(&past.terms, past.block)).filter(DealState::is_running)
    }

    /// All that a slot's provider has missed.
    pub fn misses(&self, slot: &Slot) -> u64 {
        slot.record.misses + self.deals_of(slot).iter().map(|deal| u64::from(deal.status.misses)).sum::<u64>()
    }

    /// How many more misses lose a slot. Zero if it is lost.
    pub fn strikes_left(&self, slot: &Slot) -> u32 {
        slot.deal.lost_at.saturating_sub(self.misses(slot)).try_into().unwrap_or(u32::MAX)
    }

    /// Whether a slot had no part in the last commit.
    pub fn is_lagging(&self, slot: &Slot) -> bool {
        self.catalog.commits.last() != Some(&slot.deal.commit)
    }

    /// The packs that a slot holds no share of.
    pub fn gaps(&self, slot: &Slot) -> Vec<B64> {
        let held: HashSet<B64> = slot.deal.shares.iter().map(|(pack, _)| *pack).collect();
        self.catalog.packs.iter().map(|pack| pack.id).filter(|pack| !held.contains(pack)).collect()
    }

    /// How many slots have a deal that is live.
    pub fn live_slots(&self) -> usize {
        self.catalog.slots.iter().filter(|slot| self.latest(slot).status.is_live()).count()
    }

    /// For each pack, how many of the slots at the indices that `count` have a share of it.
    pub fn share_counts(&self, count: impl Fn(u16) -> bool) -> HashMap<B64, u16> {
        let mut counts: HashMap<B64, u16> = self.catalog.packs.iter().map(|pack| (pack.id, 0)).collect();
        let counted = (0..).zip(&self.catalog.slots).filter(|(index, _)| count(*index));
        for (pack, _) in counted.flat_map(|(_, slot)| &slot.deal.shares) {
            counts.entry(*pack).and_modify(|count| *count += 1);
        }
        counts
    }

    /// The names of the objects in `packs`, in order.
    pub fn names_in(&self, packs: &HashSet<B64>) -> Vec<String> {
        let objects = self.catalog.objects().filter(|(pack, _)| packs.contains(&pack.id));
        objects.map(|(_, object)| &object.name).collect::<BTreeSet<_>>().into_iter().cloned().collect()
    }

    pub fn has_expired(&self) -> bool {
        self.now.tick >= self.catalog.rules.until
    }

    /// Whether so many deals have ended that a renewal asks every provider again. Their grace is running then.
    pub fn needs_rescue(&self) -> bool {
        self.has_expired() || self.live_slots() < self.catalog.rules.coding().quorum()
    }

    /// Whether the account is known to have no files with deals of their own, when it has sent `nonce` transactions and
    /// the contract counts so many `negotiations`.
    pub fn is_alone(&self, nonce: u64, negotiations: Option<u64>) -> bool {
        let Catalog { only_vault_at, only_vault_after, .. } = self.catalog;
        only_vault_at == Some(nonce) || negotiations == Some(only_vault_after.unwrap_or(0))
    }

    /// So much gas in `wei`, in the vault's asset. In a token, the providers' rates say what ether is worth.
    pub fn in_asset(&self, wei: U256) -> U256 {
        let rate = self.catalog.slots.iter().filter_map(|slot| slot.deal.rates.gas).max();
        rate.map_or(wei, |rate| wei.saturating_mul(U256::from(rate)) / U256::from(ETHER))
    }

    /// The fees of all the rounds that its present providers were vouched for, at what they cost now.
    pub fn vouched_fees(&self) -> U256 {
        let rounds = |slot: &Slot| {
            slot.record.vouched + self.deals_of(slot).iter().map(|deal| u64::from(deal.vouched)).sum::<u64>()
        };
        self.catalog.slots.iter().map(|slot| U256::from(slot.deal.terms.fee) * U256::from(rounds(slot))).sum()
    }

    /// The superseded deals whose verdicts [`without_spent`](Self::without_spent) needs.
    pub fn spent(&self, finalized: u64) -> Vec<DealState> {
        let earlier = self.catalog.slots.iter().flat_map(|slot| &slot.earlier);
        let deals = earlier.map(|past| (past, self.deal(&past.terms, past.block)));
        deals.filter(|(past, deal)| is_spent(past, &deal.status, finalized)).map(|(_, deal)| deal).collect()
    }

    /// The slots and the providers that have left, for the next catalog. A spent deal's audits join its provider's record.
    pub fn without_spent(&self, finalized: u64, misses: &Misses) -> Catalog {
        let take_spent = |deals: &mut Vec<SupersededDeal>| {
            let mut spent = Vec::new();
            deals.retain_mut(|past| {
                let deal = self.deal(&past.terms, past.block);
                let is_over = is_spent(past, &deal.status, finalized);
                past.closed_at = is_settled(&deal.status).then(|| past.closed_at.unwrap_or(self.now.block));
                spent.extend(is_over.then_some(deal));
                !is_over
            });
            spent
        };
        let Catalog { slots, left, former, .. } = &self.catalog;
        let mut next =
            Catalog { slots: slots.clone(), left: left.clone(), former: former.clone(), ..Catalog::default() };
        for slot in &mut next.slots {
            slot.record =
                take_spent(&mut slot.earlier).iter().fold(slot.record.clone(), |record, deal| record.and(deal, misses));
        }
        for deal in take_spent(&mut next.left) {
            next.add_to_former(deal.terms.provider, deal.audits_passed().into(), deal.status.misses.into());
        }
        next
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, slot_deal, vault};

    #[test]
    fn the_chain_says_which_proposals_took_effect() {
        let commit = B64::repeat_byte(1);
        let mut next = catalog();
        next.commits.push(commit);
        next.proposed =
            [(0, 1), (1, 2), (2, 9)].map(|(slot, by)| (slot, SlotDeal { commit, ..slot_deal(by, 110) })).into();
        let is_unsent = |terms: &Terms| terms.start == 110 && terms.provider[0] == 2;
        let vault = vault(next, |terms| if is_unsent(terms) { Status::default() } else { running(1) });

        let slots = &vault.catalog.slots;
        let of_each = |what: &dyn Fn(&Slot) -> u64| slots.iter().map(what).collect::<Vec<_>>();
        assert_eq!(of_each(&|slot| slot.deal.terms.start), [110, 100, 110]);
        assert_eq!(of_each(&|slot| vault.is_lagging(slot).into()), [0, 1, 0]);
        // Misses add up across a revision, and leave with their provider.
        assert_eq!(of_each(&|slot| vault.strikes_left(slot).into()), [1, 2, 2]);
        assert_eq!((vault.catalog.left[0].terms.provider[0], vault.deals().len()), (3, 5));
    }

    #[test]
    fn a_superseded_deal_is_kept_until_its_close_is_final_and_its_misses_count_after_that() {
        let closed = Status { state: State::CLOSED, rounds: 1, ..running(1) };
        let after = |status: Status, closed_at, finalized| {
            let mut catalog = catalog();
            catalog.slots[0].earlier.push(SupersededDeal { terms: slot_deal(1, 90).terms, block: 0, closed_at });
            let vault = vault(catalog, |terms| if terms.start == 90 { status.clone() } else { running(0) });
            let Slot { earlier, record, .. } = vault.without_spent(finalized, &Misses::default()).slots.remove(0);
            (earlier.first().map(|past| past.closed_at), record.misses)
        };
        assert_eq!(after(closed.clone(), None, 99), (Some(Some(0)), 0));
        assert_eq!([4, 5].map(|finalized| after(closed.clone(), Some(5), finalized)), [(Some(Some(5)), 0), (None, 1)]);
        assert_eq!(after(Status { unsettled: true, ..closed.clone() }, Some(5), 99), (Some(None), 0));
        assert_eq!(after(running(1), Some(5), 99), (Some(None), 0));
        assert_eq!(after(Status::default(), None, 99), (Some(None), 0));
        assert_eq!(after(Status { state: State::CLOSED, rounds: 0, ..running(0) }, None, 0), (None, 0));
    }
}
