//! The life of a file under audit: leases, corruption, repair, renewal and removal.

use std::fs;

use holdfast_chain::abi::Terms;
use serde_json::{Value, json};

use crate::grid::{SERVERS, SHARES, Scene, grid};
use crate::support::{Tap, World, data, flip};

fn changes(report: &Value) -> Value {
    json!([report["added"], report["ended"]])
}

#[test]
fn audits_pass_whatever_happens_to_the_leases() {
    // Every audit samples all of a share this small.
    let scene = Scene::new(200_001);
    let Scene { world, owner, grid, capability, .. } = &scene;
    let files = || (0..SHARES).map(|number| fs::read(scene.share(number).1).unwrap()).collect::<Vec<_>>();
    let before = files();

    let report = scene.audit().ok().json();
    assert_eq!(changes(&report), json!([[0, 1, 2, 3], []]));
    assert_eq!(json!([report["kind"], report["size"], report["needed"]]), json!(["tahoe", 200_001, 2]));
    assert!((0..SHARES).all(|number| scene.deal(number).0 == scene.share(number).0));
    assert!(files() == before, "the share files were touched");
    let stored = world.providers.iter().flat_map(|provider| provider.shares()).collect::<Vec<_>>();
    assert!(stored.len() == SHARES && stored.iter().all(|share| !share.join("data").exists()), "only tags are kept");
    let deals = world.deals();
    world.pass(&deals);

    // A lease's expiry counts seconds, so one must go by for a renewal to change it.
    std::thread::sleep(std::time::Duration::from_secs(1));
    scene.check(&["--add-lease"]);
    assert!(files().iter().zip(&before).all(|(now, then)| now.len() == then.len() && now != then), "renewed");
    world.pass(&deals);

    grid.run(&grid.server(0), &["check", "--add-lease", capability]);
    assert!(files().iter().zip(&before).all(|(now, then)| now.len() == then.len() + 72 && now[11] == 2), "added");
    world.pass(&deals);
    assert!(owner.shares("file").iter().all(|share| share["recent"] == json!(["pass", "pass", "pass"])));

    assert_eq!(changes(&scene.audit().ok().json()), json!([[], []]));
    assert_eq!(world.all_deals().len(), SHARES, "a second run makes no deal");
    owner.run(&format!("tahoe {capability} --as other")).fails(1, "under audit as \"file\" already");
    assert!(owner.run("ls").ok().stdout.contains("4/4 ok, 2 needed"));
    owner.run("get file -o out").fails(1, "`tahoe get`");

    owner.run("renew file --for 1000s --yes").ok();
    assert!(owner.shares("file").iter().all(|share| share["deals"].as_array().unwrap().len() == 2));
    owner.run("rm file").ok();
    assert_eq!(world.deals().iter().filter(|deal| world.status(deal).ended).count(), 2 * SHARES);
    assert_eq!(owner.run("ls --json").ok().json(), json!([]));
    grid.get(capability, &owner.path("out"));
    assert!(owner.read("out") == data(200_001));
}

#[test]
fn tags_that_a_busy_provider_turns_away_are_sent_again() {
    let mut scene = Scene::without_providers(World::new(0), grid().client(), 200_007);
    let taps: [Tap; SERVERS] = std::array::from_fn(|_| Tap::new(&scene.world.runtime, ""));
    for (server, tap) in taps.iter().enumerate() {
        scene.add_provider(server, &format!("--url {}", tap.url));
        tap.point_at(&scene.world.providers[server].url);
        tap.turn_away_uploads(1);
    }
    assert_eq!(changes(&scene.audit().ok().json()), json!([[0, 1, 2, 3], []]));
}

