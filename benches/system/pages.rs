//! How soon `holdfast web` shows a page, beside the command that prints the same report.
//!
//! An argument runs one part: `objects` or `deals`. `picture` makes the README's picture instead.

#[allow(dead_code, clippy::unwrap_used)]
#[path = "../../tests/storage/web/browser.rs"]
mod browser;
#[allow(dead_code)]
mod commands;
mod measure;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::io::{self, BufRead, BufReader};
use std::process::{ExitCode, Stdio};
use std::time::Instant;

use alloy::primitives::{B256, U256};
use alloy::signers::SignerSync;
use holdfast_chain::abi::IRevisableAudit::{Revision, depositCall, reviseCall};
use holdfast_chain::abi::Terms;
use holdfast_testkit::Process;
use serde_json::json;

use commands::median;
use measure::{Table, setting};
use support::{ByHand, Home, World};

const RUNS: usize = 3;
const MOST_TIMES_THE_COMMAND: f64 = 2.0;
/// What a page may take beyond that, since starting a server and drawing cost something even for nothing.
const GRACE_SECONDS: f64 = 0.5;
const DEALS_IN_A_COMMIT: usize = 100;

/// The seconds from the start of `holdfast web` until `path` has the `words`, the seconds of the request after that, and
/// the page's bytes.
fn open(world: &World, home: &Home, path: &str, words: &str) -> io::Result<(f64, f64, usize)> {
    let began = Instant::now();
    let mut server = home.command("web", &[]).stdout(Stdio::piped()).spawn()?;
    let mut lines = BufReader::new(server.stdout.take().expect("it is piped")).lines();
    let url = format!("{}{path}", lines.next().expect("it prints its URL")?.trim_start_matches("Open "));
    let page = holdfast_testkit::wait_for(words, || Some(world.fetch(&url).1).filter(|page| page.contains(words)));
    let first = began.elapsed().as_secs_f64();
    world.fetch(&url);
    let again = began.elapsed().as_secs_f64() - first;
    server.kill().and_then(|()| server.wait()).map(|_| (first, again, page.len()))
}

/// Times the command `line` and the page at `path` in turns.
fn compare(table: &mut Table, world: &World, home: &Home, line: &str, (path, words): (&str, &str)) -> io::Result<()> {
    let mut runs = Vec::new();
    for _ in 0..RUNS {
        let began = Instant::now();
        home.run(line);
        runs.push((began.elapsed().as_secs_f64(), open(world, home, path, words)?));
    }
    let command = median(runs.iter().map(|(seconds, _)| *seconds).collect());
    let first = median(runs.iter().map(|(_, page)| page.0).collect());
    let again = median(runs.iter().map(|(_, page)| page.1).collect());
    let result = format!(
        "{first:.2} s at first, against {command:.2} s for `{line}`; then {again:.2} s; {} kB",
        runs[0].1.2 / 1000
    );
    let is_met = first <= MOST_TIMES_THE_COMMAND * command + GRACE_SECONDS;
    table.target(&format!("… `{path}`"), &result, "twice the command and 0.5 s", is_met);
    Ok(())
}

/// A world in which no pause looks like a stalled chain, which `status` would wait to confirm.
fn world_with(providers: usize) -> World {
    let world = World::new(providers);
    world.rpc("evm_increaseTime", json!([86_400]));
    world
}

fn objects(table: &mut Table) -> io::Result<()> {
    let count = setting("OBJECTS", 100_000);
    let world = world_with(3);
    let owner = world.user("owner");
    owner.run("vault create --needed 2 --total 3 --yes").ok();
    let names: Vec<String> = (0..count).map(|number| format!("object-{number:06}.txt")).collect();
    for batch in names.chunks(25_000) {
        batch.iter().for_each(|name| owner.write(name, name));
        owner.run_with("put --yes", &batch.iter().map(String::as_str).collect::<Vec<_>>()).ok();
    }
    table.fact("A vault", &format!("{count} objects"));
    for page in [("overview", "can be restored"), ("objects", "1 to 50 of"), ("objects?search=000007", "found")] {
        compare(table, &world, &owner, "status", page)?;
    }
    Ok(())
}

