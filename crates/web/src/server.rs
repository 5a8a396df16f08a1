//! Serves a site on loopback, to whoever has its URL.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::HOST;
use axum::http::{Method, Response, StatusCode};
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;

use crate::site::{Site, respond};
use crate::view::refusal;

/// A site with a socket.
pub struct Server {
    listener: TcpListener,
    served: Served,
}

struct Served {
    site: Site,
    /// What every path begins with: a slash, and then the token and another slash if the site is private. A cookie would
    /// go to every other port of this machine too.
    root: String,
}

impl Server {
    /// Listens on a `port` of loopback, or on any free one for 0.
    pub async fn bind(site: Site, port: u16) -> io::Result<Self> {
        let token = alloy::hex::encode(rand::random::<[u8; 16]>());
        let root = if site.is_private() { format!("/{token}/") } else { "/".to_owned() };
        Ok(Self { listener: TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?, served: Served { site, root } })
    }

    /// What to open in a browser.
    pub fn url(&self) -> io::Result<String> {
        Ok(format!("http://{}{}", self.listener.local_addr()?, self.served.root))
    }

    /// Serves until it is dropped.
    pub async fn run(self) -> io::Result<()> {
        axum::serve(self.listener, Router::new().fallback(answer).with_state(Arc::new(self.served))).await
    }
}

async fn answer(State(served): State<Arc<Served>>, request: Request) -> Response<String> {
    let refuse = |status, why| respond(status, refusal(why));
    let host = request.headers().get(HOST).and_then(|host| host.to_str().ok());
    if !host.is_some_and(names_loopback) {
        return refuse(StatusCode::FORBIDDEN, "This page answers only at 127.0.0.1 and at localhost.");
    }
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        return refuse(StatusCode::METHOD_NOT_ALLOWED, "This page can only be read.");
    }
    let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
    match target.split_at_checked(served.root.len()) {
        Some((root, rest)) if root.as_bytes().ct_eq(served.root.as_bytes()).into() => served.site.page(rest).await,
        _ => refuse(
            StatusCode::FORBIDDEN,
            "Open the whole address that `holdfast web` printed, up to its last slash. It is a new one at each start.",
        ),
    }
}

/// A stranger's site can point its own name at loopback, and its pages could then read ours. Any port will do, since a
/// tunnel may have another.
fn names_loopback(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    ["127.0.0.1", "localhost", "[::1]"].iter().any(|known| name.eq_ignore_ascii_case(known))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machines_own_names_are_a_host() {
        assert!(["127.0.0.1:80", "LOCALHOST:1", "localhost", "[::1]:9", "[::1]"].map(names_loopback) == [true; 5]);
        let others = ["", "localhost.example:80", "127.0.0.1.example", "localhost:1@other.example", "other.example"];
        assert!(others.map(names_loopback) == [false; 5]);
    }
}
