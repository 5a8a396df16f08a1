//! A provider's accounts, from the chain and the store. The daemon need not be running.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{Status, Terms};
use holdfast_chain::{Contract, Party};
use serde::{Serialize, Serializer};
use serde_with::{DisplayFromStr, serde_as};

use crate::account::audience;
use crate::deal::{AuditedDeal, locked_deposit};
use crate::index::StoreIndex;
use crate::policy::float;
use crate::records::DealRecord;
use crate::statement::{MonthStatement, OwnerStatement, by_month, by_owner};
use crate::{Error, StoreLocation, Timeline};

/// How a provider is doing. Amounts are in the contract's asset, but for gas.
#[serde_as]
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ProviderReport {
    /// The deals under audit.
    #[serde(rename = "deals")]
    pub live_deals: usize,
    /// The deals under audit that list a share which is not in the store.
    pub missing_shares: usize,
    /// The shares in the store.
    pub shares: usize,
    /// Their size, tags included.
    pub stored_bytes: u64,
    /// The audits passed, in all deals.
    pub passes: u64,
    /// The rounds that their owners vouched for, which the chain did not audit.
    pub vouched: u64,
    /// The rounds missed.
    pub misses: u64,
    /// The fees earned.
    #[serde_as(as = "DisplayFromStr")]
    pub fees: U256,
    /// The part of those that was for vouched rounds.
    #[serde_as(as = "DisplayFromStr")]
    pub vouched_fees: U256,
    /// The penalties paid.
    #[serde_as(as = "DisplayFromStr")]
    pub penalties: U256,
    /// What gas has cost, in wei.
    #[serde(rename = "gas")]
    #[serde_as(as = "DisplayFromStr")]
    pub gas_spent: U256,
    /// The deposits that are locked now.
    #[serde_as(as = "DisplayFromStr")]
    pub deposits: U256,
    /// What the provider can withdraw.
    #[serde_as(as = "DisplayFromStr")]
    pub credit: U256,
    /// The part of that which it leaves in the contract, for the deposits of its vaults' commits.
    #[serde_as(as = "DisplayFromStr")]
    pub float: U256,
    /// What its account holds.
    #[serde_as(as = "DisplayFromStr")]
    pub balance: U256,
    /// The unproved round whose window closes first.
    pub next_window: Option<NextWindow>,
    /// How long until the last of its deals ends.
    #[serde(rename = "lastDealEndsInSeconds", serialize_with = "optional_seconds")]
    pub last_deal_ends_in: Option<Duration>,
    /// Its URL, if the directory lists it.
    pub url: Option<String>,
    /// Its price there for a GiB-month.
    #[serde_as(as = "Option<DisplayFromStr>")]
    pub price: Option<u128>,
    /// Its books by month, oldest first.
    pub months: Vec<MonthStatement>,
    /// Its books by owner.
    pub owners: Vec<OwnerStatement>,
    /// The free bytes on the store's disk, if it is on one.
    #[serde(skip)]
    pub free_on_disk: Option<u64>,
    /// Its next windows, and its size over time.
    #[serde(skip)]
    pub timeline: Timeline,
}

/// A window in which a proof is due.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct NextWindow {
    /// How long until it opens: zero if it is open.
    #[serde(rename = "opensInSeconds", serialize_with = "seconds")]
    pub opens_in: Duration,
    /// How long until it closes.
    #[serde(rename = "closesInSeconds", serialize_with = "seconds")]
    pub closes_in: Duration,
}

fn seconds<S: Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    time.as_secs().serialize(serializer)
}

fn optional_seconds<S: Serializer>(time: &Option<Duration>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| time.as_secs()).serialize(serializer)
}

