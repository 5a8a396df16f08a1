//! Finds deals and their history in the contract's logs.

use std::ops::RangeInclusive;
use std::time::Duration;

use alloy::primitives::{Address, B256, Bytes};
use alloy::providers::Provider;
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::SolEvent;

use crate::abi::{IAudit, Terms};
use crate::{Contract, Error};

/// Nodes limit the alternatives for one topic.
const TOPICS_PER_FILTER: usize = 100;
/// How often a query that gets no answer, or is refused for a single block, is tried again.
const LAST_TRIES: u32 = 5;

/// A deal as `negotiate` announced it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Deal {
    /// Its id.
    pub id: B256,
    /// The block that announced it.
    pub block: u64,
    /// Its terms.
    pub terms: Terms,
    /// The owner's note.
    pub memo: Bytes,
}

/// Whose deals to look for.
#[derive(Clone, Copy, Debug)]
pub enum Party {
    /// Those that this account negotiated.
    Owner(Address),
    /// Those offered to this account.
    Provider(Address),
    /// Everyone's.
    Anyone,
}

impl Contract {
    /// The deals that were negotiated in `blocks`, oldest first.
    pub async fn deals(&self, party: Party, blocks: RangeInclusive<u64>) -> Result<Vec<Deal>, Error> {
        let filter = Filter::new().event_signature(IAudit::Negotiated::SIGNATURE_HASH);
        let filter = match party {
            Party::Owner(owner) => filter.topic2(owner.into_word()),
            Party::Provider(provider) => filter.topic3(provider.into_word()),
            Party::Anyone => filter,
        };
        let logs = self.logs(filter, blocks).await?;
        logs.iter()
            .map(|log| {
                let IAudit::Negotiated { id, terms, memo, .. } = self.decode(log)?;
                Ok(Deal { id, block: log.block_number.unwrap_or_default(), terms, memo })
            })
            .collect()
    }

    /// The booked misses of the deals `ids`, in `blocks`.
    pub async fn failures(&self, ids: &[B256], blocks: RangeInclusive<u64>) -> Result<Vec<IAudit::Fail>, Error> {
        let mut failures = Vec::new();
        for page in ids.chunks(TOPICS_PER_FILTER) {
            let filter = Filter::new().event_signature(IAudit::Fail::SIGNATURE_HASH).topic1(page.to_vec());
            for log in self.logs(filter, blocks.clone()).await? {
                failures.push(self.decode(&log)?);
            }
        }
        Ok(failures)
    }

    /// The contract's logs that match `filter` in `blocks`, however narrow a range the node allows.
    ///
    /// Nodes word their limits in many ways, so any refusal halves the range, and a run of successes doubles it.
    pub async fn logs(&self, filter: Filter, blocks: RangeInclusive<u64>) -> Result<Vec<Log>, Error> {
        let filter = filter.address(self.address);
        let (mut from, last) = (self.deployed_at.max(*blocks.start()), *blocks.end());
        let (mut span, mut successes, mut tries) = (u64::MAX, 0_u32, 0);
        let mut logs = Vec::new();
        while from <= last {
            let to = from.saturating_add(span - 1).min(last);
            match self.node.get_logs(&filter.clone().from_block(from).to_block(to)).await.map_err(Error::from) {
                Ok(page) => {
                    logs.extend(page.into_iter().filter(|log| !log.removed));
                    (from, successes, tries) = (to + 1, successes + 1, 0);
                    if successes % 8 == 0 {
                        span = span.saturating_mul(2);
                    }
                }
                Err(Error::Refused(_)) if to > from => (span, successes) = ((to - from).div_ceil(2), 0),
                // No answer may mean an outage, a rate limit, or a range that takes the node too long.
                Err(_) if tries < LAST_TRIES => {
                    (span, successes, tries) = ((to - from).div_ceil(4).max(1), 0, tries + 1);
                    tokio::time::sleep(Duration::from_millis(250 << tries)).await;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(logs)
    }

    fn decode<E: SolEvent>(&self, log: &Log) -> Result<E, Error> {
        E::decode_log_data(log.data()).map_err(|_| Error::NoContract(self.address, "a holdfast Audit contract"))
    }
}
