//! A client for drand's HTTP relays. It uses version 1 of their API, which every relay serves.

use std::time::Duration;

use alloy::primitives::{Bytes, FixedBytes, bytes};
use url::Url;

use crate::Error;
use crate::error::root_cause;
use crate::node::http_client;

/// The chain hash of drand's `evmnet`.
const EVMNET: &str = "04f1e9062b8a81f848fded9c12306733282b2727ecced50032187751166ec8c3";
const PUBLIC_RELAYS: [&str; 4] =
    ["https://api.drand.sh", "https://api2.drand.sh", "https://api3.drand.sh", "https://drand.cloudflare.com"];
/// The first round of `evmnet` and its signature, to try a beacon without a relay.
#[allow(clippy::declare_interior_mutable_const, reason = "static bytes are never written to")]
pub(crate) const FIRST_ROUND: (u64, Bytes) = (
    1,
    bytes!(
        "11f812d738a36b2210dc88c2d635ad8039588205f42445d6de09e6530165c346"
        "2a23aca348c84badcf8df5321ac24577b7963d5b0d780bc4626baedb45cde373"
    ),
);
const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_ANSWER_BYTES: usize = 4096;

/// The relays to ask for `evmnet` signatures, in order. The default is drand's public ones.
#[derive(Clone, Debug)]
pub struct Drand {
    relays: Vec<Url>,
}

#[derive(serde::Deserialize)]
struct RelayAnswer {
    round: u64,
    signature: FixedBytes<64>,
}

impl Default for Drand {
    fn default() -> Self {
        Self::new(PUBLIC_RELAYS.iter().filter_map(|relay| relay.parse().ok()).collect())
    }
}

impl Drand {
    /// A client for these relays.
    pub fn new(relays: Vec<Url>) -> Self {
        Self { relays }
    }

    /// The first signature of `round` that `check` accepts, and what `check` made of it. A relay is not trusted.
    pub(crate) async fn fetch<T, F>(&self, round: u64, check: impl Fn(Bytes) -> F) -> Result<(Bytes, T), Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let mut failures = Vec::new();
        for relay in &self.relays {
            let why = match ask(relay, round).await {
                Ok(signature) => match check(signature.clone()).await {
                    Ok(value) => return Ok((signature, value)),
                    Err(error @ Error::Unreachable(_)) => return Err(error),
                    Err(_) => "the beacon refuses its signature".to_owned(),
                },
                Err(why) => why,
            };
            failures.push(format!("{}: {why}", relay.origin().ascii_serialization()));
        }
        let why = format!("no drand relay has it ({})", failures.join("; "));
        Err(Error::NoEvidence { tick: round, why })
    }
}

async fn ask(relay: &Url, round: u64) -> Result<Bytes, String> {
    let url = format!("{}/{EVMNET}/public/{round}", relay.as_str().trim_end_matches('/'));
    let client = http_client(relay).timeout(TIMEOUT).build().map_err(|error| root_cause(&error))?;
    let mut response = client.get(url).send().await.map_err(|error| root_cause(&error))?;
    if !response.status().is_success() {
        return Err(response.status().to_string());
    }
    let mut body = Vec::new();
    while let Some(piece) = response.chunk().await.map_err(|error| root_cause(&error))? {
        body.extend_from_slice(&piece);
        if body.len() > MAX_ANSWER_BYTES {
            return Err("its answer is too long".to_owned());
        }
    }
    match serde_json::from_slice::<RelayAnswer>(&body) {
        Ok(answer) if answer.round == round => Ok(answer.signature.into()),
        Ok(answer) => Err(format!("it answered with round {}", answer.round)),
        Err(_) => Err("its answer is not an evmnet round".to_owned()),
    }
}
