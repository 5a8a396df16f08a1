//! Asks again when a node's failure may pass, and turns to the next node when there is one.
//!
//! alloy's own layers do not serve here. Its retry layer gives up on a dropped connection, takes every −32005 for a
//! rate limit, and resends transactions. Its fallback layer asks all nodes at once and believes the first error.
//!
//! The failures that may pass are HTTP 429 and 5xx, a dropped connection, a time-out, and the codes −32005 and −32007.
//! The next node takes over from one that fails, denies access, has pruned, or lacks a block. One with another chain id
//! is never used.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use alloy::rpc::json_rpc::{RequestPacket, ResponsePacket};
use alloy::transports::{TransportError, TransportErrorKind, TransportFut};
use backon::Retryable;
use tokio::sync::OnceCell;
use tower::Service;

use crate::endpoint::Endpoint;
use crate::node_error::NodeErrorKind;
use crate::retry::BACKOFF;

const PATIENCE: Duration = Duration::from_secs(10);
/// Some vendors count requests by the minute.
const RATE_LIMIT_PATIENCE: Duration = Duration::from_secs(70);
/// Outlasts a limit that counts by the second. After that, a log query is more likely too large.
const LOG_LIMIT_PATIENCE: Duration = Duration::from_secs(2);

/// For how long `method` is asked again after `kind`. None if the error is final, so that no other node is asked
/// either.
fn patience(method: &str, kind: NodeErrorKind, has_answered: bool) -> Option<Duration> {
    match kind {
        NodeErrorKind::RateLimit => Some(RATE_LIMIT_PATIENCE),
        NodeErrorKind::SomeLimit if method == "eth_getLogs" => Some(LOG_LIMIT_PATIENCE),
        // A wrong URL is reported at once, and another node may have what this one has pruned or denies.
        NodeErrorKind::NoConnection if !has_answered => Some(Duration::ZERO),
        NodeErrorKind::Pruned | NodeErrorKind::Denied => Some(Duration::ZERO),
        // It may be mined by now, and "nonce too low" would hide that. The sender looks before it sends again.
        NodeErrorKind::NoAnswer if method == "eth_sendRawTransaction" => None,
        NodeErrorKind::NoConnection | NodeErrorKind::NoAnswer | NodeErrorKind::SomeLimit | NodeErrorKind::Behind => {
            Some(PATIENCE)
        }
        _ => None,
    }
}

type NodeAnswer = Result<ResponsePacket, TransportError>;

/// Every node was asked, and each failed in a way that may pass.
struct AllFailed {
    /// What the caller gets if they are not asked again.
    answer: NodeAnswer,
    /// For how long it is worth asking again.
    patience: Duration,
    /// The longest wait that a node asked for.
    retry_after: Duration,
}

/// Nodes of one chain. Requests stay with one node until it fails.
#[derive(Clone)]
pub(crate) struct Nodes(Arc<Shared>);

struct Shared {
    endpoints: Vec<Endpoint>,
    current: AtomicUsize,
    /// The chain of the first node that answered.
    chain_id: OnceCell<u64>,
    has_answered: OnceCell<()>,
}

impl Nodes {
    /// `endpoints` is not empty.
    pub fn new(endpoints: Vec<Endpoint>) -> Self {
        Self(Arc::new(Shared {
            endpoints,
            current: AtomicUsize::new(0),
            chain_id: OnceCell::new(),
            has_answered: OnceCell::new(),
        }))
    }
}

impl Shared {
    async fn ask(&self, request: RequestPacket) -> NodeAnswer {
        let began = Instant::now();
        let method = request.method_names().next().unwrap_or_default();
        // One time-out uses up all patience, so a request gets a second try regardless. A log query does not: one
        // that times out is better cut smaller than repeated.
        let mut has_second_try = method != "eth_getLogs";
        let is_worth_repeating = |failed: &AllFailed| {
            std::mem::take(&mut has_second_try) && !failed.patience.is_zero() || began.elapsed() < failed.patience
        };
        (|| self.ask_each(method, &request))
            .retry(BACKOFF)
            .when(is_worth_repeating)
            .adjust(|failed, wait| wait.max(Some(failed.retry_after)))
            .await
            .unwrap_or_else(|failed| failed.answer)
    }

