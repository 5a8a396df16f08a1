//! A group with what the chain says of each share and what each provider has shown, and the repair that follows from it.

use std::collections::HashSet;

use alloy::primitives::{Address, B64};
use futures::StreamExt;
use serde::Serialize;

use super::group::{Group, share_statuses};
use crate::base::{DataError, Details, Error};
use crate::market::{Health, Moment, Session, ShareStatus};
use crate::own_deals::rebuild_shares;
use crate::owner::Owner;
use crate::transfer::{Depth, Examination, Finding, Holder};
use crate::vault::{Need, ProviderChoice, mend_slots};

const GROUPS_AT_ONCE: usize = 8;

pub(crate) struct Inspection {
    pub group: Group,
    /// By index.
    pub shares: Vec<ShareStatus>,
    pub examination: Examination,
    /// When it was made.
    pub tick: u64,
}

/// A share or a slot that has changed its provider.
#[derive(Clone, Debug, Serialize)]
pub struct Move {
    /// Which.
    pub index: u16,
    /// The URL of the provider that has left, if it had one.
    pub from: Option<String>,
    /// That of the one that has come.
    pub to: Option<String>,
}

/// What a share or a slot needs. Unless the check is `strict`, a provider that passes its audits may be silent.
fn need(health: Health, finding: &Finding, gaps: &[B64], strict: bool) -> Need {
    let choice = match health {
        _ if finding.withholds => return Need::only(ProviderChoice::Move),
        Health::Ok if !finding.has_answered && !strict => return Need::default(),
        _ if !finding.has_answered => return Need::only(ProviderChoice::Move),
        // A provider that is back with an empty disk is better than none.
        _ if finding.is_empty || health == Health::Lost => ProviderChoice::MoveOrStay,
        Health::Ok if finding.lost.is_empty() && finding.refusal.is_some() => ProviderChoice::Replace,
        Health::Ok if finding.lost.is_empty() => ProviderChoice::Stay,
        _ => ProviderChoice::StayOrMove,
    };
    Need { choice, sends: finding.lost_packs().chain(gaps.iter().copied()).collect() }
}

impl Inspection {
    /// `depth` says how closely to look at a provider, given how its share stands.
    pub async fn all(
        owner: &Owner,
        now: Moment,
        groups: Vec<Group>,
        depth: impl Fn(&Holder, &ShareStatus) -> Depth,
    ) -> Result<Vec<Self>, Error> {
        let shares = share_statuses(owner, now, &groups).await?;
        let inspect = async |(group, shares): (Group, Vec<ShareStatus>)| {
            let depth = |holder: &Holder| depth(holder, &shares[usize::from(holder.index)]);
            let examination = group.holders(None).examine(&owner.keys, &*owner.ui, &owner.state, depth).await;
            Self { group, shares, examination, tick: now.tick }
        };
        Ok(futures::stream::iter(groups.into_iter().zip(shares)).map(inspect).buffered(GROUPS_AT_ONCE).collect().await)
    }

    pub async fn of(
        session: &Session<'_>,
        group: Group,
        depth: impl Fn(&Holder, &ShareStatus) -> Depth,
    ) -> Result<Self, Error> {
        Ok(Self::all(session.owner, session.index.now, vec![group], depth).await?.remove(0))
    }

    /// Inspects `group` as it stands now.
    pub async fn afresh(
        session: &mut Session<'_>,
        group: &Group,
        depth: impl Fn(&Holder, &ShareStatus) -> Depth,
    ) -> Result<Self, Error> {
        let group = group.reload(session).await?;
        Self::of(session, group, depth).await
    }

    /// What `share` needs to be whole again.
    pub fn need(&self, share: &ShareStatus, strict: bool) -> Need {
        match self.examination.of(share.index) {
            Some((holder, finding)) => need(share.health, finding, &holder.gaps, strict),
            None => Need::only(ProviderChoice::Move),
        }
    }

