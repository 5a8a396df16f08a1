//! Servers that offer something other than the share.

use std::fs;

use serde_json::json;

use crate::grid::{SERVERS, SHARES, Scene, TERMS};
use crate::support::flip;

#[test]
fn a_server_with_wrong_bytes_gets_no_deal_and_the_others_do() {
    let scene = Scene::new(2_200_004);
    let Scene { world, owner, .. } = &scene;
    let [zero, one, two] = [0, 1, 2].map(|number| scene.share(number));
    let good = [&zero, &one, &two].map(|(_, path)| fs::read(path).unwrap());

    // A last block of zeros, which is cheaper to keep; a longer share, which earns more; and another share's bytes.
    let mut cheaper = good[0].clone();
    cheaper[1_060_000..1_100_000].fill(0);
    fs::write(&zero.1, cheaper).unwrap();
    fs::write(&one.1, [&good[1][..], &[0; 100_000]].concat()).unwrap();
    fs::write(&two.1, &good[0]).unwrap();

    let report = scene.audit().fails(1, "no good copy is under audit for shares [0, 1, 2]").json();
    let reasons = ["block 2 does not match", "does not fit its length", "not those of this share number"];
    for (number, (reason, (server, _))) in reasons.iter().zip([&zero, &one, &two]).enumerate() {
        let problem = report["problems"][number].as_str().unwrap();
        let culprit = world.providers[*server].account;
        assert!(problem.starts_with(&format!("share {number}: {culprit}")) && problem.contains(reason), "{problem}");
    }
    assert_eq!(scene.states(), ["missing", "missing", "missing", "ok"]);
    assert_eq!(world.all_deals().len(), 1, "no other deal was even negotiated");
    for provider in &world.providers {
        let taken = provider.process.output().matches("took a share").count();
        assert_eq!(taken, usize::from(provider.account == world.deals()[0].provider));
    }

    // Once their shares are mended, the servers get their deals.
    for ((_, path), bytes) in [&zero, &one, &two].into_iter().zip(&good) {
        fs::write(path, bytes).unwrap();
    }
    assert_eq!(owner.run(&format!("tahoe {} --yes --json", scene.capability)).ok().json()["added"], json!([0, 1, 2]));
    assert!(world.deals().iter().all(|deal| deal.period == 200), "later deals follow the file's terms");
}

#[test]
fn a_share_goes_to_its_next_holder_and_never_to_two() {
    let scene = Scene::new(200_005);
    let Scene { world, owner, capability, .. } = &scene;
    // Every server has every share. Of share 0, only the server that would be tried last has a good copy.
    for number in 0..SHARES {
        let bytes = fs::read(scene.share(number).1).unwrap();
        (0..SERVERS).for_each(|server| fs::write(scene.share_file(server, number), &bytes).unwrap());
    }
    for (server, lacks) in [(0, 1), (1, 2)] {
        flip(&scene.share_file(server, 0), 1000);
        fs::remove_file(scene.share_file(server, lacks)).unwrap();
    }

    owner.run(&format!("tahoe {capability} --provider http://127.0.0.1:1")).fails(2, "does not list");
    owner.run(&format!("tahoe {capability} {TERMS} --max-cost 1wei")).fails(1, "none of it was paid");
    let report = scene.audit().fails(1, "wrong bytes").json();
    assert_eq!((report["added"].clone(), report["problems"].as_array().unwrap().len()), (json!([0, 1, 2, 3]), 2));
    assert_eq!((world.all_deals().len(), scene.deal(0).0), (SHARES, 2));
    scene.audit().ok();

    // Another owner who names one provider deals with no other.
    let only = world.providers[2].account;
    let report = world.user("second").run(&format!("tahoe {capability} {TERMS} --provider {only}")).ok().json();
    assert!(report["shares"].as_array().unwrap().iter().all(|it| it["provider"] == format!("{only:#x}")));
}
