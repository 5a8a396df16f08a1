//! What a provider asks for a round, and the least that it takes.

use alloy::primitives::U256;
use holdfast_chain::abi::Terms;
use holdfast_chain::cost;
use holdfast_chain::price::{Bought, Fee, Load};

use super::Policy;
use crate::deal::AuditSize;

/// A fee must cover this percentage of the usual cost of gas. It is below the quoted margin, so that a quote survives
/// the upload.
const MIN_GAS_PERCENT: u128 = 125;

/// The provider's price for one deal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Price {
    pub load: Load,
    /// What it asks of a new deal.
    pub today: Fee,
    /// What it asks of this one, given the rounds that are bought already.
    pub fee: Fee,
    /// The least that it takes.
    pub least: u128,
}

impl Price {
    fn new(load: Load, rounds: u32, today: Fee, bought: Option<Bought>) -> Self {
        let least_gas = (today.gas / u128::from(cost::GAS_MARGIN)).saturating_mul(MIN_GAS_PERCENT) / 100;
        let at = |today: Fee| bought.map_or(today, |bought| bought.revised(load, rounds, today));
        Self { load, today, fee: at(today), least: at(Fee { gas: least_gas, ..today }).total() }
    }

    /// The same, from a provider that is bound to all of it already, for `fee`.
    pub fn bound_at(self, fee: u128) -> Self {
        Self { least: self.least.min(fee), ..self }
    }
}

impl Policy<'_> {
    /// The price of a deal with the schedule in `terms`, over so many `bytes`. It revises one that has `bought` some rounds.
    pub fn price(&self, terms: &Terms, audit: AuditSize, bytes: u64, bought: Option<Bought>) -> Price {
        let today = Fee {
            storage: cost::storage_fee(self.settings.price, bytes, self.contract.beacon.duration(terms.period)),
            gas: self.in_asset(audit.gas_fee(self.contract, terms.rounds, self.now.usual_gas_price)),
        };
        Price::new(audit.load(self.contract, bytes), terms.rounds, today, bought)
    }

    pub(super) fn in_asset(&self, wei: u128) -> u128 {
        match self.settings.ether_price.filter(|_| self.contract.asset.token.is_some()) {
            Some(price) => (U256::from(wei) * U256::from(price)).div_ceil(U256::from(10_u64.pow(18))).saturating_to(),
            None => wei,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_floor_applies_to_what_is_added_and_what_is_bought_is_paid_in_full() {
        let bought = Bought { fee: Fee { storage: 10, gas: 800 }, load: Load { bytes: 10, gas: 100 }, rounds: 9 };
        let price = |gas: u64, gas_price: u128, bought| {
            let today = Fee { storage: 10, gas: u128::from(gas) * gas_price };
            let price = Price::new(Load { bytes: 10, gas }, 9, today, bought);
            (price.fee.total(), price.least)
        };
        assert_eq!(price(100, 8, None), (810, 510));
        assert_eq!([400, 0].map(|gas_price| price(100, gas_price, Some(bought))), [(810, 810); 2]);
        assert_eq!(price(101, 400, Some(bought)), (810 + 400, 810 + 250));
    }
}
