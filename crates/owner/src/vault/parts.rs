//! A pack that goes to its providers in parts while it grows, so that a large one never lies whole on the home's disk.
//!
//! Bytes are only ever added at its end, and its shares have names of their own, so no position gets two contents.

use std::time::Duration;

use futures::future::join_all;
use holdfast_formats::api::parts::JoinLimits;
use holdfast_formats::{Scheme, fresh_rng};
use rand::RngExt;
use tokio::time::Instant;

use crate::base::{Coding, Error, Share, awaiting};
use crate::owner::Owner;
use crate::transfer::{Coded, FinishLine, GRACE, Layout, Naming, Part, Patience, ProviderError, Remote, UploadTarget};

/// A provider whose store copies at this rate is not left behind in a join, however quick the others are.
const USUAL_JOIN: u64 = 20_000_000;

/// Hours of work are not given up for a short break in the owner's line.
const OUTAGE_PATIENCE: Duration = Duration::from_secs(30 * 60);
const OUTAGE_PAUSE: Duration = Duration::from_secs(10);

/// A time in which too few providers answer.
#[derive(Default)]
struct Outage {
    began: Option<Instant>,
}

impl Outage {
    /// Pauses before another try, and says whether there is one.
    async fn wait(&mut self, owner: &Owner) -> bool {
        let began = self.began.get_or_insert_with(|| {
            owner.ui.warn("too few providers can be reached; trying again for up to 30 minutes");
            Instant::now()
        });
        let has_time = began.elapsed() < OUTAGE_PATIENCE;
        if has_time {
            tokio::time::sleep(OUTAGE_PAUSE).await;
        }
        has_time
    }
}

/// A provider in its slot.
#[derive(Clone)]
pub(crate) struct Taker {
    pub slot: u16,
    pub remote: Remote,
    pub limits: JoinLimits,
}

/// What has been sent of a pack.
#[derive(Clone)]
pub(crate) struct SentParts {
    /// The names of its shares come from this.
    seed: [u8; 32],
    pub coding: Coding,
    /// A multiple of [`Part::unit_bytes`].
    pub bytes: u64,
    /// The providers that have every part so far.
    pub holders: Vec<Taker>,
    /// The others that had a slot, each with the reason.
    pub dropped: Vec<(Remote, ProviderError)>,
}

/// The outcome of an upload for each taker.
pub(crate) type Outcomes<T> = Vec<(Taker, Result<T, ProviderError>)>;

impl SentParts {
    pub fn new(coding: Coding, holders: Vec<Taker>) -> Self {
        Self { seed: fresh_rng().random(), coding, bytes: 0, holders, dropped: Vec::new() }
    }

    fn naming(&self, taker: &Taker, is_last: bool) -> Naming {
        let names = [&taker.slot.to_be_bytes(), taker.remote.address().as_slice()].concat();
        let part = Part::at(self.bytes, self.coding.needed, is_last);
        Naming::Part(blake3::keyed_hash(&self.seed, &names).into(), part)
    }

    /// Waits out an outage of the owner's line, and says whether there was one. Who is away after it holds no more.
    pub async fn await_holders(&mut self, owner: &Owner) -> bool {
        let mut outage = Outage::default();
        loop {
            let answers = join_all(self.holders.iter().map(|it| it.remote.identify()).collect::<Vec<_>>()).await;
            if answers.iter().flatten().count() >= self.coding.quorum().min(self.holders.len()) {
                return outage.began.is_some();
            }
            if !outage.wait(owner).await {
                let holders = std::mem::take(&mut self.holders);
                self.note(holders.into_iter().zip(answers.into_iter().map(|answer| answer.map(drop))).collect());
                return true;
            }
        }
    }

    /// Takes those that have succeeded as its holders.
    pub fn note(&mut self, outcomes: Outcomes<()>) {
        self.holders.clear();
        for (taker, outcome) in outcomes {
            match outcome {
                Ok(()) => self.holders.push(taker),
                Err(error) => self.dropped.push((taker.remote, error)),
            }
        }
    }

    /// Sends the next part, of so many bytes, to the `takers`, of which it would `keep` so many. Once earlier parts are
    /// at stake, it waits out an outage.
    pub async fn send(
        &self,
        owner: &Owner,
        part: (&Coded, u64),
        is_last: bool,
        takers: &[Taker],
        keep: usize,
    ) -> Result<Outcomes<()>, Error> {
        let enough = keep.min(self.coding.quorum()).min(takers.len());
        let mut outage = Outage::default();
        let mut outcomes = self.send_once(owner, part, is_last, takers, keep).await?;
        loop {
            let done = outcomes.iter().filter(|(_, outcome)| outcome.is_ok()).count();
            let may_return = |(_, outcome): &(Taker, Result<(), ProviderError>)| {
                outcome.as_ref().is_err_and(ProviderError::may_pass)
            };
            if done >= enough || self.bytes == 0 || !outcomes.iter().any(may_return) || !outage.wait(owner).await {
                return Ok(outcomes);
            }
            let again: Vec<Taker> = outcomes.extract_if(.., |it| may_return(it)).map(|(taker, _)| taker).collect();
            outcomes.extend(self.send_once(owner, part, is_last, &again, keep - done).await?);
        }
    }

    async fn send_once(
        &self,
        owner: &Owner,
        (content, bytes): (&Coded, u64),
        is_last: bool,
        takers: &[Taker],
        keep: usize,
    ) -> Result<Outcomes<()>, Error> {
        let target = |taker: &Taker| UploadTarget {
            index: taker.slot,
            remote: taker.remote.clone(),
            naming: self.naming(taker, is_last),
        };
        let mut outcomes = Vec::new();
        let mut report = |slot, _, outcome: Result<Share, _>| {
            let taker = takers.iter().find(|taker| taker.slot == slot).cloned();
            outcomes.extend(taker.map(|taker| (taker, outcome.map(drop))));
            Ok(())
        };
        let layout = Layout::new(Scheme::Vault, bytes, self.coding);
        let targets = takers.iter().map(target).collect();
        content.send(&owner.keys, &owner.ui, (layout, None), targets, Patience::keeping(keep), &mut report).await?;
        Ok(outcomes)
    }

    /// Sends the `rest` of a pack of this `size`, and has each of the `takers` join its share.
    pub async fn finish(
        &self,
        owner: &Owner,
        rest: &Coded,
        size: u64,
        takers: &[Taker],
        keep: usize,
    ) -> Result<Outcomes<Share>, Error> {
        let sent = self.send(owner, (rest, size - self.bytes), true, takers, keep).await?;
        let layout = Layout::new(Scheme::Vault, size, self.coding);
        let length = layout.share_bytes();
        let line = FinishLine::new(keep, GRACE + Duration::from_secs(length / USUAL_JOIN));
        let join = async |(taker, sent): (Taker, Result<(), ProviderError>)| {
            let share = self.naming(&taker, true).share(&owner.keys, layout);
            let joined = async {
                sent?;
                taker.remote.join(owner.keys.share_id(Scheme::Vault, share), length).await.map(|()| share)
            };
            let outcome = line.cross(joined, Result::is_ok).await.unwrap_or_else(|| Err(ProviderError::silent()));
            (taker, outcome)
        };
        let joins = join_all(sent.into_iter().map(join).collect::<Vec<_>>());
        Ok(awaiting(&*owner.ui, "waiting for providers to join the parts of their shares", joins).await)
    }
}
