//! How a file with deals of its own stands.

use std::time::Duration;

use alloy::primitives::Address;
use holdfast_chain::{Beacon, Contract};
use serde::Serialize;

use super::file::{OwnFile, Placement};
use super::files::OwnFiles;
use super::memo::Manifest;
use crate::base::{Coding, Error, Kind};
use crate::market::{AuditRecord, DealState, Health, Misses, Session, ShareStatus, ends_soon, lead};
use crate::transfer::Availability;

/// One file with deals of its own.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FileStatus {
    /// Its name.
    pub name: String,
    /// What it is.
    pub kind: Kind,
    /// Its size in bytes.
    pub size: u64,
    /// How many shares it has, and how many restore it.
    #[serde(flatten)]
    pub coding: Coding,
    /// All its shares, in order.
    pub shares: Vec<ShareStatus>,
    /// The first of its deals to run out will do so soon.
    pub expiring: bool,
    /// How many running deals pay for what another pays for too. A repair ends them.
    pub surplus_deals: usize,
    /// It should be repaired or renewed.
    pub needs_care: bool,
    /// What its deals are paid in, unless that is ether.
    pub token: Option<Address>,
    /// Only `status` finds this out.
    #[serde(flatten)]
    pub availability: Option<Availability>,
    #[serde(skip)]
    pub(crate) first_block: u64,
}

impl FileStatus {
    pub(crate) fn of(contract: &Contract, file: &OwnFile, tick: u64, misses: &Misses) -> Self {
        let beacon = &contract.beacon;
        let current = file.current();
        let describe = |index| {
            let Some(Placement { remote, deals, .. }) = current.get(&index) else {
                return ShareStatus { index, current: true, ..ShareStatus::default() };
            };
            let record = deals.iter().fold(AuditRecord::default(), |record, deal| record.and(deal, misses));
            let health = health(beacon, deals, record.recent.last().copied(), tick);
            let provider = Some(format!("{:#x}", remote.address()));
            ShareStatus { index, health, provider, ..ShareStatus::of(beacon, remote, deals, record, tick) }
        };
        let shares: Vec<ShareStatus> = (0..file.manifest.total).map(describe).collect();
        let mut last_deals = current.values().filter_map(|placement| placement.last_live());
        let expiring = last_deals.any(|deal| ends_soon(beacon, deal.end().saturating_sub(tick), deal.term()));
        let surplus_deals = file.surplus().len();
        Self {
            name: file.name.clone(),
            kind: file.manifest.kind,
            size: file.manifest.size,
            coding: file.manifest.coding(),
            needs_care: expiring || surplus_deals > 0 || ShareStatus::healthy(&shares) < shares.len(),
            shares,
            expiring,
            surplus_deals,
            token: contract.asset.token,
            availability: None,
            first_block: file.deals().map(|deal| deal.block).min().unwrap_or(0),
        }
    }

    /// How the file with this `manifest` stands in the session's index.
    pub(crate) async fn read(session: &mut Session<'_>, manifest: &Manifest) -> Result<Self, Error> {
        let file = OwnFiles::load_one(session, manifest).await?;
        let misses = Misses::of_mixed(&session.owner.contract, session.index.now.block, file.deals()).await?;
        Ok(Self::of(&session.owner.contract, &file, session.index.now.tick, &misses))
    }

    /// How long until the first of its shares runs out of deals.
    pub fn expires_in(&self) -> Option<Duration> {
        self.shares.iter().filter_map(|share| share.expires_in).min()
    }
}

/// How a share with these `deals` stands, if its last audit had this verdict.
fn health(beacon: &Beacon, deals: &[DealState], last_passed: Option<bool>, tick: u64) -> Health {
    let struck_out = |deal: &DealState| deal.status.misses >= deal.terms.strikes;
    let Some(at) = deals.iter().position(|deal| deal.status.is_live()) else {
        return if deals.last().is_some_and(struck_out) { Health::Lost } else { Health::Expired };
    };
    let DealState { terms, status, .. } = &deals[at];
    if status.round == 0 && deals[..at].last().is_some_and(struck_out) {
        // A renewal after the last strike starts soon. One made before it leaves the share unaudited until then.
        let soon = tick.saturating_add(terms.period.saturating_mul(2)) + 16 * lead(beacon, terms.period, 1);
        return if terms.start <= soon { Health::Ok } else { Health::Lost };
    }
    if last_passed == Some(false) { Health::Failing } else { Health::Ok }
}
