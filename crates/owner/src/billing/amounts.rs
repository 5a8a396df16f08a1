//! The money that has moved in some span of time.

use alloy::primitives::U256;
use serde::Serialize;

use crate::base::json;

/// What was spent, and what came back. Amounts are in the contract's asset, but for `own_gas`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Amounts {
    /// The part of the providers' pay that was for storage.
    #[serde(serialize_with = "json::text")]
    pub storage: U256,
    /// The rest of their pay, which was for their gas.
    #[serde(serialize_with = "json::text")]
    pub provider_gas: U256,
    /// What the owner's own transactions cost, in wei.
    #[serde(serialize_with = "json::text")]
    pub own_gas: U256,
    /// What misses have brought: their fees back, and the penalties.
    #[serde(serialize_with = "json::text")]
    pub compensation: U256,
    /// The part of that which providers paid out of their own deposits.
    #[serde(serialize_with = "json::text")]
    pub penalties: U256,
    /// Fees that came back unspent, unless the same commit locked them again.
    #[serde(serialize_with = "json::text")]
    pub refunds: U256,
    /// What went from the account into the contract.
    #[serde(serialize_with = "json::text")]
    pub paid_in: U256,
    /// What was withdrawn from the contract.
    #[serde(serialize_with = "json::text")]
    pub withdrawn: U256,
}

impl Amounts {
    /// All that was spent. Gas is paid in ether, so the owner's own counts only if the rest `is_in_ether` too.
    pub fn spent(&self, is_in_ether: bool) -> U256 {
        let own_gas = if is_in_ether { self.own_gas } else { U256::ZERO };
        self.storage.saturating_add(self.provider_gas).saturating_add(own_gas)
    }
}

impl std::ops::AddAssign for Amounts {
    fn add_assign(&mut self, other: Self) {
        self.storage = self.storage.saturating_add(other.storage);
        self.provider_gas = self.provider_gas.saturating_add(other.provider_gas);
        self.own_gas = self.own_gas.saturating_add(other.own_gas);
        self.compensation = self.compensation.saturating_add(other.compensation);
        self.penalties = self.penalties.saturating_add(other.penalties);
        self.refunds = self.refunds.saturating_add(other.refunds);
        self.paid_in = self.paid_in.saturating_add(other.paid_in);
        self.withdrawn = self.withdrawn.saturating_add(other.withdrawn);
    }
}

impl std::iter::Sum for Amounts {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        all.for_each(|amounts| sum += amounts);
        sum
    }
}
