//! Takes the shares of one file to their deals, and asks the owner whenever the price would rise.
//!
//! `placing` gives each share a `candidate` and uploads it, the `handshake` takes its terms to both deposits, and `steps`
//! says what comes next. `put`, `repair`, `renew` and the audits in place differ only in the offers that they start with.

pub(crate) mod candidate;
pub(crate) mod handshake;
pub(crate) mod placing;
mod steps;

use std::time::Duration;

use alloy::primitives::{B256, U256};
use holdfast_chain::abi::Terms;
use holdfast_chain::cost;

use super::delivery::Delivery;
use super::files::{NamedDeals, OwnFiles, focus_on};
use super::memo::{Manifest, Memo};
use crate::base::{Details, Error, GroupName, MarketError, NameError, Proposal, ProposedTerms};
use crate::market::{Approval, Bid, Moment, Session, get_consent, is_much_dearer, propose};
use crate::owner::Owner;
use candidate::Candidate;
use placing::Placing;
use steps::{OrderStep, ShareProgress, ShareStage};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    /// A new file, for which nothing is paid unless every share has a provider.
    Store,
    /// As many shares as can be had. `usual_fee` is that of the file's earlier deals, if it had any.
    Keep { usual_fee: Option<u128> },
}

/// What an order came to.
pub(crate) struct OrderOutcome {
    /// The shares that are under a new deal, in order.
    pub funded: Vec<u16>,
    /// The providers that were passed over, each with the reason.
    pub refusals: Vec<String>,
}

pub(crate) struct Order {
    purpose: Purpose,
    shares: Vec<ShareProgress>,
    placing: Placing,
    /// Every deal that it has drafted.
    drafted: Vec<B256>,
    /// What the owner has agreed to. Its cost is that of the whole command.
    approved: Option<Approval>,
}

/// Checks that nothing but the order's `own` deals has changed the deals under the name of `file`.
fn check_undisturbed(file: &Manifest, before: &NamedDeals, mut now: NamedDeals, own: &[B256]) -> Result<(), Error> {
    now.retain(|(deal, ..)| !own.contains(deal));
    match now.difference(before).find(|(_, id, _)| *id != file.id) {
        Some(_) => Err(NameError::Taken(file.name.clone()).into()),
        None if now != *before => Err(MarketError::Overtaken(GroupName::File(file.name.clone())).into()),
        None => Ok(()),
    }
}

impl Order {
    /// An order for the shares `wanted`.
    pub fn new(purpose: Purpose, wanted: Vec<u16>, placing: Placing) -> Self {
        let shares = wanted.into_iter().map(ShareProgress::vacant).collect();
        Self { purpose, shares, placing, drafted: Vec::new(), approved: None }
    }

    /// What it would cost. Nothing is uploaded or sent.
    pub async fn quote(mut self, owner: &Owner) -> Result<Proposal, Error> {
        self.placing.choose(&mut self.shares, true)?;
        self.proposal(owner).await
    }

    /// Carries it out. It was decided on the session's present index.
    pub async fn run(mut self, session: &mut Session<'_>, delivery: &impl Delivery) -> Result<OrderOutcome, Error> {
        if let Err(error) = self.drive(session, delivery).await {
            // No provider's deposit stays locked in a deal that will not be funded. If this fails too, the next command
            // or the provider cancels.
            if !self.drafted.is_empty() && session.refresh().await.is_ok() {
                handshake::note_paid(session, &mut self.shares);
                let _ = session.cancel(self.drafted).await;
            }
            return Err(error);
        }
        let funded = self.shares.iter().filter(|share| matches!(share.stage, ShareStage::Funded));
        let mut funded: Vec<u16> = funded.map(|share| share.index).collect();
        funded.sort_unstable();
        Ok(OrderOutcome { funded, refusals: self.placing.refusals })
    }

    async fn drive(&mut self, session: &mut Session<'_>, delivery: &impl Delivery) -> Result<(), Error> {
        let owner = session.owner;
        let name = self.placing.file.name.clone();
        let is_new = matches!(self.purpose, Purpose::Store);
        let before = focus_on(session, &name).deals_named(&name);
        loop {
            let steps: Vec<OrderStep> = self.shares.iter().map(|share| handshake::next_step(session, share)).collect();
            let step = steps.iter().copied().min().unwrap_or(OrderStep::Done);
            if step.needs_consent() {
                let now = OwnFiles::of(owner, &session.index).deals_named(&name);
                check_undisturbed(&self.placing.file, &before, now, &self.drafted)?;
                let total = owner.paid() + self.candidates().map(|it| it.bid().deposit()).sum::<U256>();
                let crowded = self.placing.crowding();
                if !self.approved.as_ref().is_some_and(|approved| approved.covers(total, &crowded)) {
                    let gas_funds = owner.contract.setup_funds(self.candidates().count()).await?;
                    get_consent(session, self.proposal(owner).await?, U256::ZERO, gas_funds).await?;
                    self.approved = Some(Approval { cost: total, crowded });
                    // The answer may have taken long.
                    session.refresh().await?;
                    continue;
                }
            }
            let Self { shares: all, placing, .. } = self;
            let due = all.iter_mut().zip(steps).filter(|(_, own)| *own == step).map(|(share, _)| share);
            match step {
                OrderStep::NotePaid => handshake::note_paid(session, all),
                OrderStep::Cancel => handshake::cancel(session, due.collect()).await?,
                OrderStep::ForgetLate => due.into_iter().try_for_each(handshake::forget_late)?,
                OrderStep::ForgetCancelled => {
                    due.for_each(|share| handshake::forget_cancelled(session, placing, share))
                }
                OrderStep::Choose => placing.choose(all, is_new)?,
                OrderStep::Upload => placing.upload(owner, all, delivery, is_new).await?,
                OrderStep::Draft => {
                    session.refresh().await?;
                    self.drafted.extend(handshake::draft(owner, session.index.now.tick, placing, all).await?);
                }
                OrderStep::Negotiate => handshake::negotiate(session, &placing.file, due.collect()).await?,
                OrderStep::AwaitAck => handshake::await_acks(session, placing, due.collect()).await?,
                OrderStep::Fund => handshake::fund(session, due.collect()).await?,
                OrderStep::Done => return Ok(()),
            }
        }
    }

