//! Whole audits through the public API: tag, check, prove, verify.

#![allow(clippy::unwrap_used)]

use holdfast_protocol::{
    Challenge, Checker, ChunkSize, Error, Format, MAX_BATCH, Name, Powers, PublicKey, SecretKey, Statement, Tag,
    Tagger, prove, verify, verify_batch,
};
use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const FORMATS: [Format; 2] = [Format::Private, Format::Portable];

fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

fn random_bytes(length: usize, rng: &mut StdRng) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill_bytes(&mut bytes);
    bytes
}

/// What a provider holds.
#[derive(Clone)]
struct TaggedFile {
    key: PublicKey,
    powers: Powers,
    name: Name,
    data: Vec<u8>,
    tags: Vec<Tag>,
}

impl TaggedFile {
    fn new(data: Vec<u8>, s: usize, rng: &mut StdRng) -> Self {
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(s).unwrap();
        let mut tagger = Tagger::new(&secret, size, rng);
        let name = tagger.name();
        let tags = [tagger.update(&data), tagger.finish()].concat();
        assert_eq!(tags.len() as u64, size.chunks(data.len() as u64));
        Self { key: secret.public_key(), powers: secret.powers(size), name, data, tags }
    }

    fn random(length: usize, s: usize, rng: &mut StdRng) -> Self {
        Self::new(random_bytes(length, rng), s, rng)
    }

    fn checker(&self, chunks: usize) -> Result<Checker, Error> {
        Checker::new(&self.key, self.name, chunks as u64, &self.powers, &mut seeded(99))
    }

    fn check(&self) -> Result<(), Error> {
        let mut checker = self.checker(self.tags.len())?;
        checker.update(&self.data, &self.tags)?;
        checker.finish()
    }

    fn challenge(&self, samples: u32, rng: &mut StdRng) -> Statement {
        let challenge = Challenge::from_bytes(&rng.random());
        Statement::new(self.key.clone(), self.name, self.tags.len() as u64, samples, challenge).unwrap()
    }

    fn sampled(&self, statement: &Statement) -> Vec<(&[u8], Tag)> {
        let chunk = |i: usize| self.data.chunks(self.powers.chunk_size().bytes()).nth(i).unwrap_or_default();
        statement.indices().into_iter().map(|i| (chunk(i as usize), self.tags[i as usize])).collect()
    }

    fn prove(&self, statement: &Statement, format: Format, rng: &mut StdRng) -> Vec<u8> {
        prove(statement, &self.powers, format, &self.sampled(statement), rng).unwrap()
    }

    fn assert_passes(&self, samples: u32, rng: &mut StdRng) {
        assert_eq!(self.check(), Ok(()));
        for format in FORMATS {
            let statement = self.challenge(samples, rng);
            let proof = self.prove(&statement, format, rng);
            assert_eq!(proof.len(), format.proof_bytes());
            assert!(verify(&statement, &proof), "{} bytes, {format:?}", self.data.len());
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn honest_proofs_pass(length in 0..40_000usize, s in prop_oneof![1..8usize, 1..=4096usize], samples in 1..=4096u32, seed: u64) {
        let rng = &mut seeded(seed);
        TaggedFile::random(length, s, rng).assert_passes(samples, rng);
    }

    #[test]
    fn damage_fails_exactly_when_it_is_sampled(length in 1..4000usize, s in 1..8usize, samples in 1..40u32, seed: u64) {
        let rng = &mut seeded(seed);
        let mut stored = TaggedFile::random(length, s, rng);
        let at = rng.random_range(0..length);
        stored.data[at] ^= 1 << rng.random_range(0..8);
        for format in FORMATS {
            let statement = stored.challenge(samples, rng);
            let sampled = statement.indices().contains(&((at / (31 * s)) as u64));
            prop_assert_eq!(verify(&statement, &stored.prove(&statement, format, rng)), !sampled);
        }
    }

    #[test]
    fn tags_do_not_depend_on_the_split_or_the_threads(length in 0..120_000usize, threads in 1..5usize, seed: u64) {
        let rng = &mut seeded(seed);
        let data = random_bytes(length, rng);
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(2).unwrap();
        let mut whole = Tagger::new(&secret, size, &mut seeded(seed));
        let expected = [whole.update(&data), whole.finish()].concat();
        let tags = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut tagger = Tagger::new(&secret, size, &mut seeded(seed));
            let mut tags = Vec::new();
            let mut rest = &data[..];
            while !rest.is_empty() {
                let most = rest.len().min([1, 62, 3000, 80_000][rng.random_range(0..4)]);
                tags.extend(tagger.update(rest.split_off(..rng.random_range(0..=most)).unwrap()));
            }
            [tags, tagger.finish()].concat()
        });
        prop_assert_eq!(tags, expected);
    }

