//! The one check of a quote, whether it is a provider's first or a later one.
//!
//! A provider is passed over if it asks more than its listed price, or if its charge for gas is over three times or
//! under a third of the owner's own estimate.
//!
//! After the upload the provider quotes again, to fix the start time. That quote passes the same checks. It gets no
//! more for storage than at first, and more for gas only as far as the price of gas has risen.

use std::ops::RangeInclusive;

use alloy::primitives::U256;
use holdfast_chain::price::Fee;
use holdfast_formats::api::Quote;

/// A quote may put gas at up to this factor above or below the owner's own estimate.
const GAS_TOLERANCE: u128 = 3;
/// A renewal is refused above this multiple of both the last fee and the other providers' fees.
const MAX_ABOVE_OTHERS: u128 = 10;

/// What `quote` asks for one round of a new deal.
pub(crate) fn quoted_fee(quote: &Quote) -> Fee {
    Fee { storage: quote.storage_fee.to(), gas: quote.gas_fee.to() }
}

/// Whether a script should stop and ask about a `fee`, where the last one was `usual`.
pub(crate) fn is_much_dearer(fee: Fee, usual: u128) -> bool {
    fee.total() > usual.saturating_mul(2)
}

/// Whether a provider that has `asked` this signs for `total`. Its margin on gas absorbs a third.
fn is_met_by(asked: Fee, total: u128) -> bool {
    asked.storage.saturating_add(asked.gas - asked.gas / 3) <= total
}

/// What a quote is held to. A bound that is none does not apply.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bounds {
    /// What storage comes to at the provider's listed price.
    pub listed_storage: Option<u128>,
    /// The owner's own figure for gas. In a token there is none: that rate is the provider's.
    pub fair_gas: Option<u128>,
    /// The most for what `fair_gas` does not bound.
    pub ceiling: Option<u128>,
    /// The fee that the provider was chosen for, and the price of gas then.
    pub first: Option<(Fee, u128)>,
    pub starts: Option<RangeInclusive<u64>>,
    /// The fee at which the provider is bound to these rounds already, for a commit that asks nothing more of it.
    pub bought_at: Option<u128>,
}

