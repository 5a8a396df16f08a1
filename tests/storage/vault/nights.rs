//! Seeded nights in which providers die, refuse data, withhold, rot and return. `NIGHTS=FIRST..END` runs other seeds.
//!
//! Whenever `maintain` exits 0, every object restores with the margin that it claims. And no command makes a readable
//! object unreadable, unless it was asked to remove it.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{owner_of_vault, tapped_provider};
use crate::support::{Home, Ran, Tap, Verdict, World, data, flip};

const NIGHTS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Conduct {
    Honest,
    Gone,
    Withholding,
    Refusing,
}

struct Story {
    world: World,
    owner: Home,
    providers: Vec<(Tap, Conduct)>,
    /// The length of each object.
    stored: BTreeMap<String, usize>,
    rng: StdRng,
}

fn act(tap: &Tap, conduct: Conduct) {
    tap.set(move |what, _| match conduct {
        Conduct::Gone => Verdict::Status(404),
        Conduct::Withholding if what.starts_with("GET /v1/shares") => Verdict::Status(403),
        Conduct::Refusing if what == "POST /v1/quotes" => Verdict::Status(422),
        _ => Verdict::Pass,
    });
}

impl Story {
    fn readable(&self) -> BTreeSet<String> {
        let restores = |(name, length): &(&String, &usize)| {
            self.owner.run(&format!("get {name} -o out --force")).code == Some(0)
                && self.owner.read("out") == data(**length)
        };
        self.stored.iter().filter(restores).map(|(name, _)| name.clone()).collect()
    }

    fn misfortune(&mut self) {
        let at = self.rng.random_range(0..self.providers.len());
        let conducts = [Conduct::Honest, Conduct::Honest, Conduct::Gone, Conduct::Withholding, Conduct::Refusing];
        if self.rng.random_bool(0.5) {
            let (tap, conduct) = &mut self.providers[at];
            *conduct = *conducts.choose(&mut self.rng).unwrap();
            println!("provider {at} at {} is {conduct:?}", tap.url);
            return act(tap, *conduct);
        }
        // Damage to the largest shares often meets in one pack.
        if !self.world.providers[at].shares().is_empty() {
            let file = self.world.providers[at].largest_data();
            let offset = self.rng.random_range(0..file.metadata().unwrap().len() as usize);
            println!("provider {at} rots at byte {offset}");
            flip(&file, offset);
        }
    }

    fn run(&self, line: &str) -> Ran {
        let ran = self.owner.run(line);
        println!("{line}: {:?}\n{}{}", ran.code, ran.stdout, ran.stderr);
        assert!(matches!(ran.code, Some(0 | 1 | 4)));
        ran
    }

    fn back_up(&mut self, night: usize) {
        let files = ["a", "b"].map(|letter| (format!("{night}{letter}"), self.rng.random_range(1..150_000)));
        files.iter().for_each(|(name, length)| self.owner.write(name, data(*length)));
        if self.run(&format!("put {night}a {night}b --yes")).code != Some(1) {
            self.stored.extend(files);
        }
    }

    fn assert_margin(&mut self, margin: usize) {
        let slots = self.owner.slots();
        let serving = self.providers.iter().filter(|(tap, conduct)| {
            matches!(conduct, Conduct::Honest | Conduct::Refusing) && slots.iter().any(|slot| slot["url"] == tap.url)
        });
        let lost: Vec<_> = serving.collect::<Vec<_>>().sample(&mut self.rng, margin).copied().collect();
        assert_eq!(lost.len(), margin);
        lost.iter().for_each(|(tap, _)| act(tap, Conduct::Gone));
        assert_eq!(self.readable().len(), self.stored.len());
        assert_eq!(self.world.twin(&self.owner, &self.world.url).names().len(), self.stored.len());
        lost.iter().for_each(|(tap, conduct)| act(tap, *conduct));
    }

    fn night(&mut self, night: usize) {
        (0..self.rng.random_range(1..=4)).for_each(|_| self.misfortune());
        let mut before = self.readable();
        self.back_up(night);
        if let Some(name) = self.stored.keys().next().filter(|_| self.stored.len() > 3).cloned()
            && self.run(&format!("rm {name}")).code != Some(1)
        {
            self.stored.remove(&name);
            before.remove(&name);
        }
        let patience = ["0s", "0s", "1h"].choose(&mut self.rng).unwrap();
        let maintained = self.run(&format!("maintain --json --patience {patience}"));
        if maintained.code == Some(0) && !self.stored.is_empty() {
            self.assert_margin(maintained.json()["canLose"].as_u64().unwrap() as usize);
        } else if self.rng.random_bool(0.3) {
            self.run("repair --verify --yes --give-up-lost");
            let names = self.owner.names();
            self.stored.retain(|name, _| names.contains(name));
        }
        let after = self.readable();
        assert!(before.is_subset(&after), "night {night}: {before:?} were readable, and now {after:?}");
    }
}

fn tell(seed: u64) {
    println!("seed {seed}");
    let mut world = World::new(0);
    // Odd seeds have two spares.
    let providers = (0..4 + seed % 2 * 2).map(|_| (tapped_provider(&mut world), Conduct::Honest)).collect();
    let owner = owner_of_vault(&world, "--needed 2 --total 4 --strikes 20");
    let mut story = Story { world, owner, providers, stored: BTreeMap::new(), rng: StdRng::seed_from_u64(seed) };
    story.back_up(0);
    (1..=NIGHTS).for_each(|night| story.night(night));
}

fn seeds() -> std::ops::Range<u64> {
    let range = std::env::var("NIGHTS").unwrap_or("0..2".to_owned());
    range.split_once("..").map(|(first, end)| first.parse().unwrap()..end.parse().unwrap()).unwrap()
}

#[test]
fn without_spares() {
    seeds().filter(|seed| seed % 2 == 0).for_each(tell);
}

#[test]
fn with_spares() {
    seeds().filter(|seed| seed % 2 == 1).for_each(tell);
}
