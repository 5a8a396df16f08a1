//! What a provider signs, asked by an owner that speaks the interface itself.

use alloy::primitives::{B256, U256};
use holdfast_formats::plain;
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::{Name, Roster, Share};
use holdfast_testkit::wait_for;
use serde_json::json;

use super::PERIOD;
use super::client::{Client, Deal};
use crate::support::{ByHand, Tagged, Tap, Verdict, World, data};

#[test]
fn bad_rosters_and_terms_are_refused_with_their_cause() {
    let world = World::new(1);
    let client = Client::new(&world);
    assert_eq!(client.try_upload(20_000, 256, |bytes| bytes[9000] ^= 1).0, 422);
    let (one, other) = (client.upload(20_000), client.upload(1000));
    let good = client.deal(None, &[one, other]);
    let refuse = |change: fn(&mut Deal), status, words| client.assert_refused(None, &good.with(change), status, words);

    refuse(|it| it.roster.truncate(20), 400, "not the one that the terms name");
    refuse(|it| it.terms.chunks += 1, 400, "not the one that the terms name");
    refuse(|it| it.roster.rotate_left(20), 400, "the roster:");
    refuse(|it| it.roster.clear(), 400, "the roster:");
    refuse(
        |it| it.roster = (0..1025_u128).flat_map(|name| [&name.to_be_bytes()[..], &[0, 0, 0, 1]].concat()).collect(),
        400,
        "the roster:",
    );
    refuse(|it| it.roster = vec![1; 60_000], 400, "length limit");
    refuse(|it| it.terms.owner = Default::default(), 401, "not its owner's");
    refuse(|it| it.terms.provider = Default::default(), 422, "another provider");
    refuse(|it| it.terms.delta = it.terms.epsilon, 404, "lacks a share");
    refuse(|it| it.terms.start += PERIOD, 422, "first of its grid");
    refuse(|it| it.terms.start += 1, 422, "first of its grid");
    refuse(
        |it| (it.expires, it.terms.start) = (it.expires + 3600, it.terms.start + 3600),
        422,
        "more than an hour ahead",
    );
    refuse(|it| it.expires = 0, 422, "is past");
    refuse(|it| (it.terms.fee, it.terms.penalty) = (1, 1), 422, "the fee is below");
    refuse(|it| it.terms.fee = u128::MAX, 422, "cannot pay");

    let of = |shares: &[Share]| client.deal(None, shares);
    client.assert_refused(None, &of(&[Share::new(one.name(), 2).unwrap()]), 422, "another count or size");
    client.assert_refused(None, &of(&[one, client.try_upload(1000, 128, |_| ()).1]), 422, "another count or size");
    // A full roster is no message too long.
    let full: Vec<Share> = (0..1024_u128).map(|name| Share::new(Name(name.to_be_bytes()), 1).unwrap()).collect();
    client.assert_refused(Some(&of(&full)), &of(&full), 404, "lacks a share");

    assert_eq!(client.ask(None, &good).unwrap(), client.ask(None, &good).unwrap());
    client.assert_refused(None, &Deal { expires: good.expires - 1, ..good.clone() }, 422, "a new salt");
    crate::support::flip(&client.provider.largest_data(), 0);
    refuse(|_| (), 422, "damaged");
}

#[test]
fn a_provider_signs_only_from_its_latest_deal_and_takes_no_dropped_share_back_without_a_state() {
    let mut world = World::new(0);
    world.add_provider("--grace 0");
    let client = Client::new(&world);
    let (kept, dropped) = (client.upload(1000), client.upload(200_000));
    let first = client.commit(None, &[kept, dropped]);
    let unsent = client.deal(Some(&first), &[kept]);
    client.ask(Some(&first), &unsent).unwrap();
    client.assert_refused(Some(&unsent), &client.deal(Some(&unsent), &[kept]), 409, "does not see the deal");

    world.audit_until(first.terms.start - 10, &[]);
    let second = client.commit(Some(&first), &[kept]);
    client.assert_refused(Some(&first), &client.deal(Some(&first), &[kept, dropped]), 422, "not its latest");
    client.assert_refused(Some(&second), &client.deal(Some(&second), &[kept, dropped]), 422, "brings back a share");
    client.assert_refused(None, &client.deal(None, &[kept]), 422, "brings back a share");

    // The first deal keeps a round, and the share stays for it, however final the revision is.
    let data = client.provider.largest_data();
    assert_eq!(world.status(&first.terms).rounds, 1);
    world.audit_until(first.terms.start - 1, &[]);
    assert!(data.exists());
    world.audit_until(first.terms.start, &[]);
    assert_eq!(world.status(&first.terms).passes, 1);
    wait_for("the dropped share to go", || {
        world.audit_until(world.block() + 5, &[]);
        (!data.exists()).then_some(())
    });
    // A revised deal is not an ended one: what its successor lists stays, and passes.
    world.pass(std::slice::from_ref(&second.terms));
    client.commit(Some(&second), &[kept, client.upload(10)]);
}

