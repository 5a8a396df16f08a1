//! Restores a file, or a part of a pack, stripe by stripe, from whichever providers give good segments soonest.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::cipher::{Block, Cipher};
use super::coding::Gathered;
use super::layout::{Layout, Span};
use crate::base::{DataError, Details, Error, Keys, Share, blocking};
use crate::transfer::remote::{ProviderError, Remote};

/// About this much of the file is fetched ahead of the reader.
const READ_AHEAD_BYTES: usize = 12 << 20;
/// A further share is asked when the answers take this many times as long as usual.
const HEDGE_FACTOR: u32 = 4;
const MIN_HEDGE: Duration = Duration::from_millis(300);

/// The waits before a provider is asked again for a stripe that cannot be had without it.
///
/// At a reader's first stripe they add up to under two seconds. Later, when giving up would waste a long download, they
/// add up to over two minutes.
pub(super) fn backoff(is_first: bool) -> ExponentialBuilder {
    ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(200))
        .with_max_delay(Duration::from_secs(30))
        .with_max_times(if is_first { 3 } else { 11 })
}

/// One provider's copy of one share.
#[derive(Clone)]
pub(crate) struct ShareCopy {
    pub index: u16,
    pub share: Share,
    pub remote: Remote,
    /// A repair has replaced it. It is asked last, and may still hold what the others lack.
    pub is_replaced: bool,
}

/// A copy that is being read.
pub(super) struct Supplier {
    index: usize,
    id: B256,
    remote: Remote,
    cipher: Cipher,
    conduct: Mutex<Conduct>,
}

/// How a supplier has done so far. Those with the fewest demerits are asked first.
struct Conduct {
    demerits: u64,
    problem: Option<String>,
}

impl Supplier {
    pub fn new(keys: &Keys, copy: ShareCopy, layout: Layout) -> Self {
        Self {
            index: copy.index.into(),
            id: keys.share_id(layout.scheme, copy.share),
            remote: copy.remote,
            cipher: Cipher::new(&keys.secret, copy.share.name, layout),
            conduct: Mutex::new(Conduct { demerits: if copy.is_replaced { 8 } else { 0 }, problem: None }),
        }
    }

    /// Waits until the owner's limit lets so many `blocks` of `span` be fetched.
    pub async fn await_turn(&self, span: &Span, blocks: usize) {
        self.remote.await_turn_to_download(span.share_bytes() * blocks as u64).await;
    }

    pub async fn fetch(&self, span: &Span) -> Result<Block, ProviderError> {
        let block = self.remote.download(self.id, span.share_range()).await;
        let block = block.map(|sealed| self.cipher.open(span, &sealed));
        let (demerits, problem) = match &block {
            Ok(block) if block.iter().all(Option::is_some) => (0, None),
            Ok(_) => (2, Some("it sent damaged data".to_owned())),
            Err(error) => (16, Some(error.to_string())),
        };
        let mut conduct = self.conduct.lock();
        conduct.demerits += demerits;
        conduct.problem = problem.or(conduct.problem.take());
        block
    }
}

/// A request that is still to be made.
struct PendingRequest {
    /// The supplier's place in the download's list.
    at: usize,
    delay: Option<Duration>,
    retries: ExponentialBackoff,
}

/// Every copy of every share of one file.
pub(crate) struct Download {
    pub layout: Layout,
    suppliers: Vec<Supplier>,
    /// A moving mean of the time that a block takes.
    usual: Mutex<Duration>,
    runtime: Handle,
    /// Makes readers fail, so that their threads end when the command is dropped.
    pub stop: CancellationToken,
}

impl Download {
    pub fn new(keys: &Keys, layout: Layout, copies: impl Iterator<Item = ShareCopy>) -> Arc<Self> {
        Arc::new(Self {
            layout,
            suppliers: copies.map(|copy| Supplier::new(keys, copy, layout)).collect(),
            usual: Mutex::new(Duration::from_millis(250)),
            runtime: Handle::current(),
            stop: CancellationToken::new(),
        })
    }

