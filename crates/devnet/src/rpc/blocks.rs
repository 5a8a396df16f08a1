//! Blocks, transactions and receipts.

use alloy::consensus::transaction::Recovered;
use alloy::consensus::{self, ReceiptEnvelope, Transaction as _, TxEnvelope};
use alloy::eips::{BlockId, Encodable2718};
use alloy::primitives::{B256, Bytes, U64, logs_bloom};
use alloy::rpc::types::{self, BlockTransactions, Index, Transaction, TransactionReceipt};

use super::api::{Api, Params};
use super::lookup::{find, header};
use super::refusal::Answer;
use crate::Error;
use crate::store::{Block, Position, Receipt};

/// A block with its receipts, and its transactions if they were asked for.
struct Contents {
    block: Block,
    receipts: Vec<Receipt>,
    transactions: Vec<TxEnvelope>,
}

impl Contents {
    fn load(api: &Api, id: BlockId, with_transactions: bool) -> Result<Option<Self>, Error> {
        if id.is_pending() {
            let (_, draft) = api.node.pending()?;
            let copies = draft.included.iter().map(|(signed, receipt)| (signed.inner().clone(), receipt.clone()));
            let (transactions, receipts) = copies.unzip();
            return Ok(Some(Self { block: draft.seal(), receipts, transactions }));
        }
        let view = api.node.store.view()?;
        let Some(block) = find(&view, id)? else { return Ok(None) };
        let receipts = view.receipts(block.header.number)?;
        let positions = (0..).map(|index| Position { block: block.header.number, index });
        let wanted = positions.take(if with_transactions { receipts.len() } else { 0 });
        let transactions = wanted.map(|position| view.transaction(position)).collect::<Result<_, _>>()?;
        Ok(Some(Self { block, receipts, transactions }))
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let pairs = self.transactions.iter().zip(&self.receipts);
        (0..).zip(pairs).map(|(index, (transaction, receipt))| Entry {
            block: &self.block,
            index,
            transaction,
            receipt,
        })
    }
}

/// One mined transaction.
struct Entry<'a> {
    block: &'a Block,
    index: u32,
    transaction: &'a TxEnvelope,
    receipt: &'a Receipt,
}

impl Entry<'_> {
    fn with<T>(api: &Api, hash: B256, show: impl FnOnce(Entry<'_>) -> T) -> Result<Option<T>, Error> {
        let view = api.node.store.view()?;
        let Some(position) = view.position(hash)? else { return Ok(None) };
        Ok(Some(show(Entry {
            block: &view.known_block(position.block)?,
            index: position.index,
            transaction: &view.transaction(position)?,
            receipt: &view.receipt(position)?,
        })))
    }

    fn transaction(self) -> Transaction {
        Transaction {
            inner: Recovered::new_unchecked(self.transaction.clone(), self.receipt.sender),
            block_hash: Some(self.block.hash),
            block_number: Some(self.block.header.number),
            block_timestamp: Some(self.block.header.timestamp),
            transaction_index: Some(self.index.into()),
            effective_gas_price: Some(self.receipt.effective_gas_price),
        }
    }

    fn receipt(self) -> TransactionReceipt {
        let Self { block, index, transaction, receipt } = self;
        let body = consensus::Receipt {
            status: receipt.success.into(),
            cumulative_gas_used: receipt.cumulative_gas_used,
            logs: receipt.located_logs(block, index).collect(),
        };
        let body = consensus::ReceiptWithBloom::new(body, logs_bloom(&receipt.logs));
        TransactionReceipt {
            inner: ReceiptEnvelope::from_typed(transaction.tx_type(), body),
            transaction_hash: receipt.hash,
            transaction_index: Some(index.into()),
            block_hash: Some(block.hash),
            block_number: Some(block.header.number),
            gas_used: receipt.gas_used,
            effective_gas_price: receipt.effective_gas_price,
            blob_gas_used: None,
            blob_gas_price: None,
            from: receipt.sender,
            to: transaction.to(),
            contract_address: transaction.is_create().then(|| receipt.sender.create(transaction.nonce())),
        }
    }
}

pub fn number(api: &Api, _: Params<'_>) -> Answer<U64> {
    Ok(U64::from(api.node.store.view()?.head()?.header.number))
}

pub fn block(api: &Api, mut params: Params<'_>) -> Answer<Option<types::Block>> {
    let (id, full) = (params.next()?, params.optional_next()?.unwrap_or(false));
    Ok(Contents::load(api, id, full)?.map(|contents| {
        let transactions = if full {
            BlockTransactions::Full(contents.entries().map(Entry::transaction).collect())
        } else {
            BlockTransactions::Hashes(contents.receipts.iter().map(|receipt| receipt.hash).collect())
        };
        types::Block::new(header(contents.block), transactions).with_withdrawals(Some(Default::default()))
    }))
}

pub fn transaction_count(api: &Api, mut params: Params<'_>) -> Answer<Option<U64>> {
    Ok(Contents::load(api, params.next()?, false)?.map(|contents| U64::from(contents.receipts.len())))
}

pub fn receipts(api: &Api, mut params: Params<'_>) -> Answer<Option<Vec<TransactionReceipt>>> {
    let id: BlockId = params.next()?;
    // Clients take a receipt to mean that the transaction is stored, so the pending block has no receipts.
    let contents = if id.is_pending() { None } else { Contents::load(api, id, true)? };
    Ok(contents.map(|contents| contents.entries().map(Entry::receipt).collect()))
}

pub fn transaction_at(api: &Api, mut params: Params<'_>) -> Answer<Option<Transaction>> {
    let (id, Index(index)) = (params.next()?, params.next()?);
    Ok(Contents::load(api, id, true)?.and_then(|contents| contents.entries().nth(index).map(Entry::transaction)))
}

pub fn transaction(api: &Api, mut params: Params<'_>) -> Answer<Option<Transaction>> {
    let hash = params.next()?;
    // Look in the pool first. A transaction leaves it only after it is in the store, so it cannot be missed.
    let waiting = api.node.pool.lock().by_hash(hash);
    let mined = Entry::with(api, hash, |entry| entry.transaction())?;
    Ok(mined.or_else(|| waiting.map(|signed| Transaction::from_transaction((*signed).clone(), Default::default()))))
}

pub fn raw_transaction(api: &Api, params: Params<'_>) -> Answer<Option<Bytes>> {
    Ok(transaction(api, params)?.map(|found| found.inner.encoded_2718().into()))
}

pub fn receipt(api: &Api, mut params: Params<'_>) -> Answer<Option<TransactionReceipt>> {
    Ok(Entry::with(api, params.next()?, |entry| entry.receipt())?)
}
