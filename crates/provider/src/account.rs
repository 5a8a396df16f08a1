//! The provider on the chain: its contract, its transactions, and what their gas has cost.

use std::sync::Arc;
use std::time::Duration;

use alloy::eips::BlockNumHash;
use alloy::network::{AnyTransactionReceipt, ReceiptResponse, TransactionBuilder};
use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::{IAudit, IERC20, Terms};
use holdfast_chain::{Contract, Sender};
use holdfast_formats::Audience;
use parking_lot::Mutex;

use crate::Error;
use crate::books::Books;
use crate::metrics::Metrics;

pub(crate) fn audience(contract: &Contract, provider: Address) -> Audience {
    Audience { chain_id: contract.chain_id, contract: contract.address, provider }
}

pub(crate) struct ProviderAccount {
    pub contract: Contract,
    /// Held while the float is checked and changed, so that the collector cannot withdraw what a new signature needs.
    pub float: tokio::sync::Mutex<()>,
    pub books: Arc<Books>,
    signer: PrivateKeySigner,
    sender: Sender,
    /// In wei.
    gas_spent: Mutex<U256>,
    metrics: Arc<Metrics>,
}

impl ProviderAccount {
    pub fn new(
        contract: Contract,
        signer: PrivateKeySigner,
        gas_spent: U256,
        books: Arc<Books>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let sender = Sender::new(contract.node.clone(), contract.chain_id, signer.clone());
        Self { contract, float: Default::default(), books, signer, sender, gas_spent: Mutex::new(gas_spent), metrics }
    }

    pub fn address(&self) -> Address {
        self.sender.address()
    }

    pub fn audience(&self) -> Audience {
        audience(&self.contract, self.address())
    }

    pub fn gas_spent(&self) -> U256 {
        *self.gas_spent.lock()
    }

    pub fn poll_interval(&self) -> Duration {
        (self.contract.beacon.tick_length / 5).clamp(Duration::from_millis(20), Duration::from_secs(2))
    }

    /// A block whose hash tells this chain from others: the last final one before `head`. None if that would be
    /// the genesis, which two chains may share.
    pub async fn identifying_block(&self, head: u64) -> Result<Option<BlockNumHash>, Error> {
        if head < 2 {
            return Ok(None);
        }
        let number = self.contract.finalized().await?.clamp(1, head - 1);
        Ok(self.contract.block_hash(number).await?.map(|hash| BlockNumHash { number, hash }))
    }

    /// Sends `call` to the Audit contract, with a `deposit` unless that is zero.
    pub async fn send(&self, call: &impl SolCall, deposit: U256) -> Result<(), Error> {
        let receipt =
            self.sender.send_deposit(&self.contract, call, deposit, |approval| self.book(approval, &[])).await?;
        self.count_gas_of(&receipt, &[])
    }

    /// Sends `call` to the Audit contract, and books its gas to the `owners` that it is for.
    pub async fn send_for(&self, owners: &[Address], call: &impl SolCall) -> Result<(), Error> {
        self.count_gas_of(&self.sender.send(self.contract.request(call, U256::ZERO)).await?, owners)
    }

    /// The same to any `contract`, even if it would fail after the transactions that wait in the pending block.
    pub async fn send_regardless(
        &self,
        owners: &[Address],
        contract: Address,
        call: &impl SolCall,
    ) -> Result<(), Error> {
        let request = TransactionRequest::default().with_to(contract).with_input(call.abi_encode());
        self.count_gas_of(&self.sender.send_regardless(request).await?, owners)
    }

    /// Sends so much of the contract's asset from the account to another.
    pub async fn transfer(&self, to: Address, amount: U256) -> Result<(), Error> {
        let request = match self.contract.asset.token {
            Some(token) => TransactionRequest::default()
                .with_to(token)
                .with_input(IERC20::transferCall { to, amount }.abi_encode()),
            None => TransactionRequest::default().with_to(to).with_value(amount),
        };
        self.count_gas_of(&self.sender.send(request).await?, &[])
    }

    pub async fn ack(&self, terms: &Terms) -> Result<(), Error> {
        self.send(&IAudit::ackCall { terms: terms.clone() }, terms.provider_deposit()).await?;
        tracing::info!(deal = %self.contract.id(terms), owner = %terms.owner, rounds = terms.rounds, "acknowledged");
        Ok(())
    }

    /// Signs the `digest` of a revision or of a voucher.
    pub fn sign(&self, digest: B256) -> Result<Bytes, Error> {
        let signature = self.signer.sign_hash_sync(&digest);
        Ok(signature.map_err(holdfast_formats::Error::from)?.as_bytes().into())
    }

    pub async fn tell_directory(&self, call: &impl SolCall) -> Result<(), Error> {
        self.count_gas_of(&self.sender.call(self.contract.directory, call).await?, &[])
    }

    fn book(&self, receipt: &AnyTransactionReceipt, owners: &[Address]) {
        let paid = holdfast_chain::fee_paid(receipt);
        self.books.add_gas(owners, paid);
        self.metrics.gas.inc_by(receipt.gas_used());
        let mut spent = self.gas_spent.lock();
        *spent = spent.saturating_add(paid);
    }

    /// Adds the receipt's gas to the totals, and then fails if its transaction reverted.
    fn count_gas_of(&self, receipt: &AnyTransactionReceipt, owners: &[Address]) -> Result<(), Error> {
        self.book(receipt, owners);
        if receipt.status() { Ok(()) } else { Err(holdfast_chain::Error::Failed(receipt.transaction_hash()).into()) }
    }
}
