//! The deals for the public page, with the directory and the newest audits.

use alloy::primitives::Address;
use holdfast_chain::{Contract, Error};
use holdfast_web::{AUDITS_ON_A_PAGE, ChainFigures, DealRow};

use super::scan::DealScan;
use super::summary::{DealSummary, Sums};

/// Follows a contract, so that each reading needs only the new logs.
#[derive(Default)]
pub struct Watch {
    scan: DealScan,
    /// The chain's id and the contract that the scan is of.
    deployment: (u64, Address),
}

impl Watch {
    pub async fn figures(&mut self, contract: Contract) -> Result<ChainFigures, Error> {
        let deployment = (contract.chain_id, contract.address);
        if deployment != self.deployment {
            *self = Self { deployment, ..Self::default() };
        }
        let (_, listings, audits) = futures::try_join!(
            self.scan.update(&contract),
            contract.listings(),
            contract.recent_audits(None, AUDITS_ON_A_PAGE)
        )?;
        Ok(ChainFigures {
            block: self.scan.head.map_or(0, |head| head.number),
            is_incomplete: self.scan.is_incomplete,
            deals: self.scan.summaries().into_iter().map(row).collect(),
            provider_of: self.scan.providers().collect(),
            listings,
            audits,
            contract,
        })
    }
}

fn row(DealSummary { id, owner, provider, state, revisions, sums, .. }: DealSummary) -> DealRow {
    let Sums { passes, vouched, misses, earned, compensation, remaining } = sums;
    let is_live = matches!(state, "running" | "proving" | "ending");
    DealRow { id, owner, provider, state, is_live, revisions, passes, vouched, misses, earned, compensation, remaining }
}
