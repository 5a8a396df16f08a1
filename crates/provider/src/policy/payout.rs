//! How much of its earnings a provider sends to its payout address.

use alloy::primitives::{I256, U256};

use super::limits;
use crate::index::{Commitment, Deposit};

/// What to send when so much is `owed` and the account has `held`, of which it keeps `gas_money`. None if that is no more
/// than is `worth` a transaction.
///
/// Only earnings leave, so the operator's own funds stay for deposits and the float. What the `deals` have been promised
/// stays too, with the margin under which they were taken.
pub(crate) fn payout(owed: I256, held: U256, gas_money: U256, deals: &[Commitment], worth: U256) -> Option<U256> {
    let promised = limits::deposits(deals, |deal| deal.deposit == Deposit::Promised) * U256::from(2);
    let spare = held.saturating_sub(gas_money).saturating_sub(promised);
    Some(owed.max(I256::ZERO).into_raw().min(spare)).filter(|amount| *amount > worth)
}

/// How much of an `amount` may leave a provider that has so much in its account, its credit and its deposits, and that had
/// `capital` when its payouts began.
///
/// The books may be an old copy, or the operator may have taken earnings out by hand. Neither must cost it its own funds.
pub(crate) fn above_capital(amount: U256, funds: U256, capital: U256) -> U256 {
    amount.min(funds.saturating_sub(capital))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_earnings_leave_and_never_the_gas_money_or_a_promised_deposit() {
        let deals = [Deposit::Promised, Deposit::Matched].map(|deposit| Commitment {
            deposit,
            amount: U256::from(10),
            ..Commitment::default()
        });
        let sent = |(owed, held): (i64, u8)| {
            payout(I256::unchecked_from(owed), U256::from(held), U256::from(5), &deals, U256::from(2))
                .map(|it| it.to::<u8>())
        };
        assert_eq!(
            [(30, 200), (30, 40), (30, 25), (2, 200), (-30, 200)].map(sent),
            [Some(30), Some(15), None, None, None]
        );
    }

    #[test]
    fn earnings_that_have_left_already_do_not_leave_again() {
        let left = |funds: u8| above_capital(U256::from(30), U256::from(funds), U256::from(100)).to::<u8>();
        assert_eq!([200, 130, 110, 100, 50].map(left), [30, 30, 10, 0, 0]);
    }
}
