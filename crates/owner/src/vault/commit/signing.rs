//! Takes a finished catalog to each provider for its signature, and the signatures to the chain in one transaction.

use std::io::Write;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::network::AnyTransactionReceipt;
use alloy::primitives::{B256, Bytes, U256};
use alloy::rpc::types::Filter;
use alloy::sol_types::{SolError, SolEvent};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use holdfast_chain::abi::IRevisableAudit::Revision;
use holdfast_chain::abi::{IAudit, IRevisableAudit as abi, Terms};
use holdfast_chain::{Contract, Error as ChainError};
use holdfast_formats::Version;
use holdfast_formats::api::vault::{NextState, RevisionRequest};

use super::inquiry::{SlotQuote, net_cost};
use super::seating::SlotProviders;
use crate::base::{Error, VaultError};
use crate::market::Session;
use crate::owner::Owner;
use crate::transfer::{Coded, FinishLine, GRACE, Naming, Patience, ProviderError, UploadTarget};
use crate::vault::catalog::{Head, SlotDeal};
use crate::vault::draft::Draft;
use crate::vault::history::span_of_enough;
use crate::vault::terms::ending;

/// A provider may just have added to its float, in a block that the owner's node does not show yet.
const FLOAT_SHOWN_WITHIN: Duration = Duration::from_secs(4);
/// A transaction that is mined and reverts has cost its gas, so it is sent again only this often.
const MAX_REVERTS: u32 = 3;

/// One slot's part in a commit.
pub(super) struct SlotRevision {
    pub quote: SlotQuote,
    /// Its deal, with the roster.
    pub next: SlotDeal,
    /// The slot's deal so far, if it has one.
    pub last: Option<SlotDeal>,
    /// The deal of the provider that it takes the slot from, if that is running.
    pub ends: Option<Terms>,
    pub signature: Bytes,
}

/// A commit that needs only its signatures.
pub(super) struct SealedCommit {
    pub parent: B256,
    pub head: Head,
    pub text: Arc<[u8]>,
    pub expires: u64,
    /// The span of the state that it makes.
    pub keep_seconds: u64,
    pub parts: Vec<SlotRevision>,
    /// The deals of a vault that this one replaces.
    pub ends: Vec<Terms>,
    pub required: usize,
}

/// What became of sending a commit.
pub(super) enum Sent {
    Mined(Box<AnyTransactionReceipt>),
    /// Its signatures have expired.
    Late,
    /// It no longer has the slots that it needs, or would cost more than was agreed, or the head has moved.
    Void,
}

impl SealedCommit {
    /// Keeps the parts whose providers sign, and returns the others with their reasons. Once enough have signed, the
    /// rest get only until `patience` is over, so that none can make all the signatures expire. Once `keep` have their
    /// catalogs, a much slower one is left behind.
    pub async fn sign(
        &mut self,
        owner: &Owner,
        patience: Duration,
        keep: usize,
    ) -> Result<Vec<(SlotRevision, ProviderError)>, Error> {
        let mut answers: Vec<Result<Bytes, ProviderError>> =
            self.parts.iter().map(|_| Err(ProviderError::silent())).collect();
        let sealed = &*self;
        let deadline = tokio::time::Instant::now() + patience;
        let line = &FinishLine::new(keep, GRACE);
        let mut asks: FuturesUnordered<_> = (0..sealed.parts.len())
            .map(|at| async move { (at, sealed.ask(owner, &sealed.parts[at], line).await) })
            .collect();
        loop {
            let next = match answers.iter().flatten().count() >= sealed.required {
                true => tokio::time::timeout_at(deadline, asks.next()).await.unwrap_or_default(),
                false => asks.next().await,
            };
            let Some((at, answer)) = next else { break };
            answers[at] = answer?;
        }
        drop(asks);

        let mut refused = Vec::new();
        for (part, answer) in std::mem::take(&mut self.parts).into_iter().zip(answers) {
            match answer {
                Ok(signature) => self.parts.push(SlotRevision { signature, ..part }),
                Err(error) => refused.push((part, error)),
            }
        }
        Ok(refused)
    }

