//! Takes stored shares through a quote, `negotiate`, the provider's `ack` and the owner's `freeze`.
//!
//! Nothing is assumed to have happened because it was sent or said: each step ends by reading the chain again.

use std::time::Duration;

use alloy::primitives::B256;
use backon::Retryable;
use futures::future::join_all;
use holdfast_chain::Error as ChainError;
use holdfast_chain::abi::{IAudit, State, Terms};

use super::placing::Placing;
use super::steps::{OrderStep, ShareProgress, ShareStage};
use crate::base::{Error, awaiting, count, pauses};
use crate::market::{Market, Session, count_late, lead};
use crate::own_deals::closing::negotiation;
use crate::own_deals::file::share_of;
use crate::own_deals::memo::Manifest;
use crate::owner::Owner;
use crate::transfer::{ProviderError, Remote, Roster};

/// A provider loses its share when it has cancelled more often than this.
const MAX_CANCELS: u32 = 3;
/// A provider that only ran out of time is forgiven this often.
const FORGIVEN_LATE: u32 = 2;
/// How long the owner's node gets to show what the provider's has.
const ACK_SHOWN_WITHIN: Duration = Duration::from_secs(12);

pub(super) fn next_step(session: &Session, share: &ShareProgress) -> OrderStep {
    let deal = share.terms().and_then(|terms| session.index.deal(session.owner.contract.id(terms)));
    OrderStep::choose(&share.stage, deal.map(|deal| &deal.status), session.soonest())
}

fn ids(owner: &Owner, shares: &[&mut ShareProgress]) -> Vec<B256> {
    shares.iter().filter_map(|share| share.terms()).map(|terms| owner.contract.id(terms)).collect()
}

/// Writes the terms of each stored share from a new quote at `tick`, and returns their ids.
pub(super) async fn draft(
    owner: &Owner,
    tick: u64,
    placing: &mut Placing,
    shares: &mut [ShareProgress],
) -> Result<Vec<B256>, Error> {
    let market = Market::open(owner).await?;
    let count = shares.iter().filter_map(ShareProgress::candidate).count();
    let late = shares.iter().map(|share| share.late).max().unwrap_or(0);
    let quote = async |share: &ShareProgress| {
        let ShareStage::Stored(candidate, held) = &share.stage else { return None };
        let earliest = tick + (lead(&owner.contract.beacon, candidate.schedule.period, count) << late);
        let answer = candidate.ask_again(&market, *held, earliest).await;
        Some(answer.map(|(candidate, start)| {
            let provider = candidate.remote.address();
            let fee = candidate.fee.total();
            let terms = candidate.schedule.terms(owner.address(), provider, fee, start);
            ShareStage::Proposed(candidate, Roster::Paper(*held).cover(&owner.keys, terms).into())
        }))
    };
    let answers = join_all(shares.iter().map(quote)).await;
    let mut drafted = Vec::new();
    for (share, answer) in shares.iter_mut().zip(answers) {
        match answer {
            Some(Ok(stage)) => {
                share.stage = stage;
                drafted.push(share);
            }
            Some(Err(error)) => placing.pass_over(&*owner.ui, share, error),
            None => {}
        }
    }
    Ok(ids(owner, &drafted))
}

pub(super) async fn negotiate(
    session: &mut Session<'_>,
    file: &Manifest,
    shares: Vec<&mut ShareProgress>,
) -> Result<(), Error> {
    let announce = |share: &&mut ShareProgress| Some(negotiation(session.owner, share.terms()?, &share.memo(file)?));
    let requests = shares.iter().filter_map(announce).collect::<Vec<_>>();
    session.owner.ui.note(&format!("making {}", count(requests.len(), "deal")));
    let outcomes = session.send(requests).await;
    session.recover(outcomes).await
}

/// Has each provider lock its deposit, and passes over those that the chain does not show to have done so.
pub(super) async fn await_acks(
    session: &mut Session<'_>,
    placing: &mut Placing,
    shares: Vec<&mut ShareProgress>,
) -> Result<(), Error> {
    let owner = session.owner;
    let ask = async |share: &ShareProgress| match &share.stage {
        ShareStage::Proposed(candidate, terms) => acknowledged(owner, &candidate.remote, terms).await,
        _ => Ok(Ok(())),
    };
    let answers = join_all(shares.iter().map(|share| ask(share))).await;
    session.refresh().await?;

    let mut refused = Vec::new();
    for (share, answer) in shares.into_iter().zip(answers) {
        let (Err(error), Some(terms)) = (answer?, share.terms()) else { continue };
        let id = owner.contract.id(terms);
        let has_locked = session.index.deal(id).is_some_and(|deal| deal.status.state == State::FREEZE);
        let only_late = terms.start <= session.soonest() && share.late < FORGIVEN_LATE && !error.is_silence();
        if !has_locked && !only_late {
            refused.push(id);
            placing.pass_over(&*owner.ui, share, error);
        }
    }
    session.cancel(refused).await
}

