//! Records the calls of one transaction for geth's `callTracer`, up to the limits.
//!
//! revm-inspectors has limits too, but they count neither outputs nor logs.

use alloy::primitives::{Address, Log, U256};
use alloy::rpc::types::trace::geth::{CallConfig, CallFrame};
use revm::Inspector;
use revm::context::ContextTr;
use revm::inspector::JournalExt;
use revm::interpreter::{CallInputs, CallOutcome, CreateInputs, CreateOutcome};
use revm_inspectors::tracing::{TracingInspector, TracingInspectorConfig};

use super::rejection::Rejection;
use crate::limits;

pub struct Recorder {
    tracer: TracingInspector,
    config: CallConfig,
    /// How many calls are under way.
    depth: usize,
    deepest: usize,
    entries: usize,
    bytes: usize,
}

impl Recorder {
    pub fn new(config: CallConfig) -> Self {
        let tracer = TracingInspector::new(TracingInspectorConfig::from_geth_call_config(&config));
        Self { tracer, config, depth: 0, deepest: 0, entries: 0, bytes: 0 }
    }

    pub fn finish(self, gas_limit: u64, gas_used: u64) -> Result<CallFrame, Rejection> {
        if !self.is_within_limits() {
            let entries = limits::TRACE_ENTRIES;
            let depth = limits::TRACE_DEPTH;
            let mebibytes = limits::TRACE_BYTES >> 20;
            return Err(Rejection::OverLimit(format!(
                "a trace may have {entries} calls and logs, {depth} deep, with {mebibytes} MiB; \
                 ask for onlyTopCall, without logs"
            )));
        }
        let tracer = self.tracer.with_transaction_gas_limit(gas_limit);
        let mut top = tracer.geth_builder().geth_call_traces(self.config, gas_used);
        // geth hides the logs of a failed call. revm-inspectors does that only for inner calls.
        if top.error.is_some() {
            top.logs.clear();
        }
        Ok(top)
    }

    fn is_within_limits(&self) -> bool {
        self.deepest <= limits::TRACE_DEPTH
            && self.entries <= limits::TRACE_ENTRIES
            && self.bytes <= limits::TRACE_BYTES
    }

    /// Whether this much more may be recorded. Once a limit is passed, the answer stays false.
    fn takes(&mut self, entries: usize, bytes: usize) -> bool {
        if self.depth > 1 && self.config.only_top_call == Some(true) {
            return false;
        }
        self.deepest = self.deepest.max(self.depth);
        (self.entries, self.bytes) = (self.entries + entries, self.bytes.saturating_add(bytes));
        self.is_within_limits()
    }

    fn enters(&mut self, input: usize) -> bool {
        self.depth += 1;
        self.takes(1, input)
    }

    fn leaves(&mut self, output: usize) -> bool {
        let is_taken = self.takes(0, output);
        self.depth = self.depth.saturating_sub(1);
        is_taken
    }
}

impl<C: ContextTr<Journal: JournalExt>> Inspector<C> for Recorder {
    fn call(&mut self, context: &mut C, inputs: &mut CallInputs) -> Option<CallOutcome> {
        self.enters(inputs.input.len()).then(|| self.tracer.call(context, inputs))?
    }

    fn call_end(&mut self, context: &mut C, inputs: &CallInputs, outcome: &mut CallOutcome) {
        if self.leaves(outcome.result.output.len()) {
            self.tracer.call_end(context, inputs, outcome);
        }
    }

    fn create(&mut self, context: &mut C, inputs: &mut CreateInputs) -> Option<CreateOutcome> {
        self.enters(inputs.init_code().len()).then(|| self.tracer.create(context, inputs))?
    }

    fn create_end(&mut self, context: &mut C, inputs: &CreateInputs, outcome: &mut CreateOutcome) {
        if self.leaves(outcome.result.output.len()) {
            self.tracer.create_end(context, inputs, outcome);
        }
    }

    fn log(&mut self, context: &mut C, log: Log) {
        if self.config.with_log == Some(true) && self.takes(1, log.data.data.len()) {
            self.tracer.log(context, log);
        }
    }

    fn selfdestruct(&mut self, contract: Address, heir: Address, value: U256) {
        if self.takes(1, 0) {
            Inspector::<C>::selfdestruct(&mut self.tracer, contract, heir, value);
        }
    }
}
