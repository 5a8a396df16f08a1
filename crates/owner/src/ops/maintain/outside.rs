//! All that upkeep asks of the chain and the providers. The rest is decisions, which a simulation can run for years.

use holdfast_chain::Beacon;

use super::history::ProviderHistory;
use crate::base::Error;
use crate::holdings::{Group, Inspection};
use crate::market::Session;
use crate::own_deals::{OwnFile, Renewal};
use crate::vault::Need;

pub(super) trait Outside {
    fn beacon(&self) -> &Beacon;

    /// The tick at which the chain was last read.
    fn tick(&self) -> u64;

    fn unfinished_renewal(&self, file: &OwnFile) -> Option<Renewal>;

    /// `group` as it stands now.
    async fn reload(&mut self, group: &Group) -> Result<Group, Error>;

    /// Looks at `group` as it stands now, and at each provider as closely as its `history` asks.
    async fn inspect(&mut self, group: &Group, history: &ProviderHistory) -> Result<Inspection, Error>;

    /// Meets the `needs`, one for each share, and returns the shares that had any.
    async fn mend(&mut self, inspection: &Inspection, needs: Vec<Need>) -> Result<Vec<u16>, Error>;

    async fn renew(&mut self, group: &Group, ticks: u64) -> Result<(), Error>;
}

impl Outside for Session<'_> {
    fn beacon(&self) -> &Beacon {
        &self.owner.contract.beacon
    }

    fn tick(&self) -> u64 {
        self.index.now.tick
    }

    fn unfinished_renewal(&self, file: &OwnFile) -> Option<Renewal> {
        Renewal::unfinished(&self.owner.state, file)
    }

    async fn reload(&mut self, group: &Group) -> Result<Group, Error> {
        group.reload(self).await
    }

    async fn inspect(&mut self, group: &Group, history: &ProviderHistory) -> Result<Inspection, Error> {
        Inspection::afresh(self, group, |holder, share| history.depth(holder, share)).await
    }

    async fn mend(&mut self, inspection: &Inspection, needs: Vec<Need>) -> Result<Vec<u16>, Error> {
        inspection.mend(self, needs).await
    }

    async fn renew(&mut self, group: &Group, ticks: u64) -> Result<(), Error> {
        group.renew(self, ticks).await.map(drop)
    }
}
