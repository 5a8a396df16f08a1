//! An owner's commands at 3 of 10, with a far link to the node and to each provider.
//!
//! An argument chooses one part: `trips` or `stragglers`. With `EXCHANGES=1`, each round trip is listed.

#[allow(dead_code)]
mod measure;
mod relay;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::io;
use std::process::{Command, ExitCode};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use measure::{Table, setting};
use relay::{Exchange, Link, Relay, longest_chain};
use support::{Home, Ran, World, data};

const PROVIDERS: usize = 10;
const FAR: Link = Link { delay: Duration::from_millis(250), bytes_a_second: Some(12_500_000) };
const SLOW: Link = Link { delay: Duration::ZERO, bytes_a_second: Some(100_000) };
const SLOW_PROVIDERS: usize = 3;
/// In blocks, each of which stands for a second.
const NIGHT: u64 = 1000;
const TRIPS_TO_READ: usize = 6;
const TRIPS_TO_SEND: usize = 22;
const SMALL_BYTES: usize = 10_000;
/// Each share of it has more segments than `maintain` samples.
const TREE_BYTES: usize = 12_000_000;
const LARGE_BYTES: usize = 30_000_000;
const STRAGGLERS_EXTRA_SECONDS: f64 = 15.0;

/// An owner with a vault, who reaches everything through relays. The providers are next to the node.
struct FarOwner {
    home: Home,
    node: Relay,
    providers: Vec<Relay>,
    world: World,
}

impl FarOwner {
    fn start() -> io::Result<Self> {
        let mut world = World::new(0);
        let node = Relay::start(&world.runtime)?;
        node.point_at(&world.url);
        let mut providers = Vec::new();
        for _ in 0..PROVIDERS {
            let relay = Relay::start(&world.runtime)?;
            relay.point_at(&world.add_provider(&format!("--url {}", relay.url)).url);
            providers.push(relay);
        }
        let home = world.stranger("owner");
        home.run(&format!("init --rpc-url {}", node.url)).ok();
        home.run(&format!("vault create --needed 3 --total {PROVIDERS} --every {NIGHT}s --for {}s --yes", 30 * NIGHT))
            .ok();
        Ok(Self { home, node, providers, world })
    }

    fn relays(&self) -> impl Iterator<Item = &Relay> {
        self.providers.iter().chain([&self.node])
    }

    /// Runs `command` on a chain that goes on meanwhile, as a real one does. Returns how it ended, and its seconds.
    fn time(&self, mut command: Command) -> (Ran, f64) {
        let world = &self.world;
        std::thread::scope(|scope| {
            let (_running, ended) = channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout) {
                    world.mine(1);
                }
            });
            let began = Instant::now();
            (Ran::of(&mut command, "").ok(), began.elapsed().as_secs_f64())
        })
    }

    /// Adds the row for `command`, which should take at most so many round trips.
    fn count_trips(&self, table: &mut Table, what: &str, command: Command, most: usize) -> Ran {
        for relay in self.relays() {
            relay.set(FAR);
            relay.take_exchanges();
        }
        let (ran, seconds) = self.time(command);
        let exchanges: Vec<Exchange> = self.relays().flat_map(Relay::take_exchanges).collect();
        let chain = longest_chain(&exchanges);
        let connections = exchanges.iter().filter(|exchange| exchange.connected).count();
        let result = format!(
            "{} round trips, {seconds:.1} s; {} requests on {connections} connections",
            chain.len(),
            exchanges.len()
        );
        table.target(what, &result, &format!("{most} round trips or fewer"), chain.len() <= most);
        if setting("EXCHANGES", 0) > 0 {
            list_exchanges(&chain, &exchanges);
        }
        ran
    }

    fn backup(&self, night: usize) -> Command {
        self.home.write(&format!("tree/{night}"), data(SMALL_BYTES + night));
        self.home.restic_command("--yes", "backup tree")
    }

    fn maintain(&self) -> Command {
        self.home.command("maintain --json --yes", &[])
    }

    fn let_a_night_pass(&self) {
        self.world.audit_until(self.world.block() + NIGHT, &[]);
    }
}

/// Prints a line for each round trip of `chain`, with all the `exchanges` that began during it.
fn list_exchanges(chain: &[&Exchange], exchanges: &[Exchange]) {
    let mut trips = vec![BTreeMap::<String, usize>::new(); chain.len() + 1];
    for exchange in exchanges {
        let trip = chain.partition_point(|earlier| earlier.ended <= Some(exchange.began));
        *trips[trip].entry(exchange.name()).or_default() += 1;
    }
    for (number, names) in (1..).zip(trips).filter(|(_, names)| !names.is_empty()) {
        let names: Vec<String> = names.iter().map(|(name, count)| format!("{count} {name}")).collect();
        eprintln!("{number:>4}. {}", names.join(", "));
    }
}

/// The commands of a home that is up to date, whose vault has had two nights of backups and upkeep.
fn trips(table: &mut Table) -> io::Result<()> {
    let owner = FarOwner::start()?;
    let home = &owner.home;
    home.put("small", SMALL_BYTES, "");
    home.write("tree/large", data(TREE_BYTES));
    home.restic("init").ok();
    for night in 0..2 {
        owner.time(owner.backup(night));
        owner.time(owner.maintain());
        owner.let_a_night_pass();
    }

    owner.count_trips(table, "`ls`", home.command("ls", &[]), TRIPS_TO_READ);
    owner.count_trips(table, "`status`", home.command("status", &[]), TRIPS_TO_READ);
    owner.count_trips(table, "`get` of 10 kB", home.command("get small -o copy", &[]), TRIPS_TO_READ);
    assert!(home.read("copy") == data(SMALL_BYTES), "the file came back changed");
    home.write("another", data(SMALL_BYTES + 100));
    owner.count_trips(table, "`put` of 10 kB", home.command("put another --yes", &[]), TRIPS_TO_SEND);
    owner.count_trips(table, "A night's `backup`", owner.backup(2), TRIPS_TO_SEND);
    let report = owner.count_trips(table, "`maintain`, with its vouch", owner.maintain(), TRIPS_TO_SEND).json();
    assert!(report["vouched"].as_u64() > Some(0) && report["mergedPacks"] == 0, "not a quiet night: {report}");
    Ok(())
}

/// A large `put`, with no delay anywhere, before and after some providers turn slow.
fn stragglers(table: &mut Table) -> io::Result<()> {
    let owner = FarOwner::start()?;
    let put = |name: &str, length: usize| {
        owner.home.write(name, data(length));
        owner.time(owner.home.command("put --yes", &[name])).1
    };
    let usual = put("first", LARGE_BYTES);
    table.fact("`put` of 30 MB", &format!("{usual:.1} s"));

    owner.providers[..SLOW_PROVIDERS].iter().for_each(|relay| relay.set(SLOW));
    let seconds = put("second", LARGE_BYTES + 1);
    let is_met = seconds <= 2.0 * usual + STRAGGLERS_EXTRA_SECONDS;
    table.target(
        "The same, with three providers at 100 kB/s",
        &format!("{seconds:.1} s"),
        "twice that and 15 s",
        is_met,
    );

    owner.relays().for_each(|relay| relay.set(Link::default()));
    owner.home.assert_restores("second", LARGE_BYTES + 1);
    Ok(())
}

fn main() -> io::Result<ExitCode> {
    // Cargo passes `--bench` too.
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let mut table = Table::start();
    if "trips".contains(&filter) {
        trips(&mut table)?;
    }
    if "stragglers".contains(&filter) {
        stragglers(&mut table)?;
    }
    Ok(table.status())
}
