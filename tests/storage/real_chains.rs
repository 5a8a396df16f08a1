//! Chains that differ from Ethereum today, each imitated as its node's source or its documents have it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use alloy::consensus::{Transaction, TxEnvelope};
use alloy::eips::Decodable2718;
use alloy::primitives::U256;
use alloy::primitives::utils::parse_ether;
use holdfast_chain::Contract;
use holdfast_chain::abi::IAudit::proveBatchCall;
use holdfast_testkit::wait_for;
use serde_json::{Value, json};

use crate::support::{ByHand, Home, Tap, Verdict, World, data, number, sends};

const GWEI: u128 = 1_000_000_000;
const TERMS: &str = "--total 1 --every 200s --for 4000s";

/// A provider and an owner, whose node follows `rule`.
fn behind(world: &mut World, rule: impl FnMut(&str, &Value) -> Verdict + Send + 'static) -> Home {
    let node = Tap::new(&world.runtime, &world.url);
    node.set(rule);
    world.add_provider(&format!("--rpc-url {}", node.url));
    let owner = world.stranger("owner");
    owner.run(&format!("init --rpc-url {} --contract {}", node.url, world.audit)).ok();
    owner
}

/// The contract, read through a node that follows `rule`.
fn contract_behind(world: &World, rule: impl FnMut(&str, &Value) -> Verdict + Send + 'static) -> Contract {
    let node = Tap::new(&world.runtime, &world.url);
    node.set(rule);
    let node = holdfast_chain::connect_any(&[node.url.parse().unwrap()]).unwrap();
    world.runtime.block_on(Contract::open(node, world.audit)).unwrap()
}

fn answer_with(quantity: u128) -> Verdict {
    Verdict::edit(move |answer| answer["result"] = format!("{quantity:#x}").into())
}

/// Puts a contract at `address` that answers every call with three times this `word`.
fn set_constant(world: &World, address: &str, word: u64) {
    // PUSH8 word, then an MSTORE of it at 0, 32 and 64, and a RETURN of those.
    world.rpc("anvil_setCode", json!([address, format!("0x67{word:016x}805f528060205260405260605ff3")]));
}

#[test]
fn bids_reach_the_least_price_that_besus_validators_take() {
    const LEAST: u128 = 20 * GWEI;
    let mut world = World::new(0);
    let owner = behind(&mut world, |what, request| match what {
        "eth_maxPriorityFeePerGas" => answer_with(0),
        "eth_gasPrice" => answer_with(LEAST),
        "eth_sendRawTransaction" => {
            let raw = alloy::hex::decode(request["params"][0].as_str().unwrap()).unwrap();
            match TxEnvelope::decode_2718_exact(&raw).unwrap().max_fee_per_gas() < LEAST {
                true => Verdict::RpcCode(-32009, "Gas price below configured minimum gas price"),
                false => Verdict::Pass,
            }
        }
        _ => Verdict::Pass,
    });
    owner.put("file", 1000, TERMS);
    world.pass(&world.deals());
}

#[test]
fn without_the_finalized_tag_a_block_is_final_by_its_depth_and_its_age_and_the_tag_is_not_awaited() {
    let world = World::new(0);
    let asked = Arc::new(AtomicU32::new(0));
    let count = asked.clone();
    let contract = contract_behind(&world, move |_, request| {
        if request["params"][0] != "finalized" {
            return Verdict::Pass;
        }
        count.fetch_add(1, Ordering::SeqCst);
        Verdict::RpcCode(-39001, "Unknown block")
    });
    let finalized = || world.runtime.block_on(contract.finalized()).unwrap();
    world.mine(1100);
    assert_eq!((finalized(), asked.load(Ordering::SeqCst)), (0, 1));
    world.rpc("evm_increaseTime", json!([3 * 60 * 60]));
    world.mine(1);
    assert_eq!(finalized(), 1101 - 1024);
}

#[test]
fn a_provider_on_arbitrum_goes_by_the_real_gas_limit_and_splits_a_batch_that_is_too_long() {
    let mut world = World::new(0);
    let gas_info = "0x000000000000000000000000000000000000006c";
    set_constant(&world, gas_info, 100);
    let refused = Arc::new(AtomicU32::new(0));
    let count = refused.clone();
    let owner = behind(&mut world, move |what, request| match what {
        "eth_getBlockByNumber" => Verdict::edit(|answer| {
            if answer["result"].is_object() {
                answer["result"]["gasLimit"] = format!("{:#x}", 1_u64 << 50).into();
            }
        }),
        // A member takes a KiB.
        _ if sends::<proveBatchCall>(request) && request["params"][0].as_str().unwrap().len() > 2 * 3000 => {
            count.fetch_add(1, Ordering::SeqCst);
            Verdict::RpcCode(-32000, "oversized data")
        }
        _ => Verdict::Pass,
    });
    owner.write("file", "text");
    owner.run(&format!("put file --own-deals {TERMS} --yes")).fails(1, "its proofs would not all fit their windows");

    set_constant(&world, gas_info, 32_000_000);
    world.providers[0].restart_as_before();
    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(100), 256));
    assert_eq!(owner.upload(provider, &share), 201);
    let deals = [(); 6].map(|()| owner.terms(provider, &share, 60));
    deals.iter().for_each(|terms| owner.deal(provider, terms));
    world.pass(&deals);
    assert!(refused.load(Ordering::SeqCst) > 0);
}

