//! Takes delivered shares through `negotiate`, the provider's `ack` and the owner's `freeze`.

use std::time::Duration;

use alloy::primitives::U256;
use futures::future::join_all;
use holdfast_chain::abi::{IAudit, State, Terms};
use holdfast_formats::api::{Place, Quote, Subject};
use holdfast_protocol::ChunkSize;

use super::job::{Job, Seat};
use super::market::Offer;
use super::plan::Schedule;
use crate::manifest::Memo;
use crate::remote::{Remote, Trouble};
use crate::share::packer::Share;
use crate::{Error, Owner, ui};

const MIN_LEAD: Duration = Duration::from_secs(15);
const MAX_LEAD: Duration = Duration::from_secs(60 * 60);
/// A provider loses its seat when it has raised its price or cancelled more often than this.
const MAX_SECOND_THOUGHTS: u32 = 3;
/// The job gives up when a deal has come too late this often, each time with twice the lead.
const MAX_LATE: u32 = 4;
/// A provider whose fee grows by more than this factor between two quotes is not following the price of gas.
const MAX_RISE: u128 = 4;
/// How often a provider is asked when it is busy, or its node is behind the owner's.
const TRIES: u32 = 5;

/// Asks again, a little later each time, while the trouble may pass.
async fn insist<T, F: Future<Output = Result<T, Trouble>>>(ask: impl Fn() -> F) -> Result<T, Trouble> {
    for tries in 1..TRIES {
        match ask().await {
            Err(trouble) if trouble.passing => tokio::time::sleep(Duration::from_millis(100 << tries)).await,
            answer => return answer,
        }
    }
    ask().await
}

impl Owner {
    /// A seat for a share that its provider holds already.
    pub(crate) async fn reseat(
        &self,
        index: u16,
        remote: Remote,
        share: Share,
        schedule: Schedule,
    ) -> Result<Seat, Trouble> {
        let at_most = share.chunks.saturating_mul(ChunkSize::default().bytes() as u64);
        let quote = self.requote(&remote, share, schedule, 0).await?;
        Ok(Seat { share: Some(share), ..self.seat(index, Offer { remote, quote }, schedule, at_most).await? })
    }

    /// A seat for `length` bytes that the provider holds at `place` by other means.
    pub(crate) async fn seat_in_place(
        &self,
        index: u16,
        remote: Remote,
        place: Place,
        length: u64,
        schedule: Schedule,
    ) -> Result<Seat, Trouble> {
        let subject = Subject::New { length, s: ChunkSize::default().s(), place: Some(place) };
        let quote = remote.quote(&schedule.request(subject, 0)).await?;
        self.seat(index, Offer { remote, quote }, schedule, length).await
    }

    /// A provider with no rival for its seat is held to the same prices as one in the market.
    async fn seat(
        &self,
        index: u16,
        Offer { remote, quote }: Offer,
        schedule: Schedule,
        length: u64,
    ) -> Result<Seat, Trouble> {
        let facts = futures::try_join!(self.contract.listing(remote.address()), self.contract.gas_price());
        let (listing, gas_price) =
            facts.map_err(|error| Trouble::lasting(format!("its price cannot be checked: {error}")))?;
        let quote = self.vet(quote, listing.map(|listing| listing.price), schedule, length, gas_price)?;
        Ok(Seat::new(index, Offer { remote, quote }, schedule, ChunkSize::default().chunks(length)))
    }

    async fn requote(
        &self,
        remote: &Remote,
        share: Share,
        schedule: Schedule,
        earliest: u64,
    ) -> Result<Quote, Trouble> {
        let request = schedule.request(Subject::Share(self.share_id(share.name, share.chunks)), earliest);
        insist(|| remote.quote(&request)).await
    }

    /// Cancels deals that are not funded. A failure costs the owner nothing, and the provider cancels in its turn.
    pub(crate) async fn cancel(&self, deals: &[Terms]) {
        let cancel = async |terms: &Terms| {
            self.sender.call(self.contract.address, &IAudit::cancelCall { terms: terms.clone() }).await
        };
        join_all(deals.iter().map(cancel)).await;
    }

    /// The ticks to leave for making `deals` deals at once. A chain may mine a block for each transaction.
    pub(crate) fn lead(&self, period: u64, deals: usize) -> u64 {
        let beacon = &self.contract.beacon;
        let spare = (period / 4).min(beacon.ticks(MAX_LEAD));
        beacon.lookahead + (3 * deals as u64 + 6).max(beacon.ticks(MIN_LEAD)).max(spare)
    }