    #[test]
    fn samples_are_distinct_chunks(chunks in prop_oneof![1..5000u64, 1..=u64::MAX], samples in 1..=4096u32, challenge: [u8; 48]) {
        let key = SecretKey::from_seed(&[0; 32]).public_key();
        let indices = Statement::new(key, Name([0; 32]), chunks, samples, Challenge::from_bytes(&challenge)).unwrap().indices();
        let distinct: std::collections::HashSet<_> = indices.iter().filter(|&&i| i < chunks).collect();
        prop_assert_eq!([indices.len(), distinct.len()], [chunks.min(samples.into()) as usize; 2]);
    }
}

#[test]
fn files_at_the_edges_work() {
    let rng = &mut seeded(1);
    for s in [1, 50, 256] {
        let chunk = 31 * s;
        for length in [0, 1, 31, 32, chunk - 1, chunk, chunk + 1, 299 * chunk, 300 * chunk, 301 * chunk, 512 * chunk] {
            TaggedFile::random(length, s, rng).assert_passes(300, rng);
        }
        for byte in [0, 0xff] {
            TaggedFile::new(vec![byte; 301 * chunk], s, rng).assert_passes(300, rng);
        }
    }
    TaggedFile::new(vec![0xff; 3 * 31 * 4096], 4096, rng).assert_passes(300, rng);
    TaggedFile::random(31 * 5000, 1, rng).assert_passes(4096, rng);
}

#[test]
fn a_change_to_any_byte_of_a_proof_fails() {
    let rng = &mut seeded(2);
    let stored = TaggedFile::random(500, 3, rng);
    let statement = stored.challenge(3, rng);
    for format in FORMATS {
        let proof = stored.prove(&statement, format, rng);
        for at in 0..proof.len() {
            let mut changed = proof.clone();
            changed[at] ^= 1 << rng.random_range(0..8);
            assert!(!verify(&statement, &changed) && !verify(&statement, &proof[..at]), "byte {at}");
        }
    }
}

#[test]
fn private_proofs_of_one_statement_share_no_word() {
    let rng = &mut seeded(3);
    let stored = TaggedFile::random(500, 3, rng);
    let statement = stored.challenge(3, rng);
    let [a, b] = [(); 2].map(|()| stored.prove(&statement, Format::Private, rng));
    assert!(a.chunks(32).zip(b.chunks(32)).all(|(a, b)| a != b));
}

#[test]
fn a_batch_is_true_exactly_when_every_member_is() {
    let rng = &mut seeded(4);
    let files = [(); 6].map(|()| TaggedFile::random(3000, 2, rng));
    let mut members = Vec::new();
    for i in 0..MAX_BATCH {
        let file = &files[i % 6];
        let format = FORMATS[i / 3 % 2];
        let statement = file.challenge(1 + i as u32 % 30, rng);
        members.push((file.prove(&statement, format, rng), statement));
    }
    let members: Vec<(&Statement, &[u8])> = members.iter().map(|(proof, statement)| (statement, &proof[..])).collect();
    for size in [1, 2, 7, 40, MAX_BATCH] {
        assert!(verify_batch(&members[..size]));
        for at in [0, size - 1] {
            let mut wrong = members[..size].to_vec();
            wrong[at].1 = members[(at + 6) % MAX_BATCH].1;
            assert!(!verify_batch(&wrong), "member {at} of {size}");
        }
    }
    assert!(verify_batch(&[members[0]; 40]));
    assert!(!verify_batch(&[]) && !verify_batch(&[members[0]; MAX_BATCH + 1]));
}

#[test]
fn the_check_refuses_one_bad_tag_or_chunk_among_many() {
    let stored = TaggedFile::random(2500 * 62, 2, &mut seeded(5));
    assert_eq!(stored.check(), Ok(()));
    for at in [0, 1023, 1024, 2499] {
        let broken = |damage: &dyn Fn(&mut TaggedFile)| {
            let mut copy = stored.clone();
            damage(&mut copy);
            copy.check()
        };
        assert_eq!(broken(&|copy| copy.tags[at].0[0] ^= 0x80), Err(Error::WrongTags));
        assert_eq!(broken(&|copy| copy.tags[at] = Tag([0; 32])), Err(Error::WrongTags));
        assert_eq!(broken(&|copy| copy.tags.swap(at, 7)), Err(Error::WrongTags));
        assert_eq!(broken(&|copy| copy.data[at * 62] ^= 1), Err(Error::WrongTags));
        assert_eq!(broken(&|copy| copy.tags[at].0[0] |= 0x40), Err(Error::MalformedTag { index: at as u64 }));
    }
    assert_eq!(TaggedFile { name: Name([0; 32]), ..stored }.check(), Err(Error::WrongTags));
}

