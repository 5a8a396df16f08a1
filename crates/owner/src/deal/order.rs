//! Gets a set of shares under deals: fills each seat with a provider, asks the owner, delivers, and signs.
//!
//! A provider that fails at any step loses its seat to the next offer. `put`, `repair`, `renew` and the audits in place
//! differ only in the seats and offers that they start with.

use std::collections::{HashSet, VecDeque};

use alloy::primitives::{Address, B256, U256};
use alloy::providers::Provider;
use holdfast_chain::abi::Terms;
use holdfast_chain::cost;
use holdfast_formats::Version;
use holdfast_formats::api::Quote;

use super::journal::{Journal, Uploaded};
use super::market::Offer;
use super::plan::{Proposal, Schedule};
use crate::catalog::Catalog;
use crate::error::itemize;
use crate::manifest::Manifest;
use crate::remote::{Remote, Trouble};
use crate::share::layout::Layout;
use crate::share::packer::Share;
use crate::ui::count;
use crate::{Error, Owner};

/// Takes the outcome for one share, with the file's hash if the delivery computed it.
pub(crate) type Report<'a> = &'a mut (dyn FnMut(u16, Option<B256>, Result<Share, Trouble>) -> Result<(), Error> + Send);

/// A way to hand shares to providers.
pub(crate) trait Delivery {
    /// Delivers each of `targets`, and reports on each as soon as it is known. An error is the owner's own fault.
    async fn deliver(
        &self,
        owner: &Owner,
        file: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: Report<'_>,
    ) -> Result<(), Error>;
}

/// For a job whose providers hold their shares already.
impl Delivery for () {
    async fn deliver(&self, _: &Owner, _: &Manifest, _: Vec<(u16, Remote)>, _: Report<'_>) -> Result<(), Error> {
        Err(Error::Invalid("there is nothing to upload from".to_owned()))
    }
}

/// One share, and the provider that is to hold it.
#[derive(Debug)]
pub(crate) struct Seat {
    pub index: u16,
    pub remote: Remote,
    pub schedule: Schedule,
    /// The price that the owner is shown.
    pub quote: Quote,
    /// The fee that won the seat.
    pub first_fee: u128,
    pub chunks: u64,
    /// Set once the provider has it.
    pub share: Option<Share>,
    /// Set from `negotiate` until the deal is funded or cancelled.
    pub deal: Option<Terms>,
    /// How often its deal has come too late to be funded.
    pub late: u32,
    /// How often its provider has raised the price or cancelled.
    pub second_thoughts: u32,
}

impl Seat {
    pub fn new(index: u16, Offer { remote, quote }: Offer, schedule: Schedule, chunks: u64) -> Self {
        Self {
            index,
            remote,
            schedule,
            first_fee: quote.fee(),
            quote,
            chunks,
            share: None,
            deal: None,
            late: 0,
            second_thoughts: 0,
        }
    }
}

/// What a job came to.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    /// The shares that are under a new deal.
    pub funded: Vec<u16>,
    /// Why each provider that was passed over was.
    pub refusals: Vec<String>,
}

pub(crate) struct Job<'a> {
    pub owner: &'a Owner,
    pub file: Manifest,
    pub seats: Vec<Seat>,
    /// The shares that have no provider.
    pub vacant: Vec<u16>,
    /// Providers that would take any share, best first, with the schedule and the chunk count that they quoted for.
    pub offers: VecDeque<(Offer, Schedule, u64)>,
    /// Providers that would take only one certain share, best first.
    pub spares: Vec<Seat>,
    /// Pay for nothing unless every share has a provider.
    pub all_or_nothing: bool,
    /// The fee of the file's last deal.
    pub usual_fee: Option<u128>,
    pub outcome: Outcome,
    journaled: bool,
}

impl<'a> Job<'a> {
    pub fn new(owner: &'a Owner, file: Manifest) -> Self {
        let (seats, vacant, offers, spares, outcome) = Default::default();
        Self {
            owner,
            file,
            seats,
            vacant,
            offers,
            spares,
            all_or_nothing: false,
            usual_fee: None,
            outcome,
            journaled: false,
        }
    }

