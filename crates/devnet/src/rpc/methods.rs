//! Which method is answered by what, and for whom.

use std::sync::Arc;

use alloy::primitives::{Bytes, U64, U256, keccak256};
use jsonrpsee::Methods;

use super::api::{Access, Api};
use super::table::Table;
use super::{accounts, blocks, debug, dev, fees, filters, next_block, send, state};

pub fn methods(api: &Arc<Api>, access: Access) -> Methods {
    let mut table = Table::new(api);
    let chain_id = api.node.identity.chain_id;
    table.constant("web3_clientVersion", api.client_version.clone());
    table.constant("net_version", chain_id.to_string());
    table.constant("net_listening", true);
    table.constant("net_peerCount", U64::ZERO);
    table.constant("eth_chainId", U64::from(chain_id));
    table.constant("eth_syncing", false);
    table.constant("eth_maxPriorityFeePerGas", U256::from(fees::TIP));
    table.constant("eth_blobBaseFee", U256::ONE);
    table.quick("eth_coinbase", |api, _| Ok(api.node.settings().coinbase));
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
    table.slow("debug_traceTransaction", debug::trace_transaction);
    table.slow("debug_traceCall", debug::trace_call);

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

    // A client that may impersonate an account also needs these two methods, to send from it.
    let may_send = access.local || access.dev_methods;
    table.quick("eth_accounts", if may_send { send::accounts } else { |_, _| Ok(Vec::new()) });
    table.on = may_send;
    table.quick("eth_sendTransaction", send::transaction);

    table.on = access.local;
    table.quick("eth_sign", send::sign);
    table.quick("personal_sign", send::personal_sign);
    table.slow("eth_signTypedData_v4", send::sign_typed_data);

    table.on = access.dev_methods;
    add_dev_methods(&mut table);
    table.module.into()
}

/// anvil knows most of these by two names, and libraries differ in which they send.
fn add_dev_methods(table: &mut Table) {
    table.stoppable(["anvil_mine", "hardhat_mine"], dev::mine);
    table.quick("evm_mine", dev::mine_one);
    table.both(["anvil_getAutomine", "hardhat_getAutomine"], dev::automine);
    table.both(["evm_increaseTime", "anvil_increaseTime"], dev::increase_time);
    table.both(["evm_setAutomine", "anvil_setAutomine"], dev::set_automine);
    table.both(["evm_setIntervalMining", "anvil_setIntervalMining"], dev::set_interval_mining);
    table.both(["evm_snapshot", "anvil_snapshot"], dev::snapshot);
    table.both(["evm_revert", "anvil_revert"], dev::revert);
    table.both(["anvil_dropTransaction", "hardhat_dropTransaction"], dev::drop_transaction);
    table.both(["anvil_reset", "hardhat_reset"], dev::reset);

    table.both(["anvil_setBalance", "hardhat_setBalance"], accounts::set_balance);
    table.both(["anvil_setNonce", "hardhat_setNonce"], accounts::set_nonce);
    table.both(["anvil_setCode", "hardhat_setCode"], accounts::set_code);
    table.both(["anvil_setStorageAt", "hardhat_setStorageAt"], accounts::set_storage);
    table.both(["anvil_impersonateAccount", "hardhat_impersonateAccount"], accounts::impersonate);
    table.both(["anvil_stopImpersonatingAccount", "hardhat_stopImpersonatingAccount"], accounts::stop_impersonating);
    table.quick("anvil_autoImpersonateAccount", accounts::impersonate_all);

    table.both(["evm_setNextBlockTimestamp", "anvil_setNextBlockTimestamp"], next_block::set_timestamp);
    table.both(["evm_setBlockGasLimit", "anvil_setBlockGasLimit"], next_block::set_gas_limit);
    table.both(["anvil_setNextBlockBaseFeePerGas", "hardhat_setNextBlockBaseFeePerGas"], next_block::set_base_fee);
    table.both(["anvil_setCoinbase", "hardhat_setCoinbase"], next_block::set_coinbase);
    table.quick("hardhat_setPrevRandao", next_block::set_prevrandao);
}
