//! A vault and a file with deals of its own, all of whose audits pass.

use std::os::unix::fs::PermissionsExt;

use holdfast_chain::Asset;
use holdfast_testkit::wait_for;
use serde_json::json;

use super::browser::{ENTER, TAB};
use super::{HOSTILE_NAME, Scene};
use crate::bill::audit_and_come_to_rest;

const TERMS: &str = "--needed 2 --total 3 --every 200s --for 8000s --strikes 20 --samples 10 --yes";

pub fn fill(Scene { browser, world, owner, .. }: &Scene) {
    // With no page open, nothing is read while the world is half made.
    browser.open("about:blank");
    let names: Vec<String> = (0..60).map(|number| format!("note-{number:02}")).collect();
    names.iter().for_each(|name| owner.write(name, name));
    owner.run(&format!("put {} {TERMS}", names.join(" "))).ok();
    owner.run_with("put note-00 --yes --as", &[HOSTILE_NAME]).ok();
    owner.run_with(&format!("put note-00 --own-deals {TERMS} --as"), &[&format!("own {HOSTILE_NAME}")]).ok();
    audit_and_come_to_rest(world, 2, &[]);
}

pub fn look(scene: &Scene) {
    the_owner_sees_the_margin_and_the_bill(scene);
    objects_are_searched_and_paged_by_keyboard(scene);
    the_provider_sees_its_owner_and_its_windows(scene);
    anyone_sees_deals_and_the_proof_of_an_audit(scene);
    a_report_has_every_page_in_one_private_file(scene);

    scene.browser.be_a_dark_phone(true);
    for (path, words) in
        [("overview", "All is well"), ("objects", "62 objects"), ("history", "2 states"), ("bill", "Total")]
    {
        scene.visit(&format!("{path}-phone"), &scene.owners(path), "main", words);
    }
    scene.visit("provider-phone", &scene.providers_page.url, "main", "Next windows");
    scene.visit("public-phone", &scene.public(""), "main", "Newest audits");
    assert_eq!(scene.browser.run("return getComputedStyle(document.body).backgroundColor"), "rgb(17, 21, 25)");
    scene.browser.be_a_dark_phone(false);
}

fn the_owner_sees_the_margin_and_the_bill(scene: &Scene) {
    let browser = &scene.browser;
    let verdict = scene.visit("overview", &scene.owners("overview"), ".verdict.good", "as of the checks on");
    assert!(
        verdict.contains("can be restored, with 1 provider to spare") && verdict.contains("paid until"),
        "{verdict}"
    );
    assert!(browser.texts(".steps").is_empty());
    let proved =
        "return [...document.querySelectorAll('.grid .proved')].reduce((sum, it) => sum + parseInt(it.ariaLabel), 0)";
    let passes = scene.world.all_deals().iter().map(|(_, status)| status.passes).sum::<u32>();
    wait_for("every proof in the grid", || (browser.run(proved) == passes).then_some(()));
    assert_eq!(browser.texts("figure:has(rect) figcaption"), ["Size at all providers together", "Spent each day"]);

    let storage = scene.owner.run("bill --json").ok().json()["total"]["storage"].as_str().unwrap().parse().unwrap();
    scene.visit("bill", &scene.owners("bill"), ".total", Asset::ether().show(storage).trim_end_matches(" ether"));

    let first = scene.owner.run("history --json").ok().json()["states"][0]["head"].as_str().unwrap()[2..14].to_owned();
    scene.visit("history", &scene.owners("history"), ".states li", "Can be brought back until");
    assert_eq!(scene.commands(&scene.owner), [format!("undo --to {first}")]);
    assert_eq!(browser.texts(".states .name")[0], HOSTILE_NAME);
    browser.press_on("button.copy", ENTER);
    browser.await_text("#announcement", "Copied");
}

fn objects_are_searched_and_paged_by_keyboard(scene: &Scene) {
    let browser = &scene.browser;
    scene.visit("objects", &scene.owners("objects"), ".pages", "1 to 50 of 62");
    browser.press(TAB);
    assert_eq!(browser.texts(":focus"), ["Skip to the content"]);
    browser.press_on(".pages a", ENTER);
    browser.await_text(".pages", "51 to 62 of 62");
    assert_eq!(browser.texts("tbody th").len(), 12);

    browser.press_on("#search", &format!("\"> <IMG{ENTER}"));
    scene.await_page("objects-searched", "main h2", "2 objects found");
    assert_eq!(browser.texts("tbody th"), [HOSTILE_NAME.to_owned(), format!("own {HOSTILE_NAME}")]);
    assert_eq!(browser.run("return document.getElementById('search').value"), "\"> <IMG");
}

