//! A client for one provider. Nothing that it answers is trusted: not its length, and not its text.

mod failure;
mod shares;

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use alloy::primitives::{Address, B128, B256, Bytes};
use alloy::sol_types::SolValue;
use holdfast_chain::abi::Terms;
use holdfast_formats::api::check::{self, ProofAnswer, ProofRequest};
use holdfast_formats::api::history::{self, HistoricDeal, HistoryEntry, HistoryPage};
use holdfast_formats::api::vault::{self, RevisionAnswer, RevisionRequest, RosterAnswer, RosterRequest};
use holdfast_formats::api::voucher::{VOUCHERS, VoucherAnswer, VoucherRequest};
use holdfast_formats::api::{self, AckRequest, Problem, Quote, QuoteRequest};
use holdfast_formats::{Audience, Version};
use parking_lot::Mutex;
use reqwest::header::AUTHORIZATION;
use reqwest::redirect::Policy;
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use serde::de::DeserializeOwned;
use url::{Host, Origin, Url};

use super::limit::{RateLimits, Throttle};
use super::signer::RequestSigner;
use crate::base::{Error, Share};
pub(crate) use failure::{Cause, ProviderError};
use failure::{insist, printable};
pub(crate) use shares::Cargo;

const QUOTE_TIMEOUT: Duration = Duration::from_secs(15);
/// How long a provider that holds a share gets for a quote and for an `ack`: under three minutes in all.
const QUOTE_PATIENCE: Duration = Duration::from_secs(45);
const ACK_PATIENCE: Duration = Duration::from_secs(100);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_MESSAGE_BYTES: usize = 16 << 10;
/// The owner pays for each byte of a signature. This is enough for a large multisig.
const MAX_SIGNATURE_BYTES: usize = 2048;

/// One client that follows the environment's proxy settings, and one for this machine.
#[derive(Clone)]
pub(crate) struct Clients {
    proxied: reqwest::Client,
    direct: reqwest::Client,
    /// The providers whose last quote showed that they keep no history. They refuse an upload that has a digest.
    older: Arc<Mutex<HashSet<Address>>>,
    uplink: Throttle,
    downlink: Throttle,
}

impl Clients {
    pub fn new() -> Result<Self, Error> {
        // A redirect would let a provider point the owner's requests anywhere.
        let builder = || reqwest::Client::builder().connect_timeout(Duration::from_secs(10)).redirect(Policy::none());
        let build = |builder: reqwest::ClientBuilder| builder.build().map_err(std::io::Error::other);
        Ok(Self {
            proxied: build(builder())?,
            direct: build(builder().no_proxy())?,
            older: Arc::default(),
            uplink: Throttle::default(),
            downlink: Throttle::default(),
        })
    }

    pub fn with_limits(self, limits: RateLimits) -> Self {
        Self { uplink: Throttle::new(limits.upload), downlink: Throttle::new(limits.download), ..self }
    }
}

/// What a provider says of itself.
#[derive(serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Identity {
    pub provider: Address,
    /// How long it keeps a share after its last deal.
    pub grace_seconds: u64,
    /// It keeps what an owner removes, too.
    #[serde(default)]
    pub keeps_history: bool,
}

/// A vault's deal, as its provider has it in the owner's history.
pub(crate) struct RecalledDeal {
    pub entry: HistoryEntry,
    pub terms: Terms,
    pub shares: Vec<Share>,
}

#[derive(Clone, Debug)]
pub(crate) struct Remote {
    http: reqwest::Client,
    signer: Arc<RequestSigner>,
    audience: Audience,
    pub url: String,
    /// The address that first answered for it.
    answered_from: Arc<OnceLock<IpAddr>>,
    older: Arc<Mutex<HashSet<Address>>>,
    uplink: Throttle,
    downlink: Throttle,
}

impl Remote {
    pub fn new(http: &Clients, signer: Arc<RequestSigner>, audience: Audience, url: &str) -> Self {
        let is_local = Url::parse(url).is_ok_and(|url| holdfast_chain::is_loopback(&url));
        let Clients { proxied, direct, older, uplink, downlink } = http.clone();
        let http = if is_local { direct } else { proxied };
        let url = printable(url.trim_end_matches('/'));
        Self { http, signer, audience, url, answered_from: Arc::default(), older, uplink, downlink }
    }