    /// Gives one provider its copy of the catalog, and asks for its signature.
    async fn ask(
        &self,
        owner: &Owner,
        part: &SlotRevision,
        line: &FinishLine,
    ) -> Result<Result<Bytes, ProviderError>, Error> {
        let remote = &part.quote.plan.remote;
        let text = self.text.clone();
        let layout = self.head.layout().ok_or(Error::Vault(VaultError::CatalogFull))?;
        let naming = Naming::ByContent(self.head.content(&owner.keys.secret, remote.address()));
        let coded = Coded {
            feed: Arc::new(move |out: &mut dyn Write| Ok(out.write_all(&text)?)),
            origin: "the catalog".into(),
        };
        let targets = vec![UploadTarget { index: 0, remote: remote.clone(), naming }];
        let upload = async {
            let mut uploaded = Ok(());
            let mut report = |_, _, outcome: Result<_, _>| {
                uploaded = outcome.map(drop);
                Ok(())
            };
            let among_others = Patience { beside: self.parts.len() - 1, ..Patience::WITH_ALL };
            coded.send(&owner.keys, &owner.ui, (layout, None), targets, among_others, &mut report).await?;
            Ok::<_, Error>(uploaded)
        };
        let uploaded = line.cross(upload, |outcome| matches!(outcome, Ok(Ok(())))).await;
        let uploaded = uploaded.unwrap_or(Ok(Err(ProviderError::too_slow(None))))?;
        if let Err(error) = uploaded {
            return Ok(Err(error));
        }
        let from = part.last.as_ref().filter(|_| part.quote.plan.from.is_some()).map(SlotDeal::message).transpose()?;
        let state = Some(NextState {
            head: self.head.0,
            keep_seconds: self.keep_seconds,
            kept_bytes: part.next.kept_bytes,
            quoted: Some(part.quote.quoted),
        });
        let request =
            RevisionRequest { version: Version, from, to: part.next.message()?, expires: self.expires, state };
        Ok(remote.sign(owner.contract.id(&part.next.terms), &request).await)
    }

    /// The revisions to send, each with the place of its part.
    pub fn revisions(&self) -> Vec<(Option<usize>, Revision)> {
        let revise = |part: &SlotRevision| Revision {
            from: part.quote.plan.from.as_ref().map(|from| from.terms.clone()).unwrap_or_default(),
            to: part.next.terms.clone(),
            expires: self.expires,
            signature: part.signature.clone(),
        };
        let ends =
            self.ends.iter().chain(self.parts.iter().flat_map(|part| &part.ends)).map(|from| (None, ending(from)));
        ends.chain(self.parts.iter().enumerate().map(|(at, part)| (Some(at), revise(part)))).collect()
    }

    /// Whether it goes on without a `slot` that has dropped out. One that `draft` is there to mend is not left out:
    /// another attempt may find it another provider.
    pub fn can_spare(&self, draft: &Draft, slot: u16) -> bool {
        self.parts.len() >= self.required && !draft.needs[usize::from(slot)].is_due()
    }

    /// How much of a span of so many `seconds` is honoured by `needed` of the providers that take part.
    pub fn honoured(&self, needed: u16, seconds: u64) -> Duration {
        let graces = self.parts.iter().map(|part| part.quote.grace);
        span_of_enough(needed, graces).unwrap_or_default().min(Duration::from_secs(seconds))
    }

    pub fn cost(&self) -> U256 {
        net_cost(self.parts.iter().map(|part| &part.quote))
    }

