//! restic's REST protocol, versions 1 and 2.

use std::collections::HashMap;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, RANGE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderName, Method, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use holdfast_formats::api::parse_range;
use parking_lot::Mutex;
use serde_json::{Value, json};
use sha2::Digest;
use tokio::io::AsyncReadExt;
use tokio::sync::mpsc;

use super::files::{FileContent, RepositoryFile};
use super::repository::Repository;
use crate::base::{Error, MarketError, StateError, blocking};

const TYPES: [&str; 5] = ["data", "keys", "locks", "snapshots", "index"];
const VERSION_1: &str = "application/vnd.x.restic.rest.v1";
const VERSION_2: &str = "application/vnd.x.restic.rest.v2";
/// restic's largest packs have 128 MiB.
const MAX_FILE_BYTES: u64 = 1 << 30;
const MAX_LOCK_BYTES: usize = 64 << 10;
const MAX_LOCKS: usize = 1000;
const WRITE_BYTES: u64 = 256 << 10;
/// A snapshot's answer waits this long for its commit. After five minutes restic would take the request for stuck.
const SNAPSHOT_PATIENCE: Duration = Duration::from_secs(4 * 60);

pub(super) struct Server {
    pub repository: Arc<Repository>,
    /// The hash of the one `Authorization` header that is let in.
    pub authorization: blake3::Hash,
    /// Whether a new file could be paid for.
    pub may_pay: bool,
    pub may_remove_card_key: bool,
    /// The next snapshot is committed before it is acknowledged.
    pub commits_snapshot: AtomicBool,
    pub locks: Mutex<HashMap<String, RepositoryFile>>,
}

type Reply = Result<Response, StatusCode>;

