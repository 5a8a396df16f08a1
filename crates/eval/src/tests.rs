//! Runs every experiment once, at a small size, and checks what the page says of it. Times are never judged.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use crate::leak::Answer;
use crate::results::Results;
use crate::scale::Scale;
use crate::{fees, paper, report, vault};

static RESULTS: LazyLock<Results> = LazyLock::new(|| Results::measure(root(), &Scale::SMALL).unwrap());

fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."))
}

#[test]
fn the_strawman_pays_for_its_pairings_and_still_costs_less_gas_than_an_audit() {
    let strawman = &RESULTS.strawman;
    // Three compressions, of which the one that only pads is cheaper.
    assert!((65_000..80_000).contains(&strawman.constraints), "{}", strawman.constraints);
    assert_eq!(strawman.row.proof_bytes, 128.0);
    // A transaction, four pairings and three multiplications.
    assert!(strawman.gas > 21_000.0 + 181_000.0 + 18_000.0);
    assert!(strawman.gas < RESULTS.private.at(paper::SAMPLES).unwrap().gas);
}

#[test]
fn only_the_powers_grow_with_s() {
    assert_eq!((RESULTS.main.proof_bytes, RESULTS.main_default.proof_bytes), (288.0, 288.0));
    for size in &RESULTS.by_size {
        assert_eq!((size.key_bytes, size.powers_bytes), (256, 32 * size.s));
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
fn a_batch_saves_gas_and_bytes_but_no_audit_costs_a_tenth_of_a_dollar() {
    let (alone, batch) = (RESULTS.private.at(paper::SAMPLES).unwrap(), &RESULTS.batch);
    assert!(batch.gas < alone.gas && batch.bytes < alone.bytes);
    assert!(batch.bytes > paper::AUDIT_BYTES);
    assert!(paper::usd(batch.gas) > paper::AUDIT_USD);
    assert!((paper::usd(paper::AUDIT_GAS) - 0.421).abs() < 0.001);
}

#[test]
fn a_year_costs_what_its_receipts_add_up_to() {
    let fee = RESULTS.fees.iter().find(|fee| (fee.days, fee.period_hours) == (fees::YEAR, fees::DAILY)).unwrap();
    let receipts = RESULTS.private.opening as f64 + 365.0 * RESULTS.private.at(paper::SAMPLES).unwrap().gas;
    assert!((1.0..1.1).contains(&(fee.private_usd / paper::usd(receipts))));
    assert!(paper::PROVIDERS * fee.private_usd > 2.0 * paper::CLOUD_USD);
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
    let (all, results) = (Scale::SMALL.guesses, vault::test_guesses(Scale::SMALL.guesses).unwrap());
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
    assert!(page.contains("| File | 1 kB | 64 B | 1 GB | 1 MB | 1 MB |"));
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
