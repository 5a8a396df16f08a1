//! What is put comes back the same.

use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Ran, World, data};

const CHUNK: usize = 31 * 256;
const SEGMENT: usize = 16 << 10;
const BLOCK: usize = 512 << 10;

/// Sizes at each edge of a file in `needed` parts. A share is a multiple of 64 bytes, plus 16 for each segment.
fn sizes(needed: usize) -> Vec<usize> {
    let edges = [(CHUNK - 64) * needed, SEGMENT * needed, BLOCK * needed];
    [0, 1, 31, 32].into_iter().chain(edges.into_iter().flat_map(|edge| [edge - 1, edge, edge + 1])).collect()
}

fn every_size_comes_back(needed: usize, total: usize) {
    let world = World::new(total);
    let owner = world.user("owner");
    for size in sizes(needed) {
        owner.put_own(&format!("f{size}"), size, &format!("--needed {needed} --total {total}"));
        owner.assert_restores(&format!("f{size}"), size);
    }
}

#[test]
fn one_of_one() {
    every_size_comes_back(1, 1);
}

#[test]
fn one_of_three() {
    every_size_comes_back(1, 3);
}

#[test]
fn three_of_three() {
    every_size_comes_back(3, 3);
}

#[test]
fn every_two_of_four() {
    let world = World::new(4);
    let owner = world.user("owner");
    for size in sizes(2) {
        owner.put_own(&format!("f{size}"), size, "--needed 2 --total 4");
    }
    // Each file has one share with each provider, so each pair of providers is each pair of its shares in turn.
    for kept in [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]] {
        let stores = (0..4).filter(|at| !kept.contains(at)).map(|at| world.providers[at].store());
        stores.clone().for_each(|store| std::fs::rename(store.join("shares"), store.join("hidden")).unwrap());
        for size in sizes(2) {
            owner.assert_restores(&format!("f{size}"), size);
        }
        stores.for_each(|store| std::fs::rename(store.join("hidden"), store.join("shares")).unwrap());
    }
}

#[test]
fn a_folder_with_spaces_accents_and_links_comes_back() {
    let world = World::new(2);
    let owner = world.user("owner");
    owner.write("mes données/été 2026/photo n°1.jpg", data(600_000));
    owner.write("mes données/run", "#!/bin/sh");
    owner.write("mes données/empty", "");
    std::fs::create_dir(owner.path("mes données/nothing here")).unwrap();
    std::fs::set_permissions(owner.path("mes données/run"), PermissionsExt::from_mode(0o750)).unwrap();
    symlink("../elsewhere", owner.path("mes données/link")).unwrap();
    owner
        .run_with("put --yes --own-deals --needed 1 --total 2", &["mes données/", "--every", "1 day", "--for", "24h"])
        .ok();
    assert!(owner.run("ls").ok().stdout.contains("mes données/"));

    // The second spelling is the one that macOS gives.
    std::fs::create_dir(owner.path("existing")).unwrap();
    for (name, output) in [("mes données", "new/copy"), ("mes donne\u{301}es/", "existing")] {
        owner.run_with("get -o", &[output, name]).ok();
        let path = |name: &str| owner.path(output).join(name);
        assert!(std::fs::read(path("été 2026/photo n°1.jpg")).unwrap() == data(600_000));
        assert_eq!(path("run").metadata().unwrap().permissions().mode() & 0o777, 0o750);
        assert_eq!(path("link").read_link().unwrap().to_str(), Some("../elsewhere"));
        assert!(path("nothing here").is_dir() && path("empty").is_file());
        assert_eq!(owner.path(output).read_dir().unwrap().count(), 5);
    }
    owner.run_with("get --force -o existing", &["mes données"]).fails(1, "not an empty folder");
}

#[test]
fn get_neither_overwrites_unasked_nor_leaves_its_folder() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 100, "--total 1 --as ../../escape");
    owner.write("precious", "mine");
    owner.run("get ../../escape -o precious").fails(1, "--force");
    assert_eq!(owner.read("precious"), b"mine");
    owner.run("get ../../escape -o inside/").ok();
    assert_eq!(owner.read("inside/escape"), data(100));
    owner.run("get other -o x").fails(1, "holdfast ls");
}

#[test]
fn put_shows_the_price_and_asks() {
    let world = World::new(2);
    let owner = world.user("owner");
    owner.write("file", "text");
    let answer = |answer| Ran::of(&mut owner.command("put file --own-deals --total 2 --needed 1", &[]), answer);

    let asked = answer("n\n").fails(1, "none of it was paid").stderr;
    for words in
        ["storage", "gas", "a year", "365 of each share, every 1d", "chance of 100.0%", "11 close a deal", "[y/N]"]
    {
        assert!(asked.contains(words), "{words}: {asked}");
    }
    answer("").fails(1, "--yes");
    owner.run("put file --own-deals --total 2 --yes --max-cost 5gwei").fails(1, "more than --max-cost");
    owner.run("put file --own-deals --yes").fails(1, "only 2 can take one; lower --total (and --needed)");
    owner.run("put file --own-deals --total 2 --needed 3").fails(2, "--needed");
    let bare = owner.run("put file --every 30 --json").fails(2, "needs a unit").json();
    assert!(bare["error"].as_str().unwrap().starts_with("invalid value '30'"), "{bare}");
    owner.run("put file --for 6m").fails(2, "minutes or months");
    owner.run("put file --own-deals --total 2 --every 1s --window 1h").fails(2, "--window must be");
    owner.run("put missing --own-deals --total 2").fails(1, "missing: No such file");
    assert!(world.all_deals().is_empty() && world.providers.iter().all(|provider| provider.shares().is_empty()));

    answer("y\n").ok();
    answer("y\n").fails(1, "stored already");
    let deal = &world.deals()[0];
    assert_eq!((deal.period, deal.rounds, deal.strikes, deal.samples), (86_400, 365, 11, 300));
    assert_eq!(deal.window, world.runtime.block_on(world.contract().beacon.horizon()).unwrap());
}

#[test]
fn put_takes_the_cheapest_providers_that_have_room() {
    let mut world = World::new(0);
    world.add_provider("--price 3000ether");
    world.add_provider("--price 0 --capacity 1kB");
    let cheap = world.add_provider("--price 0.01ether").account;
    let file = world.user("owner").put_own("file", 100_000, "--total 1");
    assert_eq!(world.holder(&file["shares"][0]).account, cheap);
}
