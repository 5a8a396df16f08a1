//! Repairs and renews the vault and each other file, as far as that is due.

use alloy::primitives::U256;

use super::history::ProviderHistory;
use super::report::{Maintained, Upkeep};
use super::rules::{Action, MOST_MENDS, failing_for, is_absent, next_renewal, relapses_since, renewal, triage};
use crate::base::{DataError, Details, Error, GroupName, HistoryError, MarketError};
use crate::holdings::{Group, Holdings, Inspection};
use crate::market::{Session, ShareStatus};
use crate::ops::repair::Repair;
use crate::own_deals::Renewal;
use crate::transfer::{Depth, Holder};
use crate::vault::{Need, ProviderChoice, Vault};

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

pub(super) struct UpkeepRun<'a> {
    pub session: Session<'a>,
    pub report: Maintained,
    pub budget: Budget,
    /// The vault was inspected, and needs no repair now.
    pub is_vault_whole: bool,
    history: ProviderHistory,
    upkeep: &'a Upkeep,
}

impl<'a> UpkeepRun<'a> {
    pub fn new(session: Session<'a>, upkeep: &'a Upkeep) -> Self {
        let history = ProviderHistory::read(&session.owner.state);
        Self {
            session,
            report: Maintained::default(),
            budget: Budget::default(),
            is_vault_whole: false,
            history,
            upkeep,
        }
    }

