//! The precompile inside revm and alloy-evm.

use alloy_evm::{EthEvmFactory, Evm, EvmEnv, EvmFactory};
use alloy_primitives::{Address, hex};
use alloy_sol_types::SolValue;
use holdfast_precompile::{ADDRESS, HoldfastPrecompiles, install, verify_gas};
use holdfast_protocol::internals::without_avx2;
use revm::{
    Context, ExecuteEvm, MainBuilder, MainContext,
    bytecode::Bytecode,
    context::{TxEnv, result::ExecutionResult},
    database::{EmptyDB, InMemoryDB},
    primitives::hardfork::SpecId,
    state::AccountInfo,
};

use crate::{VECTORS, input};

fn transaction(to: Address, input: &[u8], gas: u64) -> TxEnv {
    TxEnv::builder().to(to).data(input.to_vec().into()).gas_limit(gas).build_fill()
}

fn verdict(result: &ExecutionResult) -> String {
    match result {
        ExecutionResult::Success { output, .. } => bool::abi_decode_validate(output.data()).unwrap().to_string(),
        ExecutionResult::Revert { .. } => "revert".into(),
        ExecutionResult::Halt { .. } => "halt".into(),
    }
}

#[test]
fn every_vector_gives_its_result_in_both_evms_and_on_both_paths() {
    let mut plain = Context::mainnet().build_mainnet().with_precompiles(HoldfastPrecompiles::new(SpecId::default()));
    let mut alloy = EthEvmFactory::default().create_evm(EmptyDB::default(), EvmEnv::default());
    install(alloy.precompiles_mut());
    assert_eq!(VECTORS.len(), 112);
    for vector in VECTORS.iter() {
        let call = || transaction(ADDRESS, &vector.input, 10_000_000);
        let result = plain.transact(call()).unwrap().result;
        assert_eq!(verdict(&result), vector.expect, "{}", vector.name);
        assert_eq!(without_avx2(|| plain.transact(call())).unwrap().result, result, "{}", vector.name);
        assert_eq!(alloy.transact(call()).unwrap().result, result, "{}", vector.name);
    }
}

#[test]
fn a_change_of_spec_keeps_the_precompile_and_brings_ethereums() {
    let mut evm = Context::mainnet().build_mainnet().with_precompiles(HoldfastPrecompiles::new(SpecId::BERLIN));
    // Prague's BLS12-381 addition refuses an empty input. Before Prague its address is an empty account.
    for (spec, has_bls) in
        [(SpecId::CANCUN, false), (SpecId::PRAGUE, true), (SpecId::OSAKA, true), (SpecId::CANCUN, false)]
    {
        evm.ctx.cfg.set_spec_and_mainnet_gas_params(spec);
        let mut call = |to, input| evm.transact(transaction(to, input, 1_000_000)).unwrap().result;
        assert_eq!(verdict(&call(ADDRESS, input("private/valid"))), "true");
        assert_eq!(call(Address::with_last_byte(4), b"echo").output().unwrap().as_ref(), b"echo");
        assert_eq!(call(Address::with_last_byte(11), b"").is_halt(), has_bls);
    }
}

#[test]
fn too_little_gas_is_never_false_at_any_depth() {
    // Passes its input on by STATICCALL with all its gas, and returns the answer, or reverts if the call failed.
    let relay = hex!("365f5f37" "60205f365f62a0d1705afa" "601557" "5f5ffd" "5b60205ff3");
    let (address, mut db) = (Address::repeat_byte(0xaa), InMemoryDB::default());
    db.insert_account_info(address, AccountInfo::default().with_code(Bytecode::new_raw(relay.into())));
    let context = Context::mainnet().with_db(db);
    let mut evm = context.build_mainnet().with_precompiles(HoldfastPrecompiles::new(SpecId::default()));
    for (to, failure) in [(ADDRESS, "halt"), (address, "revert")] {
        let mut verdicts: Vec<String> = (60_000..verify_gas(300, 300) + 60_000)
            .step_by(7919)
            .map(|gas| verdict(&evm.transact(transaction(to, input("private/valid"), gas)).unwrap().result))
            .collect();
        verdicts.dedup();
        assert_eq!(verdicts, [failure, "true"]);
    }
}
