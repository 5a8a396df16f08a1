//! Every intermediate value of the vectors' worked examples, with and without the vector code.

use std::convert::Infallible;

use ark_bn254::{Bn254, Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::{AffineRepr, CurveGroup, pairing::Pairing};
use holdfast_protocol::{
    Challenge, ChunkSize, Format, Powers, PublicKey, SecretKey, Statement, Tagger,
    internals::{self, Mask, Opening, decode_field, decode_gt, encode_field, encode_g1, encode_gt},
    vault, verify,
};
use rand_core::{TryCryptoRng, TryRng};
use serde_json::Value;

/// Gives out a worked example's random bytes, in order and once each.
struct Fixed(Vec<u8>);

impl TryRng for Fixed {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("names and scalars are drawn as bytes")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        unreachable!("names and scalars are drawn as bytes")
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Infallible> {
        out.copy_from_slice(self.0.drain(..out.len()).as_slice());
        Ok(())
    }
}

impl TryCryptoRng for Fixed {}

fn vectors(file: &str) -> Value {
    let path = format!("{}/../../tests/vectors/{file}.json", env!("CARGO_MANIFEST_DIR"));
    serde_json::from_slice(&std::fs::read(path).expect("the vectors are there")).expect("the vectors are JSON")
}

/// The bytes of a hex string, or of a list of them, joined.
fn bytes(value: &Value) -> Vec<u8> {
    match value {
        Value::Array(items) => items.iter().flat_map(bytes).collect(),
        _ => hex::decode(&value.as_str().expect("a string")[2..]).expect("hex"),
    }
}

/// On a pool of one thread, the switch reaches the tagger too.
fn on_both_paths(check: impl Fn() + Sync) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread starts");
    pool.install(&check);
    pool.install(|| internals::without_avx2(&check));
}

#[test]
fn the_pairing_of_the_generators_is_the_pinned_one() {
    let expected = bytes(&vectors("protocol")["pairingOfGenerators"]);
    let pairing = Bn254::pairing(G1Affine::generator(), G2Affine::generator()).0;
    assert_eq!(encode_gt(&pairing).unwrap().to_vec(), expected);
    assert_eq!(decode_gt(&expected.try_into().unwrap()), Some(pairing));
}

#[test]
fn the_worked_example_is_reproduced() {
    let worked = &vectors("protocol")["worked"];
    let field = |name: &str| bytes(&worked[name]);
    let scalar = |name: &str| decode_field::<Fr>(&field(name).try_into().unwrap()).unwrap();
    let check = || {
        let secret = internals::secret_key(scalar("x"), scalar("alpha"));
        let size = ChunkSize::new(worked["s"].as_u64().unwrap() as usize).unwrap();
        let key = secret.public_key();
        let powers = secret.powers(size);
        let data = field("data");
        assert_eq!(key.to_bytes().to_vec(), [field("epsilon"), field("delta")].concat());
        assert_eq!(PublicKey::from_bytes(&key.to_bytes()).unwrap(), key);
        assert_eq!(powers.to_bytes(), field("powers"));
        assert_eq!(Powers::from_bytes(&field("powers")).unwrap(), powers);

        let mut tagger = Tagger::new(&secret, size, &mut Fixed(field("name")));
        let name = tagger.name();
        let chunks = size.chunks(data.len() as u64);
        let tags = [tagger.update(&data), tagger.finish()].concat();
        let hashes = internals::chunk_points(&name, &(0..chunks).collect::<Vec<_>>());
        assert_eq!(worked["chunks"], chunks);
        assert_eq!(hashes.iter().flat_map(encode_g1).collect::<Vec<_>>(), field("chunkHashes"));
        assert_eq!(tags.iter().flat_map(|tag| tag.0).collect::<Vec<_>>(), field("tags"));

        let challenge: [u8; 48] = [field("c1"), field("c2"), field("r")].concat().try_into().unwrap();
        assert_eq!(Challenge::from_bytes(&challenge).to_bytes(), challenge);
        let samples = worked["samples"].as_u64().unwrap() as u32;
        let statement = Statement::new(key, name, chunks, samples, Challenge::from_bytes(&challenge)).unwrap();
        let indices = statement.indices();
        let coefficients = internals::coefficients(&statement);
        assert_eq!(worked["indices"], Value::from(indices.clone()));
        assert_eq!(coefficients.iter().flat_map(|c| c.to_be_bytes()).collect::<Vec<_>>(), field("coefficients"));
        assert_eq!(internals::digest(&statement).to_vec(), field("digest"));
        let chi: G1Projective = indices.iter().zip(coefficients).map(|(&i, c)| hashes[i as usize] * Fr::from(c)).sum();
        assert_eq!(encode_g1(&chi.into_affine()).to_vec(), field("chi"));

        let stored: Vec<_> = data.chunks(size.bytes()).zip(tags).collect();
        let sampled: Vec<_> = indices.iter().map(|&i| stored[i as usize]).collect();
        let opening = Opening::new(&statement, &powers, &sampled).unwrap();
        assert_eq!(encode_g1(&opening.sigma).to_vec(), field("sigma"));
        assert_eq!(encode_field(&opening.y).to_vec(), field("y"));
        assert_eq!(encode_g1(&opening.psi).to_vec(), field("psi"));

        let mask = Mask { z: scalar("z"), a: scalar("a"), b: scalar("b") };
        for (format, expected) in [(Format::Private, "privateProof"), (Format::Portable, "portableProof")] {
            assert_eq!(opening.prove(&statement, format, &mask).unwrap(), field(expected));
            assert!(verify(&statement, &field(expected)));
        }
    };
    on_both_paths(check);
}

