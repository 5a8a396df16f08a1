//! Reed-Solomon coding of one stripe. Shares below `needed` hold the file's own blocks.

use std::collections::BTreeMap;
use std::io;

use holdfast_formats::Scheme;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use super::cipher::Block;
use super::layout::{Layout, SEGMENT_BYTES, Span};

/// Codes one stripe after another in the same memory. Fresh megabytes for each would cost more than the coding.
pub(crate) struct Coder {
    layout: Layout,
    encoder: Option<ReedSolomonEncoder>,
}

impl Coder {
    pub fn new(layout: Layout) -> Self {
        Self { layout, encoder: None }
    }

    /// Replaces `blocks` with the `total` blocks of `stripe`, from its part of the file.
    pub fn encode(&mut self, stripe: u64, mut data: &[u8], blocks: &mut Vec<Vec<u8>>) -> io::Result<()> {
        let layout = self.layout;
        let size = self.layout.block_bytes(stripe);
        blocks.resize_with(layout.total, || Vec::with_capacity(size));
        blocks.iter_mut().for_each(Vec::clear);
        let (own, coded) = blocks.split_at_mut(layout.needed);
        for (block, range) in layout.whole(stripe).pieces() {
            let piece;
            (piece, data) = data.split_at(range.len().min(data.len()));
            own[block].extend_from_slice(piece);
        }
        own.iter_mut().for_each(|block| block.resize(size, 0));
        if coded.is_empty() { Ok(()) } else { self.code(own, coded, size).map_err(io::Error::other) }
    }

    fn code(&mut self, own: &[Vec<u8>], coded: &mut [Vec<u8>], size: usize) -> Result<(), reed_solomon_simd::Error> {
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder.reset(own.len(), coded.len(), size).map(|()| encoder)?,
            none => none.insert(ReedSolomonEncoder::new(own.len(), coded.len(), size)?),
        };
        own.iter().try_for_each(|block| encoder.add_original_shard(block))?;
        let result = encoder.encode()?;
        coded.iter_mut().zip(result.recovery_iter()).for_each(|(block, bytes)| block.extend_from_slice(bytes));
        Ok(())
    }
}

/// The good segments of one span, as they arrive from any shares.
pub(crate) struct Gathered {
    span: Span,
    /// For each segment, the decrypted bytes that each share has given.
    segments: Vec<BTreeMap<usize, Vec<u8>>>,
}

impl Gathered {
    pub fn new(span: Span) -> Self {
        Self { segments: vec![BTreeMap::new(); span.rows.len()], span }
    }

    pub fn add(&mut self, share: usize, block: Block) {
        for (found, segment) in self.segments.iter_mut().zip(block) {
            if let Some(segment) = segment.filter(|_| found.len() < self.span.layout.needed) {
                found.insert(share, segment);
            }
        }
    }

    /// How many more shares the worst segment needs.
    pub fn lacking(&self) -> usize {
        self.segments.iter().map(|found| self.span.layout.needed - found.len()).max().unwrap_or(0)
    }

    /// The rows that too few shares have given, each as a span, with the shares that have.
    pub fn lacking_rows(&self) -> impl Iterator<Item = (Span, impl Iterator<Item = &usize>)> {
        let lacking =
            self.span.rows.clone().zip(&self.segments).filter(|(_, found)| found.len() < self.span.layout.needed);
        lacking.map(|(row, found)| (Span { rows: row..row + 1, ..self.span.clone() }, found.keys()))
    }

    /// Decodes the span's part of the file. Call it only once `lacking` is zero.
    pub fn decode(self) -> io::Result<Vec<u8>> {
        let size = self.span.block_range().len();
        let layout = self.span.layout;
        let range = self.span.file_range();
        let length = (range.end - range.start) as usize;
        let is_own = |found: &BTreeMap<usize, Vec<u8>>| found.keys().copied().eq(0..layout.needed);
        if layout.scheme == Scheme::Vault && self.segments.iter().all(is_own) {
            // The usual case: the rows of a pack's own blocks are the pack, with nothing to decode.
            let rows: Vec<&[u8]> = self.segments.iter().flat_map(BTreeMap::values).map(Vec::as_slice).collect();
            let mut data = rows.concat();
            data.truncate(length);
            return Ok(data);
        }
        let mut data = vec![0; layout.needed * size];
        let mut offset = 0;
        // Decoding has a high fixed cost, so neighbours that come from the same shares are decoded together.
        for run in self.segments.chunk_by(|a, b| a.keys().eq(b.keys())) {
            let joined = |share: &usize| run.iter().map(|found| found[share].as_slice()).collect::<Vec<_>>().concat();
            let found: Vec<(usize, Vec<u8>)> = run[0].keys().map(|share| (*share, joined(share))).collect();
            let mut place =
                |share: usize, bytes: &[u8]| data[share * size + offset..][..bytes.len()].copy_from_slice(bytes);
            decode_run(layout, &found, &mut place).map_err(io::Error::other)?;
            offset += run.len() * SEGMENT_BYTES;
        }
        if let Some(block) = self.span.block {
            data.drain(..block * size);
        } else if layout.scheme == Scheme::Vault {
            data = self.span.pieces().map(|(block, range)| &data[block * size..][range]).collect::<Vec<_>>().concat();
        }
        data.truncate(length);
        Ok(data)
    }
}

/// Gives `place` the same stretch of each of the file's own blocks, from that stretch of any `needed` shares.
fn decode_run(
    Layout { needed, total, .. }: Layout,
    found: &[(usize, Vec<u8>)],
    place: &mut impl FnMut(usize, &[u8]),
) -> Result<(), reed_solomon_simd::Error> {
    let (own, coded) = found.split_at(found.partition_point(|(share, _)| *share < needed));
    own.iter().for_each(|(share, bytes)| place(*share, bytes));
    if let Some((_, first)) = coded.first() {
        let mut decoder = ReedSolomonDecoder::new(needed, total - needed, first.len())?;
        own.iter().try_for_each(|(share, bytes)| decoder.add_original_shard(*share, bytes))?;
        coded.iter().try_for_each(|(share, bytes)| decoder.add_recovery_shard(share - needed, bytes))?;
        decoder.decode()?.restored_original_iter().for_each(|(share, bytes)| place(share, bytes));
    }
    Ok(())
}
