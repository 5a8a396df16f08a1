//! How a vault stands.

use std::collections::HashMap;
use std::time::Duration;

use alloy::primitives::{Address, B64, B256};
use holdfast_chain::{Beacon, Contract};
use serde::{Serialize, Serializer};

use super::catalog::{Catalog, Object, Pack, Slot};
use super::state::Vault;
use crate::base::{Coding, Error, Kind, json};
use crate::market::{Health, Misses, ShareStatus, ends_soon};
use crate::transfer::{Availability, Remote};

/// A file or a folder in a vault, or all of restic's repository.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ObjectStatus {
    /// Its name.
    pub name: String,
    /// What it is.
    pub kind: Kind,
    /// Its size in bytes.
    pub size: u64,
    /// When it was stored, in Unix seconds.
    pub stored_at: u64,
    /// How many slots hold a share of it and pass their audits.
    pub healthy_shares: u16,
    #[serde(flatten)]
    coding: Coding,
    in_vault: bool,
    expiring: bool,
    needs_care: bool,
}

impl ObjectStatus {
    /// Counts `other` as a part of this one, if it has the same name.
    fn absorb(&mut self, other: &Self) -> bool {
        if self.name == other.name {
            self.size += other.size;
            self.stored_at = self.stored_at.max(other.stored_at);
            self.healthy_shares = self.healthy_shares.min(other.healthy_shares);
            self.needs_care |= other.needs_care;
        }
        self.name == other.name
    }
}

/// A vault.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct VaultStatus {
    /// What the contract has of its catalog.
    pub head: B256,
    /// How many slots it has, and how many restore an object.
    #[serde(flatten)]
    pub coding: Coding,
    /// All its slots, in order.
    pub slots: Vec<ShareStatus>,
    /// Its objects, by name. JSON has only their number.
    #[serde(serialize_with = "length")]
    pub objects: Vec<ObjectStatus>,
    /// The size of those objects.
    pub size: u64,
    /// How many packs hold them. Each commit that stores makes one, and a vault has room for 1,023.
    pub packs: usize,
    /// The size of those packs, with the objects that have been removed from them.
    pub packed_size: u64,
    /// The time from one audit to the next.
    #[serde(rename = "everySeconds", serialize_with = "json::seconds")]
    pub every: Duration,
    /// How long until its term ends, unless it has.
    #[serde(rename = "expiresInSeconds", serialize_with = "json::seconds")]
    pub expires_in: Option<Duration>,
    /// How long K of its providers say that they keep what is removed. Only `status` finds this out.
    #[serde(rename = "keepRemovedSeconds", serialize_with = "json::seconds")]
    pub keep_removed: Option<Duration>,
    /// Its term ends soon, or has ended.
    pub expiring: bool,
    /// It should be repaired or renewed.
    pub needs_care: bool,
    /// What its deals are paid in, unless that is ether.
    #[serde(serialize_with = "json::text_or_null")]
    pub token: Option<Address>,
    /// Only `status` finds this out.
    #[serde(flatten)]
    pub availability: Option<Availability>,
}

fn length<S: Serializer>(objects: &[ObjectStatus], out: S) -> Result<S::Ok, S::Error> {
    objects.len().serialize(out)
}

/// How `slot` stands, if its last audit had this verdict.
fn health(vault: &Vault, slot: &Slot, last_passed: Option<bool>) -> Health {
    match last_passed {
        _ if vault.strikes_left(slot) == 0 => Health::Lost,
        _ if !vault.latest(slot).status.is_live() => Health::Expired,
        Some(false) if vault.misses(slot) > slot.deal.mended => Health::Failing,
        _ if vault.is_lagging(slot) || !vault.gaps(slot).is_empty() => Health::Lagging,
        _ => Health::Ok,
    }
}

