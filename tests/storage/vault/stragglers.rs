//! A slow provider does not set the pace, and the owner can set one.

use super::{owner_of_vault, tapped_provider};
use crate::support::{Verdict, World, data};

#[test]
fn a_straggler_lags_until_maintain_fills_its_gap() {
    let mut world = World::new(2);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    tap.set(|what, _| if what.starts_with("PUT /v1/shares") { Verdict::Hang } else { Verdict::Pass });
    owner.write("file", data(300_000));
    let said = owner.run("put file --yes --limit-upload 2MB/s").ok().stderr;
    assert!(said.contains(&format!("{}: it was much slower than the others", tap.url)), "{said}");
    let lagging = |slot: &serde_json::Value| slot["current"] == false;
    assert_eq!(
        owner.slots().into_iter().filter(lagging).map(|slot| slot["url"].clone()).collect::<Vec<_>>(),
        [&*tap.url]
    );

    tap.clear();
    owner.run("maintain --yes --limit-download 2MB").ok();
    assert_eq!(owner.states(), "ok ok ok");
    world.providers[..2].iter_mut().for_each(|provider| provider.process.kill());
    owner.assert_restores("file", 300_000);
    owner.run("ls --limit-upload 50kB").fails(2, "at least 128kB");
}

#[test]
fn a_straggler_is_taken_back_when_a_quicker_provider_then_refuses_to_sign() {
    let mut world = World::new(1);
    let [slow, refusing] = [(); 2].map(|()| tapped_provider(&mut world));
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let mut uploads = 0;
    slow.set(move |what, _| {
        uploads += u32::from(what.starts_with("PUT /v1/shares"));
        if uploads == 1 && what.starts_with("PUT /v1/shares") { Verdict::Hang } else { Verdict::Pass }
    });
    refusing.set(|what, _| if what.starts_with("POST /v1/revisions") { Verdict::Status(422) } else { Verdict::Pass });
    owner.put("file", 1000, "");
    let is_current = |url: &str| owner.slots().iter().any(|slot| slot["url"] == url && slot["current"] == true);
    assert_eq!([&slow.url, &refusing.url].map(|url| is_current(url)), [true, false]);
}
