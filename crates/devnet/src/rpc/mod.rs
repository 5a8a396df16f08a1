//! The table of JSON-RPC methods.

mod blocks;
mod dev;
mod fees;
mod filters;
mod refusal;
mod send;
mod state;
mod subscribe;

use std::num::NonZero;
use std::sync::Arc;

use alloy::primitives::{Address, Bytes, U64, U256, keccak256};
use alloy::signers::local::PrivateKeySigner;
use jsonrpsee::types::ParamsSequence;
use jsonrpsee::{Methods, RpcModule};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::Semaphore;

use self::filters::Filters;
pub use self::refusal::Refusal;
pub use self::subscribe::{HexIds, subscriptions};
use crate::node::Node;

const CLIENT_VERSION: &str = concat!("holdfast/v", env!("CARGO_PKG_VERSION"));

type Answer<T> = Result<T, Refusal>;
/// A request's positional parameters.
type Params<'a> = ParamsSequence<'a>;

/// What the clients of one transport may do.
#[derive(Clone, Copy)]
pub struct Access {
    /// They are on this machine: the well-known accounts are unlocked, and web pages may call.
    pub local: bool,
    pub dev_methods: bool,
}

impl Access {
    pub fn new(local: bool, dev_methods: Option<bool>) -> Self {
        Self { local, dev_methods: dev_methods.unwrap_or(local) }
    }
}

/// What all transports share.
pub struct Api {
    pub node: Arc<Node>,
    filters: Filters,
    unlocked: Vec<PrivateKeySigner>,
    /// Held from the choice of a nonce until its transaction is in the pool.
    signing: Mutex<()>,
    /// Turns for requests that can take long, so that a flood of them leaves the miner a share of the processor.
    slow_turns: Arc<Semaphore>,
}

impl Api {
    pub fn new(node: Arc<Node>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            node,
            filters: Filters::default(),
            unlocked: crate::accounts(),
            signing: Mutex::default(),
            slow_turns: Arc::new(Semaphore::new(2 * cores)),
        }
    }

    pub fn methods(self: &Arc<Self>, access: Access) -> Methods {
        let mut table = Table { module: RpcModule::from_arc(self.clone()), on: true };
        let chain_id = self.node.identity.chain_id;
        let accounts: Vec<Address> = self.unlocked.iter().map(PrivateKeySigner::address).collect();
        table.constant("web3_clientVersion", CLIENT_VERSION);
        table.constant("net_version", chain_id.to_string());
        table.constant("net_listening", true);
        table.constant("net_peerCount", U64::ZERO);
        table.constant("eth_chainId", U64::from(chain_id));
        table.constant("eth_syncing", false);
        table.constant("eth_coinbase", Address::ZERO);
        table.constant("eth_accounts", if access.local { accounts } else { Vec::new() });
        table.constant("eth_maxPriorityFeePerGas", U256::from(fees::TIP));
        table.constant("eth_blobBaseFee", U256::ONE);
        table.quick("web3_sha3", |_, mut params| Ok(keccak256(params.next::<Bytes>()?)));

        table.quick("eth_blockNumber", blocks::number);
        table.quick("eth_getBlockByNumber", blocks::block);
        table.quick("eth_getBlockByHash", blocks::block);
        table.quick("eth_getBlockTransactionCountByNumber", blocks::transaction_count);
        table.quick("eth_getBlockTransactionCountByHash", blocks::transaction_count);
        table.quick("eth_getBlockReceipts", blocks::receipts);
        table.quick("eth_getTransactionByHash", blocks::transaction);
        table.quick("eth_getTransactionByBlockNumberAndIndex", blocks::transaction_at);
        table.quick("eth_getTransactionByBlockHashAndIndex", blocks::transaction_at);
        table.quick("eth_getRawTransactionByHash", blocks::raw_transaction);
        table.quick("eth_getTransactionReceipt", blocks::receipt);

        table.quick("eth_getBalance", state::balance);
        table.quick("eth_getTransactionCount", state::nonce);
        table.quick("eth_getCode", state::code);
        table.quick("eth_getStorageAt", state::storage);
        table.slow("eth_call", state::call);
        table.slow("eth_estimateGas", state::estimate_gas);

        table.quick("eth_gasPrice", fees::gas_price);
        table.slow("eth_feeHistory", fees::history);
        table.quick("eth_sendRawTransaction", send::raw_transaction);

        table.slow("eth_getLogs", filters::logs);
        table.quick("eth_newFilter", filters::new_log_filter);
        table.quick("eth_newBlockFilter", filters::new_block_filter);
        table.quick("eth_newPendingTransactionFilter", filters::new_transaction_filter);
        table.slow("eth_getFilterChanges", filters::changes);
        table.slow("eth_getFilterLogs", filters::all_logs);
        table.quick("eth_uninstallFilter", filters::uninstall);

        table.on = access.local;
        table.quick("eth_sendTransaction", send::transaction);
        table.quick("eth_sign", send::sign);
        table.quick("personal_sign", send::personal_sign);
        table.quick("eth_signTypedData_v4", send::sign_typed_data);

        table.on = access.dev_methods;
        table.quick("anvil_mine", dev::mine);
        table.quick("evm_mine", dev::mine_one);
        table.quick("anvil_setBalance", dev::set_balance);
        table.quick("anvil_getAutomine", dev::automine);
        // anvil knows each of these by two names, and libraries differ in which they send.
        table.both(["evm_increaseTime", "anvil_increaseTime"], dev::increase_time);
        table.both(["evm_setAutomine", "anvil_setAutomine"], dev::set_automine);
        table.both(["evm_setIntervalMining", "anvil_setIntervalMining"], dev::set_interval_mining);
        table.both(["evm_snapshot", "anvil_snapshot"], dev::snapshot);
        table.both(["evm_revert", "anvil_revert"], dev::revert);
        table.module.into()
    }
}

