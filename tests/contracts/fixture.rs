//! A deployment, an owner, a provider and a tagged file.

use alloy::network::{AnyTransactionReceipt, TransactionBuilder};
use alloy::primitives::{Address, B256, Bytes, U64};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::internals::typical_terms;
use holdfast_chain::{BeaconKind, Contract, DeployOptions, Error, Sender};
use holdfast_devnet::{Config, Devnet, accounts};
use holdfast_protocol::{ChunkSize, Format, Name, Powers, PublicKey, SecretKey, Statement, Tag, Tagger};
use holdfast_testkit::Anvil;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// Random data and its tags, the same for the same seed.
pub struct TaggedFile {
    pub key: PublicKey,
    pub name: Name,
    powers: Powers,
    chunks: Vec<(Vec<u8>, Tag)>,
}

impl TaggedFile {
    pub fn new(seed: u64, chunks: usize) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(2).unwrap();
        let mut data = vec![0; chunks * size.bytes()];
        rng.fill_bytes(&mut data);
        let mut tagger = Tagger::new(&secret, size, rng);
        let name = tagger.name();
        let mut tags = tagger.update(&data);
        tags.extend(tagger.finish());
        let chunks = data.chunks(size.bytes()).map(<[u8]>::to_vec).zip(tags).collect();
        Self { key: secret.public_key(), name, powers: secret.powers(size), chunks }
    }

    pub fn chunks(&self) -> u64 {
        self.chunks.len() as u64
    }

    pub fn prove(&self, statement: &Statement, format: Format) -> Bytes {
        let sampled: Vec<_> = statement.indices().into_iter().map(|i| self.chunks[i as usize].clone()).collect();
        let rng = &mut StdRng::seed_from_u64(0);
        holdfast_protocol::prove(statement, &self.powers, format, &sampled, rng).unwrap().into()
    }
}

/// A chain that mines one block for each transaction, for as long as this lives.
pub struct Chain {
    pub node: RootProvider,
    _running: Box<dyn std::any::Any>,
}

impl Chain {
    pub fn devnet() -> Self {
        let devnet = Devnet::start(Config::default()).unwrap();
        Self { node: devnet.provider(), _running: Box::new(devnet) }
    }

    pub fn anvil(flags: &[&str]) -> Self {
        let anvil = Anvil::start(flags);
        Self { node: holdfast_chain::connect_any(&[anvil.url.parse().unwrap()]).unwrap(), _running: Box::new(anvil) }
    }

    /// One of the accounts that both kinds of chain fund.
    pub fn sender(&self, account: usize) -> Sender {
        Sender::new(self.node.clone(), Config::default().chain_id, accounts()[account].clone())
    }

    pub async fn mine_to(&self, number: u64) {
        let blocks = U64::from(number - self.node.get_block_number().await.unwrap());
        let _: serde_json::Value = self.node.raw_request("anvil_mine".into(), (blocks,)).await.unwrap();
    }

    pub async fn set_code(&self, address: Address, code: Bytes) {
        let _: serde_json::Value = self.node.raw_request("anvil_setCode".into(), (address, code)).await.unwrap();
    }

    /// The return data of a call, or its revert data.
    pub async fn view(&self, to: Address, input: Vec<u8>) -> Result<Bytes, Bytes> {
        let request = TransactionRequest::default().with_to(to).with_input(input);
        self.node.call(request).latest().await.map_err(|error| match error.into() {
            Error::Reverted { data, .. } => data,
            other => panic!("{other}"),
        })
    }
}

pub struct Fixture {
    pub chain: Chain,
    pub contract: Contract,
    pub owner: Sender,
    pub provider: Sender,
    pub file: TaggedFile,
}

impl Fixture {
    pub async fn new(chain: Chain, beacon: BeaconKind, file: TaggedFile) -> Self {
        let options = DeployOptions { beacon, ..DeployOptions::default() };
        let deployment = holdfast_chain::deploy(&chain.node, accounts()[0].clone(), &options).await.unwrap();
        let contract = Contract::open(chain.node.clone(), deployment.audit).await.unwrap();
        Self { owner: chain.sender(1), provider: chain.sender(2), chain, contract, file }
    }

    /// Terms that leave time to open `deals` deals.
    pub async fn terms(&self, deals: u64) -> Terms {
        let terms = typical_terms(&self.contract, self.owner.address(), self.provider.address(), deals).await.unwrap();
        Terms { name: self.file.name.0.into(), chunks: self.file.chunks(), ..terms }.with_key(&self.file.key)
    }

    pub async fn open(&self, terms: &Terms) {
        let contract = &self.contract;
        let memo = Bytes::new();
        self.owner.call(contract.address, &IAudit::negotiateCall { terms: terms.clone(), memo }).await.unwrap();
        let (ack, freeze) = (IAudit::ackCall { terms: terms.clone() }, IAudit::freezeCall { terms: terms.clone() });
        self.provider.deposit(contract, &ack, terms.provider_deposit()).await.unwrap();
        self.owner.deposit(contract, &freeze, terms.owner_deposit()).await.unwrap();
    }

    /// Opens deals that differ only in their salt.
    pub async fn open_many(&self, count: u8) -> Vec<Terms> {
        let terms = self.terms(count.into()).await;
        let deals: Vec<_> = (1..=count).map(|i| Terms { salt: B256::repeat_byte(i), ..terms.clone() }).collect();
        for terms in &deals {
            self.open(terms).await;
        }
        deals
    }

    pub async fn reach(&self, terms: &Terms, round: u32) {
        self.chain.mine_to(terms.opens(round) + 1).await;
    }

    /// The right answer to a round that has opened.
    pub async fn answer(&self, terms: &Terms, round: u32) -> (Statement, IAudit::proveCall) {
        let (evidence, value) = self.contract.beacon.evidence(terms.opens(round)).await.unwrap();
        let statement = terms.statement(self.contract.id(terms), round, value).unwrap();
        let proof = self.file.prove(&statement, self.contract.format);
        (statement, IAudit::proveCall { terms: terms.clone(), round, evidence, proof })
    }

    pub async fn answer_all(&self, deals: &[Terms], round: u32) -> (Vec<Statement>, IAudit::proveBatchCall) {
        let tick = deals[0].opens(round);
        let mut statements = Vec::new();
        let mut batch = IAudit::proveBatchCall { terms: deals.to_vec(), tick, evidence: Bytes::new(), proofs: vec![] };
        for terms in deals {
            let (statement, call) = self.answer(terms, round).await;
            statements.push(statement);
            batch.proofs.push(call.proof);
            batch.evidence = call.evidence;
        }
        (statements, batch)
    }

    /// Sends a call that must succeed from the provider, and returns the gas on its receipt.
    pub async fn gas_of(&self, call: &impl SolCall) -> u64 {
        self.provider.call(self.contract.address, call).await.unwrap().gas_used
    }

    pub fn request(&self, call: &impl SolCall) -> TransactionRequest {
        let request = TransactionRequest::default().with_to(self.contract.address);
        request.with_from(self.provider.address()).with_input(call.abi_encode())
    }

    /// Mines a call with exactly this gas limit, whether or not it succeeds.
    pub async fn send_with(&self, call: &impl SolCall, gas_limit: u64) -> AnyTransactionReceipt {
        self.provider.send(self.request(call).with_gas_limit(gas_limit)).await.unwrap()
    }

    pub async fn passes(&self, terms: &Terms) -> u32 {
        self.contract.status(terms).await.unwrap().passes
    }
}
