//! Two nodes on different EVM libraries run the same blocks across the precompile's activation, as
//! `docs/operate/rollout.md` has it.

use alloy::primitives::{Address, B256, Bytes, TxKind, U256};
use alloy::sol_types::{SolCall, SolError};
use alloy_evm::{EthEvmFactory, Evm, EvmEnv, EvmFactory};
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::{AuditParameters, bytecode};
use holdfast_precompile::{ADDRESS, Activation, HoldfastPrecompiles, Schedule, install_with};
use holdfast_protocol::Format;
use revm::context::result::{ExecutionResult, ResultAndState};
use revm::context::{BlockEnv, TxEnv};
use revm::database::InMemoryDB;
use revm::primitives::hardfork::SpecId;
use revm::state::{AccountInfo, Bytecode};
use revm::{Context, Database, DatabaseCommit, ExecuteEvm, MainBuilder, MainContext};

use crate::fixture::TaggedFile;

const FORK: u64 = 25;
const ACTIVATION: Activation = Activation::at_block(Schedule::V2, FORK);
const SENDER: Address = Address::repeat_byte(1);

fn block(number: u64) -> BlockEnv {
    BlockEnv { number: U256::from(number), ..BlockEnv::default() }
}

fn on_revm(state: &mut InMemoryDB, number: u64, transaction: TxEnv) -> ResultAndState {
    // An older spec than the context's, so that the precompiles are made anew on the first call.
    let precompiles = HoldfastPrecompiles::new(SpecId::BERLIN).with_activation(ACTIVATION).enabled(number >= FORK);
    let context = Context::mainnet().with_db(state).with_block(block(number));
    context.build_mainnet().with_precompiles(precompiles).transact(transaction).unwrap()
}

/// With `upgraded` false, a node that knows nothing of holdfast.
fn on_alloy_evm(state: &mut InMemoryDB, number: u64, transaction: TxEnv, upgraded: bool) -> ResultAndState {
    let mut evm = EthEvmFactory::default().create_evm(state, EvmEnv { block_env: block(number), ..EvmEnv::default() });
    if upgraded && number >= FORK {
        install_with(evm.precompiles_mut(), ACTIVATION);
    }
    evm.transact(transaction).unwrap()
}

struct Network {
    /// The state of the node on revm, and that of the node on alloy-evm.
    states: [InMemoryDB; 2],
    nonce: u64,
    /// The blocks in which a node that was not upgraded would have come to something else.
    forks: Vec<u64>,
}

impl Network {
    /// With the Solidity verifier at the precompile's address.
    fn new() -> Self {
        let mut state = InMemoryDB::default();
        let creation = TxEnv::builder().create().data(bytecode::verifier()).build_fill();
        let code = on_revm(&mut state, 0, creation).result.into_output().unwrap();
        state.insert_account_info(ADDRESS, AccountInfo::default().with_nonce(1).with_code(Bytecode::new_raw(code)));
        state.insert_account_info(SENDER, AccountInfo::default().with_balance(U256::from(1000)));
        Self { states: [state.clone(), state], nonce: 0, forks: Vec::new() }
    }

    /// Runs a transaction on both nodes, which must agree on its result, gas, logs and state.
    fn run(&mut self, number: u64, to: TxKind, input: impl Into<Bytes>, value: U256) -> ExecutionResult {
        let transaction = TxEnv::builder().caller(SENDER).nonce(self.nonce).kind(to).data(input.into()).value(value);
        let transaction = transaction.build_fill();
        let [first, second] = &mut self.states;
        let stock = on_alloy_evm(second, number, transaction.clone(), false);
        let outcomes = [on_revm(first, number, transaction.clone()), on_alloy_evm(second, number, transaction, true)];
        assert_eq!(outcomes[0], outcomes[1], "block {number}");
        self.forks.extend((stock != outcomes[0]).then_some(number));
        self.nonce += 1;
        let result = outcomes[0].result.clone();
        self.states.iter_mut().zip(outcomes).for_each(|(state, outcome)| state.commit(outcome.state));
        result
    }

    fn create(&mut self, code: Bytes) -> Address {
        self.run(1, TxKind::Create, code, U256::ZERO).created_address().unwrap()
    }
}

#[test]
fn a_deal_that_was_made_before_the_activation_goes_on_after_it() {
    let mut network = Network::new();
    let file = TaggedFile::new(1, 100);
    let beacon = network.create(bytecode::block_hash_beacon(1000));
    let none = Address::ZERO;
    let parameters =
        AuditParameters { verifier: ADDRESS, beacon, directory: none, token: none, max_samples: 300, min_window: 1 };
    let audit = network.create(bytecode::audit(&parameters));

    // Round 1 opens two blocks before the activation.
    let terms = Terms {
        owner: SENDER,
        provider: SENDER,
        name: file.name.0.into(),
        chunks: file.chunks(),
        samples: 100,
        ..Terms::default()
    };
    let terms = Terms { start: FORK - 12, period: 10, window: 5, rounds: 3, fee: 1, penalty: 1, strikes: 1, ..terms }
        .with_key(&file.key);
    for (input, deposit) in [
        (IAudit::negotiateCall { terms: terms.clone(), memo: Bytes::new() }.abi_encode(), U256::ZERO),
        (IAudit::ackCall { terms: terms.clone() }.abi_encode(), terms.provider_deposit()),
        (IAudit::freezeCall { terms: terms.clone() }.abi_encode(), terms.owner_deposit()),
    ] {
        assert!(network.run(2, audit.into(), input, deposit).is_success());
    }
    let mut prove = |number: u64, round: u32, format: Format| {
        let hash: B256 = InMemoryDB::default().block_hash(terms.opens(round)).unwrap();
        let proof = file.prove(&terms.statement(terms.id(1, audit), round, hash).unwrap(), format);
        let call = IAudit::proveCall { terms: terms.clone(), round, evidence: hash.into(), proof };
        network.run(number, audit.into(), call.abi_encode(), U256::ZERO)
    };

    let before = prove(FORK - 11, 0, Format::Portable);
    let too_early = prove(FORK - 1, 1, Format::Private);
    assert_eq!(too_early.output().unwrap()[..], PrivateProofUnsupported::SELECTOR);
    assert!(prove(FORK, 1, Format::Private).is_success());
    let after = prove(FORK + 9, 2, Format::Portable);
    assert!(before.is_success() && after.is_success() && 4 * after.tx_gas_used() < before.tx_gas_used());
    assert_eq!(network.forks, [FORK, FORK + 9]);
}

#[test]
fn every_vector_has_one_result_on_both_nodes_before_and_after() {
    let mut network = Network::new();
    for number in [FORK - 1, FORK] {
        for file in [include_str!("../vectors/protocol.json"), include_str!("../vectors/vault.json")] {
            for vector in serde_json::from_str::<serde_json::Value>(file).unwrap()["calls"].as_array().unwrap() {
                let input: Bytes = vector["input"].as_str().unwrap().parse().unwrap();
                let result = network.run(number, ADDRESS.into(), input, U256::ZERO);
                let is_true = result.is_success() && result.output().is_some_and(|output| output.ends_with(&[1]));
                assert!(number < FORK || is_true == (vector["expect"] == "true"), "{}", vector["name"]);
            }
        }
    }
    assert!(network.forks.len() > 100 && network.forks.iter().all(|number| *number == FORK));
}

alloy::sol! {
    error PrivateProofUnsupported();
}
