//! Sends transactions from one account, many at a time, and sees each into a block.
//!
//! No count of nonces is kept, so a dropped transaction or a reorg leaves no stale one behind.

mod bid;
mod deposit;
mod submitter;

use std::sync::Arc;
use std::time::Duration;

use alloy::eips::BlockNumberOrTag;
use alloy::network::{AnyTransactionReceipt, ReceiptResponse, TransactionBuilder};
use alloy::primitives::{Address, Bytes, TxKind};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolCall;
use futures::StreamExt;

use crate::Error;
use crate::node::{OSAKA_GAS_CAP, header};
use crate::retry::{ask_while, every};
use bid::GasBid;
use submitter::{Payload, Submitter};

/// Added to an estimate, with a fifth of it, for storage that another transaction changes first.
const GAS_MARGIN: u64 = 60_000;
const DEFAULT_PATIENCE: Duration = Duration::from_secs(600);
const DRAIN_FOR: Duration = Duration::from_secs(120);
/// Nodes limit how many transactions of one account may wait.
const IN_FLIGHT: usize = 16;

/// An account that sends transactions. Clones share its nonces.
#[derive(Clone, Debug)]
pub struct Sender {
    submitter: Arc<Submitter>,
    approving: Arc<tokio::sync::Mutex<()>>,
    patience: Duration,
}

/// Where a run of transactions with consecutive nonces stands.
struct NonceRun {
    next: u64,
    /// One of them is mined, so nothing else came before the run.
    begun: bool,
    broken: bool,
}

/// The gas limit for a transaction that the node estimates at `needed`, in blocks of `block_limit`.
///
/// A call stays within Osaka's cap on every chain. A creation may pass it where the node's estimate does, as under
/// EIP-8037: the cap then leaves out the gas for storing code.
fn gas_limit(needed: u64, block_limit: u64, creates: bool) -> Result<u64, Error> {
    let cap = if creates && needed > OSAKA_GAS_CAP { block_limit } else { block_limit.min(OSAKA_GAS_CAP) };
    if needed > cap {
        return Err(Error::OverGasCap { needed, cap });
    }
    Ok(with_margins(needed, 1).min(cap))
}

/// The gas limits of so many `transactions` together, which need `gas` in all.
pub(crate) fn with_margins(gas: u64, transactions: u64) -> u64 {
    gas.saturating_add(gas / 5).saturating_add(GAS_MARGIN.saturating_mul(transactions))
}

/// What a node wants an account to hold for each unit of a transaction's gas limit.
pub(crate) async fn max_fee(node: &RootProvider) -> Result<u128, Error> {
    Ok(GasBid::going(node).await?.max_fee)
}

impl Sender {
    /// A sender for `signer`'s account on the chain `chain_id`.
    pub fn new(node: RootProvider, chain_id: u64, signer: PrivateKeySigner) -> Self {
        let submitter = Arc::new(Submitter::new(node, chain_id, signer));
        Self { submitter, approving: Arc::default(), patience: DEFAULT_PATIENCE }
    }

    /// The same sender, which waits so long for each transaction to be mined, and not ten minutes.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// The account.
    pub fn address(&self) -> Address {
        self.submitter.signer.address()
    }

    /// Sends `call` to the contract `to`. Fails unless it is mined and succeeds.
    pub async fn call(&self, to: Address, call: &impl SolCall) -> Result<AnyTransactionReceipt, Error> {
        succeeded(self.send(TransactionRequest::default().with_to(to).with_input(call.abi_encode())).await?)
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
        let payload = self.payload(request).await?;
        self.submitter.follow(&payload, self.submitter.submit(&payload).await?).await
    }

    /// Like [`send`](Self::send), but estimated at the latest block and not the pending one.
    ///
    /// Anyone can make a call look cheap or doomed in the pending block, with a transaction that then does otherwise or
    /// is never mined. This is for a call that must get through, and that needs none of the account's waiting
    /// transactions.
    pub async fn send_regardless(&self, request: TransactionRequest) -> Result<AnyTransactionReceipt, Error> {
        let limit = self.gas_limit_at(request.clone(), BlockNumberOrTag::Latest).await?;
        self.send(request.with_gas_limit(limit)).await
    }

    /// Sends `requests` as the account's very next transactions after the `nonce` that it has sent, or not at all.
    ///
    /// So what was decided at a block with that nonce cannot take effect after a transaction that the block lacks,
    /// whether the node was behind or another program has the same key. Each request gets its receipt or its failure,
    /// and `nonce` moves past those that are known to be used.
    pub async fn send_next(
        &self,
        nonce: &mut u64,
        requests: Vec<TransactionRequest>,
    ) -> Vec<Result<AnyTransactionReceipt, Error>> {
        let run = tokio::sync::Mutex::new(NonceRun { next: *nonce, begun: false, broken: false });
        let is_alone = requests.len() == 1;
        let sends: Vec<_> = requests.into_iter().map(|request| self.send_in(&run, request, is_alone)).collect();
        let outcomes: Vec<_> = futures::stream::iter(sends).buffered(IN_FLIGHT).collect().await;
        for (own, outcome) in &outcomes {
            if let (Some(own), Ok(_) | Err(Error::NonceTaken(_) | Error::Replaced(_))) = (own, outcome) {
                *nonce = (*nonce).max(own + 1);
            }
        }
        outcomes.into_iter().map(|(_, outcome)| outcome.and_then(succeeded)).collect()
    }

