//! All that an owner's account has done on a contract, from the logs and the receipts. A bill is worked out from it.
//!
//! Nothing here checks that the node has shown everything. The bill does, against the contract's own figures.

mod event;

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

use alloy::eips::BlockNumHash;
use alloy::network::ReceiptResponse;
use alloy::primitives::{Address, B256, U256};
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::SolEvent;

use crate::abi::IAudit::Pass;
use crate::abi::IDirectory::Listed;
use crate::{Contract, Deal, Error, Party, fee_paid};
pub use event::{Event, LoggedEvent};

/// Nodes limit the alternatives for one topic.
const DEALS_PER_FILTER: usize = 100;

alloy::sol! {
    event Approval(address indexed owner, address indexed spender, uint256 value);
}

/// One account's activity up to some block. An update reads only the blocks since then.
#[derive(Clone, Debug, Default)]
pub struct Activity {
    /// Its deals, by id.
    pub deals: HashMap<B256, Deal>,
    /// In the order in which they happened, for each deal and for each transaction.
    pub events: Vec<LoggedEvent>,
    /// For each of its own transactions that left a log, the Unix time and the cost in wei.
    pub gas: Vec<(u64, U256)>,
    /// The prices for a GiB-month that each provider has listed, each with its block, oldest first.
    pub prices: HashMap<Address, Vec<(u64, u128)>>,
    /// The node is known to lack the contract's oldest logs.
    pub lacks_old_logs: bool,
    /// The deals that nothing can happen to any more.
    closed: HashSet<B256>,
    first_served: u64,
    scanned: Option<BlockNumHash>,
}

impl Activity {
    /// Reads the logs of `owner` up to `head`. The `known` deals count too, in case the node no longer shows their
    /// beginning. After an error it can be called again.
    pub async fn update(
        &mut self,
        contract: &Contract,
        owner: Address,
        head: BlockNumHash,
        known: Vec<Deal>,
    ) -> Result<(), Error> {
        let first = match self.scanned {
            Some(last) if last.number <= head.number && contract.has_block(last).await? == Some(true) => {
                last.number + 1
            }
            _ => {
                let (first_served, lacks_old_logs) = contract.served_logs(head.number).await?;
                *self = Self { first_served, lacks_old_logs, ..Self::default() };
                first_served
            }
        };
        let blocks = first..=head.number;
        let of_account = Filter::new().event_signature(event::OF_AN_ACCOUNT.to_vec()).topic1(owner.into_word());
        let (negotiations, mut logs, approvals, listings) = futures::try_join!(
            contract.logs(Party::Owner(owner).filter(), blocks.clone()),
            contract.logs(of_account, blocks.clone()),
            approvals(contract, owner, blocks.clone()),
            logs_at(contract, contract.directory, Filter::new().event_signature(Listed::SIGNATURE_HASH), blocks),
        )?;

        let logged = negotiations.iter().map(|log| contract.deal(log)).collect::<Result<Vec<_>, _>>()?;
        let new = known.into_iter().chain(logged).filter(|deal| !self.deals.contains_key(&deal.id));
        let new: HashMap<B256, Deal> = new.map(|deal| (deal.id, deal)).collect();
        let still_open = self.deals.keys().filter(|id| !self.closed.contains(*id)).map(|id| (first, *id));
        let unread = still_open.chain(new.values().map(|deal| (deal.block.max(self.first_served), deal.id)));
        logs.extend(logs_of_deals(contract, unread.collect(), head.number).await?);
        logs.sort_by_key(|log| (log.block_number, log.log_index));

        // Proofs are the providers' transactions, and are far more than the owner's.
        let may_be_own = logs.iter().filter(|log| log.topic0() != Some(&Pass::SIGNATURE_HASH));
        let may_be_own = may_be_own.chain(&negotiations).chain(&approvals);
        let may_be_own = may_be_own.filter(|log| log.block_number >= Some(first)).collect::<Vec<_>>();
        let receipts = contract.receipts_of(&may_be_own).await?;
        let times = contract.times_of(&logs.iter().chain(may_be_own).collect::<Vec<_>>()).await?;
        let time_of = |block: Option<u64>| block.and_then(|block| times.get(&block).copied()).unwrap_or_default();

        // Nothing below can fail, so an update is whole or not at all.
        let own = receipts.values().filter(|receipt| receipt.from() == owner);
        self.gas.extend(own.map(|receipt| (time_of(receipt.block_number()), fee_paid(receipt))));
        for log in &logs {
            let Some(event) = Event::decode(log) else { continue };
            self.closed.extend(event.closed_deal());
            self.events.push(LoggedEvent {
                event,
                block: log.block_number.unwrap_or_default(),
                time: time_of(log.block_number),
                transaction: log.transaction_hash.unwrap_or_default(),
            });
        }
        for log in &listings {
            // Not every stranger's URL is UTF-8, and such a listing is no offer that an owner has taken.
            let Ok(Listed { provider, price, .. }) = Listed::decode_log_data(log.data()) else { continue };
            self.prices.entry(provider).or_default().push((log.block_number.unwrap_or_default(), price));
        }
        self.deals.extend(new);
        self.scanned = Some(head);
        Ok(())
    }

