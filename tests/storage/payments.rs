//! An owner pays once, and no more than it agreed to.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::abi::{IAudit, State, Terms};
use holdfast_testkit::{Process, wait_for};
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::support::{Backend, ByHand, Home, Tap, Verdict, World, data, flip, number, sends};

fn is_deposit(request: &Value) -> bool {
    sends::<IAudit::freezeCall>(request)
}

/// Runs `line`, and kills it when its last deposit is mined and it has not heard so.
fn kill_after_deposits(world: &World, owner: &Home, line: &str, deposits: usize) {
    let (tap, before, mut sent) = (Tap::new(&world.runtime, &world.url), world.deals().len(), 0);
    tap.set(move |_, request| {
        let verdict = if sent == deposits { Verdict::Hang } else { Verdict::Pass };
        sent += usize::from(sent < deposits && is_deposit(request));
        verdict
    });
    let mut command = Process::spawn(&mut owner.command(&format!("{line} --rpc-url {}", tap.url), &[]));
    wait_for("the deposits", || (world.deals().len() == before + deposits).then_some(()));
    command.kill();
}

fn rounds(world: &World) -> Vec<u32> {
    world.deals().iter().map(|deal| deal.rounds).collect()
}

#[test]
fn a_killed_renewal_is_finished_and_a_completed_one_is_added_to() {
    let world = World::new(2);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 2 --every 1h --for 31h");
    kill_after_deposits(&world, &owner, "renew file --for 30h", 2);

    owner.run("renew file --for 30h").ok();
    assert_eq!(rounds(&world), [31, 31, 30, 30]);
    owner.run("renew file --for 30h").ok();
    assert_eq!(rounds(&world), [31, 31, 30, 30, 30, 30]);
}

#[test]
fn a_renewal_that_fails_after_paying_says_what_it_paid() {
    let world = World::new(1);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    owner.put_own("file", 1000, "--total 1 --every 1h --for 31h");
    let mut paid = false;
    tap.set(move |what, request| {
        paid |= is_deposit(request);
        if paid && what == "eth_call" { Verdict::RpcCode(-32000, "out of order") } else { Verdict::Pass }
    });
    let failed =
        owner.run(&format!("renew file --for 30h --json --rpc-url {}", tap.url)).fails(1, "this command deposited");
    assert_eq!(failed.json()["paid"], world.deals()[1].owner_deposit().to_string());

    owner.run("renew file --for 30h").ok();
    assert_eq!(rounds(&world), [31, 30]);
}

#[test]
fn an_expired_file_whose_renewal_runs_out_of_ether_gets_one_term() {
    let world = World::new(2);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    owner.put_own("file", 1000, "--total 2 --every 10min --for 10min");
    world.pass(&world.deals());
    let mut deposits = 0;
    tap.set(move |_, request| {
        deposits += u32::from(is_deposit(request));
        let broke = is_deposit(request) && deposits > 1;
        // As Besu words it.
        if broke { Verdict::RpcCode(-32004, "Upfront cost exceeds account balance") } else { Verdict::Pass }
    });
    let failed = owner.run(&format!("renew file --for 100min --rpc-url {}", tap.url));

    owner.run("renew file --for 100min").ok();
    assert_eq!(rounds(&world), [1, 1, 10, 10]);
    failed.fails(1, "send it more ether").fails(1, "in 1 deal;");
}

#[test]
fn a_killed_put_that_is_run_again_on_a_lagging_node_pays_nothing_more() {
    // Behind a load balancer, some kinds of request may reach a backend that is up to date.
    let everything: fn(&str) -> bool = |_| true;
    for lags in [everything, |what| !what.contains("Transaction") && what != "eth_estimateGas"] {
        let world = World::new(3);
        let (owner, node) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
        owner.write("file", data(1000));
        kill_after_deposits(&world, &owner, "put file --own-deals --total 3 --yes", 3);

        node.set(
            move |what, _| if lags(what) { Verdict::As(Backend { lag: 3, ..Backend::WHOLE }) } else { Verdict::Pass },
        );
        let mut put = Process::spawn(
            &mut owner.command(&format!("put file --own-deals --total 3 --yes --rpc-url {}", node.url), &[]),
        );
        // Time to go wrong, before the chain moves on and the node with it.
        std::thread::sleep(Duration::from_secs(5));
        world.rpc("evm_setIntervalMining", json!([1]));
        assert!(put.wait().success(), "{}", put.output());
        assert_eq!(world.deals().len(), 3);
        owner.assert_restores("file", 1000);
    }
}

