//! What a provider refuses.

use alloy::primitives::Address;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_formats::plain;

use crate::support::{ByHand, Tap, Verdict, World, compile, data};

#[test]
fn a_stranger_with_the_same_name_can_neither_read_replace_nor_delete_a_share() {
    let mut world = World::new(0);
    world.add_provider("--grace 0");
    let (owner, provider) = (world.user("owner"), &world.providers[0]);
    owner.put_own("file", 20_000, "--total 1 --every 10min");
    let (deal, folder) = (world.deals().remove(0), provider.shares().remove(0));
    let id = holdfast_formats::share_id(deal.owner, &deal.key(), deal.name, deal.chunks);
    let mut stranger = ByHand::new(&world);

    assert_eq!(stranger.request(provider, provider.account, "GET", id, vec![]).0, 403);
    assert_eq!(stranger.request(provider, provider.account, "DELETE", id, vec![]).0, 405);
    assert_eq!(world.fetch(&format!("{}/v1/shares/{id}", provider.url)).0, 401);
    let same_name = Terms { owner: stranger.owner, start: world.block() + 30, ..deal.clone() };
    stranger.negotiate(&same_name);
    assert_eq!(stranger.ask_ack(provider, &same_name).0, 404);

    // Even a stranger who has the very bytes gets a copy of its own, which ends with its own deal.
    let mut copy = ByHand::tag(std::fs::read(folder.join("data")).unwrap(), 256);
    copy.tags = std::fs::read(folder.join("tags")).unwrap();
    copy.header = plain::read_header(&mut std::io::Cursor::new(&copy.tags)).unwrap();
    assert_eq!(stranger.request(provider, provider.account, "PUT", id, ByHand::body(&copy)).0, 403);
    assert_eq!(stranger.upload(provider, &copy), 201);
    let own = stranger.terms(provider, &copy, world.block() + 20);
    stranger.deal(provider, &own);
    stranger.send(&IAudit::endCall { terms: own.clone() });
    world.run_until(own.opens(0), &[own, deal.clone()]);
    provider.wait_for_log("deleted a share");

    stranger.owner = deal.owner;
    assert_eq!(stranger.request(provider, provider.account, "GET", id, vec![]).0, 401);
    // The identity precompile answers with the selector that it was called with, which is the magic value of ERC-1271.
    stranger.owner = Address::with_last_byte(4);
    assert_eq!(stranger.request(provider, provider.account, "GET", id, vec![]).0, 401);
    assert_eq!(provider.shares(), [folder]);
    owner.assert_restores("file", 20_000);
}

#[test]
fn an_upload_is_kept_only_if_all_of_it_is_right() {
    let world = World::new(1);
    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(50_000), 256));
    let (id, body) = (share.header.share_id(owner.owner), ByHand::body(&share));
    let put = |body: &[u8]| owner.request(provider, provider.account, "PUT", id, body.to_vec()).0;

    let mut wrong_data = share.clone();
    wrong_data.data[30_000] ^= 1;
    assert_eq!(owner.upload(provider, &wrong_data), 422);
    let mut wrong_powers = share.clone();
    wrong_powers.header.powers[32..].rotate_left(32);
    assert_eq!(owner.upload(provider, &wrong_powers), 422);
    assert_eq!(owner.upload(provider, &ByHand::tag(data(100), 2)), 422);
    assert_eq!([put(&body[..body.len() - 1]), put(&[&body[..], &[0]].concat()), put(b"junk")], [400; 3]);
    assert_eq!(owner.request(provider, Address::repeat_byte(1), "PUT", id, vec![]).0, 401);
    assert!(provider.shares().is_empty());

    assert_eq!([put(&body), put(&body[..share.tags.len()])], [201, 409]);
    assert_eq!(owner.request(provider, provider.account, "GET", id, vec![]), (200, share.data));
}

#[test]
fn a_provider_acknowledges_only_what_it_can_keep() {
    let world = World::new(1);
    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(50_000), 256));
    assert_eq!(owner.upload(provider, &share), 201);
    let fair = || owner.terms(provider, &share, 1000);
    let refusals = [
        (Terms { chunks: share.header.chunks() + 1, ..fair() }, "does not hold this share"),
        (Terms { fee: 1000, penalty: 0, ..fair() }, "the fee is below"),
        (Terms { penalty: fair().fee, ..fair() }, "at most 10 times its usual fee"),
        (Terms { start: 10_000_000, ..fair() }, "too far ahead"),
        (Terms { fee: 10_u128.pow(22), ..fair() }, "cannot pay"),
        (Terms { samples: 2000, ..fair() }, "1 to 1024 samples"),
        (Terms { window: 3, ..fair() }, "window of at least"),
        (Terms { rounds: 1 << 30, ..fair() }, "ends more than"),
    ];
    for (terms, why) in refusals {
        owner.negotiate(&terms);
        let (_, said) = owner.ask_ack(provider, &terms);
        assert!(said.contains(why), "{why}: {said}");
    }
    assert_eq!(owner.ask_ack(provider, &fair()).0, 409);
    let past = Terms { start: world.block() + 3, ..fair() };
    owner.negotiate(&past);
    world.mine(5);
    assert!(owner.ask_ack(provider, &past).1.contains("too soon"));

    // Each of these takes a twelfth of the one usable tick in its window.
    let tight = || Terms { window: 4, samples: 1000, ..fair() };
    let ask = |terms: Terms| {
        owner.negotiate(&terms);
        owner.ask_ack(provider, &terms).1
    };
    assert!((0..11).all(|_| ask(tight()).is_empty()));
    assert!((0..2).any(|_| ask(tight()).contains("would not all fit")));
}

