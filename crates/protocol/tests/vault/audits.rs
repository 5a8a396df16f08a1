//! The prover and the verifier.

use ark_bn254::{Fr, G1Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, Field, PrimeField};
use holdfast_protocol::{
    ChunkSize, Error, MAX_BATCH,
    internals::{
        self,
        vault::{Point, Proof, generator, secret_key},
    },
    vault::{Prover, Statement, Tag, Tagger, proof_bytes, verify, verify_batch},
};
use proptest::{collection::vec, prelude::*, sample::Index};
use rand::rngs::StdRng;

use crate::kit::*;

fn assert_passes(vault: &Vault, samples: u32, rng: &mut StdRng) {
    let statement = vault.challenge(samples, rng);
    let proof = vault.prove(&statement, rng).unwrap();
    assert_eq!(proof.len(), proof_bytes(vault.shares.len()));
    assert!(verify(&statement, &proof) && internals::without_avx2(|| verify(&statement, &proof)));
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn honest_proofs_pass_for_any_roster_and_s(
        lengths in vec(prop_oneof![0..200usize, 0..20_000usize], 1..8),
        s in prop_oneof![2..8usize, 2..300usize],
        samples in prop_oneof![1..20u32, 1..=4096u32],
        seed: u64,
    ) {
        let rng = &mut seeded(seed);
        let vault = Vault::random(&lengths, s, rng);
        prop_assert_eq!(vault.check(), Ok(()));
        assert_passes(&vault, samples, rng);
    }

    #[test]
    fn damage_fails_exactly_when_its_chunk_is_drawn(
        lengths in vec(1..1500usize, 1..5), s in 2..6usize, samples in 1..16u32, at: (Index, Index), in_tag: bool, seed: u64,
    ) {
        let rng = &mut seeded(seed);
        let mut vault = Vault::random(&lengths, s, rng);
        let share = at.0.index(lengths.len());
        let byte = at.1.index(vault.shares[share].data.len());
        let chunk = byte / (31 * s);
        if in_tag {
            vault.shares[share].tags[chunk].0[0] ^= 0x80;
        } else {
            vault.shares[share].data[byte] ^= 1;
        }
        for _ in 0..4 {
            let statement = vault.challenge(samples, rng);
            let drawn = statement.draws(&vault.roster)?.any(|draw| (draw.share, draw.chunk as usize) == (share, chunk));
            prop_assert_eq!(verify(&statement, &vault.prove(&statement, rng)?), !drawn);
        }
    }
}

#[test]
fn the_largest_roster_draws_and_chunks_pass() {
    let rng = &mut seeded(1);
    assert_passes(&Vault::random(&[100; 1024], 2, rng), 300, rng);
    assert_passes(&Vault::random(&[300_000, 0], 4096, rng), 300, rng);
    // The prover's groups of 512 end before, at and after the last draw.
    for chunks in [511, 512, 513, 1024, 8191] {
        assert_passes(&Vault::random(&[62 * chunks], 2, rng), 4096, rng);
    }
}

/// α = ±1 makes the powers equal or opposite. γ = −(t + t′)/2 makes the tags of equal chunks at t and t′ opposite.
#[test]
fn keys_that_make_equal_and_opposite_points_pass() {
    let rng = &mut seeded(2);
    let size = ChunkSize::new(64).unwrap();
    let chunks = 200;
    let tagger = |secret| Tagger::new(&secret, size, &mut seeded(3)).unwrap();
    let name = tagger(secret_key(Fr::ONE, Fr::ONE)).name();
    let first = Fr::from_be_bytes_mod_order(&[&name.0[..], &[0; 4]].concat());
    let mirror = -(first.double() + Fr::from(chunks - 1)) / Fr::from(2);
    for gamma in [mirror, Fr::ONE, -Fr::ONE] {
        for (alpha, byte) in [(Fr::ONE, 0), (Fr::ONE, 7), (-Fr::ONE, 7), (Fr::from(5), 0xff)] {
            let stored = TaggedShare::new(tagger(secret_key(gamma, alpha)), vec![byte; chunks as usize * size.bytes()]);
            let ends = internals::decode_g1([&stored.tags[0].0, &stored.tags[chunks as usize - 1].0]).unwrap();
            assert_eq!(ends[0] == -ends[1], gamma == mirror);
            let vault = Vault::new(&secret_key(gamma, alpha), size, vec![stored]);
            assert_eq!((vault.check(), internals::without_avx2(|| vault.check())), (Ok(()), Ok(())));
            assert_passes(&vault, 300, rng);
            internals::without_avx2(|| assert_passes(&vault, 300, rng));
        }
    }
}

