//! How one provider stands: with a share of a file, or with a slot of the vault.

use std::time::Duration;

use alloy::primitives::{Address, B256, U256};

use crate::Owner;
use crate::deal::plan::lead;
use crate::inventory::{Misses, OwnDeal, Placement, RECENT_ROUNDS};

/// Deals need renewing in the last tenth of their term, and at most this long before the end.
const MAX_NOTICE: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// How a share stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Health {
    /// Under audit, and its last audit passed or none has been due.
    Ok,
    /// Under audit, and its last audit was missed.
    Failing,
    /// Its provider missed so many audits that the deal closed.
    Lost,
    /// Its deals have run out, or were ended.
    Expired,
    /// It has never had a deal.
    Missing,
    /// A vault's slot that is under audit, and has missed a commit or lacks some objects.
    Lagging,
}

/// One share of a file, or one slot of a vault. Amounts are in the contract's asset.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShareStatus {
    /// Which share it is, from 0.
    pub index: u16,
    /// How it stands.
    pub health: Health,
    /// Its provider's account and URL, unless it is missing.
    pub provider: Option<(Address, String)>,
    /// Its deals with that provider, oldest first.
    pub deals: Vec<B256>,
    /// Its last ten audits, oldest first: true for a pass.
    pub recent: Vec<bool>,
    /// The audits that it passed.
    pub passes: u64,
    /// The audits that it missed.
    pub misses: u64,
    /// The fees for the rounds to come.
    pub money_left: U256,
    /// What misses have earned the owner: the fees back, and the penalties.
    pub compensation: U256,
    /// How long until its next round opens: zero if one is open.
    pub next_audit: Option<Duration>,
    /// How long until its last deal ends.
    pub expires_in: Option<Duration>,
    /// For a slot, how many of the vault's objects it holds no share of.
    pub objects_lacking: usize,
    /// False for a slot that had no part in the vault's last commit.
    pub is_current: bool,
}

impl Owner {
    /// Whether a term of `term` ticks, of which `left` remain, should be renewed.
    pub(super) fn ends_soon(&self, left: u64, term: u64) -> bool {
        left < (term / 10).min(self.contract.beacon.ticks(MAX_NOTICE))
    }

    pub(super) fn describe_share(
        &self,
        index: u16,
        placement: Option<&Placement>,
        tick: u64,
        misses: &Misses,
    ) -> ShareStatus {
        let deals = placement.map_or(&[][..], |placement| &placement.deals);
        let live: Vec<&OwnDeal> = deals.iter().filter(|deal| deal.status.is_live()).collect();
        let mut recent: Vec<bool> = deals.iter().flat_map(|deal| misses.recent(deal, RECENT_ROUNDS)).collect();
        recent.drain(..recent.len().saturating_sub(RECENT_ROUNDS as usize));

        let until = |at: u64| self.contract.beacon.duration(at.saturating_sub(tick));
        ShareStatus {
            index,
            health: self.health(deals, recent.last().copied(), tick),
            provider: placement.map(|placement| (placement.remote.address(), placement.remote.url.clone())),
            deals: deals.iter().map(|deal| deal.id).collect(),
            recent,
            passes: deals.iter().map(|deal| u64::from(deal.status.passes)).sum(),
            misses: deals.iter().map(|deal| u64::from(deal.status.misses)).sum(),
            money_left: live.iter().map(|deal| deal.fees_from(deal.status.round)).sum(),
            compensation: deals.iter().map(|deal| deal.compensation(deal.status.misses)).sum(),
            next_audit: live.first().map(|deal| until(deal.terms.opens(deal.status.round))),
            expires_in: live.iter().map(|deal| until(deal.end())).max(),
            objects_lacking: 0,
            is_current: true,
        }
    }

    fn health(&self, deals: &[OwnDeal], last_passed: Option<bool>, tick: u64) -> Health {
        let struck_out = |deal: &OwnDeal| deal.status.misses >= deal.terms.strikes;
        let Some(latest) = deals.last() else { return Health::Missing };
        let Some(at) = deals.iter().position(|deal| deal.status.is_live()) else {
            return if struck_out(latest) { Health::Lost } else { Health::Expired };
        };
        let OwnDeal { terms, status, .. } = &deals[at];
        if status.round == 0 && deals[..at].last().is_some_and(struck_out) {
            // A renewal after the last strike starts soon. One made before it leaves the share unaudited until then.
            let soon =
                tick.saturating_add(terms.period.saturating_mul(2)) + 16 * lead(&self.contract.beacon, terms.period, 1);
            return if terms.start <= soon { Health::Ok } else { Health::Lost };
        }
        if last_passed == Some(false) { Health::Failing } else { Health::Ok }
    }
}
