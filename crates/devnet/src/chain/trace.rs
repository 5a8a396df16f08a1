//! Runs a transaction to see its calls.

use alloy::primitives::B256;
use alloy::rpc::types::trace::geth::{CallConfig, CallFrame};
use revm::context::{CfgEnv, TxEnv};

use super::block::BlockDraft;
use super::evm::{self, State};
use super::recorder::Recorder;
use super::rejection::Rejection;
use crate::store::{Position, Signed, View};

pub fn trace(state: State<'_>, rules: CfgEnv, transaction: TxEnv, config: CallConfig) -> Result<CallFrame, Rejection> {
    let mut recorder = Recorder::new(config);
    let gas_limit = transaction.gas_limit;
    let outcome = state.run_with(rules, transaction, Some(&mut recorder))??;
    recorder.finish(gas_limit, outcome.result.tx_gas_used())
}

/// Runs the block of `hash` again, up to that transaction. None if no block has it.
pub fn trace_mined(view: &View, chain_id: u64, hash: B256, config: CallConfig) -> Result<Option<CallFrame>, Rejection> {
    let Some(Position { block, index }) = view.position(hash)? else { return Ok(None) };
    let environment = |index| -> Result<TxEnv, Rejection> {
        let position = Position { block, index };
        Ok(evm::environment(&Signed::new_unchecked(view.transaction(position)?, view.receipt(position)?.sender)))
    };
    let mut draft = BlockDraft::under(view.known_block(block)?.header);
    for earlier in 0..index {
        let outcome = draft.state(view).run(evm::rules(chain_id), environment(earlier)?)??;
        draft.changes.apply(outcome.state);
    }
    trace(draft.state(view), evm::rules(chain_id), environment(index)?, config).map(Some)
}