#[test]
fn the_worked_vault_is_reproduced() {
    use internals::vault::{Point, Proof, generator, position_and_coefficient};
    let worked = &vectors("vault")["worked"];
    let field = |name: &str| bytes(&worked[name]);
    let scalar = |name: &str| decode_field::<Fr>(&field(name).try_into().unwrap()).unwrap();
    // Through the public calls, so each secret must be a draw of its own. A scalar is 64 bytes mod q.
    let drawing = |names: &[&str]| Fixed(names.iter().flat_map(|name| [vec![0; 32], field(name)].concat()).collect());
    on_both_paths(|| {
        assert_eq!([generator().x, generator().y].map(|value| encode_field(&value)).concat(), field("U"));
        let secret = vault::SecretKey::random(&mut drawing(&["gamma", "alpha"]));
        let size = ChunkSize::new(worked["s"].as_u64().unwrap() as usize).unwrap();
        let key = secret.public_key();
        let powers = secret.powers(size).unwrap();
        assert_eq!(key.to_bytes().to_vec(), [field("epsilon"), field("delta")].concat());
        assert_eq!(powers.to_bytes(), [field("powers"), field("mask")].concat());
        assert_eq!(vault::Powers::from_bytes(&powers.to_bytes()).unwrap(), powers);

        let mut shares = Vec::new();
        let mut stored = Vec::new();
        for share in worked["shares"].as_array().unwrap() {
            let mut tagger = vault::Tagger::new(&secret, size, &mut Fixed(bytes(&share["name"]))).unwrap();
            let name = tagger.name();
            let data = bytes(&share["data"]);
            let tags = [tagger.update(&data).unwrap(), tagger.finish()].concat();
            assert_eq!(tags.iter().flat_map(|tag| tag.0).collect::<Vec<_>>(), bytes(&share["tags"]));
            shares.push(vault::Share::new(name, share["chunks"].as_u64().unwrap()).unwrap());
            stored.push(data.chunks(size.bytes()).map(<[u8]>::to_vec).zip(tags).collect::<Vec<_>>());
        }
        let roster = vault::Roster::new(shares.into_iter().rev()).unwrap();
        assert_eq!((roster.to_bytes(), roster.name().to_vec()), (field("roster"), field("name")));
        assert_eq!(worked["chunks"], roster.chunks());

        let challenge = Challenge::from_bytes(&[field("c1"), field("c2"), field("r")].concat().try_into().unwrap());
        let samples = worked["samples"].as_u64().unwrap() as u32;
        let statement = vault::Statement::new(key, &roster, samples, challenge).unwrap();
        assert_eq!(internals::digest(statement.on_chain()).to_vec(), field("digest"));
        let draws = statement.draws(&roster).unwrap();
        let drawn = draws.clone().map(|draw| position_and_coefficient(&draw));
        let drawn: Vec<_> = drawn.map(|(t, c)| (encode_field(&t)[12..].to_vec(), c.to_be_bytes().to_vec())).collect();
        let expected = worked["draws"].as_array().unwrap().iter();
        assert_eq!(
            drawn,
            expected.map(|draw| (bytes(&draw["position"]), bytes(&draw["coefficient"]))).collect::<Vec<_>>()
        );

        let read = draws.clone().map(|draw| &stored[draw.share][draw.chunk as usize]);
        let mut prover = vault::Prover::new(&statement, &roster, &powers).unwrap();
        read.clone().for_each(|(_, tag)| prover.add(*tag).unwrap());
        let mut opener = prover.commit(&mut drawing(&["a", "b", "d"])).unwrap();
        read.for_each(|(chunk, tag)| opener.add(chunk, *tag).unwrap());
        let proof = opener.finish().unwrap();
        assert_eq!(proof, field("proof"));
        let point = Point::new(&statement, &Proof::decode(&proof).unwrap().sigma);
        assert_eq!((point.rho, point.z, point.fractions(draws)), (scalar("rho"), scalar("z"), Some(scalar("F"))));
        assert!(vault::verify(&statement, &proof));
    });
}