    /// A provider with no URL, which no request can go to.
    #[cfg(test)]
    pub fn nowhere(provider: Address) -> Self {
        static CLIENTS: std::sync::LazyLock<Clients> = std::sync::LazyLock::new(|| Clients::new().unwrap());
        let signer =
            RequestSigner::of(alloy::signers::local::PrivateKeySigner::from_bytes(&B256::repeat_byte(1)).unwrap());
        Self::new(&CLIENTS, Arc::new(signer), Audience { chain_id: 1, contract: Address::ZERO, provider }, "")
    }

    pub fn address(&self) -> Address {
        self.audience.provider
    }

    pub fn deal_id(&self, terms: &Terms) -> B256 {
        terms.id(self.audience.chain_id, self.audience.contract)
    }

    /// Its scheme, host and port. Accounts that have the same are surely on one machine.
    pub fn origin(&self) -> Option<Origin> {
        Url::parse(&self.url).ok().map(|url| url.origin())
    }

    /// Its IP address. For a name that is the one that answers, since the name's records can list any, other providers'
    /// too. None if it is down, or is reached through a proxy.
    pub async fn ip(&self) -> Option<IpAddr> {
        match Url::parse(&self.url).ok()?.host()? {
            Host::Ipv4(ip) => Some(ip.into()),
            Host::Ipv6(ip) => Some(ip.into()),
            Host::Domain(_) => {
                if self.answered_from.get().is_none() {
                    self.identify().await.ok()?;
                }
                self.answered_from.get().copied()
            }
        }
    }

    fn note_peer(&self, response: &Response) {
        // A peer on another port is the owner's proxy.
        let port = response.url().port_or_known_default();
        if let Some(peer) = response.remote_addr().filter(|peer| Some(peer.port()) == port) {
            self.answered_from.get_or_init(|| peer.ip());
        }
    }

    /// A line for an error's list.
    pub fn blame(&self, why: impl std::fmt::Display) -> String {
        format!("{} at {}: {why}", self.address(), self.url)
    }

    pub async fn quote(&self, request: &QuoteRequest) -> Result<Quote, ProviderError> {
        let response = succeeded(self.request(Method::POST, api::QUOTES)?.json(request).timeout(QUOTE_TIMEOUT)).await?;
        self.note_peer(&response);
        match serde_json::from_slice::<Quote>(&body(response, MAX_MESSAGE_BYTES).await?) {
            Ok(quote) if quote.audience == self.audience => {
                match quote.grace_seconds {
                    Some(_) => self.older.lock().remove(&self.address()),
                    None => self.older.lock().insert(self.address()),
                };
                Ok(quote)
            }
            Ok(_) => Err(ProviderError::lasting("another provider answers at its URL")),
            Err(_) => Err(ProviderError::lasting("its answer is not a quote that this holdfast reads")),
        }
    }

    /// A quote from a provider that is worth waiting for, since it holds the share.
    pub async fn insist_on_quote(&self, request: &QuoteRequest) -> Result<Quote, ProviderError> {
        insist(QUOTE_PATIENCE, || self.quote(request)).await
    }

    pub async fn acknowledge(&self, terms: &Terms) -> Result<(), ProviderError> {
        let request = AckRequest { version: Version, terms: terms.abi_encode().into() };
        let ask = async || succeeded(self.request(Method::POST, api::DEALS)?.json(&request)).await.map(drop);
        insist(ACK_PATIENCE, ask).await
    }

    /// The provider's signature on the revision to the deal `id`. Only the contract can tell whether it is right.
    pub async fn sign(&self, id: B256, request: &RevisionRequest) -> Result<Bytes, ProviderError> {
        let message = serde_json::to_vec(request).map_err(ProviderError::lasting)?;
        let target = api::with_digest(&format!("{}/{id}", vault::REVISIONS), &message);
        let answer: RevisionAnswer = self.exchange(Method::POST, &target, request).await?;
        let signature = Some(answer.signature).filter(|signature| signature.len() <= MAX_SIGNATURE_BYTES);
        signature.ok_or_else(|| ProviderError::lasting("its signature is far too long"))
    }

