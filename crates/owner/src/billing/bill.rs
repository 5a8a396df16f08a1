//! The bill: the books by month, checked against what the contract says of the account.

use std::collections::BTreeMap;
use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::Asset;
use holdfast_chain::abi::Status;
use holdfast_chain::cost::MONTH;
use serde::{Serialize, Serializer};

use super::amounts::Amounts;
use super::books::{Books, DAY, ProviderDays};
use crate::base::{count, json};

/// The size is worked out for at most this many days, evenly spread.
const SIZE_SAMPLES: u64 = 60;

/// What the contract and the node say of the account, at the block up to which the logs were read.
#[derive(Clone, Debug)]
pub(crate) struct Account {
    pub address: Address,
    pub asset: Asset,
    pub block: u64,
    pub time: u64,
    pub balance: U256,
    pub credit: U256,
    /// As `status` has them. They stand in for the books' figures where the logs are not whole.
    pub locked: U256,
    pub withdrawable: U256,
    /// How each deal stands whose close the logs have not shown.
    pub open_deals: Vec<(B256, Status)>,
    /// How many of its transactions the logs do not show.
    pub unseen_transactions: u64,
    pub lacks_old_logs: bool,
    /// Owners have deals with it, so its credit is not only an owner's.
    pub is_provider: bool,
}

/// Why a bill may not be all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum BillGap {
    #[error("the node no longer has the oldest logs, so earlier spending may be missing")]
    OldLogsMissing,
    #[error("the node's logs do not add up to what the contract holds for this account, so some are missing")]
    LogsDisagree,
    #[error("this account is a provider too, and what it pays in and withdraws as one is mixed in here")]
    AlsoProvider,
    #[error(
        "the node shows no log of {} of this account, such as a transfer or one that failed; that gas is not counted",
        count(*.0 as usize, "transaction")
    )]
    UnseenTransactions(u64),
}

/// One month, by UTC.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct BilledMonth {
    /// Such as `2027-01`.
    pub month: String,
    /// What moved in it.
    #[serde(flatten)]
    pub amounts: Amounts,
}

/// What an account has spent, and where the rest of its money is. Amounts are in the contract's asset.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Bill {
    /// The owner.
    #[serde(serialize_with = "json::text")]
    pub account: Address,
    /// What its deals are paid in.
    #[serde(rename = "token", serialize_with = "json::token")]
    pub asset: Asset,
    /// The block up to which it counts.
    pub block: u64,
    /// That block's Unix time.
    pub time: u64,
    /// The months in which anything moved, oldest first.
    pub months: Vec<BilledMonth>,
    /// Their sum.
    pub total: Amounts,
    /// The same from the account's beginning, whichever months were asked for.
    pub ever: Amounts,
    /// The fees that deals hold for rounds to come.
    #[serde(serialize_with = "json::text")]
    pub locked: U256,
    /// What `withdraw` would collect.
    #[serde(serialize_with = "json::text")]
    pub withdrawable: U256,
    /// What the account holds.
    #[serde(serialize_with = "json::text")]
    pub balance: U256,
    /// What 30 days cost at the present size, with as much vouching and own gas as in the last 30.
    #[serde(serialize_with = "json::text")]
    pub monthly: U256,
    /// How long the balance and what is withdrawable pay for that, beyond what is locked. None if nothing is running.
    #[serde(rename = "lastsSeconds", serialize_with = "json::seconds")]
    pub lasts: Option<Duration>,
    /// The logs account for all that the contract holds for the owner, to the smallest unit.
    pub agrees: bool,
    /// Why it may not be all.
    #[serde(serialize_with = "sentences")]
    pub gaps: Vec<BillGap>,
    /// What moved on each day, by the day's number.
    #[serde(skip)]
    pub days: BTreeMap<u64, Amounts>,
    /// About how many bytes all providers together held at the end of some days, by the day's number.
    #[serde(skip)]
    pub sizes: Vec<(u64, u64)>,
    /// How each provider's rounds went.
    #[serde(skip)]
    pub providers: BTreeMap<Address, ProviderDays>,
}

