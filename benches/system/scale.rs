//! One provider process with 5,000 vaults, each under its own key and over its own 300 chunks.
//!
//! `DEALS` sets their number, and `CHUNKS` the size of each, so that its samples lie apart. With `OWN_DEALS=1` they are
//! files under the paper's scheme, and `RUSHED` of them get a second deal with a short window.

#[allow(dead_code, clippy::unwrap_used)]
#[path = "../../tests/storage/vault/client.rs"]
mod client;
mod measure;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::io;
use std::process::{Command, ExitCode};
use std::time::{Duration, Instant};

use holdfast_chain::abi::{Status, Terms};
use holdfast_formats::ShareHeader;
use holdfast_protocol::{Challenge, ChunkSize, Format, SecretKey, Statement, Tagger, vault};
use rand::{Rng, RngExt};
use serde_json::json;

use client::Client;
use measure::{Table, peak_memory, setting};
use support::{ByHand, Provider, World};

const SAMPLES: usize = 300;
const OWNERS: usize = 4;
/// The ticks from one round to the next, and a round's window.
const PERIOD: u64 = 8000;
const RUSH_WINDOW: u64 = 60;
/// The provider's CPU time for a cold vault, in P.
const MAX_PAIRINGS: f64 = 3.5;
/// The paper has 20 s for 5,000.
const MAX_SECONDS_A_DEAL: f64 = 20.0 / 5000.0;
const PROOFS_ALONE: usize = 500;
/// Linux counts a process's time in hundredths of a second.
const TICKS_PER_SECOND: f64 = 100.0;

fn cpu_seconds(process: u32) -> io::Result<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat"))?;
    let user_and_system = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
    Ok(user_and_system.filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / TICKS_PER_SECOND)
}

fn metric(world: &World, name: &str) -> f64 {
    let text = world.fetch(&format!("{}/metrics", world.providers[0].url)).1;
    let value = text.lines().find_map(|line| line.strip_prefix(&format!("holdfast_{name} ")));
    value.and_then(|value| value.parse().ok()).expect("the provider has this metric")
}

fn random_share(chunks: usize) -> Vec<u8> {
    let mut data = vec![0; chunks * ChunkSize::default().bytes()];
    rand::rng().fill_bytes(&mut data);
    data
}

fn random_challenge() -> Challenge {
    Challenge::from_bytes(&rand::rng().random())
}

/// Makes one proof, with its chunks in memory and its key and powers decoded.
type ProveAlone = Box<dyn Fn() -> Result<Vec<u8>, holdfast_protocol::Error> + Sync>;

fn file_prover() -> ProveAlone {
    let (rng, size, data) = (&mut rand::rng(), ChunkSize::default(), random_share(SAMPLES));
    let secret = SecretKey::random(rng);
    let (key, powers, mut tagger) = (secret.public_key(), secret.powers(size), Tagger::new(&secret, size, rng));
    let (name, tags) = (tagger.name(), [tagger.update(&data), tagger.finish()].concat());
    Box::new(move || {
        let chunks: Vec<_> = data.chunks(size.bytes()).collect();
        let statement = Statement::new(key.clone(), name, 300, 300, random_challenge())?;
        let sampled: Vec<_> = statement.indices().into_iter().map(|i| (chunks[i as usize], tags[i as usize])).collect();
        holdfast_protocol::prove(&statement, &powers, Format::Private, &sampled, &mut rand::rng())
    })
}

fn vault_prover() -> Result<ProveAlone, holdfast_protocol::Error> {
    let (rng, size, data) = (&mut rand::rng(), ChunkSize::default(), random_share(SAMPLES));
    let secret = vault::SecretKey::random(rng);
    let (key, powers, mut tagger) =
        (secret.public_key(), secret.powers(size)?, vault::Tagger::new(&secret, size, rng)?);
    let roster = vault::Roster::new([vault::Share::new(tagger.name(), 300)?])?;
    let mut tags = tagger.update(&data)?;
    tags.extend(tagger.finish());
    Ok(Box::new(move || {
        // With as many samples as chunks, every chunk is drawn, in order.
        let statement = vault::Statement::new(key.clone(), &roster, 300, random_challenge())?;
        let mut prover = vault::Prover::new(&statement, &roster, &powers)?;
        tags.iter().try_for_each(|&tag| prover.add(tag))?;
        let mut opener = prover.commit(&mut rand::rng())?;
        data.chunks(size.bytes()).zip(&tags).try_for_each(|(chunk, &tag)| opener.add(chunk, tag))?;
        opener.finish()
    }))
}

/// revm's ecPairing on three pairs, whose time is the unit P.
fn pairing() -> ProveAlone {
    use holdfast_protocol::internals::{encode_field, encode_g2};
    let (g1, g2) = (
        [1, 2].map(ark_bn254::Fq::from),
        <ark_bn254::g2::Config as ark_ec::short_weierstrass::SWCurveConfig>::GENERATOR,
    );
    let input = [&encode_field(&g1[0])[..], &encode_field(&g1[1]), &encode_g2(&g2)].concat().repeat(3);
    Box::new(move || Ok(revm::precompile::bn254::run_pair(&input, 0, 0, 0).expect("they are points").bytes.into()))
}