#[test]
fn a_corrupt_share_pays_the_owner_and_is_followed_through_a_repair() {
    let scene = Scene::new(200_002);
    let Scene { world, owner, .. } = &scene;
    scene.audit().ok();
    let (server, path) = scene.share(1);
    let (_, victim) = scene.deal(1);
    let mut honest: Vec<Terms> = world.deals().into_iter().filter(|deal| *deal != victim).collect();

    flip(&path, 50_000);
    world.run_until(victim.deadline(0), &honest);
    assert_eq!(scene.check(&[])["results"]["healthy"], true, "Tahoe's plain check sees nothing");
    assert_eq!(scene.states(), ["ok", "failing", "ok", "ok"]);
    owner.run("status").fails(1, "`holdfast tahoe` again");
    owner.run("repair file").fails(1, "`tahoe check --verify --repair`");
    assert_eq!(owner.run("withdraw --json").ok().json()["amount"], (victim.fee + victim.penalty).to_string());

    // While the bad copy is all there is, its deal goes on paying the owner.
    assert_eq!(changes(&scene.audit().fails(1, "block 0 does not match").json()), json!([[], []]));

    // The operator deletes it, and the server takes no more of this file, so Tahoe rebuilds it elsewhere.
    fs::remove_file(&path).unwrap();
    let incoming = scene.bucket(server, "shares/incoming");
    fs::create_dir_all(incoming.parent().unwrap()).unwrap();
    fs::write(incoming, "").unwrap();
    assert_eq!(scene.check(&["--verify", "--repair"])["repair-successful"], true);

    assert_eq!(changes(&scene.audit().ok().json()), json!([[1], [1]]));
    let (new_server, moved) = scene.deal(1);
    assert!(new_server != server && scene.share_file(new_server, 1).exists());
    assert!(world.status(&victim).ended && moved.period == victim.period);
    honest.push(moved.clone());
    world.run_until(moved.deadline(0), &honest);
    assert_eq!(world.status(&moved).passes, 1);
    owner.run("status").ok();
    assert_eq!(changes(&scene.audit().ok().json()), json!([[], []]));
}

#[test]
fn only_a_providers_own_word_ends_a_deal() {
    let mut scene = Scene::new(200_003);
    scene.audit().ok();
    let (server, path) = scene.share(2);
    let (_, victim) = scene.deal(2);
    let honest: Vec<Terms> = scene.world.deals().into_iter().filter(|deal| *deal != victim).collect();

    // A share that is mended where it lies keeps its deal.
    flip(&path, 50_000);
    scene.world.run_until(victim.deadline(0), &honest);
    flip(&path, 50_000);
    assert_eq!(scene.states()[2], "failing");
    assert_eq!(changes(&scene.audit().ok().json()), json!([[], []]));

    scene.world.providers[(server + 1) % SERVERS].process.kill();
    fs::remove_file(path).unwrap();
    let ran = scene.audit().fails(1, "no good copy is under audit for shares [2]");
    assert_eq!(changes(&ran.json()), json!([[], [2]]));
    assert!(scene.world.status(&victim).ended && honest.iter().all(|deal| !scene.world.status(deal).ended));
}

#[test]
fn the_other_formats_pass_on_a_chain_with_only_portable_proofs() {
    let grid = grid();
    let mut world = World::anvil(&[]);
    world.deploy("--block-time 1s");
    // Shares of ten blocks, in two fetches, with layout 2 in container 1.
    let mut scene = Scene::without_providers(world, grid.server(0), 9_500_001);
    for number in 0..SHARES {
        let (_, path) = scene.share(number);
        let mut bytes = fs::read(&path).unwrap();
        assert_eq!((bytes[3], bytes[15]), (2, 2));
        bytes[3] = 1;
        fs::write(path, bytes).unwrap();
    }
    scene.add_providers();
    scene.owner.run(&format!("tahoe {} --every 200s --samples 20 --yes", scene.capability)).ok();
    assert_eq!(scene.world.deals().len(), SHARES);
    scene.world.pass(&scene.world.deals());
    scene.owner.run(&format!("status tahoe-{}", scene.storage_index)).ok();
}
