//! `status` and `ls`: how each file and share stands.

use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use holdfast_formats::unix_time;

use super::funds::{Funds, fees_from};
use crate::deal::plan::lead;
use crate::inventory::{File, Inventory, Loader, Misses, OwnDeal, Placement};
use crate::{Error, Kind, Owner};

const RECENT_ROUNDS: u32 = 10;
/// A file needs renewing in the last tenth of its deal, and at most this long before the end.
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
}

/// One share of a file. Amounts are in the contract's asset.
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
}

/// One file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FileStatus {
    /// Its name.
    pub name: String,
    /// What it is.
    pub kind: Kind,
    /// Its size in bytes.
    pub size: u64,
    /// How many shares restore it.
    pub needed: u16,
    /// All its shares, in order.
    pub shares: Vec<ShareStatus>,
    /// The first of its deals to run out will do so soon.
    pub expiring: bool,
    /// How many running deals pay for what another pays for too. A repair ends them.
    pub surplus_deals: usize,
}

impl FileStatus {
    /// How many of its shares are fine.
    pub fn healthy_shares(&self) -> usize {
        self.shares.iter().filter(|share| share.health == Health::Ok).count()
    }

    /// How long until the first of its shares runs out of deals.
    pub fn expires_in(&self) -> Option<Duration> {
        self.shares.iter().filter_map(|share| share.expires_in).min()
    }

    /// Whether it should be repaired or renewed.
    pub fn needs_care(&self) -> bool {
        self.expiring || self.surplus_deals > 0 || self.healthy_shares() < self.shares.len()
    }
}

/// The owner's files and money.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overview {
    /// The files, by name.
    pub files: Vec<FileStatus>,
    /// What `withdraw` would collect.
    pub withdrawable: U256,
    /// The age of the newest block, if it is so old that audits are not running.
    pub stalled_for: Option<Duration>,
    /// The deals that only a newer holdfast can read, and so are not shown.
    pub unreadable_deals: usize,
    /// The rest of its money.
    pub funds: Funds,
    /// How many running deals pay for what another pays for too, or for a file that was removed.
    pub surplus_deals: usize,
    /// There may be further files, in blocks whose logs the node does not have.
    pub incomplete: bool,
}

impl Owner {
    /// How the file `name` stands, or every file.
    pub async fn status(&self, name: Option<&str>) -> Result<Overview, Error> {
        let inventory = Loader::new(self).first(name).await?;
        let mut files = self.describe(&inventory, &inventory.select(name)?).await?;
        files.sort_by(|a, b| a.name.cmp(&b.name));

        let (beacon, age) =
            (&self.contract.beacon, Duration::from_secs(unix_time().saturating_sub(inventory.now.timestamp)));
        Ok(Overview {
            withdrawable: inventory.money.credit + self.unbooked_credit(&inventory).await?,
            stalled_for: (age > beacon.stall_time()).then_some(age),
            unreadable_deals: inventory.newer(),
            funds: Funds::of(&inventory, |ticks| beacon.duration(ticks)),
            surplus_deals: if name.is_some() { files[0].surplus_deals } else { inventory.surplus().len() },
            incomplete: inventory.incomplete,
            files,
        })
    }

    pub(crate) async fn file_status(&self, inventory: &Inventory, name: &str) -> Result<FileStatus, Error> {
        Ok(self.describe(inventory, &[inventory.get(name)?]).await?.remove(0))
    }

    pub(crate) async fn describe(&self, inventory: &Inventory, files: &[&File]) -> Result<Vec<FileStatus>, Error> {
        let deals = files.iter().flat_map(|file| file.current().into_values()).flat_map(|placement| &placement.deals);
        // Only a deal with both passes and misses needs its logs.
        let mixed = deals.filter(|deal| deal.status.passes > 0 && deal.status.misses > 0).collect();
        let misses = Misses::read(&self.contract, inventory.now.block, mixed).await?;
        Ok(files.iter().map(|file| self.describe_file(file, inventory.now.tick, &misses)).collect())
    }

    /// What settling every deal would credit the owner.
    async fn unbooked_credit(&self, inventory: &Inventory) -> Result<U256, Error> {
        let unsettled = || inventory.deals.iter().filter(|deal| deal.status.unsettled);
        let misses = Misses::read(&self.contract, inventory.now.block, unsettled().collect()).await?;
        let owed = |deal: &OwnDeal| {
            let unspent = if deal.status.is_live() { U256::ZERO } else { fees_from(deal, deal.status.round) };
            compensation(&deal.terms, misses.unshown(deal)) + unspent
        };
        Ok(unsettled().map(owed).sum())
    }

    fn describe_file(&self, file: &File, tick: u64, misses: &Misses) -> FileStatus {
        let (manifest, current) = (&file.manifest, file.current());
        let shares =
            (0..manifest.total).map(|index| self.describe_share(index, current.get(&index).copied(), tick, misses));
        let ends_soon = |deal: &OwnDeal| {
            let term = deal.terms.period.saturating_mul(deal.terms.rounds.into());
            deal.end().saturating_sub(tick) < (term / 10).min(self.contract.beacon.ticks(MAX_NOTICE))
        };
        FileStatus {
            name: file.name.clone(),
            kind: manifest.kind,
            size: manifest.size,
            needed: manifest.needed,
            shares: shares.collect(),
            surplus_deals: file.surplus().len(),
            expiring: current
                .values()
                .filter_map(|placement| placement.live().max_by_key(|deal| deal.end()))
                .any(ends_soon),
        }
    }

    fn describe_share(&self, index: u16, placement: Option<&Placement>, tick: u64, misses: &Misses) -> ShareStatus {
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
            money_left: live.iter().map(|deal| fees_from(deal, deal.status.round)).sum(),
            compensation: deals.iter().map(|deal| compensation(&deal.terms, deal.status.misses)).sum(),
            next_audit: live.first().map(|deal| until(deal.terms.opens(deal.status.round))),
            expires_in: live.iter().map(|deal| until(deal.end())).max(),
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

fn compensation(terms: &holdfast_chain::abi::Terms, misses: u32) -> U256 {
    (U256::from(terms.fee) + U256::from(terms.penalty)) * U256::from(misses)
}
