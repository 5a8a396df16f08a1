//! Prints the time that each kind of call buys for its gas, and fails if any breaks the rule:
//!
//! - with AVX2, no more time per gas than ecPairing;
//! - without, no more than the slowest per gas of Ethereum's own cryptographic precompiles.

use std::process::ExitCode;

use alloy_sol_types::SolCall;
use holdfast_benches::{
    calls::{self, Member, Owner},
    ethereum,
    grinding::Pool,
    timing::{self, Case},
};
use holdfast_precompile::{Outcome, abi, run};
use holdfast_protocol::{Format, internals};
use rand::{SeedableRng, rngs::StdRng};

/// Calls that all have one price.
struct Row {
    name: String,
    inputs: Vec<Vec<u8>>,
    /// How many names an attacker can grind, and the samples of each.
    names: (usize, u32),
    passes: bool,
}

impl Row {
    fn gas(&self, input: usize) -> u64 {
        match run(&self.inputs[input % self.inputs.len()], u64::MAX) {
            Outcome::Return { gas_used, output: [.., 1] } if self.passes => gas_used,
            Outcome::Revert { gas_used, .. } if !self.passes => gas_used,
            outcome => panic!("{} gave {outcome:?}", self.name),
        }
    }

    fn case(&self, avx2: bool) -> Case<'_> {
        Case::new(&self.name, move |run| {
            _ = if avx2 { self.gas(run) } else { internals::without_avx2(|| self.gas(run)) }
        })
    }
}

fn rows(rng: &mut StdRng) -> Vec<Row> {
    let (owner, mut rows) = (Owner::new(rng), Vec::new());
    let formats = [(Format::Private, "private"), (Format::Portable, "portable")];
    for samples in [1, 4, 8, 19, 20, 32, 64, 128, 200, 300, 512, 1024, 4096] {
        for (format, label) in formats.into_iter().take(if [1, 300].contains(&samples) { 2 } else { 1 }) {
            let inputs = (0..4).map(|_| calls::verify(&owner.member(samples, format, rng))).collect();
            let name = format!("verify, {label}, k = {samples}");
            rows.push(Row { name, inputs, names: (1, samples), passes: true });
        }
    }

    let mut batch = |label: String, members: &[Member]| {
        let (size, samples) = (members.len(), members[0].0.samples());
        let (name, inputs) = (format!("batch of {size}, {label}, k = {samples}"), vec![calls::verify_batch(members)]);
        rows.push(Row { name, inputs, names: (size, samples), passes: true });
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
        let members: Vec<_> = (0..32).map(|_| Owner::new(rng).member(1, format, rng)).collect();
        batch(format!("{label}, a key each"), &members);
    }

    let statement = abi::Statement::from(&owner.member(1, Format::Portable, rng).0);
    let key = abi::IVerifier::isValidKeyCall { epsilon: statement.epsilon, delta: statement.delta };
    let empty_proofs = abi::IVerifier::verifyBatchCall { statements: vec![], proofs: vec![Default::default(); 20_000] };
    let mut other = |name: &str, input, passes| {
        rows.push(Row { name: name.into(), inputs: vec![input], names: (0, 1), passes });
    };
    other("isValidKey", key.abi_encode(), true);
    other("refused: 20,000 empty proofs", empty_proofs.abi_encode(), false);
    let statements = abi::IVerifier::verifyBatchCall { statements: vec![statement.clone(); 2000], proofs: vec![] };
    other("refused: 2,000 statements", statements.abi_encode(), false);
    let no_chunks = abi::Statement { chunks: 0, ..statement };
    let no_chunks = abi::IVerifier::verifyCall { statement: no_chunks, proof: vec![0; 1 << 20].into() };
    other("refused: no chunks, 1 MiB of proof", no_chunks.abi_encode(), false);
    rows
}

fn main() -> ExitCode {
    if !timing::is_benchmarking() {
        return ExitCode::SUCCESS;
    }
    let rng = &mut StdRng::seed_from_u64(1);
    let (rows, pool) = (rows(rng), Pool::search());
    let (mut cases, prices): (Vec<_>, Vec<_>) =
        [ethereum::pairing(rng)].into_iter().chain(ethereum::others(rng)).unzip();
    let paths: &[bool] = if internals::uses_avx2() { &[true, false] } else { &[false] };
    for &avx2 in paths {
        cases.extend(pool.cases(avx2));
        cases.extend(rows.iter().map(|row| row.case(avx2)));
    }
    let seconds = timing::measure(&mut cases, timing::budget());
    let (theirs, ours) = seconds.split_at(prices.len());

    println!("| Ethereum's precompiles | Gas | ms | ns per gas |\n|---|--:|--:|--:|");
    let rates: Vec<f64> = theirs.iter().zip(&prices).map(|(seconds, &gas)| seconds / gas as f64).collect();
    for (i, gas) in prices.iter().enumerate() {
        println!("| {} | {gas} | {:.3} | {:.1} |", cases[i].name, theirs[i] * 1e3, rates[i] * 1e9);
    }

    let mut broken = 0;
    for (&avx2, seconds) in paths.iter().zip(ours.chunks(4 + rows.len())) {
        let (path, limit) =
            if avx2 { ("With AVX2", rates[0]) } else { ("Without AVX2", rates.iter().copied().fold(0.0, f64::max)) };
        let cost = pool.cost(seconds);
        println!("\n{path}, the limit is {:.1} ns per gas.", limit * 1e9);
        println!(
            "A failed hash try takes {:.2} µs alone and {:.2} µs in bulk.\n",
            cost.alone * 1e6,
            cost.in_bulk * 1e6
        );
        println!("| Call | Gas | ms | ms, names ground | Share of the limit |\n|---|--:|--:|--:|--:|");
        for (row, seconds) in rows.iter().zip(&seconds[4..]) {
            let (gas, ground) = (row.gas(0), seconds + row.names.0 as f64 * cost.allowance(row.names.1));
            let share = ground / gas as f64 / limit;
            let mark = if share > 1.0 { " **over**" } else { "" };
            println!("| {} | {gas} | {:.3} | {:.3} | {share:.2}{mark} |", row.name, seconds * 1e3, ground * 1e3);
            broken += usize::from(share > 1.0);
        }
    }
    if broken > 0 {
        eprintln!(
            "\n{broken} calls buy too much time for their gas. On a busy machine, raise BENCH_SECONDS and retry."
        );
        return ExitCode::FAILURE;
    }
    println!("\nEvery call is within its limit.");
    if !paths.contains(&true) {
        println!("AVX2 is missing or switched off, so the rule for it was not checked.");
    }
    ExitCode::SUCCESS
}
