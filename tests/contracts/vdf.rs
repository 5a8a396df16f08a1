//! The delay beacon's contract against its client, and against a plain power.

use alloy::primitives::aliases::U2048;
use alloy::primitives::{Address, B256, Bytes, U256, keccak256};
use alloy::providers::Provider;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::{IBeacon, IVdfBeacon};
use holdfast_chain::internals::vdf_evidence;
use holdfast_chain::{Beacon, BeaconKind, bytecode, cost};
use holdfast_protocol::Format;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::fixture::Chain;

/// RSA-2048 in the decimal digits in which RSA Laboratories published it.
fn modulus() -> U2048 {
    let digits = "\
        2519590847565789349402718324004839857142928212620403202777713783604366202070759555626401852588078440691\
        8290641249515082189298559149176184502808489120072844992687392807287776735971418347270261896375014971824\
        6911650776133798590957000973304597488084284017974291006424586918171951187461215151726546322822168699875\
        4918242243363725908514186546204357679842338718477444792073993423658482382428119816381501067481045166037\
        7306056201619676256133844143603833904414952634432190114657544454178424020924616515723350778707749817125\
        772467962926386356373289912154831438167899885040445364023527381951378636564391212010397122822120720357";
    digits.parse().unwrap()
}

/// The beacon on a chain where the seed of the block `TICK` can be chosen.
struct Rig<'a> {
    chain: &'a Chain,
    beacon: Address,
}

const TICK: u64 = 1;

impl<'a> Rig<'a> {
    /// `BLOCKHASH` no longer has the tick, so the beacon asks the history contract.
    async fn new(chain: &'a Chain, squarings: u64) -> Self {
        let beacon = chain.sender(0).create(bytecode::vdf_beacon(1000, squarings)).await.unwrap();
        chain.mine_to(chain.node.get_block_number().await.unwrap().max(300) + 1).await;
        Self { chain, beacon }
    }

    async fn set_seed(&self, seed: B256) {
        let params = (alloy::eips::eip2935::HISTORY_STORAGE_ADDRESS, U256::from(TICK), seed);
        assert!(self.chain.node.raw_request::<_, bool>("anvil_setStorageAt".into(), params).await.unwrap());
    }

    /// None if the evidence is refused as wrong.
    async fn value(&self, evidence: impl Into<Bytes>) -> Option<B256> {
        let call = IBeacon::valueAtCall { tick: TICK, evidence: evidence.into() };
        let answer = self.chain.view(self.beacon, call.abi_encode()).await;
        answer
            .inspect_err(|data| assert_eq!(data[..], keccak256("WrongEvidence()")[..4]))
            .ok()
            .map(|it| B256::from_slice(&it))
    }
}

fn honest(seed: B256, squarings: u64) -> Bytes {
    vdf_evidence(seed, squarings, |output| output, true).unwrap()
}

#[tokio::test]
async fn rust_and_solidity_agree_on_seeded_inputs() {
    let chain = Chain::devnet();
    let rng = &mut StdRng::seed_from_u64(1);
    // The last is the first that needs more than one pass for its proof.
    for (squarings, seeds) in [(256, 8), (257, 8), (263, 8), (264, 8), (1001, 8), (32_769, 1)] {
        let rig = Rig::new(&chain, squarings).await;
        for seed in (0..seeds).map(|_| B256::from(rng.random::<[u8; 32]>())) {
            rig.set_seed(seed).await;
            let evidence = honest(seed, squarings);
            assert_eq!(rig.value(evidence.clone()).await, Some(keccak256(&evidence[..256])), "{squarings} {seed}");
            if squarings < 260 {
                let word = |at: u64| {
                    keccak256([b"holdfast/v1/vdf/input", &seed[..], &U256::from(at).to_be_bytes::<32>()].concat()).0
                };
                let input = U2048::from_be_slice(&(0..8).flat_map(word).collect::<Vec<u8>>());
                let power = (0..squarings).fold(input, |power, _| power.mul_mod(power, modulus()));
                assert_eq!(U2048::from_be_slice(&evidence[..256]), power.min(modulus() - power));
            }
        }
    }
}