    /// Gives the provider the roster of the deal `id`, and returns the shares of it that it says it lacks.
    pub async fn send_roster(&self, id: B256, request: &RosterRequest) -> Result<Vec<B128>, ProviderError> {
        let answer: RosterAnswer = self.exchange(Method::PUT, &format!("{}/{id}", vault::ROSTERS), request).await?;
        Ok(answer.lacking)
    }

    /// The provider's proof for the made-up deal `id`.
    pub async fn prove(&self, id: B256, request: &ProofRequest) -> Result<Bytes, ProviderError> {
        let answer: ProofAnswer = self.exchange(Method::POST, &format!("{}/{id}", check::PROOFS), request).await?;
        Ok(answer.proof)
    }

    /// The provider's voucher for a round of the deal `id`. Neither its proof nor its signature is checked here.
    pub async fn voucher(&self, id: B256, request: &VoucherRequest) -> Result<VoucherAnswer, ProviderError> {
        self.exchange(Method::POST, &format!("{VOUCHERS}/{id}"), request).await
    }

    async fn exchange<T: DeserializeOwned>(
        &self,
        method: Method,
        target: &str,
        message: &impl serde::Serialize,
    ) -> Result<T, ProviderError> {
        let ask = async || {
            let response = succeeded(self.signed(method.clone(), target)?.json(message)).await?;
            body(response, vault::MAX_MESSAGE_BYTES).await
        };
        parsed(&insist(ACK_PATIENCE, ask).await?, vault::MAX_MESSAGE_BYTES)
    }

    /// A page of the owner's funded vault deals, from what the provider signed at `since_ms` on.
    pub async fn history(&self, since_ms: u64) -> Result<Vec<HistoryEntry>, ProviderError> {
        let page: HistoryPage = self.get(&history::page_target(since_ms), history::MAX_PAGE_BYTES).await?;
        Ok(page.entries)
    }

    /// The deal `id` from that history.
    pub async fn historic_deal(&self, id: B256) -> Result<RecalledDeal, ProviderError> {
        let HistoricDeal { entry, deal, .. } =
            self.get(&format!("{}/{id}", history::HISTORY), vault::MAX_MESSAGE_BYTES).await?;
        let terms = Terms::abi_decode_validate(&deal.terms).ok().filter(|terms| self.deal_id(terms) == id);
        let roster = holdfast_protocol::vault::Roster::from_bytes(&deal.roster).ok();
        let (terms, roster) = terms
            .zip(roster)
            .filter(|(terms, roster)| roster.name() == terms.name)
            .ok_or_else(|| ProviderError::lasting("it shows another deal than was asked for"))?;
        let shares = roster.shares().iter().map(|share| Share::in_vault(share.name(), share.chunks().into())).collect();
        Ok(RecalledDeal { entry, terms, shares })
    }

    async fn get<T: DeserializeOwned>(&self, target: &str, limit: usize) -> Result<T, ProviderError> {
        let response = succeeded(self.signed(Method::GET, target)?.timeout(QUOTE_TIMEOUT)).await?;
        parsed(&body(response, limit).await?, limit)
    }

    /// A provider answers this even while its node is down, and it still serves shares then.
    pub async fn identify(&self) -> Result<Identity, ProviderError> {
        let response = self.request(Method::GET, api::PROVIDER)?.timeout(QUOTE_TIMEOUT).send().await?;
        self.note_peer(&response);
        serde_json::from_slice(&body(response, MAX_MESSAGE_BYTES).await?)
            .map_err(|_| ProviderError::lasting("no provider answers there"))
    }

    /// The first `limit` bytes of the answer to a message that needs no signature.
    pub async fn ask(
        &self,
        target: &str,
        message: &impl serde::Serialize,
        limit: usize,
    ) -> Result<Vec<u8>, ProviderError> {
        // A short answer has no excuse to be slow.
        let patience = if limit <= MAX_MESSAGE_BYTES { QUOTE_TIMEOUT } else { DOWNLOAD_TIMEOUT };
        let request = self.request(Method::POST, target)?.json(message).timeout(patience);
        let response = tokio::time::timeout(SILENCE_TIMEOUT, succeeded(request)).await;
        body(response.map_err(|_| ProviderError::silent())??, limit).await
    }

