//! `maintain` vouches for the rounds that it has checked itself, and the chain audits all others.

use alloy::primitives::{Address, U256};
use alloy::rpc::types::Filter;
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::IAudit::Pass;
use holdfast_chain::abi::IVouchableAudit::{Vouched, vouchCall};
use holdfast_chain::abi::Terms;
use serde_json::{Value, json};

use super::{PERIOD, account, owner_of_vault, set_base_fee, tapped_provider};
use crate::support::{Backend, Home, Tap, Verdict, World, data, sends};

/// With no renewal, so that the term ends.
const MAINTAIN: &str = "maintain --keep-for 400s --max-cost 0.5ether";

/// The opening tick of each round that `provider` was paid for, and whether that was vouched for.
fn paid_rounds(world: &World, provider: Address) -> Vec<(u64, bool)> {
    let contract = world.contract();
    let filter = Filter::new().event_signature(vec![Pass::SIGNATURE_HASH, Vouched::SIGNATURE_HASH]);
    let logs = world.runtime.block_on(contract.logs(filter, 0..=world.block())).unwrap();
    let deals: Vec<Terms> = world.deals().into_iter().filter(|deal| deal.provider == provider).collect();
    let mut rounds: Vec<(u64, bool)> = logs
        .iter()
        .filter_map(|log| {
            let deal = deals.iter().find(|deal| contract.id(deal) == log.topics()[1])?;
            let round = U256::from_be_slice(&log.data().data[..32]).to();
            Some((deal.opens(round), log.topics()[0] == Vouched::SIGNATURE_HASH))
        })
        .collect();
    rounds.sort_unstable();
    rounds
}

/// Moves to a block at which no slot's next round is about to open, or is one that is left to the chain.
fn between_rounds(world: &World) {
    world.audit_until(world.block() + PERIOD, &[]);
    let is_near = |deal: &Terms| deal.next_opening(world.block()).is_some_and(|opens| opens < world.block() + 12);
    while world.deals().iter().any(is_near) {
        world.audit_until(world.block() + 13, &[]);
    }
}

#[track_caller]
fn vouched(owner: &Home, flags: &str) -> Value {
    owner.run(&format!("{MAINTAIN} --json {flags}")).json()["vouched"].clone()
}

fn amount(value: &Value) -> U256 {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn a_month_of_nights_decides_each_round_once_and_the_chain_takes_over_when_the_owner_stays_away() {
    let world = World::new(2);
    let owner = world.user("owner");
    let before = world.balance(owner.account());
    owner.run(&format!("vault create --needed 1 --total 2 --every {PERIOD}s --for {}s --yes", 36 * PERIOD)).ok();
    let first = world.block();
    let mut spikes = Vec::new();
    for night in 1..=31 {
        world.audit_until(first + night * PERIOD, &[]);
        if night % 12 == 0 {
            set_base_fee(&world, 50_000_000_000);
            spikes.push(world.block());
        }
        if night % 4 == 0 {
            owner.write(&night.to_string(), data(1000));
            owner.run(&format!("put {night} --max-cost 0.001ether")).ok();
        }
        let ran = owner.run(MAINTAIN).ok();
        assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), ("", ""), "cron would mail this");
    }
    let left = world.block();
    let deals = world.deals();
    world.audit_until(deals.iter().map(|deal| deal.opens(deal.rounds)).max().unwrap(), &[]);
    owner.run("withdraw").ok();
    world.assert_books_agree(owner.account(), before);

    let listed = owner.run("providers --json").ok().json();
    for slot in owner.slots() {
        let provider = account(&slot);
        let rounds = paid_rounds(&world, provider);
        let ticks: Vec<u64> = rounds.iter().map(|(tick, _)| *tick).collect();
        assert_eq!(ticks, (0..36).map(|round| ticks[0] + round * PERIOD).collect::<Vec<_>>());
        for (tick, is_vouched) in rounds.iter().copied() {
            // A night's transactions take a few blocks, so a round that opens during them may go either way.
            let is_during_a_night = tick.saturating_sub(first) % PERIOD < 8;
            // In a spike, vouching costs more than it saves.
            let is_after_a_spike = spikes.iter().any(|spike| (*spike..spike + PERIOD).contains(&tick));
            let is_watched = (first + PERIOD..left + PERIOD).contains(&tick) && tick / PERIOD != 30;
            assert!(is_vouched == (is_watched && !is_after_a_spike) || is_during_a_night, "{tick}: {rounds:?}");
        }

        let vouched = rounds.iter().filter(|(_, is_vouched)| *is_vouched).count();
        let record = json!({ "passes": 36 - vouched, "vouched": vouched, "misses": 0 });
        let seen = owner.run(&format!("deals --json --provider {provider}")).ok().json()["totals"].clone();
        let own = world.providers.iter().find(|it| it.account == provider).unwrap();
        let own = own.home.run("provider status --json").ok().json();
        let ranked = listed.as_array().unwrap().iter().find(|it| it["account"] == slot["provider"]).unwrap();
        for shown in [&slot, &seen, &own, &ranked["ownRecord"]] {
            assert_eq!(
                json!({ "passes": shown["passes"], "vouched": shown["vouched"], "misses": shown["misses"] }),
                record
            );
        }
        assert_eq!([amount(&seen["earned"]), amount(&own["fees"])], [world.earned_by(provider); 2]);
        // A tenth of the gas part, and next to nothing for storage.
        let fee = U256::from(deals.iter().rfind(|deal| deal.provider == provider).unwrap().fee);
        let percent = amount(&own["vouchedFees"]) * U256::from(100) / (fee * U256::from(vouched));
        assert!((9..=10).contains(&percent.to::<u8>()), "{percent}");
    }
}

