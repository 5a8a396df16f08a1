//! Which provider holds which shares of a Tahoe-LAFS file, by their own word.

use std::collections::{BTreeMap, BTreeSet};

use alloy::primitives::Address;
use futures::StreamExt;

use super::capability::TahoeCapability;
use super::served::{ServedShare, search};
use super::share::Fault;
use crate::base::Error;
use crate::own_deals::{OwnFile, Placement};
use crate::owner::Owner;
use crate::transfer::Remote;

const SEARCHES_AT_ONCE: usize = 64;

#[derive(Default)]
pub(super) struct Survey {
    /// Each provider that answered, with the length of each of its shares.
    answers: BTreeMap<Address, (Remote, BTreeMap<u8, u64>)>,
    /// Why each of the others did not.
    pub unanswered: BTreeSet<String>,
}

/// A provider's word that it holds a share.
#[derive(Clone, Copy)]
pub(super) struct ShareClaim<'a> {
    pub remote: &'a Remote,
    pub number: u8,
    pub length: u64,
}

impl ShareClaim<'_> {
    pub async fn open(self, capability: &TahoeCapability) -> Result<ServedShare, Fault> {
        ServedShare::open(self.remote.clone(), capability, self.number, self.length).await
    }
}

impl Survey {
    /// Asks the listed `providers`, or all if there are none, and those that have deals for the `known` file.
    pub async fn take(
        owner: &Owner,
        capability: &TahoeCapability,
        known: Option<&OwnFile>,
        providers: &[Address],
    ) -> Result<Self, Error> {
        let listings = owner.contract.listings().await?;
        let chosen = listings.iter().filter(|it| providers.is_empty() || providers.contains(&it.provider));
        let dealt = known.map(OwnFile::current).unwrap_or_default().into_values().map(|it| it.remote.clone());
        let remotes = dealt.chain(chosen.map(|listing| owner.remote(listing.provider, &listing.url)));
        let remotes: BTreeMap<Address, Remote> = remotes.map(|remote| (remote.address(), remote)).collect();

        let ask = async |remote: Remote| (search(&remote, capability).await, remote);
        let mut answers = futures::stream::iter(remotes.into_values()).map(ask).buffer_unordered(SEARCHES_AT_ONCE);
        let mut survey = Self::default();
        while let Some((answer, remote)) = answers.next().await {
            match answer {
                Ok(shares) => drop(survey.answers.insert(remote.address(), (remote, shares))),
                Err(error) => drop(survey.unanswered.insert(remote.blame(error))),
            }
        }
        Ok(survey)
    }

    pub fn claims(&self) -> impl Iterator<Item = ShareClaim<'_>> {
        self.answers.values().flat_map(|(remote, shares)| {
            shares.iter().map(move |(&number, &length)| ShareClaim { remote, number, length })
        })
    }

    pub fn claim_to(&self, placement: &Placement) -> Option<ShareClaim<'_>> {
        self.claims()
            .find(|it| it.remote.address() == placement.remote.address() && u16::from(it.number) == placement.index)
    }

    /// Whether its provider says that it no longer has the share. One that does not answer may only be restarting.
    pub fn is_gone(&self, placement: &Placement) -> bool {
        self.answers.contains_key(&placement.remote.address()) && self.claim_to(placement).is_none()
    }
}
