//! What a provider has earned and spent, for one owner or in one month.

use alloy::primitives::{I256, U256};
use holdfast_chain::price::Fee;
use serde::{Deserialize, Serialize};
use serde_with::{DisplayFromStr, serde_as};

/// A line in the books. Amounts are in the contract's asset, but for `gas_spent`.
#[serde_as]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Entry {
    /// The part of the fees that was for storage.
    #[serde_as(as = "DisplayFromStr")]
    pub storage_pay: U256,
    /// The part that was for gas.
    #[serde_as(as = "DisplayFromStr")]
    pub gas_pay: U256,
    /// What gas has cost, in wei.
    #[serde_as(as = "DisplayFromStr")]
    pub gas_spent: U256,
    /// The penalties paid.
    #[serde_as(as = "DisplayFromStr")]
    pub penalties: U256,
    /// The bytes that were served.
    pub downloaded_bytes: u64,
}

/// How a deal's rounds have gone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rounds {
    pub audited: u32,
    pub vouched: u32,
    pub missed: u32,
}

/// What a deal pays and takes for each kind of round.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    pub fee: Fee,
    pub vouched_fee: u128,
    pub penalty: u128,
}

impl Rounds {
    pub fn decided(self) -> u32 {
        self.audited.saturating_add(self.vouched).saturating_add(self.missed)
    }

    pub fn worth(self, Rates { fee, vouched_fee, penalty }: Rates) -> Entry {
        let times = |amount: u128, rounds: u32| U256::from(amount) * U256::from(rounds);
        let vouched = fee.with_total(vouched_fee);
        Entry {
            storage_pay: times(fee.storage, self.audited) + times(vouched.storage, self.vouched),
            gas_pay: times(fee.gas, self.audited) + times(vouched.gas, self.vouched),
            penalties: times(penalty, self.missed),
            ..Entry::default()
        }
    }
}

impl Entry {
    /// Both together.
    pub fn plus(self, other: Self) -> Self {
        self.combined(other, U256::saturating_add, u64::saturating_add)
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        self.combined(other, U256::saturating_sub, u64::saturating_sub)
    }

    fn combined(self, other: Self, amounts: fn(U256, U256) -> U256, bytes: fn(u64, u64) -> u64) -> Self {
        Self {
            storage_pay: amounts(self.storage_pay, other.storage_pay),
            gas_pay: amounts(self.gas_pay, other.gas_pay),
            gas_spent: amounts(self.gas_spent, other.gas_spent),
            penalties: amounts(self.penalties, other.penalties),
            downloaded_bytes: bytes(self.downloaded_bytes, other.downloaded_bytes),
        }
    }

    /// The pay less the costs. Gas is paid in ether, so it is taken only from pay that `is_in_ether`.
    pub fn net(self, is_in_ether: bool) -> I256 {
        let costs = self.penalties.saturating_add(if is_in_ether { self.gas_spent } else { U256::ZERO });
        I256::from_raw(self.storage_pay.saturating_add(self.gas_pay)).saturating_sub(I256::from_raw(costs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vouched_round_pays_its_storage_first_and_gas_is_a_cost_only_in_ether() {
        let rates = Rates { fee: Fee { storage: 7, gas: 100 }, vouched_fee: 17, penalty: 1000 };
        let entry = Entry { gas_spent: U256::from(50), ..Rounds { audited: 2, vouched: 3, missed: 1 }.worth(rates) };
        assert_eq!([entry.storage_pay, entry.gas_pay, entry.penalties].map(|it| it.to::<u32>()), [35, 230, 1000]);
        assert_eq!([true, false].map(|is_in_ether| entry.net(is_in_ether).as_i64()), [-785, -735]);
    }
}
