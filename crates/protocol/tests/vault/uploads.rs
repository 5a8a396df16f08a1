//! The tagger, and the provider's check.

use ark_bn254::G1Affine;
use ark_ec::{AffineRepr, CurveGroup};
use holdfast_protocol::{
    ChunkSize, Error,
    internals::{decode_g1, encode_g1},
    vault::{Checker, Name, Powers, SecretKey, Tag, Tagger},
};
use proptest::{collection::vec, prelude::*};

use crate::kit::*;

/// The point, plus g1 or minus it.
fn moved(point: &[u8; 32], forward: bool) -> [u8; 32] {
    let step = if forward { G1Affine::generator() } else { -G1Affine::generator() };
    encode_g1(&(decode_g1([point]).unwrap()[0] + step).into_affine())
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn a_share_may_be_tagged_and_checked_in_any_pieces(pieces in vec(0..60_000usize, 1..6), step in 1..1500usize, seed: u64) {
        let rng = &mut seeded(seed);
        let size = ChunkSize::new(2)?;
        let secret = SecretKey::random(rng);
        let data = random_bytes(pieces.iter().sum(), rng);
        let whole = TaggedShare::new(Tagger::for_content(&secret, size, b"one")?, data.clone());
        let mut tagger = Tagger::for_content(&secret, size, b"one")?;
        let mut rest = &data[..];
        let mut tags = Vec::new();
        for length in pieces {
            tags.extend(tagger.update(rest.split_off(..length).unwrap())?);
        }
        tags.extend(tagger.finish());
        prop_assert_eq!(&tags, &whole.tags);

        let mut checker = Checker::new(&secret.public_key(), whole.share(), &secret.powers(size)?, rng)?;
        for (data, tags) in data.chunks(step * size.bytes()).zip(tags.chunks(step)) {
            checker.update(data, tags)?;
        }
        prop_assert_eq!(checker.finish(), Ok(()));
    }

    #[test]
    fn one_bad_tag_or_chunk_among_many_is_refused(at in prop_oneof![Just(0), 1022..1025usize, 0..2099usize], seed: u64) {
        let vault = Vault::random(&[2100 * 62], 2, &mut seeded(seed));
        let check = |change: &dyn Fn(&mut TaggedShare)| {
            let mut vault = vault.clone();
            change(&mut vault.shares[0]);
            vault.check()
        };
        prop_assert_eq!(check(&|_| ()), Ok(()));
        prop_assert_eq!(check(&|share| share.tags[at] = Tag([0; 32])), Err(Error::WrongTags));
        prop_assert_eq!(check(&|share| share.tags[2099].0[0] ^= 0x80), Err(Error::WrongTags));
        prop_assert_eq!(check(&|share| share.data[62 * at + 61] ^= 1), Err(Error::WrongTags));
        prop_assert_eq!(check(&|share| share.tags[at] = Tag([0xff; 32])), Err(Error::MalformedTag { index: at as u64 }));
        // A tag fits its position alone.
        let swap = |share: &mut TaggedShare| {
            share.tags.swap(at, at + 1);
            share.data[62 * at..][..124].rotate_left(62);
        };
        prop_assert_eq!(check(&swap), Err(Error::WrongTags));
        prop_assert_eq!(check(&|share| share.name.0[15] ^= 1), Err(Error::WrongTags));
    }
}

#[test]
fn one_bad_power_or_mask_among_many_is_refused() {
    let rng = &mut seeded(1);
    let vault = Vault::random(&[10], 40, rng);
    let check = |changes: &[(usize, bool)]| {
        let mut points = vault.powers.to_bytes().as_chunks().0.to_vec();
        changes.iter().for_each(|&(at, forward)| points[at] = moved(&points[at], forward));
        let powers = Powers::from_bytes(points.as_flattened()).unwrap();
        Checker::new(&vault.key, vault.shares[0].share(), &powers, &mut seeded(2)).err()
    };
    assert_eq!(check(&[]), None);
    // Point 40 is the mask.
    (0..=40).for_each(|at| assert_eq!(check(&[(at, true)]), Some(Error::WrongPowers), "point {at}"));
    assert_eq!(check(&[(39, true), (40, false)]), Some(Error::WrongPowers), "these cancel under equal weights");

    // Negated powers still step by α.
    let mut negated = vault.powers.to_bytes();
    (0..40).for_each(|j| negated[32 * j] ^= 0x80);
    assert_eq!(
        Vault { powers: Powers::from_bytes(&negated).unwrap(), ..vault.clone() }.check(),
        Err(Error::WrongPowers)
    );
    assert_eq!(Vault { key: SecretKey::random(rng).public_key(), ..vault }.check(), Err(Error::WrongPowers));
}

#[test]
fn a_chunk_has_at_least_two_blocks() {
    let secret = SecretKey::from_seed(&[1; 32]);
    let one = ChunkSize::new(1).unwrap();
    assert_eq!(secret.powers(one), Err(Error::InvalidVaultChunkSize(1)));
    assert_eq!(Tagger::new(&secret, one, &mut seeded(0)).err(), Some(Error::InvalidVaultChunkSize(1)));
    for bytes in [vec![], vec![0; 64], vec![0; 97], vec![0xff; 96], vec![0; 32 * 4098]] {
        assert_eq!(Powers::from_bytes(&bytes), Err(Error::MalformedVaultPowers));
    }
}

#[test]
fn a_derived_name_changes_with_the_key_the_size_and_the_content() {
    let name = |seed, s, content: &[u8]| -> Name {
        let secret = SecretKey::from_seed(&[seed; 32]);
        let size = ChunkSize::new(s).unwrap();
        assert_eq!(Tagger::for_content(&secret, size, content).unwrap().name(), secret.name_for(size, content));
        secret.name_for(size, content)
    };
    assert!(![name(2, 2, b"a"), name(1, 3, b"a"), name(1, 2, b"b")].contains(&name(1, 2, b"a")));
}

#[test]
fn the_secret_prints_as_redacted() {
    assert_eq!(format!("{:?}", SecretKey::from_seed(&[1; 32])), "SecretKey(<redacted>)");
}
