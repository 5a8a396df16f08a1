//! The whole life of a file and of a vault, with every party behind a node that fails at random, and the owner killed along the way.
//!
//! `HOLDFAST_STORIES=FIRST..END` runs other seeds. A seed fixes the faults' sequence; which request meets which fault
//! still depends on timing.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use alloy::primitives::{Address, U256};
use holdfast_testkit::{Process, wait_for};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Backend, Home, Provider, Tap, Verdict, World, data, refusal};

/// A faulty node. It stops answering for good when the returned count of requests has run down.
fn faulty(world: &World, seed: u64) -> (Tap, Arc<AtomicI64>) {
    let (tap, mut rng) = (Tap::new(&world.runtime, &world.url), StdRng::seed_from_u64(seed));
    let left = Arc::new(AtomicI64::new(i64::MAX));
    let countdown = left.clone();
    tap.set(move |what, _| match rng.random_range(0..100) {
        _ if countdown.fetch_sub(1, Ordering::SeqCst) <= 0 => Verdict::Hang,
        0..10 => Verdict::As(Backend { lag: rng.random_range(1..10), ..Backend::WHOLE }),
        10..15 => refusal(&mut rng),
        15..18 => Verdict::LoseAnswer,
        18..45 if what == "eth_getLogs" => {
            Verdict::As(Backend { cuts_logs: rng.random_range(1..50), ..Backend::WHOLE })
        }
        _ => Verdict::Pass,
    });
    (tap, left)
}

struct Story {
    world: World,
    owner: Home,
    requests_left: Arc<AtomicI64>,
    rng: StdRng,
    kills: u32,
    /// A command is killed before it has made this many.
    most_requests: i64,
}

impl Story {
    /// Runs `line` until it succeeds, and kills it at random up to three times.
    fn run(&mut self, line: &str) {
        for attempt in 0.. {
            self.audit_until(self.world.block());
            let requests = if attempt < 3 { self.rng.random_range(20..self.most_requests) } else { i64::MAX };
            self.requests_left.store(requests, Ordering::SeqCst);
            let mut command = Process::spawn(&mut self.owner.command(line, &[]));
            let is_cut_off = || self.requests_left.load(Ordering::SeqCst) < 0;
            match wait_for(line, || command.status().map(Some).or(is_cut_off().then_some(None))) {
                Some(status) => {
                    // It was killed when nothing was left to do but say so.
                    let was_done =
                        attempt > 0 && line.starts_with("rm") && command.output().contains("nothing is stored");
                    assert!(status.success() || was_done, "{line}: {}", command.output());
                    return self.requests_left.store(i64::MAX, Ordering::SeqCst);
                }
                None => self.kills += 1,
            }
        }
    }

    fn audit_until(&self, block: u64) {
        self.world.audit_until(block, &[]);
    }
}

/// The story's world, the owner's node, and what the owner holds.
fn begin(seed: u64) -> (Story, Tap, U256) {
    eprintln!("the story of seed {seed}");
    let mut world = World::new(0);
    for provider in 1..=4 {
        let (tap, _) = faulty(&world, 10 * seed + provider);
        world.add_provider(&format!("--rpc-url {} --grace 0", tap.url));
    }
    let ((tap, requests_left), owner) = (faulty(&world, 10 * seed), world.user("owner"));
    owner.run(&format!("init --rpc-url {}", tap.url)).ok();
    // Beyond any lag, so that every backend knows that the accounts hold ether.
    world.mine(10);
    let (before, rng) = (world.balance(owner.account()), StdRng::seed_from_u64(seed));
    (Story { world, owner, requests_left, rng, kills: 0, most_requests: 250 }, tap, before)
}

