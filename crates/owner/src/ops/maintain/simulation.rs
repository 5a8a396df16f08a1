//! Seeded years of nights, in which providers die, fill up, raise prices, withhold, rot and return.
//! `SEEDS=FIRST..END` runs other seeds.
//!
//! The owner's decisions are the real ones, and a [model](crate::vault::model) stands for the chain and the providers.
//!
//! 1. Whenever `maintain` exits 0, every object restores with the margin that it claims.
//! 2. No command makes a readable object unreadable, unless it was asked to remove it.
//! 3. No vault is stuck: once the providers are back, the owner's commands make it whole, unless nothing is left of it.
//!
//! `vault/commit/modelled.rs` takes the steps of a commit in the model, so a new step of a commit belongs there too.
//! The model has no kills, reorgs, second homes or money, and rule 1 leaves out slight damage that no look has met. Odd
//! seeds have spare providers. A seed that fails prints its story, night by night.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use holdfast_chain::Beacon;
use rand::RngExt;
use rand::seq::IteratorRandom;

use super::history::ProviderHistory;
use super::outside::Outside;
use super::report::Upkeep;
use super::run::UpkeepRun;
use crate::base::{Coding, Error, InputError, VaultError};
use crate::holdings::{Group, Inspection};
use crate::market::ShareStatus;
use crate::own_deals::{OwnFile, Renewal};
use crate::transfer::{Depth, Holder};
use crate::vault::model::{DAY, Reach, World};
use crate::vault::{MergeLimits, Need};

const TERM_DAYS: u32 = 60;
/// Above so many objects, the owner removes some.
const MOST_OBJECTS: usize = 40;
/// K, N and the years to run. Each comes with no spare for an even seed, and with three for an odd one.
const CODINGS: [(u16, u16, u64); 3] = [(2, 4, 2), (3, 6, 1), (3, 10, 1)];

/// The seeds that always run must come across each of these, or they would show little.
const EVENTS: [&str; 24] = [
    "a provider is down",
    "a provider dies",
    "a provider fills up",
    "a provider raises its price",
    "a provider withholds",
    "a provider returns",
    "a share rots",
    "a provider is too dear",
    "a slot moves",
    "a provider does not serve what it was sent",
    "a commit is thin",
    "a commit has too few slots",
    "a pack cannot be rebuilt",
    "objects move out of a damaged pack",
    "a share is stranded",
    "objects are given up",
    "a renewal",
    "a vault that had run out is rescued",
    "a merge",
    "a merge waits for a holder",
    "a merge without a dead provider",
    "maintain exits 1",
    "maintain exits 0 with every provider",
    "maintain exits 0 with a smaller margin",
];

fn inspect(world: &mut World, depth: impl Fn(&Holder, &ShareStatus) -> Depth) -> Inspection {
    let shares = world.slot_statuses();
    let examination = world.examine(|holder| depth(holder, &shares[usize::from(holder.index)]));
    Inspection { group: Group::Vault(world.vault()), shares, examination, tick: world.tick }
}

/// Merges what is due, which may cost an object only its shares with providers that were given up on.
fn merge(world: &mut World, limits: &MergeLimits) -> Result<(), Error> {
    let vault = world.vault();
    let before = world.margins(Reach::Served);
    let merged = world.merge(limits);
    if world.vault().head != vault.head {
        let lost = vault.catalog.slots.iter().filter(|slot| vault.strikes_left(slot) == 0).count();
        let stranded: usize = vault.catalog.packs.iter().map(|pack| pack.stranded.len()).sum();
        let excused = limits.dead.len() + lost + stranded;
        for (name, after) in world.margins(Reach::Served) {
            assert!(after + excused >= before[&name], "a merge has cut the margin of {name} to {after}");
        }
    }
    merged
}

impl Outside for &mut World {
    fn beacon(&self) -> &Beacon {
        &self.beacon
    }

    fn tick(&self) -> u64 {
        self.tick
    }

    fn unfinished_renewal(&self, _: &OwnFile) -> Option<Renewal> {
        unreachable!("the model has only a vault")
    }

