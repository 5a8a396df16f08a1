//! The paper's two formats.

use alloy_sol_types::SolCall;
use holdfast_precompile::abi;
use holdfast_protocol::Format;
use rand::rngs::StdRng;

use super::Row;
use crate::calls::{self, Member, Owner};

/// Single proofs and batches of each format, and long inputs that are refused.
pub fn paper(rng: &mut StdRng) -> Vec<Row> {
    let owner = Owner::new(rng);
    let mut rows = Vec::new();
    let formats = [(Format::Private, "private"), (Format::Portable, "portable")];
    for samples in [1, 4, 8, 19, 20, 32, 64, 128, 200, 300, 512, 1024, 4096] {
        for (format, label) in formats.into_iter().take(if [1, 300].contains(&samples) { 2 } else { 1 }) {
            let inputs = (0..4).map(|_| calls::verify(&owner.member(samples, format, rng))).collect();
            let name = format!("verify, {label}, k = {samples}");
            rows.push(Row { name, inputs, names: (1, samples), answer: Some(true) });
        }
    }

    let mut batch = |label: String, members: &[Member]| {
        let size = members.len();
        let samples = members[0].0.samples();
        let name = format!("batch of {size}, {label}, k = {samples}");
        let inputs = vec![calls::verify_batch(members)];
        rows.push(Row { name, inputs, names: (size, samples), answer: Some(true) });
    };
    for (format, label) in formats {
        for (size, samples) in [(1, 1), (1, 300), (4, 1), (10, 1), (16, 19), (16, 64), (16, 300)] {
            let members: Vec<_> = (0..size).map(|_| owner.member(samples, format, rng)).collect();
            batch(format!("{label}, one key"), &members);
        }
        // Equal points send the batch's own sums to the scalar code, after the vector code has failed.
        for size in [10, 256] {
            batch(format!("{label}, all the same"), &vec![owner.member(1, format, rng); size]);
        }
        for size in [32, 256] {
            let members: Vec<_> = (0..size).map(|_| Owner::new(rng).member(1, format, rng)).collect();
            batch(format!("{label}, a key each"), &members);
        }
    }

    let statement = abi::Statement::from(&owner.member(1, Format::Portable, rng).0);
    let key = abi::IVerifier::isValidKeyCall { epsilon: statement.epsilon, delta: statement.delta };
    let empty_proofs = abi::IVerifier::verifyBatchCall { statements: vec![], proofs: vec![Default::default(); 20_000] };
    let mut other = |name: &str, input, answer| {
        rows.push(Row { name: name.into(), inputs: vec![input], names: (0, 1), answer });
    };
    other("isValidKey", key.abi_encode(), Some(true));
    other("refused: 20,000 empty proofs", empty_proofs.abi_encode(), None);
    let statements = abi::IVerifier::verifyBatchCall { statements: vec![statement.clone(); 2000], proofs: vec![] };
    other("refused: 2,000 statements", statements.abi_encode(), None);
    let no_chunks = abi::Statement { chunks: 0, ..statement };
    let no_chunks = abi::IVerifier::verifyCall { statement: no_chunks, proof: vec![0; 1 << 20].into() };
    other("refused: no chunks, 1 MiB of proof", no_chunks.abi_encode(), None);
    rows
}