#[test]
fn on_base_nothing_needs_a_pending_block_and_the_fee_for_data_is_quoted_and_booked() {
    let mut world = World::new(0);
    // Several times what an audit's gas costs.
    let data_fee = 4 * 10_u64.pow(15);
    set_constant(&world, "0x420000000000000000000000000000000000000F", data_fee);
    let owner = behind(&mut world, |what, request| match what {
        _ if request["params"][1] == "pending" => Verdict::RpcCode(-32000, "pending block is not available"),
        "eth_getTransactionReceipt" => Verdict::edit(|answer| {
            if answer["result"].is_object() {
                answer["result"]["l1Fee"] = json!(parse_ether("1").unwrap());
            }
        }),
        _ => Verdict::Pass,
    });
    owner.put_own("own", 1000, TERMS);
    owner.put("object", 1000, TERMS);
    let deals = world.deals();
    assert!(deals.len() == 2 && deals.iter().all(|deal| deal.fee > 2 * u128::from(data_fee)), "{deals:?}");
    world.pass(&deals);

    let provider = &world.providers[0];
    wait_for("each transaction's fee for data in the books", || {
        let booked = provider.home.run("provider status --json").ok().json()["gas"].as_str()?.parse::<U256>().ok()?;
        let for_data = parse_ether(&world.nonce(&provider.home).to_string()).unwrap();
        (booked == world.gas_paid_by(provider.account) + for_data).then_some(())
    });
}

#[test]
fn headers_with_auras_seal_are_read() {
    let mut world = World::new(0);
    let owner = behind(&mut world, |what, _| match what {
        "eth_getBlockByNumber" => Verdict::edit(|answer| {
            if let Some(header) = answer["result"].as_object_mut() {
                header.retain(|name, _| !["mixHash", "nonce"].contains(&name.as_str()));
                header.extend([("step".into(), json!(7)), ("signature".into(), json!("0x1234"))]);
            }
        }),
        _ => Verdict::Pass,
    });
    owner.put("file", 1000, TERMS);
    world.pass(&world.deals());
    owner.run("status").ok();
}

#[test]
fn an_account_that_holds_what_put_asks_for_can_pay() {
    let world = World::new(2);
    for (name, flags) in [("own", "--own-deals"), ("in-vault", "")] {
        // A node wants twice the base fee, so the gap is widest where that is all of the price.
        world.rpc("anvil_setNextBlockBaseFeePerGas", json!([U256::from(100 * GWEI)]));
        world.mine(1);
        let owner = world.user(name);
        owner.write("file", "text");
        let put = format!("put file {flags} --needed 1 --total 2 --every 200s --for 200s --yes");
        world.rpc("anvil_setBalance", json!([owner.account(), "0x1"]));
        let said = owner.run(&put).fails(1, "fund it").stderr;
        let asked = parse_ether(said.split("this needs ").nth(1).unwrap().split(' ').next().unwrap()).unwrap();
        // The message has five digits.
        world.rpc("anvil_setBalance", json!([owner.account(), asked + asked / U256::from(1000)]));
        owner.run(&put).ok();
    }
}

#[test]
fn a_commit_and_a_long_roster_are_priced_as_under_amsterdam() {
    let world = World::new(0);
    let today = world.contract();
    let amsterdam = contract_behind(&world, |what, request| {
        let asked = &request["params"][0];
        let bytes = asked["input"].as_str().map_or(0, |hex| hex.len() as u64 / 2 - 1);
        let (creates, only_carries) = (asked["to"].is_null(), asked["to"] == asked["from"]);
        match what {
            // EIP-8037 and EIP-8038 charge 110,020 for a new slot, which five bytes of code write.
            "eth_estimateGas" if creates => Verdict::edit(move |answer| {
                let gas = number(&answer["result"]).unwrap() + bytes / 5 * (110_020 - 22_100);
                answer["result"] = format!("{gas:#x}").into();
            }),
            "eth_estimateGas" if only_carries => answer_with((21_000 + 64 * bytes).into()),
            _ => Verdict::Pass,
        }
    });
    let [today, amsterdam] = [today, amsterdam].map(|contract| {
        world.runtime.block_on(contract.estimate_costs()).unwrap();
        (contract.commit_gas(10), contract.vault_audit_gas(300, 1024, 1024))
    });
    let roster_bytes = 20 * 1024;
    assert!(today.0 == 800_000 && today.1 < 64 * roster_bytes, "{today:?}");
    assert!((1_800_000..2_000_000).contains(&amsterdam.0) && amsterdam.1 > 64 * roster_bytes, "{amsterdam:?}");
}

#[test]
fn deploy_takes_drand_on_a_public_chain_and_elsewhere_says_whom_it_trusts() {
    for (chain_id, beacon) in [(8453, "drand"), (777, "blockhash")] {
        let world = World::on_devnet(&format!("--chain-id {chain_id}"));
        let deployed = world.user("deployer").run("deploy --json").ok();
        assert_eq!(deployed.json()["beaconKind"], beacon);
        assert_eq!(deployed.stderr.contains("whoever makes this chain's blocks"), beacon == "blockhash");
    }
}
