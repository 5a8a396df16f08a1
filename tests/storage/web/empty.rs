//! Before anything is stored, each view says what to do first.

use super::{HOSTILE_URL_AS_TEXT, Scene};
use crate::support::ByHand;

pub fn look(scene: &Scene) {
    let browser = &scene.browser;
    scene.list_hostile_url(&ByHand::new(&scene.world));
    scene.visit("public-empty", &scene.public(""), "main", "No deals yet");
    assert!(browser.texts("tbody th").iter().any(|url| url.ends_with(HOSTILE_URL_AS_TEXT)));
    assert_eq!(browser.texts("header nav a"), ["Contract", "Deals", "Audits"]);
    scene.visit("audits-empty", &scene.public("audits"), "main", "no audit yet");

    browser.open(&scene.providers_page.url);
    scene.await_healthy_provider();
    scene.await_page("provider-empty", ".verdict", "it has no deals yet");

    // Someone who names a node and has no secret has come to see the chain.
    scene.visit("public-without-secret", &scene.owners(""), "main", "4 providers");
    scene.visit("owner-without-secret", &scene.owners("overview"), ".verdict", "no secret yet");
    assert!(scene.commands(&scene.owner).contains(&"init".to_owned()));
    assert!(!scene.owner.path("home").exists());

    scene.world.user("owner");
    scene.visit("owner-empty", &scene.owners("overview"), ".verdict", "Nothing is stored yet");
    assert_eq!(scene.commands(&scene.owner)[0], "put FILE");
    for (path, words) in [("objects", "Nothing is stored"), ("history", "no vault"), ("bill", "Nothing has been spent")]
    {
        scene.visit(&format!("{path}-empty"), &scene.owners(path), "main", words);
    }
}
