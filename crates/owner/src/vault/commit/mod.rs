//! The one step that changes a vault: get `quotes` and `consent`, `upload`, write the `next` catalog, collect signatures
//! (`signing`), and send one transaction.
//!
//! Nothing is assumed to have happened because it was sent. Each attempt starts from the chain, and the commit is done
//! when the head's catalog names it. So a kill, a lost answer, a reorg and another home's commit all heal in one way.

mod attempt;
mod consent;
#[cfg(test)]
pub(super) mod modelled;
mod newcomers;
mod next;
mod notes;
pub(super) mod outcome;
mod quotes;
mod recovery;
mod seating;
mod signing;
mod upload;

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{B256, U256};

use super::catalog::Catalog;
use super::draft::Draft;
use super::fetch::remember_catalog;
use super::load::{Lookup, reload_vault};
use super::packs::NewPack;
use super::state::Vault;
use crate::base::{DataError, Details, Error, GroupName, MarketError, Proposal, VaultError, count};
use crate::market::{Approval, Moment, Session, count_late, lead};
use crate::owner::Owner;
use attempt::Attempt;
use notes::CommitNotes;
use outcome::CommitOutcome;
use recovery::Recovery;
use seating::SlotProviders;
use signing::{SealedCommit, Sent};

/// A commit gives up when the head has moved from under it this often.
const MAX_OVERTAKEN: u32 = 20;
/// Providers sign for an hour at most, by their own nodes.
const LONGEST_EXPIRY: Duration = Duration::from_secs(50 * 60);

/// Makes the draft for the vault as it is found, given the soonest tick at which a deal could start.
pub(crate) type Edit<'e> = &'e (dyn Fn(&Lookup, u64) -> Result<Draft, Error> + Sync);

pub(crate) struct Commit<'s, 'a> {
    session: &'s mut Session<'a>,
    notes: CommitNotes,
    /// An interrupted run of the same command got its commit through.
    pub was_done: bool,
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
}

impl<'s, 'a> Commit<'s, 'a> {
    /// A commit for the command that `intent` describes, on the vault as it was just `found`.
    pub fn new(session: &'s mut Session<'a>, intent: &str, found: &Lookup) -> Self {
        let notes = CommitNotes::open(&session.owner.state, intent);
        let was_done = found.vault().is_some_and(|vault| notes.is_done_in(vault));
        let notes = if was_done { CommitNotes::new(intent) } else { notes };
        let (adding, recovery, providers, approved, late, transaction, deposit) = Default::default();
        Self {
            session,
            notes,
            was_done,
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
        }
    }

    /// What it would cost. Nothing is uploaded or sent.
    pub async fn quote(mut self, found: &Lookup, edit: Edit<'_>) -> Result<Proposal, Error> {
        let (attempt, _) = self.prepare(found, edit).await?;
        let quotes = self.gather_quotes(&attempt).await?;
        self.proposal(&attempt, &quotes).await
    }

    pub async fn run(mut self, mut found: Lookup, edit: Edit<'_>) -> Result<CommitOutcome, Error> {
        let owner = self.session.owner;
        let mut overtaken = 0;
        self.forget_dropped_uploads(&found).await;
        while !found.vault().is_some_and(|vault| vault.catalog.commits.contains(&self.notes.commit)) {
            match (self.attempt(&found, edit).await, found.vault()) {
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
                self.transaction = None;
                let Recovery { salvages, .. } = std::mem::take(&mut self.recovery);
                self.adding.retain(|new| !salvages.contains_key(&new.pack.id));
            }
        }
        let vault = found.require()?;
        let revised = vault.catalog.slots.iter().filter(|slot| slot.deal.commit == self.notes.commit);
        owner.note_deposit(self.deposit_key(), self.deposit, true);
        // The deposit was counted once above, under the commit's id. Count the other deals at zero.
        revised.skip(1).for_each(|slot| owner.note_deposit(vault.latest(slot).id, U256::ZERO, true));
        Ok(self.finish(vault))
    }