    /// A job to store the shares `wanted` of a coded file with any providers but `excluded`.
    ///
    /// It keeps what `journal` says was uploaded, where the provider still has it.
    pub async fn storing(
        owner: &'a Owner,
        catalog: &Catalog,
        file: Manifest,
        schedule: Schedule,
        mut wanted: Vec<u16>,
        mut excluded: HashSet<Address>,
        journal: Option<Journal>,
    ) -> Result<Self, Error> {
        let length = Layout::of(&file).share_bytes();
        let mut job = Self { journaled: true, ..Self::new(owner, file) };
        for Uploaded { index, provider, share } in journal.into_iter().flat_map(|journal| journal.shares) {
            if wanted.contains(&index)
                && !excluded.contains(&provider)
                && let Some(listing) = owner.contract.listing(provider).await?
                && let Ok(seat) = owner.reseat(index, owner.remote(provider, &listing.url), share, schedule).await
            {
                wanted.retain(|other| *other != index);
                excluded.insert(provider);
                job.seats.push(seat);
            }
        }
        if !job.seats.is_empty() {
            owner.ui.note(&format!("keeping {} from the interrupted run", count(job.seats.len(), "share")));
        }
        let (offers, refusals) = owner.offers(catalog, schedule, length, &excluded).await?;
        let chunks = holdfast_protocol::ChunkSize::default().chunks(length);
        job.offers = offers.into_iter().map(|offer| (offer, schedule, chunks)).collect();
        (job.vacant, job.outcome.refusals) = (wanted, refusals);
        Ok(job)
    }

    pub async fn run(mut self, delivery: &impl Delivery) -> Result<Outcome, Error> {
        let result = self.drive(delivery).await;
        // Whatever stopped the job, no provider's deposit stays locked in a deal that will not be funded.
        let unfinished: Vec<Terms> = self.seats.iter_mut().filter_map(|seat| seat.deal.take()).collect();
        self.owner.cancel(&unfinished).await;
        if result.is_ok() && self.journaled {
            self.owner.local.remove(&Journal::path(&self.file.name));
        }
        match result {
            Ok(()) => Ok(self.outcome),
            Err(cause) if self.outcome.funded.is_empty() => Err(cause),
            Err(cause) => Err(Error::Partial { funded: self.outcome.funded.len(), cause: cause.into() }),
        }
    }

    async fn drive(&mut self, delivery: &impl Delivery) -> Result<(), Error> {
        let (mut approved, mut paid) = (None, U256::ZERO);
        loop {
            self.fill()?;
            if self.seats.is_empty() {
                return Ok(());
            }
            let proposal = self.proposal(paid).await?;
            if approved.is_none_or(|approved| paid + proposal.deposit() > approved) {
                self.check_funds(&proposal).await?;
                if !self.owner.ui.confirm(&proposal) {
                    return Err(Error::Declined);
                }
                approved = Some(paid + proposal.deposit());
            }
            if self.seats.iter().any(|seat| seat.share.is_none()) {
                self.deliver(delivery).await?;
            } else {
                paid += self.sign().await?;
            }
        }
    }

    fn fill(&mut self) -> Result<(), Error> {
        self.vacant.retain(|index| {
            let spare = self.spares.iter().position(|seat| seat.index == *index);
            self.seats.extend(spare.map(|at| self.spares.remove(at)));
            spare.is_none()
        });
        let (wanted, seated) = (usize::from(self.file.total), usize::from(self.file.total) - self.vacant.len());
        if self.all_or_nothing && self.offers.len() < self.vacant.len() {
            let refusals = itemize(&self.outcome.refusals);
            return Err(Error::TooFewProviders { wanted, found: seated + self.offers.len(), refusals });
        }
        let count = self.vacant.len().min(self.offers.len());
        for (index, (offer, schedule, chunks)) in self.vacant.drain(..count).zip(self.offers.drain(..count)) {
            self.seats.push(Seat::new(index, offer, schedule, chunks));
        }
        Ok(())
    }

