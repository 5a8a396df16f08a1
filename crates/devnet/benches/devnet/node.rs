//! The nodes under test, and a client that adds little of its own.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use alloy::consensus::{SignableTransaction, TxEip1559, TxEnvelope};
use alloy::eips::Encodable2718;
use alloy::primitives::{Address, Bytes, U256};
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use holdfast_devnet::{Config, Devnet};
use holdfast_testkit::{Process, foundry, free_port, wait_for};
use serde_json::{Value, json};

/// With this first argument, the benchmark is a devnet.
pub const SERVE: &str = "--serve";

pub async fn serve(data_dir: Option<&String>) -> ! {
    let start = Instant::now();
    let config = Config { data_dir: data_dir.map(Into::into), ..Config::default() };
    let devnet = Devnet::start(config).unwrap();
    let address = devnet.serve(([127, 0, 0, 1], 0).into()).await.unwrap();
    println!("Started in {}\nListening on {address}", start.elapsed().as_secs_f64());
    panic!("{}", devnet.halted().await)
}

/// A node that mines each transaction as it comes. Dropping it is `kill -9`.
pub struct Node {
    url: String,
    http: reqwest::Client,
    process: Process,
}

impl Node {
    pub fn devnet(data_dir: Option<&Path>) -> Self {
        let mut process = Process::spawn(Command::new(std::env::current_exe().unwrap()).arg(SERVE).args(data_dir));
        Self::new(&process.wait_for_line("Listening on"), process)
    }

    /// Silent, so that it loses no time to its log.
    pub fn anvil(cache: &Path) -> Self {
        let port = free_port().to_string();
        let flags = ["--host", "127.0.0.1", "--port", &port, "--hardfork", "osaka", "--silent", "--cache-path"];
        let process = Process::spawn(foundry("anvil").args(flags).arg(cache));
        let address = format!("127.0.0.1:{port}");
        wait_for("anvil", || std::net::TcpStream::connect(&address).ok());
        Self::new(&address, process)
    }

    fn new(address: &str, process: Process) -> Self {
        Self { url: format!("http://{address}"), http: reqwest::Client::builder().no_proxy().build().unwrap(), process }
    }

    /// The seconds that a devnet took to open its chain and its socket.
    pub fn start_time(&mut self) -> f64 {
        self.process.wait_for_line("Started in").parse().unwrap()
    }

    async fn post(&self, body: &Value) -> Value {
        self.http.post(&self.url).json(body).send().await.unwrap().json().await.unwrap()
    }

    pub async fn ask(&self, method: &str, params: Value) -> Value {
        result(&mut self.post(&request(0, method, params)).await)
    }

    /// Sends one transaction, and waits for its success.
    pub async fn send(&self, raw: &Bytes) {
        self.wait(&self.ask("eth_sendRawTransaction", json!([raw])).await).await;
    }

    /// Sends transactions in batches of a hundred, and returns the hash of the last.
    pub async fn offer(&self, transactions: &[Bytes]) -> Value {
        let mut last = Value::Null;
        for batch in transactions.chunks(100) {
            let requests =
                batch.iter().enumerate().map(|(id, raw)| request(id, "eth_sendRawTransaction", json!([raw])));
            for answer in self.post(&requests.collect()).await.as_array_mut().unwrap() {
                last = result(answer);
            }
        }
        last
    }

    pub async fn wait(&self, hash: &Value) {
        loop {
            let receipt = self.ask("eth_getTransactionReceipt", json!([hash])).await;
            if !receipt.is_null() {
                return assert_eq!(receipt["status"], "0x1");
            }
        }
    }
}

fn request(id: usize, method: &str, params: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params})
}

fn result(answer: &mut Value) -> Value {
    assert!(answer["error"].is_null(), "{answer}");
    answer["result"].take()
}

/// A well-known account that counts its own nonces.
pub struct Account {
    signer: PrivateKeySigner,
    nonce: u64,
}

impl Account {
    pub fn new(index: usize) -> Self {
        Self { signer: holdfast_devnet::accounts().swap_remove(index), nonce: 0 }
    }

    pub fn address(&self) -> Address {
        self.signer.address()
    }

    pub fn sign(&mut self, to: Address, value: U256, input: Vec<u8>) -> Bytes {
        let transaction = TxEip1559 {
            chain_id: Config::default().chain_id,
            nonce: self.nonce,
            gas_limit: if input.is_empty() { 21_000 } else { 2_000_000 },
            max_fee_per_gas: 100_000_000_000,
            max_priority_fee_per_gas: 1,
            to: to.into(),
            value,
            input: input.into(),
            ..TxEip1559::default()
        };
        self.nonce += 1;
        let signature = self.signer.sign_hash_sync(&transaction.signature_hash()).unwrap();
        TxEnvelope::from(transaction.into_signed(signature)).encoded_2718().into()
    }
}
