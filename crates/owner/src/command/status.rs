//! `status` and `ls`: how each file and share stands.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use holdfast_formats::unix_time;

use crate::catalog::{Catalog, File, Held, Placement};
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
        self.expiring || self.healthy_shares() < self.shares.len()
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
}

/// The booked misses of each deal.
type Misses = HashMap<B256, Vec<Range<u32>>>;

/// Whether `deal` passed `round`, which is decided.
fn passed(deal: &Held, round: u32, misses: &Misses) -> bool {
    let booked = misses.get(&deal.id).map_or(&[][..], Vec::as_slice);
    // Misses that nobody has booked are the latest rounds: any later pass would have booked them.
    let unbooked = deal.status.misses.saturating_sub(booked.iter().map(|run| run.end - run.start).sum());
    round < deal.status.round - unbooked && !booked.iter().any(|run| run.contains(&round))
}

impl Owner {
    /// How the file `name` stands, or every file.
    pub async fn status(&self, name: Option<&str>) -> Result<Overview, Error> {
        let catalog = self.catalog().await?;
        let files: Vec<&File> = match name {
            Some(name) => vec![catalog.get(name)?],
            None => catalog.files.iter().collect(),
        };
        let (mut files, owed) = (self.describe(&catalog, &files).await?, self.unbooked_credit(&catalog).await?);
        files.sort_by(|a, b| a.name.cmp(&b.name));

        let age = Duration::from_secs(unix_time().saturating_sub(self.contract.head().await?.timestamp));
        Ok(Overview {
            files,
            withdrawable: self.contract.credit(self.address()).await? + owed,
            stalled_for: (age > self.contract.beacon.stall_time()).then_some(age),
            unreadable_deals: catalog.newer,
        })
    }

    pub(crate) async fn file_status(&self, name: &str) -> Result<FileStatus, Error> {
        let catalog = self.catalog().await?;
        Ok(self.describe(&catalog, &[catalog.get(name)?]).await?.remove(0))
    }

    pub(crate) async fn describe(&self, catalog: &Catalog, files: &[&File]) -> Result<Vec<FileStatus>, Error> {
        let deals = files.iter().flat_map(|file| file.current().into_values()).flat_map(|placement| &placement.deals);
        // Only a deal with both passes and misses needs its logs.
        let misses = self.booked_misses(deals.filter(|deal| deal.status.passes > 0 && deal.status.misses > 0)).await?;
        Ok(files.iter().map(|file| self.describe_file(file, catalog.tick, &misses)).collect())
    }

    async fn booked_misses(&self, deals: impl Iterator<Item = &Held>) -> Result<Misses, Error> {
        let (ids, blocks): (Vec<B256>, Vec<u64>) = deals.map(|deal| (deal.id, deal.block)).unzip();
        let mut misses = Misses::new();
        if let Some(&first) = blocks.iter().min() {
            for fail in self.contract.failures(&ids, first..=self.contract.head().await?.number).await? {
                misses.entry(fail.id).or_default().push(fail.firstRound..fail.firstRound.saturating_add(fail.count));
            }
        }
        Ok(misses)
    }

    /// What settling every deal would credit the owner.
    async fn unbooked_credit(&self, catalog: &Catalog) -> Result<U256, Error> {
        let unsettled = || catalog.deals.iter().filter(|deal| deal.status.unsettled);
        let misses = self.booked_misses(unsettled()).await?;
        let owed = |Held { id, terms, status, .. }: &Held| {
            let booked: u32 = misses.get(id).into_iter().flatten().map(|run| run.end - run.start).sum();
            let unspent = if status.is_live() { 0 } else { terms.rounds - status.round };
            compensation(terms, status.misses.saturating_sub(booked)) + U256::from(terms.fee) * U256::from(unspent)
        };
        Ok(unsettled().map(owed).sum())
    }

    fn describe_file(&self, file: &File, tick: u64, misses: &Misses) -> FileStatus {
        let (manifest, current) = (&file.manifest, file.current());
        let shares =
            (0..manifest.total).map(|index| self.describe_share(index, current.get(&index).copied(), tick, misses));
        let ends_soon = |deal: &Held| {
            let term = deal.terms.period.saturating_mul(deal.terms.rounds.into());
            deal.end().saturating_sub(tick) < (term / 10).min(self.contract.beacon.ticks(MAX_NOTICE))
        };
        FileStatus {
            name: manifest.name.clone(),
            kind: manifest.kind,
            size: manifest.size,
            needed: manifest.needed,
            shares: shares.collect(),
            expiring: current.values().filter_map(|placement| placement.live().last()).any(ends_soon),
        }
    }

    fn describe_share(&self, index: u16, placement: Option<&Placement>, tick: u64, misses: &Misses) -> ShareStatus {
        let deals = placement.map_or(&[][..], |placement| &placement.deals);
        let live: Vec<&Held> = deals.iter().filter(|deal| deal.status.is_live()).collect();
        let rounds = deals.iter().flat_map(|deal| {
            (deal.status.round.saturating_sub(RECENT_ROUNDS)..deal.status.round)
                .map(|round| passed(deal, round, misses))
        });
        let mut recent: Vec<bool> = rounds.collect();
        recent.drain(..recent.len().saturating_sub(RECENT_ROUNDS as usize));

        let until = |at: u64| self.contract.beacon.duration(at.saturating_sub(tick));
        let fees_left = |deal: &&Held| U256::from(deal.terms.fee) * U256::from(deal.terms.rounds - deal.status.round);
        ShareStatus {
            index,
            health: self.health(deals, recent.last().copied(), tick),
            provider: placement.map(|placement| (placement.remote.address(), placement.remote.url.clone())),
            deals: deals.iter().map(|deal| deal.id).collect(),
            recent,
            passes: deals.iter().map(|deal| u64::from(deal.status.passes)).sum(),
            misses: deals.iter().map(|deal| u64::from(deal.status.misses)).sum(),
            money_left: live.iter().map(fees_left).sum(),
            compensation: deals.iter().map(|deal| compensation(&deal.terms, deal.status.misses)).sum(),
            next_audit: live.first().map(|deal| until(deal.terms.opens(deal.status.round))),
            expires_in: live.last().map(|deal| until(deal.end())),
        }
    }

    fn health(&self, deals: &[Held], last_passed: Option<bool>, tick: u64) -> Health {
        let struck_out = |deal: &Held| deal.status.misses >= deal.terms.strikes;
        let Some(latest) = deals.last() else { return Health::Missing };
        let Some(at) = deals.iter().position(|deal| deal.status.is_live()) else {
            return if struck_out(latest) { Health::Lost } else { Health::Expired };
        };
        let Held { terms, status, .. } = &deals[at];
        if status.round == 0 && deals[..at].last().is_some_and(struck_out) {
            // A renewal after the last strike starts soon. One made before it leaves the share unaudited until then.
            let soon = tick.saturating_add(terms.period.saturating_mul(2)) + 16 * self.lead(terms.period, 1);
            return if terms.start <= soon { Health::Ok } else { Health::Lost };
        }
        if last_passed == Some(false) { Health::Failing } else { Health::Ok }
    }
}

fn compensation(terms: &holdfast_chain::abi::Terms, misses: u32) -> U256 {
    (U256::from(terms.fee) + U256::from(terms.penalty)) * U256::from(misses)
}