fn tell(seed: u64) {
    let (mut story, tap, before) = begin(seed);
    let account = story.owner.account();
    let terms = "--needed 2 --total 3 --every 200s --for 800s --yes";
    story.owner.write("kept", data(30_000));
    story.run(&format!("put kept --own-deals {terms}"));
    let first_share = story.owner.shares("kept").remove(0);
    let damaged = story.world.holder(&first_share).data();
    story.owner.write("removed", data(20_000));
    story.run(&format!("put removed --own-deals {terms}"));
    story.audit_until(story.world.block() + 250);
    story.run("renew kept --for 400s --yes");

    withhold(story.world.holder(&first_share), &damaged, account);
    story.run("repair --verify --yes");
    story.owner.assert_restores("removed", 20_000);
    story.run("rm removed");
    story.audit_until(story.world.block() + 250);
    story.run("withdraw");

    story.owner.assert_restores("kept", 30_000);
    let fresh = story.world.twin(&story.owner, &tap.url);
    fresh.assert_restores("kept", 30_000);
    let status = fresh.run("status --json").ok().json();
    assert_eq!((status["files"].as_array().unwrap().len(), &status["surplusDeals"]), (1, &json!(0)));

    let deals = story.world.deals();
    story.audit_until(deals.iter().map(|deal| deal.opens(deal.rounds)).max().unwrap());
    story.run("withdraw");
    let (funded, unfunded): (Vec<_>, Vec<_>) =
        story.world.all_deals().into_iter().partition(|(_, status)| status.funded);
    assert!(story.kills > 0 && unfunded.iter().all(|(_, status)| !status.is_pending()));
    // Two files, one renewal of one, and one repair.
    let rounds: Vec<u32> = funded.iter().map(|(terms, _)| terms.rounds).collect();
    assert_eq!((rounds.len(), &rounds[..9]), (10, &[4, 4, 4, 4, 4, 4, 2, 2, 2][..]));
    story.world.assert_books_agree(account, before);
}

/// Makes the share with this `data` unreadable to its owner, and not to its provider's proofs, so that no round is missed.
fn withhold(holder: &mut Provider, data: &Path, owner: Address) {
    let record =
        holder.store().join(format!("records/shares/{}.json", data.parent().unwrap().file_name().unwrap().display()));
    let text = std::fs::read_to_string(&record).unwrap();
    std::fs::write(&record, text.replace(&format!("{owner:#x}"), &format!("{:#x}", Address::ZERO))).unwrap();
    holder.restart_as_before();
}

fn tell_of_a_vault(seed: u64) {
    let (mut story, tap, before) = begin(seed);
    story.most_requests = 120;
    story.run("vault create --needed 2 --total 3 --every 200s --for 800s --yes");
    story.owner.write("kept", data(300_000));
    story.run("put kept --yes");
    let mut staying = story.owner.slots();
    let first_slot = staying.remove(0);
    let damaged = story.world.holder(&first_slot).largest_data();
    story.owner.write("removed", data(20_000));
    story.run("put removed --yes");
    story.audit_until(story.world.block() + 250);
    story.run("renew --for 400s --yes");

    withhold(story.world.holder(&first_slot), &damaged, story.owner.account());
    story.run("repair --verify --yes");
    story.owner.assert_restores("removed", 20_000);
    story.run("rm removed");
    story.audit_until(story.world.block() + 250);
    story.run("withdraw");

    let fresh = story.world.twin(&story.owner, &tap.url);
    fresh.assert_restores("kept", 300_000);
    assert_eq!((fresh.names(), fresh.states()), (vec!["kept".to_owned()], "ok ok ok".to_owned()));

    let deals = story.world.deals();
    story.audit_until(deals.iter().map(|deal| deal.opens(deal.rounds)).max().unwrap());
    story.run("withdraw");
    // However often they were killed, six commands made six commits, and the term was renewed once. The slot
    // that moves has no fixed count: its old deal has one round of notice, and its new provider has another grid.
    let all = story.world.all_deals();
    let passes_of = |slot: &Value| -> u32 {
        let provider: Address = slot["provider"].as_str().unwrap().parse().unwrap();
        all.iter().filter(|(terms, _)| terms.provider == provider).map(|(_, status)| status.passes).sum()
    };
    assert_eq!((deals.len(), passes_of(&staying[0]), passes_of(&staying[1])), (6 * 3, 6, 6));
    assert!(story.kills > 0);
    story.world.assert_books_agree(story.owner.account(), before);
}

/// Every second seed, so that two tests share the work.
fn tell_half(parity: u64, tell: fn(u64), usual: &str) {
    let seeds = std::env::var("HOLDFAST_STORIES").unwrap_or(usual.to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    (first.parse::<u64>().unwrap()..end.parse().unwrap()).filter(|seed| seed % 2 == parity).for_each(tell);
}

#[test]
fn even_seeds() {
    tell_half(0, tell, "0..4");
}

#[test]
fn odd_seeds() {
    tell_half(1, tell, "0..4");
}

#[test]
fn even_seeds_in_a_vault() {
    tell_half(0, tell_of_a_vault, "0..2");
}

#[test]
fn odd_seeds_in_a_vault() {
    tell_half(1, tell_of_a_vault, "0..2");
}
