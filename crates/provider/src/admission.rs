//! Quotes deals, and acknowledges those that the provider can keep.

use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{B256, U128, U256};
use alloy::providers::Provider;
use holdfast_chain::abi::{IAudit, State, Terms};
use holdfast_chain::cost;
use holdfast_formats::api::{Place, Quote, QuoteRequest, Subject};
use holdfast_formats::{Header, TAG_BYTES, Version, unix_time};
use holdfast_protocol::ChunkSize;

use crate::Error;
use crate::book::{Book, Look, Tracked, share_of};
use crate::daemon::Shared;
use crate::error::{Refusal, blocking};
use crate::in_place::InPlace;
use crate::policy::{Conditions, Policy, check_share, start_on_grid};
use crate::records::DealRecord;

/// Left free on the disk, so that records can still be written when uploads have filled the rest.
const DISK_RESERVE: u64 = 16 << 20;
pub(crate) const NO_SUCH_SHARE: Refusal = Refusal::Missing("it does not hold this share");

/// The bytes that a share takes in the store.
pub(crate) fn stored_size(chunk_size: ChunkSize, length: u64, in_place: bool) -> u64 {
    let tags = Header::size_for(chunk_size) as u64 + chunk_size.chunks(length).saturating_mul(TAG_BYTES as u64);
    tags.saturating_add(if in_place { 0 } else { length })
}

impl Shared {
    pub(crate) async fn quote(self: &Arc<Self>, request: QuoteRequest) -> Result<Quote, Refusal> {
        let (length, s) = match request.subject {
            Subject::New { length, s, place } => {
                let size = check_share(&self.settings, length, s)?;
                self.check_room(&self.book.lock(), stored_size(size, length, place.is_some()))?;
                if let Some(place) = place {
                    self.open_in_place(place, length).await?;
                }
                (length, s)
            }
            Subject::Share(id) => self.book.lock().shares.get(&id).map(|it| (it.length, it.s)).ok_or(NO_SUCH_SHARE)?,
            _ => return Err(Refusal::Malformed("this provider does not know that subject".to_owned())),
        };
        let policy = self.policy().await?;
        let earliest = request.earliest.max(policy.now.tick + self.contract.beacon.lookahead);
        let mut terms = Terms {
            chunks: ChunkSize::new(s).map_err(Error::from)?.chunks(length),
            samples: request.samples,
            start: start_on_grid(self.audience.provider, request.period, earliest),
            period: request.period,
            window: request.window,
            rounds: request.rounds,
            strikes: request.strikes,
            ..Default::default()
        };
        let (storage_fee, gas_fee) = (policy.storage_fee(&terms, length), policy.gas_fee(&terms));
        terms.fee = storage_fee.saturating_add(gas_fee);
        terms.penalty = terms.fee.saturating_mul(request.penalty_factor.into());
        policy.check_terms(&terms, length)?;
        policy.check_load(self.book.lock().open_deals().chain([&terms]))?;
        self.check_funds(&terms, policy.now.gas_price).await?;

        let (storage_fee, gas_fee) = (U128::from(storage_fee), U128::from(gas_fee));
        Ok(Quote { version: Version, audience: self.audience, storage_fee, gas_fee, start: terms.start })
    }

    /// Locks the provider's deposit in a negotiated deal. Asking again is harmless.
    pub(crate) async fn acknowledge(self: Arc<Self>, terms: Terms) -> Result<(), Refusal> {
        let (id, share_id) = (self.contract.id(&terms), share_of(&terms));
        if terms.provider != self.audience.provider {
            return Err(Refusal::Unacceptable("the deal names another provider".to_owned()));
        }
        // The id of the share binds the key, name and chunk count on the chain to those its tags were checked under.
        let length = self.book.lock().shares.get(&share_id).ok_or(NO_SUCH_SHARE)?.length;
        match self.contract.status(&terms).await?.state {
            State::ACK => {}
            State::NONE => return Err(Refusal::Conflict("it does not see this deal on the chain yet")),
            State::CLOSED => return Err(Refusal::Unacceptable("the deal is closed".to_owned())),
            _ => return Ok(()),
        }
        let policy = self.policy().await?;
        policy.check_terms(&terms, length)?;
        self.check_funds(&terms, policy.now.gas_price).await?;

        // A renewal may come years after the tags were checked, so the share takes one audit first.
        let trial = terms.statement(id, 0, B256::from(rand::random::<[u8; 32]>())).map_err(Error::from)?;
        if let Err(error) = self.prove(share_id, trial).await {
            tracing::warn!(%error, share = %share_id, "refusing a deal on a share that cannot be proved");
            return Err(Refusal::Unacceptable("its copy of the share is damaged or out of reach".to_owned()));
        }

        let record = DealRecord { version: Version, terms, accepted_at: unix_time() };
        {
            let mut book = self.book.lock();
            if book.deals.contains_key(&id) {
                return Err(Refusal::Conflict("it is acknowledging this deal already"));
            }
            book.shares.get(&share_id).ok_or(NO_SUCH_SHARE)?;
            policy.check_load(book.open_deals().chain([&record.terms]))?;
            book.deals.insert(id, Tracked::new(record.clone(), None));
        }
        if let Err(error) = self.store.put_deal(id, &record).await {
            self.book.lock().deals.remove(&id);
            return Err(error.into());
        }
        // From here on the auditor follows the deal, whatever becomes of this transaction.
        let acked = self.ack(&record.terms).await;
        self.release(id, Look::after(Duration::ZERO), acked.is_ok());
        Ok(acked?)
    }

