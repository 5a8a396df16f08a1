//! Gives each share a provider, and gets it there. A provider that fails at any step makes way for the next offer.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, U128};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::candidate::Candidate;
use super::steps::{ShareProgress, ShareStage};
use crate::base::{Details, Error, MarketError, Share, StateFolder, Ui, count};
use crate::market::{DealIndex, Journal, Market, SAME_HOST, Schedule};
use crate::own_deals::delivery::Delivery;
use crate::own_deals::file::Placement;
use crate::own_deals::memo::Manifest;
use crate::owner::Owner;
use crate::transfer::{ProviderError, Remote};

/// A provider that would take a share.
#[derive(Clone, Debug)]
pub(crate) struct ShareOffer {
    pub candidate: Candidate,
    /// The one share that it would take, or none for any.
    pub index: Option<u16>,
    /// What it holds of that share already.
    pub holds: Option<Share>,
}

pub(crate) struct Placing {
    pub file: Manifest,
    /// Best first.
    pub offers: Vec<ShareOffer>,
    /// The providers that were passed over, each with the reason.
    pub refusals: Vec<String>,
    /// Finished uploads are noted for the next run.
    journaled: bool,
}

/// The shares of an unfinished `put` or `repair`, which the next run need not upload again.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Uploads {
    version: Version,
    pub file: Manifest,
    pub shares: Vec<UploadedShare>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct UploadedShare {
    index: u16,
    provider: Address,
    pub share: Share,
    /// The provider's listed price when it was chosen.
    #[serde(default)]
    price: Option<U128>,
}

impl Uploads {
    pub fn journal(state: &StateFolder, file: &Manifest) -> Journal<Self> {
        Journal::about(state, "unfinished", &file.name)
    }
}

impl Placing {
    /// With no offers yet.
    pub fn new(file: Manifest) -> Self {
        Self { file, offers: Vec::new(), refusals: Vec::new(), journaled: false }
    }

    /// Takes the `answer` of a provider that has share `index` by other means, or `holds` it from an earlier deal.
    pub fn add(&mut self, index: u16, remote: &Remote, holds: Option<Share>, answer: Result<Candidate, ProviderError>) {
        match answer {
            Ok(candidate) => self.offers.push(ShareOffer { candidate, index: Some(index), holds }),
            Err(error) => self.refusals.push(remote.blame(error)),
        }
    }

    /// With the directory's providers, for the shares `wanted`. It keeps what was `uploaded` where that is still held.
    ///
    /// `placed` has where the file's shares are now. A provider that keeps one gets no other, and one whose share is
    /// wanted comes last, and only for that share: it has failed, but may be back with an empty disk.
    pub async fn in_market(
        market: &Market<'_>,
        index: &DealIndex,
        file: Manifest,
        (wanted, schedule): (&[u16], Schedule),
        placed: &BTreeMap<u16, &Placement>,
        uploaded: Vec<UploadedShare>,
    ) -> Result<Self, Error> {
        let owner = market.owner;
        let holders = |have_failed: bool| placed.values().filter(move |it| wanted.contains(&it.index) == have_failed);
        let mut keepers: Vec<Remote> = holders(false).map(|placement| placement.remote.clone()).collect();
        let mut offers = Vec::new();
        for UploadedShare { index, provider, share, price } in uploaded {
            if wanted.contains(&index)
                && !owner.settings.preferences.avoids(provider)
                && let Some(listing) = owner.contract.listing(provider).await?
                && let remote = owner.remote(provider, &listing.url)
                && keepers.iter().all(|it| it.address() != provider && it.origin() != remote.origin())
                // It is not ranked against others again, so it may not have raised its price since the upload.
                && let price = price.map_or(listing.price, |price| listing.price.min(price.to()))
                && let Ok(candidate) = Candidate::holding(market, remote, Some(price), share, schedule).await
            {
                keepers.push(candidate.remote.clone());
                offers.push(ShareOffer { candidate, index: Some(index), holds: Some(share) });
            }
        }
        if !offers.is_empty() {
            owner.ui.note(&format!("keeping {} from the interrupted run", count(offers.len(), "share")));
        }

        let length = file.layout().share_bytes();
        let ask = |remote, price| Candidate::taking(market, remote, Some(price), (None, length), schedule);
        let excluded = keepers.iter().map(Remote::address).collect();
        let (mut others, mut refusals) = market.rank(&index.deals, &excluded, ask, Candidate::bid).await?;
        let twins = others.extract_if(.., |it| keepers.iter().any(|keeper| keeper.origin() == it.remote.origin()));
        refusals.extend(twins.map(|it| it.remote.blame(SAME_HOST)));
        let failed_at = |it: &Candidate| {
            holders(true).find(|failed| failed.remote.origin() == it.remote.origin()).map(|it| it.index)
        };
        others.sort_by_key(|candidate| failed_at(candidate).is_some());
        offers.extend(others.into_iter().map(|candidate| ShareOffer {
            index: failed_at(&candidate),
            candidate,
            holds: None,
        }));
        Ok(Self { file, offers, refusals, journaled: true })
    }