#[test]
fn status_shows_and_repair_ends_deals_that_were_bought_twice() {
    let world = World::new(2);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 2 --needed 1");
    let (twin, first) = (ByHand::with_secret_of(&world, &owner), world.logged_deals());
    for deal in &first {
        let terms = Terms { salt: rand::random::<[u8; 32]>().into(), ..deal.terms.clone() };
        twin.send(&IAudit::negotiateCall { terms: terms.clone(), memo: deal.memo.clone() });
        twin.fund(world.providers.iter().find(|it| it.account == terms.provider).unwrap(), &terms);
    }
    owner.run("status").fails(1, "2 surplus deals");

    assert!(owner.run("repair").ok().stderr.contains("ending 2 surplus deals"));
    let running: Vec<_> = world.all_deals().into_iter().filter(|(_, status)| !status.ended).collect();
    assert!(running.len() == 2 && running[0].0.provider != running[1].0.provider);
    owner.run("status").ok();
}

#[test]
fn one_budget_covers_all_the_files_of_a_repair() {
    let mut world = World::new(3);
    let owner = world.user("owner");
    // So that the base fee has stopped falling.
    world.mine(200);
    for name in ["a", "b"] {
        let before: Vec<_> = world.providers.iter().flat_map(|provider| provider.shares()).collect();
        let file = owner.put_own(name, 1000, "--total 2 --needed 1");
        let share = world.holder(&file["shares"][0]).shares().into_iter().find(|share| !before.contains(share));
        flip(&share.unwrap().join("data"), 5);
    }
    let budget = world.deals()[0].owner_deposit() * U256::from(3) / U256::from(2);

    owner.run(&format!("repair --verify --max-cost {budget}wei")).fails(1, "more than --max-cost");
    let spent: U256 = world.deals()[4..].iter().map(Terms::owner_deposit).sum();
    assert!(!spent.is_zero() && spent <= budget);
}

/// One provider, whose quotes about `subject` have the `part` of their fee multiplied by 2.9.
fn with_inflated_quotes(subject: &'static str, part: &'static str) -> (World, Tap) {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {} --price 1ether", tap.url)).url);
    tap.set(move |_, request| match request["subject"].get(subject) {
        Some(_) => {
            Verdict::edit(move |quote| quote[part] = format!("{:#x}", number(&quote[part]).unwrap() / 10 * 29).into())
        }
        None => Verdict::Pass,
    });
    (world, tap)
}

#[test]
fn every_quote_is_held_to_the_listed_price() {
    for subject in ["new", "share"] {
        let (world, _tap) = with_inflated_quotes(subject, "storageFee");
        let owner = world.user("owner");
        owner.write("file", data(1000));
        owner.run("put file --own-deals --total 1 --yes").fails(1, "more than its listed price");
        assert!(world.all_deals().is_empty());
    }
}

#[test]
fn a_second_quote_gets_no_more_for_gas_while_gas_costs_the_same() {
    let (world, tap) = with_inflated_quotes("share", "gasFee");
    let owner = world.user("owner");
    owner.put_own("inflated", 1000, "--total 1");
    tap.clear();
    owner.put_own("honest", 1000, "--total 1");
    // The base fee falls a little between the two.
    let [inflated, honest] = world.deals().try_into().unwrap();
    assert!(inflated.fee < honest.fee * 3 / 2, "{} against {}", inflated.fee, honest.fee);
}

#[test]
fn a_script_pays_over_twice_the_last_fee_only_if_it_says_so() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 1 --for 10d");
    // A day of this share then costs 0.0065 ether, and its gas under 0.001.
    world.providers[0].restart("--price 200000ether");

    owner.run("renew file --for 10d").fails(1, "more than twice the last fee");
    assert_eq!(world.deals().len(), 1);
    owner.run("renew file --for 10d --max-cost 1ether").ok();
    assert!(world.deals()[1].fee > 2 * world.deals()[0].fee);
}

#[test]
fn money_in_a_removed_files_renewals_is_shown_until_it_returns() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 1 --every 1min --for 5min");
    for line in ["renew file --for 5min", "renew file --for 5min", "rm file"] {
        owner.run(line).ok();
    }
    let deals = world.deals();
    for line in ["status", "withdraw"] {
        let said = owner.run(line).ok().stdout;
        assert!(said.contains("is locked in deals") && said.contains("returns in parts"), "{said}");
    }
    let status = owner.run("status --json").json();
    let funds = &status["funds"];
    assert_eq!(funds["locked"], deals.iter().map(Terms::owner_deposit).sum::<U256>().to_string());
    assert_eq!(funds["balance"], world.balance(deals[0].owner).to_string());
    let refund = |deal: &Terms| json!({ "amount": (4 * deal.fee).to_string(), "dueInSeconds": deal.deadline(0) + 1 - world.block() });
    assert_eq!(funds["refunds"], deals.iter().map(refund).collect::<Value>());
}