/// The CPU seconds of one such proof. Every core proves, as the provider's do.
fn proving_alone(prove: &ProveAlone) -> io::Result<f64> {
    let (threads, before) = (std::thread::available_parallelism()?.get(), cpu_seconds(std::process::id())?);
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| (0..PROOFS_ALONE).for_each(|_| drop(prove().expect("the samples are whole"))));
        }
    });
    Ok((cpu_seconds(std::process::id())? - before) / (threads * PROOFS_ALONE) as f64)
}

/// Makes `count` vaults of one share, each under a key of its own.
fn open_vaults(world: &World, count: usize) -> Vec<Terms> {
    let mut client = Client::new(world);
    let open = |_| {
        let (rng, data, mut tags) = (&mut rand::rng(), random_share(setting("CHUNKS", SAMPLES)), Vec::new());
        client.key = vault::SecretKey::random(rng);
        let (size, length) = (ChunkSize::default(), data.len() as u64);
        let header = holdfast_formats::vault::tag(&client.key, size, io::Cursor::new(&data), length, &mut tags, rng);
        let header = header.expect("the data is whole");
        let share = header.share().expect("it is in bounds");
        let header = ShareHeader::Vault(header);

        let (layout, mut body) = (header.layout(), header.encode());
        for group in layout.groups() {
            let (tag_range, data_range) = (layout.tag_range(group.clone()), layout.data_range(group));
            body.extend(&tags[tag_range.start as usize..tag_range.end as usize]);
            body.extend(&data[data_range.start as usize..data_range.end as usize]);
        }
        let id = header.share_id(client.hand.owner);
        assert_eq!(client.hand.request(client.provider, client.provider.account, "PUT", id, body).0, 201);
        client.commit(None, &[share]).terms
    };
    (0..count).map(open).collect()
}

/// A provider starts its vaults on a grid. So that all get one start, they are made just after a point of it.
fn populate_with_vaults(world: &World, count: usize) -> Vec<Terms> {
    let any_share = vault::Share::new(vault::Name([0; 16]), 1).expect("it is in bounds");
    world.mine_past(Client::new(world).deal(None, &[any_share]).terms.start);
    let deals: Vec<Terms> = std::thread::scope(|scope| {
        let owners = [(); OWNERS].map(|()| scope.spawn(|| open_vaults(world, count / OWNERS)));
        owners.into_iter().flat_map(|owner| owner.join().expect("the vaults are made")).collect()
    });
    assert!(deals.iter().all(|deal| deal.start == deals[0].start), "so many vaults do not fit in one period");
    deals
}

/// The deals with the long window, and those with the short one.
fn populate_with_files(world: &World, count: usize, rushed: usize) -> (Vec<Terms>, Vec<Terms>) {
    // Each deal takes three transactions, and each transaction a block.
    let start = 3 * (count + rushed) as u64 + 1000;
    let (mut deals, mut rush) = (Vec::new(), Vec::new());
    std::thread::scope(|scope| {
        let work = || open_files(world, &world.providers[0], count / OWNERS, start, rushed / OWNERS);
        for owner in [(); OWNERS].map(|()| scope.spawn(work)) {
            let (long, short) = owner.join().expect("the deals are made");
            deals.extend(long);
            rush.extend(short);
        }
    });
    (deals, rush)
}

/// Uploads `count` shares, each with a deal from `start`. The first `rushed` get a second deal, with a short window.
fn open_files(world: &World, provider: &Provider, count: usize, start: u64, rushed: usize) -> (Vec<Terms>, Vec<Terms>) {
    let (owner, mut deals, mut rush) = (ByHand::new(world), Vec::new(), Vec::new());
    for index in 0..count {
        let share = ByHand::tag(random_share(setting("CHUNKS", SAMPLES)), 256);
        assert_eq!(owner.upload(provider, &share), 201);
        let terms = Terms { period: PERIOD, window: PERIOD, ..owner.terms(provider, &share, start) };
        owner.deal(provider, &terms);
        if index < rushed {
            // A provider takes only small penalties on so short a window.
            let (start, penalty) = (start + PERIOD + PERIOD / 2, terms.penalty / 10);
            rush.push(Terms { start, window: RUSH_WINDOW, penalty, ..terms.clone() });
            owner.deal(provider, &rush[index]);
        }
        deals.push(terms);
    }
    (deals, rush)
}

