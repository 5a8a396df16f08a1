//! The vault and the files with deals of their own have one set of names.

use crate::support::{Tap, Verdict, World, data};

/// Well formed, and on no grid.
const CAPABILITY: &str =
    "URI:CHK:aaaaaaaaaaaaaaaaaaaaaaaaaa:aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa:3:10:1000";

#[test]
fn an_audit_takes_no_name_that_the_vault_has() {
    let mut world = World::new(0);
    world.add_auditing_provider(".", "").home.write("db.dump", data(1000));
    let owner = world.user("owner");
    owner.run("vault create --total 1 --yes").ok();
    owner.put("db.dump", 1000, "");
    let sent = world.nonce(&owner);

    owner.run(&format!("tahoe {CAPABILITY} --as db.dump --yes")).fails(1, "is stored already");
    owner.run("audit db.dump --yes").fails(1, "is stored already");
    assert_eq!(world.nonce(&owner), sent);

    owner.run("audit db.dump --as audited --yes").ok();
    owner.run("rm audited").ok();
    owner.assert_restores("db.dump", 1000);
}

#[test]
fn a_file_that_shares_its_name_with_an_object_is_listed_with_a_suffix() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let owner = world.user("owner");
    owner.run("vault create --total 1 --yes").ok();
    owner.put("file", 1000, "");

    // A home that cannot read the catalog does not know that the name is taken.
    tap.set(|what, _| if what.starts_with("GET /v1/shares") { Verdict::Status(404) } else { Verdict::Pass });
    world.twin(&owner, &world.url).put_own("file", 2000, "--total 1");
    tap.clear();

    let [object, file] = owner.names().try_into().unwrap();
    assert!(object == "file" && file.starts_with("file~"), "{object} and {file}");
    owner.assert_restores(&file, 2000);
    owner.run(&format!("rm {file}")).ok();
    owner.assert_restores("file", 1000);
}

#[test]
fn every_command_takes_a_provider_by_its_host_and_port() {
    let mut world = World::new(1);
    let provider = world.add_auditing_provider(".", "");
    provider.home.write("file", data(1000));
    let host_and_port = provider.url.trim_start_matches("http://").to_owned();
    let owner = world.user("owner");
    owner.write("file", data(1000));

    owner
        .run(&format!("tahoe {CAPABILITY} --provider {host_and_port} --yes"))
        .fails(1, "no listed provider took a share");
    owner.run(&format!("audit file --provider {host_and_port} --yes")).ok();
    assert_eq!(world.deals()[0].provider, world.providers[1].account);
}
