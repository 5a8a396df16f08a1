//! When a commit needs the owner's consent, and what it adds to the question.

use alloy::primitives::{I256, U256};
use holdfast_chain::cost;

use super::Commit;
use super::attempt::Attempt;
use super::causes;
use super::inquiry::{SlotQuote, net_cost};
use super::survey::Survey;
use crate::base::{Causes, Error, Proposal, ProposedTerms, YEAR};
use crate::market::{Approval, Bid, get_consent, is_much_dearer, propose};
use crate::vault::draft::{Draft, Need};

impl Commit<'_, '_> {
    /// Asks the owner if the commit would cost more than was agreed, or put further providers close together.
    pub(super) async fn get_consent(
        &mut self,
        attempt: &Attempt<'_>,
        quotes: &[SlotQuote],
        survey: &Survey<'_>,
    ) -> Result<(), Error> {
        let cost = net_cost(quotes.iter());
        let only_removes =
            self.adding.is_empty() && !attempt.draft.renews && !attempt.draft.needs.iter().any(Need::is_due);
        let crowded = self.providers.crowding(attempt, quotes);
        let is_free = only_removes && cost.is_zero() && !self.always_asks;
        if self.approved.as_ref().map_or(is_free, |approved| approved.covers(cost, &crowded)) {
            return Ok(());
        }
        let proposal = self.proposal(attempt, quotes, survey.market.gas_price);
        let gas_funds = self.session.owner.contract.commit_funds(quotes.len(), survey.max_fee);
        get_consent(self.session, proposal, self.session.index.credit, gas_funds).await?;
        self.approved = Some(Approval { cost, crowded });
        Ok(())
    }

    /// `quotes` is not empty.
    pub(super) fn proposal(&self, attempt: &Attempt<'_>, quotes: &[SlotQuote], gas_price: u128) -> Proposal {
        let Draft { name, rules, .. } = &attempt.draft;
        let owner = self.session.owner;
        let bids: Vec<Bid> = quotes.iter().map(SlotQuote::bid).collect();
        let gross = propose(owner, name, rules.coding(), &bids, owner.contract.commit_gas(bids.len()), gas_price);
        let sum = |part: &dyn Fn(&SlotQuote) -> u128| quotes.iter().map(|quote| U256::from(part(quote))).sum::<U256>();
        let fee_before = |quote: &SlotQuote| attempt.vault.map(|vault| vault.slot(quote.plan.index).deal.terms.fee);
        let yearly_before = |quote: &SlotQuote| {
            let deal =
                attempt.vault.map(|vault| vault.latest(vault.slot(quote.plan.index))).filter(|it| it.is_running())?;
            let every = owner.contract.beacon.duration(deal.terms.period);
            Some(ProposedTerms { every, ..gross.terms }.yearly(U256::from(deal.terms.fee), 1))
        };
        let deposit = net_cost(quotes.iter());
        let causes: Causes = quotes.iter().map(|quote| causes::of_slot(quote, attempt.vault.is_none())).sum();
        let [for_storage, for_rounds] = [causes.storage, causes.term + causes.new_slots + causes.repricing]
            .map(|amount| amount.max(I256::ZERO).into_raw());
        let in_rounds =
            (for_rounds * sum(&|it| it.fee.storage)).checked_div(sum(&|it| it.fee.total())).unwrap_or_default();
        let storage = deposit.min(for_storage + in_rounds);

        let vouchers = quotes.iter().filter(|quote| quote.vouched_fee.is_some()).count();
        let in_vouched_rounds = |each: U256| cost::vouched_part(gross.terms.yearly(each, 1), gross.terms.every);
        let saved = sum(&|it| it.vouched_fee.map_or(0, |vouched| it.fee.total() - vouched));
        let vouching =
            gross.own_gas_wei * U256::from(cost::vouch_gas(vouchers)) / U256::from(cost::commit_gas(bids.len()));
        let is_worth_vouching = vouchers > 0 && (owner.contract.asset.token.is_some() || saved > vouching);
        let detection = cost::vault_detection(rules.samples, 0.01);
        Proposal {
            size: self.adding.iter().map(|new| new.pack.size).sum(),
            terms: ProposedTerms { samples: rules.samples, strikes: rules.strikes, detection, ..gross.terms },
            crowded: self.providers.crowding(attempt, quotes),
            kept_bytes: quotes.iter().fold(0, |sum, quote| sum.saturating_add(quote.kept_bytes)),
            deposit,
            storage,
            gas: deposit - storage,
            causes,
            yearly_watched: is_worth_vouching.then(|| gross.yearly.saturating_sub(in_vouched_rounds(saved))),
            yearly_vouching_wei: if is_worth_vouching { in_vouched_rounds(vouching) } else { U256::ZERO },
            much_dearer: quotes.iter().any(|quote| fee_before(quote).is_some_and(|fee| is_much_dearer(quote.fee, fee))),
            yearly_before: quotes.iter().filter_map(yearly_before).sum(),
            yearly_per_gib: Some(sum(&|it| {
                cost::storage_fee(it.asked.storage.to(), (1 << 30) / u64::from(rules.needed), YEAR)
            })),
            ..gross
        }
    }
}
