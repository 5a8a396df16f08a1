//! A pack that goes to its providers in parts while it grows, so that a large one never lies whole on the home's disk.
//!
//! Bytes are only ever added at its end, and its shares have names of their own, so no position gets two contents.

use std::time::Duration;

use futures::future::join_all;
use holdfast_formats::Scheme;
use holdfast_formats::api::parts::JoinLimits;

use crate::base::{Coding, Error, Share, awaiting};
use crate::owner::Owner;
use crate::transfer::{Coded, FinishLine, GRACE, Layout, Naming, Pace, Part, ProviderError, Remote, UploadTarget};

/// A provider whose store copies at this rate is not left behind in a join, however quick the others are.
const USUAL_JOIN: u64 = 20_000_000;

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
        Self { seed: rand::random(), coding, bytes: 0, holders, dropped: Vec::new() }
    }

    fn naming(&self, taker: &Taker, is_last: bool) -> Naming {
        let names = [&taker.slot.to_be_bytes(), taker.remote.address().as_slice()].concat();
        let part = Part::at(self.bytes, self.coding.needed, is_last);
        Naming::Part(blake3::keyed_hash(&self.seed, &names).into(), part)
    }

    /// Sends the next part, of so many `bytes`, to the `takers`, of which it would `keep` so many.
    pub async fn send(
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
        content.send(&owner.keys, &owner.ui, (layout, None), targets, Pace { keep, beside: 0 }, &mut report).await?;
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
