//! Prints the time that each kind of call buys for its gas, and fails if any breaks its rule.
//!
//! - The paper's formats: with AVX2, no more time per gas than ecPairing; without, no more than the slowest per gas of
//!   Ethereum's own cryptographic precompiles.
//! - Vault proofs: no more than ecPairing, with AVX2 or without.
//!
//! `-- paper` or `-- vault` measures one scheme alone.
//!
//! The rows cover 1 to 4096 samples, both of the paper's formats, batches under one key and under many, batches of
//! identical members, and long inputs that are refused. For the slowest precompile it times ecRecover, ecAdd, ecMul,
//! ecPairing and P256VERIFY; the rest could only loosen the rule.

use std::process::ExitCode;

use holdfast_benches::{ethereum, grinding::Pool, rows, timing};
use holdfast_protocol::internals;
use rand::{SeedableRng, rngs::StdRng};

fn main() -> ExitCode {
    if !timing::is_benchmarking() {
        return ExitCode::SUCCESS;
    }
    let rng = &mut StdRng::seed_from_u64(1);
    let paths: &[bool] = if internals::uses_avx2() { &[true, false] } else { &[false] };
    let broken = match std::env::args().skip(1).find(|argument| argument != "--bench").as_deref() {
        None => paper(paths, rng) + vault(paths, rng),
        Some("paper") => paper(paths, rng),
        Some("vault") => vault(paths, rng),
        Some(other) => {
            eprintln!("there is no scheme called {other}; name paper or vault, or neither");
            return ExitCode::from(2);
        }
    };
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

/// Prints the tables of the paper's formats, and counts the rows over their limit.
fn paper(paths: &[bool], rng: &mut StdRng) -> usize {
    let rows = rows::paper(rng);
    let pool = Pool::search();
    let (mut cases, prices): (Vec<_>, Vec<_>) =
        [ethereum::pairing(rng)].into_iter().chain(ethereum::others(rng)).unzip();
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
        println!("| Call | Gas | ms | ms, with the slowest names | Share of the limit |\n|---|--:|--:|--:|--:|");
        for (row, seconds) in rows.iter().zip(&seconds[4..]) {
            let gas = row.gas(0);
            let ground = seconds + row.names.0 as f64 * cost.allowance(row.names.1);
            let share = ground / gas as f64 / limit;
            let mark = if share > 1.0 { " **over**" } else { "" };
            println!("| {} | {gas} | {:.3} | {:.3} | {share:.2}{mark} |", row.name, seconds * 1e3, ground * 1e3);
            broken += usize::from(share > 1.0);
        }
    }
    broken
}

/// The same for vault proofs, which hash nothing to the curve and so have no name to grind.
fn vault(paths: &[bool], rng: &mut StdRng) -> usize {
    let rows = rows::vault(rng);
    let (pairing, price) = ethereum::pairing(rng);
    let ours = rows.iter().flat_map(|row| paths.iter().map(|&avx2| row.case(avx2)));
    let seconds = timing::measure(&mut [pairing].into_iter().chain(ours).collect::<Vec<_>>(), timing::budget());
    let limit = seconds[0] / price as f64;
    println!("\nFor vault proofs the limit is {:.1} ns per gas. A roster has n shares and D draws.\n", limit * 1e9);
    let heads: String =
        paths.iter().map(|&avx2| if avx2 { " ms with AVX2 | Share |" } else { " ms without | Share |" }).collect();
    println!("| Call | Gas |{heads}\n|---|--:|{}", "--:|--:|".repeat(paths.len()));

    let mut broken = 0;
    for (row, seconds) in rows.iter().zip(seconds[1..].chunks(paths.len())) {
        let gas = row.gas(0);
        print!("| {} | {gas} |", row.name);
        for seconds in seconds {
            let share = seconds / gas as f64 / limit;
            print!(" {:.3} | {share:.2}{} |", seconds * 1e3, if share > 1.0 { " **over**" } else { "" });
            broken += usize::from(share > 1.0);
        }
        println!();
    }
    broken
}
