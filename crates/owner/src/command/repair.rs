//! `repair`: rebuilds a file's failed shares from its good ones, onto other providers.

use std::collections::HashSet;
use std::sync::Arc;

use alloy::primitives::Address;

use crate::catalog::File;
use crate::deal::job::Job;
use crate::deal::journal::Journal;
use crate::deal::plan::{Schedule, rounds_for};
use crate::error::itemize;
use crate::share::download::{Download, drain, inspect};
use crate::share::upload::Coded;
use crate::{Error, Health, Owner};

impl Owner {
    /// Moves each share of `name` that is not fine to another provider, or failing that back to its own, and returns which moved.
    ///
    /// With `verify` it also downloads every share, and moves those that are damaged or withheld, which audits can miss.
    pub async fn repair(&self, name: &str, verify: bool) -> Result<Vec<u16>, Error> {
        let (_lock, catalog) = self.begin().await?;
        let file = catalog.get(name)?;
        let current = file.current();
        let status = self.describe(&catalog, &[file]).await?.remove(0);
        let mut failed: Vec<u16> =
            status.shares.iter().filter(|it| it.health != Health::Ok).map(|it| it.index).collect();
        if file.manifest.kind == crate::Kind::Tahoe && !failed.is_empty() {
            return Err(Error::Invalid(format!(
                "{name:?} is only audited; run `tahoe check --verify --repair`, then `holdfast tahoe` again"
            )));
        }
        if !file.manifest.kind.is_stored() && !failed.is_empty() {
            return Err(Error::Invalid(format!(
                "{name:?} is only audited; mend it in the system that stores it, and put it under audit again"
            )));
        }
        for placement in current.values().filter(|_| verify && file.manifest.kind.is_stored()) {
            if !failed.contains(&placement.index)
                && let Some(problem) = inspect(self, file, placement).await
            {
                self.ui.note(&format!("share {}: {}", placement.index, placement.remote.blame(problem)));
                failed.push(placement.index);
            }
        }
        let moved = if failed.is_empty() { Ok(Vec::new()) } else { self.rebuild(&catalog, file, failed).await };
        // Also after a failure: no share is paid for twice.
        self.end_replaced(&self.catalog().await?).await?;
        moved
    }

    async fn rebuild(
        &self,
        catalog: &crate::catalog::Catalog,
        file: &File,
        failed: Vec<u16>,
    ) -> Result<Vec<u16>, Error> {
        let (name, current) = (&file.manifest.name, file.current());
        // New deals last as long as the file was paid for, also where a deal has closed early.
        let end = current.values().map(|placement| placement.latest().end()).max().unwrap_or(0);
        if end <= catalog.tick {
            return Err(Error::Invalid(format!("the deals of {name:?} have run out; `holdfast renew` it first")));
        }
        let model = &file.newest_deal().terms;
        let schedule = Schedule::following(model, rounds_for(end - catalog.tick, model.period)?);
        let holders = |has_failed: bool| -> HashSet<Address> {
            current
                .values()
                .filter(|it| failed.contains(&it.index) == has_failed)
                .map(|it| it.remote.address())
                .collect()
        };
        let (excluded, last_resort) = (holders(false), holders(true));
        let journal = Journal::read(&self.local, name).filter(|journal| journal.file == file.manifest);
        let count = failed.len();
        let mut job = Job::storing(self, catalog, file.manifest.clone(), schedule, failed, excluded, journal).await?;
        job.usual_fee = Some(model.fee);
        // A provider that failed may be back with an empty disk, and is better than none.
        job.offers.make_contiguous().sort_by_key(|(offer, ..)| last_resort.contains(&offer.remote.address()));

        let download = Download::new(self, file);
        let _stop = download.stop.clone().drop_guard();
        let feed = Arc::new(move |out: &mut dyn std::io::Write| Ok(drain(download.reader(drop), out)?));
        let mut outcome = job.run(&Coded { feed, origin: name.into() }).await?;
        if outcome.funded.len() < count {
            let what = format!(
                "rebuilt {} of the {count} failed shares of {name:?}; each needs a provider that holds no good share of it, \
                 so try again when there are more",
                outcome.funded.len()
            );
            return Err(Error::Refused { what, refusals: itemize(&outcome.refusals) });
        }
        outcome.funded.sort_unstable();
        Ok(outcome.funded)
    }

    /// Ends the deals of shares that have moved, and says whether there were any.
    pub(crate) async fn end_replaced(&self, catalog: &crate::catalog::Catalog) -> Result<bool, Error> {
        let replaced = catalog.files.iter().flat_map(|file| file.placements.iter().filter(|it| !file.is_current(it)));
        let running: Vec<_> = replaced.filter(|it| it.live().any(|deal| !deal.status.ended)).collect();
        self.end(running.iter().copied()).await?;
        Ok(!running.is_empty())
    }
}
