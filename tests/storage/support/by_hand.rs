//! An owner that speaks the documented interfaces itself, to do what the `holdfast` commands never would.

use std::io::Cursor;
use std::process::Command;
use std::sync::LazyLock;

use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::{SolCall, SolValue};
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::{Contract, Sender};
use holdfast_formats::{Audience, Authorization, Header, api, plain};
use holdfast_protocol::{ChunkSize, PublicKey, SecretKey};
use serde_json::{Value, json};

use super::{Home, Provider, Ran, World};

/// The creation code of a contract in `Fixtures.sol`.
pub fn compile(contract: &str) -> Bytes {
    static COMPILED: LazyLock<Value> = LazyLock::new(compile_fixtures);
    COMPILED["contracts"]["F"][contract]["evm"]["bytecode"]["object"].as_str().unwrap().parse().unwrap()
}

fn compile_fixtures() -> Value {
    holdfast_testkit::node_modules();
    let input = json!({
        "language": "Solidity",
        "sources": { "F": { "content": include_str!("Fixtures.sol") } },
        "settings": { "outputSelection": { "*": { "*": ["evm.bytecode.object"] } } },
    });
    let mut solc = Command::new(holdfast_testkit::root().join("scripts/solc.mjs"));
    Ran::of(solc.arg("--standard-json"), &input.to_string()).ok().json()
}

/// Data and its tag file.
#[derive(Clone)]
pub struct Tagged {
    pub header: Header,
    pub tags: Vec<u8>,
    pub data: Vec<u8>,
}

pub struct ByHand<'a> {
    world: &'a World,
    signer: PrivateKeySigner,
    client: reqwest::Client,
    contract: Contract,
    pub sender: Sender,
    /// Who it claims to be.
    pub owner: Address,
}

impl<'a> ByHand<'a> {
    pub fn new(world: &'a World) -> Self {
        let signer = PrivateKeySigner::from_bytes(&rand::random::<[u8; 32]>().into()).unwrap();
        world.rpc("anvil_setBalance", json!([signer.address(), U256::from(10_u128.pow(22))]));
        Self::with_signer(world, signer)
    }

    /// The account of `home`.
    pub fn with_secret_of(world: &'a World, home: &Home) -> Self {
        let phrase = String::from_utf8(home.read("home/secret")).unwrap();
        Self::with_signer(world, holdfast_owner::Secret::parse(&phrase).unwrap().signer())
    }

    fn with_signer(world: &'a World, signer: PrivateKeySigner) -> Self {
        Self {
            world,
            client: reqwest::Client::new(),
            contract: world.contract(),
            owner: signer.address(),
            sender: Sender::new(world.node(), 31_337, signer.clone()),
            signer,
        }
    }

    pub fn tag(data: Vec<u8>, s: usize) -> Tagged {
        let (rng, mut tags) = (&mut rand::rng(), Vec::new());
        let (key, size) = (SecretKey::random(rng), ChunkSize::new(s).unwrap());
        let header = plain::tag(&key, size, Cursor::new(&data), data.len() as u64, &mut tags, rng).unwrap();
        Tagged { header, tags, data }
    }

    /// The status and body of a request about the share `id`, signed for `signed_for`.
    pub fn request(&self, to: &Provider, signed_for: Address, method: &str, id: B256, body: Vec<u8>) -> (u16, Vec<u8>) {
        self.signed(to, signed_for, (method, &api::share_target(id, None)), body)
    }

    /// The status and body of any signed request.
    pub fn signed(
        &self,
        to: &Provider,
        signed_for: Address,
        (method, target): (&str, &str),
        body: Vec<u8>,
    ) -> (u16, Vec<u8>) {
        let audience = Audience { chain_id: 31_337, contract: self.world.audit, provider: signed_for };
        let signature = Authorization {
            owner: self.owner,
            ..Authorization::sign(&self.signer, &audience, method, target).unwrap()
        };
        let request = self.client.request(method.parse().unwrap(), format!("{}{target}", to.url));
        self.exchange(
            request
                .header("authorization", signature.to_header())
                .header("content-type", "application/json")
                .body(body),
        )
    }

    fn exchange(&self, request: reqwest::RequestBuilder) -> (u16, Vec<u8>) {
        self.world.runtime.block_on(async {
            let response = request.send().await.unwrap();
            (response.status().as_u16(), response.bytes().await.unwrap().to_vec())
        })
    }

    pub fn body(share: &Tagged) -> Vec<u8> {
        let mut body = share.header.encode();
        for group in share.header.layout().groups() {
            let (tags, data) =
                (share.header.layout().tag_range(group.clone()), share.header.layout().data_range(group));
            body.extend(&share.tags[tags.start as usize..tags.end as usize]);
            body.extend(&share.data[data.start as usize..data.end as usize]);
        }
        body
    }

    pub fn upload(&self, to: &Provider, share: &Tagged) -> u16 {
        self.request(to, to.account, "PUT", share.header.share_id(self.owner), Self::body(share)).0
    }

    /// Terms that a provider takes.
    pub fn terms(&self, with: &Provider, share: &Tagged, start: u64) -> Terms {
        let terms = Terms {
            owner: self.owner,
            provider: with.account,
            name: share.header.name.0.into(),
            chunks: share.header.chunks(),
            samples: 300,
            start,
            period: 200,
            window: 200,
            rounds: 10,
            fee: 10_u128.pow(17),
            penalty: 10_u128.pow(15),
            strikes: 3,
            salt: rand::random::<[u8; 32]>().into(),
            ..Terms::default()
        };
        terms.with_key(&PublicKey::from_bytes(&share.header.key).unwrap())
    }

    pub fn send(&self, call: &impl SolCall) {
        self.world.runtime.block_on(self.sender.call(self.world.audit, call)).unwrap();
    }

    pub fn negotiate(&self, terms: &Terms) {
        self.send(&IAudit::negotiateCall { terms: terms.clone(), memo: Bytes::new() });
    }

    /// Asks for `ack`. Returns the status, and the refusal if there is one.
    pub fn ask_ack(&self, of: &Provider, terms: &Terms) -> (u16, String) {
        let message = json!({ "version": 1, "terms": Bytes::from(terms.abi_encode()) });
        let (status, body) = self.exchange(self.client.post(format!("{}/v1/deals", of.url)).json(&message));
        (
            status,
            serde_json::from_slice::<Value>(&body).unwrap_or_default()["error"].as_str().unwrap_or_default().to_owned(),
        )
    }

    /// Takes `terms` all the way to a funded deal.
    pub fn deal(&self, with: &Provider, terms: &Terms) {
        self.negotiate(terms);
        self.fund(with, terms);
    }

    /// The same for a deal that is negotiated.
    pub fn fund(&self, with: &Provider, terms: &Terms) {
        assert_eq!(self.ask_ack(with, terms), (204, String::new()));
        let call = IAudit::freezeCall { terms: terms.clone() };
        self.world.runtime.block_on(self.sender.deposit(&self.contract, &call, terms.owner_deposit())).unwrap();
    }
}
