//! revm over the store: Osaka's rules, and the holdfast precompile.

use std::collections::BTreeMap;

use alloy::consensus::{Header, Transaction};
use alloy::primitives::{Address, B256, Bytes, U256};
use holdfast_precompile::{Activation, HoldfastPrecompiles, Schedule};
use parking_lot::Mutex;
use revm::context::result::{EVMError, InvalidTransaction, ResultAndState};
use revm::context::{BlockEnv, CfgEnv, DBErrorMarker, TxEnv};
use revm::primitives::hardfork::SpecId;
use revm::state::{AccountInfo, Bytecode};
use revm::{Context, Database, ExecuteEvm, InspectEvm, MainBuilder, MainContext};

use super::recorder::Recorder;
use crate::Error;
use crate::store::{Account, Changes, Signed, View};

pub const SPEC: SpecId = SpecId::OSAKA;
/// The precompile's schedule from the block of the stored `Upgrade` on.
pub const SCHEDULE: Schedule = Schedule::V2;

/// The state that block `stored` left, with `changes` on top, for transactions in the block of `header`.
#[derive(Clone, Copy)]
pub struct State<'a> {
    pub view: &'a View,
    pub stored: u64,
    pub header: &'a Header,
    pub changes: &'a Changes,
}

impl State<'_> {
    pub fn account(&self, address: Address) -> Result<Account, Error> {
        let changed = self.changes.accounts.get(&address);
        changed.map_or_else(|| self.view.account(address, self.stored), |account| Ok(*account))
    }

    pub fn slot(&self, address: Address, slot: U256) -> Result<U256, Error> {
        match self.changes.storage.get(&(address, slot)) {
            Some(value) => Ok(*value),
            None if self.changes.wiped.contains(&address) => Ok(U256::ZERO),
            None => self.view.storage(address, slot, self.stored),
        }
    }

    pub fn code(&self, hash: B256) -> Result<Bytes, Error> {
        self.changes.code.get(&hash).map_or_else(|| self.view.code(hash), |code| Ok(code.clone()))
    }

    /// Runs `transaction` in the block of `header`. The inner error is a transaction that no block could hold.
    pub fn run(self, rules: CfgEnv, transaction: TxEnv) -> Result<Result<ResultAndState, InvalidTransaction>, Error> {
        self.run_with(rules, transaction, None)
    }

    pub(super) fn run_with(
        self,
        rules: CfgEnv,
        transaction: TxEnv,
        recorder: Option<&mut Recorder>,
    ) -> Result<Result<ResultAndState, InvalidTransaction>, Error> {
        let block = BlockEnv {
            number: U256::from(self.header.number),
            beneficiary: self.header.beneficiary,
            timestamp: U256::from(self.header.timestamp),
            gas_limit: self.header.gas_limit,
            basefee: self.header.base_fee_per_gas.unwrap_or_default(),
            prevrandao: Some(self.header.mix_hash),
            ..BlockEnv::default()
        };
        let activation = Activation::at_block(SCHEDULE, self.view.upgrade()?.first_block);
        let precompiles = HoldfastPrecompiles::new(SPEC).with_activation(activation);
        let context = Context::mainnet().with_db(self).with_cfg(rules).with_block(block);
        let mut evm = context.build_mainnet().with_precompiles(precompiles);
        let outcome = match recorder {
            Some(recorder) => evm.with_inspector(recorder).inspect_tx(transaction),
            None => evm.transact(transaction),
        };
        match outcome {
            Ok(outcome) => Ok(Ok(outcome)),
            Err(EVMError::Transaction(invalid)) => Ok(Err(invalid)),
            Err(EVMError::Database(Unreadable(error))) => Err(error),
            // An error that a single transaction causes must not stop the chain.
            Err(other) => Ok(Err(InvalidTransaction::Str(other.to_string().into()))),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Unreadable(#[from] Error);

impl DBErrorMarker for Unreadable {}

/// Code with its jump table, by its hash, which means the same on every chain and at every block.
static ANALYSED: Mutex<BTreeMap<B256, Bytecode>> = Mutex::new(BTreeMap::new());
const MAX_ANALYSED: usize = 256;

impl Database for State<'_> {
    type Error = Unreadable;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, Unreadable> {
        let account = self.account(address)?;
        let Account { nonce, balance, code_hash } = account;
        let info = AccountInfo { nonce, balance, code_hash, code: None, ..AccountInfo::default() };
        Ok((account != Account::default()).then_some(info))
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, Unreadable> {
        if let Some(code) = ANALYSED.lock().get(&hash) {
            return Ok(code.clone());
        }
        let code = Bytecode::new_legacy(self.code(hash)?);
        let mut analysed = ANALYSED.lock();
        if analysed.len() >= MAX_ANALYSED {
            analysed.clear();
        }
        if code.len() <= revm::primitives::eip170::MAX_CODE_SIZE {
            analysed.insert(hash, code.clone());
        }
        Ok(code)
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, Unreadable> {
        Ok(self.slot(address, slot)?)
    }

    fn block_hash(&mut self, number: u64) -> Result<B256, Unreadable> {
        Ok(self.view.known_block(number)?.hash)
    }
}

/// The rules for a transaction in a block.
pub fn rules(chain_id: u64) -> CfgEnv {
    let mut rules = CfgEnv::new_with_spec(SPEC).with_chain_id(chain_id);
    // A sender has code only if a dev method gave it some, or lets it be impersonated.
    rules.disable_eip3607 = true;
    rules
}

/// The rules for a simulation, which has no signature and need not pay.
pub fn call_rules(chain_id: u64) -> CfgEnv {
    let mut rules = rules(chain_id);
    rules.disable_nonce_check = true;
    rules.disable_base_fee = true;
    rules.disable_block_gas_limit = true;
    rules.tx_gas_limit_cap = Some(u64::MAX);
    rules
}

pub fn environment(transaction: &Signed) -> TxEnv {
    TxEnv {
        tx_type: transaction.tx_type().into(),
        caller: transaction.signer(),
        gas_limit: transaction.gas_limit(),
        gas_price: transaction.max_fee_per_gas(),
        gas_priority_fee: transaction.max_priority_fee_per_gas(),
        kind: transaction.kind(),
        value: transaction.value(),
        data: transaction.input().clone(),
        nonce: transaction.nonce(),
        chain_id: transaction.chain_id(),
        access_list: transaction.access_list().cloned().unwrap_or_default(),
        ..TxEnv::default()
    }
}
