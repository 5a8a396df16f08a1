//! Providers that are gone, slow, lying or forgetful.

use alloy::primitives::U256;

use crate::support::{Tap, Verdict, World, flip};

#[test]
fn three_of_ten_survives_seven_losses_and_explains_eight() {
    let mut world = World::new(10);
    let owner = world.user("owner");
    let file = owner.put_own("file", 2_000_000, "");
    for share in 0..7 {
        world.holder(&file["shares"][share]).process.kill();
    }
    owner.assert_restores("file", 2_000_000);

    world.holder(&file["shares"][8]).process.kill();
    let said = owner.run("get file -o out/partial").fails(1, "3 good shares are needed at byte 0, and only 2").stderr;
    assert!(said.contains("share 8:") && said.contains("cannot be reached") && !said.contains("share 9:"), "{said}");
    assert_eq!(owner.path("out").read_dir().unwrap().count(), 0);
}

#[test]
fn every_share_may_be_damaged_in_a_different_place() {
    let mut world = World::new(4);
    let owner = world.user("owner");
    let file = owner.put_own("file", 2_000_000, "--needed 3 --total 4");
    for share in 0..4 {
        flip(&world.holder(&file["shares"][share]).data(), share * 20_000);
    }
    let last = world.holder(&file["shares"][3]).data();
    std::fs::File::options().write(true).open(last).unwrap().set_len(600_000).unwrap();
    assert!(owner.assert_restores("file", 2_000_000).stderr.contains("damaged"));

    // Two in one segment are one too many.
    flip(&world.holder(&file["shares"][1]).data(), 5);
    owner.run("get file -o restored --force").fails(1, "only 2");
    assert!(owner.read("restored") == crate::support::data(2_000_000), "a failed get harmed the existing output");
}

#[test]
fn get_works_around_a_hanging_and_a_lying_provider() {
    let mut world = World::new(0);
    let mut taps = Vec::new();
    for _ in 0..3 {
        let tap = Tap::new(&world.runtime, "");
        tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
        taps.push(tap);
    }
    let owner = world.user("owner");
    let file = owner.put_own("file", 1_200_000, "--needed 1 --total 3");
    let tap = |share: usize| taps.iter().find(|tap| file["shares"][share]["url"] == tap.url).unwrap();
    tap(0).set(|_, _| Verdict::Hang);
    tap(1).set(|_, _| Verdict::Answer(vec![7; 2_000_000]));

    let said = owner.assert_restores("file", 1_200_000).stderr;
    assert!(said.contains("share 1") && !said.contains("stopped answering"), "it waited for a time-out: {said}");
}

#[test]
fn a_lost_share_pays_the_owner_and_is_repaired() {
    let mut world = World::new(4);
    let owner = world.user("owner");
    let file = owner.put_own("file", 300_000, "--needed 2 --total 3 --every 1min --for 1h");
    let mut deals = world.deals();
    world.pass(&deals);
    assert!(owner.run("status").ok().stdout.contains('✓'));

    let loser = world.holder(&file["shares"][0]);
    std::fs::remove_file(loser.data()).unwrap();
    let account = loser.account;
    let lost = deals.remove(deals.iter().position(|deal| deal.provider == account).unwrap());
    world.run_until(lost.opens(1), &deals);
    world.holder(&file["shares"][0]).wait_for_log("restore it before the deadline");
    world.run_until(lost.deadline(1), &deals);

    let status = owner.run("status").fails(1, "holdfast repair").stdout;
    assert!(status.contains("failing") && status.contains("✓✗") && status.contains("yours to collect"), "{status}");
    let due = U256::from(lost.fee + lost.penalty);
    assert_eq!(owner.run("status --json").json()["withdrawable"], due.to_string());
    let payee = alloy::primitives::Address::repeat_byte(0x11);
    assert_eq!(owner.run(&format!("withdraw --json --to {payee}")).ok().json()["amount"], due.to_string());
    assert_eq!(world.balance(payee), due);

    assert!(owner.run("repair").ok().stdout.contains("1 share rebuilt"));
    assert!(world.status(&lost).ended);
    deals.push(world.deals().pop().unwrap());
    world.run_until(deals[2].opens(1), &deals);
    let shares = owner.shares("file");
    assert!(shares.iter().all(|share| share["state"] == "ok" && share["misses"] == 0), "{shares:?}");
    assert!(shares[0]["provider"] != file["shares"][0]["provider"] && shares[0]["passes"] == 2);
    assert!(owner.run("status").ok().stdout.contains("3 of 3") && owner.run("repair").ok().stdout.contains("nothing"));

    world.holder(&shares[1]).process.kill();
    owner.assert_restores("file", 300_000);

    // The provider that missed now ranks last.
    let other = owner.put_own("other", 10, "--needed 1 --total 2");
    assert!((0..2).all(|share| world.holder(&other["shares"][share]).account != account));
}

#[test]
fn repair_can_verify_what_audits_have_not_seen_and_says_when_it_has_nowhere_to_go() {
    let mut world = World::new(2);
    let owner = world.user("owner");
    let file = owner.put_own("file", 50_000, "--needed 1 --total 2");
    flip(&world.holder(&file["shares"][1]).data(), 40_000);
    assert!(owner.run("repair file").ok().stdout.contains("nothing"));
    world.holder(&file["shares"][1]).process.kill();
    owner.run("repair file --verify").fails(1, "rebuilt 0 of the 1");

    // With no other provider, the one that failed takes the share again.
    world.holder(&file["shares"][1]).restart("");
    assert_eq!(owner.run("repair file --verify --json").ok().json()["files"][0]["rebuilt"], serde_json::json!([1]));
    world.holder(&file["shares"][0]).process.kill();
    owner.assert_restores("file", 50_000);
}

#[test]
fn a_long_get_outlasts_an_outage() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let owner = world.user("owner");
    owner.put_own("file", 4_300_000, "--total 1");
    // The ninth stripe is asked for only once the first has come.
    let mut requests = 0;
    tap.set(move |_, _| {
        requests += 1;
        if (9..14).contains(&requests) { Verdict::Status(503) } else { Verdict::Pass }
    });
    owner.assert_restores("file", 4_300_000);
}
