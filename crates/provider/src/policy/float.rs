//! The credit that a provider leaves in the contract, since the deposits of revisions come out of it.
//!
//! The float is one deposit of its largest vault, or more. Signatures that may still be sent take at most half of it,
//! and those from one deal count once. The daemon adds to the float when it must, up to half of its unlocked funds.
//! Signatures for first deals take at most an eighth of those funds.

use alloy::primitives::U256;

use crate::index::{Commitment, Deposit};

fn taken(deals: &[Commitment]) -> U256 {
    deals.iter().map(Commitment::float_taken).sum()
}

/// The least float: signatures that may still be sent take at most half of it.
pub(crate) fn needed(deals: &[Commitment]) -> U256 {
    taken(deals) * U256::from(2)
}

/// Whether `credit` would do if every signature were sent.
pub(crate) fn covers(deals: &[Commitment], credit: U256) -> bool {
    credit >= taken(deals)
}

/// A float that spares the next commits a transaction of the provider's. It is nothing for a provider without vaults.
pub(crate) fn wanted(deals: &[Commitment]) -> U256 {
    let vaults = deals.iter().filter(|deal| deal.audit.shares.is_some());
    vaults.map(|deal| deal.amount).fold(taken(deals) * U256::from(3), U256::max)
}

/// What to add to `credit`, out of `spare`. None if that cannot make it enough.
///
/// Asking for a signature is free. So the float grows to half of the two at most, which leaves the rest for other
/// deals.
pub(crate) fn top_up(deals: &[Commitment], credit: U256, spare: U256) -> Option<U256> {
    let most = wanted(deals).min(credit.saturating_add(spare) / U256::from(2));
    let float = if credit >= needed(deals) { credit } else { most.max(credit) };
    (float >= needed(deals)).then(|| float - credit)
}

/// Whether the signatures for first deals leave half of the largest float to the vaults that exist.
pub(crate) fn leaves_room(deals: &[Commitment], unlocked: U256) -> bool {
    let firsts = deals.iter().filter(|deal| matches!(deal.deposit, Deposit::Signed { is_first: true, .. }));
    firsts.map(Commitment::float_taken).sum::<U256>() <= unlocked / U256::from(8)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::deal::AuditSize;

    #[test]
    fn unsent_signatures_take_at_most_half_of_the_float_and_that_at_most_half_of_the_funds() {
        let deal = |deposit, shares| Commitment {
            deposit,
            amount: U256::from(12),
            audit: AuditSize { shares, ..AuditSize::default() },
            ..Commitment::default()
        };
        let signed = [4, 6]
            .map(|amount| deal(Deposit::Signed { from_float: U256::from(amount), is_first: amount == 4 }, Some(1)));
        let add =
            |credit: u8, spare: u8| top_up(&signed, U256::from(credit), U256::from(spare)).map(|it| it.to::<u8>());
        assert_eq!([add(20, 0), add(19, 99), add(15, 25), add(15, 24)], [Some(0), Some(11), Some(5), None]);
        assert_eq!([32, 31].map(|unlocked| leaves_room(&signed, U256::from(unlocked))), [true, false]);
        assert_eq!([Some(1), None].map(|shares| wanted(&[deal(Deposit::Matched, shares)]).to::<u8>()), [12, 0]);
    }
}
