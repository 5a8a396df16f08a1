//! The same binaries on stock anvil, with each beacon, with a token, and on S3.

use std::process::Command;
use std::time::Duration;

use alloy::primitives::{Address, Bytes, U256};
use alloy::sol_types::SolCall;
use holdfast_chain::abi::IERC20;
use holdfast_testkit::{Process, free_port, install, wait_for};
use serde_json::{Value, json};

use crate::support::{Backend, ByHand, Tap, Verdict, World, compile, data};

#[test]
fn deploy_uses_the_precompile_where_there_is_one() {
    let mut world = World::new(0);
    let deployed = world.deploy("--block-time 2s");
    assert_eq!(deployed["verifier"].as_str().unwrap().parse(), Ok(holdfast_precompile::ADDRESS));
    assert_eq!(
        [&deployed["verifierKind"], &deployed["maxSamples"], &deployed["millisecondsPerTick"]],
        [&json!("precompile"), &json!(4096), &json!(2000)]
    );

    let (deployer, block) = (world.stranger("deployer"), world.block());
    for flag in ["--verifier", "--token"] {
        deployer
            .run(&format!("deploy --rpc-url {} {flag} {}", world.url, Address::repeat_byte(0x11)))
            .fails(1, "does not answer as");
    }
    assert_eq!(world.block(), block, "a refused deployment spent gas");
}

#[test]
fn stock_anvil_with_the_solidity_verifier_and_randao() {
    let mut world = World::anvil(&["--gas-limit", "10000000"]);
    world.rpc("anvil_mine", json!([20, 12]));
    let deployed = world.deploy("--beacon randao");
    assert_eq!(deployed["verifierKind"], "solidity");
    // anvil adds the real time that passes to the interval.
    assert!((12_000..14_000).contains(&deployed["millisecondsPerTick"].as_u64().unwrap()), "{deployed}");
    assert!((400..600).contains(&deployed["maxSamples"].as_u64().unwrap()), "{deployed}");

    world.add_auditing_provider(".", "");
    let owner = world.user("owner");
    owner.put_own("file", 2_500_000, "--total 1 --every 10min --for 1d");
    world.pass(&world.deals());
    assert_eq!(owner.shares("file")[0]["recent"], json!(["pass"]));
    owner.assert_restores("file", 2_500_000);

    world.providers[0].home.write("held", data(100));
    owner.write("held", data(100));
    owner.run("audit held --yes").fails(1, "--encrypted-or-public");
    owner.run("audit held --yes --encrypted-or-public").ok();
}

#[test]
fn deposits_in_a_token() {
    alloy::sol!(function mint(address to, uint256 amount););
    let mut world = World::new(0);
    let token = world.runtime.block_on(ByHand::new(&world).sender.create(compile("Token"))).unwrap();
    world.deploy(&format!("--token {token}"));
    world.user("careless").run("provider serve --listen 0").fails(2, "--ether-price");
    let provider = world.add_provider("--price 0.02TST --ether-price 3000TST").account;
    let owner = world.user("owner");
    let give = |to: Address| {
        let (minter, call) = (ByHand::new(&world), mintCall { to, amount: U256::from(10_u64.pow(12)) });
        world.runtime.block_on(minter.sender.call(token, &call)).unwrap();
    };
    give(provider);
    owner.write("file", "text");
    owner.run("put file --own-deals --total 1 --yes").fails(1, "holds 0 TST");

    give(owner.run("status --json").json()["account"].as_str().unwrap().parse().unwrap());
    owner.put_own("file", 1000, "--total 1 --every 1min --for 5min");
    // In a token, only the provider says what gas is worth.
    world.providers[0].restart("--price 0.02TST --ether-price 300000TST");
    owner.run("renew file --for 5min --yes").fails(1, "asks far more");
    owner.run("rm file").ok();
    let deals = world.deals();
    world.pass(&deals);
    assert_eq!(owner.run("withdraw --json").ok().json()["amount"], (4 * deals[0].fee).to_string());
}