/// Opens `round` of all `deals`, and waits for their proofs.
fn prove_all(
    world: &World,
    deals: &[Terms],
    round: u32,
    alone: &ProveAlone,
    what: &str,
    table: &mut Table,
) -> io::Result<()> {
    let (process, alone_before) = (world.providers[0].process.id(), proving_alone(alone)?);
    world.mine_past(deals[0].opens(round) - 1);
    let (proofs, gas, cpu) = (metric(world, "proofs_total"), metric(world, "gas_used_total"), cpu_seconds(process)?);
    let (made, node_cpu) = (metric(world, "proving_seconds_count"), cpu_seconds(world.node_process.id())?);
    let (began, first_block) = (Instant::now(), world.block());
    let seconds_until_all = |counter: &str, before: f64| {
        while metric(world, counter) < before + deals.len() as f64 {
            assert!(began.elapsed() < Duration::from_secs(1200), "the provider is stuck");
            std::thread::sleep(Duration::from_millis(200));
        }
        began.elapsed().as_secs_f64()
    };
    world.mine(1);
    let until_made = seconds_until_all("proving_seconds_count", made);
    let until_mined = seconds_until_all("proofs_total", proofs);
    let (cpu, node_cpu) = (cpu_seconds(process)? - cpu, cpu_seconds(world.node_process.id())? - node_cpu);
    let each = 1000.0 * cpu / deals.len() as f64;
    let result = format!("{until_made:.1} s until the last proof is made, {until_mined:.1} s until it is mined");
    table.target(what, &result, "20 s for 5,000", until_made <= MAX_SECONDS_A_DEAL * deals.len() as f64);
    table.fact("… the node's CPU", &format!("{node_cpu:.1} s"));
    table.fact("… the provider's CPU", &format!("{cpu:.1} s, {each:.2} ms a deal"));
    let alone = 1000.0 * alone_before.midpoint(proving_alone(alone)?);
    table.fact("… against proving alone", &format!("{:.2} times its {alone:.1} ms", each / alone));
    let unit = 1000.0 * proving_alone(&pairing())?;
    table.target("… in P", &format!("{:.2} of {unit:.2} ms", each / unit), "3.5 or less", each / unit <= MAX_PAIRINGS);
    let (gas, transactions) =
        ((metric(world, "gas_used_total") - gas) / deals.len() as f64, world.block() - first_block - 1);
    table.fact("… their gas", &format!("{gas:.0} a deal, in {transactions} transactions"));
    assert!(statuses(world, deals).iter().all(|status| status.passes == round + 1));
    Ok(())
}

fn statuses(world: &World, deals: &[Terms]) -> Vec<Status> {
    world.runtime.block_on(world.contract().statuses(deals)).expect("the node answers")
}

/// Lets the chain run by itself through the first round of `rush`.
fn prove_in_a_rush(world: &World, rush: &[Terms], table: &mut Table) {
    world.mine_past(rush[0].start - 3);
    world.rpc("evm_setIntervalMining", json!([1]));
    let mut decided = statuses(world, rush);
    while decided.iter().any(|status| status.round == 0) {
        std::thread::sleep(Duration::from_millis(500));
        decided = statuses(world, rush);
    }
    let (missed, blocks) = (decided.iter().filter(|status| status.misses > 0).count(), world.block() - rush[0].start);
    let what = format!("{} due together, in one-second blocks of 30M gas, with a window of {RUSH_WINDOW}", rush.len());
    table.target(
        &what,
        &format!("{missed} missed; the last was decided within {blocks} blocks"),
        "none missed",
        missed == 0,
    );
}

fn main() -> io::Result<ExitCode> {
    let count = setting("DEALS", 5000);
    let mut world = World::new(1);
    let (alone, (deals, rush)) = match setting("OWN_DEALS", 0) {
        0 => (vault_prover().map_err(io::Error::other)?, (populate_with_vaults(&world, count), Vec::new())),
        _ => (file_prover(), populate_with_files(&world, count, setting("RUSHED", 500).min(count))),
    };

    let mut table = Table::start();
    let memory = |world: &World| format!("{:.0} MiB", peak_memory(world.providers[0].process.id()).unwrap_or(f64::NAN));
    table.fact("Peak memory while taking the deals", &memory(&world));
    world.providers[0].process.kill();
    // With no bytes to copy, `dd` only asks the kernel to drop the file from its cache.
    let forget = ["-type", "f", "-exec", "dd", "if={}", "iflag=nocache", "count=0", "status=none", ";"];
    assert!(Command::new("find").arg(world.providers[0].store()).args(forget).status()?.success());
    let began = Instant::now();
    world.providers[0].restart("");
    table.fact("Restart after `kill -9`, cold", &format!("{:.2} s", began.elapsed().as_secs_f64()));

    prove_all(&world, &deals, 0, &alone, &format!("Proving {} deals, cold", deals.len()), &mut table)?;
    prove_all(&world, &deals, 1, &alone, &format!("Proving {} deals, warm", deals.len()), &mut table)?;

    if !rush.is_empty() {
        prove_in_a_rush(&world, &rush, &mut table);
    }
    table.fact("Peak memory while proving", &memory(&world));
    Ok(table.status())
}
