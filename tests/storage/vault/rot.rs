//! A provider that finds its own damage.

use super::owner_of_vault;
use crate::support::{World, flip};

#[test]
fn a_provider_whose_proof_fails_finds_the_share_keeps_serving_it_and_is_sent_only_that_one() {
    let mut world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 1 --total 2 --strikes 10");
    owner.put("large", 1_500_000, "");
    owner.put("small", 1000, "");
    let (damaged, provider) = (world.providers[1].largest_data(), world.providers[1].account);
    flip(&damaged, 1_400_000);
    world.open(&world.deals().into_iter().rfind(|deal| deal.provider == provider).unwrap());
    world.providers[1].wait_for_log("found a damaged share");
    world.providers[1].restart_as_before();

    // The other copy is damaged elsewhere, so a restore needs the good segments of both.
    let other = world.providers[0].largest_data();
    flip(&other, 0);
    owner.assert_restores("large", 1_500_000);
    flip(&other, 0);

    assert!(owner.run("repair --yes").ok().stderr.contains("it has lost a share"));
    // That share, and the catalog.
    assert_eq!(world.providers[1].process.output().matches("took a share").count(), 2);
    assert!(damaged.exists());
    world.providers[0].process.kill();
    owner.assert_restores("large", 1_500_000);
}

#[test]
fn a_share_that_its_operator_restores_is_no_longer_called_lacking() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 100_000, "");
    let (provider, deal) = (&world.providers[0], world.deals().pop().unwrap());
    flip(&provider.largest_data(), 0);
    let round = world.open(&deal);
    provider.wait_for_log("found a damaged share");

    flip(&provider.largest_data(), 0);
    world.await_pass(&deal, round);
    provider.wait_for_log("a damaged share is whole again");
    assert!(owner.run("repair --yes").ok().stdout.contains("nothing needs repair"));
}
