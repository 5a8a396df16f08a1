//! What a home remembers of the chain between commands.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B128};
use holdfast_chain::{Deal, History};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::Inventory;
use crate::Secret;
use crate::local::Local;
use crate::manifest::Memo;

pub(super) const FILE: &str = "deals.json";

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Cache {
    pub history: History,
    /// The files that were last seen, so that a node which lacks them is not believed.
    pub files: Vec<KnownFile>,
    /// Each provider's last listed URL, and a block after which it may have listed another.
    pub urls: BTreeMap<Address, (String, u64)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct KnownFile {
    id: B128,
    name: String,
    /// False if only its deals were seen, and not whether they were funded.
    paid: bool,
}

/// Version 1 took a node's word that there were no other deals.
#[derive(Deserialize)]
struct Version1 {
    #[allow(dead_code, reason = "reading it checks it")]
    version: Version<1>,
    deals: Vec<Deal>,
}

impl Cache {
    pub fn read(local: &Local, secret: &Secret) -> Self {
        let migrate = |Version1 { deals, .. }| {
            let file = |deal: &Deal| match Memo::open(secret, deal.terms.name, &deal.memo) {
                Ok(Memo::Share { file, .. }) => Some(KnownFile { id: file.id, name: file.name, paid: false }),
                _ => None,
            };
            Self { files: deals.iter().filter_map(file).collect(), history: History::of(deals), urls: BTreeMap::new() }
        };
        local.read_checked::<2, _>(FILE).or_else(|| local.read(FILE).map(migrate)).unwrap_or_default()
    }

    pub fn write(&self, local: &Local) {
        // A home that cannot be written to only makes the next scan longer.
        let _ = local.write_checked::<2>(FILE, self);
    }

    /// The names of the known files that `inventory` neither has nor shows to be removed.
    pub fn vanished_from(&self, inventory: &Inventory) -> Vec<String> {
        let mut funded: BTreeMap<B128, bool> = inventory.removed.iter().map(|id| (*id, true)).collect();
        for (file, deal) in inventory.deals.iter().filter_map(|deal| Some((deal.file()?, deal))) {
            *funded.entry(file.id).or_default() |= deal.status.funded;
        }
        let is_there = |file: &&KnownFile| funded.get(&file.id).is_some_and(|funded| *funded || !file.paid);
        let mut names: Vec<String> = self.files.iter().filter(|it| !is_there(it)).map(|it| it.name.clone()).collect();
        names.sort();
        names.dedup();
        names
    }

    pub fn remember(&mut self, inventory: &Inventory) {
        let known = |file: &super::File| KnownFile { id: file.manifest.id, name: file.name.clone(), paid: true };
        self.files = inventory.files.iter().map(known).collect();
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::{State, Status};

    use super::*;
    use crate::inventory::OwnDeal;
    use crate::inventory::fixture::{deal, inventory, removal};

    #[test]
    fn a_paid_file_is_missed_unless_it_was_removed() {
        let (mut cache, paid) = (Cache::default(), deal(1, 0, 1, 100, 5));
        cache.remember(&inventory(vec![paid.clone()]));
        let unfunded = OwnDeal { status: Status { state: State::FREEZE, ..Status::default() }, ..paid.clone() };
        assert_eq!(cache.vanished_from(&inventory(vec![])), ["file"]);
        assert_eq!(cache.vanished_from(&inventory(vec![unfunded])), ["file"]);
        assert!(cache.vanished_from(&inventory(vec![paid, removal(1)])).is_empty());
    }
}
