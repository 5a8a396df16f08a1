//! Hands one transaction to the node, and follows it into a block.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use alloy::consensus::{SignableTransaction, TxEip1559, TxEnvelope, TxLegacy};
use alloy::eips::eip2718::Encodable2718;
use alloy::network::AnyTransactionReceipt;
use alloy::primitives::{B256, Bytes, TxKind, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use alloy::transports::{TransportError, TransportResult};
use parking_lot::Mutex;

use super::bid::GasBid;
use crate::Error;
use crate::node_error::NodeErrorKind;

/// A transaction that is still waiting after this many blocks is sent again, at a higher fee.
const PATIENCE_BLOCKS: u64 = 3;
/// Receipts can lag behind state, above all behind a load balancer.
const RECEIPT_PATIENCE: Duration = Duration::from_secs(10);
const SUBMIT_TRIES: u32 = 4;
/// How many used nonces are passed over when the node's count is stale.
const STALE_NONCES: u32 = 64;

#[derive(Debug)]
pub(super) struct Submitter {
    pub node: RootProvider,
    pub chain_id: u64,
    pub signer: PrivateKeySigner,
    submitting: tokio::sync::Mutex<()>,
    in_flight: Mutex<BTreeSet<u64>>,
}

/// What a transaction does, whatever it bids.
pub(super) struct Payload {
    pub to: TxKind,
    pub value: U256,
    pub input: Bytes,
    pub gas_limit: u64,
    /// For how long it is followed.
    pub patience: Duration,
}

/// A transaction that may be on its way into a block.
pub(super) struct Submitted<'a> {
    guard: NonceGuard<'a>,
    bid: GasBid,
    hash: B256,
    /// The node said that it has it.
    pub accepted: bool,
}

/// Holds a nonce until its transaction is mined or abandoned.
struct NonceGuard<'a> {
    in_flight: &'a Mutex<BTreeSet<u64>>,
    nonce: u64,
}

impl Drop for NonceGuard<'_> {
    fn drop(&mut self) {
        self.in_flight.lock().remove(&self.nonce);
    }
}

impl Submitter {
    pub fn new(node: RootProvider, chain_id: u64, signer: PrivateKeySigner) -> Self {
        Self { node, chain_id, signer, submitting: tokio::sync::Mutex::default(), in_flight: Mutex::default() }
    }

    pub fn explain(&self, error: TransportError) -> Error {
        match NodeErrorKind::of(&error) {
            NodeErrorKind::NoFunds => Error::InsufficientFunds(self.signer.address()),
            _ => error.into(),
        }
    }

    /// The nonce after the account's waiting transactions, or after its mined ones where the node has no pending state.
    pub async fn next_nonce(&self) -> Result<u64, Error> {
        let count = || self.node.get_transaction_count(self.signer.address());
        match count().pending().await.map_err(Error::from) {
            Err(Error::Refused(_)) => Ok(count().latest().await?),
            other => other,
        }
    }

