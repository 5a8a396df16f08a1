//! The index of the provider's shares and deals, in memory. The store's records are the durable copy.
//!
//! Everything that keeps a share from deletion is decided here, by the rules in `retention`.

mod commitment;
mod deals;
mod history;
mod retention;
mod room;

use std::collections::{HashMap, HashSet};

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::Version;
use parking_lot::Mutex;

use crate::error::Refusal;
use crate::records::{DealRecord, PastDealRecord, RecordVersion, ShareRecord};
pub(crate) use commitment::{Commitment, Deposit};
use deals::TrackedDeal;
pub(crate) use deals::{Attempts, DueDeal, Wake};
use history::PastDeal;
pub(crate) use retention::{Clock, Finality, ObservedEnd, grace_left};
pub(crate) use room::{Holdings, Purpose, Room};

#[derive(Default)]
pub(crate) struct StoreIndex(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    shares: HashMap<B256, ShareRecord>,
    /// The shares that are being uploaded, with each one's owner and the bytes set aside for it.
    uploading: HashMap<B256, (Address, u64)>,
    deleting: HashSet<B256>,
    /// The shares that do not fit their tags.
    damaged: HashSet<B256>,
    deals: HashMap<B256, TrackedDeal>,
    /// The vaults' deals that are over, and whose shares are still kept.
    past: HashMap<B256, PastDeal>,
    /// The chain has been searched for deals that the store has no record of.
    has_all_deals: bool,
}

/// Keeps a share's id and its room for one upload.
pub(crate) struct Reservation<'a>(&'a StoreIndex, B256);

impl Reservation<'_> {
    pub fn complete(self, record: ShareRecord) {
        self.0.0.lock().shares.insert(self.1, record);
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.0.lock().uploading.remove(&self.1);
    }
}

/// A deal whose end may be final.
pub(crate) struct ClosingDeal {
    pub id: B256,
    pub terms: Terms,
    pub made_on: Option<BlockNumHash>,
    pub end: ObservedEnd,
}

/// The records that change when a deal is forgotten.
pub(crate) struct ChangedRecords {
    pub shares: Vec<RetimedShare>,
    /// The deal that it revised, if that is still in the index.
    pub revised: Option<B256>,
    /// Its entry in its owner's history, if its roster is kept.
    pub past: Option<PastDealRecord>,
}

/// A share whose time has changed with the end of a deal.
pub(crate) struct RetimedShare {
    pub id: B256,
    pub record: ShareRecord,
    /// Its time has grown, so a restart would delete it too soon unless this record is saved.
    pub must_be_saved: bool,
}

impl Tables {
    fn knows(&self, id: B256) -> bool {
        self.shares.contains_key(&id) || self.uploading.contains_key(&id) || self.deleting.contains(&id)
    }

    /// Terms do not name their scheme, so a deal whose one share is not here may be a vault's whose roster is lost. It
    /// may then cover any share of its owner.
    fn lacks_roster(&self, deal: &TrackedDeal) -> bool {
        deal.record.deal.roster.is_none() && !self.shares.contains_key(&deal.shares[0])
    }

    fn vault_shares_of(&mut self, owner: Address) -> impl Iterator<Item = (&B256, &mut ShareRecord)> {
        self.shares.iter_mut().filter(move |(_, share)| share.owner == owner && share.version == RecordVersion::VAULT)
    }

    /// Whether the shares of `deal` are all here, and as its roster has them.
    fn can_serve(&self, deal: &TrackedDeal, now: u64) -> bool {
        let Some(roster) = &deal.record.deal.roster else { return self.shares.contains_key(&deal.shares[0]) };
        let from = deal.record.from().and_then(|from| self.deals.get(&from));
        let mut paid_for = self.under_deal(deal.record.deal.terms.owner);
        paid_for.extend(from.iter().flat_map(|from| &from.shares));
        let s = self.shares.get(&deal.shares[0]).map(|first| first.s);
        deal.shares.iter().zip(roster.shares()).all(|(id, entry)| {
            self.shares.get(id).is_some_and(|share| {
                let chunks = share.layout().map_or(0, |layout| layout.chunks());
                // An expired share is refused, or an owner could keep it for ever with signatures that it never sends.
                (share.keep_until > now || paid_for.contains(id))
                    && (chunks, Some(share.s)) == (entry.chunks().into(), s)
            })
        })
    }
}

