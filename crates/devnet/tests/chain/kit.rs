//! A devnet with short ways to ask it things, and contracts of a few opcodes.

use alloy::consensus::{SignableTransaction, TxEip1559};
use alloy::eips::Encodable2718;
use alloy::primitives::{Address, B256, Bytes, Signature, TxKind, U64, hex};
use alloy::providers::Provider;
use alloy::rpc::json_rpc::ErrorPayload;
use alloy::signers::SignerSync;
use holdfast_devnet::{Config, Devnet, accounts};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

pub const GWEI: u128 = 1_000_000_000;
pub const STRANGER: Address = Address::repeat_byte(0x77);

/// Logs its first two words of input as topics, as many times as the third word says.
pub const LOGGER: &str = "6040355b8015601a576020355f355f5fa2600190036003565b005b00";
/// Stores its first word of input in slot 0.
pub const CELL: &str = "5f355f5500";
/// Jumps in a circle.
pub const SPINNER: &str = "5b5f56";

pub struct Chain(pub Devnet);

impl Chain {
    pub fn new() -> Self {
        Self::with(|_| ())
    }

    pub fn with(change: impl FnOnce(&mut Config)) -> Self {
        Self(Devnet::start(config(change)).unwrap())
    }

    /// A devnet that mines only when told to.
    pub async fn manual() -> Self {
        let chain = Self::new();
        chain.ask("evm_setAutomine", json!([false])).await;
        chain
    }

    pub async fn try_ask(&self, method: &'static str, params: Value) -> Result<Value, ErrorPayload> {
        let answer = self.0.provider().raw_request(method.into(), params).await;
        answer.map_err(|error| error.as_error_resp().unwrap().clone())
    }

    pub async fn ask(&self, method: &'static str, params: Value) -> Value {
        self.try_ask(method, params).await.unwrap()
    }

    pub async fn get<T: DeserializeOwned>(&self, method: &'static str, params: Value) -> T {
        serde_json::from_value(self.ask(method, params).await).unwrap()
    }

    pub async fn number(&self, method: &'static str, params: Value) -> u64 {
        self.get::<U64>(method, params).await.to()
    }

    pub async fn height(&self) -> u64 {
        self.number("eth_blockNumber", json!([])).await
    }

    pub async fn refuses(&self, method: &'static str, params: Value, code: i64, words: &str) {
        let error = self.try_ask(method, params).await.unwrap_err();
        assert!(error.code == code && error.message.contains(words), "{error}, not {code} with {words:?}");
    }

    pub async fn block(&self, id: impl serde::Serialize) -> alloy::rpc::types::Block {
        self.get("eth_getBlockByNumber", json!([id, true])).await
    }

    pub async fn send_raw(&self, raw: Bytes) -> B256 {
        self.get("eth_sendRawTransaction", json!([raw])).await
    }

    pub async fn receipt(&self, hash: B256) -> Value {
        self.ask("eth_getTransactionReceipt", json!([hash])).await
    }

    /// Sends `words` from account 0.
    pub async fn send(&self, to: Address, words: &[u64]) -> B256 {
        self.get("eth_sendTransaction", json!([{"to": to, "data": input(words), "gas": "0xf00000"}])).await
    }

    pub async fn deploy(&self, code: &str) -> Address {
        let data = format!("0x60{:02x}8060095f395ff3{code}", code.len() / 2);
        let hash = self.get("eth_sendTransaction", json!([{"data": data}])).await;
        serde_json::from_value(self.receipt(hash).await["contractAddress"].clone()).unwrap()
    }

    /// What `code` leaves on top of the stack, when it is called at `block`.
    pub async fn evaluate(&self, code: &str, block: &str) -> B256 {
        let overrides = json!({STRANGER.to_string(): {"code": format!("0x{code}5f5260205ff3")}});
        self.get("eth_call", json!([{"to": STRANGER}, block, overrides])).await
    }
}

pub fn config(change: impl FnOnce(&mut Config)) -> Config {
    let mut config = Config::default();
    change(&mut config);
    config
}

pub fn word(number: u64) -> B256 {
    B256::left_padding_from(&number.to_be_bytes())
}

pub fn input(words: &[u64]) -> String {
    hex::encode_prefixed(words.iter().flat_map(|number| word(*number).0).collect::<Vec<u8>>())
}

pub fn transfer(nonce: u64) -> TxEip1559 {
    TxEip1559 {
        chain_id: 31_337,
        nonce,
        gas_limit: 21_000,
        max_fee_per_gas: 10 * GWEI,
        max_priority_fee_per_gas: GWEI,
        to: TxKind::Call(STRANGER),
        value: word(1).into(),
        ..TxEip1559::default()
    }
}

pub fn signed<T>(account: usize, transaction: T) -> Bytes
where
    T: SignableTransaction<Signature>,
    alloy::consensus::TxEnvelope: From<alloy::consensus::Signed<T>>,
{
    let signature = accounts()[account].sign_hash_sync(&transaction.signature_hash()).unwrap();
    alloy::consensus::TxEnvelope::from(transaction.into_signed(signature)).encoded_2718().into()
}
