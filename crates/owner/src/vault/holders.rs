//! What a vault's providers hold, for those who download it or examine them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use alloy::primitives::{Address, B64};
use holdfast_formats::Scheme;

use super::catalog::{Catalog, Object, Pack, Slot, StoredShare, StrandedShare};
use super::state::Vault;
use crate::base::{Error, Kind, NameError};
use crate::owner::Owner;
use crate::transfer::{
    Download, HeldShare, Holder, HolderGroup, Layout, ObjectReader, PackScan, Remote, ShareCopy, ShareOf,
};

impl Vault {
    fn copies(&self, owner: &Owner, pack: &Pack) -> Vec<ShareCopy> {
        let in_slot = |(index, slot, remote): (u16, &Slot, &Remote)| {
            let share = self.shares_in(index).iter().find(|(of, _)| *of == pack.id)?.1.into();
            Some(ShareCopy { index, share, remote: remote.clone(), is_replaced: self.strikes_left(slot) == 0 })
        };
        let stranded = |it: &StrandedShare| ShareCopy {
            index: it.slot,
            share: it.share.into(),
            remote: owner.remote(it.provider, &it.url),
            is_replaced: true,
        };
        self.slots().filter_map(in_slot).chain(pack.stranded.iter().map(stranded)).collect()
    }

    pub fn download(&self, owner: &Owner, pack: &Pack) -> Arc<Download> {
        Download::new(&owner.keys, self.catalog.rules.layout(pack), self.copies(owner, pack).into_iter())
    }

    /// The bytes of one share of each of these `packs`.
    pub fn share_bytes_of(&self, packs: &[B64]) -> u64 {
        let wanted = self.catalog.packs.iter().filter(|pack| packs.contains(&pack.id));
        wanted.map(|pack| self.catalog.rules.layout(pack).share_bytes()).sum()
    }

    /// Downloads the `wanted` ranges of `pack`, to see what cannot be read now. The providers that are `expected` must answer.
    pub async fn scan(
        &self,
        owner: &Owner,
        pack: &Pack,
        wanted: Vec<Range<u64>>,
        expected: &[Address],
    ) -> Result<PackScan, Error> {
        let may_be_absent = |copy: &ShareCopy| !expected.contains(&copy.remote.address());
        PackScan::scan(&owner.keys, self.catalog.rules.layout(pack), self.copies(owner, pack), wanted, may_be_absent)
            .await
    }

    /// Those of the objects that are `wanted` that cannot be read now.
    pub async fn unreadable(
        &self,
        owner: &Owner,
        wanted: impl Fn(&Pack, &Object) -> bool,
    ) -> Result<Vec<Object>, Error> {
        let mut lost = Vec::new();
        for pack in self.catalog.packs.iter().map(|pack| pack.with_only(|object| wanted(pack, object))) {
            let unreadable = self.scan(owner, &pack, pack.runs(), &[]).await?;
            lost.extend(pack.objects.into_iter().filter(|object| object.is_hit(&unreadable)));
        }
        Ok(lost)
    }

    pub fn reader(&self, owner: &Owner, name: &str) -> Result<ObjectReader, Error> {
        let name = name.to_owned();
        match self.catalog.objects().find(|(_, object)| object.name == name) {
            None => Err(NameError::Unknown(name).into()),
            Some((_, Object { kind: Kind::Restic, .. })) => Err(NameError::IsRepository(name).into()),
            Some((pack, &Object { kind, size, hash, stamp, offset, .. })) => Ok(ObjectReader {
                name,
                kind,
                size,
                hash,
                stamp,
                offset,
                download: self.download(owner, pack),
                ui: owner.ui.clone(),
            }),
        }
    }

    /// The providers of its slots, as the holders of all its packs, or of those that have the object `name`.
    pub fn holders(&self, name: Option<&str>) -> HolderGroup {
        let Catalog { packs, rules, .. } = &self.catalog;
        let layouts: HashMap<B64, Layout> = packs.iter().map(|pack| (pack.id, rules.layout(pack))).collect();
        let holder = |(index, slot, remote): (u16, &Slot, &Remote)| {
            let of_packs =
                slot.deal.shares.iter().map(|(id, share)| (ShareOf::Pack(*id), share, layouts.get(id).copied()));
            let catalog_layout = self.head.layout().filter(|_| !self.is_lagging(slot));
            let of_catalog = slot.deal.catalog.iter().map(|share| (ShareOf::Catalog, share, catalog_layout));
            let held = |(of, share, layout): (ShareOf, &StoredShare, Option<Layout>)| HeldShare {
                of: if layout.is_some() { of } else { ShareOf::Dropped },
                share: (*share).into(),
                layout,
            };
            Holder {
                index,
                remote: remote.clone(),
                scheme: Scheme::Vault,
                terms: slot.deal.terms.clone(),
                shares: of_packs.chain(of_catalog).map(held).collect(),
                gaps: self.gaps(slot),
                is_retired: self.retired.contains(&remote.address()),
            }
        };
        let has_name = |pack: &&Pack| name.is_none_or(|name| pack.objects.iter().any(|object| object.name == name));
        // A restore from the card alone needs a copy of the newest catalog as well.
        let contents =
            packs.iter().filter(has_name).map(|pack| ShareOf::Pack(pack.id)).chain([ShareOf::Catalog]).collect();
        HolderGroup {
            needed: rules.needed,
            contents,
            is_partial: name.is_some(),
            holders: self.slots().map(holder).collect(),
        }
    }
}
