//! What one attempt at a commit asks of each provider, and the quote that comes back.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::time::Duration;

use alloy::primitives::{Address, B64, B128, U256};
use alloy::sol_types::SolValue;
use holdfast_chain::cost;
use holdfast_formats::api::vault::Contents;
use holdfast_formats::api::{QuoteRequest, Subject};
use holdfast_protocol::ChunkSize;

use crate::market::{Bid, Bounds, DealState, Fee, Market, Moment, Schedule, judge};
use crate::transfer::{ProviderError, Remote};
use crate::vault::catalog::{Rates, Rules, StoredShare};
use crate::vault::draft::Draft;
use crate::vault::state::Vault;
use crate::vault::terms::{Usage, fee_if_bought, refund};

/// Providers are ranked by their fee for at least this much. For an empty vault, it would be all gas.
const RANKED_BYTES: u64 = 10 << 30;

/// A provider in a slot, and what it would hold there.
#[derive(Clone)]
pub(super) struct SlotPlan {
    pub index: u16,
    pub remote: Remote,
    /// The deal that it revises, if the slot is its own already.
    pub from: Option<DealState>,
    /// What it is held to. None before its first quote.
    pub rates: Option<Rates>,
    pub strikes_left: u32,
    pub keeps: Vec<(B64, StoredShare)>,
    /// How many of those `from` does not list, since they were kept for an earlier state.
    pub returning: usize,
    /// The packs that it gets a share of.
    pub gets: Vec<B64>,
}

/// A quote for a slot that has passed the owner's checks.
#[derive(Clone)]
pub(super) struct SlotQuote {
    pub plan: SlotPlan,
    pub fee: Fee,
    pub start: u64,
    pub schedule: Schedule,
    /// The rates behind the fee.
    pub asked: Rates,
    /// It asks over twice the rates that it agreed to.
    pub is_too_dear: bool,
    /// It is the fee that these rounds were bought for, which says nothing of what gas costs now.
    pub is_old_fee: bool,
    /// What the fee would be at its listed price, once the vault has grown.
    pub outlook: Fee,
    /// The bytes of earlier states that the fee pays for too.
    pub kept_bytes: u64,
    /// The longest that the provider keeps a state after it was replaced.
    pub grace: Duration,
}

impl SlotQuote {
    pub fn bid(&self) -> Bid<'_> {
        Bid { remote: &self.plan.remote, fee: self.fee, schedule: self.schedule }
    }

    fn refund(&self) -> U256 {
        self.plan.from.as_ref().map_or(U256::ZERO, |from| refund(from, self.start))
    }
}

/// What a commit of `quotes` deposits beyond what it gets back.
pub(super) fn net_cost<'a>(quotes: impl Iterator<Item = &'a SlotQuote> + Clone) -> U256 {
    quotes.clone().map(|quote| quote.bid().deposit()).sum::<U256>().saturating_sub(quotes.map(SlotQuote::refund).sum())
}

/// What one attempt at a commit asks of the providers.
pub(super) struct Attempt<'a> {
    /// None for a new vault.
    pub vault: Option<&'a Vault>,
    pub draft: Draft,
    pub now: Moment,
    /// The tick at which the signatures expire.
    pub expires: u64,
    /// The soonest that a deal may start.
    pub earliest: u64,
    /// At least the size of each copy of the catalog.
    pub catalog_bytes: u64,
    /// The most that a provider keeps for earlier states, by the owner's count.
    pub kept_bytes: u64,
}

