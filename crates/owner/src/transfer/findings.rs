//! What looks at providers have found, so that `status` shows it and the next look goes straight to it.

use std::collections::{BTreeMap, HashSet};

use alloy::primitives::B256;
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::holder::{Depth, Finding, HeldShare, Holder};
use crate::base::{StateFolder, Ui};

const FILE: &str = "findings.json";

/// Each entry has the problem in words. One whose share or deal has been replaced no longer matches anything.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct KnownFindings {
    version: Version,
    /// By the share's name.
    damaged: BTreeMap<B256, String>,
    /// By the holder's key.
    withholding: BTreeMap<B256, String>,
    /// By the deal that the provider would not revise.
    refusing: BTreeMap<B256, String>,
}

impl KnownFindings {
    pub fn read(state: &StateFolder) -> Self {
        state.read(FILE).unwrap_or_default()
    }

    /// Applies `change` to what the home remembers now.
    pub fn update(state: &StateFolder, ui: &dyn Ui, change: impl FnOnce(&mut Self)) {
        let before = Self::read(state);
        let mut after = before.clone();
        change(&mut after);
        if after != before
            && let Err(error) = state.write(FILE, &after)
        {
            ui.warn(&format!(
                "the home cannot remember what was found, so `repair` needs --verify to find it again: {error}"
            ));
        }
    }

    /// What is wrong with the shares of `holder`, as far as is known.
    pub fn problem(&self, holder: &Holder) -> Option<&String> {
        self.withholding
            .get(&holder.key())
            .or_else(|| holder.shares.iter().find_map(|it| self.damaged.get(&it.share.name)))
    }

    /// How closely to look at `holder`: as was `asked`, but closely enough to find a known problem again.
    pub fn depth(&self, holder: &Holder, asked: Depth) -> Depth {
        if asked == Depth::Roster && self.problem(holder).is_some() { Depth::Sample } else { asked }
    }

    pub fn refusal(&self, holder: &Holder) -> Option<&String> {
        self.refusing.get(&holder.remote.deal_id(&holder.terms))
    }

    pub fn note_refusal(&mut self, holder: &Holder, why: String) {
        self.refusing.insert(holder.remote.deal_id(&holder.terms), why);
    }

    pub fn damaged_shares(&self) -> HashSet<B256> {
        self.damaged.keys().copied().collect()
    }

    /// Takes in a look at the `shares` of `holder`, which has read in full those that were known to be damaged.
    pub fn note(&mut self, holder: &Holder, shares: &[HeldShare], finding: &Finding) {
        let problem = finding.problem.clone().unwrap_or_default();
        if finding.withholds {
            // It may withhold only that share, which the next sample could miss.
            self.damaged.extend(finding.unserved.map(|share| (share, problem.clone())));
            self.withholding.insert(holder.key(), problem);
        } else if !finding.is_absent() {
            self.withholding.remove(&holder.key());
            for held in shares {
                match finding.lost.contains(&held.of) {
                    true => self.damaged.insert(held.share.name, problem.clone()),
                    false => self.damaged.remove(&held.share.name),
                };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_opens() {
        let sample = KnownFindings::read(&StateFolder::samples());
        assert_eq!(sample.damaged_shares(), [B256::repeat_byte(1)].into());
        assert_eq!((sample.withholding.len(), sample.refusing.len()), (1, 1));
    }
}
