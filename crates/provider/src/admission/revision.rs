//! Quotes and signs the revisions of a vault, and takes back its rosters.

use std::collections::HashSet;
use std::time::Duration;

use alloy::primitives::{B128, B256, Bytes, U128, U256};
use holdfast_chain::Contract;
use holdfast_chain::abi::IRevisableAudit::{Revision, depositCall};
use holdfast_chain::abi::{Status, Terms};
use holdfast_formats::Version;
use holdfast_formats::api::vault::Contents;
use holdfast_formats::api::{Quote, QuoteRequest};
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::MAX_SHARES;

use super::{Admission, BUSY, QUEUE_TIMEOUT, terms_of};
use crate::Error;
use crate::deal::{AuditSize, AuditedDeal, Footprint, decode_terms};
use crate::error::Refusal;
use crate::index::{Attempts, Commitment, Deposit, Purpose, Wake};
use crate::policy::{Policy, Predecessor, RequestedDeal, check_share, float};
use crate::records::{DealRecord, SignedRevision};

/// Until a signature expires, its shares cannot be deleted and its part of the float cannot be withdrawn.
const LONGEST_EXPIRY: Duration = Duration::from_secs(60 * 60);
/// The signatures that one owner may hold without sending them. Each takes a record here, and costs the owner nothing.
const MAX_UNSENT: usize = 64;

fn refuse<T>(why: &str) -> Result<T, Refusal> {
    Err(Refusal::Unacceptable(why.to_owned()))
}