#[tokio::test]
async fn a_tick_has_one_value() {
    let chain = Chain::devnet();
    let rig = Rig::new(&chain, 300).await;
    let fits_unreduced =
        |seed: &B256| U2048::from_be_slice(&honest(*seed, 300)[..256]).checked_add(modulus()).is_some();
    let seed = (1..).map(B256::with_last_byte).find(fits_unreduced).unwrap();
    rig.set_seed(seed).await;
    let right = honest(seed, 300);
    assert!(rig.value(right.clone()).await.is_some());

    // Each comes with a proof under its own prime, which satisfies the equation up to its sign.
    let negated = |output| (modulus() - U2048::from_be_bytes(output)).to_be_bytes();
    let unreduced = |output| (modulus() + U2048::from_be_bytes(output)).to_be_bytes();
    let number = |number: u64| U2048::from(number).to_be_bytes::<256>();
    for (what, evidence) in [
        ("N - y", vdf_evidence(seed, 300, negated, true).unwrap()),
        ("N + y", vdf_evidence(seed, 300, unreduced, true).unwrap()),
        ("a composite for the prime", vdf_evidence(seed, 300, |output| output, false).unwrap()),
        ("a shorter delay", honest(seed, 299)),
        ("another block", honest(B256::ZERO, 300)),
        ("0, by a proof of 0", [number(0), number(0)].concat().into()),
        ("0, by a proof of N", [number(0), modulus().to_be_bytes()].concat().into()),
        ("N, by a proof of 0", [modulus().to_be_bytes(), number(0)].concat().into()),
        ("1", [number(1), number(1)].concat().into()),
        ("a byte more", [&right[..], &[0]].concat().into()),
        ("a value that is not posted", keccak256(&right[..256]).into()),
        ("zero for a value", B256::ZERO.into()),
    ] {
        assert_eq!(rig.value(evidence.clone()).await, None, "{what}");
        assert!(
            chain.sender(1).call(rig.beacon, &IVdfBeacon::postCall { number: TICK, evidence }).await.is_err(),
            "{what}"
        );
    }

    chain.sender(1).call(rig.beacon, &IVdfBeacon::postCall { number: TICK, evidence: right.clone() }).await.unwrap();
    let value = keccak256(&right[..256]);
    assert_eq!([rig.value(value).await, rig.value(right).await], [Some(value); 2]);
    assert_eq!([rig.value(!value).await, rig.value(honest(seed, 299)).await], [None; 2]);
    assert!(chain.sender(0).create(bytecode::vdf_beacon(1000, 255)).await.is_err());
}

#[tokio::test]
async fn a_value_is_paid_for_once() {
    let chain = Chain::devnet();
    let rig = Rig::new(&chain, 300).await;
    let sender = chain.sender(1);
    let mut costs = Vec::new();
    let beacon = Beacon::open(chain.node.clone(), rig.beacon).await.unwrap();
    for seed in (1..=40).map(B256::with_last_byte) {
        let snapshot: U256 = chain.node.raw_request("evm_snapshot".into(), ()).await.unwrap();
        rig.set_seed(seed).await;
        let (evidence, value) = beacon.evidence(TICK).await.unwrap();
        let posting = beacon.posting(TICK, &evidence).unwrap();
        costs.push(chain.sender(2).call(rig.beacon, &posting).await.unwrap().gas_used);
        if costs.len() == 1 {
            assert_eq!(beacon.evidence(TICK).await.unwrap(), (value.into(), value));
            assert!(beacon.posting(TICK, &value.into()).is_none());
            assert!(sender.call(rig.beacon, &posting).await.unwrap().gas_used < 45_000);
        }
        assert!(chain.node.raw_request::<_, bool>("evm_revert".into(), (snapshot,)).await.unwrap());
    }
    costs.sort_unstable();
    let mean = costs.iter().sum::<u64>() / 40;
    println!("posting a delay beacon's value: {} to {}, {mean} on average", costs[0], costs[39]);
    let audit_gas = |beacon| cost::audit_gas(Format::Private, beacon, 1, 1);
    assert!(mean <= audit_gas(BeaconKind::Vdf) - audit_gas(BeaconKind::BlockHash));
}
