//! The one step that changes a vault: get `quotes` and `consent`, `upload`, write the `next` catalog, collect signatures
//! (`signing`), and send one transaction.
//!
//! Nothing is assumed to have happened because it was sent. Each attempt starts from the chain, and the commit is done
//! when the head's catalog names it. So a kill, a lost answer, a reorg and another home's commit all heal in one way.

mod attempt;
mod causes;
mod consent;
mod expiry;
mod held_price;
mod inquiry;
#[cfg(test)]
pub(super) mod modelled;
mod newcomers;
mod next;
mod notes;
pub(super) mod outcome;
pub(super) mod outlook;
mod quotes;
mod recovery;
mod seating;
mod signing;
mod slot_plan;
mod survey;
mod upload;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{B256, U256};
use holdfast_formats::unix_time;

use super::catalog::{Catalog, Head};
use super::draft::Draft;
use super::fetch::remember_catalog;
use super::history::{KnownProviders, expect_span};
use super::load::{Lookup, reload_vault};
use super::packs::NewPack;
use super::state::Vault;
use crate::base::{DataError, Details, Error, GroupName, MarketError, Proposal, VaultError, count};
use crate::market::{Approval, Moment, Session, count_late, lead};
use crate::owner::Owner;
use attempt::Attempt;
use expiry::{LONGEST_EXPIRY, time_for_catalogs};
use inquiry::SlotQuote;
use notes::CommitNotes;
use outcome::{CommitOutcome, UndoHint};
use recovery::Recovery;
use seating::SlotProviders;
use signing::{SealedCommit, Sent};
use survey::Survey;

/// A commit gives up when the head has moved from under it this often.
const MAX_OVERTAKEN: u32 = 20;

/// Makes the draft for the vault as it is found, given the soonest tick at which a deal could start.
pub(crate) type Edit<'e> = &'e (dyn Fn(&Lookup, u64) -> Result<Draft, Error> + Sync);

pub(crate) struct Commit<'s, 'a> {
    session: &'s mut Session<'a>,
    notes: CommitNotes,
    /// An interrupted run of the same command got its commit through.
    pub was_done: bool,
    /// That commit is still the vault's last.
    pub was_last: bool,
    /// What it changes, in place of the vault as it is found.
    basis: Option<Vault>,
    /// The owner is asked even if it costs nothing.
    always_asks: bool,
    adding: Vec<NewPack>,
    recovery: Recovery,
    is_optional: bool,
    providers: SlotProviders,
    /// What the owner has agreed to.
    approved: Option<Approval>,
    /// How often the signatures have expired.
    late: u32,
    /// The hash and the gas of its transaction, once that was seen mined.
    transaction: Option<(B256, u64)>,
    deposit: U256,
    span: Option<Duration>,
    undo: Option<UndoHint>,
}

impl<'s, 'a> Commit<'s, 'a> {
    /// A commit for the command that `intent` describes, on the vault as it was just `found`.
    pub fn new(session: &'s mut Session<'a>, intent: &str, found: &Lookup) -> Self {
        let notes = CommitNotes::open(&session.owner.state, intent);
        let was_done = found.vault().is_some_and(|vault| notes.is_done_in(vault));
        let was_last = found.vault().is_some_and(|vault| vault.catalog.commits.last() == Some(&notes.commit));
        let notes = if was_done { CommitNotes::new(intent) } else { notes };
        let (adding, recovery, providers, approved, late, transaction, deposit) = Default::default();
        Self {
            session,
            notes,
            was_done,
            was_last,
            basis: None,
            always_asks: false,
            span: None,
            undo: None,
            is_optional: false,
            adding,
            recovery,
            providers,
            approved,
            late,
            transaction,
            deposit,
        }
    }

    pub fn adding(self, packs: Vec<NewPack>) -> Self {
        Self { adding: packs, ..self }
    }

    pub fn always_asking(self) -> Self {
        Self { always_asks: true, ..self }
    }

