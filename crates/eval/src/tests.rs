//! Runs every experiment once, at a small size, and checks what the page says of it. Times are never judged.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use crate::leak::Answer;
use crate::results::Results;
use crate::scale::Scale;
use crate::{fees, gas, paper, report, vault};

static RESULTS: LazyLock<Results> = LazyLock::new(|| Results::measure(root(), &Scale::SMALL).unwrap());

fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
}

#[test]
fn the_strawman_pays_for_its_pairings() {
    let strawman = &RESULTS.strawman;
    // Three compressions, of which the one that only pads is cheaper.
    assert!((65_000..80_000).contains(&strawman.constraints), "{}", strawman.constraints);
    assert_eq!(strawman.row.proof_bytes, 128.0);
    // A transaction, four pairings and three multiplications.
    assert!(strawman.gas > 21_000.0 + 181_000.0 + 18_000.0);
}

#[test]
fn only_the_powers_grow_with_s() {
    let rows = &RESULTS.rows;
    let proofs = [&rows.main, &rows.main_default, &rows.vault, &rows.vault_default].map(|row| row.proof_bytes);
    assert_eq!(proofs, [288.0, 288.0, 244.0, 244.0]);
    for size in &RESULTS.by_size {
        assert_eq!((size.key_bytes, size.powers_bytes, size.vault_powers_bytes), (256, 32 * size.s, 32 * size.s + 32));
    }
}

#[test]
fn the_cost_model_is_near_the_receipts() {
    for audit in &RESULTS.private.audits {
        assert!((0.85..=1.0).contains(&(audit.gas / audit.model)), "{} against {}", audit.gas, audit.model);
    }
    // One audit in Solidity strays from the mean by chance: this allows over six standard deviations.
    for audit in RESULTS.portable.audits.iter().filter(|audit| audit.samples >= 240) {
        assert!((0.75..1.25).contains(&(audit.gas / audit.model)), "{} against {}", audit.gas, audit.model);
    }
}

#[test]
fn the_cost_model_of_a_vault_is_a_near_bound_on_the_receipts() {
    let by_files = RESULTS.by_files.iter().flat_map(|row| [&row.precompile, &row.solidity]);
    for audit in RESULTS.vault_precompile.audits.iter().chain(&RESULTS.vault_solidity.audits).chain(by_files) {
        assert!((0.8..=1.0).contains(&(audit.gas / audit.model)), "{} against {}", audit.gas, audit.model);
    }
}

#[test]
fn a_receipt_is_the_precompiles_price_and_the_same_overhead_at_any_samples() {
    let overhead = |audit: &gas::AuditCost| audit.gas - holdfast_precompile::verify_gas(audit.samples, u64::MAX) as f64;
    let first = overhead(&RESULTS.private.audits[0]);
    assert!(first > 21_000.0);
    for audit in &RESULTS.private.audits {
        // Zero bytes of calldata are cheaper.
        assert!((overhead(audit) - first).abs() < 500.0, "{} against {first}", overhead(audit));
    }
}

#[test]
fn a_batch_saves_at_least_the_base_gas_of_the_transactions_that_it_spares() {
    for (alone, batch) in [(&RESULTS.private, &RESULTS.batch), (&RESULTS.vault_precompile, &RESULTS.vault_batch)] {
        let alone = alone.at(paper::SAMPLES).unwrap();
        let spared = 21_000.0 * (1.0 - 1.0 / gas::BATCH as f64);
        assert!(batch.gas < alone.gas - spared && batch.bytes < alone.bytes, "{} against {}", batch.gas, alone.gas);
    }
}

#[test]
fn a_year_costs_what_its_receipts_add_up_to() {
    let fee = RESULTS.fees.iter().find(|fee| (fee.days, fee.period_hours) == (fees::YEAR, fees::DAILY)).unwrap();
    let audit = |gas: &gas::Gas| gas.at(paper::SAMPLES).unwrap().gas;
    let own = fees::year_of_own_deals(1, RESULTS.private.opening, audit(&RESULTS.private));
    let vault = fees::year_of_vault(1, audit(&RESULTS.vault_precompile));
    for (usd, receipts) in [(fee.private_usd, own), (fee.vault_precompile_usd, vault)] {
        assert!((1.0..1.1).contains(&(paper::PROVIDERS * usd / paper::usd(receipts))), "{usd} against {receipts}");
    }
}

