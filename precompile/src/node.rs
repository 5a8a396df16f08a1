//! The lines that put the precompile into a node.

#[cfg(feature = "revm")]
pub use provider::HoldfastPrecompiles;
use revm_precompile::{PrecompileHalt, PrecompileOutput};

use crate::{ADDRESS, Outcome, run};

/// Adds the precompile to an alloy-evm node's precompiles, in place of anything else at [`ADDRESS`].
#[cfg(feature = "alloy-evm")]
pub fn install(precompiles: &mut alloy_evm::precompiles::PrecompilesMap) {
    let id = revm_precompile::PrecompileId::custom("holdfast");
    let precompile =
        alloy_evm::precompiles::DynPrecompile::new(id, |call| Ok(execute(call.data, call.gas, call.reservoir)));
    precompiles.apply_precompile(&ADDRESS, |_| Some(precompile));
}

/// Every outcome is an output: an error would abort the node's execution of the whole block.
fn execute(input: &[u8], gas_limit: u64, reservoir: u64) -> PrecompileOutput {
    match run(input, gas_limit) {
        Outcome::Return { gas_used, output } => PrecompileOutput::new(gas_used, output.into(), reservoir),
        Outcome::Revert { gas_used, output } => PrecompileOutput::revert(gas_used, output.into(), reservoir),
        Outcome::OutOfGas => PrecompileOutput::halt(PrecompileHalt::OutOfGas, reservoir),
    }
}

#[cfg(feature = "revm")]
mod provider {
    use revm::{
        context::{Cfg, ContextTr},
        handler::{EthPrecompiles, PrecompileProvider, precompile_output_to_interpreter_result},
        interpreter::{CallInputs, InterpreterResult},
        primitives::{AddressSet, hardfork::SpecId},
    };

    use super::{ADDRESS, execute};

    /// Ethereum's precompiles and holdfast's, for revm's `Evm::with_precompiles`. It follows changes of spec.
    #[derive(Debug, Clone)]
    pub struct HoldfastPrecompiles {
        ethereum: EthPrecompiles,
        addresses: AddressSet,
    }

    impl HoldfastPrecompiles {
        /// The precompiles of `spec`, and holdfast's.
        pub fn new(spec: SpecId) -> Self {
            let ethereum = EthPrecompiles::new(spec);
            let mut addresses = ethereum.warm_addresses().clone();
            addresses.insert(ADDRESS);
            Self { ethereum, addresses }
        }
    }

    impl<CTX: ContextTr> PrecompileProvider<CTX> for HoldfastPrecompiles {
        type Output = InterpreterResult;

        fn set_spec(&mut self, spec: <CTX::Cfg as Cfg>::Spec) -> bool {
            let spec = spec.into();
            let changed = spec != self.ethereum.spec;
            if changed {
                *self = Self::new(spec);
            }
            changed
        }

        fn run(&mut self, context: &mut CTX, inputs: &CallInputs) -> Result<Option<InterpreterResult>, String> {
            if inputs.bytecode_address != ADDRESS {
                return self.ethereum.run(context, inputs);
            }
            let output = execute(&inputs.input.as_bytes(context), inputs.gas_limit, inputs.reservoir);
            Ok(Some(precompile_output_to_interpreter_result(output, inputs.gas_limit)))
        }

        fn warm_addresses(&self) -> &AddressSet {
            &self.addresses
        }
    }
}
