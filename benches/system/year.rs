//! The gas of a year at 3 of 10 on stock anvil, summed from the receipts of a month.

#[allow(dead_code)]
mod measure;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::process::ExitCode;

use alloy::primitives::B256;
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::IAudit::Pass;
use holdfast_chain::abi::IVouchableAudit::Vouched;
use serde_json::{Value, json};

use measure::Table;
use support::{Home, World, data, number};

const NIGHTS: u64 = 30;
/// In blocks. No gas depends on it.
const NIGHT: u64 = 200;
const SLOTS: usize = 10;
/// A month's drand values cannot be had offline, so each audit is charged the dearest check of a signature that the
/// contracts' tests measure, less its transaction.
const DRAND_GAS: u64 = 172_500 - 21_000;

/// What a month's transactions came to, the providers' included.
struct Month(Vec<Value>);

fn events(receipt: &Value, event: B256) -> u64 {
    let logs = receipt["logs"].as_array().into_iter().flatten();
    logs.filter(|log| log["topics"][0] == json!(event)).count() as u64
}

impl Month {
    /// Runs `night` thirty times, on a vault that has had its first backup. Also returns the gas of a renewal.
    fn of(night: impl Fn(&Home, u64)) -> (Self, u64) {
        let mut world = World::anvil(&[]);
        let owner = world.populate(SLOTS, false);
        let every = world.contract().beacon.duration(NIGHT).as_secs();
        owner.run(&format!("vault create --every {every}s --for {}s --yes", 365 * every)).ok();
        owner.write("tree/large", data(20_000_000));
        owner.restic("init").ok();
        owner.restic("backup tree").ok();
        world.audit_until(world.block() + NIGHT, &[]);

        let first = world.block();
        for number in 1..=NIGHTS {
            night(&owner, number);
            owner.run("maintain --yes").ok();
            world.audit_until(first + number * NIGHT, &[]);
        }
        let month = Self(world.receipts(first + 1));
        let before = world.block();
        owner.run(&format!("renew --for {every}s --yes")).ok();
        (month, Self(world.receipts(before + 1)).gas(|receipt| receipt["from"] == json!(owner.account())))
    }

    fn gas(&self, counts: impl Fn(&Value) -> bool) -> u64 {
        self.0.iter().filter(|receipt| counts(receipt)).filter_map(|receipt| number(&receipt["gasUsed"])).sum()
    }

    fn count(&self, event: B256) -> u64 {
        self.0.iter().map(|receipt| events(receipt, event)).sum()
    }

    /// The mean gas of the rounds that were decided by any of these `kinds` of event, with drand.
    fn each_round(&self, kinds: &[B256]) -> u64 {
        let gas = self.gas(|receipt| kinds.iter().any(|kind| events(receipt, *kind) > 0));
        let audits = if kinds.contains(&Pass::SIGNATURE_HASH) { self.count(Pass::SIGNATURE_HASH) } else { 0 };
        (gas + DRAND_GAS * audits) / kinds.iter().map(|kind| self.count(*kind)).sum::<u64>().max(1)
    }

    /// In millions, with drand, and with the two renewals of a year.
    fn year(&self, renewal: u64) -> u64 {
        let month = self.gas(|_| true) + DRAND_GAS * self.count(Pass::SIGNATURE_HASH);
        (month * 365 / NIGHTS + 2 * renewal).div_ceil(1_000_000)
    }
}

fn back_up(owner: &Home, night: u64) {
    owner.write("tree/changing", data(200_000 + night as usize));
    owner.restic("backup tree").ok();
    if night.is_multiple_of(7) {
        owner.restic("forget --keep-last 7 --prune").ok();
    }
}

fn main() -> ExitCode {
    let mut table = Table::start();
    let (audited, vouched) = (Pass::SIGNATURE_HASH, Vouched::SIGNATURE_HASH);
    for (what, night, most) in [
        ("only `maintain`", (|_, _| ()) as fn(&Home, u64), 180),
        ("a nightly `backup`, a weekly prune and `maintain`", back_up, 540),
    ] {
        let (month, renewal) = Month::of(night);
        let counts = format!("{} and {}", month.count(vouched), month.count(audited));
        table.fact(&format!("With {what}: a month's vouched and audited rounds"), &counts);
        table.fact("A vouched round", &month.each_round(&[vouched]).to_string());
        table.fact("An audit", &month.each_round(&[audited]).to_string());
        let round = month.each_round(&[vouched, audited]);
        table.target("A slot's round, on average", &round.to_string(), "50,000", round <= 50_000);
        let year = month.year(renewal);
        table.target("A year", &format!("{year}M"), &format!("{most}M"), year <= most);
    }
    table.status()
}
