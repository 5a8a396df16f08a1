//! Installs the precompile in plain revm, and calls it: `cargo run --example revm --features revm`.

use alloy_sol_types::SolCall;
use holdfast_precompile::{ADDRESS, Activation, HoldfastPrecompiles, Schedule, abi::IVerifier::isValidKeyCall};
use holdfast_protocol::SecretKey;
use revm::{Context, ExecuteEvm, MainBuilder, MainContext, context::TxEnv, primitives::hardfork::SpecId};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // This is all that a node adds.
    let precompiles =
        HoldfastPrecompiles::new(SpecId::default()).with_activation(Activation::at_block(Schedule::V2, 0));
    let mut evm = Context::mainnet().build_mainnet().with_precompiles(precompiles);

    let call = isValidKeyCall::from(&SecretKey::from_seed(&[7; 32]).public_key());
    let result = evm.transact(TxEnv::builder().to(ADDRESS).data(call.abi_encode().into()).build_fill())?.result;

    let valid = isValidKeyCall::abi_decode_returns(result.output().ok_or("the call halted")?)?;
    println!("isValidKey answered {valid}");
    if valid { Ok(()) } else { Err("a fresh key should be valid".into()) }
}

#[test]
fn the_example_runs() {
    main().unwrap();
}