/// Asks one provider to lock its deposit. The inner error is the provider's fault.
pub(crate) async fn acknowledged(
    owner: &Owner,
    remote: &Remote,
    terms: &Terms,
) -> Result<Result<(), ProviderError>, Error> {
    let waiting = format!("waiting for {} to lock its deposit", remote.url);
    if let Err(error) = awaiting(&*owner.ui, &waiting, remote.acknowledge(terms)).await {
        return Ok(Err(error));
    }
    // An error of none means that the owner's node does not show the deposit yet.
    let look = async || match owner.contract.at_head().await?.1.status(terms).await?.state {
        State::NONE | State::ACK => Err(None),
        _ => Ok(()),
    };
    let pauses = pauses(Duration::from_secs(3)).with_total_delay(Some(ACK_SHOWN_WITHIN));
    match look.retry(pauses).when(Option::<ChainError>::is_none).await {
        Ok(()) => Ok(Ok(())),
        Err(None) => Ok(Err(ProviderError::lasting("it says that it acknowledged, and the chain does not"))),
        Err(Some(error)) => Err(error.into()),
    }
}

/// Sends the owner's deposits. A share counts as funded only when the index shows it: a reorg can undo a receipt.
pub(super) async fn fund(session: &mut Session<'_>, shares: Vec<&mut ShareProgress>) -> Result<(), Error> {
    let owner @ Owner { contract, ui, .. } = session.owner;
    let deals: Vec<&Terms> = shares.iter().filter_map(|share| share.terms()).collect();
    let request =
        |terms: &&Terms| contract.request(&IAudit::freezeCall { terms: (*terms).clone() }, terms.owner_deposit());
    let outcomes = session.send(deals.iter().map(request).collect()).await;

    let mut mined = Vec::new();
    for (terms, outcome) in deals.iter().zip(&outcomes) {
        if let Ok(_) | Err(ChainError::NotMined(_) | ChainError::Replaced(_)) = outcome {
            owner.note_deposit(contract.id(terms), terms.owner_deposit(), outcome.is_ok());
            mined.extend(outcome.is_ok().then(|| terms.owner_deposit()));
        }
    }
    // Said at once, since the command may not live to say more.
    if !mined.is_empty() {
        ui.note(&format!("deposited {} in {}", contract.asset.show(mined.iter().sum()), count(mined.len(), "deal")));
    }
    session.recover(outcomes).await?;
    // The index has every transaction that was sent, so what it does not show as funded was not paid.
    let ids = deals.iter().map(|terms| contract.id(terms));
    ids.filter(|id| !session.index.deal(*id).is_some_and(|deal| deal.status.funded))
        .for_each(|id| owner.forget_deposit(id));
    Ok(())
}

/// Counts the deposits that the chain shows.
pub(super) fn note_paid(session: &Session, shares: &mut [ShareProgress]) {
    for share in shares.iter_mut().filter(|share| next_step(session, share) == OrderStep::NotePaid) {
        if let ShareStage::Proposed(_, terms) = std::mem::replace(&mut share.stage, ShareStage::Funded) {
            session.owner.note_deposit(session.owner.contract.id(&terms), terms.owner_deposit(), true);
        }
    }
}

pub(super) async fn cancel(session: &mut Session<'_>, shares: Vec<&mut ShareProgress>) -> Result<(), Error> {
    session.cancel(ids(session.owner, &shares)).await
}

pub(super) fn forget_late(share: &mut ShareProgress) -> Result<(), Error> {
    forget_terms(share);
    count_late(&mut share.late)
}

/// A provider may cancel in good faith, as when another's upload takes long.
pub(super) fn forget_cancelled(session: &Session, placing: &mut Placing, share: &mut ShareProgress) {
    forget_terms(share);
    if let ShareStage::Stored(candidate, _) = &mut share.stage {
        candidate.cancels += 1;
        if candidate.cancels > MAX_CANCELS {
            placing.pass_over(&*session.owner.ui, share, "it keeps cancelling");
        }
    }
}

pub(super) fn forget_terms(share: &mut ShareProgress) {
    if let ShareStage::Proposed(candidate, terms) = &share.stage {
        share.stage = ShareStage::Stored(candidate.clone(), share_of(terms));
    }
}
