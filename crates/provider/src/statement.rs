//! The books as an operator reads them: by month, and by owner.

use std::collections::{BTreeMap, HashMap, HashSet};

use alloy::primitives::{Address, B256, U256};
use serde::Serialize;
use serde_with::{DisplayFromStr, serde_as};

use crate::books::{Entry, MonthRecord, NO_OWNER};
use crate::records::ShareRecord;

/// One month, by UTC.
#[serde_as]
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct MonthStatement {
    /// Such as `2027-01`.
    pub month: String,
    /// All that was booked in it.
    #[serde(flatten)]
    pub entry: Entry,
    /// What went to the payout address.
    #[serde_as(as = "DisplayFromStr")]
    pub paid_out: U256,
}

/// One owner, over all months.
#[serde_as]
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct OwnerStatement {
    /// Its account.
    #[serde_as(as = "DisplayFromStr")]
    pub owner: Address,
    /// The bytes of its shares that are under audit.
    pub held_bytes: u64,
    /// Those of its other shares: of earlier states, in their grace, or waiting for a deal.
    pub kept_bytes: u64,
    /// All that was booked for it.
    #[serde(flatten)]
    pub entry: Entry,
}

pub(crate) fn by_month(months: &[MonthRecord]) -> Vec<MonthStatement> {
    let of = |record: &MonthRecord| MonthStatement {
        month: record.month.clone(),
        entry: record.owners.values().copied().fold(Entry::default(), Entry::plus),
        paid_out: record.paid_out,
    };
    months.iter().map(of).collect()
}

/// The owners who hold most come first. Of the `shares`, live deals list those that are `audited`.
pub(crate) fn by_owner(
    months: &[MonthRecord],
    shares: &HashMap<B256, ShareRecord>,
    audited: &HashSet<B256>,
) -> Vec<OwnerStatement> {
    let mut owners = BTreeMap::<Address, OwnerStatement>::new();
    for (owner, entry) in months.iter().flat_map(|month| &month.owners).filter(|(owner, _)| **owner != NO_OWNER) {
        let line = owners.entry(*owner).or_default();
        line.entry = line.entry.plus(*entry);
    }
    for (id, share) in shares {
        let line = owners.entry(share.owner).or_default();
        *if audited.contains(id) { &mut line.held_bytes } else { &mut line.kept_bytes } += share.stored;
    }
    let mut all: Vec<OwnerStatement> =
        owners.into_iter().map(|(owner, line)| OwnerStatement { owner, ..line }).collect();
    all.sort_by_key(|line| std::cmp::Reverse(line.held_bytes));
    all
}
