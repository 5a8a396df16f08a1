//! Asks again when a node's failure may pass, and turns to the next node when there is one.
//!
//! alloy's own layers do not serve here. Its retry layer gives up on a dropped connection, takes every −32005 for a
//! rate limit, and resends transactions. Its fallback layer asks all nodes at once and believes the first error.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use alloy::rpc::json_rpc::{RequestPacket, ResponsePacket};
use alloy::transports::{TransportError, TransportErrorKind, TransportFut};
use tokio::sync::OnceCell;
use tower::Service;

use crate::complaint::Complaint;
use crate::endpoint::Endpoint;

const FIRST_WAIT: Duration = Duration::from_millis(40);
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(10);
/// Some vendors count requests by the minute.
const RATE_LIMIT_PATIENCE: Duration = Duration::from_secs(70);
/// Outlasts a limit that counts by the second. After that, a log query is more likely too large.
const LOG_LIMIT_PATIENCE: Duration = Duration::from_secs(2);

/// For how long `method` is asked again after `complaint`. None if it is the answer, whichever node gives it.
fn patience(method: &str, complaint: Complaint, has_answered: bool) -> Option<Duration> {
    match complaint {
        Complaint::RateLimit => Some(RATE_LIMIT_PATIENCE),
        Complaint::SomeLimit if method == "eth_getLogs" => Some(LOG_LIMIT_PATIENCE),
        // A wrong URL is reported at once, and another node may have what this one has pruned or denies.
        Complaint::NoConnection if !has_answered => Some(Duration::ZERO),
        Complaint::Pruned | Complaint::Denied => Some(Duration::ZERO),
        // It may be mined by now, and "nonce too low" would hide that. The sender looks before it sends again.
        Complaint::NoAnswer if method == "eth_sendRawTransaction" => None,
        Complaint::NoConnection | Complaint::NoAnswer | Complaint::SomeLimit | Complaint::Behind => Some(PATIENCE),
        _ => None,
    }
}

/// The wait after `rounds` of asking every node. It is jittered, so that requests refused together come apart.
pub(crate) fn backoff(rounds: u32) -> Duration {
    FIRST_WAIT.saturating_mul(1 << rounds.min(8)).min(LONGEST_WAIT).mul_f64(rand::random_range(0.5..1.0))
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
        let (current, chain_id, has_answered) = Default::default();
        Self(Arc::new(Shared { endpoints, current, chain_id, has_answered }))
    }
}

impl Shared {
    async fn ask(&self, request: RequestPacket) -> Result<ResponsePacket, TransportError> {
        let (began, count) = (Instant::now(), self.endpoints.len());
        let method = request.method_names().next().unwrap_or_default();
        let mut rounds = 0;
        loop {
            let (first, mut wait, mut longest) =
                (self.current.load(Ordering::Relaxed), backoff(rounds), Duration::ZERO);
            // What a node said tells more than another's silence.
            let mut best: Option<Result<ResponsePacket, TransportError>> = None;
            for at in (first..first + count).map(|at| at % count) {
                let answer = self.ask_one(at, &request).await;
                let complaint = match &answer {
                    Ok(packet) => packet.as_error().map(|error| Complaint::read(error.code, &error.message)),
                    Err(error) => Some(Complaint::of(error)),
                };
                let patience = match complaint {
                    Some(complaint) => patience(method, complaint, self.has_answered.initialized()),
                    None => answer.as_ref().is_ok_and(|it| lacks_block(method, it)).then_some(Duration::ZERO),
                };
                let Some(patience) = patience else {
                    self.current.store(if answer.is_ok() { at } else { (at + 1) % count }, Ordering::Relaxed);
                    return answer;
                };
                let asked_for = answer.as_ref().err().and_then(|error| error.as_transport_err()?.retry_after());
                (wait, longest) = (wait.max(asked_for.unwrap_or_default().min(patience)), longest.max(patience));
                best = best.filter(Result::is_ok).or(Some(answer));
            }
            // One time-out uses up all patience. A log query that times out is better cut smaller than repeated.
            let has_a_second_try = rounds == 0 && !longest.is_zero() && method != "eth_getLogs";
            if let Some(answer) = best.filter(|_| began.elapsed() >= longest && !has_a_second_try) {
                return answer;
            }
            tokio::time::sleep(wait).await;
            rounds += 1;
        }
    }

    async fn ask_one(&self, at: usize, request: &RequestPacket) -> Result<ResponsePacket, TransportError> {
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
        let resent = |complaint| patience("eth_sendRawTransaction", complaint, true).is_some();
        assert!(resent(Complaint::RateLimit) && resent(Complaint::NoConnection));
        assert!(!resent(Complaint::NoAnswer) && !resent(Complaint::NonceTaken));
        assert_eq!(patience("eth_call", Complaint::NoAnswer, true), Some(PATIENCE));
        assert_eq!(patience("eth_getLogs", Complaint::TooLarge, true), None);
    }
}