    /// Gives each vacant share the best offer that is left. With `all`, it fails unless there is one for each.
    pub(super) fn choose(&mut self, shares: &mut [ShareProgress], all: bool) -> Result<(), Error> {
        let mut vacant: Vec<_> = shares.iter_mut().filter(|share| matches!(share.stage, ShareStage::Vacant)).collect();
        // Shares that have no provider to fall back on choose first.
        vacant.sort_by_key(|share| self.offers.iter().any(|offer| offer.index == Some(share.index)));
        for share in vacant {
            let position = self.offers.iter().position(|offer| offer.index.is_none_or(|index| index == share.index));
            share.stage = match position.map(|at| self.offers.remove(at)) {
                Some(ShareOffer { candidate, holds: Some(held), .. }) => ShareStage::Stored(candidate, held),
                Some(ShareOffer { candidate, .. }) => ShareStage::Chosen(candidate),
                None => ShareStage::Unplaced,
            };
        }
        let wanted = usize::from(self.file.total);
        let found = wanted - shares.iter().filter(|it| matches!(it.stage, ShareStage::Unplaced)).count();
        if all && found < wanted {
            return Err(MarketError::TooFewProviders { wanted, found, refusals: Details(self.refusals.clone()) }.into());
        }
        Ok(())
    }

    /// Takes a share away from its provider.
    pub(super) fn pass_over(&mut self, ui: &dyn Ui, share: &mut ShareProgress, why: impl std::fmt::Display) {
        if let Some(refusal) = share.candidate().map(|candidate| candidate.remote.blame(why)) {
            ui.note(&format!("share {}: passing over {refusal}", share.index));
            self.refusals.push(refusal);
            share.stage = ShareStage::Vacant;
        }
    }

    /// Uploads each share whose provider does not have it.
    pub(super) async fn upload(
        &mut self,
        owner: &Owner,
        shares: &mut [ShareProgress],
        delivery: &impl Delivery,
    ) -> Result<(), Error> {
        let target = |share: &ShareProgress| match &share.stage {
            ShareStage::Chosen(candidate) => Some((share.index, candidate.remote.clone())),
            _ => None,
        };
        let targets = shares.iter().filter_map(target).collect();
        let file = self.file.clone();
        let mut report = |index: u16, hash: Option<B256>, outcome: Result<Share, ProviderError>| {
            self.file.hash = self.file.hash.or(hash);
            let Some(share) = shares.iter_mut().find(|share| share.index == index) else { return Ok(()) };
            match (outcome, share.candidate()) {
                (Ok(held), Some(candidate)) => share.stage = ShareStage::Stored(candidate.clone(), held),
                (Ok(_), None) => {}
                (Err(error), _) => self.pass_over(&*owner.ui, share, error),
            }
            if self.journaled { Uploads::journal(&owner.state, &file).write(&self.uploads(shares)) } else { Ok(()) }
        };
        delivery.deliver(owner, &file, targets, &mut report).await
    }

    fn uploads(&self, shares: &[ShareProgress]) -> Uploads {
        let uploaded = |it: &ShareProgress| {
            let Candidate { remote, listed_price, .. } = it.candidate()?;
            let price = listed_price.map(U128::from);
            Some(UploadedShare { index: it.index, provider: remote.address(), share: it.share()?, price })
        };
        Uploads { version: Version, file: self.file.clone(), shares: shares.iter().filter_map(uploaded).collect() }
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::Terms;

    use super::super::steps::tests::candidate;
    use super::*;
    use crate::base::{Coding, Kind};
    use crate::own_deals::file::share_of;

    fn placing(offers: &[(u8, Option<u16>)]) -> Placing {
        let offer = |&(provider, index): &(u8, Option<u16>)| ShareOffer {
            candidate: candidate(provider),
            index,
            holds: index.map(|_| share_of(&Terms::default())),
        };
        let file = Manifest::new("file".to_owned(), Kind::File, 1, Coding { needed: 1, total: 3 });
        Placing { offers: offers.iter().map(offer).collect(), ..Placing::new(file) }
    }

    #[test]
    fn a_provider_that_holds_a_share_keeps_it_and_the_best_of_the_others_take_the_rest() {
        let mut shares = [0, 1, 2].map(ShareProgress::vacant);
        placing(&[(7, None), (8, Some(1)), (9, None), (6, None)]).choose(&mut shares, true).unwrap();
        assert_eq!(shares.each_ref().map(|share| share.candidate().unwrap().remote.address()[0]), [7, 8, 9]);
        assert_eq!(shares.each_ref().map(|share| share.share().is_some()), [false, true, false]);
    }

    #[test]
    fn an_upload_that_was_noted_without_a_price_opens() {
        let released =
            serde_json::json!({ "index": 1, "provider": Address::ZERO, "share": { "name": B256::ZERO, "chunks": 2 } });
        assert_eq!(serde_json::from_value::<UploadedShare>(released).unwrap().price, None);
    }

    #[test]
    fn too_few_providers_stop_a_new_file_and_no_other_order() {
        let offers = [(7, None), (8, Some(0)), (9, Some(0))];
        let refused = placing(&offers).choose(&mut [0, 1, 2].map(ShareProgress::vacant), true);
        assert!(matches!(refused, Err(Error::Market(MarketError::TooFewProviders { wanted: 3, found: 2, .. }))));

        let mut shares = [0, 1, 2].map(ShareProgress::vacant);
        placing(&offers).choose(&mut shares, false).unwrap();
        assert!(matches!(shares[2].stage, ShareStage::Unplaced));
    }
}
