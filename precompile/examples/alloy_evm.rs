//! Installs the precompile in alloy-evm, and calls it: `cargo run --example alloy_evm --features alloy-evm`.

use alloy_evm::{
    EthEvmFactory, Evm, EvmEnv, EvmFactory,
    revm::{context::TxEnv, database::EmptyDB},
};
use alloy_sol_types::SolCall;
use holdfast_precompile::{ADDRESS, Activation, Schedule, abi::IVerifier::isValidKeyCall};
use holdfast_protocol::SecretKey;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut evm = EthEvmFactory::default().create_evm(EmptyDB::default(), EvmEnv::default());
    // This is all that a node adds, in its own `EvmFactory::create_evm`.
    holdfast_precompile::install_with(evm.precompiles_mut(), Activation::at_block(Schedule::V2, 0));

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
