//! What the chain's state says of an owner at one block, read in one round trip.

use std::collections::HashMap;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{Status, Terms};
use holdfast_chain::{Contract, Deal};

use crate::base::Error;

pub(super) struct AccountState {
    pub block: B256,
    pub tick: u64,
    pub balance: U256,
    pub credit: U256,
    /// By deal, each with how many of its passes were vouched for.
    pub statuses: HashMap<B256, (Status, u32)>,
    /// None if it was not asked for, or the contract does not count them.
    pub negotiations: Option<u64>,
}

impl AccountState {
    /// The state of `owner` and of its `deals` at the `block` with this hash.
    pub async fn read(contract: &Contract, block: B256, owner: Address, deals: &[Deal]) -> Result<Self, Error> {
        let contract = contract.at(block);
        let terms: Vec<Terms> = deals.iter().map(|deal| deal.terms.clone()).collect();
        let has_memos = deals.iter().any(|deal| !deal.memo.is_empty());
        let (statuses, tick, balance, credit, negotiations) = futures::try_join!(
            contract.statuses_with_vouched(&terms),
            contract.beacon.tick(),
            contract.balance(owner),
            contract.credit(owner),
            async { if has_memos { contract.negotiations_of(owner).await } else { Ok(None) } },
        )?;
        let statuses = deals.iter().map(|deal| deal.id).zip(statuses).collect();
        Ok(Self { block, tick, balance, credit, statuses, negotiations })
    }

    /// Adds those of `deals` that it lacks, from the same block.
    pub async fn cover(mut self, contract: &Contract, mut deals: Vec<Deal>) -> Result<Self, Error> {
        deals.retain(|deal| !self.statuses.contains_key(&deal.id));
        let (ids, terms): (Vec<B256>, Vec<Terms>) = deals.into_iter().map(|deal| (deal.id, deal.terms)).unzip();
        self.statuses.extend(ids.into_iter().zip(contract.at(self.block).statuses_with_vouched(&terms).await?));
        Ok(self)
    }
}