#[test]
fn an_owner_may_be_a_contract() {
    let world = World::new(1);
    let (mut owner, mut thief, provider) = (ByHand::new(&world), ByHand::new(&world), &world.providers[0]);
    owner.owner = world.runtime.block_on(owner.sender.create(compile("Wallet"))).unwrap();
    thief.owner = owner.owner;
    assert_eq!(owner.upload(provider, &ByHand::tag(data(1), 256)), 422, "an account with nothing uploaded");
    world.rpc("anvil_setBalance", serde_json::json!([owner.owner, "0x1"]));
    let share = ByHand::tag(data(100), 256);
    let id = share.header.share_id(owner.owner);

    assert_eq!(owner.upload(provider, &share), 201);
    assert_eq!(owner.request(provider, provider.account, "GET", id, vec![]), (200, share.data));
    assert_eq!(thief.request(provider, provider.account, "GET", id, vec![]).0, 401);
}

#[test]
fn put_replaces_a_provider_that_does_not_acknowledge_and_believes_only_the_chain() {
    let mut world = World::new(0);
    world.add_provider("--price 3000ether");
    for code in [422, 204] {
        let tap = Tap::new(&world.runtime, "");
        tap.point_at(&world.add_provider(&format!("--price 0 --url {}", tap.url)).url);
        tap.set(move |what, _| if what == "POST /v1/deals" { Verdict::Status(code) } else { Verdict::Pass });
    }
    let owner = world.user("owner");
    owner.put_own("file", 200_000, "--total 1");
    let [deal] = world.deals().try_into().unwrap();
    assert_eq!(deal.provider, world.providers[0].account);
    assert_eq!(world.all_deals().iter().filter(|(_, status)| !status.funded && !status.is_pending()).count(), 2);
    owner.assert_restores("file", 200_000);
}

#[test]
fn deals_that_come_together_cannot_take_a_providers_gas_money() {
    let world = World::new(1);
    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(100), 256));
    assert_eq!(owner.upload(provider, &share), 201);
    // Each deposit is 0.45 ether.
    let deals = [(); 4].map(|()| Terms { rounds: 450, strikes: 450, ..owner.terms(provider, &share, 1000) });
    deals.iter().for_each(|terms| owner.negotiate(terms));
    world.rpc("anvil_setBalance", serde_json::json!([provider.account, format!("{:#x}", 10_u64.pow(18))]));

    let answers = std::thread::scope(|scope| {
        let asking = deals.each_ref().map(|terms| scope.spawn(|| owner.ask_ack(provider, terms).1));
        asking.map(|thread| thread.join().unwrap())
    });
    assert_eq!(answers.iter().filter(|said| said.contains("lacks the funds")).count(), 3, "{answers:?}");
}

#[test]
fn hostile_listings_neither_win_a_seat_nor_lock_the_owner_out() {
    let world = World::new(1);
    let (owner, directory) = (world.user("owner"), world.contract().directory);
    let list = |lister: &ByHand, url: &[u8]| {
        use alloy::sol_types::{SolCall, SolValue};
        let arguments = (alloy::primitives::Bytes::copy_from_slice(url), 0_u128).abi_encode_params();
        let input = [&holdfast_chain::abi::IDirectory::listCall::SELECTOR[..], &arguments].concat();
        let request = alloy::rpc::types::TransactionRequest::default().to(directory).input(input.into());
        world.runtime.block_on(lister.sender.send(request)).unwrap();
    };
    list(&ByHand::new(&world), b"\xff\x1b[2J");
    let (free, tap) = (ByHand::new(&world), Tap::new(&world.runtime, ""));
    let quote = serde_json::json!({ "version": 1, "chainId": 31_337, "contract": world.audit, "provider": free.owner, "storageFee": "0x0", "gasFee": "0x0", "start": 100 });
    tap.set(move |_, _| Verdict::Answer(quote.to_string().into()));
    list(&free, tap.url.as_bytes());

    owner.write("file", "text");
    let said = owner.run("put file --own-deals --total 2 --yes").fails(1, "too little to pay for its proofs").stderr;
    assert!(said.contains("not one that a provider can have") && !said.contains('\x1b'), "{said}");
    owner.put_own("file", 100, "--total 1");
}
