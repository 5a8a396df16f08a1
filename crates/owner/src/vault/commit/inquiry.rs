//! A request for one slot's quote, and the judgement of the answer.

use std::ops::RangeInclusive;
use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::cost;
use holdfast_chain::price::{Bought, Fee, FeeBasis, Load};
use holdfast_formats::api::parts::JoinLimits;
use holdfast_formats::api::vault::{HeldPrice, Quoted};
use holdfast_formats::api::{Quote, QuoteRequest};

use super::held_price::{Agreed, HeldOffer, penalty};
use super::slot_plan::SlotPlan;
use crate::market::{Bid, Bounds, Objection, Schedule, judge, quoted_fee};
use crate::transfer::ProviderError;
use crate::vault::catalog::{Rates, Rules};
use crate::vault::terms::{Usage, refund};

/// Providers are ranked by their fee for at least this much. For an empty vault, it would be all gas.
/// The fee is the mean of an audited and a vouched round.
const RANKED_BYTES: u64 = 10 << 30;

/// A request for a quote, with what the answer is held to.
pub(super) struct Inquiry {
    pub plan: SlotPlan,
    pub request: QuoteRequest,
    /// With the samples for this roster.
    pub rules: Rules,
    /// The time from one round to the next.
    pub period: Duration,
    pub quoted: Quoted,
    /// Without the bytes of earlier states.
    pub load: Load,
    /// The most of those, by the owner's count.
    pub kept_bytes: u64,
    pub starts: RangeInclusive<u64>,
    /// The rounds that the slot's deal has bought already.
    pub bought: Option<Bought>,
    /// Their fee, if the commit asks nothing more of the provider.
    pub bought_at: Option<u128>,
}

/// What the owner knows of prices, apart from a provider's answer.
#[derive(Clone, Copy, Default)]
pub(super) struct KnownPrices {
    /// The provider's, in the directory.
    pub listed: Option<u128>,
    /// The gas fee of its first quote, and the price of gas then.
    pub first_gas: Option<(u128, u128)>,
    pub gas_price: u128,
    /// The owner's own figure for the gas part, in wei.
    pub fair_gas: u128,
    pub in_token: bool,
}

/// A quote for a slot that has passed the owner's checks.
#[derive(Clone)]
pub(super) struct SlotQuote {
    pub plan: SlotPlan,
    pub fee: Fee,
    pub penalty: u128,
    pub basis: FeeBasis,
    pub quoted: Quoted,
    /// The rounds that were bought have kept their price.
    pub is_held: bool,
    pub start: u64,
    pub schedule: Schedule,
    /// The rounds that it takes over, and what each of those costs from now on.
    pub taken_over: Option<(Bought, Fee)>,
    /// The rates at which it would add to the slot.
    pub asked: Rates,
    /// It asks over twice the rates that it agreed to.
    pub is_too_dear: bool,
    /// The gas part of a new deal, if its answer says what that is.
    pub todays_gas: Option<u128>,
    /// What it takes for a vouched round, if it gives vouchers.
    pub vouched_fee: Option<u128>,
    /// What it is ranked by.
    pub outlook: Fee,
    /// The bytes of earlier states that the fee pays for too.
    pub kept_bytes: u64,
    /// The longest that the provider keeps a state after it was replaced.
    pub grace: Duration,
    /// None if it takes a share only in one piece.
    pub joins: Option<JoinLimits>,
}

impl SlotQuote {
    pub fn bid(&self) -> Bid<'_> {
        Bid { remote: &self.plan.remote, fee: self.fee, schedule: self.schedule }
    }

    pub fn refund(&self) -> U256 {
        self.plan.from.as_ref().map_or(U256::ZERO, |from| refund(from, self.start))
    }
}

/// What a commit of `quotes` deposits beyond what it gets back.
pub(super) fn net_cost<'a>(quotes: impl Iterator<Item = &'a SlotQuote> + Clone) -> U256 {
    quotes.clone().map(|quote| quote.bid().deposit()).sum::<U256>().saturating_sub(quotes.map(SlotQuote::refund).sum())
}

/// What a round would cost at a `listed` price, once the vault has grown. A vouched round counts for no more than an
/// audited one, since nothing makes a provider give vouchers.
fn outlook(fee: Fee, vouched_fee: Option<u128>, listed: u128, usage: Usage) -> Fee {
    let vouched_gas = vouched_fee.map_or(fee.gas, |vouched| vouched.saturating_sub(fee.storage));
    let storage = cost::storage_fee(listed, usage.bytes.max(RANKED_BYTES), usage.period);
    Fee { storage, gas: fee.gas.midpoint(vouched_gas) }
}

