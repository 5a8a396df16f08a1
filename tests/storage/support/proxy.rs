//! Faults between two of the test's own processes, on loopback.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use alloy::consensus::{Transaction, TxEnvelope};
use alloy::eips::Decodable2718;
use alloy::sol_types::SolCall;
use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures::StreamExt;
use rand::RngExt;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::watch;

use super::{Backend, number};

/// What a [`Tap`] does with a request.
pub enum Verdict {
    Pass,
    /// Passes it on, and loses the answer.
    LoseAnswer,
    Hang,
    Status(u16),
    /// That status, with a JSON-RPC error that says nothing.
    ErrorBody(u16),
    Answer(Vec<u8>),
    RpcError(&'static str),
    RpcCode(i64, &'static str),
    /// Closes the connection in the middle of an answer.
    HangUp,
    /// Passes it on after a while.
    Slow(Duration),
    /// Passes it on once this is true.
    Until(watch::Receiver<bool>),
    /// Passes it on, and lets the answer out in pieces with this pause before each.
    Trickle(usize, Duration),
    /// Passes it on, and changes the JSON of the answer.
    Edit(Box<dyn FnOnce(&mut Value) + Send>),
    /// Answers as such a node would.
    As(Backend),
}

impl Verdict {
    pub fn edit(change: impl FnOnce(&mut Value) + Send + 'static) -> Self {
        Self::Edit(Box::new(change))
    }
}

/// One of the ways in which nodes turn a request away.
pub fn refusal(rng: &mut impl RngExt) -> Verdict {
    match rng.random_range(0..6) {
        0 => Verdict::Status(429),
        1 => Verdict::Status(503),
        2 => Verdict::HangUp,
        3 => Verdict::ErrorBody(500),
        4 => Verdict::RpcCode(-32005, "limit exceeded"),
        _ => Verdict::RpcCode(-32007, "100/second request limit reached"),
    }
}

/// Makes every block that a node shows `seconds` older.
pub fn age_blocks(method: &str, seconds: u64) -> Verdict {
    if method != "eth_getBlockByNumber" {
        return Verdict::Pass;
    }
    Verdict::edit(move |answer| {
        if let Some(time) = number(&answer["result"]["timestamp"]) {
            answer["result"]["timestamp"] = format!("{:#x}", time.saturating_sub(seconds)).into();
        }
    })
}

/// Whether `request` sends a transaction that makes the call `C`.
pub fn sends<C: SolCall>(request: &Value) -> bool {
    let raw = request["params"][0].as_str().filter(|_| request["method"] == "eth_sendRawTransaction");
    let sent = raw.map(|raw| TxEnvelope::decode_2718_exact(&alloy::hex::decode(raw).unwrap()).unwrap());
    sent.is_some_and(|transaction| transaction.input().starts_with(&C::SELECTOR))
}

type Rule = Box<dyn FnMut(&str, &Value) -> Verdict + Send>;

/// An HTTP proxy. Its rule sees `METHOD /path`, or the JSON-RPC method, and the JSON body.
#[derive(Clone)]
pub struct Tap {
    pub url: String,
    target: Arc<Mutex<String>>,
    rule: Arc<Mutex<Rule>>,
    client: reqwest::Client,
    answered: Arc<Mutex<Arc<AtomicUsize>>>,
}

impl Tap {
    pub fn new(runtime: &Runtime, target: &str) -> Self {
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let tap = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            target: Arc::new(Mutex::new(target.to_owned())),
            rule: Arc::new(Mutex::new(Box::new(|_, _| Verdict::Pass))),
            client: reqwest::Client::new(),
            answered: Arc::default(),
        };
        let serving = tap.clone();
        let routes = axum::Router::new().fallback(move |request: Request| serving.clone().handle(request));
        runtime.spawn(async { axum::serve(listener, routes).await });
        tap
    }

    pub fn point_at(&self, target: &str) {
        *self.target.lock().unwrap() = target.to_owned();
    }

    pub fn set(&self, rule: impl FnMut(&str, &Value) -> Verdict + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    /// From now on, adds the length of each answer to `total`.
    pub fn count_bytes(&self, total: Arc<AtomicUsize>) {
        *self.answered.lock().unwrap() = total;
    }

    /// Answers the next `count` uploads as a busy provider would.
    pub fn turn_away_uploads(&self, mut count: u32) {
        self.set(move |what, _| {
            let is_refused = count > 0 && what.starts_with("PUT /v1/shares");
            count -= u32::from(is_refused);
            if is_refused { Verdict::Status(503) } else { Verdict::Pass }
        });
    }

    pub fn clear(&self) {
        self.set(|_, _| Verdict::Pass);
    }

    async fn handle(self, request: Request) -> Response {
        let (parts, body) = request.into_parts();
        let body: Bytes = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default();
        let json: Value = serde_json::from_slice(&body).unwrap_or_default();
        let what =
            json["method"].as_str().map_or_else(|| format!("{} {}", parts.method, parts.uri.path()), str::to_owned);
        let mut verdict = (self.rule.lock().unwrap())(&what, &json);
        let target = match parts.uri.port_u16() {
            // As someone's `http_proxy`, it takes every host for this machine.
            Some(port) => format!("http://127.0.0.1:{port}"),
            None => self.target.lock().unwrap().clone(),
        };
        let url = format!("{target}{}", parts.uri.path_and_query().unwrap());
        let reply = |mut answer: Value| {
            (answer["jsonrpc"], answer["id"]) = ("2.0".into(), json["id"].clone());
            axum::Json(answer).into_response()
        };
        let error = |code: i64, message: &str| reply(json!({ "error": { "code": code, "message": message } }));
        match &mut verdict {
            Verdict::Pass | Verdict::LoseAnswer | Verdict::Trickle(..) | Verdict::Edit(_) => {}
            Verdict::Slow(wait) => tokio::time::sleep(*wait).await,
            Verdict::Until(gate) => drop(gate.wait_for(|is_open| *is_open).await),
            Verdict::Hang => std::future::pending().await,
            Verdict::HangUp => {
                return Body::from_stream(futures::stream::iter([Err::<Bytes, _>("gone")])).into_response();
            }
            Verdict::Status(code) => return StatusCode::from_u16(*code).unwrap().into_response(),
            Verdict::ErrorBody(code) => {
                return (StatusCode::from_u16(*code).unwrap(), error(-32603, "Internal error")).into_response();
            }
            Verdict::Answer(bytes) => return std::mem::take(bytes).into_response(),
            Verdict::RpcError(message) => return error(-32005, message),
            Verdict::RpcCode(code, message) => return error(*code, message),
            Verdict::As(backend) => {
                let ask = async |request: Value| self.client.post(&url).json(&request).send().await?.json().await;
                return reply(
                    backend.answer(json.clone(), |request| async { ask(request).await.unwrap_or_default() }).await,
                );
            }
        }
        // The host stays as it was, since S3's signatures cover it.
        let mut headers = parts.headers;
        headers.remove("transfer-encoding");
        let Ok(answer) = self.client.request(parts.method, url).headers(headers).body(body).send().await else {
            return StatusCode::BAD_GATEWAY.into_response();
        };
        let (status, headers) = (answer.status(), answer.headers().clone());
        self.answered.lock().unwrap().fetch_add(answer.content_length().unwrap_or(0) as usize, Ordering::SeqCst);
        match verdict {
            Verdict::LoseAnswer => StatusCode::BAD_GATEWAY.into_response(),
            Verdict::Edit(change) => {
                let mut json = answer.json().await.unwrap_or_default();
                change(&mut json);
                (status, axum::Json::<Value>(json)).into_response()
            }
            Verdict::Trickle(count, pause) => {
                let bytes = answer.bytes().await.unwrap();
                let pieces: Vec<Vec<u8>> = bytes.chunks(bytes.len().div_ceil(count)).map(<[u8]>::to_vec).collect();
                let late = move |piece| async move {
                    tokio::time::sleep(pause).await;
                    std::io::Result::Ok(piece)
                };
                (status, headers, Body::from_stream(futures::stream::iter(pieces).then(late))).into_response()
            }
            _ => (status, headers, Body::from_stream(answer.bytes_stream())).into_response(),
        }
    }
}

/// A relay to `target` that stops taking a connection's bytes after `limit`, and closes it when `target` does.
pub fn choke(runtime: &Runtime, target: &str, limit: u64) -> String {
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let (url, target) = (format!("http://{}", listener.local_addr().unwrap()), target.replace("http://", ""));
    runtime.spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let Ok(server) = TcpStream::connect(&target).await else { continue };
            let ((from_client, mut to_client), (mut from_server, mut to_server)) =
                (client.into_split(), server.into_split());
            tokio::spawn(async move {
                let upstream = async {
                    if tokio::io::copy(&mut from_client.take(limit), &mut to_server)
                        .await
                        .is_ok_and(|sent| sent < limit)
                    {
                        let _ = to_server.shutdown().await;
                    }
                    std::future::pending::<()>().await;
                };
                tokio::select! {
                    _ = tokio::io::copy(&mut from_server, &mut to_client) => {}
                    () = upstream => {}
                }
            });
        }
    });
    url
}
