//! Simulations: calls, their traces, and estimates of gas.

use alloy::primitives::{Bytes, TxKind, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::state::StateOverride;
use alloy::rpc::types::trace::geth::{CallConfig, CallFrame};
use revm::context::TxEnv;
use revm::context::result::{ExecutionResult, HaltReason, InvalidTransaction};
use revm::primitives::eip7825::TX_GAS_LIMIT_CAP;

use super::evm::{self, State};
use super::node::Node;
use super::rejection::Rejection;
use super::trace::trace;
use crate::store::Changes;

/// What a callee gets for free with a transfer, and what SSTORE wants left over.
const STIPEND: u64 = 2300;
/// An estimate may exceed the least gas that works by one part in this many.
const TOLERANCE: u64 = 50;

pub struct Simulation<'a> {
    state: State<'a>,
    chain_id: u64,
    /// Its gas limit is the most that the request, the node's limit and the sender's balance allow.
    transaction: TxEnv,
}

impl<'a> Simulation<'a> {
    pub fn new(node: &Node, state: State<'a>, request: TransactionRequest) -> Result<Self, Rejection> {
        check_request(&request)?;
        let limit = node.call_gas;
        let chain_id = node.identity.chain_id;
        let gas = request.gas.unwrap_or(limit);
        if gas > limit {
            return Err(Rejection::OverLimit(format!(
                "gas {gas} is over the limit of {limit} for a call; ask for less"
            )));
        }
        let mut transaction = TxEnv {
            tx_type: request.minimal_tx_type().into(),
            caller: request.from.unwrap_or_default(),
            gas_limit: gas,
            gas_price: request.fee_cap().or(request.max_priority_fee_per_gas).unwrap_or_default(),
            gas_priority_fee: request
                .has_eip1559_fields()
                .then(|| request.max_priority_fee_per_gas.unwrap_or_default()),
            kind: request.to.unwrap_or(TxKind::Create),
            value: request.value.unwrap_or_default(),
            data: request.input.into_input().unwrap_or_default(),
            chain_id: request.chain_id.or(Some(chain_id)),
            access_list: request.access_list.unwrap_or_default(),
            ..TxEnv::default()
        };
        let spare = state.account(transaction.caller)?.balance.saturating_sub(transaction.value);
        // With too little for even a transfer, the gas is left as it is and revm names the lack of funds.
        if let Some(affordable) = spare.checked_div(U256::from(transaction.gas_price))
            && affordable >= U256::from(21_000)
        {
            transaction.gas_limit = gas.min(affordable.saturating_to());
        }
        Ok(Self { state, chain_id, transaction })
    }

    pub fn output(&self) -> Result<Bytes, Rejection> {
        let gas = self.transaction.gas_limit;
        Ok(succeeded(self.run(gas)??, gas)?.into_output().unwrap_or_default())
    }

    pub fn trace(&self, config: CallConfig) -> Result<CallFrame, Rejection> {
        trace(self.state, evm::call_rules(self.chain_id), self.transaction.clone(), config)
    }

    /// Gas with which the call succeeds as a transaction. Most calls run two or three times.
    pub fn estimate(&self) -> Result<u64, Rejection> {
        let mut enough = self.transaction.gas_limit.min(self.state.header.gas_limit).min(TX_GAS_LIMIT_CAP);
        let result = self.run(enough)??;
        if matches!(result, ExecutionResult::Halt { reason: HaltReason::OutOfGas(_), .. }) {
            return Err(Rejection::Declined(format!("out of gas: gas required exceeds allowance ({enough})")));
        }
        let gas = *succeeded(result, enough)?.gas();
        let spent = gas.total_gas_spent().max(gas.floor_gas());

        // What was spent, before refunds, often suffices. If not, one nested call holds back a 64th (EIP-150).
        let mut guesses = [spent, (spent + STIPEND) * 64 / 63].into_iter();
        let mut short = spent.saturating_sub(1);
        while enough > short + 1 && (short < spent || enough - short > enough / TOLERANCE) {
            let guess = guesses.find(|guess| *guess < enough).unwrap_or(short.midpoint(enough).min(short * 2));
            match self.run(guess)? {
                Ok(result) if result.is_success() => enough = guess,
                _ => short = guess,
            }
        }
        Ok(enough)
    }

    fn run(&self, gas_limit: u64) -> Result<Result<ExecutionResult, InvalidTransaction>, Rejection> {
        let transaction = TxEnv { gas_limit, ..self.transaction.clone() };
        Ok(self.state.run(evm::call_rules(self.chain_id), transaction)?.map(|outcome| outcome.result))
    }
}

fn succeeded(result: ExecutionResult, gas: u64) -> Result<ExecutionResult, Rejection> {
    match result {
        ExecutionResult::Success { .. } => Ok(result),
        ExecutionResult::Revert { output, .. } => Err(Rejection::Reverted(output)),
        ExecutionResult::Halt { reason, .. } => Err(Rejection::Halted(reason, gas)),
    }
}

pub fn check_request(request: &TransactionRequest) -> Result<(), Rejection> {
    if request.has_eip4844_fields() || request.authorization_list.as_ref().is_some_and(|list| !list.is_empty()) {
        return Err(Rejection::UnsupportedType);
    }
    if request.gas_price.is_some() && request.has_eip1559_fields() {
        return Err(Rejection::Malformed("both gasPrice and (maxFeePerGas or maxPriorityFeePerGas) specified".into()));
    }
    request.input.unique_input().map(drop).map_err(|error| Rejection::Malformed(error.to_string()))
}

/// The changes of `state`, with a caller's overrides on top.
pub fn overridden(state: State<'_>, overrides: StateOverride) -> Result<Changes, Rejection> {
    let mut changes = state.changes.clone();
    for (address, wanted) in overrides {
        if wanted.move_precompile_to.is_some() {
            return Err(Rejection::Malformed("movePrecompileToAddress is not supported".into()));
        }
        if wanted.state.is_some() && wanted.state_diff.is_some() {
            return Err(Rejection::Malformed(format!("account {address} has both 'state' and 'stateDiff'")));
        }
        let mut account = state.account(address)?;
        account.balance = wanted.balance.unwrap_or(account.balance);
        account.nonce = wanted.nonce.unwrap_or(account.nonce);
        account.code_hash = wanted.code.map_or(account.code_hash, |code| changes.add_code(code));
        changes.accounts.insert(address, account);
        if wanted.state.is_some() {
            changes.wiped.insert(address);
            changes.storage.retain(|(owner, _), _| *owner != address);
        }
        let slots = wanted.state.or(wanted.state_diff).unwrap_or_default();
        changes.storage.extend(slots.into_iter().map(|(slot, value)| ((address, slot.into()), value.into())));
    }
    Ok(changes)
}
