//! What a provider asks for a round, and the least that it takes.
//!
//! A quote is the storage price for one period, plus twice what a round's gas, and on a rollup its data, usually costs.
//! For gas that is the median base fee of 17 blocks over the last three to five days, and today's tip up to what those
//! blocks paid. A chain without a base fee has the price of the moment, and so does an owner who does not ask for
//! `recentGas`.

use alloy::primitives::U256;
use holdfast_chain::abi::Terms;
use holdfast_chain::cost;
use holdfast_chain::price::{Bought, Fee, Load};

use super::Policy;
use crate::deal::AuditSize;

/// A fee must cover this percentage of the usual cost of gas. It is below the quoted margin, so that a quote survives
/// the upload.
const MIN_GAS_PERCENT: u128 = 125;
/// The penalty's limit follows the fee only up to this multiple of the provider's own quote: the owner picks the fee.
const MAX_FEE_COUNTED: u128 = 4;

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

    /// The highest penalty for a `fee`. A fee that is held may be an owner's own overpayment, so it allows no more than
    /// the `old` penalty does.
    pub fn most_penalty(self, fee: u128, factor: u32, old: u128) -> u128 {
        let of = |fee: u128| fee.saturating_mul(factor.into());
        of(self.today.total().saturating_mul(MAX_FEE_COUNTED)).max(old).min(of(fee))
    }

    /// The same, from a provider that is bound to all of it already, for `fee`.
    pub fn bound_at(self, fee: u128) -> Self {
        Self { least: self.least.min(fee), ..self }
    }
}

impl Policy<'_> {
    /// The price of gas for an owner who `wants_recent` gas, or for an older one, who wants that of the moment.
    pub fn quoted_gas_price(&self, wants_recent: bool) -> u128 {
        if wants_recent { self.now.usual_gas_price } else { self.now.gas_price }
    }

    /// The price of gas for a deal that may have been quoted either way.
    pub fn lower_gas_price(&self) -> u128 {
        self.now.usual_gas_price.min(self.now.gas_price)
    }

    /// The price of a deal with the schedule in `terms`, over so many `bytes`. It revises one that has `bought` some rounds.
    pub fn price(&self, terms: &Terms, audit: AuditSize, bytes: u64, gas_price: u128, bought: Option<Bought>) -> Price {
        let today = Fee {
            storage: cost::storage_fee(self.settings.price, bytes, self.contract.beacon.duration(terms.period)),
            gas: self.in_asset(audit.gas_fee(self.contract, terms.rounds, gas_price)),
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

    #[test]
    fn an_owner_cannot_raise_the_penalty_by_paying_too_much_and_then_keeping_that_price() {
        let overpaid = Bought { fee: Fee { storage: 0, gas: 1000 }, load: Load::default(), rounds: 9 };
        let price = Price::new(Load::default(), 9, Fee { storage: 0, gas: 2 }, Some(overpaid));
        assert_eq!([20, 500].map(|old| price.most_penalty(1000, 10, old)), [80, 500]);
        assert_eq!(price.most_penalty(3, 10, 500), 30);
    }
}
