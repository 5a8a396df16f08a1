//! Encrypts a share with AES-256-GCM in the STREAM construction, so that each segment opens, or fails, alone.

use aead_stream::{NewStream, StreamBE32, StreamPrimitive};
use aes_gcm::Aes256Gcm;
use alloy::primitives::B256;

use super::layout::{BLOCK_BYTES, Layout, SEAL_BYTES, SEGMENT_BYTES, Span};
use crate::Secret;

pub(crate) struct Cipher {
    stream: StreamBE32<Aes256Gcm>,
    layout: Layout,
}

/// One share's part of a span, segment by segment. A segment that failed to open is none.
pub(crate) type Block = Vec<Option<Vec<u8>>>;

impl Cipher {
    pub fn new(secret: &Secret, name: B256, layout: Layout) -> Self {
        // The key serves this one share, so the nonce needs no random part.
        Self { stream: StreamBE32::new((&*secret.share_key(layout.scheme, name)).into(), &Default::default()), layout }
    }

    /// The position in the share of each segment of `stripe`, and whether it is the share's last.
    fn positions(&self, stripe: u64) -> impl Iterator<Item = (u32, bool)> + use<> {
        let first = (stripe * (BLOCK_BYTES / SEGMENT_BYTES) as u64) as u32;
        let count = self.layout.block_bytes(stripe).div_ceil(SEGMENT_BYTES) as u32;
        let last_stripe = stripe + 1 == self.layout.stripes();
        (0..count).map(move |i| (first + i, last_stripe && i + 1 == count))
    }

    pub fn seal(&self, stripe: u64, block: &[u8]) -> Vec<u8> {
        let mut sealed = Vec::with_capacity(block.len() + block.len().div_ceil(SEGMENT_BYTES) * SEAL_BYTES);
        for ((position, last), segment) in self.positions(stripe).zip(block.chunks(SEGMENT_BYTES)) {
            sealed.extend_from_slice(&self.stream.encrypt(position, last, segment).expect("a segment is small"));
        }
        sealed
    }

    pub fn open(&self, span: &Span, sealed: &[u8]) -> Block {
        let mut segments = sealed.chunks(SEGMENT_BYTES + SEAL_BYTES);
        self.positions(span.stripe)
            .take(span.rows.end)
            .skip(span.rows.start)
            .map(|(position, last)| self.stream.decrypt(position, last, segments.next()?).ok())
            .collect()
    }
}