#[test]
fn openings_give_the_file_away_and_proofs_give_nothing() {
    for leak in &RESULTS.leaks {
        for attacks in [&leak.passive, &leak.chosen] {
            assert!(attacks.openings.recovered);
            assert_eq!(attacks.openings.right_blocks, leak.blocks);
            for attack in [&attacks.portable, &attacks.private] {
                assert_eq!((attack.recovered, attack.right_blocks), (false, 0));
            }
        }
        assert_eq!(leak.chosen.openings.whole_file, leak.blocks);
    }
}

#[test]
fn choosing_challenges_helps_only_if_audits_sample_part_of_the_file() {
    let [whole, part] = &RESULTS.leaks[..] else { panic!("two cases") };
    assert_eq!(whole.passive.openings.whole_file, whole.blocks);
    assert!(part.passive.openings.whole_file > part.blocks);
    assert_eq!(part.chosen.openings.first_chunk, part.case.s * part.case.samples as usize);
    assert!(part.chosen.openings.first_chunk < part.passive.openings.first_chunk);
}

#[test]
fn only_the_private_proof_keeps_a_right_guess_unconfirmed() {
    let all = Scale::SMALL.guesses;
    let confirmed = RESULTS.guesses.iter().map(|guesses| {
        (guesses.answer, [guesses.right.by_mask, guesses.right.by_psi, guesses.wrong.by_mask, guesses.wrong.by_psi])
    });
    let expected =
        [(Answer::Unblinded, [all, all, 0, 0]), (Answer::Portable, [all, all, 0, 0]), (Answer::Private, [0; 4])];
    assert_eq!(confirmed.collect::<Vec<_>>(), expected);
}

#[test]
fn a_loss_is_caught_as_often_as_the_paper_says() {
    for row in &RESULTS.detection {
        assert!((row.expected - row.paper).abs() < 0.005);
        for rate in [&row.refused, &row.hit] {
            let (low, high) = rate.interval(3.0);
            assert!((low..high).contains(&row.expected), "{} of {} at {}", rate.count, rate.trials, row.samples);
        }
    }
}

#[test]
fn only_an_unblinded_vault_proof_confirms_a_right_guess() {
    let all = Scale::SMALL.guesses;
    let results = vault::test_guesses(Scale::SMALL.guesses).unwrap();
    let confirmed = results.iter().map(|guesses| {
        (guesses.blinded, [guesses.right.by_y, guesses.right.by_psi, guesses.wrong.by_y, guesses.wrong.by_psi])
    });
    assert_eq!(confirmed.collect::<Vec<_>>(), [(false, [all, all, 0, 0]), (true, [0; 4])]);
}

#[test]
fn a_loss_in_a_vault_is_caught_as_often_as_the_bound_says_wherever_it_lies() {
    let rows = vault::detect(&Scale::SMALL).unwrap();
    assert_eq!(rows.len(), 3);
    for row in &rows {
        assert!(0.95 < row.bound && row.bound <= row.expected, "{}: {}", row.loss, row.expected);
        for rate in [&row.refused, &row.hit] {
            // The margin is for rounding, where every trial is a hit.
            let (low, high) = rate.interval(3.0);
            assert!((low..high + 1e-9).contains(&row.expected), "{}: {} of {}", row.loss, rate.count, rate.trials);
        }
    }
}

#[test]
fn fresh_results_fill_the_page_and_every_figure() {
    let files = report::render(root(), &RESULTS).unwrap();
    let ((_, page), figures) = files.split_last().unwrap();
    assert!(page.contains("| File | 1 kB | 64 B | 1 GB | 1 MB | 1 MB | 1 MB | 1 MB |"));
    for (path, svg) in figures {
        assert!(page.contains(&format!("(figures/{})", path.file_name().unwrap().display())));
        assert!(svg.contains("<polyline") && !svg.contains("NaN") && !svg.contains("inf"), "{}", path.display());
    }
}

#[test]
fn the_committed_page_and_figures_come_from_the_committed_results() {
    for (path, text) in report::render(root(), &report::saved_results(root()).unwrap()).unwrap() {
        let remedy = "run `cargo run -p holdfast-eval -- --redraw`";
        assert!(fs::read_to_string(&path).unwrap() == text, "{} is stale; {remedy}", path.display());
    }
}