#[test]
fn a_signature_pins_its_shares_across_a_restart_until_its_expiry_is_final() {
    let mut world = World::new(0);
    world.add_provider("--upload-expiry 5s");
    let (signed, forgotten) = {
        let client = Client::new(&world);
        let share = client.upload(200_000);
        client.ask(None, &client.deal(None, &[share])).unwrap();
        client.upload(10);
        let signed = client.provider.largest_data();
        (signed.clone(), client.provider.shares().into_iter().find(|share| !signed.starts_with(share)).unwrap())
    };
    world.providers[0].restart_as_before();
    wait_for("the other upload to go", || (!forgotten.exists()).then_some(()));
    assert!(signed.exists());
    world.mine(40);
    wait_for("the share to go", || (!signed.exists()).then_some(()));
}

#[test]
fn unsent_signatures_count_once_for_each_deal_and_take_at_most_half_of_the_float() {
    let mut world = World::new(0);
    world.add_provider("--collect-every 1s");
    let client = Client::new(&world);
    let share = client.upload(1000);
    let first = client.deal(None, &[share]).with(|it| it.terms.penalty = 5 * 10_u128.pow(15));
    let deposit = first.terms.provider_deposit();
    for count in 1..=4 {
        client.ask(None, &first.with(|_| ())).unwrap();
        assert!(client.float() >= deposit * U256::from(2 * count));
    }
    client.send(None, &first, client.ask(None, &first).unwrap());

    let larger =
        client.deal(Some(&first), &[share]).with(|it| (it.terms.penalty, it.terms.strikes) = (first.terms.penalty, 10));
    let taken = U256::from(4) * deposit + larger.terms.provider_deposit() - deposit;
    for _ in 0..20 {
        client.ask(Some(&first), &larger.with(|_| ())).unwrap();
    }
    world.await_turns(client.provider, "funds_checks");
    assert!((taken * U256::from(2)..taken * U256::from(4)).contains(&client.float()), "{}", client.float());

    world.rpc("anvil_setBalance", json!([client.provider.account, U256::from(10_u64.pow(17))]));
    let refusal = (0..20).find_map(|_| {
        client
            .ask(None, &client.deal(None, &[client.upload(10)]).with(|it| it.terms.penalty = first.terms.penalty))
            .err()
    });
    assert!(refusal.as_ref().is_some_and(|(_, why)| why.contains("funds")), "{refusal:?}");
}

#[test]
fn a_provider_signs_nothing_that_the_deployments_verifier_calls_false() {
    let mut world = World::new(0);
    let (node, verifier) = (Tap::new(&world.runtime, &world.url), json!(world.contract().verifier));
    world.add_provider(&format!("--rpc-url {}", node.url));
    node.set(move |what, request| match what == "eth_call" && request["params"][0]["to"] == verifier {
        true => Verdict::edit(|answer| answer["result"] = json!(B256::ZERO)),
        false => Verdict::Pass,
    });
    let client = Client::new(&world);
    client.assert_refused(None, &client.deal(None, &[client.upload(1000)]), 422, "does not take vault proofs");
}

#[test]
fn a_signature_is_no_promise_to_acknowledge() {
    let world = World::new(1);
    let client = Client::new(&world);
    let deal = client.deal(None, &[client.upload(1000)]);
    client.ask(None, &deal).unwrap();
    client.hand.negotiate(&deal.terms);
    world.mine(2);
    world.await_turns(client.provider, "cleanups");
    assert_eq!(world.status(&deal.terms).state, holdfast_chain::abi::State::ACK);
}

/// Makes a tagger draw this name.
struct Chosen([u8; 32]);

impl rand::TryCryptoRng for Chosen {}

impl rand::TryRng for Chosen {
    type Error = std::convert::Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        Ok(0)
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        Ok(0)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.0);
        Ok(())
    }
}

