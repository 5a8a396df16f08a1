//! `holdfast bill` agrees with the account to the wei, and says when it cannot.

use alloy::primitives::{Address, U256};
use holdfast_chain::abi::{Status, Terms};
use serde_json::{Value, json};

use crate::support::{Backend, ByHand, Home, Tap, Verdict, World, compile};

const PERIOD: u64 = 200;
const TERMS: &str = "--every 200s --for 4000s --samples 10";

fn amount(value: &Value) -> U256 {
    value.as_str().unwrap().parse().unwrap()
}

fn balance(world: &World, owner: &Home) -> U256 {
    world.runtime.block_on(world.contract().balance(owner.account())).unwrap()
}

/// Lets so many `periods` pass, and goes on until the next few blocks can neither open a round nor close a window.
/// Nothing is then decided while a test compares figures.
pub fn audit_and_come_to_rest(world: &World, periods: u64, absent: &[Address]) {
    const MARGIN: u64 = 15;
    world.audit_until(world.block() + periods * PERIOD, absent);
    let is_near = |(terms, status): &(Terms, Status)| {
        let is_absent = absent.contains(&terms.provider);
        let next = if is_absent { terms.deadline(status.round) } else { terms.opens(status.round) };
        status.is_live() && next < world.block() + MARGIN
    };
    while world.all_deals().iter().any(is_near) {
        world.audit_until(world.block() + MARGIN, absent);
    }
}

/// Holds the bill against the chain's own figures, for an `owner` who began with the balance `before`, and returns it.
#[track_caller]
fn checked_bill(world: &World, owner: &Home, before: U256) -> Value {
    let bill = owner.run("bill --json").ok().json();
    assert_eq!((&bill["agrees"], &bill["gaps"]), (&json!(true), &json!([])), "{bill}");
    let total = |field: &str| amount(&bill["total"][field]);
    let fees = total("storage") + total("providerGas");
    assert_eq!(fees, world.providers.iter().map(|it| world.earned_by(it.account)).sum::<U256>());
    assert_eq!(total("ownGas"), world.gas_paid_by(owner.account()));

    let status = owner.run("status --json").json();
    assert_eq!([&bill["locked"], &bill["withdrawable"]], [&status["funds"]["locked"], &status["withdrawable"]]);
    let gas = if bill["token"].is_null() { total("ownGas") } else { U256::ZERO };
    let held = balance(world, owner);
    assert_eq!(before + total("withdrawn"), held + total("paidIn") + gas);
    assert_eq!(
        before + total("penalties"),
        held + fees + gas + amount(&bill["locked"]) + amount(&bill["withdrawable"])
    );
    for field in ["storage", "providerGas", "ownGas", "compensation", "refunds"] {
        assert_eq!(bill["months"].as_array().unwrap().iter().map(|it| amount(&it[field])).sum::<U256>(), total(field));
    }
    bill
}

