//! Quotes deals, and acknowledges those that the provider can keep. `vault_quote` and `revision` do the same for vaults.

mod exemptions;
mod pricing;
mod revision;
mod rosters;
mod vault_quote;

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U128, U256};
use holdfast_chain::Contract;
use holdfast_chain::abi::{State, Terms};
use holdfast_chain::price::Fee;
use holdfast_formats::api::{Place, Quote, QuoteRequest, Subject};
use holdfast_formats::{Scheme, TagLayout, Version};
use holdfast_protocol::ChunkSize;
use parking_lot::Mutex;
use tokio::sync::{OnceCell, Semaphore, SemaphorePermit};

use crate::Error;
use crate::account::ProviderAccount;
use crate::deal::{AuditSize, AuditedDeal};
use crate::error::Refusal;
use crate::in_place::InPlace;
use crate::index::{Attempts, Deposit, Purpose, Wake};
use crate::policy::{Conditions, Policy, RequestedDeal, check_share};
use crate::position::ChainPosition;
use crate::prover::Prover;
use crate::records::{DealRecord, stored_size};
use crate::storage::Storage;
use exemptions::Exemptions;
pub(crate) use revision::AskedRevision;

/// How long a request waits for its turn before it is told to come back.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);
const BUSY: Refusal = Refusal::Unavailable("it is busy; try again");
const MAX_NODE_CALLS: usize = 4;

pub(crate) struct Admission {
    account: Arc<ProviderAccount>,
    storage: Arc<Storage>,
    prover: Arc<Prover>,
    position: Arc<ChainPosition>,
    /// One deal is admitted at a time: each must be checked against all earlier ones, and its trial proof takes time
    /// away from the audits.
    admitting: tokio::sync::Mutex<()>,
    /// Bounds the calls to the node that strangers' requests cause.
    asking: Semaphore,
    exemptions: Exemptions,
    recent: Mutex<Option<(Instant, Conditions)>>,
    beacon_works: OnceCell<()>,
    delay: OnceCell<Duration>,
}

/// The terms that `request` asks for, without a fee.
fn terms_of(request: &QuoteRequest, owner: Address, chunks: u64, start: u64) -> Terms {
    let QuoteRequest { samples, period, window, rounds, strikes, .. } = *request;
    Terms { owner, chunks, samples, start, period, window, rounds, strikes, ..Default::default() }
}

/// `terms` with a `fee`, and a penalty of `factor` times that.
fn with_fee(terms: &Terms, fee: u128, factor: u32) -> Terms {
    Terms { fee, penalty: fee.saturating_mul(factor.into()), ..terms.clone() }
}

impl Admission {
    pub fn new(
        account: Arc<ProviderAccount>,
        storage: Arc<Storage>,
        prover: Arc<Prover>,
        position: Arc<ChainPosition>,
    ) -> Self {
        Self {
            account,
            storage,
            prover,
            position,
            admitting: Default::default(),
            asking: Semaphore::new(MAX_NODE_CALLS),
            exemptions: Exemptions::new(),
            recent: Mutex::default(),
            beacon_works: OnceCell::new(),
            delay: OnceCell::new(),
        }
    }

    pub async fn quote(&self, request: QuoteRequest) -> Result<Quote, Refusal> {
        let index = &self.storage.index;
        // A request for a quote is not signed, so its owner is known only if it names a share that is stored here.
        let (owner, length, s, paid_until) = match request.subject.clone() {
            Subject::New { length, s, place } => {
                let size = check_share(&self.storage.settings, length, s)?;
                index.check_room(
                    Purpose::Growth,
                    stored_size(TagLayout::new(Scheme::Paper, size, length), place.is_some()),
                    self.storage.room(),
                )?;
                match place {
                    // The request is not signed, so the answer must not tell what is in the folder.
                    Some(Place::File(_)) if self.storage.settings.audit_dir.is_some() => {}
                    Some(place) => drop(self.open_in_place(place, length, Address::ZERO).await?),
                    None => {}
                }
                (Address::ZERO, length, s, 0)
            }
            Subject::Share(id) => {
                let share = index.share(id).ok_or(Refusal::NO_SUCH_SHARE)?;
                (share.owner, share.length, share.s, self.paid_until(id).await?)
            }
            Subject::Vault(contents) => return self.quote_vault(&request, &contents).await,
        };
        let policy = self.policy(self.account.poll_interval()).await?;
        let start = policy.start(self.account.address(), request.period, request.earliest, paid_until);
        let terms = terms_of(&request, owner, ChunkSize::new(s).map_err(Error::from)?.chunks(length), start);
        let audit = AuditSize { samples: terms.samples, chunks: terms.chunks, shares: None };
        let price = policy.price(&terms, audit, length, policy.quoted_gas_price(request.recent_gas), None);
        let terms = with_fee(&terms, price.fee.total(), request.penalty_factor);
        let asked =
            RequestedDeal { terms: &terms, audit, price, paid_until, deposit: Deposit::Promised, replaced: None };
        policy.check(asked, &index.commitments())?;
        Ok(self.quote_of(price.fee, start))
    }