    pub(crate) async fn negotiate(&self, terms: &Terms, memo: &Memo) -> Result<(), Error> {
        let call = IAudit::negotiateCall { terms: terms.clone(), memo: memo.seal(&self.secret, terms.name) };
        self.sender.call(self.contract.address, &call).await?;
        Ok(())
    }

    async fn too_late(&self, terms: &Terms) -> Result<bool, Error> {
        Ok(self.contract.beacon.tick().await? + self.contract.beacon.lookahead >= terms.start)
    }

    /// Has the provider lock its deposit, and believes only the chain.
    async fn acknowledged(&self, remote: &Remote, terms: &Terms) -> Result<Result<(), Trouble>, Error> {
        let answer = insist(|| remote.acknowledge(terms)).await;
        // The owner's node may be a little behind the provider's.
        for tries in 0..if answer.is_ok() { 7 } else { 1 } {
            tokio::time::sleep(Duration::from_millis(100 * ((1 << tries) - 1))).await;
            if self.contract.status(terms).await?.state == State::FREEZE {
                return Ok(Ok(()));
            }
        }
        Ok(answer.and(Err(Trouble::lasting("it says that it acknowledged, and the chain does not"))))
    }
}

impl Job<'_> {
    /// Tries once to fund a deal for every seat, and returns what it paid. Funded seats leave the job.
    ///
    /// It returns early, with nothing paid, whenever a seat or a price changes, so that the job can look again.
    pub(super) async fn sign(&mut self) -> Result<U256, Error> {
        if self.propose().await? && self.gather_acks().await? { self.freeze().await } else { Ok(U256::ZERO) }
    }

    /// Negotiates a deal for each seat that has none. False if a provider has changed its mind.
    async fn propose(&mut self) -> Result<bool, Error> {
        let (owner, count) = (self.owner, self.seats.len());
        for index in self.indices() {
            self.drop_if_cancelled(index).await?;
            self.drop_if_late(index).await?;
        }
        if self.seats.len() < count {
            return Ok(false);
        }
        let tick = owner.contract.beacon.tick().await?;
        let late = self.seats.iter().map(|seat| seat.late).max().unwrap_or(0);
        let open = self.seats.iter().filter(|seat| seat.deal.is_none());
        let requote = async |(seat, share): (&Seat, Share)| {
            let earliest = (tick + (owner.lead(seat.schedule.period, count) << late)).max(seat.schedule.not_before);
            let quote = owner.requote(&seat.remote, share, seat.schedule, earliest).await;
            (seat.index, share, quote.and_then(|quote| check_requote(seat, quote, earliest)))
        };
        let quotes = join_all(open.filter_map(|seat| Some((seat, seat.share?))).map(requote)).await;

        let (mut drafts, mut unchanged) = (Vec::new(), true);
        for (index, share, quote) in quotes {
            let Some(seat) = self.seats.iter_mut().find(|seat| seat.index == index) else { continue };
            match quote {
                // The provider's margin absorbs a small rise in gas, so the price that the owner accepted stands.
                Ok(quote) if quote.storage_fee <= seat.quote.storage_fee && within_margin(&seat.quote, &quote) => {
                    drafts.push((index, draft(owner, seat, share, quote.fee().min(seat.quote.fee()), quote.start)));
                }
                Ok(quote) => {
                    (seat.quote, unchanged) = (quote, false);
                    self.count_second_thoughts(index);
                }
                Err(trouble) => {
                    self.unseat(index, &trouble);
                    unchanged = false;
                }
            }
        }
        if !unchanged {
            return Ok(false);
        }
        let file = &self.file;
        let negotiate = async |seat: &mut Seat| {
            let Some((_, terms)) = drafts.iter().find(|(index, _)| *index == seat.index) else { return Ok(()) };
            seat.deal = Some(terms.clone());
            let memo = Memo::Share { file: file.clone(), index: seat.index, url: seat.remote.url.clone() };
            match owner.negotiate(terms, &memo).await {
                Err(_) if owner.too_late(terms).await? => Ok(()),
                other => other,
            }
        };
        owner.ui.note(&format!("making {}", ui::count(drafts.len(), "deal")));
        join_all(self.seats.iter_mut().map(negotiate)).await.into_iter().collect::<Result<(), Error>>()?;
        Ok(true)
    }

    /// False unless every provider has locked its deposit, in time.
    async fn gather_acks(&mut self) -> Result<bool, Error> {
        let owner = self.owner;
        let ask = async |(seat, terms): (&Seat, &Terms)| (seat.index, owner.acknowledged(&seat.remote, terms).await);
        let answers = join_all(self.seats.iter().filter_map(|seat| Some((seat, seat.deal.as_ref()?))).map(ask)).await;
        let mut all = true;
        for (index, answer) in answers {
            let (answer, late) = (answer?, self.drop_if_late(index).await?);
            all &= answer.is_ok() && !late;
            let Some(seat) = self.seats.iter_mut().find(|seat| seat.index == index) else { continue };
            // A provider that only ran out of time gets a second chance. One that keeps the others waiting does not.
            if let Err(trouble) = answer
                && (!late || seat.late > 2)
            {
                owner.cancel(seat.deal.take().as_slice()).await;
                self.unseat(index, &trouble);
            }
        }
        Ok(all)
    }

    async fn freeze(&mut self) -> Result<U256, Error> {
        let owner = self.owner;
        let freeze = async |(index, terms): (u16, Terms)| {
            let call = IAudit::freezeCall { terms: terms.clone() };
            (index, owner.sender.deposit(&owner.contract, &call, terms.owner_deposit()).await, terms)
        };
        let deals = self.seats.iter().filter_map(|seat| Some((seat.index, seat.deal.clone()?)));
        let (mut paid, mut failure) = (U256::ZERO, None);
        for (index, sent, terms) in join_all(deals.map(freeze)).await {
            let status = owner.contract.status(&terms).await?;
            if sent.is_ok() || status.funded {
                paid += terms.owner_deposit();
                self.seats.retain(|seat| seat.index != index);
                self.outcome.funded.push(index);
            } else if status.state != State::CLOSED && !self.drop_if_late(index).await? {
                failure = sent.err();
            }
        }
        failure.map_or(Ok(paid), |error| Err(error.into()))
    }

    fn indices(&self) -> Vec<u16> {
        self.seats.iter().map(|seat| seat.index).collect()
    }

    fn count_second_thoughts(&mut self, index: u16) {
        let Some(seat) = self.seats.iter_mut().find(|seat| seat.index == index) else { return };
        seat.second_thoughts += 1;
        if seat.second_thoughts > MAX_SECOND_THOUGHTS {
            self.unseat(index, &Trouble::lasting("it keeps raising its price, or cancelling"));
        }
    }

    /// Forgets the deal of seat `index` if its provider has cancelled, as one does when another's upload takes long.
    async fn drop_if_cancelled(&mut self, index: u16) -> Result<(), Error> {
        if let Some(seat) = self.seats.iter_mut().find(|seat| seat.index == index)
            && let Some(terms) = &seat.deal
            && self.owner.contract.status(terms).await?.state == State::CLOSED
        {
            seat.deal = None;
            self.count_second_thoughts(index);
        }
        Ok(())
    }

    /// Cancels the deal of seat `index` if it can no longer be funded, and says whether it did.
    async fn drop_if_late(&mut self, index: u16) -> Result<bool, Error> {
        let Some(seat) = self.seats.iter_mut().find(|seat| seat.index == index) else { return Ok(false) };
        match &seat.deal {
            Some(terms) if self.owner.too_late(terms).await? => self.owner.cancel(seat.deal.take().as_slice()).await,
            _ => return Ok(false),
        }
        seat.late += 1;
        if seat.late > MAX_LATE {
            return Err(Error::Invalid(
                "the deals keep coming too late; try again when the chain is less busy".to_owned(),
            ));
        }
        Ok(true)
    }
}

