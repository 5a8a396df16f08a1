//! Restores a file, or a part of a pack, stripe by stripe, from whichever providers give good segments soonest.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::cipher::{Block, Cipher};
use super::coding::Gathered;
use super::layout::{Layout, SEGMENT_BYTES, Span};
use crate::error::{blocking, itemize};
use crate::keys::Keys;
use crate::manifest::Share;
use crate::remote::{ProviderError, Remote};
use crate::{Error, Ui};

/// About this much of the file is fetched ahead of the reader.
const READ_AHEAD_BYTES: usize = 12 << 20;
/// A further share is asked when the answers take this many times as long as usual.
const HEDGE_FACTOR: u32 = 4;
const MIN_HEDGE: Duration = Duration::from_millis(300);
/// How often a provider is asked for a stripe that cannot be had without it.
const TRIES: u32 = 4;
/// The same past the first stripe, where giving up would waste a long download: about two and a half minutes.
const LATER_TRIES: u32 = 12;

/// The wait before try number `tries` at a reader's first span or a later one, or none if there has been the last.
fn backoff(is_first: bool, tries: u32) -> Option<Duration> {
    let wait = Duration::from_millis(125 * ((1 << tries) - 1)).min(Duration::from_secs(30));
    (tries < if is_first { TRIES } else { LATER_TRIES }).then_some(wait)
}

/// One provider's copy of one share.
pub(crate) struct ShareCopy {
    pub index: u16,
    pub share: Share,
    pub remote: Remote,
    /// A repair has replaced it. It is asked last, and may still hold what the others lack.
    pub is_replaced: bool,
}

/// A copy that is being read.
struct Supplier {
    index: usize,
    id: B256,
    remote: Remote,
    cipher: Cipher,
    record: Mutex<Record>,
}

/// How a supplier has done so far. Those with the fewest demerits are asked first.
struct Record {
    demerits: u64,
    problem: Option<String>,
}

impl Supplier {
    fn new(keys: &Keys, copy: ShareCopy, layout: Layout) -> Self {
        Self {
            index: copy.index.into(),
            id: keys.share_id(layout.scheme, copy.share),
            remote: copy.remote,
            cipher: Cipher::new(&keys.secret, copy.share.name, layout),
            record: Mutex::new(Record { demerits: if copy.is_replaced { 8 } else { 0 }, problem: None }),
        }
    }

    async fn fetch(&self, span: &Span) -> Result<Block, ProviderError> {
        let block = self.remote.download(self.id, span.share_range()).await;
        let block = block.map(|sealed| self.cipher.open(span, &sealed));
        let (demerits, problem) = match &block {
            Ok(block) if block.iter().all(Option::is_some) => (0, None),
            Ok(_) => (2, Some("it sent damaged data".to_owned())),
            Err(error) => (16, Some(error.to_string())),
        };
        let mut record = self.record.lock();
        record.demerits += demerits;
        record.problem = problem.or(record.problem.take());
        block
    }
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

    /// The bytes `wanted`. It fails at the end rather than finish with another `hash`. Reading blocks.
    pub fn reader(self: &Arc<Self>, wanted: Range<u64>, hash: B256, progress: impl Fn(u64) + Send + 'static) -> Reader {
        Reader {
            download: self.clone(),
            spans: Box::new(self.layout.spans(wanted.clone()).enumerate()),
            wanted,
            hash: Some(hash),
            ahead: VecDeque::new(),
            current: io::Cursor::default(),
            hasher: blake3::Hasher::new(),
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
            let problem = supplier.record.lock().problem.clone()?;
            Some(format!("share {}: {}", supplier.index, supplier.remote.blame(problem)))
        };
        self.suppliers.iter().filter_map(problem).collect()
    }

    /// What `span` has of `wanted`.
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

    /// A span of one block, from the share that holds it as it is, if that comes whole and soon.
    async fn straight(&self, span: &Span) -> Option<Vec<u8>> {
        let is_it = |supplier: &&Supplier| Some(supplier.index) == span.block && supplier.record.lock().demerits == 0;
        let block = tokio::time::timeout(self.hedge(), self.suppliers.iter().find(is_it)?.fetch(span)).await;
        let mut bytes = block.ok()?.ok()?.into_iter().collect::<Option<Vec<_>>>()?.concat();
        let range = span.file_range();
        bytes.truncate((range.end - range.start) as usize);
        Some(bytes)
    }