/// The accounts of `provider`, whose store is at `location`.
pub async fn report(contract: &Contract, provider: Address, location: &StoreLocation) -> Result<ProviderReport, Error> {
    let store = location.open_for(audience(contract, provider)).await?;
    let store = store.ok_or_else(|| Error::MissingStore(location.to_string()))?;
    let shares: HashMap<_, _> = store.shares().await?.into_iter().collect();
    // The store has the open deals, also where the node has pruned their logs.
    let records = store.deals().await?;
    let quoted: HashMap<B256, u128> =
        records.iter().filter_map(|(id, it)| Some((*id, it.state?.vouched_fee?.to()))).collect();
    let mut deals: HashMap<_, _> = records.iter().map(|(id, it)| (*id, it.deal.clone())).collect();
    let head = contract.head().await?.number;
    let oldest = contract.oldest_served(0..=head).await?;
    let logged = contract.deals(Party::Provider(provider), oldest..=head).await?;
    for deal in logged {
        deals.entry(deal.id).or_insert(deal.terms.into());
    }
    let deals: Vec<AuditedDeal> = deals.into_values().collect();
    let (head, contract) = contract.at_head().await?;
    let terms: Vec<Terms> = deals.iter().map(|deal| deal.terms.clone()).collect();
    let statuses = contract.statuses_with_vouched(&terms).await?;
    let with_vouched = terms.iter().zip(&statuses).filter(|(_, (_, vouched))| *vouched > 0);
    let with_vouched: Vec<B256> = with_vouched.map(|(terms, _)| contract.id(terms)).collect();
    let tick = contract.beacon.tick().await?;
    let listing = contract.listing(provider).await?;

    let mut report = ProviderReport {
        shares: shares.len(),
        stored_bytes: shares.values().map(|share| share.stored).sum(),
        gas_spent: store.ledger().await?.gas_spent,
        credit: contract.credit(provider).await?,
        balance: contract.balance(provider).await?,
        price: listing.as_ref().map(|listing| listing.price),
        url: listing.map(|listing| listing.url),
        free_on_disk: store.free_space(),
        ..ProviderReport::default()
    };
    // Every vouched round of a deal pays the same: what its record says, or once that is gone, its logs.
    let logged = contract.vouched_rounds(&with_vouched, oldest..=head.number).await?;
    let vouched_pay: HashMap<B256, u128> = quoted.into_iter().chain(logged.iter().map(|it| (it.id, it.pay))).collect();
    let status_of: HashMap<B256, &Status> =
        terms.iter().map(|terms| contract.id(terms)).zip(statuses.iter().map(|(it, _)| it)).collect();
    report.float = report.credit.min(wanted_float(records, &status_of, tick));
    let mut under_audit = HashSet::new();
    for (deal @ AuditedDeal { terms, .. }, (status, vouched)) in deals.iter().zip(&statuses) {
        let penalties = U256::from(terms.penalty) * U256::from(status.misses);
        let audited = status.passes - vouched;
        report.passes += u64::from(audited);
        report.vouched += u64::from(*vouched);
        report.misses += u64::from(status.misses);
        let for_vouched = U256::from(vouched_pay.get(&contract.id(terms)).copied().unwrap_or(0)) * U256::from(*vouched);
        report.vouched_fees += for_vouched;
        report.fees += U256::from(terms.fee) * U256::from(audited) + for_vouched;
        report.penalties += penalties;
        report.deposits += locked_deposit(terms, status);
        if status.is_live() {
            report.live_deals += 1;
            under_audit.extend(deal.shares());
            report.missing_shares += usize::from(deal.shares().iter().any(|id| !shares.contains_key(id)));
            let until = |at: u64| contract.beacon.duration(at.saturating_sub(tick));
            let ends_in = until(terms.deadline(status.rounds.saturating_sub(1)));
            report.last_deal_ends_in = report.last_deal_ends_in.max(Some(ends_in));
            let (opens_in, closes_in) = (until(terms.opens(status.round)), until(terms.deadline(status.round)));
            if report.next_window.is_none_or(|next| closes_in < next.closes_in) {
                report.next_window = Some(NextWindow { opens_in, closes_in });
            }
        }
    }
    let standing: Vec<_> = terms.iter().zip(statuses.iter().map(|(status, _)| status)).collect();
    report.timeline = Timeline::of(&standing, tick, contract.beacon.tick_length);
    let months = store.months(false).await?;
    Ok(ProviderReport { months: by_month(&months), owners: by_owner(&months, &shares, &under_audit), ..report })
}

/// The float that a daemon keeps for the deals in `records`, at `tick`.
fn wanted_float(mut records: Vec<(B256, DealRecord)>, status_of: &HashMap<B256, &Status>, tick: u64) -> U256 {
    let can_be_sent = |record: &DealRecord| record.signed.is_some_and(|signed| tick <= signed.expires);
    records
        .retain(|(id, record)| status_of.get(id).is_some_and(|it| it.is_live() || !it.funded && can_be_sent(record)));
    let index = StoreIndex::new(Vec::new(), records);
    for (id, status) in status_of.iter().filter(|(_, status)| status.funded) {
        index.note_funded(*id, status);
    }
    float::wanted(&index.commitments())
}