impl Vault {
    pub fn slot_statuses(&self, beacon: &Beacon, misses: &Misses) -> Vec<ShareStatus> {
        let objects: HashMap<B64, usize> =
            self.catalog.packs.iter().map(|pack| (pack.id, pack.objects.len())).collect();
        let describe = |(index, slot, remote): (u16, &Slot, &Remote)| {
            let deals = self.deals_of(slot);
            let record = deals.iter().fold(slot.record.clone(), |record, deal| record.and(deal, misses));
            ShareStatus {
                index,
                health: health(self, slot, record.recent.last().copied()),
                provider: Some(remote.address().to_string()),
                objects_lacking: self.gaps(slot).iter().map(|pack| objects[pack]).sum(),
                current: !self.is_lagging(slot),
                ..ShareStatus::of(beacon, remote, &deals, record, self.now.tick)
            }
        };
        self.slots().map(describe).collect()
    }
}

impl VaultStatus {
    /// The vault with the object `name` alone, or with all.
    pub(crate) async fn read(contract: &Contract, vault: &Vault, name: Option<&str>) -> Result<Self, Error> {
        let beacon = &contract.beacon;
        let Catalog { rules, packs, .. } = &vault.catalog;
        let slots =
            vault.slot_statuses(beacon, &Misses::of_mixed(contract, vault.now.block, vault.deals().iter()).await?);
        let left = rules.until.saturating_sub(vault.now.tick);
        let some_have_ended = left < rules.period && slots.iter().any(|slot| slot.health == Health::Expired);
        let expiring = left == 0 || some_have_ended || ends_soon(beacon, left - 1, rules.term());

        let healthy = vault.share_counts(|index| slots[usize::from(index)].health.is_passing());
        let describe = |(pack, object): (&Pack, &Object)| ObjectStatus {
            name: object.name.clone(),
            kind: object.kind,
            size: object.size,
            stored_at: object.stored_at.unwrap_or(pack.stored_at),
            healthy_shares: healthy[&pack.id],
            coding: rules.coding(),
            in_vault: true,
            expiring,
            needs_care: expiring || healthy[&pack.id] < rules.total,
        };
        let named = vault.catalog.objects().filter(|(_, object)| name.is_none_or(|name| name == object.name));
        let mut objects: Vec<ObjectStatus> = named.map(describe).collect();
        objects.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        objects.dedup_by(|part, whole| whole.absorb(part));
        Ok(Self {
            head: vault.head.0,
            coding: rules.coding(),
            size: objects.iter().map(|object| object.size).sum(),
            objects,
            packs: packs.len(),
            packed_size: packs.iter().map(|pack| pack.size).sum(),
            every: beacon.duration(rules.period),
            expires_in: (left > 0).then(|| beacon.duration(left)),
            expiring,
            needs_care: expiring || ShareStatus::healthy(&slots) < slots.len(),
            slots,
            token: contract.asset.token,
            keep_removed: None,
            availability: None,
        })
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::{State, Status};

    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn a_slot_shows_the_worst_that_is_true_of_it() {
        let of = |change: fn(&mut Slot), status: Status, last_passed| {
            let mut catalog = catalog();
            change(&mut catalog.slots[0]);
            let vault = vault(catalog, |_| status.clone());
            health(&vault, &vault.catalog.slots[0], last_passed)
        };
        assert_eq!(of(|_| (), running(1), Some(true)), Health::Ok);
        assert_eq!(of(|slot| slot.deal.shares.clear(), running(0), None), Health::Lagging);
        assert_eq!(of(|slot| slot.deal.shares.clear(), running(1), Some(false)), Health::Failing);
        assert_eq!(of(|slot| slot.deal.mended = 1, running(1), Some(false)), Health::Ok);
        assert_eq!(of(|_| (), Status { state: State::CLOSED, ..running(1) }, Some(false)), Health::Expired);
        assert_eq!(of(|slot| slot.record.misses = 2, running(1), Some(true)), Health::Lost);
        assert_eq!(of(|slot| (slot.record.misses, slot.deal.lost_at) = (2, 4), running(1), Some(true)), Health::Ok);
    }
}