    /// Sends the commit, without any revision that the contract refuses, for as long as `can_spare` its slot and the
    /// rest cost no more than `limit`.
    pub async fn send(
        &mut self,
        session: &mut Session<'_>,
        providers: &mut SlotProviders,
        limit: U256,
        can_spare: impl Fn(&SealedCommit, u16) -> bool,
    ) -> Result<Sent, Error> {
        let contract = &session.owner.contract;
        let began = Instant::now();
        let mut reverts = 0;
        while self.cost() <= limit {
            let (places, revisions): (Vec<_>, Vec<_>) = self.revisions().into_iter().unzip();
            let call = abi::reviseCall { revisions, head: self.parent, nextHead: self.head.0 };
            let request = contract.request(&call, self.cost().saturating_sub(session.index.credit));
            let error = match session.send(vec![request]).await.remove(0) {
                Ok(receipt) => return Ok(Sent::Mined(receipt.into())),
                Err(error) => error,
            };
            if let ChainError::NotMined(_) = error {
                session.owner.note_deposit(self.head.0, self.cost(), false);
            }
            let data = if let ChainError::Reverted { data, .. } = &error { data.clone() } else { Bytes::new() };
            let culprit = abi::RevisionRefused::abi_decode(&data)
                .ok()
                .and_then(|refused| Some(((*places.get(usize::try_from(refused.index).ok()?)?)?, refused.reason.0)));
            let (at, why) = match culprit {
                Some((_, abi::SignatureExpired::SELECTOR | IAudit::StartTooSoon::SELECTOR)) => return Ok(Sent::Late),
                Some((_, abi::InsufficientCredit::SELECTOR)) if began.elapsed() < FLOAT_SHOWN_WITHIN => {
                    tokio::time::sleep(began.elapsed().min(FLOAT_SHOWN_WITHIN / 4)).await;
                    continue;
                }
                Some((at, abi::InsufficientCredit::SELECTOR)) => {
                    (at, "it signed, and lacks the credit for its deposit".to_owned())
                }
                Some((at, abi::WrongSignature::SELECTOR)) => (at, "its signature is wrong".into()),
                Some((at, _)) => (at, error.to_string()),
                None => {
                    let has_reverted = matches!(error, ChainError::Failed(_));
                    let since = session.index.now.block;
                    reverts += u32::from(has_reverted);
                    if reverts > MAX_REVERTS {
                        return Err(error.into());
                    }
                    session.recover(vec![Err::<(), _>(error)]).await?;
                    if data.starts_with(&abi::WrongHead::SELECTOR)
                        || self.is_outrun(&contract.at(session.index.now.hash)).await?
                    {
                        break;
                    }
                    let blocks = since + 1..=session.index.now.block;
                    let Some(at) = (if has_reverted { self.withdrawer(contract, blocks).await } else { None }) else {
                        continue;
                    };
                    (at, "it signed, and then took its credit".into())
                }
            };
            let plan = self.parts.remove(at).quote.plan;
            providers.pass_over(&plan.remote, ProviderError::lasting(why));
            if !can_spare(self, plan.index) {
                break;
            }
        }
        Ok(Sent::Void)
    }

    /// Whether another command has meanwhile vouched for a round that this commit would buy again.
    async fn is_outrun(&self, contract: &Contract) -> Result<bool, Error> {
        let revised =
            self.parts.iter().filter_map(|part| Some((part.quote.plan.from.as_ref()?.terms.clone(), part.quote.start)));
        let (terms, starts): (Vec<Terms>, Vec<u64>) = revised.unzip();
        let statuses = contract.statuses_with_vouched(&terms).await?;
        let mut all = terms.iter().zip(statuses).zip(starts);
        Ok(all.any(|((terms, (status, vouched)), start)| vouched > 0 && status.round > terms.rounds_before(start)))
    }

    /// A part whose provider withdrew in `blocks`. It may have put the credit back, so that only the logs show why the
    /// commit reverted.
    async fn withdrawer(&self, contract: &Contract, blocks: RangeInclusive<u64>) -> Option<usize> {
        let accounts: Vec<B256> = self.parts.iter().map(|part| part.next.terms.provider.into_word()).collect();
        let filter = Filter::new().event_signature(IAudit::Withdrawn::SIGNATURE_HASH).topic1(accounts.clone());
        let logs = contract.logs(filter, blocks).await.ok()?;
        let account = logs.last()?.topics().get(1)?;
        accounts.iter().position(|own| own == account)
    }
}
