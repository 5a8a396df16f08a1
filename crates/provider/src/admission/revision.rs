//! Signs the revisions of a vault.
//!
//! The provider sends no `ack` for those. It signs under the rules of `policy`, and only if:
//!
//! - the deal to revise is funded and has no successor, and the signature expires within an hour;
//! - the new deal starts at the old one's first round after the expiry, or on the grid if there is none, and its period
//!   is at most 31 days;
//! - each share is in the old roster, the list of what the deal covers, or was never in a funded one, unless the
//!   request names its state, and so pays for what is kept;
//! - no share is past its time for deletion, unless the old deal still holds it, and the deployment's own verifier
//!   passes a trial proof over the roster;
//! - that owner has fewer than 64 signatures that it could still send.
//!
//! The rounds that a revision takes over keep their price, and the floor on the fee applies to what it adds. An owner
//! can still have the whole term priced anew, and so can follow gas down.
//!
//! The rules on load, penalties and funds refuse a revision only if it makes them worse. Where a higher penalty would,
//! the provider quotes the old one. A revision whose deposit is no larger than its predecessor's needs only the credit
//! for it.
//!
//! `exemptions` has the revisions that it signs whatever its prices and limits have become.

use std::collections::HashSet;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use alloy::primitives::{B256, Bytes, U128, U256};
use holdfast_chain::Contract;
use holdfast_chain::abi::IRevisableAudit::{Revision, depositCall};
use holdfast_chain::abi::{Status, Terms};
use holdfast_formats::api::history::DEFAULT_KEEP;
use holdfast_formats::api::vault::NextState;
use holdfast_protocol::ChunkSize;

use super::pricing::Pricing;
use super::{Admission, BUSY, QUEUE_TIMEOUT};
use crate::Error;
use crate::deal::{AuditedDeal, Footprint};
use crate::error::Refusal;
use crate::index::{Attempts, Commitment, Deposit, Purpose, Wake};
use crate::policy::{Policy, Predecessor, RequestedDeal, float};
use crate::records::{DealRecord, SignedRevision, StateNote};

/// Until a signature expires, its shares cannot be deleted and its part of the float cannot be withdrawn.
const LONGEST_EXPIRY: Duration = Duration::from_secs(60 * 60);
/// The signatures that one owner may hold without sending them. Each takes a record here, and costs the owner nothing.
const MAX_UNSENT: usize = 64;

/// What an owner wants signed.
pub(crate) struct AskedRevision {
    pub from: Option<AuditedDeal>,
    pub to: AuditedDeal,
    pub expires: u64,
    pub state: Option<NextState>,
}

pub(super) fn refuse<T>(why: &str) -> Result<T, Refusal> {
    Err(Refusal::Unacceptable(why.to_owned()))
}

/// The most that a revision to `to` takes from the provider's credit, given what `from` is sure to give back first.
pub(super) fn float_taken(to: &Terms, from: Option<(&Terms, &Status)>) -> U256 {
    let freed = from.filter(|(_, status)| status.is_live()).map_or(U256::ZERO, |(from, status)| {
        // A miss before the revision uses up both a strike and a round, so it leaves their difference as it is.
        let rounds_left = from.rounds_kept(status, to.start).saturating_sub(status.round);
        U256::from(from.penalty) * U256::from(from.strikes.saturating_sub(status.misses).saturating_sub(rounds_left))
    });
    to.provider_deposit().saturating_sub(freed)
}

/// The shares that `to` lists and `from` does not.
fn added_shares(from: Option<&AuditedDeal>, to: &AuditedDeal) -> Vec<B256> {
    let kept: HashSet<B256> = from.iter().flat_map(|from| from.shares()).collect();
    to.shares().into_iter().filter(|share| !kept.contains(share)).collect()
}

impl Admission {
    /// The start of a new deal, from `earliest` on, and the tick until which `from` pays for its shares. That is zero
    /// if `from` runs out earlier.
    pub(super) fn start_after(&self, policy: &Policy, from: Option<&Terms>, period: u64, earliest: u64) -> (u64, u64) {
        match from.and_then(|from| from.next_opening(earliest)) {
            Some(start) => (start, start),
            None => (policy.start(self.account.address(), period, earliest, 0), 0),
        }
    }

