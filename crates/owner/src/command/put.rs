//! `put`: stores a file or a folder.

use std::path::Path;
use std::sync::Arc;

use crate::catalog::{Catalog, File};
use crate::deal::job::Job;
use crate::deal::journal::Journal;
use crate::deal::plan::Schedule;
use crate::error::blocking;
use crate::manifest::{Manifest, normal_name};
use crate::share::layout::Layout;
use crate::share::upload::Coded;
use crate::source::Source;
use crate::{Error, FileStatus, Owner, Plan};

/// How many shares a file has, and how many of them restore it. The default is 3 of 10.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding {
    needed: u16,
    total: u16,
}

impl Coding {
    /// All shares stream at once, and each takes a few MiB.
    pub const MAX_TOTAL: u16 = 32;

    /// Any `needed` of `total` shares.
    pub fn new(needed: u16, total: u16) -> Result<Self, Error> {
        if !(1..=Self::MAX_TOTAL).contains(&total) {
            return Err(Error::Invalid(format!("--total must be from 1 to {}", Self::MAX_TOTAL)));
        }
        if !(1..=total).contains(&needed) {
            return Err(Error::Invalid(format!(
                "--needed is {needed}, and must be from 1 to --total, which is {total}"
            )));
        }
        Ok(Self { needed, total })
    }

    /// The length of each share of a file of `size` bytes.
    pub fn share_bytes(self, size: u64) -> u64 {
        Layout { size, needed: self.needed.into(), total: self.total.into() }.share_bytes()
    }
}

impl Default for Coding {
    fn default() -> Self {
        Self { needed: 3, total: 10 }
    }
}

impl Owner {
    /// Stores `path` under `name`, or under its own. Nothing is paid before every share is acknowledged.
    pub async fn put(&self, path: &Path, name: Option<&str>, coding: Coding, plan: &Plan) -> Result<FileStatus, Error> {
        let (path, ui) = (path.to_owned(), self.ui.clone());
        let source = Arc::new(blocking(move || Source::open(&path, &*ui)).await?);
        let name = normal_name(&name.map_or_else(|| source.default_name(), |name| Ok(name.to_owned()))?)?;
        let fresh = Manifest::new(name.clone(), source.kind, source.size, coding.needed, coding.total);
        if !Layout::of(&fresh).fits() {
            return Err(Error::Invalid("a share holds at most 64 TiB; raise --needed, or split the data".to_owned()));
        }
        let schedule = Schedule::of(plan, &self.contract).await?;

        let (_lock, catalog) = self.begin().await?;
        let (journal, paid_for) = self.resume(&catalog, &fresh, &source).await?;
        let file = journal.as_ref().map_or(fresh, |journal| journal.file.clone());
        let held = paid_for.map(File::current).unwrap_or_default();
        let wanted = (0..file.total).filter(|index| !held.contains_key(index)).collect();
        let excluded = held.values().map(|placement| placement.remote.address()).collect();

        let mut job = Job::storing(self, &catalog, file, schedule, wanted, excluded, journal).await?;
        job.all_or_nothing = true;
        let origin = source.path.clone();
        job.run(&Coded { feed: Arc::new(move |out| source.write_to(out)), origin }).await?;
        self.file_status(&name).await
    }

    /// What an interrupted `put` of this name left that still serves: its journal, and the deals that it funded.
    async fn resume<'c>(
        &self,
        catalog: &'c Catalog,
        fresh: &Manifest,
        source: &Arc<Source>,
    ) -> Result<(Option<Journal>, Option<&'c File>), Error> {
        let journal = Journal::read(&self.local, &fresh.name).filter(|it| !catalog.removed.contains(&it.file.id));
        let existing = catalog.find(&fresh.name);
        let taken = || Error::NameTaken(fresh.name.clone());
        let Some(journal) = journal.filter(|it| existing.is_none_or(|file| file.manifest.id == it.file.id)) else {
            return if existing.is_some() { Err(taken()) } else { Ok((None, None)) };
        };

        let alike = Manifest { id: journal.file.id, hash: journal.file.hash, ..fresh.clone() } == journal.file;
        if alike && journal.file.hash.is_some() {
            self.ui.note("checking that the source is unchanged since the interrupted run");
            let (source, ui) = (source.clone(), self.ui.clone());
            let hash = blocking(move || source.hash(|done| ui.progress("checking", done, source.size))).await?;
            if journal.file.hash == Some(hash) {
                return Ok((Some(journal), existing));
            }
        }
        match existing {
            // Enough was paid for to restore the older content, which may be its only copy.
            Some(file) if file.current().len() >= file.manifest.needed.into() => return Err(taken()),
            Some(file) => self.retire(file).await?,
            None => {}
        }
        Ok((None, None))
    }
}
