//! Stores a new file, or finishes what an earlier `put` or `offer` of its name has left.
//!
//! After an interruption, the same command cancels the deals that were not funded, keeps the finished shares if the
//! source still has the same hash, and sends the others again under fresh names.

use super::closing::remove_file;
use super::file::OwnFile;
use super::files::OwnFiles;
use super::memo::Manifest;
use super::order::placing::{Placing, UploadedShare, Uploads};
use super::order::{Order, Purpose};
use super::status::FileStatus;
use crate::base::{Coding, Error, InputError, NameError};
use crate::content::Source;
use crate::market::{DealIndex, Market, Schedule, Session};
use crate::owner::Owner;
use crate::transfer::Coded;

pub(crate) struct NewFile {
    pub manifest: Manifest,
    /// The earlier uploads that still serve, and the deals that were funded for them.
    uploaded: Vec<UploadedShare>,
    paid_for: Option<OwnFile>,
    /// Deals over older content of this name, too few to restore it.
    pub stale: Option<OwnFile>,
}

impl NewFile {
    pub async fn find(
        owner: &Owner,
        own: &OwnFiles,
        name: &str,
        source: &Source,
        coding: Coding,
    ) -> Result<Self, Error> {
        let fresh =
            Manifest { stamp: source.stamp(), ..Manifest::new(name.to_owned(), source.kind, source.size, coding) };
        if !fresh.layout().fits() {
            return Err(InputError::ShareTooLarge.into());
        }
        let existing = own.find(name).cloned();
        let taken = || Err(NameError::Taken(name.to_owned()).into());
        let anew = |stale| Ok(Self { manifest: fresh.clone(), uploaded: Vec::new(), paid_for: None, stale });
        let is_unfinished = |it: &Uploads| {
            !own.removed.contains(&it.file.id) && existing.iter().all(|file| file.manifest.id == it.file.id)
        };
        let Some(earlier) = Uploads::journal(&owner.state, &fresh).read().filter(is_unfinished) else {
            return if existing.is_some() { taken() } else { anew(None) };
        };

        // A journal can outlive its deals, and then there is nothing left to finish.
        if existing.as_ref().is_some_and(|file| !file.current().values().all(|it| it.is_running())) {
            return taken();
        }
        let Manifest { id, hash, stamp, .. } = earlier.file;
        if hash.is_some() && (Manifest { id, hash, stamp, ..fresh.clone() }) == earlier.file {
            owner.ui.note("checking that the source is unchanged since the interrupted run");
            if hash == Some(source.read_hash(&owner.ui).await?) {
                return Ok(Self { manifest: earlier.file, uploaded: earlier.shares, paid_for: existing, stale: None });
            }
        }
        match existing {
            // Enough was paid for to restore the older content, which may be its only copy.
            Some(file) if file.current().len() >= file.manifest.needed.into() => taken(),
            stale => anew(stale),
        }
    }

    /// The shares that have no deal.
    pub fn wanted(&self) -> Vec<u16> {
        let placed = self.paid_for.as_ref().map(OwnFile::current).unwrap_or_default();
        (0..self.manifest.total).filter(|index| !placed.contains_key(index)).collect()
    }

    /// The order for the shares that have no deal.
    pub async fn order(&mut self, owner: &Owner, index: &DealIndex, schedule: Schedule) -> Result<Order, Error> {
        let wanted = self.wanted();
        let placed = self.paid_for.as_ref().map(OwnFile::current).unwrap_or_default();
        let market = Market::open(owner).await?;
        let uploaded = std::mem::take(&mut self.uploaded);
        let placing =
            Placing::in_market(&market, index, self.manifest.clone(), (&wanted, schedule), &placed, uploaded).await?;
        Ok(Order::new(Purpose::Store, wanted, placing))
    }

    /// Gives every share a deal. Nothing is paid before all are acknowledged.
    pub async fn store(
        mut self,
        session: &mut Session<'_>,
        source: Source,
        schedule: Schedule,
    ) -> Result<FileStatus, Error> {
        if let Some(stale) = &self.stale {
            remove_file(session, stale).await?;
        }
        if !self.wanted().is_empty() {
            self.order(session.owner, &session.index, schedule).await?.run(session, &Coded::of(source)).await?;
        }
        let status = FileStatus::read(session, &self.manifest).await?;
        // The journal goes last, so that the same command finishes after any failure.
        Uploads::journal(&session.owner.state, &self.manifest).remove();
        Ok(status)
    }
}