    /// The deal with these `terms`, whose chunks have this `size`. Its quote and its signature must find the same basis,
    /// so that rests on its record alone, and not on the shares that are left of it.
    pub(super) fn predecessor(
        &self,
        footprint: Footprint,
        size: ChunkSize,
        terms: Terms,
        status: Status,
    ) -> Predecessor {
        let contract = &self.account.contract;
        let record = self.storage.index.record(contract.id(&terms));
        let state = record.as_ref().and_then(|record| record.state).unwrap_or_default();
        let guess = || {
            let listed = Footprint::new(record?.deal.audit().shares?, terms.chunks, size);
            Some(listed.guess_basis(&terms, state.kept_bytes, contract, self.storage.settings.price))
        };
        Predecessor { basis: state.basis.or_else(guess), kept_bytes: state.kept_bytes, terms, status, footprint }
    }

    /// Checks that `to` starts with the first round of its grid from `earliest` on, or the first that is undecided.
    /// Returns the tick until which `from` pays for its shares.
    fn check_start(
        &self,
        policy: &Policy,
        from: Option<&Predecessor>,
        to: &Terms,
        earliest: u64,
    ) -> Result<u64, Refusal> {
        let start_from = |earliest| self.start_after(policy, from.map(|from| &from.terms), to.period, earliest);
        let undecided = from.map_or(earliest, |from| from.terms.after_decided(&from.status, earliest));
        if let Some((_, paid_until)) =
            [earliest, undecided].map(start_from).into_iter().find(|(start, _)| *start == to.start)
        {
            return Ok(paid_until);
        }
        let may_be_vouched = |from: &Predecessor| {
            let round = from.terms.rounds_before(to.start).saturating_sub(1);
            round >= from.status.round
                && self.storage.index.has_given_voucher(self.account.contract.id(&from.terms), round)
        };
        if from.is_some_and(may_be_vouched) {
            return Err(Refusal::Conflict("it does not see on the chain yet that the round before was vouched for"));
        }
        refuse("the start is not the first of its grid after the expiry")
    }

    /// Signs a revision, once it is recorded and the float covers it. Asking again is harmless.
    pub async fn sign(&self, asked: AskedRevision) -> Result<Bytes, Refusal> {
        let AskedRevision { ref from, ref to, expires, state } = asked;
        let id = self.account.contract.id(&to.terms);
        let from_id = from.as_ref().map(|from| self.account.contract.id(&from.terms));
        let parties = |terms: &Terms| (terms.owner, terms.provider, terms.key());
        if to.terms.provider != self.account.address() {
            return refuse("the deal names another provider");
        }
        if from.as_ref().is_some_and(|from| parties(&from.terms) != parties(&to.terms)) {
            return refuse("the two deals differ in their parties or their key");
        }
        let revision = Revision {
            from: from.as_ref().map(|from| from.terms.clone()).unwrap_or_default(),
            to: to.terms.clone(),
            expires,
            signature: Bytes::new(),
        };

        let _turn = tokio::time::timeout(QUEUE_TIMEOUT, self.admitting.lock()).await.map_err(|_| BUSY)?;
        let is_the_same = |record: &DealRecord| {
            let noted = record.state.and_then(|note| Some((note.head?, note.keep_seconds)));
            record.signed.map(|signed| (signed.from, signed.expires)) == Some((from_id, expires))
                && noted == state.map(|state| (state.head, state.keep_seconds))
        };
        match self.storage.index.record(id) {
            Some(record) if is_the_same(&record) => {}
            // A deal that is over must not get a second record, which would replace its entry in the history.
            None if self.storage.index.span_of(id).is_none() => self.admit_revision(id, asked).await?,
            _ => return refuse("it has agreed to these terms before; ask with a new salt"),
        }
        let contract = &self.account.contract;
        Ok(self.account.sign(revision.digest(contract.chain_id, contract.address))?)
    }