enum Resource<'a> {
    Root,
    Folder(&'a str),
    File(&'a str),
}

impl<'a> Resource<'a> {
    fn of(path: &'a str) -> Option<Self> {
        let path = path.strip_prefix('/')?;
        let is_id = |name: &str| name.len() == 64 && name.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f'));
        match path.split_once('/') {
            None if path.is_empty() => Some(Self::Root),
            None => (path == "config").then_some(Self::File(path)),
            Some((kind, "")) => TYPES.contains(&kind).then_some(Self::Folder(path)),
            Some((kind, name)) => (TYPES.contains(&kind) && is_id(name)).then_some(Self::File(path)),
        }
    }
}

fn header(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn is_lock(path: &str) -> bool {
    path.starts_with("locks/")
}

pub(super) async fn handle(State(server): State<Arc<Server>>, request: Request) -> Reply {
    let (request, body) = request.into_parts();
    // Hashes are compared in constant time.
    if blake3::hash(header(&request.headers, AUTHORIZATION).unwrap_or_default().as_bytes()) != server.authorization {
        return Ok((StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Basic")]).into_response());
    }
    let done = |()| StatusCode::OK.into_response();
    match (Resource::of(request.uri.path()).ok_or(StatusCode::NOT_FOUND)?, request.method) {
        (Resource::Root, Method::POST) if request.uri.query() == Some("create=true") => Ok(done(())),
        (Resource::Root, Method::DELETE) => Err(StatusCode::NOT_IMPLEMENTED),
        (Resource::Folder(folder), Method::GET) => Ok(server.list(folder, &request.headers)),
        (Resource::File(path), Method::HEAD) => Ok([(CONTENT_LENGTH, server.find(path)?.size)].into_response()),
        (Resource::File(path), Method::GET) => server.read(path, &request.headers).await,
        (Resource::File(path), Method::POST) if is_lock(path) => server.lock(path, body).await.map(done),
        (Resource::File(path), Method::POST) => server.write(path, &request.headers, body).await.map(done),
        (Resource::File(path), Method::DELETE) => server.delete(path).await.map(done),
        _ => Err(StatusCode::METHOD_NOT_ALLOWED),
    }
}

/// Hands what is written to an async reader.
struct Pipe(mpsc::Sender<io::Result<Bytes>>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.blocking_send(Ok(Bytes::copy_from_slice(bytes))).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Server {
    fn find(&self, path: &str) -> Result<RepositoryFile, StatusCode> {
        let file = match is_lock(path) {
            true => self.locks.lock().get(path).cloned(),
            false => self.repository.files.lock().get(path).cloned(),
        };
        file.ok_or(StatusCode::NOT_FOUND)
    }

    fn list(&self, folder: &str, headers: &HeaderMap) -> Response {
        let is_second = header(headers, ACCEPT).is_some_and(|accepted| accepted.contains(VERSION_2));
        let entry = |(path, file): (&String, &RepositoryFile)| {
            let name = path.strip_prefix(folder)?;
            Some(if is_second { json!({ "name": name, "size": file.size }) } else { name.into() })
        };
        let entries: Value = self.repository.files.lock().all().chain(&*self.locks.lock()).filter_map(entry).collect();
        ([(CONTENT_TYPE, if is_second { VERSION_2 } else { VERSION_1 })], entries.to_string()).into_response()
    }

    async fn read(&self, path: &str, headers: &HeaderMap) -> Reply {
        let file = self.find(path)?;
        let asked = header(headers, RANGE).map(|range| parse_range(range, file.size));
        let asked = asked.map(|range| range.ok_or(StatusCode::RANGE_NOT_SATISFIABLE)).transpose()?;
        let size = file.size;
        let range = asked.clone().unwrap_or(0..file.size);

        let mut pieces = self.stream(file, range.clone());
        let first = pieces.recv().await.transpose().map_err(|_| StatusCode::BAD_GATEWAY)?;
        let body = futures::stream::iter(first.map(Ok)).chain(futures::stream::poll_fn(move |it| pieces.poll_recv(it)));
        let status = if asked.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
        let mut headers = vec![
            (CONTENT_TYPE, "binary/octet-stream".to_owned()),
            (CONTENT_LENGTH, (range.end - range.start).to_string()),
        ];
        headers.extend(asked.map(|_| (CONTENT_RANGE, format!("bytes {}-{}/{size}", range.start, range.end - 1))));
        Ok((status, AppendHeaders(headers), Body::from_stream(body)).into_response())
    }

    fn stream(&self, file: RepositoryFile, range: Range<u64>) -> mpsc::Receiver<io::Result<Bytes>> {
        let (sender, receiver) = mpsc::channel(1);
        let repository = self.repository.clone();
        repository.unfinished_reads.fetch_add(1, Ordering::SeqCst);
        tokio::spawn(async move {
            let mut pipe = Pipe(sender.clone());
            match blocking(move || Ok(file.copy_to(range, &mut pipe)?)).await {
                Ok(_) => _ = repository.unfinished_reads.fetch_sub(1, Ordering::SeqCst),
                Err(_) if sender.is_closed() => {}
                Err(error) => {
                    repository.owner.ui.note(&format!("restic will try again, since {error}"));
                    repository.relocate().await;
                    // restic may have hung up meanwhile.
                    let _ = sender.send(Err(error.into())).await;
                }
            }
        });
        receiver
    }

    async fn lock(&self, path: &str, body: Body) -> Result<(), StatusCode> {
        let bytes = axum::body::to_bytes(body, MAX_LOCK_BYTES).await.map_err(|_| StatusCode::PAYLOAD_TOO_LARGE)?;
        let mut locks = self.locks.lock();
        if locks.len() >= MAX_LOCKS {
            return Err(StatusCode::INSUFFICIENT_STORAGE);
        }
        locks.insert(path.to_owned(), RepositoryFile::in_memory(bytes));
        Ok(())
    }

    /// restic does not try again after this status.
    fn refuse_after_failure(&self) -> Result<(), StatusCode> {
        if self.repository.has_failed() { Err(StatusCode::FORBIDDEN) } else { Ok(()) }
    }

    async fn write(&self, path: &str, headers: &HeaderMap, body: Body) -> Result<(), StatusCode> {
        let size = header(headers, CONTENT_LENGTH).and_then(|it| it.parse().ok()).ok_or(StatusCode::LENGTH_REQUIRED)?;
        if size > MAX_FILE_BYTES {
            return Err(StatusCode::PAYLOAD_TOO_LARGE);
        }
        if self.repository.owner.only_reads() {
            self.repository.fail(StateError::ReadOnly.into());
        } else if !self.may_pay {
            self.repository.fail(MarketError::CannotAsk.into());
        }
        self.refuse_after_failure()?;
        let file = self.receive(path, size, body).await?;
        self.refuse_after_failure()?;
        self.repository.change(path, Some(file));

        if path.starts_with("snapshots/")
            && self.commits_snapshot.swap(false, Ordering::Relaxed)
            && tokio::time::timeout(SNAPSHOT_PATIENCE, tokio::spawn(self.repository.clone().commit(0))).await.is_err()
        {
            let ui = &self.repository.owner.ui;
            ui.note(
                "the snapshot is still on its way; whatever restic says, it is saved only if this command succeeds",
            );
        }
        self.refuse_after_failure()
    }

    /// Puts a body on disk. Every file but the configuration is named by its SHA-256.
    async fn receive(&self, path: &str, size: u64, body: Body) -> Result<RepositoryFile, StatusCode> {
        let cannot_wait = |error: Error| {
            self.repository.fail(error);
            StatusCode::INSUFFICIENT_STORAGE
        };
        let piece = self.repository.spool.reserve(size).map_err(cannot_wait)?.ok_or(StatusCode::SERVICE_UNAVAILABLE)?;
        let mut body = tokio_util::io::StreamReader::new(body.into_data_stream().map_err(io::Error::other));
        let mut hashers = Box::new((blake3::Hasher::new(), sha2::Sha256::new()));
        for offset in (0..size).step_by(WRITE_BYTES as usize) {
            let mut bytes = vec![0; (size - offset).min(WRITE_BYTES) as usize];
            self.repository.admit(bytes.len() as u64).await;
            body.read_exact(&mut bytes).await.map_err(|_| StatusCode::BAD_REQUEST)?;
            let piece = piece.clone();
            let folder = self.repository.owner.state.folder.clone();
            let write = blocking(move || {
                hashers.0.update(&bytes);
                hashers.1.update(&bytes);
                piece.write(offset, bytes).map(|()| hashers).map_err(Error::at(&folder))
            });
            hashers = write.await.map_err(cannot_wait)?;
        }
        let hash = hashers.0.finalize().as_bytes().into();
        let id = alloy::hex::encode(hashers.1.finalize());
        if path.split_once('/').is_some_and(|(_, name)| name != id) {
            return Err(StatusCode::BAD_REQUEST);
        }
        Ok(RepositoryFile { size, hash, content: FileContent::Spool(piece) })
    }

    async fn delete(&self, path: &str) -> Result<(), StatusCode> {
        self.find(path)?;
        if is_lock(path) {
            self.locks.lock().remove(path);
        } else {
            if path.starts_with("keys/")
                && !self.may_remove_card_key
                && let Err(error) = self.repository.require_spare_key(path).await
            {
                self.repository.fail(error);
            }
            self.refuse_after_failure()?;
            self.repository.change(path, None);
        }
        Ok(())
    }
}