/// The most that a revision to `to` takes from the provider's credit, given what `from` is sure to give back first.
fn float_taken(to: &Terms, from: Option<(&Terms, &Status)>) -> U256 {
    let freed = from.filter(|(_, status)| status.is_live()).map_or(U256::ZERO, |(from, status)| {
        // A miss before the revision uses up both a strike and a round, so it leaves their difference as it is.
        let rounds_left = from.rounds_before(to.start).min(status.rounds).saturating_sub(status.round);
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
    fn start_after(&self, policy: &Policy, from: Option<&Terms>, period: u64, earliest: u64) -> (u64, u64) {
        match from.and_then(|from| from.next_opening(earliest)) {
            Some(start) => (start, start),
            None => (policy.start(self.account.address(), period, earliest, 0), 0),
        }
    }

    pub(super) async fn quote_vault(&self, request: &QuoteRequest, contents: &Contents) -> Result<Quote, Refusal> {
        let Contents { owner, length, chunks, shares, s, .. } = *contents;
        if !(1..=MAX_SHARES).contains(&shares) {
            return Err(Refusal::Malformed(format!("a roster has 1 to {MAX_SHARES} shares")));
        }
        let size = check_share(&self.storage.settings, 0, s)?;
        let footprint = Footprint::new(shares, chunks, size);
        let from = self.quoted_predecessor(contents, size).await?;
        self.check_quoted_room(contents, from.as_ref().is_some_and(|from| footprint.is_within(from.footprint)))?;

        let policy = self.policy(self.account.poll_interval()).await?;
        let from_terms = from.as_ref().map(|from| &from.terms);
        let (start, paid_until) = self.start_after(&policy, from_terms, request.period, request.earliest);
        let terms = terms_of(request, owner, chunks, start);
        let audit = AuditSize { samples: request.samples, chunks, shares: Some(shares) };
        let revision = from_terms.map(|from| (self.account.contract.id(from), start));
        let others = self.storage.index.commitments_if_revised(revision);
        let deposit = |to: &Terms| Deposit::Signed {
            from_float: float_taken(to, from.as_ref().map(|from| (&from.terms, &from.status))),
            is_first: from.is_none(),
        };
        let replaced = from.as_ref().and_then(Predecessor::commitment);
        let asked = RequestedDeal { terms: &terms, audit, length, paid_until, deposit: deposit(&terms), replaced };
        let offer = self.offer(&policy, asked, request.penalty_factor, deposit, &others);

        // A commit that asks nothing more gets the fee that the provider is bound to, unless today's is lower.
        let Some(from) = from.as_ref().filter(|_| contents.adds_only_catalog) else { return offer };
        let fee = from.terms.fee;
        let kept = Terms { fee, penalty: fee.saturating_mul(request.penalty_factor.into()), ..terms.clone() };
        // With no exemption left, it would not sign for the old fee.
        let is_cheaper_or_needed = |quote: &Quote| quote.fee() <= fee || self.exemptions.are_used_up(owner);
        if offer.as_ref().is_ok_and(is_cheaper_or_needed) || !from.covers(&kept, footprint, 1) {
            return offer;
        }
        policy.check_funds(RequestedDeal { terms: &kept, deposit: deposit(&kept), ..asked }, &others)?;
        let storage_fee = policy.storage_fee(&kept, length).min(fee);
        let (storage_fee, gas_fee) = (U128::from(storage_fee), U128::from(fee - storage_fee));
        Ok(Quote { version: Version, audience: self.account.audience(), storage_fee, gas_fee, start })
    }

    /// The deal that a quote would revise. The request has no roster, so one that the index has forgotten is taken to
    /// have had as many shares. The signature checks that.
    async fn quoted_predecessor(&self, contents: &Contents, size: ChunkSize) -> Result<Option<Predecessor>, Refusal> {
        let Some(terms) = contents.from.as_ref().map(|terms| decode_terms(terms)).transpose()? else { return Ok(None) };
        let status = self.view().await?.2.status(&terms).await?;
        let id = self.account.contract.id(&terms);
        if status.funded {
            // The owner's room depends on its funded deals, and the auditor may not have read this one yet.
            self.storage.index.note_funded(id, &status);
        }
        let record = self.storage.index.record(id);
        let shares = record.and_then(|record| record.deal.audit().shares).unwrap_or(contents.shares);
        Ok(Some(Predecessor { footprint: Footprint::new(shares, terms.chunks, size), terms, status }))
    }

    /// Checks that the uploads of a commit would find room. It `is_upkeep` if the slot does not grow.
    fn check_quoted_room(&self, contents: &Contents, is_upkeep: bool) -> Result<(), Refusal> {
        let index = &self.storage.index;
        let purpose = match is_upkeep {
            true if index.holdings(contents.owner).may_be_catalog(contents.added) => Purpose::Catalog,
            true => Purpose::Upkeep,
            false => Purpose::Growth,
        };
        index.check_room(purpose, contents.added, self.storage.room())
    }

    /// Signs a revision, once it is recorded and the float covers it. Asking again is harmless.
    pub async fn sign(&self, from: Option<AuditedDeal>, to: AuditedDeal, expires: u64) -> Result<Bytes, Refusal> {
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
        match self.storage.index.record(id).map(|record| record.signed.map(|signed| (signed.from, signed.expires))) {
            Some(signed) if signed == Some((from_id, expires)) => {}
            Some(_) => return refuse("it has agreed to these terms before; ask with a new salt"),
            None => self.admit_revision(id, from, to, expires).await?,
        }
        Ok(self.account.sign(&revision)?)
    }

    /// Records a revision if it passes every check. The costly checks come last.
    async fn admit_revision(
        &self,
        id: B256,
        from: Option<AuditedDeal>,
        to: AuditedDeal,
        expires: u64,
    ) -> Result<(), Refusal> {
        let terms = &to.terms;
        let index = &self.storage.index;
        let beacon = &self.account.contract.beacon;
        if index.unsent_of(terms.owner) >= MAX_UNSENT {
            return refuse("it has given this owner too many signatures that were not sent; wait until they expire");
        }
        let length = self.storage.length_of(&to).await?;
        let (status, made_on) = {
            let (_turn, head, contract) = self.view().await?;
            let status = self.check_lineage(&contract, from.as_ref(), &to).await?;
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
            (status, self.account.identifying_block(head).await?)
        };
        let from_id = from.as_ref().map(|from| self.account.contract.id(&from.terms));
        if let (Some(from), Some(from_id)) = (&from, from_id) {
            self.take_roster(from_id, from, &status).await?;
        }
        let added = added_shares(from.as_ref(), &to).len();
        let from = from.map(|from| Predecessor { footprint: self.storage.footprint(&from), terms: from.terms, status });
        let footprint = self.storage.footprint(&to);
        if !from.as_ref().is_some_and(|from| footprint.is_within(from.footprint)) {
            // Its shares may have come in as upkeep.
            index.check_room(Purpose::Growth, 0, self.storage.room())?;
        }

        let _float = self.account.float.lock().await;
        let others = index.commitments_if_revised(from_id.map(|from| (from, terms.start)));
        let policy = self.policy(Duration::ZERO).await?;
        let from_terms = from.as_ref().map(|from| &from.terms);
        if !(policy.now.tick..=policy.now.tick.saturating_add(beacon.ticks(LONGEST_EXPIRY))).contains(&expires) {
            return refuse("the signature's expiry is past, or more than an hour ahead");
        }
        let (start, paid_until) = self.start_after(&policy, from_terms, terms.period, expires + beacon.lookahead);
        if terms.start != start {
            return refuse("the start is not the first of its grid after the expiry");
        }
        let from_float = float_taken(terms, from.as_ref().map(|from| (&from.terms, &from.status)));
        let deposit = Deposit::Signed { from_float, is_first: from.is_none() };
        let replaced = from.as_ref().and_then(Predecessor::commitment);
        let asked = RequestedDeal { terms, audit: to.audit(), length, paid_until, deposit, replaced };
        let asks_nothing_more = from.is_some_and(|from| from.covers(terms, footprint, added));
        self.check_or_exempt(&policy, asked, asks_nothing_more, &others)?;
        self.check_verifier(id, &to).await?;

        let record = DealRecord::new(to, made_on, Some(SignedRevision { from: from_id, expires, from_float }));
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

    /// Checks that `from` is the latest deal of its lineage, and that `to` brings back no share that was dropped: an
    /// owner could drop a share just before each round, and add it again just after. Returns how `from` stands.
    async fn check_lineage(
        &self,
        contract: &Contract,
        from: Option<&AuditedDeal>,
        to: &AuditedDeal,
    ) -> Result<Status, Refusal> {
        let from_id = from.map_or(B256::ZERO, |from| contract.id(&from.terms));
        match contract.is_revised(from_id).await {
            Ok(false) => {}
            Ok(true) => return refuse("the deal to revise is not its latest"),
            Err(holdfast_chain::Error::NoContract(..)) => return refuse("this deployment is too old for vaults"),
            Err(error) => return Err(error.into()),
        }
        let added = added_shares(from, to);
        let mut terms = self.storage.index.deals_on(&added);
        terms.extend(from.map(|from| from.terms.clone()));
        let mut statuses = contract.statuses(&terms).await?;
        let status = from.and_then(|_| statuses.pop());
        if status.as_ref().is_some_and(|status| !status.funded) {
            return Err(Refusal::Conflict("it does not see the deal to revise on the chain yet"));
        }
        let was_funded = |id: &B256| self.storage.index.share(*id).is_some_and(|share| share.was_funded);
        if statuses.iter().any(|status| status.funded) || added.iter().any(was_funded) {
            return refuse("the roster brings back a share that an earlier deal had");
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

    /// Takes the roster of a funded `deal`, and says which of its shares the store lacks or has found damaged.
    pub async fn restore_roster(&self, deal: AuditedDeal) -> Result<Vec<B128>, Refusal> {
        if deal.terms.provider != self.account.address() {
            return refuse("the deal names another provider");
        }
        let status = self.view().await?.2.status(&deal.terms).await?;
        if !status.funded {
            return Err(Refusal::Conflict("it does not see this deal on the chain yet"));
        }
        self.take_roster(self.account.contract.id(&deal.terms), &deal, &status).await?;

        let damaged = self.storage.index.damaged_shares();
        let mut lacking = Vec::new();
        for (id, entry) in deal.shares().into_iter().zip(deal.roster.iter().flat_map(|roster| roster.shares())) {
            let layout = self.storage.share(id, deal.terms.owner).await.and_then(|share| share.layout().ok());
            let is_whole = match layout {
                Some(layout) => !damaged.contains(&id) && self.storage.store.has_whole(id, layout).await?,
                None => false,
            };
            lacking.extend((!is_whole).then_some(B128::from(entry.name().0)));
        }
        Ok(lacking)
    }

    /// Makes sure that the index has a funded `deal` with its roster, for as long as it runs.
    async fn take_roster(&self, id: B256, deal: &AuditedDeal, status: &Status) -> Result<(), Refusal> {
        let index = &self.storage.index;
        // An owner can name a share of the paper's scheme after a roster, which would then fail the deal's audits.
        if self.storage.share(AuditedDeal::from(deal.terms.clone()).shares()[0], deal.terms.owner).await.is_some() {
            return refuse("that deal is under the paper's scheme");
        }
        if status.is_live() {
            // Enter it without its roster, as the search of the logs does, which may be adopting it at this moment.
            index.adopt(id, DealRecord::new(deal.terms.clone().into(), None, None));
        }
        index.note_funded(id, status);
        if index.supply_roster(id, deal) {
            tracing::warn!(deal = %id, "the owner has sent a roster that the store lacked");
            self.storage.save_deal(id).await.inspect_err(|_| self.position.stop_advancing())?;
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
