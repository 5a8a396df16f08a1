//! Each owner's funded vault deals: those that are tracked, and those that are over and whose shares are still kept.

use std::collections::HashSet;
use std::time::Duration;

use alloy::primitives::{Address, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::api::history::{HistoryEntry, PAGE_ENTRIES};

use super::deals::TrackedDeal;
use super::{StoreIndex, Tables};
use crate::records::{DealRecord, PastDealRecord, RecordVersion};

/// A deal that is over, without its roster, which stays in the store.
pub(super) struct PastDeal {
    owner: Address,
    entry: HistoryEntry,
    /// The span that its owner asked for, which a successor may inherit.
    asked: Duration,
}

impl PastDeal {
    pub fn of(id: B256, past: &PastDealRecord) -> Self {
        Self { owner: past.record.deal.terms.owner, entry: past.entry(id), asked: past.record.span() }
    }
}

impl Tables {
    fn funded_vault_deals(&self, owner: Address) -> impl Iterator<Item = (&B256, &TrackedDeal)> {
        let is_wanted = move |deal: &TrackedDeal| {
            deal.record.deal.terms.owner == owner && deal.record.deal.roster.is_some() && deal.is_funded()
        };
        self.deals.iter().filter(move |(_, deal)| is_wanted(deal))
    }

    /// The shares that a funded deal of `owner`'s vault lists.
    pub(super) fn under_deal(&self, owner: Address) -> HashSet<B256> {
        self.funded_vault_deals(owner).flat_map(|(_, deal)| deal.shares.iter().copied()).collect()
    }
}

impl StoreIndex {
    /// Takes in a deal that was over before this start. Its record is what keeps the time of the shares that later deals
    /// listed too.
    pub fn recall(&self, id: B256, past: &PastDealRecord) {
        let mut tables = self.0.lock();
        for share in past.record.deal.shares() {
            tables.shares.entry(share).and_modify(|share| {
                share.keep_until = past.kept_until.max(if share.was_funded { share.keep_until } else { 0 });
                share.was_funded = true;
            });
        }
        tables.past.insert(id, PastDeal::of(id, past));
    }

    /// A page of `owner`'s history, from what was signed at `since_ms` on.
    pub fn history(&self, owner: Address, since_ms: u64, grace: Duration) -> Vec<HistoryEntry> {
        let tables = self.0.lock();
        let tracked = tables.funded_vault_deals(owner).map(|(id, deal)| deal.record.entry(*id, grace));
        let past = tables.past.values().filter(|past| past.owner == owner).map(|past| past.entry);
        let mut entries: Vec<HistoryEntry> = tracked.chain(past).filter(|it| it.signed_at_ms >= since_ms).collect();
        entries.sort_by_key(|entry| (entry.signed_at_ms, entry.id));
        // A reorg can revive a deal that was over.
        entries.dedup_by_key(|entry| entry.id);
        entries.truncate(PAGE_ENTRIES);
        entries
    }

    /// The record of the deal `id`, if it is tracked and funded.
    pub fn funded_record(&self, id: B256) -> Option<DealRecord> {
        self.0.lock().deals.get(&id).filter(|deal| deal.is_funded()).map(|deal| deal.record.clone())
    }

    /// The vault deals of `owner` that may have been funded since they were last read.
    pub fn unconfirmed_of(&self, owner: Address) -> Vec<Terms> {
        let tables = self.0.lock();
        let open = tables.deals.values().filter(|deal| deal.is_unsent() && deal.over.is_none());
        open.map(|deal| &deal.record.deal.terms).filter(|terms| terms.owner == owner).cloned().collect()
    }

    /// Those of `owner`'s `shares` that no funded deal lists, or has listed.
    pub fn never_paid(&self, owner: Address, shares: &[B256]) -> Vec<B256> {
        let tables = self.0.lock();
        let listed = tables.under_deal(owner);
        let is_new = |id: &B256| !listed.contains(id) && !tables.shares.get(id).is_some_and(|it| it.was_funded);
        shares.iter().copied().filter(is_new).collect()
    }

    /// Whether a funded deal of `owner`'s vault has said which state it is part of.
    pub fn names_its_states(&self, owner: Address) -> bool {
        let tables = self.0.lock();
        tables.funded_vault_deals(owner).any(|(_, deal)| deal.record.state.is_some_and(|note| note.head.is_some()))
    }

    /// The span that was asked for with the deal `id`, if that deal is known.
    pub fn span_of(&self, id: B256) -> Option<Duration> {
        let tables = self.0.lock();
        tables.past.get(&id).map(|past| past.asked).or_else(|| Some(tables.deals.get(&id)?.record.span()))
    }

    /// The bytes of `owner`'s vault that stay here for now, whatever its next commit drops.
    pub fn promised_bytes(&self, owner: Address, now: u64, grace: Duration) -> u64 {
        let tables = self.0.lock();
        let keeping = tables.funded_vault_deals(owner).filter(|(_, deal)| !deal.record.span().min(grace).is_zero());
        let listed: HashSet<&B256> = keeping.flat_map(|(_, deal)| &deal.shares).collect();
        let own = tables.shares.iter().filter(|(_, it)| it.owner == owner && it.version == RecordVersion::VAULT);
        let promised = own.filter(|(id, share)| listed.contains(id) || share.was_funded && share.keep_until > now);
        promised.map(|(_, share)| share.length).sum()
    }

    /// Takes out the past deals whose time is up.
    pub fn take_outlived(&self, now: u64) -> Vec<B256> {
        let mut tables = self.0.lock();
        tables.past.extract_if(|_, past| past.entry.kept_until <= Some(now)).map(|(id, _)| id).collect()
    }
}

#[cfg(test)]
mod tests {
    use holdfast_formats::{Scheme, TagLayout, Version};
    use holdfast_protocol::vault::{Name, Roster, Share};

    use super::*;
    use crate::deal::AuditedDeal;
    use crate::records::{ShareRecord, StateNote};

    const GRACE: Duration = Duration::from_secs(50);

    fn past(signed_at_ms: u64, kept_until: u64) -> PastDealRecord {
        let roster = Roster::new([Share::new(Name([1; 16]), 1).unwrap()]).ok();
        let record = DealRecord::new(AuditedDeal { terms: Terms::default(), roster }, None, None);
        let note = StateNote { signed_at_ms, ..StateNote::default() };
        PastDealRecord { version: Version, record: record.with_state(note), keep_seconds: 0, kept_until }
    }

    #[test]
    fn thousands_of_later_deals_neither_hide_an_entry_nor_shorten_its_shares_time() {
        let id = |number: u64| B256::left_padding_from(&number.to_be_bytes());
        let share = past(0, 0).record.deal.shares()[0];
        let layout = TagLayout::new(Scheme::Vault, Default::default(), 7);
        let index = StoreIndex::new(vec![(share, ShareRecord::new(Address::ZERO, layout, None, 0))], vec![]);
        index.confirm_all_deals();
        index.recall(id(0), &past(0, 900));
        (1..2500).for_each(|number| index.recall(id(number), &past(number, 200)));

        let page = |since| index.history(Address::ZERO, since, GRACE);
        assert_eq!((page(0)[0].id, page(0).len(), page(2000).len()), (id(0), PAGE_ENTRIES, 500));
        assert!(index.history(Address::repeat_byte(1), 0, GRACE).is_empty());
        assert_eq!((index.take_outlived(200).len(), page(0).len()), (2499, 1));
        assert_eq!([899, 900].map(|now| index.promised_bytes(Address::ZERO, now, GRACE)), [7, 0]);
        assert_eq!((index.take_expired(899), index.take_expired(900)), (vec![], vec![share]));
    }
}
