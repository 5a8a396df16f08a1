//! The two ways to be stored, behind one face: a vault's providers hold many shares each, and a file's hold one.

use std::sync::Arc;

use holdfast_chain::{Beacon, Contract};
use serde::Serialize;

use crate::base::{Coding, DataError, Error, GroupName, MarketError};
use crate::market::{DealState, Misses, Moment, Session, ShareStatus, ends_soon};
use crate::own_deals::{FileStatus, OwnFile, Placement, renew_file};
use crate::owner::Owner;
use crate::transfer::{Availability, HolderGroup, ShareOf};
use crate::vault::{Committed, Vault, reload_vault, renew_vault};

/// What has deals.
#[derive(Clone)]
pub(crate) enum Group {
    Vault(Arc<Vault>),
    File(Arc<OwnFile>),
}

/// What a command has bought deals for.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[expect(clippy::large_enum_variant, reason = "a command makes only one")]
pub enum Purchase {
    /// A commit.
    InVault(Committed),
    /// The file as it stands afterwards.
    WithOwnDeals(FileStatus),
}

impl Purchase {
    /// The commit, if it is one.
    pub fn commit(&self) -> Option<&Committed> {
        if let Self::InVault(committed) = self { Some(committed) } else { None }
    }
}

impl Group {
    pub fn name(&self) -> GroupName {
        if let Self::File(file) = self { GroupName::File(file.name.clone()) } else { GroupName::Vault }
    }

    pub fn vault(&self) -> Option<&Vault> {
        if let Self::Vault(vault) = self { Some(vault) } else { None }
    }

