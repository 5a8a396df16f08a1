//! Repairs and renews the vault and each other file, as far as that is due.

use std::collections::HashSet;

use alloy::primitives::{Address, U256};

use super::history::ProviderHistory;
use super::outside::Outside;
use super::report::{Maintained, Upkeep};
use super::rules::{
    Absence, Action, MOST_MENDS, cannot_catch_up, is_overdue, is_unavailable, keeps_missing, next_renewal,
    relapses_since, renewal, triage,
};
use crate::base::{Error, GroupName, HistoryError, MarketError};
use crate::holdings::{Group, Holdings, Inspection, require_recent};
use crate::market::{Session, ShareStatus};
use crate::ops::repair::Repair;
use crate::transfer::{Finding, Holder};
use crate::vault::{MergeLimits, Need, ProviderChoice, Vault};

const TRIES: u32 = 3;
const FILES: &str = "the files with deals of their own";

/// What the deals will cost.
#[derive(Clone, Copy, Default)]
pub(super) struct Budget {
    /// What the next renewal of everything will take.
    pub next_renewals: U256,
    /// The lowest fee of any deal, if there is one.
    pub least_fee: Option<u128>,
}

pub(super) struct UpkeepRun<'a, O> {
    pub outside: O,
    pub report: Maintained,
    pub budget: Budget,
    /// None unless the vault was inspected.
    pub merge_limits: Option<MergeLimits>,
    /// The vault's providers that every inspection has found beyond doubt.
    pub trusted: HashSet<Address>,
    /// That of each group that holdfast stores, at its last inspection.
    margins: Vec<Option<u16>>,
    /// The providers that have been unavailable for too long.
    given_up_on: HashSet<Address>,
    pub history: ProviderHistory,
    upkeep: &'a Upkeep,
}

impl UpkeepRun<'_, Session<'_>> {
    pub async fn keep_all(&mut self, holdings: &Holdings) {
        let (vault, files) = Holdings::split(&holdings.groups);
        match holdings.vault.problem() {
            Some(error) => self.fail(GroupName::Vault.as_str(), error),
            None => self.keep_each(GroupName::Vault.as_str(), vault).await,
        }
        match holdings.is_incomplete {
            // What the node does not show would be bought again.
            true => self.fail(FILES, HistoryError::Incomplete),
            false => self.keep_each(FILES, files).await,
        }
        if let Some(max_age) = self.upkeep.max_age
            && let Err(error) = require_recent(self.outside.owner, &holdings.groups, None, max_age).await
        {
            self.fail("the backups", error);
        }
        if let Err(error) = self.history.write(&self.outside.owner.state) {
            self.fail("the home", error);
        }
    }

    /// If `groups` cannot be inspected, that is reported under their `title`, and they are still renewed.
    async fn keep_each(&mut self, title: &str, groups: &[Group]) {
        let inspections =
            Inspection::all(self.outside.owner, self.outside.index.now, groups.to_vec(), |holder, share| {
                self.history.depth(holder, share)
            })
            .await;
        let mut inspections = inspections.map_err(|error| self.fail(title, error)).unwrap_or_default().into_iter();
        for group in groups {
            if let Err(error) = self.keep(group, inspections.next()).await {
                self.fail(group.name().as_str(), error);
            }
        }
    }
}

impl<'a, O: Outside> UpkeepRun<'a, O> {
    pub fn new(outside: O, history: ProviderHistory, upkeep: &'a Upkeep) -> Self {
        Self {
            outside,
            report: Maintained::default(),
            budget: Budget::default(),
            merge_limits: None,
            trusted: HashSet::new(),
            margins: Vec::new(),
            given_up_on: HashSet::new(),
            history,
            upkeep,
        }
    }

    fn fail(&mut self, name: &str, error: impl Into<Error>) {
        self.report.problems.push((name.to_owned(), error.into()));
    }