#[test]
fn a_deal_of_the_papers_scheme_cannot_be_given_a_roster() {
    let world = World::new(1);
    let client = Client::new(&world);
    let roster = Roster::new([Share::new(Name([1; 16]), 1).unwrap()]).unwrap();
    let (key, mut tags) = (holdfast_protocol::SecretKey::from_seed(&[1; 32]), Vec::new());
    let header =
        plain::tag(&key, ChunkSize::default(), &data(1000)[..], 1000, &mut tags, &mut Chosen(roster.name())).unwrap();
    assert_eq!(header.name.0, roster.name());
    let share = Tagged { header, tags, data: data(1000) };
    assert_eq!(client.hand.upload(client.provider, &share), 201);
    let terms = client.hand.terms(client.provider, &share, world.block() + 30);
    client.hand.deal(client.provider, &terms);

    let deal = Deal { terms, roster: roster.to_bytes(), expires: 0 };
    let target = format!("/v1/rosters/{}", deal.terms.id(31_337, world.audit));
    let message = json!({ "version": 1, "deal": deal.json() }).to_string();
    assert_eq!(client.hand.signed(client.provider, client.provider.account, ("PUT", &target), message.into()).0, 422);
    world.pass(&[deal.terms]);
}

#[test]
fn signatures_that_are_never_sent_keep_a_share_no_longer_than_one_of_them_lasts() {
    let mut world = World::new(0);
    world.add_provider("--upload-expiry 4s");
    let client = Client::new(&world);
    let deal = client.deal(None, &[client.upload(1000)]);
    client.ask(None, &deal).unwrap();
    std::thread::sleep(std::time::Duration::from_secs(5));
    client.assert_refused(None, &deal.with(|_| ()), 404, "lacks a share");
}

#[test]
fn strangers_who_never_send_leave_half_of_the_funds_free_and_room_for_a_vault_that_exists() {
    let world = World::new(1);
    let (client, stranger) = (Client::new(&world), Client::new(&world));
    let share = client.upload(1000);
    let first = client.commit(None, &[share]);
    let funds = U256::from(2 * 10_u64.pow(18));
    world.rpc("anvil_setBalance", json!([client.provider.account, funds]));

    let greedy = stranger
        .deal(None, &[stranger.upload(1000)])
        .with(|it| (it.terms.penalty, it.terms.strikes) = (4 * 10_u128.pow(15), 10));
    let refusal = (0..64).find_map(|_| stranger.ask(None, &greedy.with(|_| ())).err()).unwrap();
    assert!(
        refusal.1.contains("funds")
            && world.balance(client.provider.account) > funds * U256::from(49) / U256::from(100),
        "{refusal:?}"
    );
    let larger = client
        .deal(Some(&first), &[share])
        .with(|it| (it.terms.penalty, it.terms.strikes) = (greedy.terms.penalty, 10));
    client.ask(Some(&first), &larger).unwrap();
}

#[test]
fn a_full_and_dearer_provider_gives_no_room_and_no_round_away_and_makes_only_a_few_exceptions() {
    let mut world = World::new(1);
    let home = world.user("owner");
    let (first, kept, key) = {
        let client = Client { hand: ByHand::with_secret_of(&world, &home), ..Client::new(&world) };
        let kept = client.upload(1000);
        (client.commit(None, &[kept, client.upload(2000)]), kept, client.key)
    };
    world.providers[0].restart("--capacity 1kB --price 1000000000ether");
    let client = Client { hand: ByHand::with_secret_of(&world, &home), key, ..Client::new(&world) };
    let from = Some(&first);
    let rest_with = |shares: &[Share]| {
        client.deal(from, shares).with(|it| it.terms.rounds -= first.terms.rounds_before(it.terms.start))
    };
    assert_eq!(Client::new(&world).try_upload(10, 256, |_| ()).0, 507);
    // Asking for a signature makes the provider read the deal, in case it has not since its start.
    client.assert_refused(from, &rest_with(&[kept]).with(|it| it.terms.fee -= 1), 422, "the fee is below");
    assert_eq!(client.try_upload(400_000, 256, |_| ()).0, 507);

    let (catalog, other) = (client.upload(3000), client.upload(3001));
    let rest = rest_with(&[kept, catalog]);
    client.assert_refused(from, &rest.with(|it| it.terms.rounds += 1), 422, "the fee is below");
    client.assert_refused(from, &rest_with(&[catalog, other]), 422, "the fee is below");
    client.assert_refused(from, &rest_with(&[kept, catalog, other]), 507, "capacity");

    assert_eq!((0..20).take_while(|_| client.ask(from, &rest.with(|_| ())).is_ok()).count(), 12);
    client.assert_refused(from, &rest, 422, "try again in two hours");
    assert_eq!((0..20).take_while(|_| client.try_upload(10, 256, |_| ()).0 == 201).count(), 10);
}
