//! What an owner's account must hold for a node to take its transactions.
//!
//! A node wants the whole gas limit at the highest fee that a transaction bids, which can be three times what it costs.

use alloy::primitives::U256;

use crate::sender::{max_fee, with_margins};
use crate::{Contract, Error, cost};

const APPROVAL_GAS: u64 = 50_000;

impl Contract {
    /// What a node wants an account to hold for each unit of a transaction's gas limit, in wei.
    pub async fn max_fee(&self) -> Result<u128, Error> {
        max_fee(&self.node).await
    }

    /// The ether for a commit with so many `revisions`, besides its deposit, at this [`max_fee`](Self::max_fee).
    pub fn commit_funds(&self, revisions: usize, max_fee: u128) -> U256 {
        self.funds(with_margins(self.commit_gas(revisions), 1), revisions, max_fee)
    }

    /// The ether for the `negotiate` and the `freeze` of so many `deals`, besides their deposits.
    pub async fn setup_funds(&self, deals: usize) -> Result<U256, Error> {
        let gas_limits = with_margins(self.owner_setup_gas(), 2).saturating_mul(deals as u64);
        Ok(self.funds(gas_limits, deals, self.max_fee().await?))
    }

    fn funds(&self, gas_limits: u64, deals: usize, max_fee: u128) -> U256 {
        let approval = self.asset.token.map_or(0, |_| with_margins(APPROVAL_GAS, 1));
        let for_gas = U256::from(gas_limits.saturating_add(approval)) * U256::from(max_fee);
        // No bid caps the fee for data, and it may rise before the transactions are sent.
        for_gas + self.owner_data_fee(deals) * U256::from(cost::GAS_MARGIN)
    }
}