impl Inquiry {
    pub fn judge(self, quote: &Quote, prices: KnownPrices) -> Result<SlotQuote, ProviderError> {
        let KnownPrices { listed, first_gas, gas_price, fair_gas, in_token } = prices;
        // One that charges for more than the owner has counted is over its listed price.
        let kept_bytes = quote.kept_bytes.min(self.kept_bytes);
        let load = Load { bytes: self.load.bytes.saturating_add(kept_bytes), ..self.load };
        let usage = Usage { bytes: load.bytes, period: self.period, gas: fair_gas };
        let held = self.bought.filter(|_| self.quoted.keeps_price).zip(quote.held);
        let bounds = Bounds {
            listed_storage: listed.map(|price| cost::storage_fee(price, usage.bytes, usage.period)),
            fair_gas: (!in_token).then_some(fair_gas),
            first: first_gas.map(|(gas, price)| (Fee { storage: u128::MAX, gas }, price)),
            starts: Some(self.starts.clone()),
            ceiling: None,
            bought_at: self.bought_at.filter(|_| held.is_none()),
        };
        let schedule = self.rules.schedule(quote.start, self.plan.strikes_left);
        let judged = judge(quoted_fee(quote), quote.start, &bounds, gas_price);
        let agreed = match held {
            Some((bought, HeldPrice { storage_fee, gas_fee, .. })) if judged != Err(Objection::WrongStart) => {
                HeldOffer {
                    bought,
                    load,
                    rounds: schedule.rounds,
                    held: Fee { storage: storage_fee.to(), gas: gas_fee.to() },
                    today: quoted_fee(quote),
                    judged,
                    least: if in_token { u128::MAX } else { bounds.least_gas() },
                    asks_nothing_more: self.bought_at.is_some(),
                }
                .settle()
            }
            _ => judged.map(Agreed::Anew),
        };
        let agreed = agreed.map_err(ProviderError::lasting)?;
        let (Agreed::Held(fee) | Agreed::Recounted(fee) | Agreed::Anew(fee)) = agreed;
        let is_held = agreed == Agreed::Held(fee);

        let Self { plan, bought, bought_at, quoted, .. } = self;
        let following = fee.total().saturating_mul(schedule.penalty_factor.into());
        let offered_penalty = quote.held.zip(plan.from.as_ref()).filter(|_| is_held);
        let unchanged = bought.filter(|_| bought_at == Some(fee.total()));
        let today = judged.ok().filter(|_| held.is_some() || unchanged.is_none());
        // An audit of more data can take less gas, which must not hide what is asked for the storage.
        let stores_more = |bought: Bought| bought_at.is_none() && fee.storage > bought.fee.storage;
        let adds =
            bought.is_none_or(|it| fee.total() > it.fee.total() || schedule.rounds > it.rounds || stores_more(it));
        let vouched_fee = quote.vouched_fee.map(|vouched| vouched.to::<u128>().min(fee.total()));
        let resized = |bought: Bought| match today.filter(|_| is_held && schedule.rounds > bought.rounds) {
            Some(today) => bought.resized(load, today),
            None => fee,
        };
        Ok(SlotQuote {
            fee,
            penalty: offered_penalty
                .map_or(following, |(held, from)| penalty(following, from.terms.penalty, held.penalty.to())),
            basis: unchanged.map_or(FeeBasis::new(fee, load), |bought| FeeBasis::new(bought.fee, bought.load)),
            quoted: Quoted { keeps_price: agreed != Agreed::Anew(fee), ..quoted },
            is_held,
            start: quote.start,
            schedule,
            taken_over: bought.map(|bought| (bought, resized(bought))),
            asked: match (today, plan.rates) {
                (None, Some(rates)) => rates,
                _ => Rates::of(today.unwrap_or(fee), usage, listed, in_token),
            },
            is_too_dear: adds && plan.rates.zip(today).is_some_and(|(rates, today)| rates.is_too_dear(today, usage)),
            todays_gas: today.map(|today| today.gas),
            vouched_fee,
            outlook: outlook(fee, vouched_fee, listed.unwrap_or(0), usage),
            kept_bytes,
            grace: Duration::from_secs(quote.grace_seconds.unwrap_or(0)),
            joins: quote.joins,
            plan,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_provider_that_asks_less_for_a_vouched_round_ranks_better_and_cannot_hide_its_storage_there() {
        let usage = Usage { bytes: 0, period: cost::MONTH, gas: 0 };
        let ranked = |vouched_fee| outlook(Fee { storage: 5, gas: 1000 }, vouched_fee, 7, usage).total();
        assert_eq!([None, Some(1005), Some(105), Some(0)].map(ranked), [1070, 1070, 620, 570]);
    }
}
