//! A made-up vault for unit tests.

use alloy::primitives::{Address, B64, B128, B256};
use holdfast_chain::abi::{State, Status, Terms};

use super::catalog::{Catalog, Head, Object, Pack, Rules, Slot, SlotDeal, StoredShare};
use super::state::Vault;
use crate::base::Kind;
use crate::market::Moment;

pub fn slot_deal(provider: u8, start: u64) -> SlotDeal {
    let shares = vec![(B64::ZERO, StoredShare(B128::repeat_byte(provider), 1))];
    let provider = Address::repeat_byte(provider);
    let terms = Terms { provider, start, period: 10, rounds: 9, strikes: 3, fee: 7, ..Terms::default() };
    SlotDeal { terms, shares, lost_at: 3, ..SlotDeal::default() }
}

/// 2 of 3, with one pack of the objects "a" and "b".
pub fn catalog() -> Catalog {
    let object = |name: &str, offset| Object { offset, ..Object::new(name.into(), Kind::File, 5, B256::ZERO) };
    let objects = vec![object("a", 0), object("b", 5)];
    Catalog {
        commits: vec![B64::ZERO],
        rules: Rules { needed: 2, total: 3, period: 10, rounds: 9, strikes: 3, until: 190, ..Rules::default() },
        packs: vec![Pack {
            id: B64::ZERO,
            size: 10,
            hash: B256::ZERO,
            stored_at: 0,
            objects,
            damaged: false,
            stranded: Vec::new(),
        }],
        slots: (1..=3).map(|provider| Slot { deal: slot_deal(provider, 100), ..Slot::default() }).collect(),
        ..Catalog::default()
    }
}

pub fn running(misses: u32) -> Status {
    Status { state: State::AUDIT, funded: true, rounds: 9, round: misses, misses, ..Status::default() }
}

/// `catalog` on a chain where each deal has this `status`.
pub fn vault(catalog: Catalog, status: impl Fn(&Terms) -> Status) -> Vault {
    let statuses = Vault::terms_in(&catalog).iter().map(|terms| (status(terms), 0)).collect();
    Vault::new(Head(B256::ZERO), catalog, statuses, Moment::default(), (1, Address::ZERO)).unwrap()
}
