//! restic's REST protocol, versions 1 and 2.

use std::collections::HashSet;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{ConnectInfo, Request, State};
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

use super::files::{Cut, FileContent, RepositoryFile};
use super::gate::Visitor;
use super::reads::ReadFailure;
use super::repository::Repository;
use crate::base::{Error, MarketError, StateError, blocking};

const TYPES: [&str; 5] = ["data", "keys", "locks", "snapshots", "index"];
const VERSION_1: &str = "application/vnd.x.restic.rest.v1";
const VERSION_2: &str = "application/vnd.x.restic.rest.v2";
/// restic's largest packs have 128 MiB.
const MAX_FILE_BYTES: u64 = 1 << 30;
const MAX_LOCK_BYTES: usize = 64 << 10;
/// Each keeps a file open, and restic holds two at most.
const MAX_LOCKS: usize = 16;
const WRITE_BYTES: u64 = 256 << 10;

pub(super) struct Server {
    pub repository: Arc<Repository>,
    /// The hash of the one `Authorization` header that is let in.
    pub authorization: blake3::Hash,
    /// Whether a new file could be paid for.
    pub may_pay: bool,
    pub may_remove_card_key: bool,
    /// A snapshot is committed before it is acknowledged.
    pub commits_snapshot: bool,
    pub adds_snapshots: bool,
    /// Each list of the snapshots is of the vault as it is by then.
    pub follows_vault: bool,
    /// The restic that runs now has listed some of the backups' files, so those must no longer change under it.
    pub has_looked: tokio::sync::Mutex<bool>,
    /// If set, no index is listed, and no data but this.
    pub only_data: Mutex<Option<HashSet<String>>>,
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

fn lock_id(path: &str) -> Option<&str> {
    path.strip_prefix("locks/")
}

/// restic takes 403 and 404 as final, and asks again after any 5xx but 507.
fn status_of(failure: ReadFailure) -> StatusCode {
    match failure {
        ReadFailure::Passing => StatusCode::BAD_GATEWAY,
        ReadFailure::Gone => StatusCode::NOT_FOUND,
        ReadFailure::OutOfReach => StatusCode::FORBIDDEN,
    }
}

pub(super) async fn handle(
    State(server): State<Arc<Server>>,
    ConnectInfo(visitor): ConnectInfo<Visitor>,
    request: Request,
) -> Reply {
    let (request, body) = request.into_parts();
    // Hashes are compared in constant time.
    if blake3::hash(header(&request.headers, AUTHORIZATION).unwrap_or_default().as_bytes()) != server.authorization {
        return Ok((StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Basic")]).into_response());
    }
    visitor.admit();
    let done = |()| StatusCode::OK.into_response();
    match (Resource::of(request.uri.path()).ok_or(StatusCode::NOT_FOUND)?, request.method) {
        (Resource::Root, Method::POST) if request.uri.query() == Some("create=true") => Ok(done(())),
        (Resource::Root, Method::DELETE) => Err(StatusCode::NOT_IMPLEMENTED),
        (Resource::Folder(folder), Method::GET) => Ok(server.list(folder, &request.headers).await),
        (Resource::File(path), Method::HEAD) => Ok([(CONTENT_LENGTH, server.find(path)?.size)].into_response()),
        (Resource::File(path), Method::GET) => server.read(path, &request.headers).await,
        (Resource::File(path), Method::POST) => match lock_id(path) {
            Some(id) => server.lock(id, body).await.map(done),
            None => server.write(path, &request.headers, body).await.map(done),
        },
        (Resource::File(path), Method::DELETE) => server.delete(path).await.map(done),
        _ => Err(StatusCode::METHOD_NOT_ALLOWED),
    }
}

/// Hands what is written to an async reader.
struct Pipe(mpsc::Sender<Result<Bytes, ReadFailure>>);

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
        let file = match lock_id(path) {
            Some(id) => self.repository.locks.lock().get(id).map(RepositoryFile::in_memory),
            None => self.repository.files.lock().get(path).cloned(),
        };
        file.ok_or(StatusCode::NOT_FOUND)
    }

    /// The name and the size of each file in `folder`.
    async fn entries(&self, folder: &str) -> Vec<(String, u64)> {
        match folder {
            "locks/" => return self.repository.locks.lock().list(),
            "keys/" => {}
            "snapshots/" if self.follows_vault => self.repository.follow().await,
            _ => {
                let mut has_looked = self.has_looked.lock().await;
                if !*has_looked {
                    self.repository.catch_up(self.adds_snapshots).await;
                }
                *has_looked = true;
            }
        }
        let only_data = self.only_data.lock();
        let is_shown = |path: &String| match (&*only_data, folder) {
            (Some(shown), "data/" | "index/") => shown.contains(path),
            _ => true,
        };
        let files = self.repository.files.lock();
        let shown = files.all().filter(|(path, _)| is_shown(path));
        shown.filter_map(|(path, file)| Some((path.strip_prefix(folder)?.to_owned(), file.size))).collect()
    }

    async fn list(&self, folder: &str, headers: &HeaderMap) -> Response {
        let is_second = header(headers, ACCEPT).is_some_and(|accepted| accepted.contains(VERSION_2));
        let entry =
            |(name, size): (String, u64)| if is_second { json!({ "name": name, "size": size }) } else { name.into() };
        let entries: Value = self.entries(folder).await.into_iter().map(entry).collect();
        ([(CONTENT_TYPE, if is_second { VERSION_2 } else { VERSION_1 })], entries.to_string()).into_response()
    }

    async fn read(&self, path: &str, headers: &HeaderMap) -> Reply {
        let mut file = self.find(path)?;
        if let FileContent::Sent = file.content {
            self.commit(Cut::Writes).await?;
            file = self.find(path)?;
        }
        let asked = header(headers, RANGE).map(|range| parse_range(range, file.size));
        let asked = asked.map(|range| range.ok_or(StatusCode::RANGE_NOT_SATISFIABLE)).transpose()?;
        let size = file.size;
        let range = asked.clone().unwrap_or(0..file.size);

        if let Some(failure) = self.repository.failed_reads.lock().refusal(path, &range) {
            return Err(status_of(failure));
        }
        let mut pieces = self.stream(path, file, range.clone());
        let first = pieces.recv().await.transpose().map_err(status_of)?;
        let rest = futures::stream::poll_fn(move |context| pieces.poll_recv(context));
        let body = futures::stream::iter(first.map(Ok)).chain(rest.map_err(|_| io::Error::other("the read broke off")));
        let status = if asked.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
        let mut headers = vec![
            (CONTENT_TYPE, "binary/octet-stream".to_owned()),
            (CONTENT_LENGTH, (range.end - range.start).to_string()),
        ];
        headers.extend(asked.map(|_| (CONTENT_RANGE, format!("bytes {}-{}/{size}", range.start, range.end - 1))));
        Ok((status, AppendHeaders(headers), Body::from_stream(body)).into_response())
    }

    fn stream(
        &self,
        path: &str,
        file: RepositoryFile,
        range: Range<u64>,
    ) -> mpsc::Receiver<Result<Bytes, ReadFailure>> {
        let (sender, receiver) = mpsc::channel(1);
        let repository = self.repository.clone();
        let path = path.to_owned();
        tokio::spawn(async move {
            let mut pipe = Pipe(sender.clone());
            let is_stored = matches!(file.content, FileContent::Vault(..));
            let failure = match blocking(move || Ok(file.copy_to(range, &mut pipe)?)).await {
                Ok(()) => return repository.failed_reads.lock().note_success(&path),
                Err(_) if sender.is_closed() => return,
                Err(error) if is_stored => repository.diagnose(&path, error).await,
                // The home's own disk has failed.
                Err(error) => {
                    repository.fail(error);
                    ReadFailure::OutOfReach
                }
            };
            // restic may have hung up meanwhile.
            let _ = sender.send(Err(failure)).await;
        });
        receiver
    }

    async fn lock(&self, id: &str, body: Body) -> Result<(), StatusCode> {
        let bytes = axum::body::to_bytes(body, MAX_LOCK_BYTES).await.map_err(|_| StatusCode::PAYLOAD_TOO_LARGE)?;
        let mut locks = self.repository.locks.lock();
        if locks.own_count() >= MAX_LOCKS {
            return Err(StatusCode::INSUFFICIENT_STORAGE);
        }
        locks.add(id, bytes);
        Ok(())
    }

    /// restic does not try again after this status.
    fn refuse_after_failure(&self) -> Result<(), StatusCode> {
        if self.repository.failed.is_cancelled() { Err(StatusCode::FORBIDDEN) } else { Ok(()) }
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

        if self.commits_snapshot && path.starts_with("snapshots/") {
            self.commit(Cut::All).await?;
        }
        Ok(())
    }

    async fn commit(&self, cut: Cut) -> Result<(), StatusCode> {
        // In a task of its own, which goes on if restic hangs up.
        tokio::spawn(self.repository.clone().commit(cut)).await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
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
        if let Some(id) = lock_id(path) {
            let has_changes = self.repository.files.lock().has_changes();
            self.repository.locks.lock().remove(id, has_changes);
            return Ok(());
        }
        if path.starts_with("keys/")
            && !self.may_remove_card_key
            && let Err(error) = self.repository.require_spare_key(path).await
        {
            self.repository.fail(error);
        }
        self.refuse_after_failure()?;
        self.repository.change(path, None);
        Ok(())
    }
}