#[test]
fn the_contract_is_allowed_no_more_of_a_token_than_each_deposit_takes() {
    let mut world = World::new(0);
    let owner = world.populate(1, true);
    let (token, provider) = (world.contract().asset.token.unwrap(), world.providers[0].account);
    let allowance = |owner: Address| {
        let input = Bytes::from(IERC20::allowanceCall { owner, spender: world.audit }.abi_encode());
        let answer = world.rpc("eth_call", json!([{ "to": token, "input": input }, "latest"]));
        answer.as_str().unwrap().parse::<U256>().unwrap()
    };
    let approve = |amount: U256| {
        let (by_hand, call) =
            (ByHand::with_secret_of(&world, &owner), IERC20::approveCall { spender: world.audit, amount });
        world.runtime.block_on(by_hand.sender.call(token, &call)).unwrap();
    };
    // As an interrupted command leaves it.
    approve(U256::from(1));
    owner.put("object", 1000, "--total 1 --every 200s --for 2000s");
    owner.run("renew --for 2000s --yes").ok();
    assert!(allowance(owner.account()) < world.deals()[0].owner_deposit());
    // The catalog has reckoned with the approval, so a new home needs no logs.
    let pruned = Tap::new(&world.runtime, &world.url);
    pruned.set(|_, _| Verdict::As(Backend { logs_from: u64::MAX, admits_pruning: true, ..Backend::WHOLE }));
    let twin = world.twin(&owner, &pruned.url);
    twin.run("renew --for 2000s --yes").ok();
    assert_eq!(twin.names(), ["object"]);

    // The provider's deposits for these are on their way together.
    let others = ["second", "third"].map(|name| world.user(name));
    others.iter().for_each(|other| world.mint(token, other));
    std::thread::scope(|scope| {
        for home in others.iter().chain([&owner]) {
            scope.spawn(|| home.put_own("own", 1000, "--total 1"));
        }
    });
    // Something is left where a price has fallen since it was agreed.
    let deal = world.deals().into_iter().rfind(|deal| deal.owner == owner.account()).unwrap();
    assert!(allowance(owner.account()) < deal.owner_deposit() && allowance(provider) < deal.provider_deposit());

    approve(U256::ZERO);
    approve(U256::MAX);
    let sent = world.nonce(&owner);
    owner.run("renew --for 2000s --yes").ok();
    assert_eq!(world.nonce(&owner), sent + 1, "an unlimited allowance is its holder's choice");
}

#[test]
fn drand_signatures_come_from_the_first_relay_that_has_a_true_one() {
    let vectors: Value = serde_json::from_str(include_str!("../vectors/drand-evmnet.json")).unwrap();
    let (beacon, other) = (vectors["beacons"][2].clone(), vectors["beacons"][3].clone());
    let (round, time) = (beacon["round"].as_u64().unwrap(), beacon["time"].as_u64().unwrap());
    let mut world = World::anvil(&["--timestamp", &(time - 3600).to_string()]);
    let shown = world.stranger("reader").run(&format!("deploy --beacon drand --rpc-url {}", world.url)).ok().stdout;
    assert!(shown.contains("windows of any length"), "{shown}");
    world.deploy("--beacon drand");

    let path = format!("GET /{}/public/{round}", vectors["chain_hash"].as_str().unwrap());
    let answers = [
        None,
        Some(json!({ "round": other["round"], "signature": other["signature"] })),
        Some(json!({ "round": round, "signature": other["signature"] })),
        Some(
            json!({ "round": round, "randomness": beacon["computed"]["randomness"], "signature": beacon["signature"] }),
        ),
    ];
    let mut flags = Vec::new();
    for answer in answers {
        let (relay, path) = (Tap::new(&world.runtime, ""), path.clone());
        relay.set(move |what, _| {
            answer
                .as_ref()
                .filter(|_| what == path)
                .map_or(Verdict::Status(500), |it| Verdict::Answer(it.to_string().into()))
        });
        flags.push(format!("--drand-url {}", relay.url));
    }
    world.add_provider(&flags[..3].join(" "));

    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(50_000), 256));
    assert_eq!(owner.upload(provider, &share), 201);
    let terms = owner.terms(provider, &share, round);
    owner.deal(provider, &terms);
    world.rpc("evm_mine", json!([time + 3]));
    provider.wait_for_log("name another with --drand-url");
    assert_eq!(world.status(&terms).round, 0);
    world.providers[0].restart_in_place(&flags.join(" "));
    world.await_pass(&terms, 0);
}