    /// Records a revision if it passes every check. The costly checks come last.
    async fn admit_revision(&self, id: B256, asked: AskedRevision) -> Result<(), Refusal> {
        let AskedRevision { from, to, expires, state } = asked;
        let terms = &to.terms;
        let index = &self.storage.index;
        let beacon = &self.account.contract.beacon;
        if index.unsent_of(terms.owner) >= MAX_UNSENT {
            return refuse("it has given this owner too many signatures that were not sent; wait until they expire");
        }
        let length = self.storage.length_of(&to).await?;
        let added = added_shares(from.as_ref(), &to);
        let (status, new, made_on) = {
            let (_turn, head, contract) = self.view().await?;
            let status = self.check_lineage(&contract, from.as_ref(), &added).await?;
            let new = index.never_paid(terms.owner, &added);
            // Such a request pays for no kept share, so it could drop one before each round, and add it again after.
            if new.len() < added.len() && state.is_none() {
                return refuse("the roster brings back a share that an earlier deal had");
            }
            let (balance, credit) = futures::try_join!(contract.balance(terms.owner), contract.credit(terms.owner))?;
            let locked = from.as_ref().map_or(U256::ZERO, |from| from.terms.owner_deposit());
            if balance.saturating_add(credit).saturating_add(locked) < terms.owner_deposit() {
                return refuse("the owner's account cannot pay for the deal");
            }
            let beacon = self.check_beacon().await;
            if let Err(Refusal::Conflict(_)) = beacon {
                // The chain is too short to try its beacon. If it mines on demand it would stay so, since a revision
                // has no `negotiate` before it. An empty deposit makes a block.
                self.account.send(&depositCall { amount: U256::ZERO }, U256::ZERO).await?;
            }
            beacon?;
            (status, new, self.account.identifying_block(head).await?)
        };
        let from_id = from.as_ref().map(|from| self.account.contract.id(&from.terms));
        if let (Some(from), Some(from_id)) = (&from, from_id) {
            self.take_roster(from_id, from, &status).await?;
        }
        let returning = added.len() - new.len();
        let size = self.storage.chunk_size(&to).unwrap_or_default();
        let from = from.map(|from| self.predecessor(self.storage.footprint(&from), size, from.terms, status));
        let footprint = self.storage.footprint(&to);
        let new_bytes = new.iter().filter_map(|id| index.share(*id)).map(|share| share.length).sum();
        let only_restores = returning > 0 && new.len() <= 1 && index.holdings(terms.owner).may_be_catalog(new_bytes);
        if !only_restores && !from.as_ref().is_some_and(|from| footprint.is_within(from.footprint)) {
            // Its shares may have come in as upkeep.
            index.check_room(Purpose::Growth, 0, self.storage.room())?;
        }

        let _float = self.account.float.lock().await;
        let others = index.commitments_if_revised(from_id.map(|from| (from, terms.start)));
        let policy = self.policy(Duration::ZERO).await?;
        if !(policy.now.tick..=policy.now.tick.saturating_add(beacon.ticks(LONGEST_EXPIRY))).contains(&expires) {
            return refuse("the signature's expiry is past, or more than an hour ahead");
        }
        let paid_until = self.check_start(&policy, from.as_ref(), terms, expires + beacon.lookahead)?;
        let from_float = float_taken(terms, from.as_ref().map(|from| (&from.terms, &from.status)));
        let deposit = Deposit::Signed { from_float, is_first: from.is_none() };
        let replaced = from.as_ref().and_then(Predecessor::commitment);
        let covering =
            from.as_ref().filter(|from| from.with_returning(returning, size).covers(terms, footprint, new.len()));
        let pricing = Pricing::new(&policy, &to, length, state, from.as_ref(), covering);
        let asked = RequestedDeal { terms, audit: to.audit(), price: pricing.price, paid_until, deposit, replaced };
        self.check_or_exempt(&policy, asked, covering.is_some(), &others)?;
        self.check_verifier(id, &to).await?;

        let inherited = from_id.and_then(|from| index.span_of(from)).unwrap_or(DEFAULT_KEEP);
        let vouched_fee = pricing.basis.split(terms.fee).when_vouched(self.storage.settings.vouched_gas_percent);
        let note = StateNote {
            head: state.map(|state| state.head),
            keep_seconds: state.map_or(inherited.as_secs(), |state| state.keep_seconds),
            kept_bytes: pricing.kept_bytes(footprint),
            signed_at_ms: SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_millis() as u64),
            basis: Some(pricing.basis),
            vouched_fee: Some(U128::from(vouched_fee)),
        };
        let signed = SignedRevision { from: from_id, expires, from_float };
        let record = DealRecord::new(to, made_on, Some(signed)).with_state(note);
        index.admit(id, record.clone())?;
        let recorded = async {
            let deals = index.commitments();
            let is_covered = float::covers(&deals, policy.now.credit);
            let Some(amount) = policy.top_up(&deals).or(is_covered.then_some(U256::ZERO)) else {
                return refuse("it lacks the funds for its deposit");
            };
            if !amount.is_zero() {
                self.account.send(&depositCall { amount }, amount).await?;
                tracing::info!(amount = self.account.contract.asset.show(amount), "added to the float");
            }
            Ok(self.storage.store.put_deal(id, &record).await?)
        };
        recorded.await.inspect_err(|_| index.withdraw(id))?;
        index.release(id, Wake::now(), Attempts::default());
        tracing::info!(deal = %id, owner = %record.deal.terms.owner, expires, "signed");
        Ok(())
    }

    /// Checks a revision against the policy. One that `asks_nothing_more` passes all the same, a few times a day.
    fn check_or_exempt(
        &self,
        policy: &Policy,
        asked: RequestedDeal,
        asks_nothing_more: bool,
        others: &[Commitment],
    ) -> Result<(), Refusal> {
        match policy.check(asked, others) {
            Err(refusal) if asks_nothing_more => {
                policy.check_funds(asked, others)?;
                if self.exemptions.take(asked.terms.owner) { Ok(()) } else { Err(refusal.after_exemptions()) }
            }
            checked => checked,
        }
    }

    /// Checks that `from` is the latest deal of its lineage, and returns how it stands. It also finds out whether any other
    /// deal on the `added` shares was funded.
    async fn check_lineage(
        &self,
        contract: &Contract,
        from: Option<&AuditedDeal>,
        added: &[B256],
    ) -> Result<Status, Refusal> {
        let from_id = from.map_or(B256::ZERO, |from| contract.id(&from.terms));
        match contract.is_revised(from_id).await {
            Ok(false) => {}
            Ok(true) => return refuse("the deal to revise is not its latest"),
            Err(holdfast_chain::Error::NoContract(..)) => return refuse("this deployment is too old for vaults"),
            Err(error) => return Err(error.into()),
        }
        let mut terms = self.storage.index.deals_on(added);
        terms.extend(from.map(|from| from.terms.clone()));
        let mut statuses = contract.statuses(&terms).await?;
        let status = from.and_then(|_| statuses.pop());
        if status.as_ref().is_some_and(|status| !status.funded) {
            return Err(Refusal::Conflict("it does not see the deal to revise on the chain yet"));
        }
        let index = &self.storage.index;
        for (terms, status) in terms.iter().zip(&statuses).filter(|(_, status)| status.funded) {
            index.note_funded(contract.id(terms), status);
        }
        Ok(status.unwrap_or_default())
    }

    /// A verifier from before vault proofs calls them all false, and the owner would collect every penalty.
    async fn check_verifier(&self, id: B256, deal: &AuditedDeal) -> Result<(), Refusal> {
        let value = B256::from(rand::random::<[u8; 32]>());
        let proof = self.trial_proof(id, deal, value).await?;
        let statement = deal.terms.statement(id, 0, value).map_err(Error::from)?;
        let (_turn, _, contract) = self.view().await?;
        if !contract.verifies(&statement, proof.into()).await? {
            return refuse("this deployment's verifier does not take vault proofs");
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;

    #[test]
    fn a_revision_takes_from_the_float_only_what_its_predecessor_may_not_give_back() {
        let from = Terms { start: 100, period: 10, rounds: 20, penalty: 7, strikes: 5, ..Terms::default() };
        let taken = |start, state, round, misses| {
            let status = Status { state, round, misses, rounds: 20, ..Status::default() };
            float_taken(&Terms { start, ..from.clone() }, Some((&from, &status))).to::<u8>()
        };
        assert_eq!([taken(100, State::AUDIT, 0, 0), taken(120, State::AUDIT, 0, 0)], [0, 14]);
        assert_eq!([taken(120, State::PROVE, 1, 1), taken(120, State::CLOSED, 1, 1)], [14, 35]);
        assert_eq!(float_taken(&from, None), U256::from(35));
    }
}
