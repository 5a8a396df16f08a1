//! A provider must serve what it was sent before it takes a slot, or objects that move out of an old pack. The shares
//! that those replace will be deleted, and may be the last that are served.

use std::time::Duration;

use futures::future::join_all;

use super::Commit;
use super::attempt::Attempt;
use super::inquiry::SlotQuote;
use super::notes::CommitNotes;
use super::recovery::Recovery;
use super::seating::SlotProviders;
use crate::transfer::{Layout, Portion, ProviderError, ShareCopy, is_whole};
use crate::vault::packs::NewPack;

/// How long a provider has for one segment.
const PATIENCE: Duration = Duration::from_secs(60);

impl Recovery {
    /// Whether any of the packs that a commit is `adding` takes over the objects of another, as a merge or a salvage.
    pub fn rewrites(&self, adding: &[NewPack]) -> bool {
        !self.salvages.is_empty() || adding.iter().any(|new| !new.replaces.is_empty())
    }
}

impl Attempt<'_> {
    /// A share of each provider that `quotes` bring into a vault, or of every provider if the commit `rewrites` old data.
    /// One that has served a share to this commit is not tried again.
    pub fn shares_to_try(
        &self,
        quotes: &[SlotQuote],
        notes: &CommitNotes,
        providers: &SlotProviders,
        rewrites: bool,
    ) -> Vec<(Layout, ShareCopy)> {
        let plans = quotes
            .iter()
            .map(|quote| &quote.plan)
            .filter(|plan| rewrites || self.vault.is_some() && plan.from.is_none());
        let untried = plans.filter(|plan| !providers.have_served.contains(&plan.remote.address()));
        untried
            .filter_map(|plan| {
                let pack = self.draft.packs.iter().find(|pack| plan.gets.contains(&pack.id))?;
                let share = notes.share(plan.remote.address(), plan.index, pack.id)?.into();
                let copy = ShareCopy { index: plan.index, share, remote: plan.remote.clone(), is_replaced: false };
                Some((self.draft.rules.layout(pack), copy))
            })
            .collect()
    }
}

impl Commit<'_, '_> {
    /// Downloads a segment from each provider that is to be tried, and passes over those that fail. Says whether there was one.
    pub(super) async fn pass_over_withholders(&mut self, attempt: &Attempt<'_>, quotes: &[SlotQuote]) -> bool {
        let owner = self.session.owner;
        let ask = async |(layout, copy): (Layout, ShareCopy)| {
            let remote = copy.remote.clone();
            let asking = is_whole(&owner.keys, &*owner.ui, (layout, copy), Portion::Segments(1));
            let problem = match tokio::time::timeout(PATIENCE, asking).await {
                Ok(Ok(true)) => None,
                Ok(Ok(false)) => Some("it sent damaged data".to_owned()),
                Ok(Err(error)) => Some(error.to_string()),
                Err(_) => Some("it is far too slow".to_owned()),
            };
            (remote, problem)
        };
        let rewrites = self.recovery.rewrites(&self.adding);
        let answers =
            join_all(attempt.shares_to_try(quotes, &self.notes, &self.providers, rewrites).into_iter().map(ask)).await;
        for (remote, problem) in &answers {
            match problem {
                None => drop(self.providers.have_served.insert(remote.address())),
                Some(problem) => {
                    let why = ProviderError::lasting(format!("it does not serve what it was sent: {problem}"));
                    self.providers.pass_over(remote, why);
                }
            }
        }
        answers.iter().any(|(_, problem)| problem.is_some())
    }
}

#[cfg(test)]
mod tests {
    use crate::base::Coding;
    use crate::vault::change::merge::MergeLimits;
    use crate::vault::model::{Conduct, World};

    #[tokio::test]
    async fn old_packs_are_kept_until_every_holder_serves_the_one_that_replaces_them() {
        let mut world = World::new(0, 2).await;
        world.create(Coding { needed: 1, total: 2 }, 60);
        (0..17).for_each(|number| world.put(&[&[(number.to_string(), 1000)]]).unwrap());
        let packs_after_a_merge = |conduct| {
            world.providers[0].conduct = conduct;
            world.merge(&MergeLimits::default()).unwrap();
            world.vault().catalog.packs.len()
        };
        assert_eq!([Conduct::Withholding, Conduct::Honest].map(packs_after_a_merge), [17, 1]);
    }
}
