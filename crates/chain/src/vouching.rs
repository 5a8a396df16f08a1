//! Vouched rounds: what a provider signs, and what a deployment says of them. An older deployment has none.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;

use alloy::primitives::{Address, B256};
use alloy::sol_types::{SolCall, SolStruct};

use crate::abi::IVouchableAudit::{self, Vouched, Voucher};
use crate::abi::{Status, Terms};
use crate::revision::domain;
use crate::{Contract, Error};

const WHAT: &str = "a holdfast Audit contract";
const IDS_PER_CALL: usize = 1000;

mod signed {
    alloy::sol! {
        struct Voucher {
            bytes32 deal;
            uint32 round;
            uint128 pay;
        }
    }
}

impl Voucher {
    /// The EIP-712 digest that the provider signs, for the Audit contract at `contract`. `signature` is no part of it.
    pub fn digest(&self, chain_id: u64, contract: Address) -> B256 {
        let message = signed::Voucher { deal: self.terms.id(chain_id, contract), round: self.round, pay: self.pay };
        message.eip712_signing_hash(&domain(chain_id, contract))
    }
}

impl Contract {
    /// Whether the deployment has `vouch`.
    pub async fn takes_vouchers(&self) -> Result<bool, Error> {
        if self.facts.has_vouch.load(Ordering::Relaxed) {
            return Ok(true);
        }
        Ok(self.view_if_vouchable(IVouchableAudit::vouchedOfCall { id: B256::ZERO }).await?.is_some())
    }

    /// How each of many deals stands, in order, with how many of its passes were vouched for.
    pub async fn statuses_with_vouched(&self, terms: &[Terms]) -> Result<Vec<(Status, u32)>, Error> {
        let mut all: Vec<(Status, u32)> = self.statuses(terms).await?.into_iter().map(|status| (status, 0)).collect();
        let mut with_passes: Vec<_> = terms.iter().zip(&mut all).filter(|(_, (status, _))| status.passes > 0).collect();
        for page in with_passes.chunks_mut(IDS_PER_CALL) {
            let ids = page.iter().map(|(terms, _)| self.id(terms)).collect();
            let counts = self.view_if_vouchable(IVouchableAudit::vouchedOfEachCall { ids }).await?;
            for ((_, (status, vouched)), count) in page.iter_mut().zip(counts.unwrap_or_default()) {
                *vouched = count.min(status.passes);
            }
        }
        Ok(all)
    }

    /// The vouched rounds of the deals `ids` that the node shows in `blocks`.
    pub async fn vouched_rounds(&self, ids: &[B256], blocks: RangeInclusive<u64>) -> Result<Vec<Vouched>, Error> {
        self.events_of_deals(ids, blocks).await
    }

    /// How many deals `owner` has offered with `negotiate`, if the deployment counts that.
    pub async fn negotiations_of(&self, owner: Address) -> Result<Option<u64>, Error> {
        let count = self.view_if_vouchable(IVouchableAudit::negotiationsOfCall { owner }).await?;
        Ok(count.map(|count| count.saturating_to()))
    }

    /// These views never revert on a deployment that has them, so a revert means an older deployment.
    async fn view_if_vouchable<C: SolCall>(&self, call: C) -> Result<Option<C::Return>, Error> {
        match self.caller().view(self.address, call, WHAT).await {
            Err(Error::Reverted { .. }) => Ok(None),
            answer => answer.map(Some).inspect(|_| self.facts.has_vouch.store(true, Ordering::Relaxed)),
        }
    }
}