    /// Reads the bytes `wanted`, and fails at their end unless they have this `hash`. Reading blocks the thread.
    pub fn reader(self: &Arc<Self>, wanted: Range<u64>, hash: B256, progress: impl Fn(u64) + Send + 'static) -> Reader {
        Reader {
            download: self.clone(),
            spans: Box::new(self.layout.spans(wanted.clone()).enumerate()),
            wanted,
            hash: Some(hash),
            ahead: VecDeque::new(),
            current: io::Cursor::default(),
            hasher: blake3::Hasher::new(),
            done: 0,
            progress: Box::new(progress),
        }
    }

    /// The same for a caller that checks the bytes itself.
    pub fn unchecked_reader(self: &Arc<Self>, wanted: Range<u64>) -> Reader {
        self.reader(wanted, B256::ZERO, drop).unchecked()
    }

    /// What has gone wrong with each supplier so far.
    pub fn problems(&self) -> Vec<String> {
        let problem = |supplier: &Supplier| {
            let problem = supplier.conduct.lock().problem.clone()?;
            Some(format!("share {}: {}", supplier.index, supplier.remote.blame(problem)))
        };
        self.suppliers.iter().filter_map(problem).collect()
    }

    /// Downloads `span`, and returns those of its bytes that lie in `wanted`.
    async fn span(self: Arc<Self>, span: Span, is_first: bool, wanted: Range<u64>) -> Result<Vec<u8>, Error> {
        let mut bytes = match self.straight(&span).await {
            Some(bytes) => bytes,
            None => self.decoded(&span, is_first).await?,
        };
        let start = span.file_range().start;
        bytes.truncate((wanted.end - start).try_into().unwrap_or(usize::MAX));
        bytes.drain(..wanted.start.saturating_sub(start) as usize);
        Ok(bytes)
    }

    fn hedge(&self) -> Duration {
        (*self.usual.lock() * HEDGE_FACTOR).max(MIN_HEDGE)
    }

    /// Reads a span of one block without decoding, from the share that is that block. None if it is slow or damaged.
    async fn straight(&self, span: &Span) -> Option<Vec<u8>> {
        let is_it = |supplier: &&Supplier| Some(supplier.index) == span.block && supplier.conduct.lock().demerits == 0;
        let supplier = self.suppliers.iter().find(is_it)?;
        supplier.await_turn(span, 1).await;
        let block = tokio::time::timeout(self.hedge(), supplier.fetch(span)).await;
        let mut bytes = block.ok()?.ok()?.into_iter().collect::<Option<Vec<_>>>()?.concat();
        let range = span.file_range();
        bytes.truncate((range.end - range.start) as usize);
        Some(bytes)
    }

    /// Decodes the span's part of the file from any shares.
    async fn decoded(&self, span: &Span, is_first: bool) -> Result<Vec<u8>, Error> {
        let (gathered, _) = self.gather(span, is_first).await;
        match gathered.lacking() {
            0 => blocking(move || Ok(gathered.decode()?)).await,
            lacking => Err(self.too_few(span, lacking)),
        }
    }

    /// Asks providers for the span until each of its rows has K segments, or none is left to ask. Also says whether each
    /// that was asked gave an answer, if only a refusal.
    pub(super) async fn gather(&self, span: &Span, is_first: bool) -> (Gathered, bool) {
        if let Some(supplier) = self.suppliers.first() {
            supplier.await_turn(span, self.layout.needed).await;
        }
        let mut in_turn = self.layout.needed;
        let mut order: Vec<usize> = (0..self.suppliers.len()).collect();
        order.sort_by_cached_key(|&at| (self.suppliers[at].conduct.lock().demerits, self.suppliers[at].index));
        let first_try = |at| PendingRequest { at, delay: None, retries: backoff(is_first).build() };
        let mut waiting: VecDeque<PendingRequest> = order.into_iter().map(first_try).collect();

        let mut gathered = Gathered::new(span.clone());
        let mut running = FuturesUnordered::new();
        let mut asked = Vec::new();
        let mut spare = 0;
        let mut have_all_answered = true;
        while gathered.lacking() > 0 {
            while running.len() < gathered.lacking() + spare
                && let Some(attempt) = waiting.pop_front()
            {
                asked.push((attempt.at, Instant::now()));
                match in_turn.checked_sub(1) {
                    Some(left) => in_turn = left,
                    None => self.suppliers[attempt.at].remote.count_download(span.share_bytes()),
                }
                running.push(self.ask(attempt, span));
            }
            let Ok(answer) = tokio::time::timeout(self.hedge(), running.next()).await else {
                spare += 1;
                continue;
            };
            let Some((PendingRequest { at, mut retries, .. }, block)) = answer else { break };
            asked.retain(|(other, _)| *other != at);
            match block {
                Ok(block) => gathered.add(self.suppliers[at].index, block),
                // The retry goes to the back of the queue, so that every other provider is asked before it.
                Err(error) if error.may_pass() => {
                    let retry = retries.next().map(|delay| PendingRequest { at, delay: Some(delay), retries });
                    have_all_answered &= retry.is_some();
                    waiting.extend(retry);
                }
                Err(_) => {}
            }
        }
        drop(running);
        for (at, _) in asked.into_iter().filter(|(_, since)| since.elapsed() > MIN_HEDGE) {
            self.suppliers[at].conduct.lock().demerits += 4;
        }
        (gathered, have_all_answered)
    }

