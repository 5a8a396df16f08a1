//! `bill`: reads the account's activity and its present state at one block, and has the books add them up.

use std::collections::HashMap;

use alloy::eips::BlockNumHash;
use alloy::primitives::B256;
use holdfast_chain::abi::Terms;
use holdfast_chain::{Activity, BeaconKind, Contract, Deal, Party, cost};
use holdfast_protocol::ChunkSize;

use crate::base::Error;
use crate::billing::{Account, Bill, Books, Clock};
use crate::holdings::Holdings;
use crate::market::{DealState, Funds, withdrawable};
use crate::owner::Owner;

/// The owner's bill from the Unix time `since` on. A caller that keeps `activity` has only new logs read next time.
pub async fn bill(owner: &Owner, activity: &mut Activity, since: u64) -> Result<Bill, Error> {
    let bill = read_bill(owner, activity, since).await?;
    if bill.agrees || activity.lacks_old_logs {
        return Ok(bill);
    }
    // A backend that lags, or a reorg, may have spoilt this one reading.
    *activity = Activity::default();
    read_bill(owner, activity, since).await
}

async fn read_bill(owner: &Owner, activity: &mut Activity, since: u64) -> Result<Bill, Error> {
    let address = owner.address();
    // The long scan comes first, since the node may drop a block's state while it lasts.
    let head = owner.contract.at_head().await?.0;
    activity.update(&owner.contract, address, BlockNumHash::new(head.number, head.hash), Vec::new()).await?;

    let (index, holdings) = Holdings::look(owner).await?;
    let now = index.now;
    let contract = owner.contract.at(now.hash);
    let held = holdings.deals(&index);
    let as_logged =
        |it: &DealState| Deal { id: it.id, block: it.block, terms: it.terms.clone(), memo: Default::default() };
    let known = held.iter().map(as_logged).collect();
    activity.update(&contract, address, BlockNumHash::new(now.block, now.hash), known).await?;

    let (open_ids, open_terms): (Vec<B256>, Vec<Terms>) =
        activity.open_deals().map(|deal| (deal.id, deal.terms.clone())).unzip();
    let mut account = Account {
        address,
        asset: contract.asset.clone(),
        block: now.block,
        time: contract.block_time(now.block).await?.unwrap_or(head.timestamp),
        balance: index.balance,
        credit: index.credit,
        locked: Funds::of(index.balance, &held, |_| Default::default()).locked,
        withdrawable: withdrawable(owner, &index, &held).await?,
        open_deals: open_ids.into_iter().zip(contract.statuses(&open_terms).await?).collect(),
        unseen_transactions: now.nonce.saturating_sub(activity.gas.len() as u64),
        lacks_old_logs: activity.lacks_old_logs,
        is_provider: false,
    };

    // Only drand's ticks are not block numbers.
    let dated_blocks = activity.events.iter().map(|logged| (logged.block, logged.time));
    let known_ticks = dated_blocks.filter(|_| contract.beacon.kind != BeaconKind::Drand);
    let clock = Clock::new(known_ticks.chain([(now.tick, account.time)]).collect(), contract.beacon.tick_length);
    let quoted = quoted_storage_fees(&contract, &holdings);
    let close_books = |account: &Account| {
        let deals = activity.deals.values().map(|deal| {
            let storage_fee = quoted.get(&deal.id).copied();
            (deal.id, &deal.terms, storage_fee.unwrap_or_else(|| listed_storage_fee(&contract, activity, deal)))
        });
        let mut books = Books::new(deals, &clock, since);
        books.enter_events(&activity.events);
        books.enter_gas(&activity.gas);
        Bill::of(books, account)
    };
    let bill = close_books(&account);
    if bill.agrees || account.lacks_old_logs {
        return Ok(bill);
    }
    account.is_provider = !contract.deals(Party::Provider(address), 0..=now.block).await?.is_empty();
    Ok(close_books(&account))
}

/// The chain has only the sum of a fee's two parts. The catalog has the storage part of each slot's present deal.
fn quoted_storage_fees(contract: &Contract, holdings: &Holdings) -> HashMap<B256, u128> {
    let slots = holdings.vault.vault().map(|vault| &vault.catalog.slots[..]).unwrap_or_default();
    slots.iter().filter_map(|slot| Some((contract.id(&slot.deal.terms), slot.deal.basis?.storage_fee.to()))).collect()
}

/// For any other deal, it is what the provider's listed price comes to. Without a price, all of the fee counts.
fn listed_storage_fee(contract: &Contract, activity: &Activity, deal: &Deal) -> u128 {
    let bytes = deal.terms.chunks.saturating_mul(ChunkSize::default().bytes() as u64);
    let period = contract.beacon.duration(deal.terms.period);
    activity.listed_price(deal).map_or(deal.terms.fee, |price| cost::storage_fee(price, bytes, period))
}
