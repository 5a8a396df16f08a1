//! `put` and `get` at 3 of 10: how time and memory grow with the file, and the same beside Tahoe-LAFS.

mod commands;
mod measure;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::io;
use std::process::ExitCode;
use std::time::Instant;

use holdfast_testkit::TahoeGrid;
use serde_json::json;

use commands::{Cost, MAX_GROWTH, MAX_MEMORY_MIB, SMALL_RUNS, assert_same, fresh_file, median, put_and_get, run};
use measure::{Table, peak_memory, setting};
use support::{Home, World};

fn tahoe(grid: &TahoeGrid, owner: &Home, mebibytes: usize) -> io::Result<[f64; 2]> {
    fresh_file(&owner.path("file"), mebibytes)?;
    let began = Instant::now();
    let capability = grid.put(&owner.path("file"));
    let put = began.elapsed();
    grid.get(&capability, &owner.path("copy"));
    let get = began.elapsed() - put;
    assert_same(owner).map(|()| [put.as_secs_f64(), get.as_secs_f64()])
}

/// The passes and misses of audits that fall due every ten one-second blocks, while a `put` keeps every core busy.
fn audits_under_load(world: &World, owner: &Home, mebibytes: usize) -> io::Result<(u32, u32)> {
    fresh_file(&owner.path("file"), mebibytes)?;
    let earlier = world.deals().len();
    owner.put_own("audited", 10_000_000, "--needed 3 --every 10s");
    let deals = world.deals().split_off(earlier);
    world.mine_past(deals.iter().map(|deal| deal.start).min().expect("the file has shares") - 3);
    world.rpc("evm_setIntervalMining", json!([1]));
    run(owner.command("put file --own-deals --yes --as load", &[]))?;
    world.rpc("evm_setAutomine", json!([false]));
    let statuses: Vec<_> = deals.iter().map(|deal| world.status(deal)).collect();
    Ok((statuses.iter().map(|status| status.passes).sum(), statuses.iter().map(|status| status.misses).sum()))
}

fn main() -> io::Result<ExitCode> {
    let (small, large) = (setting("SMALL_MIB", 200), setting("LARGE_MIB", 2048));
    let world = World::new(10);
    let owner = world.user("owner");
    let smalls: Vec<_> = (0..SMALL_RUNS)
        .map(|run| put_and_get(&owner, &run.to_string(), small, "--own-deals"))
        .collect::<Result<_, _>>()?;
    let larges = put_and_get(&owner, "large", large, "--own-deals")?;
    let providers =
        world.providers.iter().filter_map(|provider| peak_memory(provider.process.id())).fold(0.0, f64::max);
    let node = peak_memory(world.node_process.id()).unwrap_or(f64::NAN);
    let (passes, misses) = audits_under_load(&world, &owner, large / 2)?;
    let peer = tahoe(&TahoeGrid::start(10, 3, 10), &owner, small)?;

    let mut table = Table::start();
    for (at, command) in ["put", "get"].into_iter().enumerate() {
        let (time, Cost { seconds, memory }) = (median(smalls.iter().map(|run| run[at].seconds).collect()), larges[at]);
        let (growth, lead) = (seconds / time, peer[at] / time);
        table.fact(&format!("`{command}`, {small} MiB"), &format!("{time:.2} s, {:.0} MiB/s", small as f64 / time));
        let result = format!("{seconds:.2} s, {growth:.1} times as long");
        table.target(&format!("`{command}`, {large} MiB"), &result, "11 times or less", growth <= MAX_GROWTH);
        table.target(
            &format!("`{command}`, peak memory"),
            &format!("{memory:.0} MiB"),
            "under 256",
            memory < MAX_MEMORY_MIB,
        );
        let result = format!("{:.2} s, {lead:.1} times ours", peer[at]);
        table.target(&format!("`tahoe {command}`, {small} MiB"), &result, "no faster than ours", lead >= 1.0);
    }
    table.target("A provider's peak memory", &format!("{providers:.0} MiB"), "under 256", providers < MAX_MEMORY_MIB);
    table.target("The node's peak memory", &format!("{node:.0} MiB"), "under 256", node < MAX_MEMORY_MIB);
    let what = format!("Audits with a window of 10 s during a `put` of {} MiB", large / 2);
    table.target(&what, &format!("{passes} passed, {misses} missed"), "none missed", passes > 0 && misses == 0);
    Ok(table.status())
}
