//! `rm`: ends a file's deals, and takes it off the list.

use futures::future::join_all;
use holdfast_chain::abi::{IAudit, Terms};

use crate::catalog::{File, Held, Placement};
use crate::deal::journal::Journal;
use crate::manifest::Memo;
use crate::{Error, Owner};

/// The deal that records a removal starts this many ticks ahead, so that it cannot come too late.
const NEVER: u64 = 1 << 40;

impl Owner {
    /// Removes `name`. Each deal has one more round, then refunds the rest, and its provider deletes the share.
    pub async fn remove(&self, name: &str) -> Result<(), Error> {
        let (_lock, catalog) = self.begin().await?;
        self.retire(catalog.get(name)?).await
    }

    pub(crate) async fn retire(&self, file: &File) -> Result<(), Error> {
        self.end(file.placements.iter()).await?;
        // Deals that have closed cannot be ended, and `repair` ends deals too. So the removal is stated outright, and
        // last: until then, running the command again finishes the job.
        let marker = Terms {
            start: self.contract.beacon.tick().await?.saturating_add(NEVER),
            window: self.contract.min_window,
            rounds: 1,
            strikes: 1,
            salt: rand::random::<[u8; 32]>().into(),
            ..file.newest_deal().terms.clone()
        };
        self.negotiate(&marker, &Memo::Removed(file.manifest.id)).await?;
        self.cancel(&[marker]).await;
        self.local.remove(&Journal::path(&file.manifest.name));
        Ok(())
    }

    /// Ends every running deal of `placements`.
    pub(crate) async fn end(&self, placements: impl Iterator<Item = &Placement>) -> Result<(), Error> {
        let end = async |deal: &Held| {
            match self.sender.call(self.contract.address, &IAudit::endCall { terms: deal.terms.clone() }).await {
                // It closed by itself meanwhile.
                Err(_) if !self.contract.status(&deal.terms).await?.is_live() => Ok(()),
                other => other.map(drop).map_err(Error::from),
            }
        };
        let running = placements.flat_map(Placement::live).filter(|deal| !deal.status.ended);
        join_all(running.map(end)).await.into_iter().collect()
    }
}