    async fn reload(&mut self, _: &Group) -> Result<Group, Error> {
        Ok(Group::Vault(self.vault()))
    }

    async fn inspect(&mut self, _: &Group, history: &ProviderHistory) -> Result<Inspection, Error> {
        Ok(inspect(self, |holder, share| history.depth(holder, share)))
    }

    async fn mend(&mut self, inspection: &Inspection, needs: Vec<Need>) -> Result<Vec<u16>, Error> {
        World::mend(self, needs, inspection.examination.clone(), None)
    }

    async fn renew(&mut self, _: &Group, ticks: u64) -> Result<(), Error> {
        World::renew(self, ticks)
    }
}

struct Story {
    world: World,
    coding: Coding,
    upkeep: Upkeep,
    history: ProviderHistory,
    /// What the owner has stored, and has neither removed nor given up.
    stored: BTreeSet<String>,
}

/// The objects that could be read before a command: at once, and if every provider came back.
struct Readable(Vec<(Reach, BTreeSet<String>)>);

impl Story {
    async fn begin(seed: u64, coding: Coding, spares: u8) -> Self {
        let mut world = World::new(seed, coding.total as u8 + spares).await;
        world.create(coding, TERM_DAYS);
        let patience = Duration::from_secs(3600 * [0, 1, 1, 72][world.rng.random_range(0..4)]);
        let upkeep = Upkeep { keep_for: None, patience, max_age: None, vouches: false };
        Self { world, coding, upkeep, history: ProviderHistory::default(), stored: BTreeSet::new() }
    }

    fn readable(&self) -> Readable {
        // The rescue of a vault does not wait for anyone to come back.
        let hoped_for = (!self.world.vault().needs_rescue()).then_some(Reach::OnDisk);
        Readable(
            [Reach::Served].into_iter().chain(hoped_for).map(|reach| (reach, self.world.readable(reach))).collect(),
        )
    }

    /// The second property.
    fn assert_nothing_lost(&self, Readable(before): Readable) {
        for (reach, before) in before {
            let after = self.world.readable(reach);
            let lost: Vec<_> = before.difference(&after).filter(|name| self.stored.contains(*name)).collect();
            assert!(lost.is_empty(), "the command has lost {lost:?}, counting the shares that are {reach:?}");
        }
        let listed = self.world.vault().catalog.objects().map(|(_, object)| object.name.clone()).collect();
        assert_eq!(self.stored, listed);
    }

    /// The first property.
    fn assert_margin(&mut self, claimed: usize) {
        let margins = self.world.margins(Reach::ServedButForHiddenRot);
        for name in &self.stored {
            let margin = margins.get(name);
            assert!(margin >= Some(&claimed), "maintain claims a margin of {claimed}, and {name} has {margin:?}");
        }
        let copies = self.world.catalog_copies();
        assert!(copies > claimed, "maintain claims a margin of {claimed}, and the catalog has {copies} copies");
        assert!(copies >= self.coding.quorum(), "maintain exits 0, and only {copies} providers are fine");
        let is_whole = claimed >= usize::from(self.coding.total - self.coding.needed);
        self.world.note(match is_whole {
            true => "maintain exits 0 with every provider",
            false => "maintain exits 0 with a smaller margin",
        });
    }

    fn put(&mut self) {
        let before = self.readable();
        let World { rng, tick, .. } = &mut self.world;
        let objects: Vec<(String, u64)> = (0..rng.random_range(1..=3))
            .map(|at| (format!("{}-{at}", *tick / DAY), rng.random_range(1..200_000)))
            .collect();
        if tell("put", self.world.put(&[&objects])) {
            let readable = self.world.readable(Reach::OnDisk);
            assert!(objects.iter().all(|(name, _)| readable.contains(name)), "put has not stored {objects:?}");
            self.stored.extend(objects.into_iter().map(|(name, _)| name));
        }
        self.assert_nothing_lost(before);
    }

