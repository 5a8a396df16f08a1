//! Data that waits on disk for its commit. It is encrypted under a key that only this process has, in files without a
//! name, so nothing is left of it however the process ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use aws_lc_rs::cipher::{AES_256, EncryptingKey, EncryptionContext, UnboundCipherKey};
use holdfast_formats::atomic;
use holdfast_formats::fresh_rng;
use parking_lot::Mutex;
use rand::RngExt;
use zeroize::Zeroizing;

use crate::base::Error;

/// The most that waits at a time.
pub(crate) const MAX_BYTES: u64 = 4 << 30;
/// A file takes no more pieces once it has this size, so that it can go when they have.
const FILE_BYTES: u64 = 64 << 20;
const BLOCK_BYTES: u64 = 16;
const READ_BYTES: u64 = 1 << 20;

pub(crate) struct Spool {
    pub folder: PathBuf,
    /// The file that takes the next piece.
    open: Mutex<Option<Arc<Segment>>>,
    used: Arc<AtomicU64>,
}

struct Segment {
    file: Mutex<File>,
    key: EncryptingKey,
    length: AtomicU64,
    used: Arc<AtomicU64>,
}

impl Drop for Segment {
    fn drop(&mut self) {
        self.used.fetch_sub(*self.length.get_mut(), Ordering::Relaxed);
    }
}

/// Room for some bytes. Each is written once.
#[derive(Clone)]
pub(crate) struct Piece {
    segment: Arc<Segment>,
    start: u64,
}

impl Spool {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, open: Mutex::default(), used: Arc::default() }
    }

    /// None if there is no room for `size` more.
    pub fn reserve(&self, size: u64) -> Result<Option<Piece>, Error> {
        let mut open = self.open.lock();
        open.take_if(|segment| segment.length.load(Ordering::Relaxed) >= FILE_BYTES);
        if self.used.load(Ordering::Relaxed).saturating_add(size) > MAX_BYTES {
            return Ok(None);
        }
        let segment = match &*open {
            Some(segment) => segment.clone(),
            None => {
                let file =
                    atomic::create_folders(&self.folder, |_| true).and_then(|()| tempfile::tempfile_in(&self.folder));
                let file = file.map_err(Error::at(&self.folder))?.into();
                let key: Zeroizing<[u8; 32]> = Zeroizing::new(fresh_rng().random());
                let key = UnboundCipherKey::new(&AES_256, &*key).and_then(EncryptingKey::ctr).expect("it has 256 bits");
                open.insert(Segment { file, key, length: 0.into(), used: self.used.clone() }.into()).clone()
            }
        };
        self.used.fetch_add(size, Ordering::Relaxed);
        Ok(Some(Piece { start: segment.length.fetch_add(size, Ordering::Relaxed), segment }))
    }
}

impl Piece {
    fn crypt(&self, offset: u64, bytes: &mut [u8]) {
        // The key serves this one file, so the counter is just the block's place in it.
        let from_block = |at: u64, bytes: &mut [u8]| {
            let counter = EncryptionContext::Iv128(u128::from(at / BLOCK_BYTES).to_be_bytes().into());
            self.segment.key.less_safe_encrypt(bytes, counter).expect("counter mode takes any length");
        };
        let at = self.start + offset;
        let within = (at % BLOCK_BYTES) as usize;
        let (head, rest) = bytes.split_at_mut(bytes.len().min(BLOCK_BYTES as usize - within));
        let mut block = [&[0; BLOCK_BYTES as usize][..within], head].concat();
        from_block(at, &mut block);
        head.copy_from_slice(&block[within..]);
        from_block(at + BLOCK_BYTES, rest);
    }

    /// Blocks.
    pub fn write(&self, offset: u64, mut bytes: Vec<u8>) -> io::Result<()> {
        self.crypt(offset, &mut bytes);
        let mut file = self.segment.file.lock();
        file.seek(SeekFrom::Start(self.start + offset))?;
        file.write_all(&bytes)
    }

    /// Blocks.
    pub fn copy_to(&self, range: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        let mut bytes = Vec::new();
        for offset in range.clone().step_by(READ_BYTES as usize) {
            bytes.resize((range.end - offset).min(READ_BYTES) as usize, 0);
            let mut file = self.segment.file.lock();
            file.seek(SeekFrom::Start(self.start + offset))?;
            file.read_exact(&mut bytes)?;
            drop(file);
            self.crypt(offset, &mut bytes);
            out.write_all(&bytes)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_waits_is_encrypted_nameless_and_comes_back() {
        let folder = tempfile::tempdir().unwrap();
        let spool = Spool::new(folder.path().into());
        let [first, second] = [100, 200].map(|size| spool.reserve(size).unwrap().unwrap());
        second.write(0, vec![2; 200]).unwrap();
        first.write(70, vec![3; 30]).unwrap();
        first.write(0, vec![1; 70]).unwrap();

        let mut read = Vec::new();
        let mut raw = Vec::new();
        first.copy_to(69..72, &mut read).unwrap();
        second.copy_to(199..200, &mut read).unwrap();
        let mut file = first.segment.file.lock();
        file.rewind().and_then(|()| file.read_to_end(&mut raw)).unwrap();
        assert_eq!((read, raw.len(), folder.path().read_dir().unwrap().count()), (vec![1, 3, 3, 2], 300, 0));
        assert!(raw.windows(8).all(|run| run.iter().any(|byte| *byte != run[0])));
    }

    #[test]
    fn room_is_limited_and_comes_back_with_its_pieces() {
        let folder = tempfile::tempdir().unwrap();
        let spool = Spool::new(folder.path().into());
        let most = spool.reserve(MAX_BYTES - 10).unwrap();
        assert!(most.is_some() && spool.reserve(11).unwrap().is_none());
        drop(most);
        assert!(spool.reserve(MAX_BYTES).unwrap().is_some());
    }
}
