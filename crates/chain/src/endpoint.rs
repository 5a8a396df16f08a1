//! One node's URL. alloy's HTTP transport would drop the status of an answer that has a JSON-RPC error in its body.

use std::time::Duration;

use alloy::primitives::U64;
use alloy::rpc::json_rpc::{Id, Request, RequestPacket, ResponsePacket};
use alloy::transports::{TransportError, TransportErrorKind};
use reqwest::header::RETRY_AFTER;
use tokio::sync::OnceCell;
use url::Url;

use crate::node_error::NodeErrorKind;

pub(crate) struct Endpoint {
    client: reqwest::Client,
    url: Url,
    chain_id: OnceCell<u64>,
}

/// Whether a JSON-RPC error says more than the HTTP `status` that it came with.
fn outweighs(status: u16, code: i64, message: &str) -> bool {
    let is_vague = matches!(NodeErrorKind::read(code, message), NodeErrorKind::Other | NodeErrorKind::SomeLimit);
    NodeErrorKind::of_status(status).is_none_or(|by_status| by_status != NodeErrorKind::RateLimit && !is_vague)
}

impl Endpoint {
    pub fn new(client: reqwest::Client, url: Url) -> Self {
        Self { client, url, chain_id: OnceCell::new() }
    }

    pub async fn post(&self, request: &RequestPacket) -> Result<ResponsePacket, TransportError> {
        // The URL may hold an API key.
        let failed = |error: reqwest::Error| TransportErrorKind::custom(error.without_url());
        let response = self.client.post(self.url.clone()).json(request).headers(request.headers()).send().await;
        let response = response.map_err(failed)?;
        let seconds = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()?.trim().parse().ok());
        let status = response.status();
        let body = response.bytes().await.map_err(failed)?;

        let text = || String::from_utf8_lossy(&body).chars().take(1000).collect::<String>();
        match serde_json::from_slice::<ResponsePacket>(&body) {
            parsed if status.is_success() => parsed.map_err(|error| TransportError::deser_err(error, text())),
            Ok(packet) if packet.as_error().is_some_and(|it| outweighs(status.as_u16(), it.code, &it.message)) => {
                Ok(packet)
            }
            _ => Err(TransportErrorKind::http_error_with_retry_after(
                status.as_u16(),
                text(),
                seconds.map(Duration::from_secs),
            )),
        }
    }

    pub async fn chain_id(&self) -> Result<u64, TransportError> {
        let ask = async || {
            let request =
                Request::new("eth_chainId", Id::Number(0), [(); 0]).serialize().map_err(TransportError::ser_err)?;
            let answer = self.post(&request.into()).await?;
            let id = answer.single_payload().and_then(|payload| payload.try_success_as::<U64>()?.ok());
            id.map(|id| id.to()).ok_or_else(|| TransportErrorKind::custom_str("it does not say which chain it is on"))
        };
        self.chain_id.get_or_try_init(ask).await.copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vague_error_does_not_hide_its_status() {
        assert!(!outweighs(503, -32603, "Internal error") && !outweighs(429, -32005, "more than 15 requests"));
        assert!(outweighs(500, 3, "execution reverted") && outweighs(400, -32600, "invalid request"));
    }
}
