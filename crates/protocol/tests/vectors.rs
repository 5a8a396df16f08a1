//! Every intermediate value of the vectors' worked example, with and without the vector code.

use std::convert::Infallible;

use ark_bn254::{Bn254, Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::{AffineRepr, CurveGroup, pairing::Pairing};
use holdfast_protocol::{
    Challenge, ChunkSize, Format, Powers, PublicKey, SecretKey, Statement, Tagger,
    internals::{self, Mask, Opening, decode_field, decode_gt, encode_field, encode_g1, encode_gt},
    verify,
};
use rand_core::{TryCryptoRng, TryRng};
use serde_json::Value;

/// Gives the tagger the name of the worked example.
struct Fixed(Vec<u8>);

impl TryRng for Fixed {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("a name is drawn as bytes")
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        unreachable!("a name is drawn as bytes")
    }

    fn try_fill_bytes(&mut self, out: &mut [u8]) -> Result<(), Infallible> {
        out.copy_from_slice(&self.0);
        Ok(())
    }
}

impl TryCryptoRng for Fixed {}

fn vectors() -> Value {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/vectors/protocol.json");
    serde_json::from_slice(&std::fs::read(path).expect("the vectors are there")).expect("the vectors are JSON")
}

/// The bytes of a hex string, or of a list of them, joined.
fn bytes(value: &Value) -> Vec<u8> {
    match value {
        Value::Array(items) => items.iter().flat_map(bytes).collect(),
        _ => hex::decode(&value.as_str().expect("a string")[2..]).expect("hex"),
    }
}

#[test]
fn the_pairing_of_the_generators_is_the_pinned_one() {
    let expected = bytes(&vectors()["pairingOfGenerators"]);
    let pairing = Bn254::pairing(G1Affine::generator(), G2Affine::generator()).0;
    assert_eq!(encode_gt(&pairing).unwrap().to_vec(), expected);
    assert_eq!(decode_gt(&expected.try_into().unwrap()), Some(pairing));
}

#[test]
fn the_worked_example_is_reproduced() {
    let worked = &vectors()["worked"];
    let field = |name: &str| bytes(&worked[name]);
    let scalar = |name: &str| decode_field::<Fr>(&field(name).try_into().unwrap()).unwrap();
    let check = || {
        let secret = internals::secret_key(scalar("x"), scalar("alpha"));
        let size = ChunkSize::new(worked["s"].as_u64().unwrap() as usize).unwrap();
        let (key, powers, data) = (secret.public_key(), secret.powers(size), field("data"));
        assert_eq!(key.to_bytes().to_vec(), [field("epsilon"), field("delta")].concat());
        assert_eq!(PublicKey::from_bytes(&key.to_bytes()).unwrap(), key);
        assert_eq!(powers.to_bytes(), field("powers"));
        assert_eq!(Powers::from_bytes(&field("powers")).unwrap(), powers);

        let mut tagger = Tagger::new(&secret, size, &mut Fixed(field("name")));
        let (name, chunks) = (tagger.name(), size.chunks(data.len() as u64));
        let tags = [tagger.update(&data), tagger.finish()].concat();
        let hashes = internals::chunk_points(&name, &(0..chunks).collect::<Vec<_>>());
        assert_eq!(worked["chunks"], chunks);
        assert_eq!(hashes.iter().flat_map(encode_g1).collect::<Vec<_>>(), field("chunkHashes"));
        assert_eq!(tags.iter().flat_map(|tag| tag.0).collect::<Vec<_>>(), field("tags"));

        let challenge: [u8; 48] = [field("c1"), field("c2"), field("r")].concat().try_into().unwrap();
        assert_eq!(Challenge::from_bytes(&challenge).to_bytes(), challenge);
        let samples = worked["samples"].as_u64().unwrap() as u32;
        let statement = Statement::new(key, name, chunks, samples, Challenge::from_bytes(&challenge)).unwrap();
        let (indices, coefficients) = (statement.indices(), internals::coefficients(&statement));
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
    // On a pool of one thread, the switch reaches the tagger too.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    pool.install(check);
    pool.install(|| internals::without_avx2(check));
}

/// Users' keys come from their recovery phrases, so these values can never change. They were computed apart from this
/// crate, from the rule in `docs/protocol.md`.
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