    /// Hands the transaction to the node under the next free nonce.
    pub async fn submit(&self, payload: &Payload) -> Result<Submitted<'_>, Error> {
        let bid = GasBid::going(&self.node).await?;
        let _turn = self.submitting.lock().await;
        let mut least = 0;
        let mut stale = 0;
        loop {
            let mut nonce = self.next_nonce().await?.max(least);
            while self.in_flight.lock().contains(&nonce) {
                nonce += 1;
            }
            match self.offer(payload, nonce, bid).await {
                Err(Error::NonceTaken(_)) if stale < STALE_NONCES => (least, stale) = (nonce + 1, stale + 1),
                other => return other,
            }
        }
    }

    /// Hands the transaction to the node under exactly `nonce`. Without a `bid`, it asks for the going one.
    pub async fn submit_at(&self, payload: &Payload, nonce: u64, bid: Option<GasBid>) -> Result<Submitted<'_>, Error> {
        let bid = match bid {
            Some(bid) => bid,
            None => GasBid::going(&self.node).await?,
        };
        let _turn = self.submitting.lock().await;
        self.offer(payload, nonce, bid).await
    }

    async fn offer(&self, payload: &Payload, nonce: u64, mut bid: GasBid) -> Result<Submitted<'_>, Error> {
        if !self.in_flight.lock().insert(nonce) {
            return Err(Error::NonceTaken(nonce));
        }
        let guard = NonceGuard { in_flight: &self.in_flight, nonce };
        let began = Instant::now();
        let mut tries = 0;
        loop {
            let (hash, sent) = self.broadcast(payload, nonce, bid).await?;
            let Err(error) = sent else { return Ok(Submitted { guard, bid, hash, accepted: true }) };
            match NodeErrorKind::of(&error) {
                NodeErrorKind::Known => return Ok(Submitted { guard, bid, hash, accepted: true }),
                // The node may have it all the same, or have another in its place. `follow` sends it again if need be.
                NodeErrorKind::NoAnswer
                | NodeErrorKind::NoConnection
                | NodeErrorKind::RateLimit
                | NodeErrorKind::NonceContested => {
                    return Ok(Submitted { guard, bid, hash, accepted: false });
                }
                NodeErrorKind::NonceTaken => return Err(Error::NonceTaken(nonce)),
                NodeErrorKind::OneAtATime if began.elapsed() < payload.patience => {
                    tokio::time::sleep(poll_interval(began).max(Duration::from_millis(100))).await;
                }
                kind @ (NodeErrorKind::Underpriced | NodeErrorKind::Other) if tries + 1 < SUBMIT_TRIES => {
                    if kind == NodeErrorKind::Underpriced {
                        bid = bid.raised(bid);
                    }
                    tries += 1;
                    tokio::time::sleep(Duration::from_millis(50 << tries)).await;
                }
                _ => return Err(self.explain(error)),
            }
        }
    }

    /// Signs and sends one version of a transaction. Returns its hash, and the node's answer.
    async fn broadcast(
        &self,
        payload: &Payload,
        nonce: u64,
        bid: GasBid,
    ) -> Result<(B256, TransportResult<()>), Error> {
        let Payload { to, value, gas_limit, .. } = *payload;
        let chain_id = self.chain_id;
        let input = payload.input.clone();
        let sign = |hash| self.signer.sign_hash_sync(&hash).map_err(|error| Error::Unsupported(error.to_string()));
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
        let sent = self.node.send_raw_transaction(&signed.encoded_2718()).await;
        Ok((*signed.tx_hash(), sent.map(drop)))
    }

    /// Waits until one version of the transaction is mined, through outages of the node.
    pub async fn follow(&self, payload: &Payload, submitted: Submitted<'_>) -> Result<AnyTransactionReceipt, Error> {
        let Submitted { guard, mut bid, hash, .. } = submitted;
        let began = Instant::now();
        let nonce = guard.nonce;
        let mut hashes = vec![hash];
        let mut last_sent: Option<(u64, Instant)> = None;
        let mut nonce_gone_since: Option<Instant> = None;
        while began.elapsed() < payload.patience {
            let step = async {
                let mined = self.node.get_transaction_count(self.signer.address()).latest().await?;
                if mined > nonce {
                    let receipt = self.receipt(&hashes).await?;
                    let replaced = nonce_gone_since.get_or_insert_with(Instant::now).elapsed() > RECEIPT_PATIENCE;
                    return if receipt.is_none() && replaced { Err(Error::Replaced(hash)) } else { Ok(receipt) };
                }
                let block = self.node.get_block_number().await?;
                let (sent_in, sent_at) = *last_sent.get_or_insert((block, Instant::now()));
                let overdue = block.abs_diff(sent_in) >= PATIENCE_BLOCKS;
                if sent_at.elapsed() > Duration::from_secs(if overdue { 1 } else { 3 }) {
                    // A chain that is merely slow gets the same transaction again, in case it was lost.
                    if overdue {
                        bid = bid.raised(GasBid::going(&self.node).await?);
                        self.unblock(mined, nonce, bid).await?;
                    }
                    let (version, sent) = self.broadcast(payload, nonce, bid).await?;
                    if !hashes.contains(&version) {
                        hashes.push(version);
                    }
                    // The node has dropped the only version, and will not take it back.
                    if let Err(error @ Error::InsufficientFunds(_)) = sent.map_err(|error| self.explain(error))
                        && hashes.len() == 1
                    {
                        return self.receipt(&hashes).await?.ok_or(error).map(Some);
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
            tokio::time::sleep(poll_interval(began)).await;
        }
        Err(Error::NotMined(hash))
    }

    async fn receipt(&self, hashes: &[B256]) -> Result<Option<AnyTransactionReceipt>, Error> {
        for hash in hashes.iter().rev() {
            if let Some(receipt) = self.node.client().request("eth_getTransactionReceipt", (hash,)).await? {
                return Ok(Some(receipt));
            }
        }
        Ok(None)
    }

    /// Puts an empty transfer in place of each earlier transaction that nobody follows, which would hold up `nonce`.
    async fn unblock(&self, mined: u64, nonce: u64, bid: GasBid) -> Result<(), Error> {
        let to = self.signer.address().into();
        let input = Bytes::new();
        let empty = Payload { to, value: U256::ZERO, input, gas_limit: 21_000, patience: Duration::ZERO };
        // Do not wait for the lock: its holder may be waiting for this very transaction, and takes the lowest free
        // nonce anyway.
        let Ok(_turn) = self.submitting.try_lock() else { return Ok(()) };
        for earlier in mined..nonce {
            if !self.in_flight.lock().contains(&earlier) {
                // A refusal means that it was mined meanwhile, or bids more: the next attempt looks again.
                let _ = self.broadcast(&empty, earlier, bid).await?;
            }
        }
        Ok(())
    }
}

fn poll_interval(began: Instant) -> Duration {
    (began.elapsed() / 8).clamp(Duration::from_millis(10), Duration::from_secs(1))
}