    fn fail(&mut self, name: &str, error: impl Into<Error>) {
        self.report.problems.push((name.to_owned(), error.into()));
    }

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
        if let Err(error) = self.history.write(&self.session.owner.state) {
            self.fail("the home", error);
        }
    }

    /// If `groups` cannot be inspected, that is reported under their `title`, and they are still renewed.
    async fn keep_each(&mut self, title: &str, groups: &[Group]) {
        let inspections =
            Inspection::all(self.session.owner, self.session.index.now, groups.to_vec(), |_| Depth::Proofs).await;
        let mut inspections = inspections.map_err(|error| self.fail(title, error)).unwrap_or_default().into_iter();
        for group in groups {
            if let Err(error) = self.keep(group, inspections.next()).await {
                self.fail(group.name().as_str(), error);
            }
        }
    }

    async fn keep(&mut self, group: &Group, mut inspection: Option<Inspection>) -> Result<(), Error> {
        let keep_for = self.upkeep.keep_for.map_or(group.term(), |time| self.session.owner.contract.beacon.ticks(time));
        let holders = group.holders(None).holders;
        for Holder { terms, .. } in &holders {
            self.budget.next_renewals += next_renewal(terms, keep_for);
            self.budget.least_fee = Some(self.budget.least_fee.map_or(terms.fee, |least| least.min(terms.fee)));
        }
        // A repair buys deals for the rest of the term, so what has run out is renewed before it.
        if group.end().is_none() || group.vault().is_some_and(Vault::needs_rescue) {
            let renewed = self.renew(group, keep_for, false).await;
            renewed.or_else(|error| if group.end().is_none() { Err(error) } else { Ok(()) })?;
            inspection = Some(self.inspect_again(group).await?);
        }
        if let Some(inspection) = inspection {
            let rebuilt = self.repair_patiently(inspection).await;
            self.is_vault_whole |= group.vault().is_some() && rebuilt.is_ok();
            if !rebuilt.as_ref().is_ok_and(Vec::is_empty) {
                self.report.repairs.push(Repair { name: group.name(), rebuilt });
            }
        }
        let is_awaited = holders.iter().any(|holder| self.report.waiting_for.contains(&holder.remote.url));
        self.renew(group, keep_for, is_awaited).await
    }

    async fn inspect_again(&mut self, group: &Group) -> Result<Inspection, Error> {
        let group = group.reload(&mut self.session).await?;
        Inspection::of(&self.session, group, |_| Depth::Proofs).await
    }

    /// Another home may commit while this one inspects, and then the inspection is made again.
    async fn repair_patiently(&mut self, mut inspection: Inspection) -> Result<Vec<u16>, Error> {
        for _ in 1..TRIES {
            match self.repair(&inspection).await {
                Err(Error::Market(MarketError::Overtaken(_))) => {}
                outcome => return outcome,
            }
            inspection = self.inspect_again(&inspection.group).await?;
        }
        self.repair(&inspection).await
    }

    async fn repair(&mut self, inspection: &Inspection) -> Result<Vec<u16>, Error> {
        let &Inspection { ref group, ref shares, ref examination, tick } = inspection;
        let since = relapses_since(tick, group.period());
        let in_slot = |index: u16| group.vault().map(|vault| vault.remotes[usize::from(index)].address());
        let mut needs = Vec::new();
        for share in shares {
            let mut need = if self.triage(inspection, share) == Action::Mend {
                inspection.need(share, true)
            } else {
                Need::default()
            };
            // A vault's provider that keeps losing shares is replaced, or the owner would pay for a commit every night.
            let has_relapsed = in_slot(share.index).is_some_and(|it| self.history.mends_of(it, since) >= MOST_MENDS);
            if has_relapsed && need.choice == ProviderChoice::StayOrMove {
                need.choice = ProviderChoice::MoveOrStay;
            }
            needs.push(need);
        }
        let mended = inspection.mend(&mut self.session, needs).await?;
        mended
            .iter()
            .filter_map(|index| in_slot(*index))
            .for_each(|provider| self.history.note_mend(provider, tick, since));
        if mended.is_empty() && group.is_stored() && examination.can_lose().is_none() {
            let objects = group.vault().map(|vault| vault.names_in(&examination.packs_in_doubt())).unwrap_or_default();
            return Err(DataError::TooFewAnswer { objects: Details(objects) }.into());
        }
        Ok(mended)
    }

    fn triage(&mut self, inspection: &Inspection, share: &ShareStatus) -> Action {
        let Some((Holder { remote, .. }, finding)) = inspection.examination.of(share.index) else {
            return Action::Mend;
        };
        let beacon = &self.session.owner.contract.beacon;
        let seen_for =
            if is_absent(finding) { self.history.note_absence(remote.address(), inspection.tick) } else { 0 };
        let absent_for = beacon.duration(seen_for).max(failing_for(
            share.health,
            &share.recent,
            beacon.duration(inspection.group.period()),
        ));
        let is_behind = !share.current || share.objects_lacking > 0;
        let action = triage(share.health, finding, is_behind, absent_for >= self.upkeep.patience);
        if action == Action::Wait && !self.report.waiting_for.contains(&remote.url) {
            self.report.waiting_for.push(remote.url.clone());
        }
        action
    }

    /// Renews `group` if that is due, both as it was seen and as it stands now. A provider of it may be `awaited`.
    async fn renew(&mut self, group: &Group, keep_for: u64, is_awaited: bool) -> Result<(), Error> {
        let left = |group: &Group, session: &Session| group.end().unwrap_or(0).saturating_sub(session.index.now.tick);
        if renewal(left(group, &self.session), keep_for).is_none() {
            return Ok(());
        }
        let group = group.reload(&mut self.session).await?;
        let left = left(&group, &self.session);
        let Some(mut more) = renewal(left, keep_for) else { return Ok(()) };
        let can_wait = is_awaited && left > keep_for / 4;
        if let Group::File(file) = &group {
            // A file's renewal needs every provider, where a vault's goes ahead with most.
            if can_wait {
                return Ok(());
            }
            // An unfinished renewal keeps its length. A longer one would pay again those who have renewed already.
            let unfinished = Renewal::unfinished(&self.session.owner.state, file);
            let unfinished = unfinished.filter(|it| !it.is_stale(group.period(), self.session.index.now.tick));
            more = unfinished.map_or(more, |it| more.min(it.ticks(group.period())));
        }
        match group.renew(&mut self.session, more).await {
            Err(Error::Market(MarketError::TooFewSlots { .. })) if can_wait => Ok(()),
            renewed => renewed.map(|_| self.report.renewed.push(group.name().as_str().to_owned())),
        }
    }
}