    fn remove(&mut self) {
        let before = self.readable();
        let names = self.stored.iter().cloned().sample(&mut self.world.rng, MOST_OBJECTS / 3);
        if tell("rm", self.world.remove(&names)) {
            self.stored.retain(|name| !names.contains(name));
        }
        self.assert_nothing_lost(before);
    }

    /// Runs `repair --verify`, and with `--give-up-lost` if the owner `gives_up`.
    fn repair(&mut self, gives_up: bool) {
        let before = self.readable();
        let readable = self.world.readable(Reach::Served);
        let inspection = inspect(&mut self.world, |_, _| Depth::ALL);
        let needs = inspection.shares.iter().map(|share| inspection.need(share, true)).collect();
        let mut given_up = Vec::new();
        tell("repair", self.world.mend(needs, inspection.examination, gives_up.then_some(&mut given_up)));
        assert!(given_up.iter().all(|name| !readable.contains(name)), "some of {given_up:?} could be read");
        let vault = self.world.vault();
        given_up.retain(|name| vault.catalog.objects().all(|(_, object)| object.name != *name));
        if !given_up.is_empty() {
            self.world.note("objects are given up");
            self.stored.retain(|name| !given_up.contains(name));
        }
        self.assert_nothing_lost(before);
    }

    /// Says whether it exits 0.
    async fn maintain(&mut self) -> bool {
        let before = self.readable();
        let history = std::mem::take(&mut self.history).for_next_run();
        let inspection = inspect(&mut self.world, |holder, share| history.depth(holder, share));
        let mut run = UpkeepRun::new(&mut self.world, history, &self.upkeep);
        let kept = run.keep(&inspection.group.clone(), Some(inspection)).await;
        let UpkeepRun { mut report, merge_limits, history, .. } = run;
        self.history = history;
        let merged = merge_limits.map_or(Ok(()), |limits| merge(&mut self.world, &limits));
        report.problems.extend([kept, merged].into_iter().filter_map(Result::err).map(|it| (String::new(), it)));
        println!("  maintain: {:?} {:?}", report.repairs, report.problems);

        self.assert_nothing_lost(before);
        match report.needs_a_person() {
            true => self.world.note("maintain exits 1"),
            false => self.assert_margin(report.can_lose.unwrap().into()),
        }
        !report.needs_a_person()
    }

    fn pass_a_day(&mut self) {
        self.world.pass_a_day();
        println!("night {}", self.world.tick / DAY);
    }

    async fn night(&mut self) {
        self.pass_a_day();
        if self.world.rng.random_bool(0.1) {
            self.world.suffer();
        }
        if self.world.rng.random_bool(0.25) {
            self.put();
        }
        if self.stored.len() > MOST_OBJECTS {
            self.remove();
        }
        // What `check --read-data` finds, the next `maintain` must know.
        if self.world.rng.random_bool(0.1) {
            inspect(&mut self.world, |_, _| Depth::ALL);
        }
        if !self.maintain().await && self.world.rng.random_bool(0.15) {
            let gives_up = self.world.rng.random_bool(0.5);
            self.repair(gives_up);
        }
        // The owner's machine is off for weeks.
        if self.world.rng.random_bool(0.004) {
            (0..self.world.rng.random_range(10..TERM_DAYS)).for_each(|_| self.pass_a_day());
        }
    }

    /// The third property.
    async fn recover(&mut self) {
        while !self.world.is_calm() {
            self.pass_a_day();
        }
        if self.world.vault().needs_rescue() && self.world.readable(Reach::OnDisk).is_empty() {
            return self.world.note("the vault is lost");
        }
        self.maintain().await;
        self.repair(true);
        self.pass_a_day();
        assert!(self.maintain().await, "the vault is stuck");
        let whole = usize::from(self.coding.total - self.coding.needed);
        assert_eq!(self.world.margins(Reach::Served), self.stored.iter().map(|name| (name.clone(), whole)).collect());
    }
}

/// Prints how a `command` has ended, and says whether it did its job.
fn tell<T>(command: &str, outcome: Result<T, Error>) -> bool {
    println!("  {command}: {}", outcome.as_ref().map_or_else(ToString::to_string, |_| "done".to_owned()));
    outcome.is_ok()
}

