//! Quotes deals, and acknowledges those that the provider can keep.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U128, U256};
use holdfast_chain::Contract;
use holdfast_chain::abi::{State, Terms};
use holdfast_formats::api::{Place, Quote, QuoteRequest, Subject};
use holdfast_formats::{Version, unix_time};
use holdfast_protocol::ChunkSize;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, Semaphore, SemaphorePermit};

use crate::Error;
use crate::account::Account;
use crate::book::{Attempts, Wake, shares_of};
use crate::bookmark::Bookmark;
use crate::error::Refusal;
use crate::in_place::InPlace;
use crate::policy::{Conditions, Policy, check_share};
use crate::prover::Prover;
use crate::records::DealRecord;
use crate::shelf::{Shelf, stored_size};

/// How long a request waits for its turn before it is told to come back.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);
const BUSY: Refusal = Refusal::Unavailable("it is busy; try again");
const STRANGERS_CALLS: usize = 4;

pub(crate) struct Admission {
    account: Arc<Account>,
    shelf: Arc<Shelf>,
    prover: Arc<Prover>,
    bookmark: Arc<Bookmark>,
    /// One deal is admitted at a time: each check counts on the deals before it, and takes a proof from the audits.
    admitting: tokio::sync::Mutex<()>,
    /// Bounds the calls to the node that strangers' requests cause.
    asking: Semaphore,
    recent: Mutex<Option<(Instant, Conditions)>>,
    beacon_works: OnceCell<()>,
}

impl Admission {
    pub fn new(account: Arc<Account>, shelf: Arc<Shelf>, prover: Arc<Prover>, bookmark: Arc<Bookmark>) -> Self {
        let (admitting, recent, beacon_works) = Default::default();
        let asking = Semaphore::new(STRANGERS_CALLS);
        Self { account, shelf, prover, bookmark, admitting, asking, recent, beacon_works }
    }

    pub async fn quote(&self, request: QuoteRequest) -> Result<Quote, Refusal> {
        let book = &self.shelf.book;
        // A quote is not signed, so only a share that is here tells whose deposits count.
        let (owner, length, s, paid_until) = match request.subject {
            Subject::New { length, s, place } => {
                let size = check_share(&self.shelf.settings, length, s)?;
                book.check_room(stored_size(size, length, place.is_some()), self.shelf.room())?;
                if let Some(place) = place {
                    self.open_in_place(place, length).await?;
                }
                (Address::ZERO, length, s, 0)
            }
            Subject::Share(id) => {
                let share = book.share(id).ok_or(Refusal::NO_SUCH_SHARE)?;
                (share.owner, share.length, share.s, self.paid_until(&[id]).await?)
            }
            _ => return Err(Refusal::Malformed("this provider does not know that subject".to_owned())),
        };
        let policy = self.policy(self.account.poll_interval()).await?;
        let mut terms = Terms {
            owner,
            chunks: ChunkSize::new(s).map_err(Error::from)?.chunks(length),
            samples: request.samples,
            start: policy.start(self.account.address(), request.period, request.earliest, paid_until),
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
        policy.check_beside(&terms, &book.commitments(), paid_until)?;

        let (storage_fee, gas_fee) = (U128::from(storage_fee), U128::from(gas_fee));
        Ok(Quote { version: Version, audience: self.account.audience(), storage_fee, gas_fee, start: terms.start })
    }

    /// Locks the provider's deposit in a negotiated deal. Asking again is harmless.
    pub async fn acknowledge(&self, terms: Terms) -> Result<(), Refusal> {
        let (id, Shelf { book, store, .. }) = (self.account.contract.id(&terms), &*self.shelf);
        if terms.provider != self.account.address() {
            return Err(Refusal::Unacceptable("the deal names another provider".to_owned()));
        }
        // The id of a share binds the key, name and chunk count on the chain to those its tags were checked under.
        let mut length = 0;
        for share in shares_of(&terms) {
            length += self.shelf.share(share, terms.owner).await.ok_or(Refusal::NO_SUCH_SHARE)?.length;
        }
        let made_on = {
            let (_turn, head, contract) = self.view().await?;
            match contract.status(&terms).await?.state {
                State::ACK => {}
                State::NONE => return Err(Refusal::Conflict("it does not see this deal on the chain yet")),
                State::CLOSED => return Err(Refusal::Unacceptable("the deal is closed".to_owned())),
                _ => return Ok(()),
            }
            self.check_beacon().await?;
            self.account.landmark(head).await?
        };
        let record = DealRecord { version: Version, terms, accepted_at: unix_time(), made_on };
        self.admit(id, &record, length).await?;
        if let Err(error) = store.put_deal(id, &record).await {
            book.withdraw(id);
            return Err(error.into());
        }
        // From here on the auditor follows the deal, whatever becomes of this transaction.
        let acked = self.account.ack(&record.terms).await;
        book.release(id, Wake::now(), Attempts::default());
        Ok(acked?)
    }

    /// Enters a deal in the book if it passes every check, the dearest last.
    async fn admit(&self, id: B256, record: &DealRecord, length: u64) -> Result<(), Refusal> {
        let _turn = tokio::time::timeout(QUEUE_TIMEOUT, self.admitting.lock()).await.map_err(|_| BUSY)?;
        let (terms, book) = (&record.terms, &self.shelf.book);
        if book.has_deal(id) {
            return Err(Refusal::Conflict("it is acknowledging this deal already"));
        }
        // Before the balance is read, so that a deposit that leaves meanwhile is counted twice rather than never.
        let others = book.commitments();
        let policy = self.policy(Duration::ZERO).await?;
        let paid_until = self.paid_until(&shares_of(terms)).await?;
        policy.check_terms(terms, length, paid_until)?;
        policy.check_beside(terms, &others, paid_until)?;
        self.check_owner_holds(terms.owner, terms.owner_deposit()).await?;

        // A renewal may come years after the tags were checked, so its shares take one audit first.
        if let Err(error) = self.prover.prove(terms, 0, B256::from(rand::random::<[u8; 32]>())).await {
            tracing::warn!(%error, deal = %id, "refusing a deal on a share that cannot be proved");
            return Err(Refusal::Unacceptable("its copy of the share is damaged or out of reach".to_owned()));
        }
        book.admit(id, record.clone())
    }

    /// A deposit in a deal whose beacon takes no evidence is lost.
    async fn check_beacon(&self) -> Result<(), Refusal> {
        let trial = async || match self.account.contract.beacon.try_evidence().await {
            Ok(true) => Ok(()),
            Ok(false) => Err(Refusal::Conflict("the chain is too young to try its beacon")),
            Err(error @ holdfast_chain::Error::BeaconUnusable(_)) => {
                tracing::error!(%error, "refusing a deal");
                Err(Refusal::Unacceptable("the contract's beacon cannot work on this chain".to_owned()))
            }
            Err(error) => Err(error.into()),
        };
        self.beacon_works.get_or_try_init(trial).await.copied()
    }

    /// The tick up to which funded deals pay for each of `shares`.
    async fn paid_until(&self, shares: &[B256]) -> Result<u64, Refusal> {
        let ((_turn, _, contract), mut ends) = (self.view().await?, Vec::new());
        for terms in shares.iter().map(|share| self.shelf.book.deals_on(*share)) {
            let live = contract.statuses(&terms).await?.into_iter().zip(terms).filter(|(status, _)| status.is_live());
            ends.push(live.map(|(status, terms)| terms.opens(status.rounds)).max().unwrap_or(0));
        }
        Ok(ends.into_iter().min().unwrap_or(0))
    }

    /// Checks that `owner` has `amount` of the contract's asset. Keys are free, and money is not.
    pub async fn check_owner_holds(&self, owner: Address, amount: U256) -> Result<(), Refusal> {
        let (_turn, _, contract) = self.view().await?;
        if contract.balance(owner).await? < amount {
            return Err(Refusal::Unacceptable("the owner's account cannot pay for the deal".to_owned()));
        }
        Ok(())
    }

    /// A turn to ask the node something on a stranger's behalf.
    pub async fn turn_to_ask(&self) -> Result<SemaphorePermit<'_>, Refusal> {
        tokio::time::timeout(QUEUE_TIMEOUT, self.asking.acquire()).await.ok().and_then(Result::ok).ok_or(BUSY)
    }

