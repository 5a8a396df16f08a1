//! Made-up deals for unit tests.

use alloy::primitives::{Address, B128, B256};
use holdfast_chain::abi::{State, Status, Terms};

use super::{Inventory, Moment, OwnDeal};
use crate::Kind;
use crate::manifest::{Manifest, Memo};
use crate::remote::Remote;

/// A running deal with a period of 10 for share `index` of a file named "file". Each provider has its own copy.
pub fn deal(file: u8, index: u16, provider: u8, start: u64, rounds: u32) -> OwnDeal {
    let file = Manifest { id: B128::repeat_byte(file), ..Manifest::new("file".to_owned(), Kind::File, 1, 1, 2) };
    let (name, provider) = (B256::repeat_byte(provider), Address::repeat_byte(provider));
    OwnDeal {
        id: rand::random::<[u8; 32]>().into(),
        block: 1,
        terms: Terms { provider, name, start, period: 10, window: 10, rounds, fee: 7, ..Terms::default() },
        status: Status { state: State::AUDIT, rounds, funded: true, ..Status::default() },
        memo: Ok(Memo::Share { file, index, url: String::new() }),
    }
}

pub fn removal(file: u8) -> OwnDeal {
    let status = Status { state: State::CLOSED, ..Status::default() };
    OwnDeal { status, memo: Ok(Memo::Removed(B128::repeat_byte(file))), ..deal(file, 0, 0, 0, 1) }
}

pub fn inventory(deals: Vec<OwnDeal>) -> Inventory {
    Inventory::new(deals, Moment::default(), Remote::nowhere)
}
