//! Providers fail, and then the node does. A page that is open finds that out by itself.

use super::{HOSTILE_URL_AS_TEXT, Scene};
use crate::bill::audit_and_come_to_rest;
use crate::support::ByHand;

pub fn look(scene: &mut Scene) {
    // A provider whose disk is empty still answers, and no audit has shown the loss yet.
    scene.world.providers[0].shares().iter().for_each(|share| std::fs::remove_dir_all(share).unwrap());
    scene.visit("objects-provider-empty", &scene.owners("objects"), ".badge.care", "2 of 3");
    scene.visit("overview-provider-empty", &scene.owners("overview"), ".verdict.care", "with no provider to spare");
    scene.browser.await_text(".grid th", "does not serve its share");
    scene.browser.run("window.wasNotReloaded = true; document.querySelector('details').open = true");
    scene.world.providers[0].process.kill();
    assert!(scene.await_page("overview-provider-away", ".grid th", "does not answer").contains("last checked"));
    scene.browser.await_text(".verdict.care", "with no provider to spare");

    scene.list_hostile_url(&ByHand::with_secret_of(&scene.world, &scene.world.providers[0].home));
    audit_and_come_to_rest(&scene.world, 3, &[scene.world.providers[0].account]);
    scene.browser.await_text(".grid .missed", "✕");
    scene.browser.await_text(".grid th", "\"><script>document.title=");
    scene.await_page("overview-damaged", ".grid th", "missed its last audit");
    let commands = scene.commands(&scene.owner);
    assert!(commands[0] == "repair" && commands.last().unwrap() == "withdraw", "{commands:?}");
    assert!(!commands.concat().contains("rm x"), "a name has become a command");
    assert_eq!(scene.browser.run("return window.wasNotReloaded && document.querySelector('details').open"), true);
    scene.browser.be_a_dark_phone(true);
    scene.await_page("overview-damaged-phone", ".verdict.care", "Needs care");
    scene.browser.be_a_dark_phone(false);

    scene.visit("provider-damaged", &scene.providers_page.url, "main", HOSTILE_URL_AS_TEXT);
    scene.browser.await_text(".verdict.bad", "Not running");
    assert_eq!(scene.commands(&scene.world.providers[0].home), ["provider serve"]);

    scene.owner.run("withdraw").ok();
    scene.visit("public-damaged", &scene.public(""), "tr:has(.badge.bad)", HOSTILE_URL_AS_TEXT);

    scene.world.providers[1].process.kill();
    scene.visit("overview-at-risk", &scene.owners("overview"), ".verdict.bad", "may not be restorable");

    scene.world.node_process.kill();
    let notice = scene.await_page("overview-node-away", ".outdated", "cannot reach the node");
    assert!(notice.starts_with("These figures are ") && notice.contains(" old."), "{notice}");
    scene.browser.await_text(".verdict.unknown", "When last seen");

    let id = scene.owners_page.process.id().try_into().ok().and_then(rustix::process::Pid::from_raw).unwrap();
    rustix::process::kill_process(id, rustix::process::Signal::TERM).unwrap();
    assert!(scene.owners_page.process.wait().success());
    assert_eq!(scene.owners_page.process.output().lines().count(), 2, "it has printed more than its URL");
    scene.await_page("overview-stopped", "#stopped:not([hidden])", "no longer serves");
}
