//! Transactions that wait for a block.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use alloy::consensus::Transaction;
use alloy::eips::Encodable2718;
use alloy::primitives::{Address, B256};

use super::rejection::Rejection;
use crate::limits;
use crate::store::Signed;

/// How many of the latest arrivals a filter can still learn of.
const REMEMBERED_ARRIVALS: usize = 10_000;

#[derive(Clone)]
pub struct Waiting {
    pub transaction: Arc<Signed>,
    pub arrival: u64,
}

/// Each sender's transactions by nonce. A copy shares the queues until one changes.
pub type Queues = HashMap<Address, Arc<BTreeMap<u64, Waiting>>>;

#[derive(Default)]
pub struct Pool {
    queues: Queues,
    by_hash: HashMap<B256, Arc<Signed>>,
    bytes: usize,
    arrivals: u64,
    latest: VecDeque<B256>,
}

impl Pool {
    /// Adds a valid transaction, and says whether it replaced another. `next_nonce` is its sender's on the chain.
    pub fn add(&mut self, transaction: Signed, next_nonce: u64) -> Result<bool, Rejection> {
        let hash = *transaction.tx_hash();
        let sender = transaction.signer();
        let nonce = transaction.nonce();
        if self.by_hash.contains_key(&hash) {
            return Err(Rejection::Declined("already known: transaction already imported".into()));
        }
        let rival = self.get(sender, nonce).map(|waiting| &waiting.transaction);
        if rival.is_some_and(|rival| !outbids(&transaction, rival)) {
            return Err(Rejection::Declined("replacement transaction underpriced".into()));
        }
        // Transactions that wait behind a gap must not keep out those that can run.
        let room = if nonce == next_nonce { 2 } else { 1 };
        let count = self.by_hash.len() + usize::from(rival.is_none());
        let bytes = self.bytes + transaction.encode_2718_len() - rival.map_or(0, |rival| rival.encode_2718_len());
        if count > room * limits::POOL_TRANSACTIONS || bytes > room * limits::POOL_BYTES {
            return Err(Rejection::Declined("txpool is full; send again after the next block".into()));
        }

        let replaced = self.remove(sender, nonce);
        let transaction = Arc::new(transaction);
        self.bytes = bytes;
        self.by_hash.insert(hash, transaction.clone());
        let queue = Arc::make_mut(self.queues.entry(sender).or_default());
        queue.insert(nonce, Waiting { transaction, arrival: self.arrivals });
        self.arrivals += 1;
        if self.latest.len() == REMEMBERED_ARRIVALS {
            self.latest.pop_front();
        }
        self.latest.push_back(hash);
        Ok(replaced)
    }

    /// Removes the transaction with this hash, and says whether it was in the pool.
    pub fn discard(&mut self, hash: B256) -> bool {
        self.by_hash(hash).is_some_and(|transaction| self.remove(transaction.signer(), transaction.nonce()))
    }

    /// Removes the transactions of `sender` whose nonces are used up.
    pub fn remove_before(&mut self, sender: Address, nonce: u64) {
        let queue = self.queues.get(&sender).into_iter().flat_map(|queue| queue.range(..nonce));
        for passed in queue.map(|(passed, _)| *passed).collect::<Vec<_>>() {
            self.remove(sender, passed);
        }
    }

    pub fn clear(&mut self) {
        (self.queues, self.by_hash, self.bytes) = Default::default();
    }

    pub fn remove(&mut self, sender: Address, nonce: u64) -> bool {
        let Some(queue) = self.queues.get_mut(&sender) else { return false };
        let Some(Waiting { transaction, .. }) = Arc::make_mut(queue).remove(&nonce) else { return false };
        if queue.is_empty() {
            self.queues.remove(&sender);
        }
        self.by_hash.remove(transaction.tx_hash());
        self.bytes -= transaction.encode_2718_len();
        true
    }

    fn get(&self, sender: Address, nonce: u64) -> Option<&Waiting> {
        self.queues.get(&sender)?.get(&nonce)
    }

    pub fn by_hash(&self, hash: B256) -> Option<Arc<Signed>> {
        self.by_hash.get(&hash).cloned()
    }

    pub fn is_empty(&self) -> bool {
        self.by_hash.is_empty()
    }

    pub fn queues(&self) -> Queues {
        self.queues.clone()
    }

    /// The first nonce from `nonce` on that no waiting transaction of `sender` has.
    pub fn free_nonce(&self, sender: Address, mut nonce: u64) -> u64 {
        while self.get(sender, nonce).is_some() {
            nonce += 1;
        }
        nonce
    }

    /// How many transactions have ever been added.
    pub fn arrivals(&self) -> u64 {
        self.arrivals
    }

    /// The transactions added after the first `seen`.
    pub fn arrived_since(&self, seen: u64) -> Vec<B256> {
        let unseen = usize::try_from(self.arrivals - seen).unwrap_or(usize::MAX);
        self.latest.range(self.latest.len().saturating_sub(unseen)..).copied().collect()
    }
}

/// Whether `new` offers more in the fee cap or the tip, and less in neither.
fn outbids(new: &Signed, old: &Signed) -> bool {
    let offer = |transaction: &Signed| (transaction.max_fee_per_gas(), transaction.priority_fee_or_price());
    let (new, old) = (offer(new), offer(old));
    new != old && new.0 >= old.0 && new.1 >= old.1
}

#[cfg(test)]
mod tests {
    use alloy::consensus::{TxEnvelope, TxLegacy};
    use alloy::primitives::{Bytes, Signature};

    use super::*;

    fn transaction(nonce: u64, gas_price: u128, input: &Bytes) -> Signed {
        let unsigned = TxLegacy { nonce, gas_price, input: input.clone(), ..TxLegacy::default() };
        let hash = B256::left_padding_from(&[&nonce.to_be_bytes()[..], &gas_price.to_be_bytes()].concat());
        let envelope = TxEnvelope::new_unchecked(unsigned.into(), Signature::test_signature(), hash);
        Signed::new_unchecked(envelope, Address::ZERO)
    }

    #[test]
    fn a_full_pool_still_takes_replacements_and_what_can_run() {
        for (input, room) in [(Bytes::new(), 50_000), (vec![0; 1 << 20].into(), 63)] {
            let mut pool = Pool::default();
            for nonce in 1..=room {
                pool.add(transaction(nonce, 1, &input), 0).unwrap();
            }
            let refusal = pool.add(transaction(room + 1, 1, &input), 0).unwrap_err();
            assert!(matches!(refusal, Rejection::Declined(reason) if reason.starts_with("txpool is full")));
            assert!(pool.add(transaction(1, 2, &input), 0).unwrap());
            assert!(!pool.add(transaction(0, 1, &input), 0).unwrap());

            assert!((0..=room).all(|nonce| pool.remove(Address::ZERO, nonce)));
            assert_eq!((pool.bytes, pool.by_hash.len(), pool.queues.len()), (0, 0, 0));
        }
    }
}