/// Users' keys come from their recovery phrases, so these values can never change. They were computed apart from this
/// crate, from the rule in `docs/design/protocol.md`.
#[test]
fn a_seed_gives_the_same_key_for_ever() {
    let scalar = |text: &str| decode_field(&hex::decode(text).unwrap().try_into().unwrap()).unwrap();
    for (seed, x, alpha) in [
        (
            [0; 32],
            "294f8f21e95e7d4f6a0e24ccdac930c70ed97ea4dc54b716e0ca23b956a26592",
            "0bf67aa0d10b7f6223dba01837276e9170b734982e76acaf64f1b9b7f5e8ffc0",
        ),
        (
            [1; 32],
            "1097e2815ca79fef24b5a852fb6e522d8c8b44f113916a1ec63b8d90f828c45f",
            "04d52e0a4c585537e04f1a720e07e73014f720f11c4b6b016e2836eb9eb57528",
        ),
        (
            [2; 32],
            "00169620b37f1ce589bb93f5be93726f08ecd58a9b7e72f00371dd36989b07df",
            "0b9765c2085bb85b88ab99aadee066342191e97040a618bd0602a90f4325120d",
        ),
        (
            [3; 32],
            "2a12fb910c69f8eb8647a98207cc76315330f3a0838fef2f212025f881046fe7",
            "0e02f3af3fdb366b0d8d7ddacb6a4f87956f5fea4f5ee2555030fe0c73924bce",
        ),
    ] {
        assert_eq!(
            SecretKey::from_seed(&seed).public_key(),
            internals::secret_key(scalar(x), scalar(alpha)).public_key()
        );
    }
}

/// Likewise, from the rules in `docs/design/vault-proofs.md`.
#[test]
fn a_seed_gives_the_same_vault_key_and_names_for_ever() {
    let scalar = |text: &str| decode_field(&hex::decode(text).unwrap().try_into().unwrap()).unwrap();
    for (seed, gamma, alpha, name) in [
        (
            [0; 32],
            "0bfe79eca657e96774d5217b6cdf8b6bb59ea95c95a7a83df91214e8f34dca86",
            "00fbddcf3018a70370af792ac42987fe491f44d16f70a52ff1d82c57adb5c2a4",
            "23dda7ddeac97584ec77f6629b8e3c34",
        ),
        (
            [1; 32],
            "02eb227d694d965fb06203424b23344737a6c610415d75163c3bf38053f92dc5",
            "2a1968efa6f597a76425a50755448f91ca6f0b27202af202300f15737c03af17",
            "48484ef8a3c179d852d0c835b17f65c6",
        ),
        (
            [2; 32],
            "13ca326f1fe6c5fc4e8117f7f81fd64876b02f1f338baf70fa175a645ac94bab",
            "22b1a08ef8e0b2154655418df12864bc28317623f53a6c2f24725de719a9819c",
            "1e0cc3d27f6795a4960a158a9820550f",
        ),
    ] {
        let secret = vault::SecretKey::from_seed(&seed);
        assert_eq!(secret.public_key(), internals::vault::secret_key(scalar(gamma), scalar(alpha)).public_key());
        assert_eq!(hex::encode(secret.name_for(ChunkSize::default(), b"content").0), name);
    }
}
