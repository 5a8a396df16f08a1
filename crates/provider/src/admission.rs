//! Quotes deals, and acknowledges those that the provider can keep.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U128, U256};
use alloy::providers::Provider;
use holdfast_chain::abi::{IAudit, State, Terms};
use holdfast_formats::api::{Place, Quote, QuoteRequest, Subject};
use holdfast_formats::{Header, TAG_BYTES, Version, unix_time};
use holdfast_protocol::ChunkSize;

use tokio::sync::SemaphorePermit;

use crate::Error;
use crate::book::{Book, Look, Tracked, share_of};
use crate::daemon::Shared;
use crate::error::{Refusal, blocking};
use crate::in_place::InPlace;
use crate::policy::{Conditions, Policy, check_share, start_on_grid};
use crate::records::DealRecord;

/// Left free on the disk, so that records can still be written when uploads have filled the rest.
const DISK_RESERVE: u64 = 16 << 20;
/// How long a request waits for its turn before it is told to come back.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);
const BUSY: Refusal = Refusal::Unavailable("it is busy; try again");
pub(crate) const NO_SUCH_SHARE: Refusal = Refusal::Missing("it does not hold this share");

/// The bytes that a share takes in the store.
pub(crate) fn stored_size(chunk_size: ChunkSize, length: u64, in_place: bool) -> u64 {
    let tags = Header::size_for(chunk_size) as u64 + chunk_size.chunks(length).saturating_mul(TAG_BYTES as u64);
    tags.saturating_add(if in_place { 0 } else { length })
}

impl Shared {
    pub(crate) async fn quote(self: &Arc<Self>, request: QuoteRequest) -> Result<Quote, Refusal> {
        let mut paid_until = 0;
        let (length, s) = match request.subject {
            Subject::New { length, s, place } => {
                let size = check_share(&self.settings, length, s)?;
                self.check_room(&self.book.lock(), stored_size(size, length, place.is_some()))?;
                if let Some(place) = place {
                    self.open_in_place(place, length).await?;
                }
                (length, s)
            }
            Subject::Share(id) => {
                let shape = self.book.lock().shares.get(&id).map(|it| (it.length, it.s)).ok_or(NO_SUCH_SHARE)?;
                paid_until = self.paid_until(id).await?;
                shape
            }
            _ => return Err(Refusal::Malformed("this provider does not know that subject".to_owned())),
        };
        let policy = self.policy(self.poll_interval()).await?;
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
        policy.check_terms(&terms, length, paid_until)?;
        let book = self.book.lock();
        policy.check_load(book.open_deals().chain([&terms]))?;
        policy.check_funds(&terms, book.open_deals(), book.unfunded_deposits())?;

        let (storage_fee, gas_fee) = (U128::from(storage_fee), U128::from(gas_fee));
        Ok(Quote { version: Version, audience: self.audience, storage_fee, gas_fee, start: terms.start })
    }

    /// Locks the provider's deposit in a negotiated deal. Asking again is harmless.
    pub(crate) async fn acknowledge(self: Arc<Self>, terms: Terms) -> Result<(), Refusal> {
        let id = self.contract.id(&terms);
        if terms.provider != self.audience.provider {
            return Err(Refusal::Unacceptable("the deal names another provider".to_owned()));
        }
        // The id of the share binds the key, name and chunk count on the chain to those its tags were checked under.
        let length = self.book.lock().shares.get(&share_of(&terms)).ok_or(NO_SUCH_SHARE)?.length;
        let status = async { Ok::<_, Refusal>((self.turn_to_ask().await?, self.contract.status(&terms).await?).1) };
        match status.await?.state {
            State::ACK => {}
            State::NONE => return Err(Refusal::Conflict("it does not see this deal on the chain yet")),
            State::CLOSED => return Err(Refusal::Unacceptable("the deal is closed".to_owned())),
            _ => return Ok(()),
        }
        let record = DealRecord { version: Version, terms, accepted_at: unix_time() };
        self.admit(id, &record, length).await?;
        if let Err(error) = self.store.put_deal(id, &record).await {
            self.book.lock().deals.remove(&id);
            return Err(error.into());
        }
        // From here on the auditor follows the deal, whatever becomes of this transaction.
        let acked = self.ack(&record.terms).await;
        self.release(id, Look::after(Duration::ZERO), acked.is_ok());
        Ok(acked?)
    }