    /// Takes share `index` away from its provider.
    pub(super) fn unseat(&mut self, index: u16, why: &Trouble) {
        for seat in self.seats.extract_if(.., |seat| seat.index == index) {
            let refusal = seat.remote.blame(why);
            self.owner.ui.note(&format!("share {index}: passing over {refusal}"));
            self.outcome.refusals.push(refusal);
            self.vacant.push(index);
        }
    }

    async fn deliver(&mut self, delivery: &impl Delivery) -> Result<(), Error> {
        let undelivered = self.seats.iter().filter(|seat| seat.share.is_none());
        let targets = undelivered.map(|seat| (seat.index, seat.remote.clone())).collect();
        let (owner, file) = (self.owner, self.file.clone());
        let mut report = |index: u16, hash: Option<B256>, outcome: Result<Share, Trouble>| {
            self.file.hash = self.file.hash.or(hash);
            match outcome {
                Ok(share) => {
                    self.seats.iter_mut().filter(|seat| seat.index == index).for_each(|seat| seat.share = Some(share))
                }
                Err(trouble) => self.unseat(index, &trouble),
            }
            self.write_journal()
        };
        delivery.deliver(owner, &file, targets, &mut report).await
    }

    fn write_journal(&self) -> Result<(), Error> {
        let uploaded =
            |seat: &Seat| Some(Uploaded { index: seat.index, provider: seat.remote.address(), share: seat.share? });
        let journal = Journal {
            version: Version,
            file: self.file.clone(),
            shares: self.seats.iter().filter_map(uploaded).collect(),
        };
        if self.journaled { self.owner.local.write(&Journal::path(&self.file.name), &journal) } else { Ok(()) }
    }

    async fn proposal(&self, paid: U256) -> Result<Proposal, Error> {
        let contract = &self.owner.contract;
        let longest = self.seats.iter().max_by_key(|seat| seat.schedule.rounds).unwrap_or(&self.seats[0]);
        let Schedule { period, window, rounds, samples, strikes, penalty_factor, .. } = longest.schedule;
        let sum =
            |fee: fn(&Quote) -> U256| self.seats.iter().map(|it| fee(&it.quote) * U256::from(it.schedule.rounds)).sum();
        let setup_gas = U256::from(cost::OWNER_SETUP_GAS * self.seats.len() as u64);
        Ok(Proposal {
            name: self.file.name.clone(),
            size: self.file.size,
            needed: self.file.needed,
            total: self.file.total,
            providers: self.seats.iter().map(|seat| seat.remote.url.clone()).collect(),
            every: contract.beacon.duration(period),
            window: contract.beacon.duration(window),
            rounds,
            samples,
            strikes,
            penalty_factor,
            detection: cost::detection(longest.chunks, samples, 0.01),
            asset: contract.asset.clone(),
            storage: sum(|quote| U256::from(quote.storage_fee)),
            gas: sum(|quote| U256::from(quote.gas_fee)),
            paid,
            setup_wei: setup_gas * U256::from(contract.gas_price().await?),
            much_dearer: self.usual_fee.is_some_and(|usual| self.seats.iter().any(|seat| seat.quote.fee() / 2 > usual)),
        })
    }

    /// Fails now rather than after a long upload.
    async fn check_funds(&self, proposal: &Proposal) -> Result<(), Error> {
        let (contract, account) = (&self.owner.contract, self.owner.address());
        let ether = contract.node.get_balance(account).await.map_err(holdfast_chain::Error::from)?;
        let needs = match contract.asset.token {
            None => vec![(contract.asset.clone(), proposal.deposit() + proposal.setup_wei, ether)],
            Some(_) => vec![
                (contract.asset.clone(), proposal.deposit(), contract.balance(account).await?),
                (holdfast_chain::Asset::ether(), proposal.setup_wei, ether),
            ],
        };
        match needs.into_iter().find(|(_, needed, held)| held < needed) {
            Some((asset, needed, held)) => {
                Err(Error::Funds { account, needed: asset.show(needed), held: asset.show(held) })
            }
            None => Ok(()),
        }
    }
}