fn sentences<S: Serializer>(gaps: &[BillGap], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(gaps.iter().map(ToString::to_string))
}

impl Bill {
    /// Closes `books`, which have every logged event, against the `account`.
    pub(crate) fn of(mut books: Books, account: &Account) -> Self {
        // The contract's credit lacks the misses that nobody has booked, so it is compared before they are entered.
        let mut adds_up = books.credit() == Some(account.credit);
        for (id, status) in &account.open_deals {
            adds_up &= books.catch_up(*id, status);
        }
        // Deals that have paid out in full leave no trace in the contract. Only their transactions are still counted.
        let may_be_pruned = account.lacks_old_logs && (!adds_up || account.unseen_transactions > 0);
        let doubt = match (may_be_pruned, adds_up) {
            (true, _) => Some(BillGap::OldLogsMissing),
            (false, true) => None,
            (false, false) if account.is_provider => Some(BillGap::AlsoProvider),
            (false, false) => Some(BillGap::LogsDisagree),
        };
        let unseen = Some(account.unseen_transactions).filter(|count| *count > 0).map(BillGap::UnseenTransactions);
        let (locked, withdrawable) = match books.credit().filter(|_| adds_up) {
            Some(credit) => (books.locked(), credit),
            None => (account.locked, account.withdrawable),
        };

        let monthly = monthly_cost(&books, account.asset.token.is_none());
        let free = account.balance.saturating_add(withdrawable);
        let lasts = free.saturating_mul(U256::from(MONTH.as_secs())).checked_div(monthly);
        Self {
            account: account.address,
            asset: account.asset.clone(),
            block: account.block,
            time: account.time,
            months: by_month(&books.days),
            total: books.days.values().copied().sum(),
            ever: books.ever,
            locked,
            withdrawable,
            balance: account.balance,
            monthly,
            lasts: lasts.filter(|_| doubt.is_none()).map(|seconds| Duration::from_secs(seconds.saturating_to())),
            agrees: doubt.is_none(),
            gaps: doubt.into_iter().chain(unseen).collect(),
            sizes: sizes(&books, account.time),
            days: books.days,
            providers: books.providers,
        }
    }
}

fn monthly_cost(books: &Books, is_in_ether: bool) -> U256 {
    let full_fees = books.full_fees_a_month();
    if full_fees.is_zero() {
        return U256::ZERO;
    }
    let fees = full_fees.saturating_mul(books.lately.spent(false)).checked_div(books.full_fees_lately);
    fees.unwrap_or(full_fees).saturating_add(if is_in_ether { books.lately.own_gas } else { U256::ZERO })
}

fn by_month(days: &BTreeMap<u64, Amounts>) -> Vec<BilledMonth> {
    let mut months = BTreeMap::<String, Amounts>::new();
    for (day, amounts) in days {
        let date = i64::try_from(day * DAY).ok().and_then(|time| chrono::DateTime::from_timestamp(time, 0));
        *months.entry(date.unwrap_or_default().format("%Y-%m").to_string()).or_default() += *amounts;
    }
    months.into_iter().map(|(month, amounts)| BilledMonth { month, amounts }).collect()
}

fn sizes(books: &Books, now: u64) -> Vec<(u64, u64)> {
    let Some(began) = books.began_at() else { return Vec::new() };
    let days = began.min(now) / DAY..now / DAY + 1;
    let step = (days.end - days.start).div_ceil(SIZE_SAMPLES) as usize;
    let at_end = |day: u64| (day, books.bytes_at((day * DAY).saturating_add(DAY - 1)));
    let mut sizes: Vec<(u64, u64)> = days.rev().step_by(step).map(at_end).collect();
    sizes.reverse();
    sizes
}