    pub(crate) async fn ack(&self, terms: &Terms) -> Result<(), Error> {
        let call = IAudit::ackCall { terms: terms.clone() };
        self.send(&call, terms.provider_deposit()).await?;
        tracing::info!(deal = %self.contract.id(terms), owner = %terms.owner, rounds = terms.rounds, "acknowledged");
        Ok(())
    }

    /// Checks that `bytes` more fit the capacity and the disk.
    pub(crate) fn check_room(&self, book: &Book, bytes: u64) -> Result<(), Refusal> {
        if book.used().saturating_add(bytes) > self.settings.capacity {
            return Err(Refusal::NoRoom("the share does not fit this provider's capacity"));
        }
        let needed = book.changing.values().sum::<u64>().saturating_add(bytes).saturating_add(DISK_RESERVE);
        if self.store.free_space().is_some_and(|free| free < needed) {
            return Err(Refusal::NoRoom("the provider's disk is full"));
        }
        Ok(())
    }

    /// Opens data for an audit in place. Every failure reads alike, so that asking tells little about the folder.
    pub(crate) async fn open_in_place(self: &Arc<Self>, place: Place, length: u64) -> Result<InPlace, Refusal> {
        let shared = self.clone();
        let data = blocking(move || Ok(InPlace::open(&shared.settings, &place)?)).await;
        data.ok()
            .filter(|data| data.length == length)
            .ok_or(Refusal::Missing("it has no such file of that size among those open to audits"))
    }

    async fn policy(&self) -> Result<Policy<'_>, Refusal> {
        let contract = &self.contract;
        let (tick, gas_price, head) =
            futures::try_join!(contract.beacon.tick(), contract.gas_price(), contract.head())?;
        Ok(Policy {
            settings: &self.settings,
            contract,
            now: Conditions { tick, gas_price, block_gas: head.gas_limit },
        })
    }

    /// Checks that the deposit leaves the gas for two rounds of every deal, since pay comes only after a proof.
    async fn check_funds(&self, terms: &Terms, gas_price: u128) -> Result<(), Refusal> {
        let contract = &self.contract;
        let audit_gas = |terms: &Terms| contract.audit_gas(terms.samples, terms.chunks);
        let (round, promised) = {
            let book = self.book.lock();
            let unacked = book.deals.values().filter(|deal| deal.status.is_none() && deal.next_look.is_none());
            let promised: U256 = unacked.map(|deal| deal.record.terms.provider_deposit()).sum();
            (book.open_deals().chain([terms]).map(audit_gas).sum::<u64>(), promised)
        };
        let gas = U256::from(gas_price) * U256::from(2 * round + cost::PROVIDER_SETUP_GAS);
        let deposit = terms.provider_deposit() + promised;
        let ether = contract.node.get_balance(self.audience.provider).await.map_err(holdfast_chain::Error::from)?;
        let enough = match contract.asset.token {
            None => ether >= gas + deposit,
            Some(_) => ether >= gas && contract.balance(self.audience.provider).await? >= deposit,
        };
        if enough {
            return Ok(());
        }
        tracing::warn!(deposit = contract.asset.show(deposit), "refusing a deal for lack of funds");
        Err(Refusal::Unacceptable("it lacks the funds for its deposit".to_owned()))
    }
}
