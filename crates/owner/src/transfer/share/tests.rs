//! Coding and encryption together, without providers.

use alloy::primitives::B256;
use holdfast_formats::Scheme;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::cipher::Cipher;
use super::coding::{Coder, Gathered};
use super::layout::{BLOCK_BYTES, Layout, SEAL_BYTES, SEGMENT_BYTES};
use crate::base::Secret;
use crate::base::secret::tests::PHRASE;

static SECRET: std::sync::LazyLock<Secret> = std::sync::LazyLock::new(|| Secret::parse(PHRASE).unwrap());

fn content(size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    blake3::Hasher::new().finalize_xof().fill(&mut bytes);
    bytes
}

fn cipher(layout: Layout, share: usize) -> Cipher {
    Cipher::new(&SECRET, B256::repeat_byte(share as u8), layout)
}

fn shares(layout: Layout) -> Vec<Vec<u8>> {
    let data = content(layout.size as usize);
    let mut shares = vec![Vec::new(); layout.total];
    let mut coder = Coder::new(layout);
    let mut blocks = Vec::new();
    for stripe in 0..layout.stripes() {
        let range = layout.file_range(stripe);
        coder.encode(stripe, &data[range.start as usize..range.end as usize], &mut blocks).unwrap();
        for (index, block) in blocks.iter().enumerate() {
            shares[index].extend(cipher(layout, index).seal(stripe, block));
        }
    }
    shares
}

fn restore(layout: Layout, shares: &[Vec<u8>]) -> Option<Vec<u8>> {
    read(layout, shares, 0..layout.size).map(|(data, _)| data)
}

/// Decodes the bytes `wanted`, and counts how many bytes of each share that took.
fn read(layout: Layout, shares: &[Vec<u8>], wanted: std::ops::Range<u64>) -> Option<(Vec<u8>, u64)> {
    let mut data = Vec::new();
    let mut taken = 0;
    for span in layout.spans(wanted.clone()) {
        let range = span.share_range();
        let mut gathered = Gathered::new(span.clone());
        for (index, share) in shares.iter().enumerate() {
            gathered.add(index, cipher(layout, index).open(&span, &share[range.start as usize..range.end as usize]));
        }
        let bytes = (gathered.lacking() == 0).then(|| gathered.decode().unwrap())?;
        data.extend(span.file_range().zip(bytes).filter(|(at, _)| wanted.contains(at)).map(|(_, byte)| byte));
        taken += range.end - range.start;
    }
    Some((data, taken))
}

/// Stored shares depend on every byte of this: the keys' derivation, the sizes, the code and the cipher.
#[test]
fn version_1_shares_never_change() {
    let mut hasher = blake3::Hasher::new();
    for (needed, total) in [(3, 10), (1, 3), (6, 8), (16, 32)] {
        let size = if needed == 3 { 3 * BLOCK_BYTES as u64 + 50_000 } else { 1000 };
        hasher.update(&shares(Layout { scheme: Scheme::Paper, size, needed, total }).concat());
    }
    assert_eq!(hasher.finalize().to_hex().as_str(), "7304b766f2221a3f44ec63cdf69635ecdf8bd2c782066f5f220aba17b154dfc2");
}

/// The same for packs, whose last row may be short.
#[test]
fn the_shares_of_a_pack_never_change() {
    let layout = Layout { scheme: Scheme::Vault, size: 3 * BLOCK_BYTES as u64 + 60_000, needed: 3, total: 10 };
    assert_eq!(
        blake3::hash(&shares(layout).concat()).to_hex().as_str(),
        "a78dcdc6dd7b1bc9314688376b1ef760b7ef62a1a622220938b82a85316a46e1"
    );
}

#[test]
fn segments_cannot_be_reordered_and_copies_differ() {
    let layout = Layout { scheme: Scheme::Paper, size: 2 * SEGMENT_BYTES as u64, needed: 1, total: 2 };
    let mut shares = shares(layout);
    assert_ne!(shares[0][..64], shares[1][..64]);
    shares[0].rotate_left(SEGMENT_BYTES + SEAL_BYTES);
    assert_eq!(restore(layout, &shares[..1]), None);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn an_object_is_read_from_little_more_than_its_own_rows(
        size in 1..2_500_000_u64,
        needed in 1..5_usize,
        (start, length) in (0.0..=1.0, prop_oneof![0..100_u64, 0..1_000_000_u64]),
    ) {
        let layout = Layout { scheme: Scheme::Vault, size, needed, total: needed + 1 };
        let mut shares = shares(layout);
        let start = (start * size as f64) as u64;
        shares[0].fill(0);
        let end = size.min(start + length);
        let (data, taken) = read(layout, &shares, start..end).unwrap();
        prop_assert!(data == content(size as usize)[start as usize..end as usize]);
        prop_assert!(taken <= (end - start) * 101 / 100 / needed as u64 + 2 * (SEGMENT_BYTES + SEAL_BYTES) as u64);
    }

    #[test]
    fn any_needed_good_segments_restore_the_file(
        size in prop_oneof![0..200_u64, 0..1_200_000_u64],
        needed in 1..5_usize,
        spare in 0..5_usize,
        scheme in prop_oneof![Just(Scheme::Paper), Just(Scheme::Vault)],
        shifts in prop::collection::vec(0..9_usize, 80),
    ) {
        let layout = Layout { scheme, size, needed, total: needed + spare };
        let mut shares = shares(layout);
        prop_assert!(shares.iter().all(|share| share.len() as u64 == layout.share_bytes()));
        for (offset, shift) in (0..shares[0].len()).step_by(SEGMENT_BYTES + SEAL_BYTES).zip(&shifts) {
            (0..spare).for_each(|lost| shares[(shift + lost) % layout.total][offset] ^= 1);
        }
        prop_assert!(restore(layout, &shares) == Some(content(size as usize)));

        shares[(shifts[0] + spare) % layout.total][0] ^= 1;
        prop_assert!(restore(layout, &shares).is_none());
    }
}

#[test]
fn any_part_of_a_file_comes_from_its_coded_shares_alone() {
    let layout = Layout { scheme: Scheme::Paper, size: 2_000_003, needed: 3, total: 6 };
    let data = content(layout.size as usize);
    let mut shares = shares(layout);
    shares[..3].iter_mut().for_each(|share| share.fill(0));
    for wanted in [5..6, 524_287..524_289, 100_000..1_572_865, 1_715_000..1_716_000, 1_999_971..2_000_003] {
        let part = &data[wanted.start as usize..wanted.end as usize];
        assert!(read(layout, &shares, wanted.clone()).unwrap().0 == part, "{wanted:?}");
    }
}
