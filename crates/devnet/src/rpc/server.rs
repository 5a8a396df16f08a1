//! The socket: HTTP and WebSocket on one port.

use std::net::SocketAddr;
use std::sync::Arc;

use jsonrpsee::server::{BatchRequestConfig, HttpRequest, HttpResponse, Server, ServerConfig, ServerHandle};
use tower::{ServiceBuilder, ServiceExt};

use super::api::{Access, Api};
use super::methods::methods;
use super::pages::{Pages, with_pages};
use super::subscribe::{HexIds, subscriptions};
use crate::{Error, limits};

const CORS: [(&str, &str); 3] =
    [("vary", "origin"), ("access-control-allow-methods", "POST"), ("access-control-allow-headers", "content-type")];

/// What becomes of a request that says which web page has made it.
#[derive(Clone, Copy, PartialEq)]
enum Page {
    Welcome,
    /// Its browser will not show it the answer, and it can do no more than any stranger.
    Ignored,
    /// A browser opens a WebSocket without asking, so leaving out the headers for CORS would not stop it.
    Refused,
}

impl Page {
    fn of(origin: &str, access: Access, named: &[String]) -> Self {
        let is_local = access.local && origin.parse().is_ok_and(|url| holdfast_chain::is_loopback(&url));
        if is_local || named.iter().any(|it| it.trim_end_matches('/').eq_ignore_ascii_case(origin)) {
            Self::Welcome
        } else if access.local || access.dev_methods {
            Self::Refused
        } else {
            Self::Ignored
        }
    }
}

pub async fn start(
    api: &Arc<Api>,
    address: SocketAddr,
    access: Access,
    origins: Arc<[String]>,
    pages: Option<Pages>,
) -> Result<(SocketAddr, ServerHandle), Error> {
    let config = ServerConfig::builder()
        .max_request_body_size(limits::REQUEST_BYTES)
        .max_response_body_size(limits::RESPONSE_BYTES)
        .set_batch_request_config(BatchRequestConfig::Limit(limits::BATCH_LENGTH))
        .max_connections(limits::CONNECTIONS)
        .max_subscriptions_per_connection(limits::SUBSCRIPTIONS_PER_CONNECTION)
        .set_id_provider(HexIds)
        .build();
    let cors = ServiceBuilder::new().layer_fn(move |inner| {
        let origins = origins.clone();
        tower::service_fn(move |request| with_cors(Clone::clone(&inner), request, access, origins.clone()))
    });
    let layers = cors.layer_fn(move |inner| {
        let pages = pages.clone();
        tower::service_fn(move |request| with_pages(Clone::clone(&inner), request, pages.clone()))
    });
    let failed = |cause| Error::Listen { address, cause };
    let server =
        Server::builder().set_config(config).set_http_middleware(layers).build(address).await.map_err(failed)?;
    let bound = server.local_addr().map_err(failed)?;
    let mut methods = methods(api, access);
    methods.merge(subscriptions(api)).expect("no method is registered twice");
    Ok((bound, server.start(methods)))
}

async fn with_cors<S>(
    inner: S,
    request: HttpRequest,
    access: Access,
    origins: Arc<[String]>,
) -> Result<HttpResponse, S::Error>
where
    S: tower::Service<HttpRequest, Response = HttpResponse>,
{
    let Some(origin) = request.headers().get("origin").cloned() else { return inner.oneshot(request).await };
    match Page::of(origin.to_str().unwrap_or_default(), access, &origins) {
        Page::Welcome => {}
        Page::Ignored => return inner.oneshot(request).await,
        Page::Refused => {
            let mut refusal = HttpResponse::new("this page may not call the node; name it with --allow-origin".into());
            *refusal.status_mut() = 403.try_into().expect("that is a status");
            return Ok(refusal);
        }
    }
    let preflight = request.method() == "OPTIONS";
    let mut response = if preflight { HttpResponse::default() } else { inner.oneshot(request).await? };
    for (name, value) in CORS {
        response.headers_mut().insert(name, value.parse().expect("the value is ASCII"));
    }
    response.headers_mut().insert("access-control-allow-origin", origin);
    Ok(response)
}
