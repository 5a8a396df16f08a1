//! Reads the deals from a node, and keeps them up to date.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256};
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::IRevisableAudit::Revised;
use holdfast_chain::abi::IVouchableAudit::Vouched;
use holdfast_chain::abi::State;
use holdfast_chain::{Contract, Deal, Error, Party};

use super::summary::{DealSummary, ScannedDeal, summaries};

/// So many blocks are read again, since a node behind the same URL may have answered before it had them.
const OVERLAP: u64 = 32;
const FRESH_FOR: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Default)]
pub struct Parties {
    pub owner: Option<Address>,
    pub provider: Option<Address>,
}

#[derive(Default)]
pub struct DealScan {
    parties: Parties,
    entries: Vec<ScannedDeal>,
    /// The place of each deal among those.
    places: HashMap<B256, usize>,
    revised: HashMap<B256, B256>,
    /// The block up to which it has the logs.
    scanned: Option<BlockNumHash>,
    /// The block at which it has read the statuses.
    pub head: Option<BlockNumHash>,
    /// The node lacks the logs of older blocks.
    pub is_incomplete: bool,
}

impl DealScan {
    pub fn new(parties: Parties) -> Self {
        Self { parties, ..Self::default() }
    }

    pub fn summaries(&self) -> Vec<DealSummary> {
        summaries(&self.entries, &self.revised)
    }

    /// Each deal's id, with its provider.
    pub fn providers(&self) -> impl Iterator<Item = (B256, Address)> {
        self.entries.iter().map(|entry| (entry.id, entry.terms.provider))
    }

    /// Moves on to the node's newest block, and says whether it is a new one. After an error it can be called again.
    pub async fn update(&mut self, contract: &Contract) -> Result<bool, Error> {
        loop {
            let (head, contract) = contract.at_head().await?;
            let began = Instant::now();
            let head = BlockNumHash::new(head.number, head.hash);
            let first = match self.scanned {
                Some(last) if last == head && self.head == Some(head) => return Ok(false),
                Some(last) if contract.has_block(last).await? == Some(true) => last.number.saturating_sub(OVERLAP),
                _ => {
                    let (first, is_incomplete) = contract.served_logs(head.number).await?;
                    *self = Self { is_incomplete, ..Self::new(self.parties) };
                    first
                }
            };
            let earlier = self.scanned;
            let found = match self.read_logs(&contract, first, head.number).await {
                // The node keeps pruning during the scan, so start a little after the oldest block that it has.
                Err(Error::Pruned(_)) => {
                    let oldest = contract.oldest_served(first..=head.number).await?;
                    self.is_incomplete = true;
                    self.read_logs(&contract, oldest + head.number.saturating_sub(oldest) / 16, head.number).await?
                }
                found => found?,
            };
            let is_canonical = contract.has_block(head).await? != Some(false);
            self.take(found);
            // Logs are asked for by number, so a reorg meanwhile may have mixed two chains.
            self.scanned = is_canonical.then_some(head);
            // After a long scan, the node may no longer have the state of the block where it ended.
            if self.scanned.is_some() && (earlier.is_some() || began.elapsed() < FRESH_FOR) {
                self.read_statuses(&contract).await?;
                self.head = Some(head);
                return Ok(true);
            }
        }
    }

    async fn read_logs(&self, contract: &Contract, first: u64, last: u64) -> Result<(Vec<Deal>, Vec<Log>), Error> {
        let Parties { owner, provider } = self.parties;
        let party = owner.map(Party::Owner).or(provider.map(Party::Provider)).unwrap_or(Party::Anyone);
        let deals = contract.deals(party, first..=last).await?;
        let events = Filter::new().event_signature(vec![Revised::SIGNATURE_HASH, Vouched::SIGNATURE_HASH]);
        Ok((deals, contract.logs(events, first..=last).await?))
    }

    fn take(&mut self, (deals, logs): (Vec<Deal>, Vec<Log>)) {
        for Deal { id, terms, .. } in deals {
            if self.parties.provider.is_none_or(|provider| terms.provider == provider) && !self.places.contains_key(&id)
            {
                self.places.insert(id, self.entries.len());
                self.entries.push(ScannedDeal { id, terms, ..ScannedDeal::default() });
            }
        }
        let revisions = logs.iter().filter_map(|log| Revised::decode_log_data(log.data()).ok());
        self.revised.extend(revisions.filter(|it| self.places.contains_key(&it.to)).map(|it| (it.to, it.from)));
        for Vouched { id, round, pay } in logs.iter().filter_map(|log| Vouched::decode_log_data(log.data()).ok()) {
            if let Some(place) = self.places.get(&id) {
                self.entries[*place].vouched_pay.insert(round, pay);
            }
        }
    }

    async fn read_statuses(&mut self, contract: &Contract) -> Result<(), Error> {
        // A closed deal stays as it is.
        let open: Vec<&mut ScannedDeal> =
            self.entries.iter_mut().filter(|it| it.status.state != State::CLOSED).collect();
        let statuses =
            contract.statuses_with_vouched(&open.iter().map(|entry| entry.terms.clone()).collect::<Vec<_>>()).await?;
        open.into_iter().zip(statuses).for_each(|(entry, standing)| (entry.status, entry.vouched) = standing);
        Ok(())
    }
}
