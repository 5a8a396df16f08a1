//! Sends transactions from one account, many at a time, and sees each into a block.
//!
//! Nonces come from the node at every send, so that a dropped transaction or a reorg leaves no stale count behind.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::consensus::{SignableTransaction, TxEip1559, TxEnvelope, TxLegacy};
use alloy::eips::BlockNumberOrTag;
use alloy::eips::eip2718::Encodable2718;
use alloy::network::{AnyTransactionReceipt, ReceiptResponse, TransactionBuilder};
use alloy::primitives::{Address, B256, Bytes, TxKind, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolCall;
use parking_lot::Mutex;

use crate::abi::IERC20;
use crate::node::{header, transaction_gas_cap, view};
use crate::{Contract, Error};

/// Added to an estimate, with a fifth of it, for storage that another transaction changes first.
const GAS_MARGIN: u64 = 60_000;
const GIVE_UP_AFTER: Duration = Duration::from_secs(600);
/// A transaction that is still waiting after this many blocks is sent again, at a higher fee.
const PATIENCE_BLOCKS: u64 = 3;
/// Replacements never bid more than this multiple of the going fee.
const MAX_OVERBID: u128 = 8;
const DRAIN_FOR: Duration = Duration::from_secs(120);
const SUBMIT_TRIES: u32 = 4;

/// An account that sends transactions. Clones share its nonces.
#[derive(Clone, Debug)]
pub struct Sender(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    node: RootProvider,
    chain_id: u64,
    signer: PrivateKeySigner,
    submitting: tokio::sync::Mutex<()>,
    approving: tokio::sync::Mutex<()>,
    in_flight: Mutex<BTreeSet<u64>>,
}

/// Holds a nonce until its transaction is mined or abandoned.
struct Claim<'a> {
    in_flight: &'a Mutex<BTreeSet<u64>>,
    nonce: u64,
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.in_flight.lock().remove(&self.nonce);
    }
}

/// What a transaction does, whatever it bids.
struct Payload {
    to: TxKind,
    value: U256,
    input: Bytes,
    gas_limit: u64,
}

/// A price for gas. There is no tip on a chain without a base fee.
#[derive(Clone, Copy)]
struct Bid {
    max_fee: u128,
    tip: Option<u128>,
}

impl Bid {
    /// Enough above `self` to replace it, and at least `going`; or `self`, if that would overbid.
    fn raised(self, going: Self) -> Self {
        let raise = |old: u128, now: u128| old.saturating_add(old / 4 + 1).max(now);
        let max_fee = raise(self.max_fee, going.max_fee);
        if max_fee > going.max_fee.saturating_mul(MAX_OVERBID) {
            return self;
        }
        Self { max_fee, tip: self.tip.map(|tip| raise(tip, going.tip.unwrap_or(0)).min(max_fee)) }
    }
}

impl Sender {
    /// A sender for `signer`'s account on the chain `chain_id`.
    pub fn new(node: RootProvider, chain_id: u64, signer: PrivateKeySigner) -> Self {
        let (submitting, approving, in_flight) = Default::default();
        Self(Arc::new(Shared { node, chain_id, signer, submitting, approving, in_flight }))
    }

    /// The account.
    pub fn address(&self) -> Address {
        self.0.signer.address()
    }

    /// Sends `call` to the contract `to`. Fails unless it is mined and succeeds.
    pub async fn call(&self, to: Address, call: &impl SolCall) -> Result<AnyTransactionReceipt, Error> {
        succeeded(self.send(TransactionRequest::default().with_to(to).with_input(call.abi_encode())).await?)
    }

    /// Sends `call` to the Audit contract with a deposit of `amount`, in ether or in the contract's token.
    pub async fn deposit(
        &self,
        contract: &Contract,
        call: &impl SolCall,
        amount: U256,
    ) -> Result<AnyTransactionReceipt, Error> {
        let request = TransactionRequest::default().with_to(contract.address).with_input(call.abi_encode());
        let Some(token) = contract.asset.token else {
            return succeeded(self.send(request.with_value(amount)).await?);
        };
        {
            // An allowance that never runs out, since deposits race for it. Audit pulls only from its caller.
            let _approving = self.0.approving.lock().await;
            let spender = contract.address;
            let allowance = IERC20::allowanceCall { owner: self.address(), spender };
            let allowed = view(&self.0.node, token, allowance, "an ERC-20 token").await?;
            if allowed < amount {
                if !allowed.is_zero() {
                    // Some tokens change an allowance only from zero.
                    self.call(token, &IERC20::approveCall { spender, amount: U256::ZERO }).await?;
                }
                self.call(token, &IERC20::approveCall { spender, amount: U256::MAX }).await?;
            }
        }
        succeeded(self.send(request).await?)
    }