/// Returns how often each event has happened.
async fn simulate(seed: u64) -> BTreeMap<&'static str, usize> {
    let (needed, total, years) = CODINGS[(seed / 2) as usize % CODINGS.len()];
    let spares = seed as u8 % 2 * 3;
    println!("seed {seed}: {needed} of {total}, and {spares} spares");
    let mut story = Story::begin(seed, Coding { needed, total }, spares).await;
    while story.world.tick < years * 365 * DAY {
        story.night().await;
    }
    story.recover().await;
    story.world.events
}

#[tokio::test]
async fn years_of_nights_lose_nothing_and_claim_no_more_than_is_there() {
    let chosen = std::env::var("SEEDS").ok();
    let (first, end) = chosen.as_deref().unwrap_or("0..6").split_once("..").unwrap();
    let mut events = BTreeMap::<&str, usize>::new();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        simulate(seed).await.into_iter().for_each(|(event, count)| *events.entry(event).or_default() += count);
    }
    println!("{events:#?}");
    let absent: Vec<_> = EVENTS.iter().filter(|event| !events.contains_key(*event)).collect();
    assert!(absent.is_empty() || chosen.is_some(), "these never happened: {absent:?}");
}

#[tokio::test]
async fn a_vault_that_has_no_room_for_another_pack_has_some_after_maintain() {
    let mut story = Story::begin(0, Coding { needed: 1, total: 1 }, 0).await;
    let objects: Vec<(String, u64)> = (0..1024).map(|number| (number.to_string(), 1000)).collect();
    let packs: Vec<_> = objects.chunks(1).collect();
    let (fitting, last) = packs.split_at(1023);
    story.world.put(fitting).unwrap();
    story.stored = story.world.readable(Reach::Served);
    assert!(matches!(story.world.put(last), Err(Error::Vault(VaultError::RosterFull { .. }))));
    assert!(story.maintain().await);
    story.world.put(last).unwrap();
    assert_eq!(story.world.readable(Reach::Served).len(), objects.len());
}

#[tokio::test]
async fn a_vault_whose_catalog_is_full_is_still_renewed_and_has_room_after_a_removal() {
    let mut world = Story::begin(0, Coding { needed: 1, total: 1 }, 0).await.world;
    let objects = |first: usize, count: usize| -> Vec<(String, u64)> {
        (first..first + count).map(|number| (format!("{number:01000}"), 1)).collect()
    };
    // Halves each `put` that is refused, until not even one object fits.
    let mut stored = 0;
    let mut count = 2048;
    while count > 0 {
        match world.put(&[&objects(stored, count)]) {
            Ok(()) => stored += count,
            Err(Error::Vault(VaultError::CatalogFull)) => count /= 2,
            Err(error) => panic!("{error}"),
        }
    }
    (0..3).for_each(|_| world.renew(DAY).unwrap());
    let names: Vec<String> = objects(0, 20).into_iter().map(|(name, _)| name).collect();
    world.remove(&names[..1]).unwrap();
    world.remove(&names[1..]).unwrap();
    world.put(&[&objects(stored, 1)]).unwrap();
    assert_eq!(world.readable(Reach::Served).len(), stored - 20 + 1);
}

#[tokio::test]
async fn what_is_too_much_for_one_share_is_stored_in_halves_or_with_more_shares_needed() {
    let halves = ["first", "second"].map(|name| (name.to_owned(), 10_u64 << 40));
    let mut narrow = Story::begin(0, Coding { needed: 1, total: 2 }, 0).await.world;
    assert!(matches!(narrow.put(&[&halves]), Err(Error::Input(InputError::ShareTooLarge))));
    halves.chunks(1).for_each(|half| narrow.put(&[half]).unwrap());
    let mut wide = Story::begin(0, Coding { needed: 2, total: 2 }, 0).await.world;
    wide.put(&[&halves]).unwrap();
    assert_eq!([narrow, wide].map(|world| world.vault().catalog.objects().count()), [2, 2]);
}