#[test]
fn a_provider_that_has_lost_or_withholds_data_is_left_to_the_chain() {
    let mut world = World::new(3);
    let withholder = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--needed 1 --total 4");
    owner.put("file", 100_000, "");
    between_rounds(&world);
    assert_eq!(vouched(&owner, "--no-vouch"), 0);
    let [fine, damaged, emptied, withholding] = [0, 1, 2, 3].map(|at| world.providers[at].account);
    std::fs::remove_file(world.providers[1].largest_data()).unwrap();
    world.providers[2].shares().iter().for_each(|share| std::fs::remove_dir_all(share).unwrap());
    withholder.set(|what, _| if what.starts_with("GET /v1/shares") { Verdict::Status(403) } else { Verdict::Pass });

    let since = world.block();
    owner.run(MAINTAIN).fails(1, "providers are fine");
    world.audit_until(since + PERIOD, &[damaged, emptied]);
    let was_vouched = |provider| paid_rounds(&world, provider).iter().any(|(_, is_vouched)| *is_vouched);
    assert_eq!([fine, damaged, emptied, withholding].map(was_vouched), [true, false, false, false]);

    world.audit_until(since + 3 * PERIOD, &[damaged, emptied]);
    let slot = owner.slots().into_iter().find(|slot| account(slot) == emptied).unwrap();
    let deal = world.deals().into_iter().rfind(|deal| deal.provider == emptied).unwrap();
    assert!(amount(&slot["compensation"]) >= U256::from(deal.fee + deal.penalty), "{slot}");
}

#[test]
fn a_voucher_without_a_right_proof_or_signature_or_that_saves_nothing_is_not_sent() {
    let mut world = World::new(0);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    between_rounds(&world);
    let sent = world.nonce(&owner);
    let changes: [fn(&mut Value); 3] = [
        |answer| answer["proof"] = "0x00".into(),
        |answer| answer["signature"] = format!("0x{}1b", "11".repeat(64)).into(),
        |answer| answer["pay"] = "0x1".into(),
    ];
    for change in changes {
        tap.set(
            move |what, _| if what.starts_with("POST /v1/vouchers") { Verdict::edit(change) } else { Verdict::Pass },
        );
        owner.run(MAINTAIN).ok();
    }
    // An older provider has no such route.
    tap.set(|what, _| if what.starts_with("POST /v1/vouchers") { Verdict::Status(404) } else { Verdict::Pass });
    owner.run(MAINTAIN).ok();
    assert_eq!(world.nonce(&owner), sent);
    tap.clear();
    assert_eq!([vouched(&owner, ""), vouched(&owner, "")], [1, 0]);
    assert_eq!(world.nonce(&owner), sent + 1);

    world.providers[0].restart_in_place("--vouched-gas-percent 100");
    let greedy = world.user("other");
    let price = greedy.run("put home/config.json --total 1 --dry-run --json").ok().json()["price"].clone();
    assert_eq!(price["yearlyWatched"], Value::Null);
    greedy.run(&format!("vault create --total 1 --every {PERIOD}s --yes")).ok();
    between_rounds(&world);
    assert_eq!([vouched(&greedy, ""), vouched(&owner, "")], [0, 1], "the first deal keeps what was quoted");
}

#[test]
fn a_commit_starts_after_a_vouched_round_even_if_the_vouch_overtakes_it() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let other = world.twin(&owner, &world.url);
    // The next round opens after a commit's signatures would expire.
    let start = world.deals()[0].opens(1);
    world.audit_until(start + 5, &[]);

    let (node, (release, is_released)) = (Tap::new(&world.runtime, &world.url), tokio::sync::watch::channel(false));
    let (waits, is_waiting) = tokio::sync::watch::channel(false);
    node.set(move |_, request| match sends::<holdfast_chain::abi::IRevisableAudit::reviseCall>(request) {
        true => {
            waits.send_replace(true);
            Verdict::Until(is_released.clone())
        }
        false => Verdict::Pass,
    });
    owner.write("file", data(1000));
    std::thread::scope(|scope| {
        let put = scope.spawn(|| owner.run(&format!("put file --yes --rpc-url {}", node.url)));
        holdfast_testkit::wait_for("the commit", || is_waiting.borrow().then_some(()));
        assert_eq!(vouched(&other, ""), 1);
        release.send_replace(true);
        put.join().unwrap().ok();
    });
    assert_eq!(world.deals().pop().unwrap().start, start + 2 * PERIOD);
}

#[test]
fn a_home_from_the_card_knows_without_logs_that_vouching_has_added_no_file() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("removed", 1000, "--total 1");
    owner.run("rm removed").ok();
    owner.run(&format!("vault create --total 1 --every {PERIOD}s --yes")).ok();
    between_rounds(&world);
    let node = Tap::new(&world.runtime, &world.url);
    let (sent, has_vouched) = tokio::sync::watch::channel(false);
    node.set(move |_, request| {
        sent.send_modify(|sent| *sent |= sends::<vouchCall>(request));
        Verdict::As(Backend { logs_from: u64::MAX, admits_pruning: true, ..Backend::WHOLE })
    });
    world.twin(&owner, &node.url).run(MAINTAIN).ok();
    assert!(*has_vouched.borrow());
    world.twin(&owner, &node.url).run("ls").ok();

    owner.put_own("new", 1000, "--total 1");
    world.twin(&owner, &node.url).run("ls").fails(1, "logs");
}