#[test]
fn the_bill_agrees_with_the_account_in_ether_and_in_a_token_and_says_when_logs_are_missing() {
    let mut world = World::new(2);
    let owner = world.user("payer");
    let before = balance(&world, &owner);
    assert!(owner.run("bill").ok().stdout.starts_with("nothing has been spent"));

    owner.put("kept", 200_000, &format!("--needed 1 --total 2 {TERMS}"));
    owner.put_own("removed", 1000, &format!("--total 1 {TERMS}"));
    audit_and_come_to_rest(&world, 2, &[]);
    checked_bill(&world, &owner, before);

    world.rpc("evm_increaseTime", json!([32 * 86_400]));
    let second_month = world.block() + 1;
    owner.put("later", 1000, "");
    owner.run("rm removed").ok();
    // Some rounds are left to the chain, so a night may vouch for none.
    let has_vouched = (0..8).any(|_| {
        audit_and_come_to_rest(&world, 1, &[]);
        owner.run("maintain --keep-for 400s --max-cost 0.5ether");
        owner.slots().iter().any(|slot| slot["vouched"] != 0)
    });
    assert!(has_vouched);
    let absent = [world.providers[1].account];
    world.providers[1].process.kill();
    audit_and_come_to_rest(&world, 3, &absent);

    // The misses count before anyone has booked them, and the same afterwards.
    let unbooked = checked_bill(&world, &owner, before);
    owner.run("withdraw").ok();
    let bill = checked_bill(&world, &owner, before);
    assert_eq!(
        (&bill["total"]["compensation"], &bill["withdrawable"]),
        (&unbooked["total"]["compensation"], &json!("0"))
    );
    assert!(bill["total"].as_object().unwrap().values().all(|it| it != "0"), "{bill}");
    assert!(bill["lastsSeconds"].as_u64() > Some(0));
    one_month_can_be_asked_for_and_goes_into_a_spreadsheet(&owner, &bill);
    a_node_without_some_logs_is_noticed(&world, &owner, second_month, &bill);

    let transfer = alloy::rpc::types::TransactionRequest::default().to(absent[0]);
    world.runtime.block_on(ByHand::with_secret_of(&world, &owner).sender.send(transfer)).unwrap();
    assert!(owner.run("bill").ok().stdout.contains("no log of 1 transaction of this account"));

    world.providers[0].process.kill();
    let token = world.runtime.block_on(ByHand::new(&world).sender.create(compile("Token"))).unwrap();
    world.deploy(&format!("--token {token} --block-time 1s"));
    world.add_provider("--price 0.02TST --ether-price 3000TST");
    let owner = world.user("payer-in-token");
    world.mint(token, &owner);
    let before = balance(&world, &owner);
    owner.put("kept", 1000, &format!("--total 1 {TERMS}"));
    audit_and_come_to_rest(&world, 2, &[]);
    assert_ne!(checked_bill(&world, &owner, before)["total"]["storage"], "0");
    assert!(owner.run("bill --csv").ok().stdout.ends_with(",TST,yes\n"));
}

fn one_month_can_be_asked_for_and_goes_into_a_spreadsheet(owner: &Home, bill: &Value) {
    let months = bill["months"].as_array().unwrap();
    let last = months.last().unwrap();
    let month = last["month"].as_str().unwrap();
    let since = owner.run(&format!("bill --json --since {month}")).ok().json();
    assert!(months.len() > 1);
    assert_eq!((&since["months"], &since["ever"]), (&json!([last]), &bill["total"]));

    let csv = owner.run(&format!("bill --csv --since {month}")).ok().stdout;
    let [heading, line] =
        csv.lines().map(|line| line.split(',').collect()).collect::<Vec<Vec<_>>>().try_into().unwrap();
    assert_eq!((heading.len(), line[..2].join("-").as_str()), (line.len(), month));
    assert_eq!(alloy::primitives::utils::parse_ether(line[2]).unwrap(), amount(&last["storage"]));

    let text = owner.run("bill").ok().stdout;
    assert!(
        [month, "PROVIDERS' GAS", "the balance lasts", "agrees exactly"].iter().all(|it| text.contains(it)),
        "{text}"
    );
    owner.run("bill --csv --json").fails(2, "either --csv or --json");
    owner.run("bill --since March").fails(2, "a month such as 2027-03");
}

fn a_node_without_some_logs_is_noticed(world: &World, owner: &Home, logs_from: u64, whole: &Value) {
    let node = Tap::new(&world.runtime, &world.url);
    let line = format!("bill --rpc-url {}", node.url);
    for admits_pruning in [true, false] {
        node.set(move |_, _| Verdict::As(Backend { logs_from, admits_pruning, ..Backend::WHOLE }));
        let bill = owner.run(&format!("{line} --json")).fails(1, "missing").json();
        assert_eq!((&bill["agrees"], &bill["locked"]), (&json!(false), &whole["locked"]));
    }
    // This one has all logs, and leaves the proofs out of its answers.
    let pass = json!(<holdfast_chain::abi::IAudit::Pass as alloy::sol_types::SolEvent>::SIGNATURE_HASH);
    node.set(move |_, request| {
        let pass = pass.clone();
        let without_proofs = move |answer: &mut Value| {
            answer["result"].as_array_mut().into_iter().for_each(|logs| logs.retain(|log| log["topics"][0] != pass))
        };
        if request["method"] == "eth_getLogs" { Verdict::edit(without_proofs) } else { Verdict::Pass }
    });
    owner.run(&line).fails(1, "do not add up").fails(1, "a node that keeps all logs");
}