    /// Has it start from `basis`, whose head is the chain's. It fails if that head moves.
    pub fn on_basis(self, basis: Vault) -> Self {
        Self { basis: Some(basis), ..self }
    }

    /// What the next attempt starts from.
    fn starting_point(&self, found: &Lookup) -> Result<Lookup, Error> {
        match &self.basis {
            None => Ok(found.clone()),
            Some(basis) if basis.head.0 != found.head() => Err(MarketError::Overtaken(GroupName::Vault).into()),
            Some(basis) => {
                let mut basis = basis.clone();
                basis.now = self.session.index.now;
                Ok(Lookup::Vault(basis.into()))
            }
        }
    }

    /// Notes that it removes the objects `names`.
    pub fn removing(mut self, names: &[String]) -> Self {
        self.notes.removes = names.to_vec();
        self
    }

    /// The objects that an interrupted run of the command that `intent` describes has removed.
    pub fn removed_before(owner: &Owner, intent: &str, found: &Lookup) -> Result<HashSet<String>, Error> {
        let notes = CommitNotes::open(&owner.state, intent);
        if !found.vault().is_some_and(|vault| notes.is_done_in(vault)) {
            return Ok(HashSet::new());
        }
        if notes.is_brief {
            // A name that it removed may stand for another file by now.
            notes.remove(&owner.state);
            return Err(VaultError::RemovedUnnoted.into());
        }
        Ok(notes.removes.into_iter().collect())
    }

    /// Ends the command, with the `vault` as it is by then.
    pub fn finish(self, vault: Arc<Vault>) -> CommitOutcome {
        self.notes.remove(&self.session.owner.state);
        CommitOutcome {
            unreadable: self.recovery.unreadable(&vault),
            vault,
            transaction: self.transaction,
            deposit: self.deposit,
            refusals: self.providers.refusals(),
            span: self.span,
            undo: self.undo,
        }
    }

    /// What it would cost. Nothing is uploaded or sent.
    pub async fn quote(mut self, found: &Lookup, edit: Edit<'_>) -> Result<Proposal, Error> {
        let survey = Survey::read(self.session.owner, found.vault().map(Arc::as_ref)).await?;
        let (attempt, _) = self.prepare(found, edit, &survey)?;
        let quotes = self.gather_quotes(&attempt, &survey.market).await?;
        Ok(self.proposal(&attempt, &quotes, survey.market.gas_price))
    }

    pub async fn run(mut self, mut found: Lookup, edit: Edit<'_>) -> Result<CommitOutcome, Error> {
        let owner = self.session.owner;
        let mut overtaken = 0;
        self.forget_dropped_uploads(&found).await;
        while !found.vault().is_some_and(|vault| vault.catalog.commits.contains(&self.notes.commit)) {
            let start = self.starting_point(&found)?;
            match (self.attempt(&start, edit).await, start.vault()) {
                (Err(error @ Error::Market(MarketError::TermChanged)), _) => {
                    // With these notes, the same command would take the other one's renewal for its own.
                    self.notes.remove(&owner.state);
                    return Err(error);
                }
                (Err(error), Some(vault)) => self.recover(vault, error).await?,
                (attempted, _) => attempted?,
            }
            let before = std::mem::replace(&mut found, reload_vault(self.session).await?).head();
            if found.head() != before && !found.require()?.catalog.commits.contains(&self.notes.commit) {
                overtaken += 1;
                if overtaken > MAX_OVERTAKEN {
                    return Err(MarketError::Overtaken(GroupName::Vault).into());
                }
                owner.ui.note("another command has changed the vault; starting again from its catalog");
                // Providers may have refused only because of that.
                self.providers = SlotProviders::default();
                // The other command may have used up the allowance in a token, which is given with the consent.
                self.approved.take_if(|_| owner.contract.asset.token.is_some());
                self.transaction = None;
                self.span = None;
                self.undo = None;
                let Recovery { salvages, .. } = std::mem::take(&mut self.recovery);
                self.adding.retain(|new| !salvages.contains_key(&new.pack.id));
            }
        }
        let vault = found.require()?;
        let revised = vault.catalog.slots.iter().filter(|slot| slot.deal.commit == self.notes.commit);
        owner.note_deposit(self.deposit_key(), self.deposit, true);
        // The deposit was counted once above, under the commit's id. Count the other deals at zero.
        revised.skip(1).for_each(|slot| owner.note_deposit(vault.latest(slot).id, U256::ZERO, true));
        self.note_stragglers(&vault);
        Ok(self.finish(vault))
    }