impl StoreIndex {
    pub fn new(shares: Vec<(B256, ShareRecord)>, deals: Vec<(B256, DealRecord)>) -> Self {
        let deals = deals.into_iter().map(|(id, record)| (id, TrackedDeal::new(record, Some(Wake::now())))).collect();
        Self(Mutex::new(Tables { shares: shares.into_iter().collect(), deals, ..Tables::default() }))
    }

    pub fn share(&self, id: B256) -> Option<ShareRecord> {
        self.0.lock().shares.get(&id).cloned()
    }

    pub fn damaged_shares(&self) -> HashSet<B256> {
        self.0.lock().damaged.clone()
    }

    /// Notes whether the share `id` fits its tags, and says whether that is news.
    pub fn note_share_damage(&self, id: B256, is_damaged: bool) -> bool {
        let mut tables = self.0.lock();
        if is_damaged {
            tables.shares.contains_key(&id) && tables.damaged.insert(id)
        } else {
            tables.damaged.remove(&id)
        }
    }

    pub fn reserve(
        &self,
        id: B256,
        owner: Address,
        purpose: Purpose,
        bytes: u64,
        room: Room,
    ) -> Result<Reservation<'_>, Refusal> {
        let mut tables = self.0.lock();
        if tables.knows(id) {
            return Err(Refusal::Conflict("it has this share already, and never replaces one"));
        }
        // No owner takes more than half of the slots.
        let own = tables.uploading.values().filter(|(other, _)| *other == owner).count();
        if tables.uploading.len() >= room.max_uploads || own >= room.max_uploads.div_ceil(2) {
            return Err(Refusal::Unavailable("it is busy with other uploads"));
        }
        tables.check_room(purpose, bytes, room)?;
        tables.uploading.insert(id, (owner, bytes));
        Ok(Reservation(self, id))
    }

    /// Whether the share `id` is on its way into the store.
    pub fn is_arriving(&self, id: B256) -> bool {
        self.0.lock().uploading.contains_key(&id)
    }

    /// Takes back a share whose record was lost, unless it is arriving or being deleted. Says whether it did.
    pub fn restore(&self, id: B256, record: ShareRecord) -> bool {
        let mut tables = self.0.lock();
        !tables.knows(id) && tables.shares.insert(id, record).is_none()
    }

    /// Enters a deal that is about to be acknowledged or signed. From here on it holds its shares.
    pub fn admit(&self, id: B256, record: DealRecord) -> Result<(), Refusal> {
        let mut tables = self.0.lock();
        let entry = TrackedDeal::new(record, None);
        if !tables.can_serve(&entry, entry.record.accepted_at) {
            return Err(if entry.record.deal.roster.is_some() {
                Refusal::LACKS_A_SHARE
            } else {
                Refusal::NO_SUCH_SHARE
            });
        }
        tables.deals.insert(id, entry);
        Ok(())
    }

    /// Takes back `admit`, before anything was sent.
    pub fn withdraw(&self, id: B256) {
        self.0.lock().deals.remove(&id);
    }

    /// Enters a deal that the chain has and the store lacked.
    pub fn adopt(&self, id: B256, record: DealRecord) {
        self.0.lock().deals.entry(id).or_insert_with(|| TrackedDeal::new(record, Some(Wake::now())));
    }

    /// Keeps a share until `time` at least.
    pub fn keep(&self, id: B256, time: u64) {
        self.0.lock().shares.entry(id).and_modify(|share| share.keep_until = share.keep_until.max(time));
    }

    /// Keeps each share of `owner`'s vault until `time` at least, and returns those that this gives more time.
    pub fn keep_vault_of(&self, owner: Address, time: u64) -> Vec<B256> {
        let mut tables = self.0.lock();
        let shorter = tables.vault_shares_of(owner).filter(|(_, share)| share.keep_until < time);
        shorter
            .map(|(id, share)| {
                share.keep_until = time;
                *id
            })
            .collect()
    }

    /// Says that no deal on the chain is missing here. Until then, nothing is deleted.
    pub fn confirm_all_deals(&self) {
        self.0.lock().has_all_deals = true;
    }

    pub fn has_all_deals(&self) -> bool {
        self.0.lock().has_all_deals
    }

    /// The deals that were last seen to be over, the earliest start first, so that a share's latest deal sets its
    /// grace.
    pub fn closing(&self) -> Vec<ClosingDeal> {
        let tables = self.0.lock();
        let mut over: Vec<_> =
            tables.deals.iter().filter_map(|(id, deal)| Some((id, deal, deal.over.clone()?))).collect();
        over.sort_by_key(|(_, deal, _)| deal.record.deal.terms.start);
        over.into_iter()
            .map(|(&id, deal, end)| ClosingDeal {
                id,
                terms: deal.record.deal.terms.clone(),
                made_on: deal.record.made_on,
                end,
            })
            .collect()
    }

    /// Acts on what the chain says of a deal's end. Returns nothing unless the deal is forgotten.
    pub fn conclude(&self, closing: &ClosingDeal, finality: Finality, clock: Clock) -> Option<ChangedRecords> {
        let tables = &mut *self.0.lock();
        // The auditor may have seen it alive since.
        let deal = tables.deals.get_mut(&closing.id).filter(|deal| deal.over.as_ref() == Some(&closing.end))?;
        deal.on_other_chain = finality == Finality::OtherChain;
        match finality {
            Finality::NotYet | Finality::OtherChain => return None,
            Finality::Undone => {
                deal.look_again();
                return None;
            }
            Finality::Final => {}
        }
        let entry = tables.deals.remove(&closing.id)?;
        let status = &closing.end.status;
        let may_list_any = tables.lacks_roster(&entry);
        let TrackedDeal { record, mut shares, .. } = entry;
        if may_list_any {
            shares = tables.vault_shares_of(record.deal.terms.owner).map(|(id, _)| *id).collect();
        }
        let promise = retention::promise(&record, status, clock);
        let past = promise.filter(|until| *until > clock.now && status.funded && record.deal.roster.is_some()).map(
            |kept_until| PastDealRecord {
                version: Version,
                keep_seconds: record.span().min(clock.grace).as_secs(),
                kept_until,
                record: record.clone(),
            },
        );
        tables.past.extend(past.iter().map(|past| (closing.id, PastDeal::of(closing.id, past))));
        // Each commit raises the time of a whole roster. For the shares that stay under a deal, the one record of the past
        // deal is enough, and spares a write for each.
        let covered = tables.under_deal(record.deal.terms.owner);
        let retime = |id: B256| {
            let share = tables.shares.get_mut(&id)?;
            let retimed = retention::retime(share, &record, status, clock);
            let before = std::mem::replace(share, retimed);
            let must_be_saved = share.keep_until > before.keep_until.max(clock.now);
            let is_covered = past.is_some() && before.was_funded && covered.contains(&id);
            // Its time may have risen while it was covered, and is saved once no later deal vouches for it.
            let is_unsaved = *share != before || share.keep_until > clock.now && record.deal.roster.is_some();
            (is_unsaved && !is_covered).then(|| RetimedShare { id, must_be_saved, record: share.clone() })
        };
        let shares = shares.into_iter().filter_map(retime).collect();
        let revised = record.from().filter(|from| tables.deals.get(from).is_some_and(|it| it.record.has_successor));
        Some(ChangedRecords { shares, revised, past })
    }

    /// Takes out the shares that nothing holds any more. Call `deleted` for each when the store is done with it.
    pub fn take_expired(&self, now: u64) -> Vec<B256> {
        let tables = &mut *self.0.lock();
        let in_deals: HashSet<B256> = tables.deals.values().flat_map(|deal| deal.shares.iter().copied()).collect();
        let lacking = tables.deals.values().filter(|deal| tables.lacks_roster(deal));
        let in_doubt: HashSet<Address> = lacking.map(|deal| deal.record.deal.terms.owner).collect();
        let has_all_deals = tables.has_all_deals;
        let expired = tables.shares.extract_if(|id, share| {
            let may_have_deal = in_deals.contains(id) || in_doubt.contains(&share.owner);
            retention::may_delete(share.keep_until, now, may_have_deal, has_all_deals)
        });
        let expired: Vec<B256> = expired.map(|(id, _)| id).collect();
        tables.deleting.extend(&expired);
        expired
    }

    /// Takes out the `parts` of a share, which no deal can list. Call `deleted` for each that it returns.
    pub fn take_parts(&self, parts: impl Iterator<Item = B256>) -> Vec<B256> {
        let tables = &mut *self.0.lock();
        let taken: Vec<B256> = parts.filter(|id| tables.shares.remove(id).is_some()).collect();
        tables.deleting.extend(&taken);
        taken
    }

    pub fn deleted(&self, id: B256) {
        let mut tables = self.0.lock();
        tables.deleting.remove(&id);
        tables.damaged.remove(&id);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use holdfast_chain::abi::{State, Status};
    use holdfast_formats::{Scheme, TagLayout};

    use super::*;

    const DEAL: B256 = B256::repeat_byte(1);
    const CLOCK: Clock = Clock { now: 100, grace: Duration::from_secs(50), tick: Duration::from_secs(1) };

    fn share(owner: Address) -> ShareRecord {
        ShareRecord::new(owner, TagLayout::new(Scheme::Paper, Default::default(), 1), None, 0)
    }

    /// An index with one share, long past its time, and one deal on it that was seen closed.
    fn closed(ended: bool) -> (StoreIndex, B256) {
        let deal = DealRecord::new(Terms::default().into(), None, None);
        let id = deal.deal.shares()[0];
        let share = share(Address::ZERO);
        let index = StoreIndex::new(vec![(id, share)], vec![(DEAL, deal)]);
        let status = Status { state: State::CLOSED, funded: true, ended, ..Status::default() };
        index.observe(DEAL, &status, Some(BlockNumHash::default()), Some(Wake::now()));
        (index, id)
    }

    #[test]
    fn a_share_goes_only_after_a_final_end_its_grace_and_a_search_of_the_chain() {
        let (index, id) = closed(false);
        index.confirm_all_deals();
        assert!(index.conclude(&index.closing()[0], Finality::OtherChain, CLOCK).is_none());
        assert!(index.take_expired(1000).is_empty());
        assert!(index.conclude(&index.closing()[0], Finality::Final, CLOCK).unwrap().shares[0].must_be_saved);
        assert_eq!((index.take_expired(149), index.take_expired(150)), (vec![], vec![id]));

        let (index, id) = closed(true);
        assert!(index.conclude(&index.closing()[0], Finality::Final, CLOCK).unwrap().shares[0].must_be_saved);
        assert!(index.take_expired(150).is_empty());
        index.confirm_all_deals();
        let record = index.share(id).unwrap();
        assert_eq!((index.take_expired(149), index.take_expired(150)), (vec![], vec![id]));
        assert!(!index.restore(id, record), "a share came back while it was being deleted");
    }

    #[test]
    fn nothing_of_an_owners_goes_while_it_has_a_deal_whose_shares_are_unknown() {
        let shares = [0, 1].map(|owner| (B256::repeat_byte(owner), share(Address::repeat_byte(owner))));
        let index = StoreIndex::new(shares.into(), vec![(DEAL, DealRecord::new(Terms::default().into(), None, None))]);
        index.confirm_all_deals();
        assert_eq!(index.take_expired(1000), [B256::repeat_byte(1)]);
        index.withdraw(DEAL);
        assert_eq!(index.take_expired(1000), [B256::ZERO]);
    }

    #[test]
    fn a_vault_has_its_grace_when_a_deal_closes_whose_roster_was_never_sent_again() {
        let share = ShareRecord { version: RecordVersion::VAULT, was_funded: true, ..share(Address::ZERO) };
        let index = StoreIndex::new(
            vec![(B256::ZERO, share)],
            vec![(DEAL, DealRecord::new(Terms::default().into(), None, None))],
        );
        let status = Status { state: State::CLOSED, funded: true, ..Status::default() };
        index.observe(DEAL, &status, Some(BlockNumHash::default()), Some(Wake::now()));
        index.confirm_all_deals();
        assert!(index.conclude(&index.closing()[0], Finality::Final, CLOCK).unwrap().shares[0].must_be_saved);
        assert_eq!((index.take_expired(149), index.take_expired(150)), (vec![], vec![B256::ZERO]));
    }

    #[test]
    fn a_share_that_was_replaced_since_a_revision_was_checked_is_not_signed_for() {
        use holdfast_protocol::vault::{Name, Roster, Share};

        let roster = Roster::new([Share::new(Name([1; 16]), 1).unwrap()]).ok();
        let record = DealRecord::new(crate::deal::AuditedDeal { terms: Terms::default(), roster }, None, None);
        let is_admitted = |length| {
            let layout = TagLayout::new(Scheme::Vault, Default::default(), length);
            let share = ShareRecord::new(Address::ZERO, layout, None, u64::MAX);
            StoreIndex::new(vec![(record.deal.shares()[0], share)], vec![]).admit(DEAL, record.clone()).is_ok()
        };
        assert_eq!([1, 1 << 20].map(is_admitted), [true, false]);
    }

    #[test]
    fn a_deal_that_is_seen_alive_again_is_not_forgotten() {
        let (index, _) = closed(true);
        let closing = index.closing().remove(0);
        index.observe(DEAL, &Status { state: State::AUDIT, funded: true, ..Status::default() }, None, None);
        assert!(index.conclude(&closing, Finality::Final, CLOCK).is_none() && index.has_deal(DEAL));
    }
}