    /// Fails if what is stored could not be restored now, or if fewer than the quorum of its providers are fine.
    pub fn require_safe(&self) -> Result<(), Error> {
        let is_fine = |(holder, finding): &(&Holder, &Finding)| {
            let ShareStatus { health, current, .. } = self.shares[usize::from(holder.index)];
            let has_deal = health.is_passing() || health == Health::Failing;
            has_deal && current && holder.gaps.is_empty() && finding.has_answered && finding.problem.is_none()
        };
        let fine = self.examination.all().filter(is_fine).count();
        let coding = self.group.coding();
        if !self.group.is_stored() {
            Ok(())
        } else if self.examination.can_lose().is_none() {
            let objects = self.group.vault().map(|vault| vault.names_in(&self.examination.packs_in_doubt()));
            Err(DataError::TooFewAnswer { objects: Details(objects.unwrap_or_default()) }.into())
        } else if fine < coding.quorum() {
            Err(DataError::Thin { fine, quorum: coding.quorum(), total: coding.total }.into())
        } else {
            Ok(())
        }
    }

    /// The providers that have just proved and served all that they should have, and of which nothing ill is known.
    pub fn beyond_doubt(&self) -> HashSet<Address> {
        let is_beyond_doubt = |(holder, finding): &(&Holder, &Finding)| {
            let has_shown_all = finding.has_answered && finding.problem.is_none() && finding.lost.is_empty();
            self.shares[usize::from(holder.index)].health == Health::Ok && has_shown_all && finding.refusal.is_none()
        };
        self.examination.all().filter(is_beyond_doubt).map(|(holder, _)| holder.remote.address()).collect()
    }

    /// The shares that have another provider in a `later` inspection.
    pub fn moves(&self, later: &Self) -> Vec<Move> {
        let pairs = self.shares.iter().zip(&later.shares).filter(|(before, after)| before.provider != after.provider);
        pairs
            .map(|(before, after)| Move { index: after.index, from: before.url.clone(), to: after.url.clone() })
            .collect()
    }

    /// Meets the `needs`, one for each share, and returns the shares that had any. A share whose provider has retired or
    /// is avoided moves in any case.
    pub async fn mend(&self, session: &mut Session<'_>, mut needs: Vec<Need>) -> Result<Vec<u16>, Error> {
        for holder in self
            .examination
            .group
            .holders
            .iter()
            .filter(|holder| self.group.is_stored() && must_leave(session.owner, holder))
        {
            needs[usize::from(holder.index)] = Need::only(ProviderChoice::Move);
        }
        let due: Vec<u16> = (0..).zip(&needs).filter(|(_, need)| need.is_due()).map(|(index, _)| index).collect();
        let mended = match &self.group {
            _ if due.is_empty() => Ok(()),
            Group::Vault(vault) => mend_slots(session, vault, &needs, self.examination.clone()).await,
            Group::File(file) => rebuild_shares(session, file, &due).await,
        };
        self.group.explain(session, mended).await.map(|()| due)
    }
}

pub(crate) fn must_leave(owner: &Owner, holder: &Holder) -> bool {
    holder.is_retired || owner.settings.preferences.avoids(holder.remote.address())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_provider_that_answers_gets_only_what_it_lacks_and_one_that_has_failed_is_replaced() {
        let [lost, gap] = [1, 2].map(B64::repeat_byte);
        let finding = Finding::made_up;
        assert_eq!(
            need(Health::Failing, &finding(&[lost]), &[gap], false),
            Need { choice: ProviderChoice::StayOrMove, sends: vec![lost, gap] }
        );

        let choice = |health, finding: Finding, strict| need(health, &finding, &[], strict).choice;
        let silent = Finding::default;
        assert_eq!(
            [finding(&[lost]), finding(&[])].map(|it| choice(Health::Ok, it, true)),
            [ProviderChoice::StayOrMove, ProviderChoice::Stay]
        );
        assert_eq!(
            [false, true].map(|strict| choice(Health::Ok, silent(), strict)),
            [ProviderChoice::Stay, ProviderChoice::Move]
        );
        assert_eq!(choice(Health::Ok, Finding { withholds: true, ..finding(&[lost]) }, false), ProviderChoice::Move);
        let refusing = Finding { refusal: Some(String::new()), ..finding(&[]) };
        assert_eq!(choice(Health::Ok, refusing, false), ProviderChoice::Replace);
        assert_eq!(choice(Health::Lagging, silent(), false), ProviderChoice::Move);
        assert_eq!(choice(Health::Lost, finding(&[]), false), ProviderChoice::MoveOrStay);
        assert_eq!(choice(Health::Ok, Finding { is_empty: true, ..finding(&[]) }, true), ProviderChoice::MoveOrStay);
    }
}