    /// Its part of the file, from any shares.
    async fn decoded(&self, span: &Span, is_first: bool) -> Result<Vec<u8>, Error> {
        let mut order: Vec<usize> = (0..self.suppliers.len()).collect();
        order.sort_by_cached_key(|&at| (self.suppliers[at].record.lock().demerits, self.suppliers[at].index));
        let mut waiting: VecDeque<(usize, u32)> = order.into_iter().map(|at| (at, 0)).collect();

        let mut gathered = Gathered::new(span.clone());
        let mut running = FuturesUnordered::new();
        let mut asked = Vec::new();
        let mut spare = 0;
        while gathered.lacking() > 0 {
            while running.len() < gathered.lacking() + spare
                && let Some((at, tries)) = waiting.pop_front()
            {
                asked.push((at, Instant::now()));
                running.push(self.ask(at, tries, span, is_first));
            }
            let Ok(answer) = tokio::time::timeout(self.hedge(), running.next()).await else {
                spare += 1;
                continue;
            };
            let Some((at, tries, block)) = answer else { return Err(self.too_few(span, gathered.lacking())) };
            asked.retain(|(other, _)| *other != at);
            match block {
                Ok(block) => gathered.add(self.suppliers[at].index, block),
                Err(error) if error.may_pass() && backoff(is_first, tries + 1).is_some() => {
                    waiting.push_back((at, tries + 1))
                }
                Err(_) => {}
            }
        }
        drop(running);
        for (at, _) in asked.into_iter().filter(|(_, since)| since.elapsed() > MIN_HEDGE) {
            self.suppliers[at].record.lock().demerits += 4;
        }
        blocking(move || Ok(gathered.decode()?)).await
    }

    async fn ask(
        &self,
        at: usize,
        tries: u32,
        span: &Span,
        is_first: bool,
    ) -> (usize, u32, Result<Block, ProviderError>) {
        if let Some(wait) = backoff(is_first, tries).filter(|wait| !wait.is_zero()) {
            tokio::time::sleep(wait).await;
        }
        let began = Instant::now();
        let block = self.suppliers[at].fetch(span).await;
        if block.is_ok() {
            let mut usual = self.usual.lock();
            *usual = (*usual * 7 + began.elapsed()) / 8;
        }
        (at, tries, block)
    }

    fn too_few(&self, span: &Span, lacking: usize) -> Error {
        let Layout { needed, total, .. } = self.layout;
        let unplaced = (0..total).filter(|&index| self.suppliers.iter().all(|supplier| supplier.index != index));
        let mut problems = self.problems();
        problems.extend(unplaced.map(|index| format!("share {index}: it was never stored")));
        let offset = span.file_range().start;
        Error::TooFewShares { needed, found: needed - lacking, offset, problems: itemize(&problems) }
    }
}

/// Downloads all of one share, or so many `samples` of its segments, and says what is wrong with it, if anything. An
/// error says nothing about the share.
pub(crate) async fn inspect(
    keys: &Keys,
    ui: &dyn Ui,
    (layout, copy): (Layout, ShareCopy),
    samples: Option<u32>,
) -> Result<Option<String>, ProviderError> {
    let supplier = Supplier::new(keys, copy, layout);
    let stripes = layout.stripes();
    let samples = samples.map(u64::from).filter(|samples| *samples < layout.share_bytes() / SEGMENT_BYTES as u64);
    for number in 0..samples.unwrap_or(stripes) {
        let mut span = layout.whole(if samples.is_some() { rand::random_range(0..stripes) } else { number });
        if samples.is_some() {
            let row = rand::random_range(span.rows);
            span.rows = row..row + 1;
        }
        let mut block = supplier.fetch(&span).await;
        for wait in (1..).map_while(|tries| backoff(number == 0, tries)) {
            if block.as_ref().is_err_and(|error| error.may_pass()) {
                tokio::time::sleep(wait).await;
                block = supplier.fetch(&span).await;
            }
        }
        match block {
            Err(error) if error.may_pass() => return Err(error),
            Ok(block) if block.iter().all(Option::is_some) => {}
            _ => return Ok(supplier.record.into_inner().problem),
        }
        if samples.is_none() {
            ui.progress(&format!("checking share {}", supplier.index), span.share_range().end, layout.share_bytes());
        }
    }
    Ok(None)
}

pub(crate) struct Reader {
    download: Arc<Download>,
    wanted: Range<u64>,
    /// None if the caller checks the bytes.
    hash: Option<B256>,
    /// Those that have not been asked for, numbered.
    spans: Box<dyn Iterator<Item = (usize, Span)> + Send>,
    ahead: VecDeque<AbortOnDropHandle<Result<Vec<u8>, Error>>>,
    current: io::Cursor<Vec<u8>>,
    hasher: blake3::Hasher,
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
                    Err(Error::WrongHash.into())
                };
            };
            let stripe = download.runtime.block_on(download.stop.run_until_cancelled(stripe));
            let bytes = stripe.ok_or_else(|| io::Error::other("the command was stopped"))???;
            (self.progress)(self.hasher.update(&bytes).count());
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