    fn quote_of(&self, fee: Fee, start: u64) -> Quote {
        Quote {
            version: Version,
            audience: self.account.audience(),
            storage_fee: U128::from(fee.storage),
            gas_fee: U128::from(fee.gas),
            start,
            grace_seconds: Some(self.storage.settings.grace.as_secs()),
            kept_bytes: 0,
            held: None,
            vouched_fee: None,
            joins: None,
        }
    }

    /// Locks the provider's deposit in a negotiated deal. Asking again is harmless.
    pub async fn acknowledge(&self, terms: Terms) -> Result<(), Refusal> {
        let id = self.account.contract.id(&terms);
        let Storage { index, store, .. } = &*self.storage;
        if terms.provider != self.account.address() {
            return Err(Refusal::Unacceptable("the deal names another provider".to_owned()));
        }
        // The id of a share binds the key, name and chunk count on the chain to those its tags were checked under.
        let share = AuditedDeal::from(terms.clone()).shares()[0];
        let length = self.storage.share(share, terms.owner).await.ok_or(Refusal::NO_SUCH_SHARE)?.length;
        let made_on = {
            let (_turn, head, contract) = self.view().await?;
            match contract.status(&terms).await?.state {
                State::ACK => {}
                State::NONE => return Err(Refusal::Conflict("it does not see this deal on the chain yet")),
                State::CLOSED => return Err(Refusal::Unacceptable("the deal is closed".to_owned())),
                _ => return Ok(()),
            }
            self.check_beacon().await?;
            self.account.identifying_block(head).await?
        };
        let record = DealRecord::new(terms.into(), made_on, None);
        self.admit(id, &record, share, length).await?;
        if let Err(error) = store.put_deal(id, &record).await {
            index.withdraw(id);
            return Err(error.into());
        }
        // From here on the auditor follows the deal, whatever becomes of this transaction.
        let acked = self.account.ack(&record.deal.terms).await;
        index.release(id, Wake::now(), Attempts::default());
        Ok(acked?)
    }

    /// Enters a deal in the index if it passes every check. The costly checks come last.
    async fn admit(&self, id: B256, record: &DealRecord, share: B256, length: u64) -> Result<(), Refusal> {
        let _turn = tokio::time::timeout(QUEUE_TIMEOUT, self.admitting.lock()).await.map_err(|_| BUSY)?;
        let terms = &record.deal.terms;
        let index = &self.storage.index;
        if index.has_deal(id) {
            return Err(Refusal::Conflict("it is acknowledging this deal already"));
        }
        // Read the commitments before the balance, so that a deposit paid in between is counted twice and not missed.
        let others = index.commitments();
        let policy = self.policy(Duration::ZERO).await?;
        let audit = record.deal.audit();
        let paid_until = self.paid_until(share).await?;
        let price = policy.price(terms, audit, length, policy.lower_gas_price(), None);
        let asked = RequestedDeal { terms, audit, price, paid_until, deposit: Deposit::Promised, replaced: None };
        policy.check(asked, &others)?;
        self.check_owner_holds(terms.owner, terms.owner_deposit()).await?;

        // A renewal may come years after the tags were checked, so its shares take one audit first.
        self.trial_proof(id, &record.deal, B256::from(rand::random::<[u8; 32]>())).await?;
        index.admit(id, record.clone())
    }

