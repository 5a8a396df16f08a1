//! Which transactions the pool takes.

use std::convert::Infallible;

use alloy::consensus::transaction::SignerRecoverable;
use alloy::consensus::{Transaction, TxEnvelope};
use alloy::primitives::{B256, U256};
use revm::context::result::{EVMError, InvalidTransaction};
use revm::handler::validation::{validate_env, validate_initial_tx_gas};
use revm::{Context, MainContext};

use super::evm;
use super::node::Node;
use super::rejection::Rejection;
use crate::store::Signed;

impl Node {
    /// Takes a transaction into the pool. Where each gets a block, it is mined before this returns.
    pub fn submit(&self, transaction: TxEnvelope) -> Result<B256, Rejection> {
        if !(transaction.is_legacy() || transaction.is_eip2930() || transaction.is_eip1559()) {
            return Err(Rejection::UnsupportedType);
        }
        self.admit(transaction.try_into_recovered().map_err(|_| Rejection::Malformed("invalid signature".into()))?)
    }

    /// The same for a transaction whose sender is not checked against its signature.
    pub fn admit(&self, transaction: Signed) -> Result<B256, Rejection> {
        self.check_running()?;
        let hash = *transaction.tx_hash();
        self.check_form(&transaction)?;

        // The miner stores a block before it prunes the pool. So under this lock, a used nonce is in the store or the pool.
        let mut pool = self.pool.lock();
        let next_nonce = self.check_against_chain(&transaction)?;
        if pool.add(transaction, next_nonce)? {
            self.outdate_pending();
        }
        drop(pool);
        self.news.send_modify(|_| ());
        self.automine()?;
        Ok(hash)
    }

    /// The checks that need no state.
    fn check_form(&self, transaction: &Signed) -> Result<(), InvalidTransaction> {
        let context = Context::mainnet()
            .with_cfg(evm::rules(self.identity.chain_id))
            .with_tx(evm::environment(transaction))
            .modify_block_chained(|block| block.gas_limit = self.settings().gas_limit);
        validate_initial_tx_gas(&context.tx, evm::SPEC, false, false, u64::MAX, None)?;
        validate_env::<_, EVMError<Infallible>>(context).map_err(|error| match error {
            EVMError::Transaction(invalid) => invalid,
            other => InvalidTransaction::Str(other.to_string().into()),
        })
    }

    /// Returns the sender's nonce on the chain.
    fn check_against_chain(&self, transaction: &Signed) -> Result<u64, Rejection> {
        let view = self.store.view()?;
        let head = view.head()?.header;
        let sender = view.account(transaction.signer(), head.number)?;
        let most_gas = U256::from(transaction.gas_limit()) * U256::from(transaction.max_fee_per_gas());
        let cost = most_gas.saturating_add(transaction.value());
        let invalid = if transaction.nonce() < sender.nonce {
            InvalidTransaction::NonceTooLow { tx: transaction.nonce(), state: sender.nonce }
        } else if transaction.nonce() == u64::MAX {
            InvalidTransaction::NonceOverflowInTransaction
        } else if transaction.max_fee_per_gas() < self.settings().base_fee_after(&head).into() {
            InvalidTransaction::GasPriceLessThanBasefee
        } else if cost > sender.balance {
            InvalidTransaction::LackOfFundForMaxFee { fee: cost.into(), balance: sender.balance.into() }
        } else if view.position(*transaction.tx_hash())?.is_some() {
            return Err(Rejection::Declined("already known: it was mined before the nonce was lowered".into()));
        } else {
            return Ok(sender.nonce);
        };
        Err(invalid.into())
    }
}
