//! Made-up deals for unit tests.

use alloy::primitives::B128;
use holdfast_chain::abi::{State, Status};

use super::files::{FileDeal, OwnFiles};
use super::memo::{Manifest, Memo};
use crate::base::{Coding, Kind};
use crate::market::DealState;
use crate::transfer::Remote;

/// A running deal with a period of 10 for share `index` of a file named "file". Each provider has its own copy.
pub fn deal(file: u8, index: u16, provider: u8, start: u64, rounds: u32) -> FileDeal {
    let manifest = Manifest::new("file".to_owned(), Kind::File, 1, Coding { needed: 1, total: 2 });
    let memo = Memo::Share { file: Manifest { id: B128::repeat_byte(file), ..manifest }, index, url: String::new() };
    FileDeal { state: DealState::made_up(provider, start, rounds), memo }
}

pub fn removal(file: u8) -> FileDeal {
    in_state(State::CLOSED, FileDeal { memo: Memo::Removed(B128::repeat_byte(file)), ..deal(file, 0, 0, 0, 1) })
}

/// `deal`, in this `state` and not funded.
pub fn in_state(state: State, mut deal: FileDeal) -> FileDeal {
    deal.state.status = Status { state, ..Status::default() };
    deal
}

pub fn files(deals: Vec<FileDeal>) -> OwnFiles {
    OwnFiles::new(deals, |provider, _| (Remote::nowhere(provider), false))
}
