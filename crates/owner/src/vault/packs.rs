//! A pack that a commit adds, and where its bytes come from.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use alloy::primitives::{B64, B256};
use holdfast_formats::unix_time;
use parking_lot::Mutex;
use tokio_util::sync::DropGuard;

use super::catalog::{Object, Pack};
use super::parts::SentParts;
use super::state::Vault;
use crate::base::FileError;
use crate::content::Source;
use crate::owner::Owner;
use crate::transfer::{Coded, drain};

pub(crate) struct NewPack {
    /// Its hash, and any of an object that was not known, are zero until it has been read.
    pub pack: Pack,
    /// The packs whose objects it takes over.
    pub replaces: HashSet<B64>,
    /// What has gone ahead of the commit, if anything. The `content` is then only the rest.
    parts: Option<SentParts>,
    content: Coded,
    /// Those of the objects, from the last reading.
    hashes: Arc<Mutex<Vec<B256>>>,
    _downloads: Vec<DropGuard>,
}

/// Hashes each object as the pack passes through it.
struct Cutter<'a> {
    out: &'a mut dyn Write,
    sizes: &'a [u64],
    hashes: Vec<B256>,
    hasher: blake3::Hasher,
}

impl Cutter<'_> {
    /// Ends each object that is complete, and says how much the next one lacks.
    fn advance(&mut self) -> u64 {
        while self.sizes.get(self.hashes.len()) == Some(&self.hasher.count()) {
            self.hashes.push(std::mem::take(&mut self.hasher).finalize().as_bytes().into());
        }
        self.sizes.get(self.hashes.len()).map_or(u64::MAX, |size| size - self.hasher.count())
    }
}

impl Write for Cutter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let most = self.advance().min(bytes.len() as u64) as usize;
        let count = self.out.write(&bytes[..most])?;
        self.hasher.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl NewPack {
    /// `content` writes each of `objects` in turn.
    pub fn new(mut objects: Vec<Object>, content: Coded) -> Self {
        let mut size = 0_u64;
        for object in &mut objects {
            (object.offset, size) = (size, size.saturating_add(object.size));
        }
        let pack = Pack {
            id: rand::random::<[u8; 8]>().into(),
            size,
            hash: B256::ZERO,
            stored_at: unix_time(),
            objects,
            damaged: false,
            stranded: Vec::new(),
        };
        Self { pack, replaces: HashSet::new(), parts: None, content, hashes: Arc::default(), _downloads: Vec::new() }
    }

    /// A pack of this size and hash, of which `parts` have been sent, and the `rest` has not. Its `objects` have their places.
    pub fn in_parts(objects: Vec<Object>, (size, hash): (u64, B256), parts: SentParts, rest: Coded) -> Self {
        let empty = Self::new(Vec::new(), rest);
        Self { pack: Pack { size, hash, objects, ..empty.pack }, parts: Some(parts), ..empty }
    }

    /// The parts that have been sent, and the rest, if it is such a pack.
    pub fn parts(&self) -> Option<(SentParts, Coded)> {
        Some((self.parts.clone()?, self.content.clone()))
    }

    /// `named` is not empty.
    pub fn of(named: Vec<(String, Source)>) -> Self {
        let object = |(name, it): &(String, Source)| Object {
            stamp: it.stamp(),
            ..Object::new(name.clone(), it.kind, it.size, B256::ZERO)
        };
        let objects = named.iter().map(object).collect();
        let origin = named[0].1.path.clone();
        let feed = move |out: &mut dyn Write| named.iter().try_for_each(|(_, source)| source.write_to(out));
        Self::new(objects, Coded { feed: Arc::new(feed), origin })
    }

    /// The live objects of `packs`, from their holders.
    pub fn merged(vault: &Vault, owner: &Owner, packs: &[&Pack]) -> Self {
        let mut objects = Vec::new();
        let mut runs = Vec::new();
        let mut guards = Vec::new();
        for pack in packs {
            let download = vault.download(owner, pack);
            guards.push(download.stop.clone().drop_guard());
            runs.extend(pack.runs().into_iter().map(|run| (download.clone(), run)));
            let dated = |it: &Object| Object { stored_at: it.stored_at.or(Some(pack.stored_at)), ..it.clone() };
            objects.extend(pack.objects.iter().map(dated));
        }
        let feed = move |out: &mut dyn Write| {
            Ok(runs.iter().try_for_each(|(download, range)| drain(download.unchecked_reader(range.clone()), out))?)
        };
        let merged = Self::new(objects, Coded { feed: Arc::new(feed), origin: "a pack".into() });
        Self { replaces: packs.iter().map(|pack| pack.id).collect(), _downloads: guards, ..merged }
    }

    /// The hash of the pack, once it has been read.
    pub fn hash(&self) -> Option<B256> {
        Some(self.pack.hash).filter(|hash| !hash.is_zero())
    }

    /// Its content, which fails at its end if an object has another hash than the one that is known.
    pub fn coded(&self) -> Coded {
        let (sizes, known): (Vec<u64>, Vec<B256>) = self.pack.objects.iter().map(|it| (it.size, it.hash)).unzip();
        let content = self.content.feed.clone();
        let origin = self.content.origin.clone();
        let hashes = self.hashes.clone();
        let feed = move |out: &mut dyn Write| {
            let mut cutter = Cutter { out, sizes: &sizes, hashes: Vec::new(), hasher: blake3::Hasher::new() };
            content(&mut cutter)?;
            cutter.advance();
            if known.iter().zip(&cutter.hashes).any(|(known, read)| !known.is_zero() && known != read) {
                return Err(FileError::Changed(origin.clone()).into());
            }
            *hashes.lock() = cutter.hashes;
            Ok(())
        };
        Coded { feed: Arc::new(feed), origin: self.content.origin.clone() }
    }

    /// Takes the hashes of the reading that has just given the pack this `hash`.
    pub fn note_read(&mut self, hash: B256) {
        self.pack.hash = hash;
        self.pack.objects.iter_mut().zip(self.hashes.lock().iter()).for_each(|(object, hash)| object.hash = *hash);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{Error, Kind};

    #[test]
    fn each_object_gets_its_own_hash_and_one_that_was_known_must_match() {
        let texts = ["", "ab", "", "cde", ""];
        let hash = |text: &str| B256::from(blake3::hash(text.as_bytes()).as_bytes());
        let read = |known: &dyn Fn(&str) -> B256| {
            let objects = texts.map(|text| Object::new(String::new(), Kind::File, text.len() as u64, known(text)));
            let feed = Arc::new(|out: &mut dyn Write| Ok(out.write_all(b"abcde")?));
            let mut new = NewPack::new(objects.into(), Coded { feed, origin: "".into() });
            (new.coded().feed)(&mut io::sink())?;
            new.note_read(B256::ZERO);
            Ok::<_, Error>(new.pack.objects.iter().map(|object| (object.offset, object.hash)).collect::<Vec<_>>())
        };
        let expected: Vec<_> = [0, 0, 2, 2, 5].into_iter().zip(texts.map(hash)).collect();
        assert_eq!((read(&|_| B256::ZERO).unwrap(), read(&hash).unwrap()), (expected.clone(), expected));
        assert!(matches!(read(&|text| hash(&text.replace('d', "x"))), Err(Error::File(FileError::Changed(_)))));
    }
}
