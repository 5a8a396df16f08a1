//! The pack that a long run is filling. Its front has gone to the providers in parts, and its end waits on disk.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use alloy::primitives::B256;
use tokio_util::task::AbortOnDropHandle;

use super::files::{Batch, RepositoryFile};
use crate::base::{Error, FileError, blocking};
use crate::owner::Owner;
use crate::transfer::{Coded, Part};
use crate::vault::{NewPack, Object, SentParts};

/// How much of a file is read from the disk at a time.
pub(super) const STEP_BYTES: u64 = 1 << 20;
pub(super) const ORIGIN: &str = "the data that waits on disk";

/// Is told of each piece of a file that goes out.
pub(super) type OnSent = Arc<dyn Fn(u64) + Send + Sync>;

pub(super) struct OpenPack {
    pub parts: SentParts,
    /// Every file that it has been given, in order. restic may have deleted some since.
    objects: Vec<Object>,
    /// The last of those, which are not sent to their ends.
    waiting: Vec<WaitingFile>,
    size: u64,
    hasher: blake3::Hasher,
    /// Commits it when its time is up.
    _timer: AbortOnDropHandle<()>,
}

/// A file on disk, at its `offset` in the pack.
#[derive(Clone)]
struct WaitingFile {
    offset: u64,
    file: RepositoryFile,
    /// Of each step. A part may be sent again, and a fault of the disk must not put other bytes under the same nonces.
    hashes: Arc<[blake3::Hash]>,
}

fn read_step(file: &RepositoryFile, start: u64) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    Ok(file.copy_to(start..file.size.min(start + STEP_BYTES), &mut bytes).map(|()| bytes)?)
}

fn require_unchanged(is_unchanged: bool) -> Result<(), Error> {
    if is_unchanged { Ok(()) } else { Err(FileError::Changed(ORIGIN.into()).into()) }
}

impl WaitingFile {
    /// Checks `file`, and gives it to the hasher of its `pack`. Blocks.
    fn read(offset: u64, file: RepositoryFile, pack: &mut blake3::Hasher) -> Result<Self, Error> {
        let mut whole = blake3::Hasher::new();
        let mut hashes = Vec::new();
        for start in (0..file.size).step_by(STEP_BYTES as usize) {
            let bytes = read_step(&file, start)?;
            whole.update(&bytes);
            pack.update(&bytes);
            hashes.push(blake3::hash(&bytes));
        }
        require_unchanged(whole.finalize() == file.hash.0).map(|()| Self { offset, file, hashes: hashes.into() })
    }

    /// Writes what it has of the pack's bytes in `range`. Blocks.
    fn write(&self, range: &Range<u64>, out: &mut dyn Write, sent: &OnSent) -> Result<(), Error> {
        for (start, hash) in (0..).step_by(STEP_BYTES as usize).zip(&*self.hashes) {
            let at = self.offset + start;
            if at < range.end && range.start < at + STEP_BYTES {
                let bytes = read_step(&self.file, start)?;
                require_unchanged(blake3::hash(&bytes) == *hash)?;
                let within = |end: u64| end.saturating_sub(at).min(bytes.len() as u64) as usize;
                let wanted = &bytes[within(range.start)..within(range.end)];
                out.write_all(wanted)?;
                sent(wanted.len() as u64);
            }
        }
        Ok(())
    }
}

impl OpenPack {
    pub fn new(parts: SentParts, timer: AbortOnDropHandle<()>) -> Self {
        let hasher = blake3::Hasher::new();
        Self { parts, objects: Vec::new(), waiting: Vec::new(), size: 0, hasher, _timer: timer }
    }

    /// Adds the files of `batch` that it does not have yet.
    pub async fn extend(&mut self, batch: &Batch) -> Result<(), Error> {
        let known: HashSet<_> = self.objects.iter().map(|object| (object.part.clone(), object.hash)).collect();
        let mut new = Vec::new();
        for (path, file) in batch.written() {
            let object = Object { offset: self.size, ..file.object(path) };
            if !known.contains(&(object.part.clone(), object.hash)) {
                new.push((self.size, file.clone()));
                self.size += file.size;
                self.objects.push(object);
            }
        }
        let mut hasher = self.hasher.clone();
        let hashing = blocking(move || {
            let read = new.into_iter().map(|(offset, file)| WaitingFile::read(offset, file, &mut hasher));
            Ok((read.collect::<Result<Vec<_>, _>>()?, hasher))
        });
        let (files, hasher) = hashing.await?;
        self.waiting.extend(files);
        self.hasher = hasher;
        Ok(())
    }

    /// Its bytes in `range`, which starts where the parts end.
    fn content(&self, range: Range<u64>, sent: OnSent) -> Coded {
        let files = self.waiting.clone();
        let feed = move |out: &mut dyn Write| files.iter().try_for_each(|file| file.write(&range, out, &sent));
        Coded { feed: Arc::new(feed), origin: ORIGIN.into() }
    }

    /// Sends as much as makes a part. It would `keep` so many providers, and any that fails is a holder no more.
    pub async fn send_part(&mut self, owner: &Owner, keep: usize, sent: OnSent) -> Result<(), Error> {
        let (start, coding) = (self.parts.bytes, self.parts.coding);
        // A share's last segment is sealed as such, so at least a byte is kept for the last part.
        let end = self.size.saturating_sub(1) / Part::unit_bytes(coding.needed) * Part::unit_bytes(coding.needed);
        if end == start {
            return Ok(());
        }
        let content = self.content(start..end, sent);
        let outcomes = self.parts.send(owner, (&content, end - start), false, &self.parts.holders, keep).await?;
        self.parts.note(outcomes);
        self.parts.bytes = end;
        self.waiting.retain(|it| it.offset + it.file.size > end);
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
