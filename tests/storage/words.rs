//! What the commands say, and what they take for consent.

use std::process::Command;

use holdfast_testkit::wait_for;

use crate::support::{Home, Ran, Tap, Verdict, World, data};

#[test]
fn what_has_run_out_shows_its_grace_and_is_called_lost_only_when_its_providers_say_so() {
    let mut world = World::new(0);
    world.add_provider("--grace 10d");
    let (owner, terms) = (world.user("owner"), "--total 1 --every 200s --for 400s");
    owner.put_own("own", 1000, terms);
    owner.run(&format!("vault create {terms} --yes")).ok();
    owner.put("object", 1000, "");
    assert!(owner.run("status").ok().stdout.starts_with("all is well with the vault and 1 other file"));
    assert_eq!(owner.run("status --quiet").ok().stdout, "");

    world.audit_until(world.block() + 24 * 60 * 60, &[]);
    let said = owner.run("status --quiet").fails(1, "").stdout;
    assert!(said.starts_with("care is needed for the vault and 1 other file") && !said.contains("PROVIDER"), "{said}");
    assert_eq!(said.matches("keep it for about 9d more").count(), 2, "{said}");

    world.providers[0].process.kill();
    assert_eq!(owner.run("status").fails(1, "").stdout.matches("if they come back").count(), 2);
    for line in ["renew own --for 1d", "repair own"] {
        owner.run(line).fails(1, "renew it if they come back, and otherwise it is lost");
    }

    std::fs::remove_dir_all(world.providers[0].store()).unwrap();
    world.providers[0].restart("--new-store");
    let status =
        wait_for("the provider", || Some(owner.run("status --json").json()).filter(|it| it["vault"]["lost"] == true));
    assert_eq!(status["files"][0]["lost"], true);
    let said = owner.run("status").fails(1, "").stdout;
    assert!(said.matches("it is lost").count() == 2 && !said.contains("renew"), "{said}");
    for line in ["renew own --for 1d", "repair own", "maintain"] {
        owner.run(line).fails(1, "\"own\" is lost").fails(1, "holdfast rm");
    }
    owner.run("renew --for 1d").fails(1, "the vault is lost");
    owner.run("rm own").ok();
    owner.run(&format!("vault create {terms} --replace --yes")).ok();
    owner.run("status").ok();
}

#[test]
fn a_dry_run_and_a_refusal_give_the_price_and_a_limit_is_consent() {
    let world = World::new(1);
    world.mine(300);
    let owner = world.user("owner");
    for (name, flags) in [("own", "--own-deals --total 1"), ("object", "")] {
        owner.write(name, data(1_000_000));
        let (sent, shares) = (world.nonce(&owner), world.providers[0].shares().len());
        let put = |more: &str| owner.run(&format!("put {name} {flags} {more}"));
        assert!(put("--dry-run --yes").ok().stdout.contains("a year"));
        let price = put("--dry-run --json").ok().json()["price"].clone();
        assert_eq!(put("--json").fails(1, "not accepted").json()["price"], price);
        assert_eq!(put("--json --max-cost 1wei").fails(1, "more than --max-cost").json()["price"], price);
        assert_eq!((world.nonce(&owner), world.providers[0].shares().len()), (sent, shares));

        put(&format!("--max-cost {}wei", price["deposit"].as_str().unwrap())).ok();
        owner.assert_restores(name, 1_000_000);
        owner.run("vault create --total 1 --max-cost 10ether");
    }
    assert_eq!(owner.run("status --json").ok().json()["vault"]["objects"], 1);
}

#[test]
fn a_node_without_the_contracts_suggests_deploying_them() {
    let (world, other) = (World::new(0), World::anvil(&[]));
    let owner = world.user("owner");
    owner.write("file", "text");
    owner.run(&format!("put file --rpc-url {}", other.url)).fails(1, "`holdfast deploy`");
    let said = owner.run(&format!("deploy --rpc-url {}", other.url)).ok().stderr;
    let init = said.split("to use it: holdfast ").nth(1).unwrap().lines().next().unwrap();
    owner.run(&init.replace("URL", &other.url)).ok();
    owner.run("status").ok();
}

#[test]
fn the_help_leads_with_the_owners_commands_and_there_are_completions_and_manual_pages() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::at(folder.path().into());
    let help = home.run("--help").ok().stdout;
    let places =
        ["  init ", "  put ", "  maintain ", "  provider ", "  devnet ", "Examples:"].map(|it| help.find(it).unwrap());
    assert!(places.is_sorted(), "{help}");

    home.write("completions", home.run("completions bash").ok().stdout);
    let complete = ". ./completions; COMP_WORDS=(holdfast check --rea); COMP_CWORD=2; _holdfast holdfast --rea check; echo $COMPREPLY";
    assert_eq!(Ran::of(Command::new("bash").args(["-c", complete]).current_dir(&folder), "").stdout, "--read-data\n");
    home.run("man pages").ok();
    assert!(String::from_utf8(home.read("pages/holdfast-vault-create.1")).unwrap().contains("max\\-cost"));
}

#[test]
fn a_proxy_that_answers_for_a_provider_does_not_make_a_file_lost() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let owner = world.user("owner");
    owner.put_own("own", 1000, "--total 1 --every 200s --for 200s");
    world.audit_until(world.block() + 600, &[]);
    tap.set(|_, _| Verdict::Status(404));
    assert!(!owner.run("status").fails(1, "if they come back").stdout.contains("it is lost"));
}

#[test]
fn a_quote_says_which_loss_an_audit_catches() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.write("file", data(1000));
    let quote = |flags: &str| owner.run(&format!("put file --total 1 --dry-run {flags}")).ok().stdout;
    let for_vault = quote("");
    assert!(for_vault.contains("1% of all that a provider holds with a chance of 95.0%"), "{for_vault}");
    assert!(for_vault.contains("1% of one share of a hundred with a chance of 3.0%"), "{for_vault}");
    assert!(quote("--own-deals").contains("1% of a share with a chance of"));
}
