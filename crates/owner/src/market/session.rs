//! A command that spends: it holds the home's lock, and sends every transaction of the command.
//!
//! Each transaction takes the nonce that the account had in the index that it was decided on. So none takes effect on an old
//! view, whether the node lagged or another home has the same secret: it fails instead, and the index is read again.

use std::ops::Range;
use std::time::Duration;

use alloy::network::AnyTransactionReceipt;
use alloy::primitives::{B256, U256};
use alloy::rpc::types::{Header, TransactionRequest};
use alloy::sol_types::SolCall;
use holdfast_chain::Error as ChainError;
use holdfast_chain::abi::{IAudit, Terms};

use super::deal::DealState;
use super::index::DealIndex;
use super::mining::while_mining;
use crate::base::{Error, StateError};
use crate::owner::Owner;

/// How often in a row transactions may fail for a reason that a newer view could mend.
const SETBACKS: u32 = 10;

pub(crate) struct Session<'a> {
    pub owner: &'a Owner,
    pub index: DealIndex,
    /// How many transactions the account is known to have sent.
    sent: u64,
    /// The nonces of its last unbroken run of approvals in a token.
    approvals: Range<u64>,
    setbacks: u32,
    _lock: std::fs::File,
}

/// How many transactions the account has sent, once those on their way are mined.
async fn settled_nonce(owner: &Owner) -> Result<u64, Error> {
    while_mining(owner, owner.sender.drain()).await?;
    Ok(owner.contract.nonce(owner.address()).await?)
}

impl<'a> Session<'a> {
    pub async fn begin(owner: &'a Owner) -> Result<Self, Error> {
        let (mut session, head) = Self::lock(owner).await?;
        session.refresh_from(head).await.map(|()| session)
    }

    /// The first half of `begin`, for a caller that has more to read at the same block. Returns the node's newest block,
    /// which must go to `refresh_from` before the session is used.
    pub async fn lock(owner: &'a Owner) -> Result<(Self, Header), Error> {
        if owner.view.is_some() {
            return Err(StateError::ReadOnly.into());
        }
        let _lock = owner.state.lock(&*owner.ui).await?;
        let (sent, (head, _)) = match futures::try_join!(owner.sender.nonce_if_idle(), owner.contract.at_head())? {
            (Some(sent), newest) => (sent, newest),
            (None, _) => (settled_nonce(owner).await?, owner.contract.at_head().await?),
        };
        Ok((Self { owner, index: DealIndex::unread(owner), sent, approvals: 0..0, setbacks: 0, _lock }, head))
    }

    /// A deal can still be funded if it starts after this tick.
    pub fn soonest(&self) -> u64 {
        self.index.now.tick + self.owner.contract.beacon.lookahead
    }

    pub async fn refresh(&mut self) -> Result<(), Error> {
        self.index.refresh(self.owner, self.sent).await
    }

    /// The same, when the node has just shown `head` as its newest block.
    pub async fn refresh_from(&mut self, head: Header) -> Result<(), Error> {
        self.index.refresh_from(self.owner, self.sent, head).await
    }

    /// Like `refresh`, after transactions that did not go through the session.
    pub async fn catch_up(&mut self) -> Result<(), Error> {
        self.sent = self.sent.max(settled_nonce(self.owner).await?);
        self.refresh().await
    }

    /// Lets the contract take `amount` of its token, if it has one.
    pub async fn approve(&mut self, amount: U256) -> Result<(), Error> {
        let Owner { sender, contract, .. } = self.owner;
        if contract.asset.token.is_none() {
            return Ok(());
        }
        let count = while_mining(self.owner, sender.approve(contract, amount)).await?.len() as u64;
        self.approvals = self.nonce_before_approvals()..self.index.now.nonce + count;
        self.sent = self.sent.max(self.approvals.end);
        self.catch_up().await
    }

    /// The account's nonce in the index, without the session's approvals if those were its last transactions. They make no
    /// deals, so what was known before them still holds.
    pub fn nonce_before_approvals(&self) -> u64 {
        let nonce = self.index.now.nonce;
        if nonce == self.approvals.end { self.approvals.start } else { nonce }
    }

    /// Tries `requests` once. Call `recover` with their outcomes next.
    pub async fn send(&mut self, requests: Vec<TransactionRequest>) -> Vec<Result<AnyTransactionReceipt, ChainError>> {
        let mut nonce = self.index.now.nonce;
        let outcomes = while_mining(self.owner, self.owner.sender.send_next(&mut nonce, requests)).await;
        self.sent = self.sent.max(nonce);
        if let [Ok(receipt)] = &outcomes[..] {
            self.index.cache.history.note_receipt(&self.owner.contract, self.index.now.nonce, receipt);
        }
        outcomes
    }

    /// Reads the index again after `send`, or fails if trying again would not help.
    pub async fn recover<T>(&mut self, outcomes: Vec<Result<T, ChainError>>) -> Result<(), Error> {
        use ChainError::{Failed, NonceTaken, Refused, Replaced, Reverted};
        if outcomes.iter().any(Result::is_ok) {
            self.setbacks = 0;
        }
        let may_pass = |error: &ChainError| {
            matches!(error, Failed(_) | NonceTaken(_) | Refused(_) | Replaced(_) | Reverted { .. })
        };
        if let Some(error) = outcomes.into_iter().filter_map(Result::err).min_by_key(may_pass) {
            self.setbacks += 1;
            if !may_pass(&error) || self.setbacks > SETBACKS {
                return Err(error.into());
            }
            // At random, so that two homes do not keep colliding.
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..200) * u64::from(self.setbacks))).await;
            return self.catch_up().await;
        }
        self.refresh().await
    }

    /// Sends each of `requests` until it succeeds, or the index shows that its key no longer `needs` it.
    pub async fn send_all<K>(
        &mut self,
        mut requests: Vec<(K, TransactionRequest)>,
        needs: impl Fn(&DealIndex, &K) -> bool,
    ) -> Result<Vec<AnyTransactionReceipt>, Error> {
        let mut receipts = Vec::new();
        loop {
            requests.retain(|(key, _)| needs(&self.index, key));
            if requests.is_empty() {
                return Ok(receipts);
            }
            let outcomes = self.send(requests.iter().map(|(_, request)| request.clone()).collect()).await;
            let mut failed = outcomes.iter().map(Result::is_err);
            requests.retain(|_| failed.next() == Some(true));
            receipts.extend(outcomes.iter().flatten().cloned());
            self.recover(outcomes).await?;
        }
    }

    /// Makes `call` on each of the deals `ids`, for as long as the deal `needs` it.
    async fn call_on<C: SolCall>(
        &mut self,
        ids: Vec<B256>,
        needs: fn(&DealState) -> bool,
        call: fn(Terms) -> C,
    ) -> Result<(), Error> {
        let request = |deal: &DealState| (deal.id, self.owner.contract.request(&call(deal.terms.clone()), U256::ZERO));
        let requests = ids.into_iter().filter_map(|id| self.index.deal(id)).map(request).collect();
        self.send_all(requests, move |index, id| index.deal(*id).is_some_and(needs)).await.map(drop)
    }

    /// Cancels those of the deals `ids` that are not funded.
    pub async fn cancel(&mut self, ids: Vec<B256>) -> Result<(), Error> {
        self.call_on(ids, |deal| deal.status.is_pending(), |terms| IAudit::cancelCall { terms }).await
    }

    /// Ends those of the deals `ids` that are running.
    pub async fn end(&mut self, ids: Vec<B256>) -> Result<(), Error> {
        self.call_on(ids, DealState::is_running, |terms| IAudit::endCall { terms }).await
    }
}