    /// Such a turn, with the newest block's number and the contract there.
    async fn view(&self) -> Result<(SemaphorePermit<'_>, u64, Contract), Refusal> {
        let turn = self.turn_to_ask().await?;
        let (head, contract) = self.account.contract.at_head().await?;
        Ok((turn, head.number, contract))
    }

    /// Opens data for an audit in place. Every failure reads alike, so that asking tells little about the folder.
    pub async fn open_in_place(&self, place: Place, length: u64) -> Result<InPlace, Refusal> {
        let data = self.shelf.open_in_place(place).await.ok().filter(|data| data.length == length);
        data.ok_or(Refusal::Missing("it has no such file of that size among those open to audits"))
    }

    /// The rules under the chain's conditions, as read no more than `max_age` ago.
    async fn policy(&self, max_age: Duration) -> Result<Policy<'_>, Refusal> {
        if self.bookmark.is_abroad() {
            return Err(Refusal::Unacceptable("its node is on another chain than its store".to_owned()));
        }
        if self.bookmark.is_before_origin() {
            return Err(Refusal::Unavailable("its node is far behind, or on another chain than its store"));
        }
        let _turn = self.turn_to_ask().await?;
        let recent = self.recent.lock().filter(|(at, _)| at.elapsed() < max_age);
        let now = match recent {
            Some((_, conditions)) => conditions,
            None => self.read_conditions().await?,
        };
        let Shelf { settings, store, .. } = &*self.shelf;
        Ok(Policy { settings, contract: &self.account.contract, now, remote_store: store.is_remote() })
    }

    async fn read_conditions(&self) -> Result<Conditions, Error> {
        self.account.contract.estimate_costs().await?;
        let ((head, contract), account) = (self.account.contract.at_head().await?, self.account.address());
        let (tick, gas_price, ether, asset, credit) = futures::try_join!(
            contract.beacon.tick(),
            contract.gas_price(),
            contract.ether(account),
            contract.balance(account),
            contract.credit(account),
        )?;
        let now = Conditions { tick, gas_price, block_gas: head.gas_limit, ether, asset, credit };
        *self.recent.lock() = Some((Instant::now(), now));
        Ok(now)
    }
}