    async fn ask(&self, attempt: PendingRequest, span: &Span) -> (PendingRequest, Result<Block, ProviderError>) {
        if let Some(delay) = attempt.delay {
            tokio::time::sleep(delay).await;
        }
        let began = Instant::now();
        let block = self.suppliers[attempt.at].fetch(span).await;
        if block.is_ok() {
            let mut usual = self.usual.lock();
            *usual = (*usual * 7 + began.elapsed()) / 8;
        }
        (attempt, block)
    }

    pub(super) fn too_few(&self, span: &Span, lacking: usize) -> Error {
        let Layout { needed, total, .. } = self.layout;
        let unplaced = (0..total).filter(|&index| self.suppliers.iter().all(|supplier| supplier.index != index));
        let mut problems = self.problems();
        problems.extend(unplaced.map(|index| format!("share {index}: it was never stored")));
        let offset = span.file_range().start;
        DataError::TooFewShares { needed, found: needed - lacking, offset, problems: Details(problems) }.into()
    }
}

pub(crate) struct Reader {
    download: Arc<Download>,
    wanted: Range<u64>,
    /// None if the caller checks the bytes.
    hash: Option<B256>,
    /// The spans that have not been asked for yet, numbered from zero.
    spans: Box<dyn Iterator<Item = (usize, Span)> + Send>,
    ahead: VecDeque<AbortOnDropHandle<Result<Vec<u8>, Error>>>,
    current: io::Cursor<Vec<u8>>,
    hasher: blake3::Hasher,
    done: u64,
    progress: Box<dyn Fn(u64) + Send>,
}

impl Reader {
    pub fn unchecked(self) -> Self {
        Self { hash: None, ..self }
    }
}

impl BufRead for Reader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let download = &self.download;
        while self.current.fill_buf()?.is_empty() {
            let depth = (READ_AHEAD_BYTES / download.layout.stripe_bytes()).clamp(2, 8);
            for (number, span) in self.spans.by_ref().take(depth.saturating_sub(self.ahead.len())) {
                let fetch = download.clone().span(span, number == 0, self.wanted.clone());
                self.ahead.push_back(AbortOnDropHandle::new(download.runtime.spawn(fetch)));
            }
            let Some(stripe) = self.ahead.pop_front() else {
                let hash = B256::from(self.hasher.finalize().as_bytes());
                return if self.hash.is_none_or(|expected| expected == hash) {
                    Ok(&[])
                } else {
                    Err(Error::from(DataError::WrongHash).into())
                };
            };
            let stripe = download.runtime.block_on(download.stop.run_until_cancelled(stripe));
            let bytes = stripe.ok_or_else(|| io::Error::other("the command was stopped"))???;
            if self.hash.is_some() {
                self.hasher.update(&bytes);
            }
            self.done += bytes.len() as u64;
            (self.progress)(self.done);
            self.current = io::Cursor::new(bytes);
        }
        self.current.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.current.consume(count);
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

/// Copies all of `reader` to `out`, in pieces as large as they come.
pub(crate) fn drain(mut reader: impl BufRead, out: &mut dyn io::Write) -> io::Result<()> {
    loop {
        let bytes = reader.fill_buf()?;
        if bytes.is_empty() {
            return Ok(());
        }
        out.write_all(bytes)?;
        let count = bytes.len();
        reader.consume(count);
    }
}
