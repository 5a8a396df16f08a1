//! What could really be restored, by what is on the providers' disks. None of the owner's rules has a say here.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use alloy::primitives::Address;

use super::World;
use super::provider::{Damage, Rot};
use crate::transfer::PackScan;
use crate::vault::catalog::{Object, Pack, StoredShare};

const SEGMENT_BYTES: u64 = 16 << 10;

/// Which segments count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reach {
    /// Those that a download would get now.
    Served,
    /// Also the undamaged shares of providers that are down or withhold, since they may come back.
    OnDisk,
    /// Those that are served, and those with damage that no sample can be expected to find.
    ServedButForHiddenRot,
}

/// A share that is within reach, with its place in the code.
struct Copy<'w> {
    index: u16,
    damage: Option<&'w Damage>,
}

/// The places in the code that have a good segment in `row`.
fn good_in(copies: &[Copy], row: u64) -> impl Iterator<Item = u16> {
    let good = copies.iter().filter(|copy| copy.damage.is_none_or(|damage| !damage.rows.contains(&row)));
    let places = good.fold(0_u32, |places, copy| places | 1 << copy.index);
    (0..32).filter(move |index| places >> index & 1 == 1)
}

impl World {
    fn copy(&self, index: u16, account: Address, share: StoredShare, reach: Reach) -> Option<Copy<'_>> {
        let provider = self.provider(account);
        let damage = provider
            .shares
            .get(&share.0)
            .filter(|damage| provider.serves() || reach == Reach::OnDisk && damage.is_none())?
            .as_ref();
        let counts = |damage: &&Damage| damage.rot != Rot::Hidden || reach != Reach::ServedButForHiddenRot;
        Some(Copy { index, damage: damage.filter(counts) })
    }

    /// The shares of `pack` that the catalog leads to.
    fn copies(&self, pack: &Pack, reach: Reach) -> Vec<Copy<'_>> {
        let vault = self.vault();
        let in_slots = vault.slots().filter_map(|(index, slot, remote)| {
            self.copy(index, remote.address(), slot.deal.share_of(pack.id)?, reach)
        });
        in_slots.chain(pack.stranded.iter().filter_map(|it| self.copy(it.slot, it.provider, it.share, reach))).collect()
    }

    fn needed(&self) -> usize {
        self.vault().catalog.rules.needed.into()
    }

    fn row_bytes(&self) -> u64 {
        SEGMENT_BYTES * self.needed() as u64
    }

    /// The rows of segments that hold so many bytes of a pack, from `offset` on.
    pub(super) fn rows(&self, offset: u64, size: u64) -> Range<u64> {
        offset / self.row_bytes()..(offset + size).div_ceil(self.row_bytes())
    }

    /// What a download of all of `pack` finds.
    pub(in crate::vault) fn scan(&self, pack: &Pack) -> PackScan {
        let copies = self.copies(pack, Reach::Served);
        let mut scan = PackScan::default();
        for row in self.rows(0, pack.size).filter(|row| good_in(&copies, *row).count() < self.needed()) {
            scan.ranges.push(row * self.row_bytes()..(row + 1) * self.row_bytes());
            scan.helping.extend(good_in(&copies, row).map(usize::from));
        }
        scan
    }

    /// For each object that can be restored, how many more of its shares could be lost.
    pub fn margins(&self, reach: Reach) -> BTreeMap<String, usize> {
        let mut margins = BTreeMap::new();
        for pack in &self.vault().catalog.packs {
            let copies = self.copies(pack, reach);
            for Object { name, offset, size, .. } in &pack.objects {
                let fewest = self.rows(*offset, *size).map(|row| good_in(&copies, row).count()).min().unwrap();
                margins.extend(fewest.checked_sub(self.needed()).map(|margin| (name.clone(), margin)));
            }
        }
        margins
    }

    pub fn readable(&self, reach: Reach) -> BTreeSet<String> {
        self.margins(reach).into_keys().collect()
    }

    /// How many providers serve the newest catalog whole, under a deal that is live.
    pub fn catalog_copies(&self) -> usize {
        let vault = self.vault();
        let has_it = |account: Address| {
            let share = vault.head.share(&super::KEYS, account).into();
            self.copy(0, account, share, Reach::ServedButForHiddenRot).is_some_and(|copy| copy.damage.is_none())
        };
        let terms = vault.catalog.slots.iter().map(|slot| &slot.deal.terms);
        terms.filter(|terms| self.chain.status(terms).is_live() && has_it(terms.provider)).count()
    }
}