    pub async fn keep(&mut self, group: &Group, mut inspection: Option<Inspection>) -> Result<(), Error> {
        let keep_for = self.upkeep.keep_for.map_or(group.term(), |time| self.outside.beacon().ticks(time));
        let holders = group.holders(None).holders;
        for Holder { terms, .. } in &holders {
            self.budget.next_renewals += next_renewal(terms, keep_for);
            self.budget.least_fee = Some(self.budget.least_fee.map_or(terms.fee, |least| least.min(terms.fee)));
        }
        // A repair buys deals for the rest of the term, so what has run out is renewed before it.
        if group.end().is_none() || group.vault().is_some_and(Vault::needs_rescue) {
            let renewed = self.renew(group, keep_for, false).await;
            renewed.or_else(|error| if group.end().is_none() { Err(error) } else { Ok(false) })?;
            inspection = Some(self.inspect_again(group).await?);
        }
        let rebuilt = match &inspection {
            Some(inspection) => self.repair_patiently(inspection).await,
            None => Ok(Vec::new()),
        };
        let is_awaited = holders.iter().any(|holder| self.report.waiting_for.contains(&holder.remote.url));
        let renewed = self.renew(group, keep_for, is_awaited).await;
        let Some(before) = inspection else { return renewed.map(drop) };

        // The margin that is claimed comes from a look after the last change.
        let has_repaired = !rebuilt.as_ref().is_ok_and(Vec::is_empty);
        let after =
            if has_repaired || !matches!(renewed, Ok(false)) { Some(self.inspect_again(group).await) } else { None };
        let last = after.as_ref().map_or(Ok(&before), Result::as_ref);
        let risk = last.ok().and_then(|last| self.conclude(last).err()).filter(|_| rebuilt.is_ok());
        if let (Some(_), Ok(last)) = (group.vault(), last) {
            // One that had to be mended has its next audit on the chain.
            self.trusted = &before.beyond_doubt() & &last.beyond_doubt();
        }
        if has_repaired {
            let moves = last.map(|last| before.moves(last)).unwrap_or_default();
            self.report.repairs.push(Repair { name: group.name(), rebuilt, moves, risk: None });
        }
        for error in [renewed.err(), after.and_then(Result::err), risk].into_iter().flatten() {
            self.fail(group.name().as_str(), error);
        }
        Ok(())
    }

    /// Takes in the `last` inspection of a group, and fails unless that is safe.
    fn conclude(&mut self, last: &Inspection) -> Result<(), Error> {
        let Inspection { group, examination, .. } = last;
        self.margins.extend(group.is_stored().then(|| examination.can_lose()));
        self.report.can_lose = self.margins.iter().copied().min().flatten();
        if group.vault().is_some_and(|vault| !vault.has_expired()) {
            let is_dead = |(holder, finding): &(&Holder, &Finding)| {
                is_unavailable(finding) && self.given_up_on.contains(&holder.remote.address())
            };
            let dead = examination.all().filter(is_dead).map(|(holder, _)| holder.index).collect();
            self.merge_limits = Some(MergeLimits { dead, in_doubt: examination.packs_in_doubt() });
        }
        last.require_safe()
    }

    async fn inspect_again(&mut self, group: &Group) -> Result<Inspection, Error> {
        self.outside.inspect(group, &self.history).await
    }

    /// Another home may commit while this one inspects, and then the inspection is made again.
    async fn repair_patiently(&mut self, first: &Inspection) -> Result<Vec<u16>, Error> {
        let mut outcome = self.repair(first).await;
        for _ in 1..TRIES {
            if matches!(outcome, Err(Error::Market(MarketError::Overtaken(_)))) {
                let inspection = self.inspect_again(&first.group).await?;
                outcome = self.repair(&inspection).await;
            }
        }
        outcome
    }

