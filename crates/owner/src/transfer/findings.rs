//! What looks at providers have found, so that `status` shows it and the next look goes straight to it.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;

use alloy::primitives::B256;
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::holder::{Depth, Finding, HeldShare, Holder};
use crate::base::{Error, StateFolder, Ui};

const FILE: &str = "findings.json";
/// A full disk has room for the name of an empty file. That has this, and then the key of a holder with a problem.
const MARK: &str = "finding-";
const MARKED_PROBLEM: &str = "a look has found a problem, and the home had no room to note which";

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
    /// By the deal that a slow provider was left behind with, the most bytes that it took in a second.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    slow: BTreeMap<B256, u64>,
    /// By the holder's key, the problems of which only a mark could be kept.
    #[serde(skip)]
    marked: BTreeMap<B256, String>,
}

fn warn_of_forgetting(ui: &dyn Ui, error: &Error) {
    ui.warn(&format!("the home cannot remember what was found, so `repair` needs --verify to find it again: {error}"));
}

impl KnownFindings {
    pub fn read(state: &StateFolder) -> Self {
        let keys = state.names().filter_map(|name| name.strip_prefix(MARK)?.parse().ok());
        let marked = keys.map(|key| (key, MARKED_PROBLEM.to_owned())).collect();
        Self { marked, ..state.read(FILE).unwrap_or_default() }
    }

    /// Applies `change` to what the home remembers now.
    pub fn update(state: &StateFolder, ui: &dyn Ui, change: impl FnOnce(&mut Self)) {
        if let Err(error) = Self::try_update(state, change) {
            warn_of_forgetting(ui, &error);
        }
    }

    fn try_update(state: &StateFolder, change: impl FnOnce(&mut Self)) -> Result<(), Error> {
        let before = Self::read(state);
        let mut after = before.clone();
        change(&mut after);
        if after == before { Ok(()) } else { state.write(FILE, &after) }
    }

    /// Has the home remember a look of this `depth` at the `shares` of `holder`, or at least mark a holder with a problem.
    pub(super) fn remember(
        state: &StateFolder,
        ui: &dyn Ui,
        (holder, shares): (&Holder, &[HeldShare]),
        depth: Depth,
        finding: &Finding,
    ) {
        let mark = state.folder.join(format!("{MARK}{:x}", holder.key()));
        let has_read_all = depth == Depth::ALL && shares.len() == holder.shares.len() && !finding.is_absent();
        match Self::try_update(state, |known| known.note(holder, shares, finding)) {
            Err(error) if !finding.lost.is_empty() => {
                File::create(&mark).map_or_else(|_| warn_of_forgetting(ui, &error), drop)
            }
            // There is seldom a mark, and one that stays only costs another look.
            _ if has_read_all => drop(std::fs::remove_file(&mark)),
            _ => {}
        }
    }

    /// What is wrong with the shares of `holder`, as far as is known.
    pub fn problem(&self, holder: &Holder) -> Option<&String> {
        self.withholding
            .get(&holder.key())
            .or_else(|| holder.shares.iter().find_map(|it| self.damaged.get(&it.share.name)))
            .or_else(|| self.marked.get(&holder.key()))
    }

    /// How closely to look at `holder`: as was `asked`, but closely enough to find a known problem again.
    pub fn depth(&self, holder: &Holder, asked: Depth) -> Depth {
        match asked {
            _ if self.marked.contains_key(&holder.key()) => Depth::ALL,
            Depth::Roster if self.problem(holder).is_some() => Depth::Sample,
            asked => asked,
        }
    }

    pub fn refusal(&self, holder: &Holder) -> Option<&String> {
        self.refusing.get(&holder.remote.deal_id(&holder.terms))
    }

    pub fn note_refusal(&mut self, holder: &Holder, why: String) {
        self.refusing.insert(holder.remote.deal_id(&holder.terms), why);
    }

    pub fn upload_rate(&self, holder: &Holder) -> Option<u64> {
        self.slow.get(&holder.remote.deal_id(&holder.terms)).copied()
    }

    /// Notes the rates of providers that a commit has left behind, and forgets those whose deals are not among the `current`.
    pub fn note_slow(&mut self, rates: Vec<(B256, u64)>, current: &HashSet<B256>) {
        self.slow.extend(rates);
        self.slow.retain(|deal, _| current.contains(deal));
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