/// A late start would leave the share unaudited, and a soaring fee is no accident.
fn check_requote(seat: &Seat, quote: Quote, earliest: u64) -> Result<Quote, Trouble> {
    // The provider's node may be ahead of the owner's, so allow one period more than the grid needs.
    if !(earliest..=earliest.saturating_add(seat.schedule.period.saturating_mul(2))).contains(&quote.start) {
        return Err(Trouble::lasting("it quotes a start that is not the one asked for"));
    }
    if quote.fee() / MAX_RISE > seat.first_fee {
        return Err(Trouble::lasting("its price has soared since its first quote"));
    }
    Ok(quote)
}

/// Whether gas has risen by less than half, which a provider still accepts at the old fee.
fn within_margin(old: &Quote, new: &Quote) -> bool {
    U256::from(new.gas_fee) * U256::from(2) <= U256::from(old.gas_fee) * U256::from(3)
}

fn draft(owner: &Owner, seat: &Seat, share: Share, fee: u128, start: u64) -> Terms {
    let Schedule { period, window, rounds, samples, strikes, penalty_factor, .. } = seat.schedule;
    let terms = Terms {
        owner: owner.address(),
        provider: seat.remote.address(),
        name: share.name,
        chunks: share.chunks,
        samples,
        start,
        period,
        window,
        rounds,
        fee,
        penalty: fee.saturating_mul(penalty_factor.into()),
        strikes,
        salt: rand::random::<[u8; 32]>().into(),
        ..Default::default()
    };
    terms.with_key(&owner.public_key)
}