fn deals(table: &mut Table) -> io::Result<()> {
    let count = setting("DEALS", 5000);
    let rounds = setting("ROUNDS", 365) as u64;
    let mut world = world_with(3);
    let owner = world.user("owner");
    owner.put("file", 1000, &format!("--needed 2 --total 3 --every 20s --for {}s --samples 1", 20 * rounds + 10_000));
    world.audit_until(world.block() + 20 * rounds, &[]);
    let audits: u32 = world.all_deals().iter().map(|(_, status)| status.passes).sum();

    // The other deals have no data, so their provider's daemon is stopped before it learns of them.
    world.providers[0].process.kill();
    let provider = &world.providers[0];
    let phrase = String::from_utf8_lossy(&provider.home.read("home/secret")).into_owned();
    let signer = holdfast_owner::Secret::parse(&phrase).map_err(io::Error::other)?.signer();
    ByHand::with_secret_of(&world, &provider.home).send(&depositCall { amount: U256::ZERO });
    let stranger = ByHand::new(&world);
    let terms = stranger.terms(provider, &ByHand::tag(vec![0; 1000], 256), world.block() + 100_000);
    let first_deal = |number: usize| {
        let to = Terms { fee: 0, penalty: 0, rounds: 365, salt: U256::from(number).into(), ..terms.clone() };
        let revision = Revision { from: Terms::default(), to, expires: u64::MAX, signature: Default::default() };
        let signature = signer.sign_hash_sync(&revision.digest(31_337, world.audit)).expect("a key can sign");
        Revision { signature: signature.as_bytes().into(), ..revision }
    };
    for numbers in Vec::from_iter(0..count).chunks(DEALS_IN_A_COMMIT) {
        let revisions = numbers.iter().copied().map(first_deal).collect();
        stranger.send(&reviseCall { revisions, head: B256::ZERO, nextHead: B256::ZERO });
    }

    table.fact("A contract", &format!("{count} deals, and a vault with {audits} audits in {rounds} rounds"));
    for page in [("contract", "Newest audits"), ("deals", "1 to 50 of"), ("audits", "See the proof")] {
        compare(table, &world, &owner, "deals", page)?;
    }
    compare(table, &world, &provider.home, "provider status", ("provider", "Next windows"))?;
    compare(table, &world, &owner, "status", ("overview", "Providers by day"))?;
    compare(table, &world, &owner, "bill", ("bill", "agrees exactly"))
}

/// A month of nights at six providers, one of which is down for a while. It saves `web.png`, and prints the manual's bill.
fn picture() {
    const BLOCKS_A_DAY: u64 = 200;
    let mut world = world_with(0);
    world.deploy("--block-time 432s");
    let owner = world.populate(6, false);
    owner.put("photos.tar", 6_000_000, "--needed 3 --total 6 --window 12h");
    for night in 1..=30 {
        let is_down = (7..9).contains(&night);
        match night {
            7 => world.providers[2].process.kill(),
            9 => world.providers[2].restart_in_place(""),
            _ => {}
        }
        world.rpc("evm_increaseTime", json!([86_400]));
        world.audit_until(world.block() + BLOCKS_A_DAY, &Vec::from_iter(is_down.then_some(world.providers[2].account)));
        if night % 6 == 0 {
            owner.put(&format!("letters-{night}.tar"), 1_000_000 + night, "");
        }
        if night > 15 {
            owner.run("maintain --keep-for 6mo --max-cost 2ether");
        }
    }
    let mut server = Process::spawn(&mut owner.command("web", &[]));
    let browser = browser::Browser::start();
    browser.open(&server.wait_for_line("Open "));
    browser.await_text("figcaption", "Spent");
    // The chain's clock is a month ahead of this machine's, which the footer shows.
    browser.run("document.querySelector('footer').style.display = 'none'");
    browser.photograph("web");
    println!("{}\n{}", owner.run("bill").stdout, owner.run("bill --csv").stdout);
}

fn main() -> io::Result<ExitCode> {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let parts: &[fn(&mut Table) -> io::Result<()>] = match wanted.as_deref() {
        None => &[objects, deals],
        Some("objects") => &[objects],
        Some("deals") => &[deals],
        Some("picture") if std::env::var_os("HOLDFAST_SCREENSHOTS").is_some() => {
            picture();
            return Ok(ExitCode::SUCCESS);
        }
        Some(_) => {
            return Err(io::Error::other("name objects or deals, or picture with a folder in HOLDFAST_SCREENSHOTS"));
        }
    };
    let mut table = Table::start();
    parts.iter().try_for_each(|part| part(&mut table))?;
    Ok(table.status())
}
