//! The precompile inside revm and alloy-evm.

use alloy_evm::{EthEvmFactory, Evm, EvmEnv, EvmFactory, precompiles::Precompile};
use alloy_primitives::{Address, U256, hex};
use alloy_sol_types::SolValue;
use holdfast_precompile::{ADDRESS, Activation, HoldfastPrecompiles, Schedule, install_with, verify_gas};
use holdfast_protocol::internals::without_avx2;
use revm::{
    Context, ExecuteEvm, MainBuilder, MainContext,
    bytecode::Bytecode,
    context::{TxEnv, result::ExecutionResult},
    database::{EmptyDB, InMemoryDB},
    primitives::hardfork::SpecId,
    state::AccountInfo,
};

use crate::{VAULT_VECTORS, VECTORS, input};

const ALWAYS_V1: Activation = Activation::at_block(Schedule::V1, 0);

fn under_schedule_1(spec: SpecId) -> HoldfastPrecompiles {
    HoldfastPrecompiles::new(spec).with_activation(ALWAYS_V1)
}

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
    let mut plain = Context::mainnet().build_mainnet().with_precompiles(under_schedule_1(SpecId::default()));
    let mut alloy = EthEvmFactory::default().create_evm(EmptyDB::default(), EvmEnv::default());
    install_with(alloy.precompiles_mut(), ALWAYS_V1);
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
fn under_schedule_2_the_old_vectors_are_as_they_were_and_the_vault_vectors_give_their_results() {
    let before = under_schedule_1(SpecId::default());
    let activation = Activation::at_block(Schedule::V2, 0);
    let mut plain = Context::mainnet().build_mainnet().with_precompiles(before.clone().with_activation(activation));
    let mut before = Context::mainnet().build_mainnet().with_precompiles(before);
    let mut alloy = EthEvmFactory::default().create_evm(EmptyDB::default(), EvmEnv::default());
    install_with(alloy.precompiles_mut(), activation);
    assert_eq!(VAULT_VECTORS.len(), 77);
    for (vector, old) in VECTORS.iter().map(|old| (old, true)).chain(VAULT_VECTORS.iter().map(|new| (new, false))) {
        let call = || transaction(ADDRESS, &vector.input, 10_000_000);
        let result = plain.transact(call()).unwrap().result;
        assert_eq!(verdict(&result), vector.expect, "{}", vector.name);
        assert_eq!(without_avx2(|| plain.transact(call())).unwrap().result, result, "{}", vector.name);
        assert_eq!(alloy.transact(call()).unwrap().result, result, "{}", vector.name);
        let earlier = before.transact(call()).unwrap().result;
        assert!(if old { earlier == result } else { verdict(&earlier) != "true" }, "{}", vector.name);
    }
}

#[test]
fn a_schedule_starts_at_its_block_or_its_time() {
    let (by_block, by_time) = (Activation::at_block(Schedule::V2, 10), Activation::at_timestamp(Schedule::V2, 500));
    for (activation, block, timestamp, expected) in [
        (by_block, 9, 900, "false"),
        (by_block, 10, 1, "true"),
        (by_time, 900, 499, "false"),
        (by_time, 1, 500, "true"),
        (ALWAYS_V1, 900, 900, "false"),
    ] {
        let mut env: EvmEnv = EvmEnv::default();
        (env.block_env.number, env.block_env.timestamp) = (U256::from(block), U256::from(timestamp));
        // An older spec than the context's, so that the precompiles are made anew on the first call.
        let precompiles = HoldfastPrecompiles::new(SpecId::BERLIN).with_activation(activation);
        let mut alloy = EthEvmFactory::default().create_evm(EmptyDB::default(), env.clone());
        install_with(alloy.precompiles_mut(), activation);
        assert!(!alloy.precompiles().get(&ADDRESS).unwrap().supports_caching());
        let mut plain = Context::mainnet().with_block(env.block_env).build_mainnet().with_precompiles(precompiles);
        let call = || transaction(ADDRESS, input("vault/valid"), 1_000_000);
        let results = [plain.transact(call()).unwrap().result, alloy.transact(call()).unwrap().result];
        assert_eq!(results.each_ref().map(verdict), [expected; 2], "{activation:?} at {block} and {timestamp}");
    }
}

#[test]
fn a_change_of_spec_keeps_the_precompile_and_brings_ethereums() {
    let mut evm = Context::mainnet().build_mainnet().with_precompiles(under_schedule_1(SpecId::BERLIN));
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
    let address = Address::repeat_byte(0xaa);
    let mut db = InMemoryDB::default();
    db.insert_account_info(address, AccountInfo::default().with_code(Bytecode::new_raw(relay.into())));
    let context = Context::mainnet().with_db(db);
    let mut evm = context.build_mainnet().with_precompiles(under_schedule_1(SpecId::default()));
    for (to, failure) in [(ADDRESS, "halt"), (address, "revert")] {
        let mut verdicts: Vec<String> = (60_000..verify_gas(300, 300) + 60_000)
            .step_by(7919)
            .map(|gas| verdict(&evm.transact(transaction(to, input("private/valid"), gas)).unwrap().result))
            .collect();
        verdicts.dedup();
        assert_eq!(verdicts, [failure, "true"]);
    }
}
