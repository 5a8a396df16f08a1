//! What there is room for. Growth is refused early, so that the vaults that are here can still be kept up.

use std::collections::HashSet;

use alloy::primitives::{Address, B256};

use super::{StoreIndex, Tables};
use crate::deal::CATALOG_GROWTH;
use crate::error::Refusal;

/// Even an empty share takes a folder, three files and memory.
const MIN_SHARE_BYTES: u64 = 64 << 10;
/// One part in so many of the capacity is kept for upkeep.
const UPKEEP_PART: u64 = 20;
/// The share of the largest catalog that an owner writes.
const LARGEST_CATALOG: u64 = 257 << 20;

/// The provider's limits, and the state of its disk.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub capacity: u64,
    pub free_on_disk: Option<u64>,
    pub max_uploads: usize,
    pub is_retiring: bool,
}

/// What room is wanted for. Each may use room that those before it may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Growth,
    /// A share that takes the place of others in a vault, as after a repair or a merge.
    Upkeep,
    /// A vault's next catalog, without which its owner can neither renew nor remove anything.
    Catalog,
}

impl Room {
    /// Checks that `bytes` fit beside those that are `used`, of which some are still `arriving`.
    fn check(self, purpose: Purpose, bytes: u64, used: u64, arriving: u64) -> Result<(), Refusal> {
        // Even a catalog leaves some of the disk free, so that records can still be written.
        let (most_used, left_on_disk) = match purpose {
            Purpose::Growth => (self.capacity - self.capacity / UPKEEP_PART, 512 << 20),
            Purpose::Upkeep => (self.capacity, 128 << 20),
            Purpose::Catalog => (u64::MAX, 16 << 20),
        };
        if self.is_retiring && purpose != Purpose::Catalog {
            return Err(Refusal::retiring());
        }
        if used.saturating_add(bytes) > most_used {
            return Err(Refusal::NoRoom("the share does not fit this provider's capacity"));
        }
        if self.free_on_disk.is_some_and(|free| free < arriving.saturating_add(bytes).saturating_add(left_on_disk)) {
            return Err(Refusal::NoRoom("the provider's disk is full"));
        }
        Ok(())
    }
}

/// The bytes that one owner has in the store.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holdings {
    /// In its vault's shares that a funded deal lists, or has listed.
    paid: u64,
    /// In the largest of those.
    largest: u64,
    /// In its vault's other shares, and in its uploads that are under way.
    unpaid: u64,
}

impl Holdings {
    pub fn has_vault(self) -> bool {
        self.paid > 0
    }

    /// Whether `bytes` more could be upkeep, which at most replaces all that the owner has.
    pub fn may_be_upkeep(self, bytes: u64) -> bool {
        self.has_vault() && self.unpaid.saturating_add(bytes) <= self.paid.saturating_add(CATALOG_GROWTH)
    }

    /// Whether a share of `bytes` could be the next catalog. Shares are encrypted, so the last one may be any of them.
    pub fn may_be_catalog(self, bytes: u64) -> bool {
        self.has_vault() && bytes <= self.largest.min(LARGEST_CATALOG) + CATALOG_GROWTH
    }
}

impl Tables {
    fn arriving(&self) -> u64 {
        self.uploading.values().map(|(_, bytes)| bytes).sum()
    }

    fn used(&self) -> u64 {
        self.shares.values().map(|share| share.stored.max(MIN_SHARE_BYTES)).sum::<u64>() + self.arriving()
    }

    pub(super) fn check_room(&self, purpose: Purpose, bytes: u64, room: Room) -> Result<(), Refusal> {
        room.check(purpose, bytes, self.used(), self.arriving())
    }
}

impl StoreIndex {
    /// The bytes that are stored or promised.
    pub fn used(&self) -> u64 {
        self.0.lock().used()
    }

    pub fn check_room(&self, purpose: Purpose, bytes: u64, room: Room) -> Result<(), Refusal> {
        self.0.lock().check_room(purpose, bytes, room)
    }

    /// The bytes of all the shares of `owner`. None unless a funded deal holds one of them, or has held one.
    pub fn stored_by_customer(&self, owner: Address) -> Option<u64> {
        let tables = self.0.lock();
        let shares = || tables.shares.values().filter(|share| share.owner == owner);
        let has_deal = tables.deals.values().any(|deal| deal.record.deal.terms.owner == owner && deal.is_funded());
        (has_deal || shares().any(|share| share.was_funded)).then(|| shares().map(|share| share.stored).sum())
    }

    pub fn holdings(&self, owner: Address) -> Holdings {
        let tables = &mut *self.0.lock();
        let funded = tables.deals.values().filter(|deal| deal.record.deal.terms.owner == owner && deal.is_funded());
        let listed: HashSet<B256> = funded.flat_map(|deal| deal.shares.iter().copied()).collect();
        let arriving = tables.uploading.values().filter(|(other, _)| *other == owner).map(|(_, bytes)| bytes).sum();

        let mut holdings = Holdings { unpaid: arriving, ..Holdings::default() };
        for (id, share) in tables.vault_shares_of(owner) {
            let bytes = share.stored.max(MIN_SHARE_BYTES);
            if share.was_funded || listed.contains(id) {
                holdings.paid += bytes;
                holdings.largest = holdings.largest.max(bytes);
            } else {
                holdings.unpaid += bytes;
            }
        }
        holdings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;
    const ROOM: Room = Room { capacity: 100 * MIB, free_on_disk: None, max_uploads: 1, is_retiring: false };

    /// Whether a MiB fits as growth, as upkeep and as a catalog.
    fn fits(room: Room, used: u64) -> [bool; 3] {
        [Purpose::Growth, Purpose::Upkeep, Purpose::Catalog].map(|purpose| room.check(purpose, MIB, used, 0).is_ok())
    }

    #[test]
    fn growth_is_refused_first_and_a_catalog_only_by_a_full_disk() {
        let (all, upkeep, catalog) = ([true; 3], [false, true, true], [false, false, true]);
        assert_eq!([94, 95, 99, 100].map(|used| fits(ROOM, used * MIB)), [all, upkeep, upkeep, catalog]);
        let with_free = |free: u64| fits(Room { free_on_disk: Some(free * MIB), ..ROOM }, 0);
        assert_eq!([513, 512, 128, 16].map(with_free), [all, upkeep, catalog, [false; 3]]);
        assert_eq!(fits(Room { is_retiring: true, ..ROOM }, 0), catalog);
    }

    #[test]
    fn an_owner_takes_of_the_kept_room_only_in_proportion_to_its_vault() {
        assert!(!Holdings::default().may_be_upkeep(1) && !Holdings::default().may_be_catalog(1));
        let vault = Holdings { paid: 10 * MIB, largest: 4 * MIB, unpaid: 3 * MIB };
        assert!(vault.may_be_upkeep(7 * MIB) && !vault.may_be_upkeep(8 * MIB));
        assert!(vault.may_be_catalog(4 * MIB) && !vault.may_be_catalog(5 * MIB));
        assert!(!Holdings { largest: 999 * MIB, ..vault }.may_be_catalog(258 * MIB));
        // What an interrupted `put` has left behind must not block a removal.
        assert!(Holdings { unpaid: 999 * MIB, ..vault }.may_be_catalog(MIB));
    }
}
