//! Adapters that put the precompile into a node on revm or alloy-evm.

#[cfg(feature = "revm")]
pub use provider::HoldfastPrecompiles;
use revm_precompile::{PrecompileHalt, PrecompileOutput};

use crate::{ADDRESS, Outcome, Schedule, run_with};

/// Adds the precompile to an alloy-evm node's precompiles, in place of anything else at [`ADDRESS`].
///
/// Each call runs under the schedule that `activation` gives its block.
#[cfg(feature = "alloy-evm")]
pub fn install_with(precompiles: &mut alloy_evm::precompiles::PrecompilesMap, activation: crate::Activation) {
    let id = revm_precompile::PrecompileId::custom("holdfast");
    // A node that caches a precompile's results by their input would carry them across the activation.
    let precompile = alloy_evm::precompiles::DynPrecompile::new_stateful(id, move |call| {
        let schedule = activation.schedule_at(call.internals.block_number(), call.internals.block_timestamp());
        Ok(execute(schedule, call.data, call.gas, call.reservoir))
    });
    precompiles.apply_precompile(&ADDRESS, |_| Some(precompile));
}

/// Every outcome is an output: an error would abort the node's execution of the whole block.
fn execute(schedule: Schedule, input: &[u8], gas_limit: u64, reservoir: u64) -> PrecompileOutput {
    match run_with(schedule, input, gas_limit) {
        Outcome::Return { gas_used, output } => PrecompileOutput::new(gas_used, output.into(), reservoir),
        Outcome::Revert { gas_used, output } => PrecompileOutput::revert(gas_used, output.into(), reservoir),
        Outcome::OutOfGas => PrecompileOutput::halt(PrecompileHalt::OutOfGas, reservoir),
    }
}

#[cfg(feature = "revm")]
mod provider {
    use revm::{
        context::{Block, Cfg, ContextTr},
        handler::{EthPrecompiles, PrecompileProvider, precompile_output_to_interpreter_result},
        interpreter::{CallInputs, InterpreterResult},
        primitives::{AddressSet, hardfork::SpecId},
    };

    use super::{ADDRESS, execute};
    use crate::Activation;

    /// Ethereum's precompiles and holdfast's, for revm's `Evm::with_precompiles`. It follows changes of spec.
    ///
    /// revm accepts it only after [`with_activation`](HoldfastPrecompiles::with_activation), so that a node cannot run
    /// under a schedule that it did not name:
    ///
    /// ```compile_fail,E0599
    /// # use holdfast_precompile::HoldfastPrecompiles;
    /// # use revm::{Context, ExecuteEvm, MainBuilder, MainContext, primitives::hardfork::SpecId};
    /// let precompiles = HoldfastPrecompiles::new(SpecId::OSAKA);
    /// Context::mainnet().build_mainnet().with_precompiles(precompiles).transact(Default::default());
    /// ```
    #[derive(Debug, Clone)]
    pub struct HoldfastPrecompiles<A = Activation> {
        ethereum: EthPrecompiles,
        addresses: AddressSet,
        activation: A,
    }

    impl HoldfastPrecompiles<()> {
        /// The precompiles of `spec`, and holdfast's, which still needs its activation.
        pub fn new(spec: SpecId) -> Self {
            let ethereum = EthPrecompiles::new(spec);
            let mut addresses = ethereum.warm_addresses().clone();
            addresses.insert(ADDRESS);
            Self { ethereum, addresses, activation: () }
        }
    }

    impl<A> HoldfastPrecompiles<A> {
        /// Runs each call under the schedule that `activation` gives its block.
        #[must_use]
        pub fn with_activation(self, activation: Activation) -> HoldfastPrecompiles {
            HoldfastPrecompiles { ethereum: self.ethereum, addresses: self.addresses, activation }
        }

        /// With `false`, these are Ethereum's precompiles alone, and [`ADDRESS`] is an account like any other.
        ///
        /// That is for the blocks before a chain adds the precompile. revm reads the warm addresses once, so such a node
        /// builds an EVM for each block.
        #[must_use]
        pub fn enabled(mut self, is_enabled: bool) -> Self {
            if is_enabled {
                self.addresses.insert(ADDRESS);
            } else {
                self.addresses.remove(&ADDRESS);
            }
            self
        }

        fn is_enabled(&self) -> bool {
            self.addresses.contains(&ADDRESS)
        }
    }

    impl<CTX: ContextTr> PrecompileProvider<CTX> for HoldfastPrecompiles {
        type Output = InterpreterResult;

        fn set_spec(&mut self, spec: <CTX::Cfg as Cfg>::Spec) -> bool {
            let spec = spec.into();
            let changed = spec != self.ethereum.spec;
            if changed {
                *self = HoldfastPrecompiles::new(spec).with_activation(self.activation).enabled(self.is_enabled());
            }
            changed
        }

        fn run(&mut self, context: &mut CTX, inputs: &CallInputs) -> Result<Option<InterpreterResult>, String> {
            if inputs.bytecode_address != ADDRESS || !self.is_enabled() {
                return self.ethereum.run(context, inputs);
            }
            let schedule = self.activation.schedule_at(context.block().number(), context.block().timestamp());
            let output = execute(schedule, &inputs.input.as_bytes(context), inputs.gas_limit, inputs.reservoir);
            Ok(Some(precompile_output_to_interpreter_result(output, inputs.gas_limit)))
        }

        fn warm_addresses(&self) -> &AddressSet {
            &self.addresses
        }
    }
}