    async fn repair(&mut self, inspection: &Inspection) -> Result<Vec<u16>, Error> {
        let &Inspection { ref group, ref shares, tick, .. } = inspection;
        let since = relapses_since(tick, group.period());
        let in_slot = |index: u16| group.vault().map(|vault| vault.remotes[usize::from(index)].address());
        let mut needs = Vec::new();
        for share in shares {
            let mut need = match self.triage(inspection, share) {
                Action::Mend => inspection.need(share, true),
                Action::Replace => Need { choice: ProviderChoice::Replace, ..inspection.need(share, true) },
                Action::Nothing | Action::Wait => Need::default(),
            };
            // A vault's provider that keeps losing shares is replaced, or the owner would pay for a commit every night.
            let has_relapsed = in_slot(share.index).is_some_and(|it| self.history.mends_of(it, since) >= MOST_MENDS);
            let is_too_slow =
                group.vault().zip(inspection.examination.of(share.index)).is_some_and(|(vault, (holder, finding))| {
                    cannot_catch_up(vault.share_bytes_of(&holder.gaps), finding.upload_rate)
                });
            if (has_relapsed || is_too_slow) && need.choice == ProviderChoice::StayOrMove {
                need.choice = ProviderChoice::MoveOrStay;
            }
            needs.push(need);
        }
        let mended = self.outside.mend(inspection, needs).await?;
        mended
            .iter()
            .filter_map(|index| in_slot(*index))
            .for_each(|provider| self.history.note_mend(provider, tick, since));
        Ok(mended)
    }

    fn triage(&mut self, inspection: &Inspection, share: &ShareStatus) -> Action {
        let Some((holder @ Holder { remote, .. }, finding)) = inspection.examination.of(share.index) else {
            return Action::Mend;
        };
        // This is not noted as a follow-up, so that each run finds it again until the provider passes or is gone.
        if !finding.is_absent() && keeps_missing(share, self.history.misses_when_last_up(holder)) {
            return Action::Replace;
        }
        if !finding.is_absent() {
            self.history.note_follow_up(holder, share);
        }
        let beacon = self.outside.beacon();
        let (ticks, runs) =
            if is_unavailable(finding) { self.history.note_absence(remote.address(), inspection.tick) } else { (0, 0) };
        let absence = Absence { time: beacon.duration(ticks), runs };
        let is_overdue = is_overdue(absence, share, beacon.duration(inspection.group.period()), self.upkeep.patience);
        let action = triage(share.health, finding, !share.current || share.objects_lacking > 0, is_overdue);
        match action {
            Action::Wait if !self.report.waiting_for.contains(&remote.url) => {
                self.report.waiting_for.push(remote.url.clone())
            }
            Action::Mend if is_unavailable(finding) => drop(self.given_up_on.insert(remote.address())),
            _ => {}
        }
        action
    }

    /// Renews `group` if that is due, both as it was seen and as it stands now, and says whether it did.
    async fn renew(&mut self, group: &Group, keep_for: u64, is_awaited: bool) -> Result<bool, Error> {
        let left = |group: &Group, outside: &O| group.end().unwrap_or(0).saturating_sub(outside.tick());
        if renewal(left(group, &self.outside), keep_for).is_none() {
            return Ok(false);
        }
        let group = self.outside.reload(group).await?;
        let left = left(&group, &self.outside);
        let Some(mut more) = renewal(left, keep_for) else { return Ok(false) };
        let can_wait = is_awaited && left > keep_for / 4;
        if let Group::File(file) = &group {
            // A file's renewal needs every provider, where a vault's goes ahead with most.
            if can_wait {
                return Ok(false);
            }
            // An unfinished renewal keeps its length. A longer one would pay again those who have renewed already.
            let unfinished = self.outside.unfinished_renewal(file);
            let unfinished = unfinished.filter(|it| !it.is_stale(group.period(), self.outside.tick()));
            more = unfinished.map_or(more, |it| more.min(it.ticks(group.period())));
        }
        match self.outside.renew(&group, more).await {
            Err(Error::Market(MarketError::TooFewSlots { .. })) if can_wait => Ok(false),
            Err(error) => Err(error),
            Ok(()) => {
                self.report.renewed.push(group.name().as_str().to_owned());
                Ok(true)
            }
        }
    }
}