    /// The names that it stores. That of restic's repository comes once for each of its files.
    pub fn names(&self) -> Box<dyn Iterator<Item = &str> + '_> {
        match self {
            Self::Vault(vault) => Box::new(vault.catalog.objects().map(|(_, object)| object.name.as_str())),
            Self::File(file) => Box::new([file.name.as_str()].into_iter()),
        }
    }

    pub fn coding(&self) -> Coding {
        match self {
            Self::Vault(vault) => vault.catalog.rules.coding(),
            Self::File(file) => file.manifest.coding(),
        }
    }

    /// Whether holdfast made the shares, and so can restore and rebuild them.
    pub fn is_stored(&self) -> bool {
        !matches!(self, Self::File(file) if !file.manifest.kind.is_stored())
    }

    /// The deals whose audits its status shows.
    pub fn deals(&self) -> Vec<DealState> {
        match self {
            Self::Vault(vault) => vault.deals(),
            Self::File(file) => file.current().into_values().flat_map(|placement| placement.deals.clone()).collect(),
        }
    }

    /// The ticks from one audit to the next.
    pub fn period(&self) -> u64 {
        match self {
            Self::Vault(vault) => vault.catalog.rules.period,
            Self::File(file) => file.newest_deal().terms.period,
        }
    }

    /// The ticks that it was bought for.
    pub fn term(&self) -> u64 {
        match self {
            Self::Vault(vault) => vault.catalog.rules.term(),
            Self::File(file) => file.deals().map(DealState::term).max().unwrap_or(0),
        }
    }

    /// The tick at which the first of its deals runs out. None if all have.
    pub fn end(&self) -> Option<u64> {
        match self {
            Self::Vault(vault) => (!vault.has_expired()).then_some(vault.catalog.rules.until),
            Self::File(file) => file.current().into_values().filter_map(Placement::last_live).map(DealState::end).min(),
        }
    }

    /// Fails if its term is over at `tick`, or should have been renewed by then.
    pub fn require_time_left(&self, beacon: &Beacon, tick: u64) -> Result<(), DataError> {
        match self.end() {
            None => Err(DataError::Expired(self.name())),
            Some(end) if ends_soon(beacon, end.saturating_sub(tick), self.term()) => {
                Err(DataError::EndsSoon(self.name()))
            }
            Some(_) => Ok(()),
        }
    }

    /// Its present providers, as the holders of all that it stores, or of the vault's object `name`.
    pub fn holders(&self, name: Option<&str>) -> HolderGroup {
        match self {
            Self::Vault(vault) => vault.holders(name),
            Self::File(file) => HolderGroup {
                needed: file.manifest.needed,
                contents: [ShareOf::File].into(),
                is_partial: false,
                holders: file.current().into_values().map(|placement| file.holder(placement)).collect(),
            },
        }
    }

    pub fn shares(&self, contract: &Contract, tick: u64, misses: &Misses) -> Vec<ShareStatus> {
        match self {
            Self::Vault(vault) => vault.slot_statuses(&contract.beacon, misses),
            Self::File(file) => FileStatus::of(contract, file, tick, misses).shares,
        }
    }

    /// Whether it is still there. If too few of its `shares` pass their audits, the providers are asked.
    pub async fn availability(&self, owner: &Owner, tick: u64, shares: &[ShareStatus]) -> Availability {
        let HolderGroup { needed, holders, .. } = self.holders(None);
        if !self.is_stored() || shares.iter().filter(|share| share.health.is_passing()).count() >= needed.into() {
            return Availability::Kept;
        }
        let over_for = |deals: &[DealState]| {
            let last = deals.iter().map(|deal| deal.terms.deadline(deal.status.round.saturating_sub(1))).max()?;
            deals
                .iter()
                .all(|deal| !deal.status.is_live())
                .then(|| owner.contract.beacon.duration(tick.saturating_sub(last)))
        };
        let holders: Vec<_> = match self {
            Self::Vault(vault) => {
                holders.into_iter().zip(vault.catalog.slots.iter().map(|it| over_for(&vault.deals_of(it)))).collect()
            }
            // A provider that a share has left may still have its copy.
            Self::File(file) => file.placements.iter().map(|it| (file.holder(it), over_for(&it.deals))).collect(),
        };
        Availability::ask(&owner.keys, needed, &holders).await
    }

    /// The same group as it stands now.
    pub async fn reload(&self, session: &mut Session<'_>) -> Result<Self, Error> {
        Ok(match self {
            Self::Vault(_) => Self::Vault(reload_vault(session).await?.require()?),
            Self::File(file) => Self::File(file.reload(session).await?.into()),
        })
    }

    /// Keeps it for `ticks` beyond its end, or from now if that has passed.
    pub async fn renew(&self, session: &mut Session<'_>, ticks: u64) -> Result<Purchase, Error> {
        let renewed = match self {
            Self::Vault(vault) => renew_vault(session, vault.clone(), ticks).await.map(Purchase::InVault),
            Self::File(file) => renew_file(session, file, ticks).await.map(Purchase::WithOwnDeals),
        };
        self.explain(session, renewed).await
    }

    /// `outcome`, unless it is a failure whose cause is that too little is left of the data.
    pub async fn explain<T>(&self, session: &Session<'_>, outcome: Result<T, Error>) -> Result<T, Error> {
        let may_be_loss = match (self, &outcome) {
            // A vault that still has K deals cannot be replaced, which is the remedy for a lost one.
            (Self::Vault(vault), Err(Error::Market(MarketError::TooFewSlots { .. }))) => {
                vault.live_slots() < vault.catalog.rules.needed.into()
            }
            (Self::File(_), Err(Error::Market(MarketError::Refused { .. }))) => true,
            (Self::File(_), Err(Error::Data(DataError::Expired(_) | DataError::TooFewShares { .. }))) => true,
            _ => false,
        };
        let Session { owner, index, .. } = session;
        if may_be_loss && let Ok(shares) = share_statuses(owner, index.now, std::slice::from_ref(self)).await {
            match self.availability(owner, index.now.tick, &shares[0]).await {
                Availability::Lost => return Err(DataError::Lost(self.name()).into()),
                Availability::OutOfReach if self.vault().is_none() && self.end().is_none() => {
                    return Err(DataError::OutOfReach(self.name()).into());
                }
                _ => {}
            }
        }
        outcome
    }
}

/// The logs that tell which audits were missed, for all of `groups` in one query.
pub(crate) async fn read_misses(owner: &Owner, now: Moment, groups: &[Group]) -> Result<Misses, Error> {
    let deals: Vec<DealState> = groups.iter().flat_map(Group::deals).collect();
    let block = groups.iter().filter_map(Group::vault).map(|vault| vault.now.block).fold(now.block, u64::max);
    Misses::of_mixed(&owner.contract, block, deals.iter()).await
}

/// How the shares of each of `groups` stand by the chain's account.
pub(crate) async fn share_statuses(
    owner: &Owner,
    now: Moment,
    groups: &[Group],
) -> Result<Vec<Vec<ShareStatus>>, Error> {
    let misses = read_misses(owner, now, groups).await?;
    Ok(groups.iter().map(|group| group.shares(&owner.contract, now.tick, &misses)).collect())
}
