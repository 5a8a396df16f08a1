//! Accounts and simulations, at any block.

use alloy::eips::BlockId;
use alloy::primitives::{Address, B256, Bytes, U64, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::state::StateOverride;
use alloy::serde::JsonStorageKey;
use serde::de::IgnoredAny;

use super::api::{Api, Params};
use super::lookup;
use super::refusal::{Answer, Refusal};
use crate::chain::{self, Simulation, State};
use crate::store::{Block, Changes};

/// Runs `read` on the state at `id`, which is the latest block if the request names none.
pub fn at<T>(api: &Api, id: Option<BlockId>, read: impl FnOnce(State<'_>) -> Answer<T>) -> Answer<T> {
    let id = id.unwrap_or(BlockId::latest());
    if id.is_pending() {
        let (view, draft) = api.node.pending()?;
        return read(draft.state(&view));
    }
    let view = api.node.store.view()?;
    match (lookup::find(&view, id)?, id.as_u64()) {
        (Some(Block { header, .. }), _) => {
            read(State { view: &view, stored: header.number, header: &header, changes: &Changes::default() })
        }
        (None, Some(number)) => Err(Refusal::future_block(number, view.head()?.header.number)),
        (None, None) => Err(Refusal::unknown_block_hash()),
    }
}

pub fn balance(api: &Api, mut params: Params<'_>) -> Answer<U256> {
    let address = params.next()?;
    at(api, params.optional_next()?, |state| Ok(state.account(address)?.balance))
}

pub fn nonce(api: &Api, mut params: Params<'_>) -> Answer<U64> {
    let address = params.next()?;
    match params.optional_next::<BlockId>()? {
        Some(id) if id.is_pending() => Ok(U64::from(api.node.next_nonce(address)?)),
        id => at(api, id, |state| Ok(U64::from(state.account(address)?.nonce))),
    }
}

pub fn code(api: &Api, mut params: Params<'_>) -> Answer<Bytes> {
    let address = params.next()?;
    at(api, params.optional_next()?, |state| Ok(state.code(state.account(address)?.code_hash)?))
}

pub fn storage(api: &Api, mut params: Params<'_>) -> Answer<B256> {
    let (address, slot): (Address, JsonStorageKey) = (params.next()?, params.next()?);
    at(api, params.optional_next()?, |state| Ok(state.slot(address, slot.as_b256().into())?.into()))
}

pub fn call(api: &Api, params: Params<'_>) -> Answer<Bytes> {
    simulate(api, params, BlockId::latest(), |call| Ok(call.output()?))
}

pub fn estimate_gas(api: &Api, params: Params<'_>) -> Answer<U64> {
    simulate(api, params, BlockId::pending(), |call| Ok(U64::from(call.estimate()?)))
}

fn simulate<T>(api: &Api, mut params: Params<'_>, default: BlockId, run: fn(Simulation<'_>) -> Answer<T>) -> Answer<T> {
    let (request, id) = (params.next()?, params.optional_next()?.unwrap_or(default));
    let overrides: Option<StateOverride> = params.optional_next()?;
    if params.optional_next::<IgnoredAny>()?.is_some() {
        return Err(Refusal::params("block overrides are not supported"));
    }
    with_simulation(api, request, id, overrides, run)
}

pub fn with_simulation<T>(
    api: &Api,
    request: TransactionRequest,
    id: BlockId,
    overrides: Option<StateOverride>,
    run: impl FnOnce(Simulation<'_>) -> Answer<T>,
) -> Answer<T> {
    at(api, Some(id), |state| {
        let changes = overrides.map(|overrides| chain::overridden(state, overrides)).transpose()?;
        let state = State { changes: changes.as_ref().unwrap_or(state.changes), ..state };
        run(Simulation::new(&api.node, state, request)?)
    })
}
