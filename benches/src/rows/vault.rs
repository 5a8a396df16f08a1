//! Vault proofs.

use ark_bn254::G1Affine;
use ark_ec::AffineRepr;
use holdfast_protocol::{Statement, internals::vault::Proof};
use rand::rngs::StdRng;

use super::Row;
use crate::{
    calls::{self, Member},
    vault::{Owner, Shape},
};

/// The fewest and the most draws and shares, alone and in batches; points that collide; rosters that are refused late.
pub fn vault(rng: &mut StdRng) -> Vec<Row> {
    let owner = Owner::new(rng);
    let mut rows = Vec::new();
    let mut row = |name: String, inputs, answer| rows.push(Row { name, inputs, names: (0, 1), answer: Some(answer) });
    let shape = |samples, shares, chunks| Shape { samples, shares, chunks };
    let least = shape(1, 1, 1);
    let usual = shape(300, 1, 3_000_000);
    // For these rosters the price counts the draws exactly, which gives the most work for the gas.
    let most_draws = shape(4096, 1, 8191);
    let most_shares = shape(1, 1024, 1);
    let long_runs = shape(4096, 1, u32::MAX - 4095);
    for shape in [least, usual, shape(300, 1, 599), most_draws, long_runs, most_shares, shape(4096, 1024, 7)] {
        let inputs = (0..4).map(|_| calls::verify(&owner.member(shape, rng))).collect();
        row(format!("verify, {shape}"), inputs, true);
    }

    let mut batch = |label: &str, shape: Shape, members: &[Member], answer| {
        row(format!("batch of {}, {label}, {shape}", members.len()), vec![calls::verify_batch(members)], answer);
    };
    // Sums of points change their method at 20 terms, which three members pass with g2 and 20 with one key.
    for (size, shape) in [(1, least), (2, least), (3, least), (4, least), (16, least), (16, usual), (256, least)] {
        let members: Vec<_> = (0..size).map(|_| Owner::new(rng).member(shape, rng)).collect();
        batch("a key each", shape, &members, true);
    }
    for (size, shape) in [(2, least), (19, least), (256, least), (16, usual), (16, most_draws), (16, most_shares)] {
        batch("one key", shape, &(0..size).map(|_| owner.member(shape, rng)).collect::<Vec<_>>(), true);
    }
    batch("all the same", least, &vec![owner.member(least, rng); 256], true);
    let colliding = |(statement, proof): Member| {
        let g1 = G1Affine::generator();
        let proof = Proof::decode(&proof).expect("it is right");
        (statement, Proof { sigma: g1, phi: -g1, psi: g1, ..proof }.encode())
    };
    let members: Vec<_> = (0..16).map(|_| colliding(Owner::new(rng).member(least, rng))).collect();
    batch("a key each, every point ±g1", least, &members, false);

    // A statement of one chunk gives the lowest price for a roster of 1,024 entries.
    let (right, proof) = owner.member(shape(4096, 1024, u32::MAX), rng);
    let understated = Statement::new(right.key().clone(), right.name(), 1, 4096, right.challenge()).expect("in bounds");
    let mut disordered = proof.clone();
    disordered[proof.len() - 40..].rotate_left(20);
    for (label, proof) in [("2⁴² chunks under a count of 1", proof), ("its last two out of order", disordered)] {
        row(format!("verify, a roster of 1024, {label}"), vec![calls::verify(&(understated.clone(), proof))], false);
    }
    rows
}
