//! Vaults: the gas of commits and of audits, large objects, and many commits and objects.
//!
//! An argument runs one part: `commits`, `audits`, `transfer`, `history` or `objects`.

mod commands;
mod measure;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::io;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use commands::{Cost, MAX_GROWTH, MAX_MEMORY_MIB, SMALL_RUNS, median, put_and_get, run};
use measure::{Table, peak_memory, setting};
use support::{Home, Tap, Verdict, World, number};

const COMMIT_GAS: u64 = 800_000;
const DAY_GAS: u64 = 3_800_000;
/// In blocks. The gas of an audit does not depend on it.
const PERIOD: u64 = 400;
const MAX_PACKS: usize = 1023;
const QUICK_RUNS: usize = 5;

fn chain(name: &str) -> World {
    if name == "anvil" { World::anvil(&[]) } else { World::new(0) }
}

fn create(world: &World, coding: &str) -> String {
    let every = world.contract().beacon.duration(PERIOD).as_secs();
    format!("vault create --every {every}s --for {}s {coding} --yes", 365 * every)
}

/// The gas of the one transaction that the owner sends to the Audit contract in `line`.
fn gas_of(world: &World, owner: &Home, line: &str) -> u64 {
    let first = world.block() + 1;
    owner.run(line).ok();
    let is_commit = |it: &serde_json::Value| it["from"] == json!(owner.account()) && it["to"] == json!(world.audit);
    let receipts: Vec<_> = world.receipts(first).into_iter().filter(is_commit).collect();
    assert_eq!(receipts.len(), 1, "{line}");
    number(&receipts[0]["gasUsed"]).expect("a receipt has its gas")
}

fn commits(table: &mut Table) -> io::Result<()> {
    for (name, in_token) in [("the devnet", false), ("anvil", false), ("the devnet", true), ("anvil", true)] {
        let mut world = chain(name);
        let owner = world.populate(14, in_token);
        let window = world.contract().beacon.duration(PERIOD / 20).as_secs();
        let first = gas_of(&world, &owner, &create(&world, &format!("--window {window}s")));
        let mut later = Vec::new();
        for line in ["put 1 --yes", "put 2 --yes", "rm 1", "renew --for 1d --yes"] {
            ["1", "2"].iter().for_each(|name| owner.write(name, support::data(100_000)));
            world.audit_until(world.block(), &[]);
            later.push(gas_of(&world, &owner, line));
            world.audit_until(world.block() + PERIOD / 2, &[]);
        }
        // In one step, so that every window closes with no proof.
        world.mine(2 * PERIOD);
        let booking = gas_of(&world, &owner, "put 1 --yes");
        let mut dead = Vec::new();
        let [one, three] = [1, 3].map(|count| {
            world.audit_until(world.block() + 2 * PERIOD, &dead);
            for slot in &owner.slots()[..count] {
                world.holder(slot).process.kill();
                dead.push(world.holder(slot).account);
            }
            gas_of(&world, &owner, "repair --verify --yes")
        });

        let place = format!("on {name}, in {}", if in_token { "a token" } else { "ether" });
        let most = later.into_iter().max().unwrap_or(0);
        for (what, gas) in [
            ("`vault create`", first),
            ("`put`, `rm` or `renew`, at most", most),
            ("`put` after every provider has missed two audits", booking),
            ("`repair` that moves a slot", one),
            ("`repair` that moves three slots", three),
        ] {
            table.target(&format!("{what}, {place}"), &format!("{gas} gas"), "800,000", gas <= COMMIT_GAS);
        }
    }
    Ok(())
}

