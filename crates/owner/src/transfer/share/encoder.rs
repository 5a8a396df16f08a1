//! Cuts a file's content into stripes, and gives each provider's upload its block of each.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::B256;
use rayon::prelude::*;

use super::cipher::Cipher;
use super::coding::Coder;
use super::layout::Layout;
use super::outbox::Pacemaker;
use super::pacing::{Pacer, Patience};
use super::packer::Packer;
use crate::base::{Error, FileError, Ui};

/// One share on its way to one provider.
pub(super) struct Lane {
    pub index: usize,
    pub cipher: Cipher,
    pub packer: Packer,
}

pub(super) struct Encoder {
    layout: Layout,
    lanes: Vec<Lane>,
    pacemaker: Pacemaker,
    /// The stripe that `buffer` gathers.
    stripe: u64,
    coder: Coder,
    /// The blocks of the stripe before it, which wait to be sent while that one is coded.
    coded: Vec<Vec<u8>>,
    /// Takes the blocks of the next stripe.
    spare: Vec<Vec<u8>>,
    buffer: Vec<u8>,
    hasher: blake3::Hasher,
    origin: PathBuf,
    ui: Arc<dyn Ui>,
}

impl Encoder {
    /// `origin` is blamed if the content has another length than the `layout`.
    pub fn new(layout: Layout, lanes: Vec<Lane>, patience: Patience, origin: PathBuf, ui: Arc<dyn Ui>) -> Self {
        Self {
            layout,
            lanes,
            pacemaker: Pacemaker::new(Pacer::new(patience)),
            stripe: 0,
            coder: Coder::new(layout),
            coded: Vec::new(),
            spare: Vec::new(),
            buffer: Vec::with_capacity(layout.stripe_bytes().min(layout.size.try_into().unwrap_or(usize::MAX))),
            hasher: blake3::Hasher::new(),
            origin,
            ui,
        }
    }

    pub fn has_lanes(&self) -> bool {
        !self.lanes.is_empty()
    }

    /// How much longer slow providers may hold up the others.
    pub fn allowance(&self) -> Duration {
        self.pacemaker.pacer.allowance
    }

    /// Hashes and codes the stripe in the buffer, while the other cores seal and tag the one before.
    fn advance(&mut self) -> io::Result<()> {
        let Self { lanes, stripe, coder, coded, spare, buffer, hasher, .. } = self;
        let code = || {
            hasher.update(buffer);
            coder.encode(*stripe, buffer, spare)
        };
        rayon::join(code, || seal_and_tag(lanes, *stripe, coded)).0?;
        std::mem::swap(coded, spare);
        self.lanes.iter_mut().for_each(|lane| lane.packer.flush());
        self.pacemaker.keep_pace(self.lanes.iter_mut().map(|lane| &mut lane.packer.outbox).collect());
        self.lanes.retain(|lane| lane.packer.outbox.is_alive());
        self.ui.progress("uploading", self.layout.file_range(self.stripe).end, self.layout.size);
        self.buffer.clear();
        self.stripe += 1;
        Ok(())
    }

    /// The last stripe is held back until the content proves right, so no provider ever completes a wrong share.
    pub fn finish(&mut self, expected: Option<B256>) -> Result<B256, Error> {
        if self.hasher.count() + self.buffer.len() as u64 != self.layout.size {
            return Err(FileError::Changed(self.origin.clone()).into());
        }
        self.advance()?;
        let hash = B256::from(self.hasher.finalize().as_bytes());
        if expected.is_some_and(|expected| expected != hash) {
            return Err(FileError::Changed(self.origin.clone()).into());
        }
        seal_and_tag(&mut self.lanes, self.stripe, &self.coded);
        self.lanes.drain(..).for_each(|lane| lane.packer.finish());
        Ok(hash)
    }
}

/// Gives each lane its block of the stripe before `next`, if there is one.
fn seal_and_tag(lanes: &mut [Lane], next: u64, blocks: &[Vec<u8>]) {
    let Some(stripe) = next.checked_sub(1) else { return };
    lanes
        .par_iter_mut()
        .for_each(|lane| lane.packer.push_to_send(lane.cipher.seal(stripe, &blocks[lane.index]).into()));
}

impl Write for Encoder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == self.layout.stripe_bytes() && !bytes.is_empty() {
            if self.stripe + 1 == self.layout.stripes() {
                return Err(Error::from(FileError::Changed(self.origin.clone())).into());
            }
            self.advance()?;
        }
        if self.lanes.is_empty() {
            return Err(io::Error::other("every provider has failed"));
        }
        let count = bytes.len().min(self.layout.stripe_bytes() - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
