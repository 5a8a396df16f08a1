//! What one attempt at a commit asks of each provider.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{Address, B64, B128};
use alloy::sol_types::SolValue;
use holdfast_chain::abi::Terms;
use holdfast_chain::price::{Bought, FeeBasis, Load};
use holdfast_formats::api::Subject;
use holdfast_formats::api::vault::{Contents, Quoted};
use holdfast_protocol::ChunkSize;

use super::inquiry::{Inquiry, KnownPrices, SlotQuote};
use super::slot_plan::SlotPlan;
use crate::market::{DealState, Market, Moment};
use crate::transfer::{ProviderError, Remote};
use crate::vault::catalog::{Rates, Rules, SlotDeal};
use crate::vault::draft::Draft;
use crate::vault::state::Vault;

/// What a round asks, given its bytes, samples, chunks and shares.
pub(super) type LoadOf<'a> = &'a dyn Fn(u64, u32, u64, usize) -> Load;

/// What the fee of `deal` is made of. Where the catalog does not say, that is guessed as its provider would.
fn fee_basis(deal: &SlotDeal, period: Duration, load_of: LoadOf<'_>) -> FeeBasis {
    deal.basis.unwrap_or_else(|| {
        let Terms { samples, chunks, .. } = deal.terms;
        let bytes = chunks.saturating_mul(ChunkSize::default().bytes() as u64).saturating_add(deal.kept_bytes);
        let shares = deal.shares.len() + usize::from(deal.catalog.is_some());
        FeeBasis::guessed(load_of(bytes, samples, chunks, shares), deal.rates.storage.to(), period)
    })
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
            // Other samples are new terms, which have today's price.
            keeps_price: plan.from.is_some()
                && self.vault.is_some_and(|vault| vault.catalog.rules.samples == rules.samples),
        }
    }

    /// What `owner` asks the provider of `plan`. A round lasts `period`.
    pub fn inquiry(&self, owner: Address, plan: SlotPlan, period: Duration, load_of: LoadOf<'_>) -> Inquiry {
        let rules = &self.draft.rules;
        let contents = self.contents(owner, &plan);
        let Contents { length, chunks, shares, adds_only_catalog, keeps_price, .. } = contents;
        // The catalog's size is known only once it has these terms.
        let in_packs = chunks - ChunkSize::default().chunks(self.catalog_bytes);
        let rules = Rules { samples: rules.samples_for(in_packs..=chunks), ..*rules };
        // A revision never puts off an audit, nor buys one again that was vouched for. Otherwise the start is the
        // provider's choice, within one period.
        let from = plan.from.as_ref();
        let earliest = from.map_or(self.earliest, |from| from.terms.after_decided(&from.status, self.earliest));
        let starts = match from.and_then(|from| from.terms.next_opening(earliest)) {
            Some(start) => start..=start,
            None => earliest..=earliest.saturating_add(rules.period - 1),
        };
        let schedule = rules.schedule(*starts.start(), plan.strikes_left);
        let bought = self.vault.zip(from).and_then(|(vault, DealState { terms, status, .. })| {
            let basis = fee_basis(&vault.slot(plan.index).deal, period, load_of);
            let to = Terms { start: *starts.start(), period: rules.period, window: rules.window, ..Terms::default() };
            Bought::of(terms, status, basis, &to)
        });
        let unchanged = bought.filter(|bought| adds_only_catalog && schedule.rounds <= bought.rounds);
        Inquiry {
            request: schedule.request(Subject::Vault(contents), earliest),
            quoted: Quoted { length, chunks, keeps_price },
            load: load_of(length, rules.samples, chunks, shares),
            kept_bytes: self.kept_bytes,
            bought_at: unchanged.map(|bought| bought.fee.total()),
            plan,
            rules,
            period,
            starts,
            bought,
        }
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
        let contract = &market.owner.contract;
        let period = contract.beacon.duration(self.draft.rules.period);
        let shares = plan.keeps.len() + plan.gets.len() + 1;
        let inquiry = self.inquiry(market.owner.address(), plan, period, &|bytes, samples, chunks, shares| {
            contract.vault_load(bytes, samples, chunks, shares)
        });
        let Inquiry { plan, request, rules, quoted, .. } = &inquiry;
        let quote =
            if is_chosen { plan.remote.insist_on_quote(request).await } else { plan.remote.quote(request).await }?;
        let prices = KnownPrices {
            listed,
            first_gas,
            gas_price: market.gas_price,
            fair_gas: market
                .fair_gas(&quote, |price| contract.vault_gas_fee(rules.samples, quoted.chunks, shares, price)),
            in_token: contract.asset.token.is_some(),
        };
        inquiry.judge(&quote, prices)
    }
}