fn audits(table: &mut Table) -> io::Result<()> {
    for size in [1_000, 100_000, 8_000_000] {
        let mut world = chain("anvil");
        let owner = world.populate(10, false);
        owner.run(&create(&world, "")).ok();
        for file in 0..setting("FILES", 100) {
            owner.write("file", support::data(size));
            owner.run(&format!("put file --as {file} --yes")).ok();
            world.audit_until(world.block(), &[]);
        }
        world.audit_until(world.block() + PERIOD, &[]);
        let (deals, first) = (world.deals(), world.block() + 1);
        world.pass(&deals[deals.len() - 10..]);
        let gas: Vec<u64> = world.receipts(first).iter().filter_map(|receipt| number(&receipt["gasUsed"])).collect();
        let (total, what) =
            (gas.iter().sum::<u64>(), format!("A day's audits of 100 files of {} kB, on anvil", size / 1000));
        table.target(&what, &format!("{total} gas in {} transactions", gas.len()), "3,800,000", total <= DAY_GAS);
    }
    Ok(())
}

fn transfer(table: &mut Table) -> io::Result<()> {
    let (small, large, world) = (setting("SMALL_MIB", 200), setting("LARGE_MIB", 2048), World::new(10));
    let (owner, without_vault) = (world.user("owner"), world.user("other"));
    owner.run("vault create --yes").ok();
    let (mut smalls, mut leads) = (Vec::new(), Vec::new());
    for run in 0..SMALL_RUNS {
        smalls.push(put_and_get(&owner, &run.to_string(), small, "")?);
        leads.push(
            put_and_get(&without_vault, &run.to_string(), small, "--own-deals")?[0].seconds / smalls[run][0].seconds,
        );
    }
    let (what, lead) = (format!("`put`, {small} MiB, against deals of its own"), median(leads));
    table.target(&what, &format!("{lead:.2} times as fast"), "1.5 or more", lead >= 1.5);
    let larges = put_and_get(&owner, "large", large, "")?;
    for (at, command) in ["put", "get"].into_iter().enumerate() {
        let (time, Cost { seconds, memory }) = (median(smalls.iter().map(|run| run[at].seconds).collect()), larges[at]);
        table.fact(&format!("`{command}`, {small} MiB"), &format!("{time:.2} s"));
        let result = format!("{:.1} times as long", seconds / time);
        table.target(&format!("`{command}`, {large} MiB"), &result, "11 or less", seconds / time <= MAX_GROWTH);
        table.target(
            &format!("`{command}`, peak memory"),
            &format!("{memory:.0} MiB"),
            "under 256",
            memory < MAX_MEMORY_MIB,
        );
    }
    let providers = world.providers.iter().filter_map(|it| peak_memory(it.process.id())).fold(0.0, f64::max);
    table.target("A provider's peak memory", &format!("{providers:.0} MiB"), "under 256", providers < MAX_MEMORY_MIB);
    let node = peak_memory(world.node_process.id()).unwrap_or(f64::NAN);
    table.target("The node's peak memory", &format!("{node:.0} MiB"), "under 256", node < MAX_MEMORY_MIB);
    Ok(())
}

const COMMANDS: [&str; 3] = ["ls", "status", "put small --yes"];

/// The median cost of each of `COMMANDS`, and of its calls to the node.
type Sample = Vec<(Cost, f64)>;

fn sample(world: &World, owner: &Home) -> io::Result<Sample> {
    let (tap, calls) = (Tap::new(&world.runtime, &world.url), Arc::new(AtomicUsize::new(0)));
    let counter = calls.clone();
    tap.set(move |_, _| {
        counter.fetch_add(1, Ordering::SeqCst);
        Verdict::Pass
    });
    owner.write("small", "text");
    let mut runs = vec![Vec::new(); COMMANDS.len()];
    for _ in 0..QUICK_RUNS {
        world.audit_until(world.block(), &[]);
        for (line, runs) in COMMANDS.iter().zip(&mut runs) {
            runs.push((run(owner.command(line, &["--rpc-url", &tap.url]))?, calls.swap(0, Ordering::SeqCst) as f64));
        }
        owner.run("rm small").ok();
    }
    let middle = |runs: &Vec<(Cost, f64)>| {
        let of = |part: fn(&(Cost, f64)) -> f64| median(runs.iter().map(part).collect());
        (Cost { seconds: of(|it| it.0.seconds), memory: of(|it| it.0.memory) }, of(|it| it.1))
    };
    Ok(runs.iter().map(middle).collect())
}