    /// The proof for a first round whose beacon gave `value`.
    async fn trial_proof(&self, id: B256, deal: &AuditedDeal, value: B256) -> Result<Vec<u8>, Refusal> {
        self.prover.prove(deal, 0, value).await.map_err(|error| {
            tracing::warn!(%error, deal = %id, "refusing a deal on a share that cannot be proved");
            Refusal::Unacceptable("its copy of the share is damaged or out of reach".to_owned())
        })
    }

    /// Checks that the beacon accepts real evidence. If it does not, no proof can pass and the deposit is lost.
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

    /// The tick up to which funded deals pay for `share`.
    async fn paid_until(&self, share: B256) -> Result<u64, Refusal> {
        let (_turn, _, contract) = self.view().await?;
        let terms = self.storage.index.deals_on(&[share]);
        let live = contract.statuses(&terms).await?.into_iter().zip(terms).filter(|(status, _)| status.is_live());
        Ok(live.map(|(status, terms)| terms.opens(status.rounds)).max().unwrap_or(0))
    }

    /// Checks that `owner` has `amount` of the contract's asset. Anyone can make accounts for free, so this keeps out
    /// uploads and deals that nobody will pay for.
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

    /// A turn to ask the node, with the newest block's number and the contract as it stands at that block.
    async fn view(&self) -> Result<(SemaphorePermit<'_>, u64, Contract), Refusal> {
        let turn = self.turn_to_ask().await?;
        let (head, contract) = self.account.contract.at_head().await?;
        Ok((turn, head.number, contract))
    }

    /// Opens data for `owner`'s audit in place. Every failure gets the same refusal, so that asking tells little about the
    /// folder.
    pub async fn open_in_place(&self, place: Place, length: u64, owner: Address) -> Result<InPlace, Refusal> {
        let settings = &self.storage.settings;
        if matches!(place, Place::File(_)) && settings.audit_dir.is_some() && !settings.audit_owners.contains(&owner) {
            return Err(Refusal::Unacceptable(format!(
                "it audits files only for the owners that it lists; ask its operator for `--audit-owner {owner}`"
            )));
        }
        let data = self.storage.open_in_place(place).await.ok().filter(|data| data.length == length);
        data.ok_or(Refusal::Missing("it has no such file of that size among those open to audits"))
    }

    /// The rules under the chain's conditions, as read no more than `max_age` ago.
    async fn policy(&self, max_age: Duration) -> Result<Policy<'_>, Refusal> {
        if self.position.is_on_other_chain() {
            return Err(Refusal::Unacceptable("its node is on another chain than its store".to_owned()));
        }
        if self.position.is_before_origin() {
            return Err(Refusal::Unavailable("its node is far behind, or on another chain than its store"));
        }
        let _turn = self.turn_to_ask().await?;
        let recent = self.recent.lock().filter(|(at, _)| at.elapsed() < max_age);
        let now = match recent {
            Some((_, conditions)) => conditions,
            None => self.read_conditions().await?,
        };
        let Storage { settings, store, .. } = &*self.storage;
        let delay = *self.delay.get_or_try_init(|| self.account.contract.beacon.delay_here()).await?;
        Ok(Policy { settings, contract: &self.account.contract, now, delay, remote_store: store.is_remote() })
    }

    async fn read_conditions(&self) -> Result<Conditions, Error> {
        self.account.contract.estimate_costs().await?;
        let (head, contract) = self.account.contract.at_head().await?;
        let account = self.account.address();
        let (tick, gas_price, recent_gas, takes_vouchers, ether, asset, credit) = futures::try_join!(
            contract.beacon.tick(),
            contract.gas_price(),
            contract.recent_gas(),
            contract.takes_vouchers(),
            contract.ether(account),
            contract.balance(account),
            contract.credit(account),
        )?;
        let block_gas = holdfast_chain::block_gas(&contract.node, &head).await?;
        let now = Conditions {
            tick,
            gas_price,
            usual_gas_price: recent_gas.usual,
            block_gas,
            takes_vouchers,
            ether,
            asset,
            credit,
        };
        *self.recent.lock() = Some((Instant::now(), now));
        Ok(now)
    }
}