impl Bounds {
    pub fn least_gas(&self) -> u128 {
        self.fair_gas.unwrap_or(0) / GAS_TOLERANCE
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Objection {
    #[error("it asks more than its listed price")]
    AboveListing,
    #[error("it asks far more for gas than gas costs")]
    DearGas,
    /// Its penalty is a multiple of its fee, so it would win every share and risk nothing.
    #[error("it asks too little to pay for its proofs")]
    CheapGas,
    #[error("it asks far more than before, and than the others")]
    AboveCeiling,
    #[error("it asks more for storage than in its first quote")]
    Raised,
    /// A late start would leave the share unaudited.
    #[error("it quotes a start that is not the one asked for")]
    WrongStart,
}

/// The fee to offer a provider that `asked` this for a deal from `start`, when gas costs `gas_price`.
pub(crate) fn judge(asked: Fee, start: u64, bounds: &Bounds, gas_price: u128) -> Result<Fee, Objection> {
    if bounds.starts.as_ref().is_some_and(|starts| !starts.contains(&start)) {
        return Err(Objection::WrongStart);
    }
    let exceeds = |amount: u128, most: Option<u128>| most.is_some_and(|most| amount > most);
    let fee = bounds.first.map_or(asked, |first| Fee { gas: later_gas(asked.gas, first, gas_price), ..asked });
    let objections = [
        (exceeds(asked.storage, bounds.listed_storage), Objection::AboveListing),
        (exceeds(asked.storage, bounds.first.map(|(first, _)| first.storage)), Objection::Raised),
        (exceeds(asked.gas, bounds.fair_gas.map(|fair| fair.saturating_mul(GAS_TOLERANCE))), Objection::DearGas),
        (asked.gas < bounds.least_gas(), Objection::CheapGas),
        (
            exceeds(if bounds.fair_gas.is_some() { fee.storage } else { fee.total() }, bounds.ceiling),
            Objection::AboveCeiling,
        ),
    ];
    let judged = objections.into_iter().find(|(applies, _)| *applies).map_or(Ok(fee), |(_, objection)| Err(objection));
    match bounds.bought_at {
        Some(old) if judged.is_ok() && asked.total() < old => judged,
        // The bounds follow today's prices, which say nothing about a fee that was agreed earlier.
        Some(old) if is_met_by(asked, old) => Ok(asked.with_total(old)),
        _ => judged,
    }
}

/// The gas part of a later quote rises only as the price of gas has, and not at all by the first half, which a
/// provider's margin absorbs.
fn later_gas(asked: u128, (first, first_price): (Fee, u128), gas_price: u128) -> u128 {
    let followed = U256::from(first.gas) * U256::from(gas_price) / U256::from(first_price.max(1));
    let within_margin = U256::from(asked) * U256::from(2) <= U256::from(first.gas) * U256::from(3);
    asked.min(if within_margin { first.gas } else { first.gas.max(followed.saturating_to()) })
}

/// The ceiling for renewing a file whose providers ask `fees`, and whose last fee was `usual`. One provider's greed
/// must not move it.
pub(crate) fn renewal_ceiling(fees: impl Iterator<Item = Fee>, usual: u128) -> u128 {
    let mut fees: Vec<u128> = fees.map(Fee::total).chain([usual]).collect();
    fees.sort_unstable();
    fees[(fees.len() - 1) / 2].max(usual).saturating_mul(MAX_ABOVE_OTHERS)
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn fee(storage: u128, gas: u128) -> Fee {
        Fee { storage, gas }
    }

    #[test]
    fn a_first_quote_keeps_to_the_listing_and_to_the_price_of_gas() {
        let bounds = Bounds { listed_storage: Some(100), fair_gas: Some(300), ..Bounds::default() };
        let judged = |storage, gas| judge(fee(storage, gas), 0, &bounds, 10);
        assert_eq!([judged(100, 900), judged(0, 100)], [Ok(fee(100, 900)), Ok(fee(0, 100))]);
        assert_eq!(judged(101, 300), Err(Objection::AboveListing));
        assert_eq!([judged(100, 901), judged(100, 99)], [Err(Objection::DearGas), Err(Objection::CheapGas)]);
    }

    #[test]
    fn a_later_quote_costs_more_only_as_far_as_gas_has_risen() {
        for fair_gas in [Some(600), None] {
            let bounds =
                Bounds { fair_gas, first: Some((fee(100, 300), 10)), starts: Some(5..=9), ..Bounds::default() };
            let judged = |storage, gas, gas_price| judge(fee(storage, gas), 5, &bounds, gas_price);
            assert_eq!(judged(100, 1200, 10), Ok(fee(100, 300)));
            assert_eq!(judged(100, 450, 15), Ok(fee(100, 300)));
            assert_eq!(judged(100, 1200, 20), Ok(fee(100, 600)));
            assert_eq!(judged(90, 250, 20), Ok(fee(90, 250)));
            assert_eq!(judged(101, 300, 10), Err(Objection::Raised));
            assert_eq!(judge(fee(100, 300), 10, &bounds, 10), Err(Objection::WrongStart));
        }
    }

    #[test]
    fn rounds_that_are_bought_keep_their_fee_whatever_gas_has_done() {
        let judged = |asked, fair_gas| {
            let bounds =
                Bounds { fair_gas: Some(fair_gas), bought_at: Some(400), starts: Some(5..=5), ..Bounds::default() };
            assert_eq!(judge(asked, 6, &bounds, 10), Err(Objection::WrongStart));
            judge(asked, 5, &bounds, 10)
        };
        assert_eq!([1, 300, 99_999].map(|fair_gas| judged(fee(100, 300), fair_gas)), [Ok(fee(100, 300)); 3]);
        assert_eq!(judged(fee(100, 30), 30), Ok(fee(100, 30)));
        // A fee of next to nothing would take the penalty with it.
        assert_eq!(judged(fee(0, 1), 300), Ok(fee(0, 400)));
        // A provider that prices every commit anew is offered the old fee as long as it would sign for that.
        assert_eq!([450, 452].map(|gas| judged(fee(100, gas), gas)), [Ok(fee(100, 300)), Ok(fee(100, 452))]);
    }

    #[test]
    fn in_a_token_the_ceiling_covers_the_gas_part_too() {
        let token = Bounds { ceiling: Some(1000), ..Bounds::default() };
        let ether = Bounds { fair_gas: Some(2000), ..token.clone() };
        assert_eq!(judge(fee(1, 2000), 0, &token, 1), Err(Objection::AboveCeiling));
        assert_eq!(judge(fee(1, 2000), 0, &ether, 1), Ok(fee(1, 2000)));
        assert_eq!(judge(fee(1001, 2000), 0, &ether, 1), Err(Objection::AboveCeiling));
    }

    #[test]
    fn the_ceiling_follows_most_providers_and_not_one() {
        let ceiling = |fees: &[u128]| renewal_ceiling(fees.iter().map(|gas| fee(0, *gas)), 10);
        assert_eq!([ceiling(&[]), ceiling(&[9999]), ceiling(&[1, 1, 9999])], [100; 3]);
        assert_eq!(ceiling(&[50, 60, 9999]), 500);
        assert!(is_much_dearer(fee(1, 20), 10) && !is_much_dearer(fee(0, 20), 10));
    }
}