struct Table {
    module: RpcModule<Api>,
    /// Whether the methods that are added now answer, or say that they are switched off.
    on: bool,
}

type Handler<T> = fn(&Api, Params<'_>) -> Answer<T>;

impl Table {
    fn constant<T: Serialize + Clone + Send + Sync + 'static>(&mut self, name: &'static str, value: T) {
        let answer =
            move |_: jsonrpsee::types::Params<'_>, _: &Api, _: &_| jsonrpsee::ResponsePayload::success(value.clone());
        self.module.register_method(name, answer).expect("no method is registered twice");
    }

    fn quick<T: Serialize + 'static>(&mut self, name: &'static str, handler: Handler<T>) {
        self.add(name, false, Arc::new(move |api, params| to_json(&handler(api, params)?)));
    }

    fn both<T: Serialize + 'static>(&mut self, names: [&'static str; 2], handler: Handler<T>) {
        for name in names {
            self.quick(name, handler);
        }
    }

    fn slow<T: Serialize + 'static>(&mut self, name: &'static str, handler: Handler<T>) {
        self.add(name, true, Arc::new(move |api, params| to_json(&handler(api, params)?)));
    }

    /// Handlers read the disk and run the EVM, so none runs on the runtime's own threads.
    fn add(&mut self, name: &'static str, slow: bool, handler: Erased) {
        let on = self.on;
        let registered = self.module.register_async_method(name, move |params, api, _| {
            let handler = handler.clone();
            async move {
                if !on {
                    return Err(Refusal::switched_off(name).0);
                }
                let turn = if slow { api.slow_turns.clone().acquire_owned().await.ok() } else { None };
                let work = tokio::task::spawn_blocking(move || {
                    let _turn = turn;
                    handler(&api, params.sequence())
                });
                work.await.unwrap_or_else(|error| Err(Refusal::internal(error))).map_err(|refusal| refusal.0)
            }
        });
        registered.expect("no method is registered twice");
    }
}

type Json = Box<serde_json::value::RawValue>;
type Erased = Arc<dyn Fn(&Api, Params<'_>) -> Answer<Json> + Send + Sync>;

fn to_json(value: &impl Serialize) -> Answer<Json> {
    serde_json::value::to_raw_value(value).map_err(Refusal::internal)
}