/// Two homes with one secret. The first stores `a` and is held just as it pays, while the second stores `b`.
fn race(a: &str, b: &str) -> (World, Home, Process) {
    let world = World::new(2);
    let (first, tap) = (world.user("first"), Tap::new(&world.runtime, &world.url));
    let second = world.twin(&first, &world.url);
    let ((open, gate), (arrive, arrived)) = (watch::channel(false), watch::channel(false));
    tap.set(move |_, request| {
        if !is_deposit(request) {
            return Verdict::Pass;
        }
        arrive.send_replace(true);
        Verdict::Until(gate.clone())
    });
    first.write(a, data(1000));
    let held =
        Process::spawn(&mut first.command(&format!("put {a} --own-deals --total 2 --yes --rpc-url {}", tap.url), &[]));
    wait_for("the first deposit", || (*arrived.borrow()).then_some(()));
    second.put_own(b, 2000, "--total 2");
    open.send_replace(true);
    (world, first, held)
}

#[test]
fn of_two_homes_that_store_one_name_only_one_succeeds() {
    let (world, home, mut held) = race("file", "file");
    assert!(!held.wait().success() && held.output().contains("stored already"), "{}", held.output());
    assert_eq!(world.deals().len(), 2);
    assert!(world.all_deals().iter().all(|(_, status)| !status.is_pending()));
    home.assert_restores("file", 2000);
}

#[test]
fn two_homes_that_store_different_names_leave_each_other_alone() {
    let (world, home, mut held) = race("a", "b");
    assert!(held.wait().success(), "{}", held.output());
    assert_eq!(world.all_deals().iter().map(|(_, status)| status.state).collect::<Vec<_>>(), [State::AUDIT; 4]);
    home.assert_restores("a", 1000);
    home.assert_restores("b", 2000);
}

#[test]
fn a_provider_that_freezes_before_its_ack_is_named_and_replaced() {
    let mut world = World::new(0);
    world.add_provider("--price 3000ether");
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--price 0 --url {}", tap.url)).url);
    tap.set(|what, _| if what == "POST /v1/deals" { Verdict::Hang } else { Verdict::Pass });
    let owner = world.user("owner");
    owner.write("file", data(200_000));

    let mut put = Process::spawn(&mut owner.command("put file --own-deals --total 1 --yes", &[]));
    assert!(put.wait_for_line("waiting for").starts_with(&tap.url));
    assert!(put.wait().success() && put.output().contains("it stopped answering"), "{}", put.output());
    assert_eq!(world.deals()[0].provider, world.providers[0].account);
}

#[test]
fn a_put_whose_deals_have_run_out_since_it_was_killed_does_not_say_stored() {
    let world = World::new(1);
    let (owner, line) = (world.user("owner"), "put file --own-deals --total 1 --every 1min --for 1min --yes");
    owner.write("file", data(1000));
    kill_after_deposits(&world, &owner, line, 1);
    world.pass(&world.deals());
    owner.run(line).fails(1, "stored already");
}

#[test]
fn a_killed_audit_in_place_is_finished() {
    let mut world = World::new(0);
    world.add_auditing_provider(".", "").home.write("file", data(1000));
    let owner = world.user("owner");
    owner.write("file", data(1000));
    kill_after_deposits(&world, &owner, "audit file --yes", 1);
    owner.run("audit file --yes").ok();
    assert_eq!(world.deals().len(), 1);
}

#[test]
fn a_withdrawal_whose_receipt_never_comes_is_reported_all_the_same() {
    let world = World::new(1);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    owner.put_own("file", 1000, "--total 1 --every 1min --for 5min");
    owner.run("rm file").ok();
    world.pass(&world.deals());
    tap.set(|what, _| match what {
        "eth_getTransactionReceipt" => Verdict::edit(|answer| answer["result"] = Value::Null),
        _ => Verdict::Pass,
    });
    let withdrawn = owner.run(&format!("withdraw --json --rpc-url {}", tap.url)).ok().json();
    assert_eq!(withdrawn["amount"], (4 * world.deals()[0].fee).to_string());
}