    /// Creates a contract, and returns its address.
    pub async fn create(&self, code: Bytes) -> Result<Address, Error> {
        let receipt = succeeded(self.send(TransactionRequest::default().with_deploy_code(code)).await?)?;
        receipt.contract_address.ok_or(Error::Failed(receipt.transaction_hash))
    }

    /// Sends `request` and returns its receipt, which may show a revert.
    ///
    /// Without a gas limit it is estimated first, and a call that would revert is not sent.
    pub async fn send(&self, request: TransactionRequest) -> Result<AnyTransactionReceipt, Error> {
        let request = request.with_from(self.address());
        let payload = Payload {
            gas_limit: match request.gas {
                Some(gas) => gas,
                None => self.gas_limit(request.clone()).await?,
            },
            to: request.to.unwrap_or(TxKind::Create),
            value: request.value.unwrap_or_default(),
            input: request.input.into_input().unwrap_or_default(),
        };
        let (claim, bid, hashes) = self.submit(&payload).await?;
        self.follow(&payload, claim.nonce, bid, hashes).await
    }

    /// Waits, for two minutes at most, until the transactions that an earlier process sent from this account are mined.
    pub async fn drain(&self) -> Result<(), Error> {
        let count = || self.0.node.get_transaction_count(self.address());
        let began = Instant::now();
        while count().pending().await? > count().latest().await? && began.elapsed() < DRAIN_FOR {
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
        Ok(())
    }

    async fn gas_limit(&self, request: TransactionRequest) -> Result<u64, Error> {
        let needed = self.0.node.estimate_gas(request).pending().await.map_err(|error| self.explain(error.into()))?;
        let cap = transaction_gas_cap(&self.0.node).await?;
        if needed > cap {
            return Err(Error::OverGasCap { needed, cap });
        }
        Ok((needed + needed / 5 + GAS_MARGIN).min(cap))
    }

    fn explain(&self, error: Error) -> Error {
        let broke = ["insufficient funds", "outoffunds", "exceeds allowance"];
        match &error {
            Error::Refused(why) if broke.iter().any(|words| why.to_lowercase().contains(words)) => {
                Error::InsufficientFunds(self.address())
            }
            _ => error,
        }
    }

    async fn going_bid(&self) -> Result<Bid, Error> {
        let node = &self.0.node;
        let Some(base_fee) = header(node, BlockNumberOrTag::Latest).await?.base_fee_per_gas else {
            return Ok(Bid { max_fee: node.get_gas_price().await?, tip: None });
        };
        let base_fee = u128::from(base_fee);
        let tip = match node.get_max_priority_fee_per_gas().await {
            Ok(tip) => tip,
            Err(_) => node.get_gas_price().await?.saturating_sub(base_fee),
        };
        Ok(Bid { max_fee: tip.saturating_add(2 * base_fee), tip: Some(tip) })
    }

    /// Gives the transaction a nonce and hands it to the node.
    async fn submit(&self, payload: &Payload) -> Result<(Claim<'_>, Bid, Vec<B256>), Error> {
        let mut bid = self.going_bid().await?;
        let _turn = self.0.submitting.lock().await;
        let mut tries = 0;
        loop {
            let mut nonce = self.0.node.get_transaction_count(self.address()).pending().await?;
            while !self.0.in_flight.lock().insert(nonce) {
                nonce += 1;
            }
            let claim = Claim { in_flight: &self.0.in_flight, nonce };
            let (hash, sent) = self.broadcast(payload, nonce, bid).await?;
            tries += 1;
            match sent {
                // With no answer, the node may have it all the same; `follow` sends it again if not.
                Ok(()) | Err(Error::Unreachable(_)) => return Ok((claim, bid, vec![hash])),
                Err(Error::Refused(why)) if why.contains("already") => return Ok((claim, bid, vec![hash])),
                Err(Error::Refused(why)) if tries < SUBMIT_TRIES => {
                    if why.contains("underpriced") {
                        bid = bid.raised(bid);
                    }
                    tokio::time::sleep(Duration::from_millis(50 << tries)).await;
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// Signs and sends one version of a transaction. Returns its hash, and the node's answer.
    async fn broadcast(&self, payload: &Payload, nonce: u64, bid: Bid) -> Result<(B256, Result<(), Error>), Error> {
        let Payload { to, value, gas_limit, .. } = *payload;
        let (chain_id, input) = (self.0.chain_id, payload.input.clone());
        let sign = |hash| self.0.signer.sign_hash_sync(&hash).map_err(|error| Error::Unsupported(error.to_string()));
        let signed: TxEnvelope = if let Some(tip) = bid.tip {
            let tx = TxEip1559 {
                chain_id,
                nonce,
                gas_limit,
                max_fee_per_gas: bid.max_fee,
                max_priority_fee_per_gas: tip,
                to,
                value,
                access_list: Default::default(),
                input,
            };
            let signature = sign(tx.signature_hash())?;
            tx.into_signed(signature).into()
        } else {
            let tx = TxLegacy { chain_id: Some(chain_id), nonce, gas_price: bid.max_fee, gas_limit, to, value, input };
            let signature = sign(tx.signature_hash())?;
            tx.into_signed(signature).into()
        };
        let sent = self.0.node.send_raw_transaction(&signed.encoded_2718()).await;
        Ok((*signed.tx_hash(), sent.map(drop).map_err(|error| self.explain(error.into()))))
    }

    /// Waits until one version of the transaction is mined, through outages of the node.
    async fn follow(
        &self,
        payload: &Payload,
        nonce: u64,
        mut bid: Bid,
        mut hashes: Vec<B256>,
    ) -> Result<AnyTransactionReceipt, Error> {
        let began = Instant::now();
        let mut last_sent: Option<(u64, Instant)> = None;
        let mut nonce_gone_since: Option<Instant> = None;
        while began.elapsed() < GIVE_UP_AFTER {
            let step = async {
                let mined = self.0.node.get_transaction_count(self.address()).latest().await?;
                if mined > nonce {
                    for hash in hashes.iter().rev() {
                        let receipt: Option<AnyTransactionReceipt> =
                            self.0.node.client().request("eth_getTransactionReceipt", (hash,)).await?;
                        if receipt.is_some() {
                            return Ok(receipt);
                        }
                    }
                    // Receipts can lag behind state, above all behind a load balancer.
                    if nonce_gone_since.get_or_insert_with(Instant::now).elapsed() > Duration::from_secs(5) {
                        return Err(Error::Replaced(hashes[0]));
                    }
                    return Ok(None);
                }
                let block = self.0.node.get_block_number().await?;
                let (sent_in, sent_at) = *last_sent.get_or_insert((block, Instant::now()));
                let overdue = block.abs_diff(sent_in) >= PATIENCE_BLOCKS;
                if sent_at.elapsed() > Duration::from_secs(if overdue { 1 } else { 3 }) {
                    // A chain that is merely slow gets the same transaction again, in case it was lost.
                    if overdue {
                        bid = bid.raised(self.going_bid().await?);
                        self.unblock(mined, nonce, bid).await?;
                    }
                    let (hash, _) = self.broadcast(payload, nonce, bid).await?;
                    if !hashes.contains(&hash) {
                        hashes.push(hash);
                    }
                    last_sent = Some((if overdue { block } else { sent_in }, Instant::now()));
                }
                Ok(None)
            };
            match step.await {
                Ok(Some(receipt)) => return Ok(receipt),
                Ok(None) | Err(Error::Unreachable(_) | Error::Refused(_)) => {}
                Err(error) => return Err(error),
            }
            tokio::time::sleep((began.elapsed() / 8).clamp(Duration::from_millis(10), Duration::from_secs(1))).await;
        }
        Err(Error::NotMined(hashes[0]))
    }

    /// Puts an empty transfer in place of each earlier transaction that nobody follows, which would hold up `nonce`.
    async fn unblock(&self, mined: u64, nonce: u64, bid: Bid) -> Result<(), Error> {
        let empty = Payload { to: self.address().into(), value: U256::ZERO, input: Bytes::new(), gas_limit: 21_000 };
        let _turn = self.0.submitting.lock().await;
        for earlier in mined..nonce {
            if !self.0.in_flight.lock().contains(&earlier) {
                // A refusal means that it was mined meanwhile, or bids more: the next attempt looks again.
                let _ = self.broadcast(&empty, earlier, bid).await?;
            }
        }
        Ok(())
    }
}

fn succeeded(receipt: AnyTransactionReceipt) -> Result<AnyTransactionReceipt, Error> {
    if receipt.status() { Ok(receipt) } else { Err(Error::Failed(receipt.transaction_hash)) }
}