#[test]
fn every_byte_of_a_proof_matters_and_no_two_proofs_share_a_part() {
    let rng = &mut seeded(4);
    let vault = Vault::random(&[500, 70], 3, rng);
    let statement = vault.challenge(4, rng);
    let [proof, other] = [(); 2].map(|()| vault.prove(&statement, rng).unwrap());
    assert!(proof[..224].chunks(32).zip(other.chunks(32)).all(|(a, b)| a != b));
    for at in 0..proof.len() {
        let mut changed = proof.clone();
        changed[at] ^= 1;
        assert!(!verify(&statement, &changed) && !verify(&statement, &proof[..at]), "byte {at}");
    }
    assert!(verify(&statement, &proof) && !verify(&vault.challenge(4, rng), &proof));
    assert!(!holdfast_protocol::verify(statement.on_chain(), &proof));
}

/// With ρ known beforehand, σ = U^F would pass with no data.
#[test]
fn a_sigma_made_for_an_earlier_point_fails() {
    let rng = &mut seeded(5);
    let vault = Vault::random(&[500], 2, rng);
    let statement = vault.challenge(4, rng);
    let zero = G1Affine::zero();
    let fractions = Point::new(&statement, &zero).fractions(statement.draws(&vault.roster).unwrap()).unwrap();
    let sigma = (generator() * fractions).into_affine();
    assert!(!verify(&statement, &Proof { sigma, phi: zero, psi: zero, y: Fr::ZERO, roster: vault.roster }.encode()));
}

#[test]
fn a_batch_passes_only_if_every_member_would() {
    let rng = &mut seeded(6);
    let vaults = [Vault::random(&[500, 70], 3, rng), Vault::random(&[900], 2, rng)];
    let mut member = |i: usize| {
        let statement = vaults[i % 2].challenge(5, rng);
        (vaults[i % 2].prove(&statement, rng).unwrap(), statement)
    };
    let members: Vec<_> = (0..44).map(&mut member).collect();
    let passes = |members: &[(Vec<u8>, Statement)]| {
        let members: Vec<_> = members.iter().map(|(proof, statement)| (statement, &proof[..])).collect();
        assert_eq!(verify_batch(&members), internals::without_avx2(|| verify_batch(&members)));
        verify_batch(&members)
    };
    assert!([1, 2, 3, 44].into_iter().all(|size| passes(&members[..size])));
    assert_eq!([0, MAX_BATCH, MAX_BATCH + 1].map(|size| passes(&vec![members[0].clone(); size])), [false, true, false]);

    let shifted = |shifts: &[(usize, i64)]| {
        let mut members = members.clone();
        for &(at, by) in shifts {
            let proof = Proof::decode(&members[at].0).unwrap();
            members[at].0 = Proof { y: proof.y + Fr::from(by), ..proof }.encode();
        }
        members
    };
    // The last two would cancel under equal weights.
    for shifts in [&[(0, 1)][..], &[(43, 1)], &[(0, 1), (1, -1)], &[(0, 1), (2, -1)]] {
        assert!(!passes(&shifted(shifts)));
    }
}

#[test]
fn the_prover_names_what_it_was_given_wrongly() {
    let rng = &mut seeded(7);
    let (vault, other) = (Vault::random(&[62, 124], 2, rng), Vault::random(&[62, 124], 2, rng));
    let statement = vault.challenge(300, rng);
    assert_eq!(other.prove(&statement, rng), Err(Error::WrongRoster));

    let count = |actual| Error::WrongChunkCount { expected: 3, actual };
    let fed = |tags: usize| {
        let mut prover = Prover::new(&statement, &vault.roster, &vault.powers).unwrap();
        (0..tags).for_each(|_| _ = prover.add(Tag([0; 32])));
        prover.commit(&mut seeded(0))
    };
    assert_eq!([fed(2).err(), fed(4).err()], [Some(count(2)), Some(count(4))]);
    assert_eq!(fed(3).unwrap().finish(), Err(count(0)));
    let mut opener = fed(3).unwrap();
    assert_eq!(opener.add(&[0; 63], Tag([0; 32])), Err(Error::WrongDataLength { bytes: 63, chunks: 1 }));
    assert_eq!([(); 4].map(|()| opener.add(&[], Tag([0; 32])).err()), [None, None, None, Some(count(4))]);

    let mut damaged = vault.clone();
    damaged.shares[1].tags[0] = Tag([0xff; 32]);
    assert_eq!(damaged.prove(&statement, rng), Err(Error::MalformedVaultTag { share: 1, chunk: 0 }));
}
