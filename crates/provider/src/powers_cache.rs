//! Keeps owners' powers decoded, since decoding them takes a fifth as long as a proof.

use std::collections::HashMap;
use std::sync::Arc;

use alloy::primitives::{B256, keccak256};
use holdfast_formats::ShareHeader;
use parking_lot::Mutex;

use crate::Error;
use crate::scheme::Powers;

/// The points that are kept, of 64 bytes each: 128 MiB, or 8,192 keys at the default chunk size.
const MOST_POINTS: usize = 2 << 20;

pub(crate) struct PowersCache {
    most_points: usize,
    kept: Mutex<Kept>,
}

#[derive(Default)]
struct Kept {
    /// Each with its number of points, by the hash of its scheme and encoding.
    powers: HashMap<B256, (Arc<Powers>, usize)>,
    points: usize,
}

impl Default for PowersCache {
    fn default() -> Self {
        Self { most_points: MOST_POINTS, kept: Mutex::default() }
    }
}

impl PowersCache {
    pub fn of(&self, header: &ShareHeader) -> Result<Arc<Powers>, Error> {
        // The same bytes are other powers under the other scheme.
        let hash = keccak256([&[header.layout().scheme as u8], header.powers()].concat());
        if let Some((powers, _)) = self.kept.lock().powers.get(&hash) {
            return Ok(powers.clone());
        }
        let powers = Arc::new(Powers::of(header)?);
        let points = header.layout().chunk_size.s();
        let mut kept = self.kept.lock();
        if kept.powers.insert(hash, (powers.clone(), points)).is_none() {
            kept.points += points;
        }
        while kept.points > self.most_points {
            // Evict at random: audits come round in a cycle, so the least recently used are the next to be needed.
            kept.powers.retain(|_, _| rand::random_ratio(7, 8));
            kept.points = kept.powers.values().map(|(_, points)| points).sum();
        }
        Ok(powers)
    }
}

#[cfg(test)]
mod tests {
    use holdfast_formats::Header;
    use holdfast_protocol::{ChunkSize, Name, SecretKey};

    use super::*;

    fn header(seed: u8) -> ShareHeader {
        let secret = SecretKey::from_seed(&[seed; 32]);
        let powers = secret.powers(ChunkSize::new(4).unwrap());
        ShareHeader::Paper(Header::new(&secret.public_key(), &powers, Name([0; 32]), 1))
    }

    #[test]
    fn powers_are_decoded_once() {
        let cache = PowersCache::default();
        let [first, other, again] = [1, 2, 1].map(|seed| cache.of(&header(seed)).unwrap());
        assert!(Arc::ptr_eq(&first, &again) && !Arc::ptr_eq(&first, &other));
    }

    #[test]
    fn a_full_cache_stays_within_its_limit_and_gives_each_key_its_own_powers() {
        let cache = PowersCache { most_points: 10, ..Default::default() };
        for header in (0..6).cycle().take(24).map(header) {
            let Powers::Paper(powers) = &*cache.of(&header).unwrap() else { panic!("another scheme") };
            assert_eq!(powers.to_bytes(), header.powers());
            assert!(cache.kept.lock().powers.len() <= 2);
        }
    }
}