#[test]
fn the_check_refuses_bad_powers() {
    let rng = &mut seeded(6);
    let stored = TaggedFile::random(100, 50, rng);
    let bytes = stored.powers.to_bytes();
    let with = |bytes: &[u8]| TaggedFile { powers: Powers::from_bytes(bytes)?, ..stored.clone() }.checker(1).map(drop);
    assert_eq!(with(&bytes), Ok(()));
    for at in [0, 1, 25, 49] {
        let mut negated = bytes.clone();
        negated[32 * at] ^= 0x80;
        assert_eq!(with(&negated), Err(Error::WrongPowers));
    }
    // A check with equal weights would miss this damage.
    let mut swapped = bytes.clone();
    swapped[64..128].rotate_left(32);
    assert_eq!(with(&swapped), Err(Error::WrongPowers));
    // The right ratios from the wrong start, another owner's powers, and identities.
    for wrong in [&bytes[32..], &TaggedFile::random(1, 50, rng).powers.to_bytes(), &[0; 64]] {
        assert_eq!(with(wrong), Err(Error::WrongPowers));
    }
    for malformed in [&[], &bytes[..33], &[0xff; 32], &bytes[..32].repeat(4097)[..]] {
        assert_eq!(with(malformed), Err(Error::MalformedPowers));
    }
}

#[test]
fn the_check_refuses_a_wrong_count_or_length() {
    let stored = TaggedFile::random(10 * 31 - 5, 1, &mut seeded(7));
    let data = &stored.data[..];
    let tags = &stored.tags[..];
    let feed = |chunks, pieces: &[(&[u8], &[Tag])]| {
        let mut checker = stored.checker(chunks)?;
        // A caller that ignores an error must not get a pass.
        pieces.iter().for_each(|(data, tags)| _ = checker.update(data, tags));
        checker.finish()
    };
    assert_eq!(feed(10, &[(&[], &[]), (&data[..62], &tags[..2]), (&data[62..], &tags[2..]), (&[], &[])]), Ok(()));
    assert_eq!(feed(0, &[]), Err(Error::NoChunks));
    assert_eq!(feed(9, &[(data, tags)]), Err(Error::WrongChunkCount { expected: 9, actual: 10 }));
    assert_eq!(feed(10, &[(&data[..62], &tags[..2])]), Err(Error::WrongChunkCount { expected: 10, actual: 2 }));
    assert_eq!(feed(11, &[(data, tags)]), Err(Error::WrongDataLength { bytes: 305, chunks: 10 }));
    assert_eq!(
        feed(10, &[(&data[..63], &tags[..2]), (data, tags)]),
        Err(Error::WrongDataLength { bytes: 63, chunks: 2 })
    );
    let empty_last = [(&data[..279], &tags[..9]), (&[], &tags[9..])];
    assert_eq!(feed(10, &empty_last), Err(Error::WrongDataLength { bytes: 0, chunks: 1 }));
}

#[test]
fn the_prover_names_what_is_wrong_with_its_samples() {
    let rng = &mut seeded(8);
    let stored = TaggedFile::random(1000, 1, rng);
    let statement = stored.challenge(4, rng);
    let mut attempt = |sampled: &[(&[u8], Tag)]| prove(&statement, &stored.powers, Format::Private, sampled, rng);
    let mut sampled = stored.sampled(&statement);
    assert_eq!(attempt(&sampled[1..]), Err(Error::WrongChunkCount { expected: 4, actual: 3 }));
    sampled[2].1 = Tag([0xff; 32]);
    assert_eq!(attempt(&sampled), Err(Error::MalformedTag { index: statement.indices()[2] }));
    sampled[0].0 = &[0; 32];
    assert_eq!(attempt(&sampled), Err(Error::WrongDataLength { bytes: 32, chunks: 1 }));
}

#[test]
fn bounds_are_enforced() {
    assert_eq!([0, 4097].map(ChunkSize::new), [0, 4097].map(|s| Err(Error::InvalidChunkSize(s))));
    assert_eq!(PublicKey::from_bytes(&[0; 256]), Err(Error::InvalidKey));
    let key = SecretKey::from_seed(&[0; 32]).public_key();
    let challenge = Challenge::from_bytes(&[0; 48]);
    let new = |chunks, samples| Statement::new(key.clone(), Name([0; 32]), chunks, samples, challenge);
    assert_eq!(new(0, 1), Err(Error::NoChunks));
    assert_eq!([new(1, 0), new(1, 4097)], [0, 4097].map(|samples| Err(Error::InvalidSamples(samples))));
}

#[test]
fn secrets_do_not_print_and_types_cross_threads() {
    fn shareable<T: Send + Sync + 'static>(value: T) -> T {
        value
    }
    let secret = shareable(SecretKey::from_seed(&[0; 32]));
    assert_eq!(format!("{secret:?}"), "SecretKey(<redacted>)");
    let tagger = shareable(Tagger::new(&secret, ChunkSize::default(), &mut seeded(9)));
    assert_eq!(format!("{tagger:?}"), format!("Tagger {{ name: {:?}, size: ChunkSize(256), .. }}", tagger.name()));
    let checker = shareable(TaggedFile::random(1, 1, &mut seeded(9)).checker(1).unwrap());
    assert!(format!("{checker:?}").ends_with("seen: 0, .. }"));
}