fn the_provider_sees_its_owner_and_its_windows(scene: &Scene) {
    scene.browser.open(&scene.providers_page.url);
    scene.await_healthy_provider();
    scene.browser.await_text("main h2", "1 owner");
    scene.await_page("provider", "[aria-label='Next windows'] td", "in ");
    assert_eq!(scene.browser.texts("[aria-label=Owners] tbody th")[0][..10], scene.owner.account().to_string()[..10]);
}

fn anyone_sees_deals_and_the_proof_of_an_audit(scene: &Scene) {
    let Scene { browser, world, .. } = scene;
    let passes: u32 = world.all_deals().iter().map(|(_, status)| status.passes).sum();
    scene.visit("public", &scene.public(""), ".facts div:nth-child(2) .figure", &passes.to_string());
    scene.visit("deals", &scene.public("deals"), "main h2", "6 deals");
    let of_one = format!("deals?search={}", world.providers[0].account);
    scene.visit("deals-searched", &scene.public(&of_one), "main h2", "2 deals found");

    // Going on from any audit lists exactly those before it.
    let page = world.runtime.block_on(world.contract().recent_audits(None, 1000)).unwrap();
    assert_eq!((page.audits.len(), page.older), (passes as usize, None));
    let older = world.runtime.block_on(world.contract().recent_audits(None, 3)).unwrap().older.unwrap();
    scene.visit("audits", &scene.public(&format!("audits?before={}-{}", older.block, older.index)), "main h2", "Older");
    let links = "return [...document.querySelectorAll('a.proof')].map(it => it.href)";
    let link = |it: &holdfast_chain::RecordedAudit| {
        scene.public(&format!("audits?transaction={}&deal={}", it.transaction, it.deal))
    };
    assert_eq!(browser.run(links), json!(page.audits[3..].iter().take(25).map(link).collect::<Vec<_>>()));

    let deals = world.logged_deals();
    for (is_vaults, last_part) in [(true, "Roster"), (false, "commits to the masks")] {
        let is_of_kind = |id| deals.iter().any(|deal| deal.id == id && deal.memo.is_empty() == is_vaults);
        let audit = page.audits.iter().find(|audit| is_of_kind(audit.deal)).unwrap();
        let picture = if is_vaults { "audit-of-vault" } else { "audit-of-file" };
        let text = scene.visit(picture, &link(audit), "main", "What the verifier checked");
        assert!(text.contains(last_part) && text.contains(" gas, ") && !text.contains("picks 0"), "{text}");

        // What the page shows is the challenge and the proof that were judged: the verifier accepts them again.
        let proved =
            world.runtime.block_on(world.contract().proved_audit(audit.transaction, audit.deal)).unwrap().unwrap();
        let proof = proved.posted.clone().unwrap().proof;
        assert!([&proved.challenge[..16], &proof[..32]].iter().all(|part| text.contains(&alloy::hex::encode(part))));
        assert!(world.runtime.block_on(world.contract().verifies(&proved.statement().unwrap(), proof)).unwrap());
    }
}

fn a_report_has_every_page_in_one_private_file(scene: &Scene) {
    let Scene { browser, owner, .. } = scene;
    owner.run("web --public --output report.html").ok();
    assert!(!String::from_utf8(owner.read("report.html")).unwrap().contains("note-01"));
    owner.run("web --output report.html").ok();
    let path = owner.path("report.html");
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let text = scene.visit("report", &format!("file://{}", path.display()), "main", "All is well");
    assert_eq!(browser.texts("h1"), ["Overview", "Objects", "History", "Bill", "Contract", "Deals", "Audits"]);
    assert!(text.contains(HOSTILE_NAME) && text.contains("note-59"));
    let leads_somewhere = "return [...document.links].every(it => document.getElementById(it.hash.slice(1)))";
    assert_eq!((browser.run(leads_somewhere), browser.texts("details.audit").len()), (json!(true), 5));

    owner.run("web --output note-01").fails(1, "is not a report");
    assert_eq!(owner.read("note-01"), b"note-01");
}
