//! `check`: challenges every provider off the chain. It never pays.

use std::collections::HashSet;
use std::time::Duration;

use alloy::primitives::{Address, B64};
use futures::StreamExt;
use serde::Serialize;

use crate::base::{Coding, Error, HistoryError, json};
use crate::holdings::{Group, Holdings, require_recent, require_restorable_backups};
use crate::owner::Owner;
use crate::transfer::{Depth, Finding, Holder};
use crate::vault::{HonouredSpan, KeptCheck, check_kept};

const GROUPS_AT_ONCE: usize = 8;

/// What one provider has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// All that it should have.
    Ok,
    /// It has lost or damaged something.
    Damaged,
    /// It does not answer.
    Unreachable,
    /// It was never given something, or no provider was.
    Missing,
}

/// One share of a file, or one slot of a vault.
#[derive(Clone, Debug, Serialize)]
pub struct ShareCheck {
    /// Which it is, from 0.
    pub index: u16,
    /// Its provider's account, if it has one.
    #[serde(serialize_with = "json::text_or_null")]
    pub provider: Option<Address>,
    /// Where that is.
    pub url: Option<String>,
    /// What that has shown.
    #[serde(rename = "state")]
    pub verdict: Verdict,
    /// The first thing that was wrong.
    pub problem: Option<String>,
    /// For a slot whose provider answers, the objects that it has no whole share of.
    pub objects: Vec<String>,
}

/// One file, or the vault.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct GroupCheck {
    /// Its name.
    pub name: String,
    /// It is the vault or an object in it, and the shares are slots.
    pub in_vault: bool,
    /// How many shares it has, and how many restore it.
    #[serde(flatten)]
    pub coding: Coding,
    /// All its shares, in order.
    pub shares: Vec<ShareCheck>,
    /// How many more providers could be lost, whichever they are. None if too few have shown it already.
    pub can_lose: Option<u16>,
    /// The vault's objects that too few have shown.
    pub out_of_reach: Vec<String>,
}

/// What a `check` has found.
#[derive(Debug)]
pub struct CheckReport {
    /// The vault, and then each other file.
    pub checks: Vec<GroupCheck>,
    /// Why there may be more that was not checked.
    pub omissions: Vec<Error>,
    /// What is wrong that no provider is to blame for: a term that has run out, a backup that is old, or a repository
    /// that the card does not open.
    pub problems: Vec<Error>,
    /// How the vault's providers have done with one of its earlier states, if they keep any.
    pub kept: Option<KeptCheck>,
}

impl CheckReport {
    /// Whether every provider has shown all that it should have.
    pub fn is_fine(&self) -> bool {
        let is_fine =
            |check: &GroupCheck| check.can_lose.is_some() && check.shares.iter().all(|it| it.verdict == Verdict::Ok);
        self.omissions.is_empty() && self.problems.is_empty() && self.checks.iter().all(is_fine)
    }
}

/// Has the providers of `name`, or of everything, prove that they have it and serve a sample of it.
///
/// It also downloads the part `read` of every share, and expects a backup that is no older than `max_age`.
pub async fn check(
    owner: &Owner,
    name: Option<&str>,
    read: Option<f64>,
    max_age: Option<Duration>,
) -> Result<CheckReport, Error> {
    let (mut index, mut holdings) = Holdings::look(owner).await?;
    let (name, groups) = holdings.select(owner, &mut index, name).await?;
    let depth = read.map_or(Depth::Sample, Depth::Read);
    let terms = groups.iter().map(|group| group.require_time_left(&owner.contract.beacon, index.now.tick));
    let mut problems: Vec<Error> = terms.filter_map(Result::err).map(Error::from).collect();
    problems.extend(require_restorable_backups(owner, &holdings.vault, name.as_deref()).await.err());
    if let Some(max_age) = max_age {
        problems.extend(require_recent(owner, &groups, name.as_deref(), max_age).await.err());
    }
    let checks = futures::stream::iter(&groups).map(|group| check_group(owner, group, name.as_deref(), depth));
    let newer = (holdings.own.newer > 0).then(|| HistoryError::NewerDeals.into());
    let omissions = holdings.omissions().into_iter().chain(newer).filter(|_| name.is_none()).collect();
    let checks: Vec<GroupCheck> = checks.buffered(GROUPS_AT_ONCE).collect().await;

    let mut kept = None;
    if let Some(vault) = groups.first().and_then(Group::vault) {
        problems.extend(HonouredSpan::ask(vault).await.require_as_expected(owner).err().map(Error::from));
        let is_answering = |index: u16| checks[0].shares[usize::from(index)].verdict != Verdict::Unreachable;
        kept = if name.is_none() { check_kept(owner, vault, is_answering).await } else { None };
    }
    Ok(CheckReport { checks, omissions, problems, kept })
}

async fn check_group(owner: &Owner, group: &Group, name: Option<&str>, depth: Depth) -> GroupCheck {
    let examination = group.holders(name).examine(&owner.keys, &*owner.ui, &owner.state, |_| depth).await;
    let names_in = |packs: &HashSet<B64>| -> Vec<String> {
        let all = group.vault().map(|vault| vault.names_in(packs)).unwrap_or_default();
        all.into_iter().filter(|it| name.is_none_or(|name| name == it)).collect()
    };
    let share = |index| {
        let Some((Holder { remote, gaps, .. }, finding)) = examination.of(index) else {
            return ShareCheck {
                index,
                provider: None,
                url: None,
                verdict: Verdict::Missing,
                problem: None,
                objects: Vec::new(),
            };
        };
        let objects =
            names_in(&finding.lost_packs().chain(gaps.iter().copied()).filter(|_| finding.has_answered).collect());
        let verdict = match finding {
            Finding { has_answered: false, .. } => Verdict::Unreachable,
            Finding { problem: Some(_), .. } => Verdict::Damaged,
            _ if !objects.is_empty() => Verdict::Missing,
            _ => Verdict::Ok,
        };
        ShareCheck {
            index,
            provider: Some(remote.address()),
            url: Some(remote.url.clone()),
            verdict,
            problem: finding.problem.clone(),
            objects,
        }
    };
    GroupCheck {
        name: name.unwrap_or(group.name().as_str()).to_owned(),
        in_vault: group.vault().is_some(),
        coding: group.coding(),
        shares: (0..group.coding().total).map(share).collect(),
        can_lose: examination.can_lose(),
        out_of_reach: names_in(&examination.packs_in_doubt()),
    }
}
