//! What a request's signature covers, and what a provider says of its history.

use std::io::Cursor;

use holdfast_formats::api::history::{HistoryEntry, HistoryPage, PAGE_ENTRIES};
use holdfast_formats::api::with_digest;
use holdfast_formats::{ShareHeader, Version};
use serde_json::{Value, json};

use super::client::Client;
use super::{owner_of_vault, tapped_provider};
use crate::support::{ByHand, Verdict, World, data};

#[test]
fn nobody_on_the_way_changes_a_revision_or_cuts_an_upload_short() {
    let world = World::new(1);
    let client = Client::new(&world);
    let send = |method, target: &str, body: Vec<u8>| {
        let (status, answer) = client.hand.signed(client.provider, client.provider.account, (method, target), body);
        (status, serde_json::from_slice::<Value>(&answer).unwrap_or_default())
    };

    let size = holdfast_protocol::ChunkSize::default();
    let (bytes, mut tags) = (data(2 * size.bytes()), Vec::new());
    let (length, rng) = (bytes.len() as u64, &mut rand::rng());
    let header = holdfast_formats::vault::tag(&client.key, size, Cursor::new(&bytes), length, &mut tags, rng).unwrap();
    let (share, whole) = (header.share().unwrap(), ShareHeader::Vault(header.clone()));
    let target = with_digest(&format!("/v1/shares/{}", whole.share_id(client.hand.owner)), &whole.encode());
    // The first chunk alone, with its own tag, is a share that passes every other check.
    let short = ShareHeader::Vault(holdfast_formats::vault::Header { length: length / 2, ..header }).encode();
    let first_tag = &tags[short.len()..][..holdfast_formats::TAG_BYTES];
    assert_eq!(send("PUT", &target, [&short, first_tag, &bytes[..size.bytes()]].concat()).0, 401);
    assert_eq!(send("PUT", &target, [tags, bytes].concat()).0, 201);

    let deal = client.deal(None, &[share]);
    let with_span = |seconds: u64| {
        let state = json!({ "head": alloy::primitives::B256::repeat_byte(1), "keepSeconds": seconds, "keptBytes": 0 });
        json!({ "version": 1, "from": null, "to": deal.json(), "expires": deal.expires, "state": state })
            .to_string()
            .into_bytes()
    };
    let path = format!("/v1/revisions/{}", deal.terms.id(31_337, world.audit));
    let target = with_digest(&path, &with_span(7));
    assert_eq!([send("POST", &target, with_span(0)).0, send("POST", &path, with_span(0)).0], [401, 401]);
    let (_, signed) = send("POST", &target, with_span(7));
    // Nor does the owner change its mind under the same signature.
    assert_eq!(send("POST", &with_digest(&path, &with_span(0)), with_span(0)).0, 422);
    assert_eq!(send("GET", "/v1/history", vec![]).1["entries"], json!([]));
    client.send(None, &deal, signed["signature"].as_str().unwrap().parse().unwrap());

    // A request without a span inherits it.
    let next = client.commit(Some(&deal), &[share]);
    let entries = send("GET", "/v1/history?since=0", vec![]).1["entries"].clone();
    assert_eq!(
        [0, 1].map(|at| (entries[at]["keepSeconds"].clone(), entries[at]["head"].is_null())),
        [(json!(7), false), (json!(7), true)]
    );
    let of_next = format!("/v1/history/{}", next.terms.id(31_337, world.audit));
    assert_eq!(send("GET", &of_next, vec![]).1["deal"], next.json());
    assert_eq!(send("GET", "/v1/history?since=soon", vec![]).0, 400);
    let stranger =
        |target: &str| ByHand::new(&world).signed(client.provider, client.provider.account, ("GET", target), vec![]);
    assert_eq!((stranger(&of_next).0, stranger("/v1/history").1), (404, br#"{"version":1,"entries":[]}"#.to_vec()));
}

#[test]
fn a_history_without_end_is_refused_and_a_provider_without_one_has_not_failed() {
    let mut world = World::new(0);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    let answering = |mut answer: Box<dyn FnMut() -> Verdict + Send>| {
        tap.set(move |what, _| if what.starts_with("GET /v1/history") { answer() } else { Verdict::Pass });
    };
    answering(Box::new(|| Verdict::Answer(vec![b' '; 4 << 20])));
    owner.run("history").fails(1, "its answer is over the limit of 512 KiB");
    let entry = |number: usize| HistoryEntry { id: alloy::primitives::U256::from(number).into(), ..Default::default() };
    let page =
        serde_json::to_vec(&HistoryPage { version: Version, entries: (0..PAGE_ENTRIES).map(entry).collect() }).unwrap();
    tap.set(move |what, _| match what {
        "GET /v1/history" => Verdict::Answer(page.clone()),
        _ if what.starts_with("GET /v1/history/") => Verdict::Status(404),
        _ => Verdict::Pass,
    });
    owner.run("history").fails(1, "its history does not end within 100,000 deals");

    tap.set(|what, _| match what {
        "POST /v1/quotes" => Verdict::edit(|quote| _ = quote.as_object_mut().unwrap().remove("graceSeconds")),
        _ if what.starts_with("GET /v1/history") => Verdict::Status(404),
        _ => Verdict::Pass,
    });
    let other = world.user("other");
    other.put("file", 1000, "--total 1 --every 200s --for 4000s");
    assert_eq!(other.run("status --json").ok().json()["vault"]["keepRemovedSeconds"], 0);
    other.run("check").ok();
    // This provider does keep history, so it takes that quote for the work of someone on the way.
    other.run("rm file").fails(1, "uploads need a digest");
    tap.set(|what, _| match what {
        "POST /v1/quotes" => Verdict::edit(|quote| quote["graceSeconds"] = 0.into()),
        _ => Verdict::Pass,
    });
    assert!(other.run("rm file").ok().stdout.contains("this cannot be undone"));
}
