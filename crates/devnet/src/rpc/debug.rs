//! geth's tracing methods, for its `callTracer`.

use alloy::eips::BlockId;
use alloy::rpc::types::trace::geth::{
    CallConfig, CallFrame, GethDebugBuiltInTracerType, GethDebugTracingCallOptions, GethDebugTracingOptions,
};

use super::api::{Api, Params};
use super::refusal::{Answer, Refusal};
use super::state;
use crate::chain;

pub fn trace_transaction(api: &Api, mut params: Params<'_>) -> Answer<CallFrame> {
    let (hash, config) = (params.next()?, config(params.optional_next()?.unwrap_or_default())?);
    let trace = chain::trace_mined(&api.node.store.view()?, api.node.identity.chain_id, hash, config)?;
    trace.ok_or_else(Refusal::not_mined)
}

pub fn trace_call(api: &Api, mut params: Params<'_>) -> Answer<CallFrame> {
    let (request, id) = (params.next()?, params.optional_next()?.unwrap_or(BlockId::latest()));
    let options: GethDebugTracingCallOptions = params.optional_next()?.unwrap_or_default();
    if options.block_overrides.is_some() || options.tx_index.is_some() {
        return Err(Refusal::params("blockOverrides and txIndex are not supported"));
    }
    let config = config(options.tracing_options)?;
    state::with_simulation(api, request, id, options.state_overrides, |call| Ok(call.trace(config)?))
}

fn config(options: GethDebugTracingOptions) -> Answer<CallConfig> {
    if options.tracer != Some(GethDebugBuiltInTracerType::CallTracer.into()) {
        return Err(Refusal::params(r#"this node has one tracer; pass {"tracer": "callTracer"}"#));
    }
    options.tracer_config.into_call_config().map_err(Refusal::params)
}