impl Attempt<'_> {
    /// The slot `index` with the provider that it has.
    pub fn staying(&self, index: u16) -> Option<SlotPlan> {
        let vault = self.vault?;
        let slot = vault.slot(index);
        let need = &self.draft.needs[usize::from(index)];
        let packs: HashSet<B64> = self.draft.packs.iter().map(|pack| pack.id).collect();
        let kept = &packs - &need.sends.iter().copied().collect();
        let left = vault.strikes_left(slot);
        let keeps: Vec<_> = vault.shares_in(index).iter().copied().filter(|(pack, _)| kept.contains(pack)).collect();
        let from = vault.revisable(slot);
        let listed: HashSet<B128> = from.iter().flat_map(|_| &slot.deal.shares).map(|(_, share)| share.0).collect();
        Some(SlotPlan {
            index,
            remote: vault.remotes[usize::from(index)].clone(),
            from,
            rates: Some(slot.deal.rates),
            // A lost slot that a repair leaves with its provider starts afresh too.
            strikes_left: if self.draft.renews || left == 0 { self.draft.rules.strikes } else { left },
            returning: keeps.iter().filter(|(_, share)| !listed.contains(&share.0)).count(),
            keeps,
            gets: need.sends.iter().copied().filter(|pack| !self.draft.unbuildable.contains(pack)).collect(),
        })
    }

    /// The slot `index` with another provider, which gets a share of every pack.
    pub fn moving(&self, index: u16, remote: Remote, rates: Option<Rates>) -> SlotPlan {
        let Draft { rules, packs, unbuildable, .. } = &self.draft;
        let gets = packs.iter().map(|pack| pack.id).filter(|pack| !unbuildable.contains(pack)).collect();
        SlotPlan {
            index,
            remote,
            from: None,
            rates,
            strikes_left: rules.strikes,
            keeps: Vec::new(),
            returning: 0,
            gets,
        }
    }

    fn contents(&self, owner: Address, plan: &SlotPlan) -> Contents {
        let Draft { rules, packs, .. } = &self.draft;
        let bytes: HashMap<B64, u64> = packs.iter().map(|pack| (pack.id, rules.layout(pack).share_bytes())).collect();
        let added: Vec<u64> = plan.gets.iter().map(|pack| bytes[pack]).chain([self.catalog_bytes]).collect();
        let all: Vec<u64> = plan.keeps.iter().map(|(pack, _)| bytes[pack]).chain(added.iter().copied()).collect();

        let size = ChunkSize::default();
        Contents {
            owner,
            s: size.s(),
            shares: all.len(),
            from: plan.from.as_ref().map(|from| from.terms.abi_encode().into()),
            length: all.iter().sum(),
            chunks: all.iter().map(|bytes| size.chunks(*bytes)).sum(),
            added: added.iter().sum(),
            adds_only_catalog: plan.gets.is_empty() && !self.draft.renews,
            kept_bytes: self.kept_bytes,
            returning: plan.returning as u64,
        }
    }

    /// What `owner` asks the provider of `plan`. A round lasts `period`, and `gas` prices one with so many samples.
    pub fn inquiry(
        &self,
        owner: Address,
        plan: SlotPlan,
        period: Duration,
        gas: impl Fn(u32, &Contents) -> u128,
    ) -> Inquiry {
        let rules = &self.draft.rules;
        let contents = self.contents(owner, &plan);
        // The catalog's size is known only once it has these terms.
        let in_packs = contents.chunks - ChunkSize::default().chunks(self.catalog_bytes);
        let rules = Rules { samples: rules.samples_for(in_packs..=contents.chunks), ..*rules };
        let usage = Usage { bytes: contents.length, period, gas: gas(rules.samples, &contents) };
        // A revision never puts off an audit. Otherwise the start is the provider's choice, within one period.
        let starts = match plan.from.as_ref().and_then(|from| from.terms.next_opening(self.earliest)) {
            Some(start) => start..=start,
            None => self.earliest..=self.earliest.saturating_add(rules.period - 1),
        };
        let schedule = rules.schedule(*starts.start(), plan.strikes_left);
        let unchanged = plan.from.as_ref().filter(|_| contents.adds_only_catalog);
        let bought_at = unchanged.and_then(|from| fee_if_bought(from, *starts.start(), schedule.rounds));
        let request = schedule.request(Subject::Vault(contents), self.earliest);
        Inquiry { plan, request, rules, usage, starts, bought_at }
    }

    /// Asks for a quote, and judges it. A provider that `is_chosen` is worth waiting for.
    pub async fn quote(
        &self,
        market: &Market<'_>,
        plan: SlotPlan,
        listed: Option<u128>,
        first_gas: Option<(u128, u128)>,
        is_chosen: bool,
    ) -> Result<SlotQuote, ProviderError> {
        let Market { owner, gas_price } = *market;
        let contract = &owner.contract;
        let gas = |samples, it: &Contents| contract.vault_gas_fee(samples, it.chunks, it.shares, gas_price);
        let mut inquiry = self.inquiry(owner.address(), plan, contract.beacon.duration(self.draft.rules.period), gas);
        let Inquiry { plan, request, .. } = &inquiry;
        let quote =
            if is_chosen { plan.remote.insist_on_quote(request).await } else { plan.remote.quote(request).await }?;
        let prices = KnownPrices { listed, first_gas, gas_price, in_token: contract.asset.token.is_some() };
        // One that charges for more than the owner has counted is over its listed price.
        let kept_bytes = quote.kept_bytes.min(self.kept_bytes);
        inquiry.usage.bytes = inquiry.usage.bytes.saturating_add(kept_bytes);
        let grace = Duration::from_secs(quote.grace_seconds.unwrap_or(0));
        inquiry.judge(Fee::of(&quote), quote.start, prices).map(|judged| SlotQuote { kept_bytes, grace, ..judged })
    }
}

/// A request for a quote, with what the answer is held to.
pub(super) struct Inquiry {
    pub plan: SlotPlan,
    request: QuoteRequest,
    /// With the samples for this roster.
    rules: Rules,
    pub usage: Usage,
    pub starts: RangeInclusive<u64>,
    /// The fee at which the provider is bound to these rounds already.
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
    pub in_token: bool,
}

impl Inquiry {
    /// Judges the answer of a provider that has `asked` this for a deal from `start`.
    pub fn judge(self, asked: Fee, start: u64, prices: KnownPrices) -> Result<SlotQuote, ProviderError> {
        let Self { plan, rules, usage, starts, bought_at, .. } = self;
        let KnownPrices { listed, first_gas, gas_price, in_token } = prices;
        let bounds = Bounds {
            listed_storage: listed.map(|price| cost::storage_fee(price, usage.bytes, usage.period)),
            fair_gas: (!in_token).then_some(usage.gas),
            first: first_gas.map(|(gas, price)| (Fee { storage: u128::MAX, gas }, price)),
            starts: Some(starts),
            ceiling: None,
            bought_at,
        };
        let fee = judge(asked, start, &bounds, gas_price).map_err(ProviderError::lasting)?;
        Ok(SlotQuote {
            fee,
            start,
            schedule: rules.schedule(start, plan.strikes_left),
            asked: Rates::of(fee, usage, listed, in_token),
            outlook: Fee {
                storage: cost::storage_fee(listed.unwrap_or(0), usage.bytes.max(RANKED_BYTES), usage.period),
                ..fee
            },
            is_old_fee: bought_at == Some(fee.total()),
            is_too_dear: bought_at.is_none_or(|old| fee.total() > old)
                && plan.rates.is_some_and(|rates| rates.is_too_dear(fee, usage)),
            kept_bytes: 0,
            grace: Duration::ZERO,
            plan,
        })
    }
}
