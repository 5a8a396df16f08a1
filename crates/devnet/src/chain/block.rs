//! Builds a block: picks transactions, runs them, and seals the header.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use alloy::consensus::proofs::{calculate_receipt_root, calculate_transaction_root};
use alloy::consensus::{self, BlockBody, EMPTY_ROOT_HASH, Header, ReceiptEnvelope, Transaction, TxEnvelope};
use alloy::eips::eip2935::{HISTORY_SERVE_WINDOW, HISTORY_STORAGE_ADDRESS};
use alloy::eips::eip7685::EMPTY_REQUESTS_HASH;
use alloy::primitives::{Address, B256, U256};

use super::evm::{self, State};
use super::pool::Queues;
use super::settings::Settings;
use crate::Error;
use crate::store::{Block, Changes, Receipt, Signed, View, Writer};

/// A block in the making.
#[derive(Clone)]
pub struct BlockDraft {
    pub header: Header,
    pub changes: Changes,
    pub included: Vec<(Arc<Signed>, Receipt)>,
    /// Transactions whose turn came and that proved invalid, as when an earlier one spent their money.
    pub rejected: Vec<Arc<Signed>>,
}

impl BlockDraft {
    pub fn genesis(timestamp: u64, gas_limit: u64, base_fee: u64) -> Self {
        let header = Header {
            timestamp,
            gas_limit,
            base_fee_per_gas: Some(base_fee),
            // Drawn by a cryptographic generator when the block is begun, and shown to nobody before it is stored.
            mix_hash: B256::new(rand::random()),
            state_root: B256::ZERO,
            withdrawals_root: Some(EMPTY_ROOT_HASH),
            blob_gas_used: Some(0),
            excess_blob_gas: Some(0),
            parent_beacon_block_root: Some(B256::ZERO),
            requests_hash: Some(EMPTY_REQUESTS_HASH),
            ..Header::default()
        };
        Self { header, changes: Changes::default(), included: Vec::new(), rejected: Vec::new() }
    }

    pub fn after(parent: &Block, settings: &Settings) -> Self {
        // Blocks within one second share a timestamp, so that fast mining does not run ahead of the clock.
        let timestamp = settings.now().max(parent.header.timestamp);
        let header = Self::genesis(timestamp, settings.gas_limit, settings.base_fee_after(&parent.header)).header;
        Self::under(Header {
            number: parent.header.number + 1,
            parent_hash: parent.hash,
            beneficiary: settings.coinbase,
            mix_hash: settings.once.prevrandao.unwrap_or(header.mix_hash),
            ..header
        })
    }

    /// The block of `header`, which is not the genesis, before its first transaction.
    pub fn under(header: Header) -> Self {
        let mut changes = Changes::default();
        // The one write that EIP-2935's system call makes.
        let slot = U256::from(header.number.saturating_sub(1) % HISTORY_SERVE_WINDOW as u64);
        changes.storage.insert((HISTORY_STORAGE_ADDRESS, slot), header.parent_hash.into());
        Self { header, changes, included: Vec::new(), rejected: Vec::new() }
    }

    pub fn state<'a>(&'a self, view: &'a View) -> State<'a> {
        State { view, stored: self.header.number.saturating_sub(1), header: &self.header, changes: &self.changes }
    }

    /// Adds `waiting` transactions until the block has `most`, or no other fits: the best tip first, then the
    /// oldest, and each sender's in the order of their nonces.
    pub fn fill(&mut self, view: &View, waiting: &Queues, chain_id: u64, most: usize) -> Result<(), Error> {
        let mut queue = BTreeMap::new();
        for sender in waiting.keys() {
            queue.extend(self.next_from(*sender, view, waiting)?);
        }
        while self.included.len() < most
            && let Some((_, transaction)) = queue.pop_first()
        {
            let fits = transaction.gas_limit() <= self.header.gas_limit - self.header.gas_used;
            if fits && self.include(view, &transaction, chain_id)? {
                queue.extend(self.next_from(transaction.signer(), view, waiting)?);
            }
        }
        Ok(())
    }

    /// The sender's transaction with the next nonce, if it pays the base fee.
    fn next_from(&self, sender: Address, view: &View, waiting: &Queues) -> Result<Option<Ranked>, Error> {
        let nonce = self.state(view).account(sender)?.nonce;
        Ok(waiting.get(&sender).and_then(|queue| {
            let next = queue.get(&nonce)?;
            let tip = next.transaction.effective_tip_per_gas(self.header.base_fee_per_gas?)?;
            Some(((Reverse(tip), next.arrival), next.transaction.clone()))
        }))
    }

    fn include(&mut self, view: &View, transaction: &Arc<Signed>, chain_id: u64) -> Result<bool, Error> {
        let Ok(outcome) = self.state(view).run(evm::rules(chain_id), evm::environment(transaction))? else {
            self.rejected.push(transaction.clone());
            return Ok(false);
        };
        self.changes.apply(outcome.state);
        let success = outcome.result.is_success();
        let gas_used = outcome.result.tx_gas_used();
        self.header.gas_used += gas_used;
        let receipt = Receipt {
            hash: *transaction.tx_hash(),
            sender: transaction.signer(),
            success,
            gas_used,
            cumulative_gas_used: self.header.gas_used,
            effective_gas_price: transaction.effective_gas_price(self.header.base_fee_per_gas),
            first_log: self.included.last().map_or(0, |(_, last)| last.first_log + last.logs.len() as u64),
            logs: if success { outcome.result.into_logs() } else { Vec::new() },
        };
        self.included.push((transaction.clone(), receipt));
        Ok(true)
    }

    /// Appends the block to the store.
    pub fn store(&self, writer: &mut Writer<'_>) -> Result<Block, Error> {
        let block = self.seal();
        writer.block(&block, &self.included)?;
        writer.state(block.header.number, &self.changes)?;
        Ok(block)
    }

    pub fn seal(&self) -> Block {
        let mut header = self.header.clone();
        let mut transactions = Vec::<TxEnvelope>::new();
        let mut receipts = Vec::new();
        for (transaction, receipt) in &self.included {
            let receipt = consensus::Receipt {
                status: receipt.success.into(),
                cumulative_gas_used: receipt.cumulative_gas_used,
                logs: receipt.logs.clone(),
            }
            .with_bloom();
            header.logs_bloom |= receipt.logs_bloom;
            receipts.push(ReceiptEnvelope::from_typed(transaction.tx_type(), receipt));
            transactions.push(transaction.inner().clone());
        }
        header.transactions_root = calculate_transaction_root(&transactions);
        header.receipts_root = calculate_receipt_root(&receipts);
        let body = BlockBody { transactions, ommers: Vec::new(), withdrawals: Some(Default::default()) };
        Block { hash: header.hash_slow(), size: consensus::Block::rlp_length_for(&header, &body) as u64, header }
    }
}

/// A transaction with its rank. The one that should run next sorts first.
type Ranked = ((Reverse<u128>, u64), Arc<Signed>);