/// Compares three samples: after ten commits, at a tenth of the full size, and at the full size.
fn compare(table: &mut Table, size: &str, samples: &[Sample]) {
    for (at, line) in COMMANDS.iter().enumerate() {
        let ([(_, few), (tenth, _), (full, many)], command) =
            ([0, 1, 2].map(|it| samples[it][at]), line.split(' ').next());
        let what = format!("`{}`, {size}", command.unwrap_or(line));
        table.target(&format!("{what}: calls"), &format!("{many}"), &format!("{few} or less"), many <= few);
        let (time, memory) = (full.seconds / tenth.seconds, full.memory / tenth.memory);
        let result = format!(
            "{:.2} s and {:.0} MiB: {time:.1} and {memory:.1} times that of a tenth",
            full.seconds, full.memory
        );
        table.target(&what, &result, "10 or less", time <= 10.0 && memory <= 10.0);
    }
}

fn put_one_by_one(world: &World, owner: &Home, numbers: std::ops::Range<usize>) {
    for number in numbers {
        owner.put(&format!("commit-{number}"), 1000, "");
        if number % 40 == 0 {
            world.audit_until(world.block(), &[]);
        }
    }
}

/// A vault at 2 of 3 after ten commits, and its sample.
fn young_vault() -> io::Result<(World, Home, Sample)> {
    let world = World::new(3);
    let owner = world.user("owner");
    owner.run(&create(&world, "--needed 2 --total 3")).ok();
    put_one_by_one(&world, &owner, 0..10);
    let first = sample(&world, &owner)?;
    Ok((world, owner, first))
}

fn history(table: &mut Table) -> io::Result<()> {
    let (world, owner, first) = young_vault()?;
    let mut samples = vec![first];
    for numbers in [10..100, 100..1000] {
        put_one_by_one(&world, &owner, numbers);
        samples.push(sample(&world, &owner)?);
    }
    compare(table, "1,000 commits", &samples);

    put_one_by_one(&world, &owner, 1000..MAX_PACKS);
    owner.run("put small --yes").fails(1, "rosters are full");
    world.audit_until(world.block() + 2 * PERIOD, &[]);
    owner.run("rm commit-0").ok();
    owner.run("put small --yes").ok();
    let misses: u64 = owner.slots().iter().filter_map(|slot| slot["misses"].as_u64()).sum();
    table.target("Audits missed, up to a full roster", &misses.to_string(), "none", misses == 0);
    Ok(())
}

fn objects(table: &mut Table) -> io::Result<()> {
    let (world, owner, first) = young_vault()?;
    let mut samples = vec![first];
    for batches in [0..1, 1..10] {
        for batch in batches {
            let names: Vec<String> =
                (0..10_000).map(|number| format!("files/object-{batch}-{number:04}.txt")).collect();
            names.iter().for_each(|name| owner.write(name, name));
            owner.run_with("put --yes", &names.iter().map(String::as_str).collect::<Vec<_>>()).ok();
        }
        samples.push(sample(&world, &owner)?);
    }
    compare(table, "100,000 objects", &samples);
    Ok(())
}

type Part = fn(&mut Table) -> io::Result<()>;

fn main() -> io::Result<ExitCode> {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let parts: [(&str, Part); 5] =
        [("commits", commits), ("audits", audits), ("transfer", transfer), ("history", history), ("objects", objects)];
    if wanted.as_ref().is_some_and(|wanted| parts.iter().all(|(name, _)| name != wanted)) {
        return Err(io::Error::other("name one of commits, audits, transfer, history and objects"));
    }
    let mut table = Table::start();
    for (_, part) in parts.into_iter().filter(|(name, _)| wanted.as_ref().is_none_or(|wanted| wanted == name)) {
        part(&mut table)?;
    }
    Ok(table.status())
}