    /// Enters a deal in the book if it passes every check, the dearest last.
    async fn admit(self: &Arc<Self>, id: B256, record: &DealRecord, length: u64) -> Result<(), Refusal> {
        let _turn = tokio::time::timeout(QUEUE_TIMEOUT, self.admitting.lock()).await.map_err(|_| BUSY)?;
        let (terms, share) = (&record.terms, share_of(&record.terms));
        // Before the balance is read, so that a deposit that leaves meanwhile is counted twice rather than never.
        let unfunded = self.book.lock().unfunded_deposits();
        let policy = self.policy(Duration::ZERO).await?;
        policy.check_terms(terms, length, self.paid_until(share).await?)?;
        {
            let book = self.book.lock();
            if book.deals.contains_key(&id) {
                return Err(Refusal::Conflict("it is acknowledging this deal already"));
            }
            policy.check_load(book.open_deals().chain([terms]))?;
            policy.check_funds(terms, book.open_deals(), unfunded)?;
        }
        self.check_owner_holds(terms.owner, terms.owner_deposit()).await?;

        // A renewal may come years after the tags were checked, so the share takes one audit first.
        let trial = terms.statement(id, 0, B256::from(rand::random::<[u8; 32]>())).map_err(Error::from)?;
        if let Err(error) = self.prove(share, trial, terms.window).await {
            tracing::warn!(%error, %share, "refusing a deal on a share that cannot be proved");
            return Err(Refusal::Unacceptable("its copy of the share is damaged or out of reach".to_owned()));
        }
        let mut book = self.book.lock();
        book.shares.get(&share).ok_or(NO_SUCH_SHARE)?;
        book.deals.insert(id, Tracked::new(record.clone(), None));
        Ok(())
    }

    /// The last tick of the funded deals of `share`.
    async fn paid_until(&self, share: B256) -> Result<u64, Refusal> {
        let terms: Vec<Terms> =
            self.book.lock().deals.values().filter(|it| it.share == share).map(|it| it.record.terms.clone()).collect();
        let _turn = self.turn_to_ask().await?;
        let live = self.contract.statuses(&terms).await?.into_iter().zip(terms).filter(|(status, _)| status.is_live());
        Ok(live.map(|(status, terms)| terms.deadline(status.rounds.saturating_sub(1))).max().unwrap_or(0))
    }

    /// Checks that `owner` has `amount` of the contract's asset. Keys are free, and money is not.
    pub(crate) async fn check_owner_holds(&self, owner: Address, amount: U256) -> Result<(), Refusal> {
        let _turn = self.turn_to_ask().await?;
        if self.contract.balance(owner).await? < amount {
            return Err(Refusal::Unacceptable("the owner's account cannot pay for the deal".to_owned()));
        }
        Ok(())
    }

    /// A turn to ask the node something on a stranger's behalf.
    pub(crate) async fn turn_to_ask(&self) -> Result<SemaphorePermit<'_>, Refusal> {
        tokio::time::timeout(QUEUE_TIMEOUT, self.asking.acquire()).await.ok().and_then(Result::ok).ok_or(BUSY)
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
        let needed = book.arriving().saturating_add(bytes).saturating_add(DISK_RESERVE);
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

    /// The rules under the chain's conditions, as read no more than `max_age` ago.
    async fn policy(&self, max_age: Duration) -> Result<Policy<'_>, Refusal> {
        let (contract, account) = (&self.contract, self.audience.provider);
        let _turn = self.turn_to_ask().await?;
        let recent = self.recent_conditions.lock().filter(|(at, _)| at.elapsed() < max_age);
        let now = match recent {
            Some((_, conditions)) => conditions,
            None => {
                let ether = async { Ok(contract.node.get_balance(account).await?) };
                let (tick, gas_price, head, ether, asset) = futures::try_join!(
                    contract.beacon.tick(),
                    contract.gas_price(),
                    contract.head(),
                    ether,
                    contract.balance(account)
                )?;
                let now = Conditions { tick, gas_price, block_gas: head.gas_limit, ether, asset };
                *self.recent_conditions.lock() = Some((Instant::now(), now));
                now
            }
        };
        Ok(Policy { settings: &self.settings, contract, now, remote_store: self.store.is_remote() })
    }
}
