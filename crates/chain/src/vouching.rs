//! Vouched rounds: what a provider signs, and what a deployment says of them. An older deployment has none.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;

use alloy::eips::BlockId;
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
        let (statuses, counts) = match self.caller().block {
            BlockId::Hash(_) => futures::try_join!(self.statuses(terms), self.vouched_counts(terms))?,
            // The latest block may change in between, and a count that is older than its status would lack a round.
            BlockId::Number(_) => (self.statuses(terms).await?, self.vouched_counts(terms).await?),
        };
        let with_count = |(status, count): (Status, u32)| {
            let vouched = count.min(status.passes);
            (status, vouched)
        };
        Ok(statuses.into_iter().zip(counts).map(with_count).collect())
    }

    /// How many rounds of each deal were vouched for, in order.
    async fn vouched_counts(&self, terms: &[Terms]) -> Result<Vec<u32>, Error> {
        let mut all = Vec::with_capacity(terms.len());
        for page in terms.chunks(IDS_PER_CALL) {
            let ids = page.iter().map(|terms| self.id(terms)).collect();
            let counts = self.view_if_vouchable(IVouchableAudit::vouchedOfEachCall { ids }).await?;
            all.extend(counts.into_iter().flatten().chain(std::iter::repeat(0)).take(page.len()));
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
