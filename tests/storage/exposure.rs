//! What a provider can lose to an owner who is out for its money.

use holdfast_chain::abi::{IAudit, Terms};
use holdfast_testkit::Process;
use serde_json::json;

use crate::support::{ByHand, Home, World, data};

const ETHER: u128 = 10_u128.pow(18);

/// An owner that has uploaded a share to the first provider, and terms that it takes.
fn customer(world: &World) -> (ByHand<'_>, Terms) {
    let (owner, share) = (ByHand::new(world), ByHand::tag(data(50_000), 256));
    assert_eq!(owner.upload(&world.providers[0], &share), 201);
    let terms = owner.terms(&world.providers[0], &share, 300);
    (owner, terms)
}

/// Makes a deal like `terms` if the provider agrees, and otherwise returns why not.
fn try_deal(world: &World, owner: &ByHand, terms: &Terms) -> Result<Terms, String> {
    let terms = Terms { salt: rand::random::<[u8; 32]>().into(), ..terms.clone() };
    owner.negotiate(&terms);
    match owner.ask_ack(&world.providers[0], &terms) {
        (204, _) => owner.fund(&world.providers[0], &terms),
        (_, why) => return Err(why),
    }
    Ok(terms)
}

#[test]
fn short_windows_need_chain_31337_or_the_operators_word() {
    let mut world = World::on_devnet("--chain-id 777");
    world.add_provider("");
    let owner = world.user("owner");
    owner.write("file", "text");
    owner.run("put file --own-deals --total 1 --every 30s --yes").fails(1, "window of at least 10m");
    world.providers[0].restart("--min-window 30s");
    owner.run("put file --own-deals --total 1 --every 30s --yes").ok();

    World::on_devnet("--chain-id 777 --providers 1").user("owner").put_own("file", 10, "--total 1 --every 30s");
}

#[test]
fn the_penalties_of_one_window_stay_far_below_the_cost_of_filling_its_blocks() {
    let world = World::new(1);
    let ((first, one), (second, other)) = (customer(&world), customer(&world));
    let greedy = |terms| Terms { window: 4, penalty: ETHER / 250, ..terms };
    let owners = [(first, greedy(one)), (second, greedy(other))];
    let answers: Vec<_> = owners.iter().cycle().take(30).map(|(owner, terms)| try_deal(&world, owner, terms)).collect();

    let at_stake: u128 = answers.iter().flatten().map(|deal| deal.penalty).sum();
    let to_fill = 4 * 30_000_000 * world.runtime.block_on(world.contract().gas_price()).unwrap();
    assert!(at_stake > 0 && at_stake < to_fill / 2, "{at_stake} against {to_fill}");
    assert!(answers[29].as_ref().unwrap_err().contains("keep its proofs out of blocks"));
}

#[test]
fn one_owner_locks_under_half_of_the_funds_or_the_part_that_is_set() {
    for (flags, percent) in [("", 50), ("--max-owner-percent 20%", 20)] {
        let mut world = World::new(0);
        let account = world.add_provider(flags).account;
        world.rpc("anvil_setBalance", json!([account, format!("{:#x}", 100 * ETHER)]));
        let (owner, terms) = customer(&world);
        // Each locks 9 ether for the fee of one round.
        let terms = Terms { rounds: 9000, strikes: 9000, fee: ETHER / 1000, ..terms };
        let mut locked = 0;
        let refusal = loop {
            match try_deal(&world, &owner, &terms) {
                Ok(terms) => owner.send(&IAudit::endCall { terms }),
                Err(why) => break why,
            }
            locked += 9;
        };
        assert!(locked < percent && locked + 9 >= percent, "{locked}: {refusal}");

        let (other, theirs) = customer(&world);
        try_deal(&world, &other, &theirs).unwrap();
    }
}

#[test]
fn ordinary_choices_are_within_those_limits() {
    let world = World::new(1);
    let owner = world.user("owner");
    for (name, flags) in [("a", ""), ("b", "--strikes 365"), ("c", "--every 1mo")] {
        owner.put_own(name, 1000, &format!("--total 1 {flags}"));
    }
    owner.run("renew c --for 1y").ok();
    let deals = world.deals();
    assert!(deals[2].start < 2 * 86_400);
    assert_eq!(deals[3].start, deals[2].opens(deals[2].rounds));
}

#[test]
fn a_long_period_buys_no_unpaid_years_before_the_start() {
    const YEAR: u64 = 365 * 86_400;
    let world = World::new(1);
    let (owner, terms) = customer(&world);
    let terms = Terms { period: 2 * YEAR, rounds: 1, strikes: 1, ..terms };
    assert!(
        try_deal(&world, &owner, &Terms { start: 4 * YEAR, ..terms.clone() }).unwrap_err().contains("too far ahead")
    );
    try_deal(&world, &owner, &Terms { start: 86_400, ..terms }).unwrap();
}

#[test]
fn a_full_provider_still_renews() {
    let world = World::new(1);
    let (owner, terms) = customer(&world);
    let terms = Terms { window: 4, samples: 1000, ..terms };
    let refusal = std::iter::repeat_with(|| try_deal(&world, &owner, &terms)).find_map(Result::err).unwrap();
    assert!(refusal.contains("would not all fit"), "{refusal}");
    try_deal(&world, &owner, &Terms { start: terms.opens(terms.rounds), ..terms }).unwrap();
}

#[test]
fn a_restart_keeps_the_settings_and_prints_them() {
    let mut world = World::new(0);
    let account = world.add_provider("--price 0.001ether --grace 2d --capacity 1TiB").account;
    let price = |world: &World| world.runtime.block_on(world.contract().listing(account)).unwrap().unwrap().price;
    let restart = |world: &mut World, flags: &str| {
        world.providers[0].restart(flags);
        world.providers[0].process.output().split_whitespace().collect::<Vec<_>>().join(" ")
    };

    let said = restart(&mut world, "--grace 3d");
    assert_eq!(price(&world), ETHER / 1000);
    assert!(["--price 0.001 ether", "--capacity 1.00 TiB", "--grace 3d"].iter().all(|it| said.contains(it)), "{said}");

    // A home from before settings were remembered has its price in the directory.
    std::fs::remove_file(world.providers[0].home.path("home/provider.json")).unwrap();
    restart(&mut world, "");
    assert_eq!(price(&world), ETHER / 1000);
    assert!(restart(&mut world, "--reset").contains("--grace 30d"));
    assert_eq!(price(&world), ETHER / 200_000);

    world.providers[0].process.kill();
    let home = Home::at(world.providers[0].home.folder.clone());
    let line =
        Process::spawn(&mut home.command("provider serve --json --listen 0", &[])).wait_for_line("\"settings\":");
    assert!(line.contains("\"price\":\"5000000000000\""), "{line}");
}