    /// The deals whose close the logs have not shown.
    pub fn open_deals(&self) -> impl Iterator<Item = &Deal> {
        self.deals.values().filter(|deal| !self.closed.contains(&deal.id))
    }

    /// What the provider of `deal` listed for a GiB-month when it was made, or failing that, first listed.
    pub fn listed_price(&self, deal: &Deal) -> Option<u128> {
        let prices = self.prices.get(&deal.terms.provider)?;
        prices.iter().rfind(|(block, _)| *block <= deal.block).or(prices.first()).map(|(_, price)| *price)
    }
}

/// The logs of each deal, from the block that it comes with up to `last`.
async fn logs_of_deals(contract: &Contract, mut deals: Vec<(u64, B256)>, last: u64) -> Result<Vec<Log>, Error> {
    deals.sort_unstable();
    let mut logs = Vec::new();
    for group in deals.chunks(DEALS_PER_FILTER) {
        let first_block: HashMap<B256, u64> = group.iter().map(|(block, id)| (*id, *block)).collect();
        let is_unread = |log: &Log| {
            let first = log.topics().get(1).and_then(|id| first_block.get(id));
            first.is_some_and(|first| log.block_number >= Some(*first))
        };
        let mut open: HashSet<B256> = first_block.keys().copied().collect();
        let filter = Filter::new().address(contract.address).event_signature(event::OF_A_DEAL.to_vec());
        let mut pager = contract.pager(filter.topic1(Vec::from_iter(open.clone())), group[0].0..=last);
        // A vault's deals are replaced within days, so most groups end long before the newest block.
        while !open.is_empty()
            && let Some(page) = pager.next().await?
        {
            for closed in page.iter().filter_map(|log| Event::decode(log)?.closed_deal()) {
                open.remove(&closed);
            }
            logs.extend(page.into_iter().filter(is_unread));
        }
    }
    Ok(logs)
}

/// The allowances that `owner` has given the contract, if that pays in a token.
async fn approvals(contract: &Contract, owner: Address, blocks: RangeInclusive<u64>) -> Result<Vec<Log>, Error> {
    let Some(token) = contract.asset.token else { return Ok(Vec::new()) };
    let filter = Filter::new().event_signature(Approval::SIGNATURE_HASH).topic1(owner.into_word());
    logs_at(contract, token, filter.topic2(contract.address.into_word()), blocks).await
}

/// The logs of a contract other than the Audit contract.
async fn logs_at(
    contract: &Contract,
    address: Address,
    filter: Filter,
    blocks: RangeInclusive<u64>,
) -> Result<Vec<Log>, Error> {
    let mut pager = contract.pager(filter.address(address), blocks);
    let mut logs = Vec::new();
    while let Some(page) = pager.next().await? {
        logs.extend(page);
    }
    Ok(logs)
}
