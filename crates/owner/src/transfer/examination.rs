//! Looks at all the providers of a file or of a vault, and says how close that is to being lost.

use std::collections::{HashMap, HashSet};

use alloy::primitives::B64;
use futures::future::join_all;

use super::findings::KnownFindings;
use super::holder::{Depth, Finding, HeldShare, Holder, ShareOf};
use super::probe::probe;
use crate::base::{Keys, StateFolder, Ui};

/// Providers among whom any `needed` restore each of the `contents`.
#[derive(Clone)]
pub(crate) struct HolderGroup {
    pub needed: u16,
    pub contents: HashSet<ShareOf>,
    /// The holders have other shares too, which are of no interest now.
    pub is_partial: bool,
    pub holders: Vec<Holder>,
}

#[derive(Clone)]
pub(crate) struct Examination {
    pub group: HolderGroup,
    /// One for each holder.
    pub findings: Vec<Finding>,
}

impl HolderGroup {
    /// Looks at each holder as closely as `depth` says, and more closely where the home knows of a problem.
    pub async fn examine(
        self,
        keys: &Keys,
        ui: &dyn Ui,
        state: &StateFolder,
        depth: impl Fn(&Holder) -> Depth,
    ) -> Examination {
        let known = KnownFindings::read(state);
        let suspects = known.damaged_shares();
        let examine = async |holder: &Holder| {
            let in_scope = holder.shares.iter().filter(|held| !self.is_partial || self.contents.contains(&held.of));
            let shares: Vec<HeldShare> = in_scope.copied().collect();
            let depth = known.depth(holder, depth(holder));
            let finding = probe(keys, ui, holder, shares.clone(), &suspects, depth).await;
            KnownFindings::remember(state, ui, (holder, &shares), depth, &finding);
            Finding { refusal: known.refusal(holder).cloned(), upload_rate: known.upload_rate(holder), ..finding }
        };
        let findings = join_all(self.holders.iter().map(examine)).await;
        Examination { group: self, findings }
    }
}

impl Examination {
    pub fn all(&self) -> impl Iterator<Item = (&Holder, &Finding)> {
        self.group.holders.iter().zip(&self.findings)
    }

    /// None for a share that has never had a provider.
    pub fn of(&self, index: u16) -> Option<(&Holder, &Finding)> {
        self.all().find(|(holder, _)| holder.index == index)
    }

    /// The slots or shares whose providers are absent.
    pub fn absent(&self) -> HashSet<u16> {
        self.all().filter(|(_, finding)| finding.is_absent()).map(|(holder, _)| holder.index).collect()
    }

    /// How many more providers could be lost, whichever they are. None if too few have shown something already.
    pub fn can_lose(&self) -> Option<u16> {
        self.spare_shares().map(|(_, spare)| spare).min().flatten()
    }

    /// The packs of which too few providers have shown a whole share.
    pub fn packs_in_doubt(&self) -> HashSet<B64> {
        let in_doubt = |(of, spare)| if let (ShareOf::Pack(pack), None) = (of, spare) { Some(pack) } else { None };
        self.spare_shares().filter_map(in_doubt).collect()
    }

    fn spare_shares(&self) -> impl Iterator<Item = (ShareOf, Option<u16>)> {
        let mut whole: HashMap<ShareOf, u16> = self.group.contents.iter().map(|of| (*of, 0)).collect();
        for (holder, finding) in self.all().filter(|(_, finding)| finding.has_answered) {
            for held in holder.shares.iter().filter(|held| !finding.lost.contains(&held.of)) {
                whole.entry(held.of).and_modify(|count| *count += 1);
            }
        }
        // Each provider has a whole copy of the catalog.
        whole
            .into_iter()
            .map(|(of, count)| (of, count.checked_sub(if of == ShareOf::Catalog { 1 } else { self.group.needed })))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Share;
    use crate::transfer::remote::Remote;

    /// 2 of 3, with one pack and the catalog.
    fn examination(findings: [&Finding; 3]) -> Examination {
        let contents = [ShareOf::Pack(B64::ZERO), ShareOf::Catalog];
        let holder = |index| Holder {
            index,
            remote: Remote::nowhere(Default::default()),
            scheme: holdfast_formats::Scheme::Vault,
            terms: Default::default(),
            shares: contents
                .map(|of| HeldShare { of, share: Share { name: Default::default(), chunks: 1 }, layout: None })
                .into(),
            gaps: Vec::new(),
            is_retired: false,
        };
        let group = HolderGroup {
            needed: 2,
            contents: contents.into(),
            is_partial: false,
            holders: (0..3).map(holder).collect(),
        };
        Examination { group, findings: findings.map(Clone::clone).into() }
    }

    #[test]
    fn the_margin_is_that_of_the_worst_pack_or_of_the_catalog() {
        let [whole, lost] = [Finding::made_up(&[]), Finding::made_up(&[B64::ZERO])];
        let without_catalog = Finding { lost: vec![ShareOf::Catalog], ..whole.clone() };
        let spare = |all| examination(all).can_lose();
        assert_eq!(
            [[&whole; 3], [&whole, &whole, &lost], [&whole, &lost, &Finding::default()]]
                .map(|all| examination(all).can_lose()),
            [Some(1), Some(0), None]
        );
        assert_eq!(spare([&whole, &without_catalog, &without_catalog]), Some(0));
    }

    #[test]
    fn a_pack_is_in_doubt_only_if_too_few_providers_have_shown_a_whole_share() {
        let [whole, lost, silent] = [Finding::made_up(&[]), Finding::made_up(&[B64::ZERO]), Finding::default()];
        let doubts = |all| examination(all).packs_in_doubt().len();
        assert_eq!([[&whole, &whole, &silent], [&whole, &lost, &silent], [&silent; 3]].map(doubts), [0, 1, 1]);
    }
}
