//! Faults between two of the test's own processes, on loopback.

use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;

/// What a [`Tap`] does with a request.
pub enum Verdict {
    Pass,
    /// Passes it on, and loses the answer.
    LoseAnswer,
    Hang,
    Status(u16),
    Answer(Vec<u8>),
    RpcError(&'static str),
}

type Rule = Box<dyn FnMut(&str, &Value) -> Verdict + Send>;

/// An HTTP proxy. Its rule sees `METHOD /path`, or the JSON-RPC method, and the JSON body.
#[derive(Clone)]
pub struct Tap {
    pub url: String,
    target: Arc<Mutex<String>>,
    rule: Arc<Mutex<Rule>>,
    client: reqwest::Client,
}

impl Tap {
    pub fn new(runtime: &Runtime, target: &str) -> Self {
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let tap = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            target: Arc::new(Mutex::new(target.to_owned())),
            rule: Arc::new(Mutex::new(Box::new(|_, _| Verdict::Pass))),
            client: reqwest::Client::new(),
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

    pub fn clear(&self) {
        self.set(|_, _| Verdict::Pass);
    }

    async fn handle(self, request: Request) -> Response {
        let (parts, body) = request.into_parts();
        let body: Bytes = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default();
        let json: Value = serde_json::from_slice(&body).unwrap_or_default();
        let what =
            json["method"].as_str().map_or_else(|| format!("{} {}", parts.method, parts.uri.path()), str::to_owned);
        let verdict = (self.rule.lock().unwrap())(&what, &json);
        match verdict {
            Verdict::Pass | Verdict::LoseAnswer => {}
            Verdict::Hang => std::future::pending().await,
            Verdict::Status(code) => return StatusCode::from_u16(code).unwrap().into_response(),
            Verdict::Answer(bytes) => return bytes.into_response(),
            Verdict::RpcError(message) => {
                let error =
                    json!({ "jsonrpc": "2.0", "id": json["id"], "error": { "code": -32005, "message": message } });
                return axum::Json(error).into_response();
            }
        }
        let (url, mut headers) = (format!("{}{}", self.target.lock().unwrap(), parts.uri), parts.headers);
        headers.remove("host");
        headers.remove("transfer-encoding");
        match self.client.request(parts.method, url).headers(headers).body(body).send().await {
            Ok(answer) if matches!(verdict, Verdict::Pass) => {
                (answer.status(), Body::from_stream(answer.bytes_stream())).into_response()
            }
            _ => StatusCode::BAD_GATEWAY.into_response(),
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
