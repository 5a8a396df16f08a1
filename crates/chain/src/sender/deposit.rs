//! Deposits, and in a token the allowance for each. The contract is allowed what one needs, and no more.

use std::time::Duration;

use alloy::network::AnyTransactionReceipt;
use alloy::primitives::U256;
use alloy::sol_types::SolCall;

use super::{Sender, succeeded};
use crate::abi::IERC20;
use crate::node::ViewCaller;
use crate::retry::{ask_while, every};
use crate::{Contract, Error};

/// No deposit comes near an allowance of this size, so the account's holder has meant it to be unlimited.
const UNLIMITED: U256 = U256::ONE.wrapping_shl(200);
/// A backend that lags does not have the allowance yet, and says that the deposit would revert.
const ALLOWANCE_SHOWN_WITHIN: Duration = Duration::from_secs(2);

impl Sender {
    /// Sends `call` to the Audit contract with a deposit of `amount`, in ether or in the contract's token. Fails unless it
    /// is mined and succeeds.
    pub async fn deposit(
        &self,
        contract: &Contract,
        call: &impl SolCall,
        amount: U256,
    ) -> Result<AnyTransactionReceipt, Error> {
        succeeded(self.send_deposit(contract, call, amount, |_| ()).await?)
    }

    /// The same, but its receipt may show a revert. `on_approval` gets that of each transaction for the allowance.
    pub async fn send_deposit(
        &self,
        contract: &Contract,
        call: &impl SolCall,
        amount: U256,
        on_approval: impl Fn(&AnyTransactionReceipt),
    ) -> Result<AnyTransactionReceipt, Error> {
        let request = contract.request(call, amount);
        if contract.asset.token.is_none() || amount.is_zero() {
            return self.send(request).await;
        }
        // Deposits that are sent together would use up each other's allowance. So each takes the nonce after its own
        // approval, before the next approval takes one.
        let turn = self.approving.lock().await;
        self.approve(contract, amount).await?.iter().for_each(on_approval);
        let would_revert = |payload: &Result<_, Error>| matches!(payload, Err(Error::Reverted { .. }));
        let waits = every(ALLOWANCE_SHOWN_WITHIN / 10);
        let payload = ask_while(|| self.payload(request.clone()), would_revert, waits, ALLOWANCE_SHOWN_WITHIN).await?;
        let submitted = self.submitter.submit(&payload).await?;
        drop(turn);
        self.submitter.follow(&payload, submitted).await
    }

    /// Lets the Audit contract take `amount` of its token, if it has one. Returns the receipts of what was sent for that.
    pub async fn approve(&self, contract: &Contract, amount: U256) -> Result<Vec<AnyTransactionReceipt>, Error> {
        let Some(token) = contract.asset.token.filter(|_| !amount.is_zero()) else { return Ok(Vec::new()) };
        let spender = contract.address;
        let allowance = IERC20::allowanceCall { owner: self.address(), spender };
        let allowed = ViewCaller::latest(&self.submitter.node).view(token, allowance, "an ERC-20 token").await?;
        // A smaller one is set anew even if it seems enough, since the node may not show the deposit that has used it.
        if allowed >= UNLIMITED {
            return Ok(Vec::new());
        }
        let set = async |amount| self.call(token, &IERC20::approveCall { spender, amount }).await;
        match set(amount).await {
            // Some tokens change an allowance only from zero.
            Err(Error::Reverted { .. } | Error::Refused(_)) if !allowed.is_zero() => {
                Ok(vec![set(U256::ZERO).await?, set(amount).await?])
            }
            receipt => Ok(vec![receipt?]),
        }
    }
}