    /// Only uploads, and writes terms and memos that leave `time` for someone else to send them.
    pub async fn prepare(
        mut self,
        owner: &Owner,
        delivery: &impl Delivery,
        time: Duration,
    ) -> Result<Vec<(Terms, Memo)>, Error> {
        let Self { shares, placing, .. } = &mut self;
        loop {
            match shares.iter().map(|share| OrderStep::choose(&share.stage, None, 0)).min() {
                Some(OrderStep::Choose) => {
                    placing.choose(shares, true)?;
                    // No quote is shown here, so nobody could accept them.
                    let crowded = placing.crowding();
                    if !crowded.is_empty() {
                        return Err(MarketError::Crowded(Details(crowded)).into());
                    }
                }
                Some(OrderStep::Upload) => {
                    // The terms of the other shares would lose their time during this upload.
                    shares.iter_mut().for_each(handshake::forget_terms);
                    placing.upload(owner, shares, delivery, true).await?;
                }
                Some(OrderStep::Draft) => {
                    let tick = Moment::newest(owner).await?.tick.saturating_add(owner.contract.beacon.ticks(time));
                    handshake::draft(owner, tick, placing, shares).await?;
                }
                _ => {
                    return Ok(shares
                        .iter()
                        .filter_map(|it| Some((it.terms()?.clone(), it.memo(&placing.file)?)))
                        .collect());
                }
            }
        }
    }

    fn candidates(&self) -> impl Iterator<Item = &Candidate> {
        self.shares.iter().filter_map(ShareProgress::candidate)
    }

    /// At least one share has a candidate.
    async fn proposal(&self, owner: &Owner) -> Result<Proposal, Error> {
        let file = &self.placing.file;
        let bids: Vec<Bid> = self.candidates().map(Candidate::bid).collect();
        let chunks = self.candidates().map(|candidate| candidate.chunks).max().unwrap_or(1);
        let setup_gas = owner.contract.owner_setup_gas() * bids.len() as u64;
        let gas_price = owner.contract.gas_price().await?;
        let mut proposal = propose(owner, &file.name, file.coding(), &bids, setup_gas, gas_price);
        let ProposedTerms { samples, rounds, .. } = proposal.terms;
        proposal.size = file.size;
        proposal.crowded = self.placing.crowding();
        proposal.terms.detection = cost::detection(chunks, samples, 0.01);
        match self.purpose {
            Purpose::Keep { usual_fee } => {
                proposal.much_dearer =
                    usual_fee.is_some_and(|usual| bids.iter().any(|bid| is_much_dearer(bid.fee, usual)));
            }
            Purpose::Store => {
                // In a vault, the file would need the same storage, and one more share in each audit.
                let in_vault = |shares| owner.contract.vault_gas_fee(samples, chunks, shares, 1);
                let alone = owner.contract.gas_fee(samples, chunks, rounds, 1);
                let gas = proposal.gas * U256::from(in_vault(2).saturating_sub(in_vault(1))) / U256::from(alone);
                proposal.yearly_in_vault = Some(proposal.terms.yearly(proposal.storage + gas, rounds));
            }
        }
        Ok(proposal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::own_deals::files::FileDeal;
    use crate::own_deals::fixture::{deal, files, removal};

    #[test]
    fn an_order_stops_when_another_command_has_touched_its_file_or_taken_its_name() {
        let [first, own] = [deal(1, 0, 1, 100, 5), deal(1, 1, 2, 100, 5)];
        let before = files(vec![first.clone()]).deals_named("file");
        let check = |deals: &[&FileDeal]| {
            let now = files(deals.iter().copied().cloned().collect()).deals_named("file");
            check_undisturbed(first.file().unwrap(), &before, now, &[own.state.id])
        };
        let mut ended = first.clone();
        ended.state.status.ended = true;

        assert!(check(&[&first]).is_ok() && check(&[&first, &own]).is_ok());
        assert!(matches!(check(&[&first, &deal(2, 0, 3, 100, 5)]), Err(Error::Name(NameError::Taken(_)))));
        for changed in [&[&first, &deal(1, 0, 1, 150, 5)][..], &[&ended], &[&first, &removal(1)]] {
            assert!(matches!(check(changed), Err(Error::Market(MarketError::Overtaken(_)))));
        }
    }
}
