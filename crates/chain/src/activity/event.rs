//! The events that move an owner's money.

use alloy::primitives::{B256, U256};
use alloy::rpc::types::Log;
use alloy::sol_types::SolEvent;

use crate::abi::IAudit::{Cancelled, Closed, Ending, Fail, Inited, Pass, Withdrawn};
use crate::abi::IRevisableAudit::{Deposited, HeadSet, Revised};
use crate::abi::IVouchableAudit::Vouched;

/// Those whose first topic is a deal's id.
pub(super) const OF_A_DEAL: [B256; 8] = [
    Inited::SIGNATURE_HASH,
    Pass::SIGNATURE_HASH,
    Vouched::SIGNATURE_HASH,
    Fail::SIGNATURE_HASH,
    Revised::SIGNATURE_HASH,
    Ending::SIGNATURE_HASH,
    Closed::SIGNATURE_HASH,
    Cancelled::SIGNATURE_HASH,
];

/// Those whose first topic is an account.
pub(super) const OF_AN_ACCOUNT: [B256; 3] =
    [HeadSet::SIGNATURE_HASH, Deposited::SIGNATURE_HASH, Withdrawn::SIGNATURE_HASH];

/// Something that happened to one of an owner's deals, or to its credit. `docs/reference/contracts.md` says what each
/// does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Event {
    /// The owner called `revise`. The deals that the same transaction funds are paid from its credit.
    Committed,
    Funded {
        deal: B256,
    },
    Passed {
        deal: B256,
    },
    Vouched {
        deal: B256,
        pay: u128,
    },
    Missed {
        deal: B256,
        first_round: u32,
        count: u32,
    },
    Revised {
        from: B256,
        to: B256,
    },
    Ending {
        deal: B256,
        rounds: u32,
    },
    /// Also for a deal that was cancelled before it was funded.
    Closed {
        deal: B256,
    },
    Deposited(U256),
    Withdrawn(U256),
}

/// An event, with when and where the chain logged it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoggedEvent {
    /// What happened.
    pub event: Event,
    /// Its block.
    pub block: u64,
    /// That block's Unix time.
    pub time: u64,
    /// The hash of its transaction.
    pub transaction: B256,
}

impl Event {
    pub(super) fn decode(log: &Log) -> Option<Self> {
        fn read<E: SolEvent>(log: &Log) -> Option<E> {
            E::decode_log_data(log.data()).ok()
        }
        Some(match *log.topic0()? {
            HeadSet::SIGNATURE_HASH => Self::Committed,
            Inited::SIGNATURE_HASH => Self::Funded { deal: read::<Inited>(log)?.id },
            Pass::SIGNATURE_HASH => Self::Passed { deal: read::<Pass>(log)?.id },
            Vouched::SIGNATURE_HASH => read(log).map(|Vouched { id, pay, .. }| Self::Vouched { deal: id, pay })?,
            Fail::SIGNATURE_HASH => {
                let Fail { id, firstRound: first_round, count } = read(log)?;
                Self::Missed { deal: id, first_round, count }
            }
            Revised::SIGNATURE_HASH => read(log).map(|Revised { from, to }| Self::Revised { from, to })?,
            Ending::SIGNATURE_HASH => read(log).map(|Ending { id, rounds }| Self::Ending { deal: id, rounds })?,
            Closed::SIGNATURE_HASH => Self::Closed { deal: read::<Closed>(log)?.id },
            Cancelled::SIGNATURE_HASH => Self::Closed { deal: read::<Cancelled>(log)?.id },
            Deposited::SIGNATURE_HASH => Self::Deposited(read::<Deposited>(log)?.amount),
            Withdrawn::SIGNATURE_HASH => Self::Withdrawn(read::<Withdrawn>(log)?.amount),
            _ => return None,
        })
    }

    /// The deal that it has closed, if it is such an event.
    pub(super) fn closed_deal(self) -> Option<B256> {
        if let Self::Closed { deal } = self { Some(deal) } else { None }
    }
}
