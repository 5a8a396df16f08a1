//! How one provider stands: with a share of a file, or with a slot of the vault.

use std::time::Duration;

use alloy::primitives::{B256, U256};
use holdfast_chain::Beacon;
use serde::{Serialize, Serializer};

use super::deal::DealState;
use super::misses::AuditRecord;
use crate::base::json;
use crate::transfer::Remote;

/// Deals need renewing in the last tenth of their term, and at most this long before the end.
const MAX_NOTICE: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// How a share stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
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
    #[default]
    Missing,
    /// A vault's slot that is under audit, and has missed a commit or lacks some objects.
    Lagging,
}

impl Health {
    /// Whether its provider passes its audits, though it may lack what a later commit added.
    pub(crate) fn is_passing(self) -> bool {
        matches!(self, Self::Ok | Self::Lagging)
    }
}

/// One share of a file, or one slot of a vault. Amounts are in the contract's asset.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ShareStatus {
    /// Which share it is, from 0.
    pub index: u16,
    /// How it stands.
    #[serde(rename = "state")]
    pub health: Health,
    /// Its provider's account, unless it is missing. A slot's has its checksum, and a file's is in lower case.
    pub provider: Option<String>,
    /// Where that is.
    pub url: Option<String>,
    /// Its deals with that provider, oldest first.
    pub deals: Vec<B256>,
    /// Its last ten audits, oldest first: true for a pass.
    #[serde(serialize_with = "verdicts")]
    pub recent: Vec<bool>,
    /// The audits that it passed.
    pub passes: u64,
    /// The rounds that the owner vouched for, which the chain did not audit.
    pub vouched: u64,
    /// The audits that it missed.
    pub misses: u64,
    /// The fees for the rounds to come.
    #[serde(serialize_with = "json::text")]
    pub money_left: U256,
    /// What misses have earned the owner: the fees back, and the penalties.
    #[serde(serialize_with = "json::text")]
    pub compensation: U256,
    /// How long until its next round opens: zero if one is open.
    #[serde(rename = "nextAuditSeconds", serialize_with = "json::seconds")]
    pub next_audit: Option<Duration>,
    /// How long until its last deal ends.
    #[serde(rename = "expiresInSeconds", serialize_with = "json::seconds")]
    pub expires_in: Option<Duration>,
    /// For a slot, how many of the vault's objects it holds no share of.
    pub objects_lacking: usize,
    /// False for a slot that had no part in the vault's last commit.
    pub current: bool,
    /// What a check or a commit has found wrong, that no later one has cleared. Only `status` fills this in.
    pub finding: Option<String>,
}

fn verdicts<S: Serializer>(recent: &[bool], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(recent.iter().map(|passed| if *passed { "pass" } else { "fail" }))
}

impl ShareStatus {
    /// What `deals` with `remote` come to at `tick`, given their audit `record`. The caller adds the rest.
    pub(crate) fn of(beacon: &Beacon, remote: &Remote, deals: &[DealState], record: AuditRecord, tick: u64) -> Self {
        let live = || deals.iter().filter(|deal| deal.status.is_live());
        let until = |at: u64| beacon.duration(at.saturating_sub(tick));
        Self {
            url: Some(remote.url.clone()),
            deals: deals.iter().map(|deal| deal.id).collect(),
            recent: record.recent,
            passes: record.passes,
            vouched: record.vouched,
            misses: record.misses,
            compensation: record.compensation,
            money_left: live().map(|deal| deal.fees_from(deal.status.round)).sum(),
            next_audit: live().next().map(|deal| until(deal.terms.opens(deal.status.round))),
            expires_in: live().map(|deal| until(deal.end())).max(),
            current: true,
            ..Self::default()
        }
    }

    /// How many of `shares` are fine.
    pub fn healthy(shares: &[Self]) -> usize {
        shares.iter().filter(|share| share.health == Health::Ok).count()
    }
}

/// Whether a term of `term` ticks, of which `left` remain, should be renewed.
pub(crate) fn ends_soon(beacon: &Beacon, left: u64, term: u64) -> bool {
    left < (term / 10).min(beacon.ticks(MAX_NOTICE))
}