    fn request(&self, method: Method, target: &str) -> Result<RequestBuilder, ProviderError> {
        if !is_reasonable(&self.url) {
            return Err(ProviderError::lasting("its URL is not one that a provider can have"));
        }
        Ok(self.http.request(method, format!("{}{target}", self.url)))
    }

    fn signed(&self, method: Method, target: &str) -> Result<RequestBuilder, ProviderError> {
        let signature = self.signer.sign(&self.audience, method.as_str(), target);
        let signature = signature.map_err(ProviderError::lasting)?;
        Ok(self.request(method, target)?.header(AUTHORIZATION, signature.to_header()))
    }
}

/// Anyone can list any URL. A query would swallow our path, and link-local addresses serve a cloud's credentials.
fn is_reasonable(url: &str) -> bool {
    let Ok(url) = Url::parse(url) else { return false };
    let link_local = match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_link_local(),
        Some(Host::Ipv6(ip)) => ip.is_unicast_link_local() || ip.to_ipv4_mapped().is_some_and(|ip| ip.is_link_local()),
        _ => false,
    };
    let bare = url.query().is_none() && url.fragment().is_none() && url.username().is_empty();
    matches!(url.scheme(), "http" | "https") && bare && !link_local
}

async fn succeeded(request: RequestBuilder) -> Result<Response, ProviderError> {
    let response = request.send().await?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let problem = serde_json::from_slice::<Problem>(&body(response, MAX_MESSAGE_BYTES).await.unwrap_or_default());
    let why = problem.map_or_else(|_| format!("it answered {status}"), |problem| printable(&problem.error));
    let cause = match status {
        StatusCode::CONFLICT | StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Cause::Busy,
        StatusCode::NOT_FOUND => Cause::Missing,
        StatusCode::UNPROCESSABLE_ENTITY => Cause::Unable,
        _ if status.is_server_error() && status != StatusCode::INSUFFICIENT_STORAGE => Cause::Unreachable,
        _ => Cause::Lasting,
    };
    Err(ProviderError { why, cause })
}

/// An `answer` that was read up to `limit` bytes.
fn parsed<T: DeserializeOwned>(answer: &[u8], limit: usize) -> Result<T, ProviderError> {
    serde_json::from_slice(answer).map_err(|_| match answer.len() < limit {
        true => ProviderError::lasting("its answer is not one that this holdfast reads"),
        false => ProviderError::lasting(format!("its answer is over the limit of {} KiB", limit >> 10)),
    })
}

/// The first `limit` bytes of a response, or fewer if it ends.
async fn body(mut response: Response, limit: usize) -> Result<Vec<u8>, ProviderError> {
    let mut bytes = Vec::with_capacity(limit);
    while let Some(piece) =
        tokio::time::timeout(SILENCE_TIMEOUT, response.chunk()).await.map_err(|_| ProviderError::silent())??
    {
        let room = limit - bytes.len();
        bytes.extend_from_slice(&piece[..piece.len().min(room)]);
        if piece.len() > room {
            break;
        }
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_web_urls_are_contacted() {
        assert!(is_reasonable("https://example.org/holdfast") && is_reasonable("http://127.0.0.1:7000"));
        for url in
            ["file:///etc", "http://a.example/x?", "http://a.example/#", "http://169.254.0.1", "http://[fe80::1]", ""]
        {
            assert!(!is_reasonable(url), "{url}");
        }
    }

    #[tokio::test]
    async fn a_name_has_the_address_that_answers_for_it() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let local = listener.local_addr().unwrap();
        let identity = async || axum::Json(serde_json::json!({ "provider": Address::ZERO, "graceSeconds": 0 }));
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(identity)).into_future());

        let url = format!("http://localhost:{}", local.port());
        let client = || reqwest::Client::builder().no_proxy();
        let direct = client().resolve("localhost", local).build().unwrap();
        let remote = Remote { url, http: direct, ..Remote::nowhere(Address::ZERO) };
        assert_eq!(remote.ip().await, Some(local.ip()));

        let proxied = client().proxy(reqwest::Proxy::all(format!("http://{local}")).unwrap()).build().unwrap();
        let remote = Remote { url: "http://localhost:1".to_owned(), http: proxied, ..Remote::nowhere(Address::ZERO) };
        assert!(remote.identify().await.is_ok() && remote.ip().await.is_none());
    }
}
