//! The question before a commit pays.

use alloy::primitives::U256;
use holdfast_chain::cost;

use super::Commit;
use crate::Error;
use crate::deal::funds::check_funds;
use crate::proposal::{Proposal, VaultCost, YEAR};
use crate::vault::draft::Draft;
use crate::vault::seating::{Call, Offer, net_cost};

impl Commit<'_, '_> {
    /// Asks the owner if the commit would cost more than was agreed.
    pub(super) async fn get_consent(&mut self, call: &Call<'_>, offers: &[Offer]) -> Result<(), Error> {
        let (owner, cost) = (call.owner, net_cost(offers.iter()));
        let only_removes =
            self.adding.is_none() && !call.draft.renews && !call.draft.needs.iter().any(|it| it.is_due());
        if self.approved.or(only_removes.then_some(U256::ZERO)).is_some_and(|approved| cost <= approved) {
            return Ok(());
        }
        let proposal = self.proposal(call, offers).await?;
        check_funds(owner, &proposal, self.session.inventory.money.credit).await?;
        if !owner.ui.confirm(&proposal) {
            return Err(Error::Declined);
        }
        self.approved = Some(cost);
        if owner.contract.asset.token.is_some() {
            owner.sender.approve(&owner.contract, cost).await?;
            self.session.catch_up().await?;
        }
        Ok(())
    }

    /// `offers` is not empty.
    async fn proposal(&self, call: &Call<'_>, offers: &[Offer]) -> Result<Proposal, Error> {
        let (contract, Draft { name, rules, .. }) = (&call.owner.contract, call.draft);
        let sum = |part: &dyn Fn(&Offer) -> u128| offers.iter().map(|offer| U256::from(part(offer))).sum::<U256>();
        let fee_before =
            |offer: &Offer| call.vault.map(|vault| vault.catalog.slots[usize::from(offer.seat.index)].tenure.terms.fee);
        let (every, cost, fees) =
            (contract.beacon.duration(rules.period), net_cost(offers.iter()), sum(&|offer| offer.fee.total()));
        let yearly = |fees: U256| fees * U256::from(YEAR.as_millis()) / U256::from(every.as_millis().max(1));
        let storage = (cost * sum(&|offer| offer.fee.storage)).checked_div(fees).unwrap_or_default();
        Ok(Proposal {
            name: name.clone(),
            size: self.adding.as_ref().map_or(0, |new| new.pack.size),
            needed: rules.needed,
            total: rules.total,
            providers: offers.iter().map(|offer| offer.seat.remote.url.clone()).collect(),
            every,
            window: contract.beacon.duration(rules.window),
            rounds: offers.iter().map(|offer| offer.schedule.rounds).max().unwrap_or(0),
            samples: rules.samples,
            strikes: rules.strikes,
            penalty_factor: rules.penalty_factor,
            detection: cost::vault_detection(rules.samples, 0.01),
            asset: contract.asset.clone(),
            storage,
            gas: cost - storage,
            paid: self.session.paid(),
            setup_wei: U256::from(contract.commit_gas(offers.len())) * U256::from(contract.gas_price().await?),
            much_dearer: offers.iter().any(|offer| fee_before(offer).is_some_and(|fee| offer.fee.is_much_dearer(fee))),
            other_files: 0,
            vault: Some(VaultCost {
                yearly_before: yearly(sum(&|it| fee_before(it).unwrap_or(0))),
                yearly: yearly(fees),
                yearly_per_gib: sum(&|it| {
                    cost::storage_fee(it.asked.storage.to(), (1 << 30) / u64::from(rules.needed), YEAR)
                }),
            }),
        })
    }
}