    /// Sends one transaction of `run`, and returns its nonce if it got one.
    async fn send_in(
        &self,
        run: &tokio::sync::Mutex<NonceRun>,
        request: TransactionRequest,
        is_alone: bool,
    ) -> (Option<u64>, Result<AnyTransactionReceipt, Error>) {
        // One of several may wait blocks for its turn, and a bid from before that would be out of date.
        let early_bid = async { if is_alone { GasBid::going(&self.submitter.node).await.ok() } else { None } };
        let (payload, bid) = futures::join!(self.payload(request), early_bid);
        let payload = match payload {
            Ok(payload) => payload,
            Err(error) => return (None, Err(error)),
        };
        let mut run = run.lock().await;
        let nonce = run.next;
        if run.broken {
            return (None, Err(Error::NonceTaken(nonce)));
        }
        let outcome = match self.submitter.submit_at(&payload, nonce, bid).await {
            Ok(submitted) if submitted.accepted && run.begun => {
                run.next += 1;
                drop(run);
                return (Some(nonce), self.submitter.follow(&payload, submitted).await);
            }
            // A node that lags accepts a nonce that is used, so the others wait until this one is mined.
            Ok(submitted) => self.submitter.follow(&payload, submitted).await,
            Err(error) => Err(error),
        };
        match &outcome {
            Ok(_) => (run.next, run.begun) = (nonce + 1, true),
            Err(Error::NonceTaken(_) | Error::Replaced(_) | Error::NotMined(_)) => run.broken = true,
            Err(_) => {}
        }
        (Some(nonce), outcome)
    }

    /// Waits, for two minutes at most, until the transactions that an earlier process sent from this account are mined.
    pub async fn drain(&self) -> Result<(), Error> {
        let waits = every(Duration::from_millis(250));
        ask_while(|| self.nonce_if_idle(), |it| matches!(it, Ok(None)), waits, DRAIN_FOR).await.map(drop)
    }

    /// How many transactions the account has sent, unless some of them wait to be mined.
    pub async fn nonce_if_idle(&self) -> Result<Option<u64>, Error> {
        let mined = async { Ok(self.submitter.node.get_transaction_count(self.address()).latest().await?) };
        let (next, mined) = futures::try_join!(self.submitter.next_nonce(), mined)?;
        Ok((next <= mined).then_some(mined))
    }

    async fn payload(&self, request: TransactionRequest) -> Result<Payload, Error> {
        Ok(Payload {
            gas_limit: match request.gas {
                Some(gas) => gas,
                None => self.gas_limit(request.clone()).await?,
            },
            to: request.to.unwrap_or(TxKind::Create),
            value: request.value.unwrap_or_default(),
            input: request.input.into_input().unwrap_or_default(),
            patience: self.patience,
        })
    }

    pub(crate) async fn gas_limit(&self, request: TransactionRequest) -> Result<u64, Error> {
        match self.gas_limit_at(request.clone(), BlockNumberOrTag::Pending).await {
            // Not every node has a pending block.
            Err(Error::Refused(_)) => self.gas_limit_at(request, BlockNumberOrTag::Latest).await,
            other => other,
        }
    }

    async fn gas_limit_at(&self, request: TransactionRequest, block: BlockNumberOrTag) -> Result<u64, Error> {
        let node = &self.submitter.node;
        let creates = request.to.is_none_or(|to| to.is_create());
        let estimate = node.estimate_gas(request.with_from(self.address())).block(block.into());
        let (needed, head) = futures::join!(estimate.into_future(), header(node, BlockNumberOrTag::Latest));
        let needed = needed.map_err(|error| self.submitter.explain(error))?;
        gas_limit(needed, head?.gas_limit, creates)
    }
}

fn succeeded(receipt: AnyTransactionReceipt) -> Result<AnyTransactionReceipt, Error> {
    if receipt.status() { Ok(receipt) } else { Err(Error::Failed(receipt.transaction_hash)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_creation_passes_osakas_cap_and_only_where_the_node_says_that_it_must() {
        let limit = |needed, creates| gas_limit(needed, 60_000_000, creates).ok();
        assert_eq!(limit(100_000, false), Some(180_000));
        assert_eq!(limit(16_000_000, true), Some(OSAKA_GAS_CAP));
        assert_eq!(limit(26_000_000, false), None);
        assert_eq!(limit(26_000_000, true), Some(31_260_000));
        assert_eq!(limit(61_000_000, true), None);
    }
}
