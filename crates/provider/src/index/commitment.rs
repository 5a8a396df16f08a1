//! What the deals in the index bind the provider to.

use std::collections::HashMap;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{State, Status, Terms};

use super::StoreIndex;
use super::deals::TrackedDeal;
use crate::deal::AuditSize;

/// Where a provider's deposit is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Deposit {
    /// It may not have left the account yet.
    #[default]
    Promised,
    /// It leaves the provider's credit if the owner sends a revision, and takes at most so much of the float.
    Signed {
        from_float: U256,
        /// The owner has nothing at stake with the provider yet.
        is_first: bool,
    },
    /// In the contract, where it waits for the owner's.
    Unmatched,
    Matched,
}

/// What a deal binds the provider to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Commitment {
    pub owner: Address,
    /// Its rounds can be proved after the first tick, and up to the second.
    pub ticks: (u64, u64),
    pub period: u64,
    pub window: u64,
    pub audit: AuditSize,
    pub penalty: u128,
    /// What is left of the provider's deposit.
    pub amount: U256,
    pub deposit: Deposit,
    /// A deal and the signed revisions of it all have that deal's id here, since only one of them runs at a time.
    pub lineage: Option<B256>,
}

impl Commitment {
    pub fn of(terms: &Terms, audit: AuditSize, status: Option<&Status>) -> Self {
        let (deposit, rounds, misses) = match status {
            Some(status) if status.funded => (Deposit::Matched, status.rounds, status.misses),
            Some(Status { state: State::FREEZE, .. }) => (Deposit::Unmatched, terms.rounds, 0),
            _ => (Deposit::Promised, terms.rounds, 0),
        };
        let Terms { owner, start, period, window, penalty, strikes, .. } = *terms;
        let amount = U256::from(penalty) * U256::from(strikes.saturating_sub(misses));
        let ticks = (start, terms.deadline(rounds.saturating_sub(1)));
        Self { owner, ticks, period, window, audit, penalty, amount, deposit, lineage: None }
    }

    /// What is left of a deal's commitment after a revision that starts at `start`, if anything is.
    fn cut(self, terms: &Terms, decided: u32, start: u64) -> Option<Self> {
        let rounds = terms.rounds_before(start);
        let amount = self.amount.min(U256::from(terms.penalty) * U256::from(rounds.saturating_sub(decided)));
        (rounds > decided).then(|| Self { ticks: (self.ticks.0, terms.deadline(rounds - 1)), amount, ..self })
    }

    pub fn float_taken(&self) -> U256 {
        if let Deposit::Signed { from_float, .. } = self.deposit { from_float } else { U256::ZERO }
    }
}

/// A deal is revised once at most, so of the `signatures` from one deal only the largest deposit counts.
fn with_one_deposit(signatures: Vec<Commitment>) -> impl Iterator<Item = Commitment> {
    let most = |part: fn(&Commitment) -> U256| signatures.iter().map(part).max().unwrap_or_default();
    let mut money = (most(|it| it.amount), most(Commitment::float_taken));
    signatures.into_iter().map(move |signature| {
        let (amount, from_float) = std::mem::take(&mut money);
        Commitment { amount, deposit: Deposit::Signed { from_float, is_first: false }, ..signature }
    })
}

impl StoreIndex {
    /// The deals that may still need proofs, or hold a deposit.
    pub fn commitments(&self) -> Vec<Commitment> {
        self.commitments_if_revised(None)
    }

    /// The commitments as they would stand after `revision`: a deal's id, and the tick at which its successor starts.
    pub fn commitments_if_revised(&self, revision: Option<(B256, u64)>) -> Vec<Commitment> {
        let tables = self.0.lock();
        let funded = tables.deals.values().filter(|deal| deal.is_funded());
        let revisions = funded.filter_map(|deal| Some((deal.record.from()?, deal.record.deal.terms.start)));
        let cuts: HashMap<B256, u64> = revisions.chain(revision).collect();

        let mut all = Vec::new();
        let mut unsent = HashMap::<B256, Vec<Commitment>>::new();
        for (id, entry @ TrackedDeal { record, status, .. }) in
            tables.deals.iter().filter(|(_, deal)| deal.over.is_none())
        {
            let whole = Commitment::of(&record.deal.terms, record.deal.audit(), status.as_ref());
            let whole = Commitment { lineage: Some(*id), ..whole };
            let decided = status.as_ref().map_or(0, |status| status.round);
            let Some(signed) = record.signed.filter(|_| entry.is_unsent()) else {
                all.extend(cuts.get(id).map_or(Some(whole), |start| whole.cut(&record.deal.terms, decided, *start)));
                continue;
            };
            let whole = Commitment {
                deposit: Deposit::Signed { from_float: signed.from_float, is_first: signed.from.is_none() },
                ..whole
            };
            match signed.from {
                None => all.push(whole),
                Some(from) if cuts.contains_key(&from) => {}
                Some(from) => unsent.entry(from).or_default().push(Commitment { lineage: Some(from), ..whole }),
            }
        }
        all.into_iter().chain(unsent.into_values().flat_map(with_one_deposit)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::Wake;
    use super::*;
    use crate::records::{DealRecord, SignedRevision};

    #[test]
    fn signatures_count_once_for_each_deal_and_a_revised_deal_only_for_the_rounds_that_it_keeps() {
        let id = B256::repeat_byte;
        let record = |start, from: Option<u8>, from_float: u8| {
            let terms = Terms { start, period: 10, rounds: 9, penalty: 1, strikes: 5, ..Terms::default() };
            let signed = SignedRevision { from: from.map(id), expires: 0, from_float: U256::from(from_float) };
            DealRecord::new(terms.into(), None, Some(signed))
        };
        let records = [record(0, None, 5), record(20, Some(0), 2), record(20, Some(0), 3), record(0, None, 5)];
        let index = StoreIndex::new(vec![], (0..).map(id).zip(records).collect());
        let fund = |deal| {
            let status = Status { state: State::AUDIT, funded: true, rounds: 9, ..Status::default() };
            index.observe(id(deal), &status, None, Some(Wake::now()));
        };
        let totals = |all: Vec<Commitment>| {
            let sum = |part: fn(&Commitment) -> U256| all.iter().map(part).sum::<U256>().to::<u8>();
            (sum(Commitment::float_taken), sum(|it| it.amount))
        };

        fund(0);
        assert_eq!(totals(index.commitments()), (3 + 5, 15));
        assert_eq!(totals(index.commitments_if_revised(Some((id(0), 0)))), (5, 5));
        fund(1);
        assert_eq!(totals(index.commitments()), (5, 2 + 5 + 5));
    }
}