    /// What its deposit is counted under, however often it is sent.
    fn deposit_key(&self) -> B256 {
        B256::right_padding_from(self.notes.commit.as_slice())
    }

    /// What to ask of the providers on what was `found`, and the next catalog but for its proposals.
    fn prepare<'f>(
        &mut self,
        found: &'f Lookup,
        edit: Edit<'_>,
        survey: &Survey<'_>,
    ) -> Result<(Attempt<'f>, Catalog), Error> {
        let owner = self.session.owner;
        let beacon = &owner.contract.beacon;
        let now = found.vault().map_or(self.session.index.now, |vault| vault.now);
        // The lead depends on the schedule, and a new vault's term on the lead.
        let rules = edit(found, now.tick)?.rules;
        let usual = lead(beacon, rules.period, rules.total.into()) - beacon.lookahead;
        let catalogs = Head(found.head()).layout().map_or(0, |layout| layout.size) * u64::from(rules.total);
        let spare = usual.max(beacon.ticks(time_for_catalogs(catalogs, owner.limits.upload)?)) << self.late;
        let expires = now.tick + spare.min(beacon.ticks(LONGEST_EXPIRY));
        let earliest = expires + beacon.lookahead;
        let mut draft = edit(found, earliest)?;
        let vault = found.vault().map(Arc::as_ref).filter(|_| draft.replaces.is_none());
        vault.iter().for_each(|vault| self.recovery.amend(&mut draft, vault));
        draft.waits_for_all |= self.providers.waits_for_slow;
        self.adding.iter().try_for_each(|new| draft.add(new.pack.clone(), &new.replaces))?;
        self.notes.use_coding(draft.rules.coding());
        let next = self.next_catalog(found.head(), vault, &draft, survey);
        Ok((
            Attempt {
                vault,
                draft,
                now,
                expires,
                earliest,
                catalog_bytes: next::most_bytes(vault, &next)?,
                kept_bytes: next.kept.total(),
            },
            next,
        ))
    }

    /// Takes the commit as far as it goes on what was `found`. After an upload that was slow or failed anywhere, or a slow
    /// answer from the owner, it returns early, so that the next attempt has fresh quotes.
    async fn attempt(&mut self, found: &Lookup, edit: Edit<'_>) -> Result<(), Error> {
        let survey = Survey::read(self.session.owner, found.vault().map(Arc::as_ref)).await?;
        let (mut attempt, mut next) = self.prepare(found, edit, &survey)?;
        if let Some(vault) = attempt.vault.filter(|vault| attempt.draft.is_futile(vault)) {
            return Err(DataError::Unreadable(Details(self.recovery.unreadable(vault))).into());
        }
        let quotes = self.gather_quotes(&attempt, &survey.market).await?;
        let began = tokio::time::Instant::now();
        self.get_consent(&attempt, &quotes, &survey).await?;
        let time = self.session.owner.contract.beacon.duration(attempt.expires - attempt.now.tick);
        if self.upload(&attempt, &quotes).await? {
            // A provider signs at its present price, and the expiry counts from the block that was read.
            if !self.session.index.is_recent() || !self.have_their_shares(&quotes) {
                return Ok(());
            }
            // A new pack's hashes are known only once it has been read for the upload.
            let (again, with_hashes) = self.prepare(found, edit, &survey)?;
            if (again.catalog_bytes, again.kept_bytes) != (attempt.catalog_bytes, attempt.kept_bytes) {
                return Ok(());
            }
            (attempt, next) = (again, with_hashes);
        }
        // An approval in a token has taken the nonce that the catalog reckons with.
        if self.session.index.now.nonce != attempt.now.nonce
            || self.pass_over_withholders(&attempt, &quotes).await
            || began.elapsed() > time / 4
        {
            return Ok(());
        }
        let sealed = attempt.seal(&self.session.owner.keys, &self.notes, next, quotes)?;
        self.send(&attempt, sealed, time / 2).await
    }

    /// Whether the provider of each of `quotes` still takes part, and has got every share that it was to get.
    fn have_their_shares(&self, quotes: &[SlotQuote]) -> bool {
        quotes.iter().all(|SlotQuote { plan, .. }| {
            let has_share = |pack| self.notes.share(plan.remote.address(), plan.index, pack).is_some();
            !self.providers.is_out(&plan.remote) && plan.gets.iter().copied().all(has_share)
        })
    }

    async fn send(&mut self, attempt: &Attempt<'_>, mut sealed: SealedCommit, patience: Duration) -> Result<(), Error> {
        let owner = self.session.owner;
        let draft = &attempt.draft;
        // Before they sign, so that their word counts for the date of this very commit.
        let unlisted = attempt.vault.map(|vault| vault.retired.clone()).unwrap_or_default();
        let signers = sealed.parts.iter().map(|part| &part.quote.plan.remote);
        KnownProviders::read(&owner.state).note(&owner.state, signers, &unlisted);
        let can_spare = |sealed: &SealedCommit, slot: u16| sealed.can_spare(draft, slot);
        let refused = sealed.sign(owner, patience, draft.slots_to_wait_for()).await?;
        let is_late = !refused.is_empty() && Moment::newest(owner).await?.tick >= sealed.expires;
        for (part, why) in refused.iter().filter(|(_, why)| !is_late || why.is_silence()) {
            self.providers.pass_over(&part.quote.plan.remote, why.clone());
        }
        if is_late {
            return count_late(&mut self.late);
        }
        if !refused.iter().all(|(part, _)| can_spare(&sealed, part.quote.plan.index))
            || sealed.parts.len() < draft.slots_to_wait_for() && self.providers.take_back_slow()
        {
            return Ok(());
        }
        let only_renews = draft.renews && draft.replaces.is_none() && self.basis.is_none();
        self.notes.until = only_renews.then_some(draft.rules.until);
        self.notes.write(&owner.state)?;
        // One slot's lower fee may have made up for the others' higher ones, and that slot may drop out.
        let limit = self.approved.as_ref().map_or(U256::ZERO, |approved| approved.cost);
        let sent = sealed.send(self.session, &mut self.providers, limit, can_spare).await;
        self.deposit = sealed.cost();
        match sent? {
            Sent::Mined(receipt) => {
                self.transaction = Some((receipt.transaction_hash, receipt.gas_used));
                owner.note_deposit(self.deposit_key(), self.deposit, true);
                remember_catalog(owner, &sealed.text);
                self.note_spans(attempt, &sealed);
                // It is said at once, since the command may be killed before it prints its result.
                let slots = count(sealed.parts.len(), "slot");
                owner.ui.note(&format!("committed to {slots}, depositing {}", owner.contract.asset.show(self.deposit)));
            }
            Sent::Late => count_late(&mut self.late)?,
            Sent::Void => {}
        }
        Ok(())
    }

    /// Notes how long the providers keep the state that was `sealed`, and the one before it.
    fn note_spans(&mut self, attempt: &Attempt<'_>, sealed: &SealedCommit) {
        let needed = attempt.draft.rules.needed;
        let span = sealed.honoured(needed, sealed.keep_seconds);
        self.span = Some(span);
        let Some(before) = attempt.vault else { return expect_span(&self.session.owner.state, span) };
        let kept = sealed.honoured(needed, before.catalog.rules.keep_seconds);
        let until = (!kept.is_zero()).then(|| unix_time().saturating_add(kept.as_secs()));
        self.undo = Head(sealed.parent).layout().map(|_| UndoHint { to: sealed.parent, until });
    }
}