#[test]
fn a_provider_keeps_its_shares_in_s3() {
    let mut world = World::new(0);
    let folder = world.stranger("seaweed");
    let identity =
        json!({ "name": "test", "credentials": [{ "accessKey": "key", "secretKey": "secret" }], "actions": ["Admin"] });
    folder.write("s3.json", json!({ "identities": [identity] }).to_string());
    let mut weed = Command::new(install("weed"));
    weed.current_dir(&folder.folder).args([
        "server",
        "-dir=.",
        "-ip=127.0.0.1",
        "-ip.bind=127.0.0.1",
        "-master.telemetry=false",
    ]);
    weed.args([
        "-master.volumeSizeLimitMB=64",
        "-volume.max=100",
        "-master.electionTimeout=1s",
        "-master.raftHashicorp",
    ]);
    weed.args([
        "-s3",
        "-s3.config=s3.json",
        "-s3.port.iceberg=0",
        "-s3.localSocket=s3.sock",
        "-filer.localSocket=filer.sock",
    ]);
    let [_, _, filer, s3] = ["master", "volume", "filer", "s3"].map(|part| {
        let port = free_port();
        weed.args([format!("-{part}.port={port}"), format!("-{part}.port.grpc={}", free_port())]);
        format!("http://127.0.0.1:{port}")
    });
    let _weed = Process::spawn(&mut weed);
    let answers = |request: reqwest::RequestBuilder| world.runtime.block_on(async { request.send().await }).ok();
    let client = reqwest::Client::new();
    wait_for("a bucket", || {
        answers(client.post(format!("{filer}/buckets/archive/"))).filter(|it| it.status().is_success())
    });
    wait_for("S3", || answers(client.get(&s3)));

    let (tap, proxy) = (Tap::new(&world.runtime, &s3), Tap::new(&world.runtime, ""));
    proxy.set(|_, _| Verdict::Status(403));
    let s3 = &tap.url;

    // Explicit keys and an explicit endpoint, so that the client never looks for a cloud's metadata service.
    let with_s3 = |mut command: Command| {
        command.envs([("AWS_ACCESS_KEY_ID", "key"), ("AWS_SECRET_ACCESS_KEY", "secret"), ("AWS_ALLOW_HTTP", "true")]);
        command.envs([("AWS_ENDPOINT", s3.as_str()), ("AWS_ENDPOINT_URL", s3.as_str()), ("AWS_REGION", "us-east-1")]);
        command
            .env("http_proxy", &proxy.url)
            .env("HTTP_PROXY", &proxy.url)
            .env_remove("no_proxy")
            .env_remove("NO_PROXY");
        command
    };
    world.add_provider_with("--store s3://archive/mine", with_s3);
    let owner = world.user("owner");
    owner.put_own("file", 11_000_000, "--total 1 --every 1min");

    let mut first = world.providers.remove(0);
    first.process.kill();
    let elsewhere = crate::support::Ran::of(
        &mut with_s3(first.home.command("provider serve --listen 0 --store s3://archive/other", &[])),
        "",
    );
    elsewhere.fails(1, "there is no store");
    world.providers.push(crate::support::Provider::start(first.home, "--store s3://archive/mine --grace 0s", with_s3));
    let deals = world.deals();
    world.pass(&deals);
    owner.assert_restores("file", 11_000_000);

    // One read gets no answer, and one takes longer than any silence may.
    let mut faults = vec![Verdict::Hang, Verdict::Trickle(11, Duration::from_secs(3))];
    tap.set(move |what, _| match what.split_once(' ') {
        Some(("GET", path)) if path.ends_with("/data") => faults.pop().unwrap_or(Verdict::Pass),
        // So does an upload meanwhile, as on a slow line.
        Some(("PUT", path)) if path.ends_with("/data") => Verdict::Slow(Duration::from_secs(32)),
        // This vendor does not delete in bulk.
        Some(("POST", "/archive")) => Verdict::Status(501),
        _ => Verdict::Pass,
    });
    let slow = world.user("slow");
    let (by_hand, provider, deal) = (ByHand::with_secret_of(&world, &owner), &world.providers[0], &deals[0]);
    let id = holdfast_formats::share_id(deal.owner, &deal.key(), deal.name, deal.chunks);
    let download = || by_hand.request(provider, provider.account, "GET", id, vec![]);
    let [one, other] = std::thread::scope(|scope| {
        scope.spawn(|| slow.put_own("small", 1000, "--total 1"));
        [scope.spawn(download), scope.spawn(download)].map(|it| it.join().unwrap())
    });
    assert!(one.0 == 200 && one.1.len() > 11_000_000 && one == other);

    owner.run("rm file").ok();
    world.pass(&deals);
    world.providers[0].wait_for_log("deleted a share");
    assert!(!world.providers[0].store().exists());
}

#[test]
fn days_for_which_the_chain_stood_still_do_not_count_towards_its_block_time() {
    let mut world = World::new(0);
    world.rpc("anvil_mine", json!([20, 12]));
    world.rpc("evm_increaseTime", json!([4 * 86_400]));
    world.rpc("anvil_mine", json!([5, 12]));
    let deployed = world.deploy("");
    assert!((11_000..14_000).contains(&deployed["millisecondsPerTick"].as_u64().unwrap()), "{deployed}");
}
