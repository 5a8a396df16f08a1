//! The pack that a long run is filling. Its front has gone to the providers in parts, and its end waits on disk.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::B256;
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use super::files::{Batch, RepositoryFile};
use crate::base::{Error, FileError, blocking};
use crate::owner::Owner;
use crate::transfer::{Coded, Part};
use crate::vault::{NewPack, Object, SentParts};

/// How much of a file is sent between two reports of progress.
const STEP_BYTES: u64 = 1 << 20;
pub(super) const ORIGIN: &str = "the data that waits on disk";
/// Hours of work are not given up for a short break in the owner's line.
const OUTAGE_PATIENCE: Duration = Duration::from_secs(30 * 60);
const OUTAGE_PAUSE: Duration = Duration::from_secs(10);

/// Is told of each piece of a file that goes out.
pub(super) type OnSent = Arc<dyn Fn(u64) + Send + Sync>;

pub(super) struct OpenPack {
    pub parts: SentParts,
    /// Every file that it has been given, in order. restic may have deleted some since.
    objects: Vec<Object>,
    /// The last of those, which are not sent to their ends, each with its offset.
    waiting: VecDeque<(u64, RepositoryFile)>,
    size: u64,
    hasher: blake3::Hasher,
    /// Commits it when its time is up.
    _timer: AbortOnDropHandle<()>,
}

/// Gives `take` each piece of `file` with its offset, and fails at the end if the disk has changed any. Blocks.
fn read_checked(file: &RepositoryFile, mut take: impl FnMut(u64, &[u8]) -> io::Result<()>) -> Result<(), Error> {
    let mut hasher = blake3::Hasher::new();
    let mut bytes = Vec::new();
    for start in (0..file.size).step_by(STEP_BYTES as usize) {
        bytes.clear();
        file.copy_to(start..file.size.min(start + STEP_BYTES), &mut bytes)?;
        hasher.update(&bytes);
        take(start, &bytes)?;
    }
    if hasher.finalize() == file.hash.0 { Ok(()) } else { Err(FileError::Changed(ORIGIN.into()).into()) }
}

impl OpenPack {
    pub fn new(parts: SentParts, timer: AbortOnDropHandle<()>) -> Self {
        let hasher = blake3::Hasher::new();
        Self { parts, objects: Vec::new(), waiting: VecDeque::new(), size: 0, hasher, _timer: timer }
    }

    /// Adds the files of `batch` that it does not have yet.
    pub async fn extend(&mut self, batch: &Batch) -> Result<(), Error> {
        let known: HashSet<_> = self.objects.iter().map(|object| (object.part.clone(), object.hash)).collect();
        let mut new = Vec::new();
        for (path, file) in batch.written() {
            let object = Object { offset: self.size, ..file.object(path) };
            if !known.contains(&(object.part.clone(), object.hash)) {
                self.waiting.push_back((self.size, file.clone()));
                self.size += file.size;
                self.objects.push(object);
                new.push(file.clone());
            }
        }
        let mut hasher = self.hasher.clone();
        let hashing = blocking(move || {
            new.iter().try_for_each(|file| read_checked(file, |_, bytes| hasher.write_all(bytes)))?;
            Ok(hasher)
        });
        self.hasher = hashing.await?;
        Ok(())
    }

    /// Its bytes in `range`, which starts where the parts end.
    fn content(&self, range: Range<u64>, sent: OnSent) -> Coded {
        let files: Vec<_> = self.waiting.iter().filter(|(offset, _)| *offset < range.end).cloned().collect();
        let feed = move |out: &mut dyn Write| {
            files.iter().try_for_each(|(offset, file)| {
                read_checked(file, |start, bytes| {
                    let within = |at: u64| at.saturating_sub(offset + start).min(bytes.len() as u64) as usize;
                    let wanted = &bytes[within(range.start)..within(range.end)];
                    out.write_all(wanted).map(|()| sent(wanted.len() as u64))
                })
            })
        };
        Coded { feed: Arc::new(feed), origin: ORIGIN.into() }
    }

    /// Sends as much as makes a part. Those who do not take it are holders no more.
    pub async fn send_part(&mut self, owner: &Owner, sent: OnSent) -> Result<(), Error> {
        let (start, coding) = (self.parts.bytes, self.parts.coding);
        // A share's last segment is sealed as such, so at least a byte is kept for the last part.
        let end = self.size.saturating_sub(1) / Part::unit_bytes(coding.needed) * Part::unit_bytes(coding.needed);
        if end == start {
            return Ok(());
        }
        let content = self.content(start..end, sent);
        let mut asked = std::mem::take(&mut self.parts.holders);
        let mut first_failure = None;
        while !asked.is_empty() {
            let keep = coding.quorum().saturating_sub(self.parts.holders.len());
            let outcomes = self.parts.send(owner, (&content, end - start), false, &asked, keep).await?;
            asked.clear();
            let is_short = outcomes.iter().filter(|(_, outcome)| outcome.is_ok()).count() < keep;
            let may_wait = start > 0 && first_failure.is_none_or(|at: Instant| at.elapsed() < OUTAGE_PATIENCE);
            for (taker, outcome) in outcomes {
                match outcome {
                    Ok(()) => self.parts.holders.push(taker),
                    Err(error) if is_short && may_wait && error.may_pass() => asked.push(taker),
                    Err(error) => self.parts.dropped.push((taker.remote, error)),
                }
            }
            if !asked.is_empty() {
                first_failure.get_or_insert_with(|| {
                    owner.ui.warn("too few providers can be reached; trying again for up to 30 minutes");
                    Instant::now()
                });
                tokio::time::sleep(OUTAGE_PAUSE).await;
            }
        }
        self.parts.bytes = end;
        self.waiting.retain(|(offset, file)| offset + file.size > end);
        Ok(())
    }

    /// The path and the hash of each file that it needs the disk for no more.
    pub fn sent_files(&self) -> impl Iterator<Item = (&str, B256)> {
        let sent = self.objects.iter().take_while(|object| object.offset + object.size <= self.parts.bytes);
        sent.filter_map(|object| Some((object.part.as_deref()?, object.hash)))
    }

    /// The pack that has the files of `batch`, unless that writes none. It takes the open pack, since nothing may be added
    /// once a last part can have gone out.
    pub async fn close(mut self, batch: &Batch, sent: OnSent) -> Result<Option<NewPack>, Error> {
        self.extend(batch).await?;
        let written: HashMap<&str, B256> = batch.written().map(|(path, file)| (path, file.hash)).collect();
        let rest = self.content(self.parts.bytes..self.size, sent);
        self.objects.retain(|object| object.part.as_deref().and_then(|path| written.get(path)) == Some(&object.hash));
        let hash = self.hasher.finalize().as_bytes().into();
        Ok((!written.is_empty()).then(|| NewPack::in_parts(self.objects, (self.size, hash), self.parts, rest)))
    }
}