    /// Asks the nodes in turn, from the current one on, until one gives an answer that asking again would not change.
    async fn ask_each(&self, method: &str, request: &RequestPacket) -> Result<NodeAnswer, AllFailed> {
        let count = self.endpoints.len();
        let first = self.current.load(Ordering::Relaxed);
        let answer = Err(TransportErrorKind::backend_gone());
        let mut failed = AllFailed { answer, patience: Duration::ZERO, retry_after: Duration::ZERO };
        for at in (first..first + count).map(|at| at % count) {
            let answer = self.ask_one(at, request).await;
            let kind = match &answer {
                Ok(packet) => packet.as_error().map(|error| NodeErrorKind::read(error.code, &error.message)),
                Err(error) => Some(NodeErrorKind::of(error)),
            };
            let patience = match kind {
                // Besu calls a tag that it lacks an unknown block, and waiting does not bring it.
                Some(NodeErrorKind::Behind) if names_optional_tag(request) => Some(Duration::ZERO),
                Some(kind) => patience(method, kind, self.has_answered.initialized()),
                None => answer.as_ref().is_ok_and(|it| lacks_block(method, it)).then_some(Duration::ZERO),
            };
            let Some(patience) = patience else {
                self.current.store(if answer.is_ok() { at } else { (at + 1) % count }, Ordering::Relaxed);
                return Ok(answer);
            };
            let asked_for = answer.as_ref().err().and_then(|error| error.as_transport_err()?.retry_after());
            failed.retry_after = failed.retry_after.max(asked_for.unwrap_or_default().min(patience));
            failed.patience = failed.patience.max(patience);
            // Keep the first JSON-RPC answer, which tells more than a later node's failure to connect.
            if failed.answer.is_err() {
                failed.answer = answer;
            }
        }
        Err(failed)
    }

    async fn ask_one(&self, at: usize, request: &RequestPacket) -> NodeAnswer {
        let endpoint = &self.endpoints[at];
        if self.endpoints.len() > 1 {
            let found = endpoint.chain_id().await?;
            let expected = *self.chain_id.get_or_init(async || found).await;
            if found != expected {
                let problem = format!("node {} is on chain {found}, and another on chain {expected}", at + 1);
                return Err(TransportErrorKind::custom_str(&problem));
            }
        }
        let answer = endpoint.post(request).await?;
        self.has_answered.get_or_init(async || ()).await;
        Ok(answer)
    }
}

/// Whether `request` asks for a block by a tag that not every chain has. Its caller can do without.
fn names_optional_tag(request: &RequestPacket) -> bool {
    let params = request.as_single().and_then(|request| request.params());
    params.is_some_and(|params| ["\"finalized\"", "\"pending\""].iter().any(|tag| params.get().contains(tag)))
}

/// Whether the node says that there is no such block. One that is further along may have it.
fn lacks_block(method: &str, answer: &ResponsePacket) -> bool {
    let result = answer.single_payload().and_then(|payload| payload.as_success());
    method == "eth_getBlockByNumber" && result.is_some_and(|result| result.get() == "null")
}

impl Service<RequestPacket> for Nodes {
    type Response = ResponsePacket;
    type Error = TransportError;
    type Future = TransportFut<'static>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), TransportError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: RequestPacket) -> Self::Future {
        let shared = self.0.clone();
        Box::pin(async move { shared.ask(request).await })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transaction_is_sent_again_only_if_the_node_surely_did_not_take_it() {
        let resent = |kind| patience("eth_sendRawTransaction", kind, true).is_some();
        assert!(resent(NodeErrorKind::RateLimit) && resent(NodeErrorKind::NoConnection));
        assert!(!resent(NodeErrorKind::NoAnswer) && !resent(NodeErrorKind::NonceTaken));
        assert_eq!(patience("eth_call", NodeErrorKind::NoAnswer, true), Some(PATIENCE));
        assert_eq!(patience("eth_getLogs", NodeErrorKind::TooLarge, true), None);
    }
}