    /// What its deposit is counted under, however often it is sent.
    fn deposit_key(&self) -> B256 {
        B256::right_padding_from(self.notes.commit.as_slice())
    }

    /// What to ask of the providers on what was `found`, and the next catalog but for its proposals.
    async fn prepare<'f>(&mut self, found: &'f Lookup, edit: Edit<'_>) -> Result<(Attempt<'f>, Catalog), Error> {
        let owner = self.session.owner;
        let beacon = &owner.contract.beacon;
        let now = found.vault().map_or(self.session.index.now, |vault| vault.now);
        // The lead depends on the schedule, and a new vault's term on the lead.
        let rules = edit(found, now.tick)?.rules;
        let spare = (lead(beacon, rules.period, rules.total.into()) - beacon.lookahead) << self.late;
        let expires = now.tick + spare.min(beacon.ticks(LONGEST_EXPIRY));
        let earliest = expires + beacon.lookahead;
        let mut draft = edit(found, earliest)?;
        let vault = found.vault().map(Arc::as_ref).filter(|_| draft.replaces.is_none());
        vault.iter().for_each(|vault| self.recovery.amend(&mut draft, vault));
        self.adding.iter().try_for_each(|new| draft.add(new.pack.clone(), &new.replaces))?;
        self.notes.use_coding(draft.rules.coding());
        let next = self.next_catalog(found.head(), vault, &draft).await?;
        Ok((Attempt { vault, draft, now, expires, earliest, catalog_bytes: next::most_bytes(&next)? }, next))
    }

    /// Takes the commit as far as it goes on what was `found`. After an upload or a slow answer from the owner, it
    /// returns early, so that the next attempt has fresh quotes.
    async fn attempt(&mut self, found: &Lookup, edit: Edit<'_>) -> Result<(), Error> {
        let (attempt, next) = self.prepare(found, edit).await?;
        if let Some(vault) = attempt.vault.filter(|vault| attempt.draft.is_futile(vault)) {
            return Err(DataError::Unreadable(Details(self.recovery.unreadable(vault))).into());
        }
        let quotes = self.gather_quotes(&attempt).await?;
        let began = tokio::time::Instant::now();
        self.get_consent(&attempt, &quotes).await?;
        let time = self.session.owner.contract.beacon.duration(attempt.expires - attempt.now.tick);
        if self.upload(&attempt, &quotes).await?
            || self.pass_over_withholders(&attempt, &quotes).await
            || began.elapsed() > time / 4
        {
            return Ok(());
        }
        let sealed = attempt.seal(&self.session.owner.keys, &self.notes, next, quotes)?;
        self.send(&attempt.draft, sealed, time / 2).await
    }

    async fn send(&mut self, draft: &Draft, mut sealed: SealedCommit, patience: Duration) -> Result<(), Error> {
        let owner = self.session.owner;
        let can_spare = |sealed: &SealedCommit, slot: u16| sealed.can_spare(draft, slot);
        let refused = sealed.sign(owner, patience).await?;
        let is_late = !refused.is_empty() && Moment::newest(owner).await?.tick >= sealed.expires;
        for (part, why) in refused.iter().filter(|(_, why)| !is_late || why.is_silence()) {
            self.providers.pass_over(&part.quote.plan.remote, why.clone());
        }
        if is_late {
            return count_late(&mut self.late);
        }
        if !refused.iter().all(|(part, _)| can_spare(&sealed, part.quote.plan.index)) {
            return Ok(());
        }
        self.notes.until = (draft.renews && draft.replaces.is_none()).then_some(draft.rules.until);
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
                // It is said at once, since the command may be killed before it prints its result.
                let slots = count(sealed.parts.len(), "slot");
                owner.ui.note(&format!("committed to {slots}, depositing {}", owner.contract.asset.show(self.deposit)));
            }
            Sent::Late => count_late(&mut self.late)?,
            Sent::Void => {}
        }
        Ok(())
    }
}
