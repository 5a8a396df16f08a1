//! Encrypts a share with AES-256-GCM in the STREAM construction, so that each segment opens, or fails, alone.

use alloy::primitives::B256;

use super::layout::{BLOCK_BYTES, Layout, SEAL_BYTES, SEGMENT_BYTES, Span};
use super::part::Part;
use crate::base::{Gcm, NONCE_BYTES, Secret};

pub(crate) struct Cipher {
    gcm: Gcm,
    /// That of the part alone.
    layout: Layout,
    part: Part,
}

/// One share's part of a span, segment by segment. A segment that failed to open is none.
pub(crate) type Block = Vec<Option<Vec<u8>>>;

impl Cipher {
    pub fn new(secret: &Secret, name: B256, layout: Layout) -> Self {
        Self { gcm: Gcm::new(&secret.share_key(layout.scheme, name)), layout, part: Part::WHOLE }
    }

    /// Seals as the cipher of the whole share does at this `part`.
    pub fn of_part(self, part: Part) -> Self {
        Self { part, ..self }
    }

    /// The nonce of each segment of `stripe`: its position in the share, and whether it is the share's last.
    ///
    /// The key serves this one share, so a nonce needs no random part.
    fn nonces(&self, stripe: u64) -> impl Iterator<Item = [u8; NONCE_BYTES]> + use<> {
        let first = ((self.part.first_stripe + stripe) * (BLOCK_BYTES / SEGMENT_BYTES) as u64) as u32;
        let count = self.layout.block_bytes(stripe).div_ceil(SEGMENT_BYTES) as u32;
        let last_stripe = self.part.is_last && stripe + 1 == self.layout.stripes();
        (0..count).map(move |i| {
            let [a, b, c, d] = (first + i).to_be_bytes();
            [0, 0, 0, 0, 0, 0, 0, a, b, c, d, u8::from(last_stripe && i + 1 == count)]
        })
    }

    pub fn seal(&self, stripe: u64, block: &[u8]) -> Vec<u8> {
        let mut sealed = Vec::with_capacity(block.len() + block.len().div_ceil(SEGMENT_BYTES) * SEAL_BYTES);
        for (nonce, segment) in self.nonces(stripe).zip(block.chunks(SEGMENT_BYTES)) {
            self.gcm.seal(nonce, &[], segment, &mut sealed);
        }
        sealed
    }

    pub fn open(&self, span: &Span, sealed: &[u8]) -> Block {
        let mut segments = sealed.chunks(SEGMENT_BYTES + SEAL_BYTES);
        self.nonces(span.stripe)
            .take(span.rows.end)
            .skip(span.rows.start)
            .map(|nonce| self.gcm.open(nonce, &[], segments.next()?))
            .collect()
    }
}
