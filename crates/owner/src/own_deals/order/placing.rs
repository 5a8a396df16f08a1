//! Gives each share a provider, and gets it there. A provider that fails at any step makes way for the next offer.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, U128};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::candidate::Candidate;
use super::steps::{ShareProgress, ShareStage};
use crate::base::{Details, Error, MarketError, Share, StateFolder, Ui, count};
use crate::market::{DealIndex, Journal, Market, SAME_HOST, Schedule, Spread};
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
    /// In the order in which they are taken.
    pub offers: Vec<ShareOffer>,
    /// The providers that were passed over, each with the reason.
    pub refusals: Vec<String>,
    /// Finished uploads are noted for the next run.
    journaled: bool,
    spread: Spread,
    /// The providers that keep the shares which are not wanted.
    staying: Vec<Address>,
    /// The provider that each wanted share has been given, or has been uploaded to.
    given: BTreeMap<u16, Address>,
    /// A person will see the quote.
    is_attended: bool,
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
        Self {
            file,
            offers: Vec::new(),
            refusals: Vec::new(),
            journaled: false,
            spread: Spread::default(),
            staying: Vec::new(),
            given: BTreeMap::new(),
            is_attended: false,
        }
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
        let staying = keepers.iter().map(Remote::address).collect();
        let mut given = BTreeMap::new();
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
                given.insert(index, provider);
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
        let remotes = keepers.iter().chain(others.iter().map(|candidate| &candidate.remote)).collect();
        let spread = Spread::survey(remotes, &owner.settings.preferences).await;
        let failed_at = |it: &Candidate| {
            holders(true).find(|failed| failed.remote.origin() == it.remote.origin()).map(|it| it.index)
        };
        others.sort_by_key(|candidate| failed_at(candidate).is_some());
        offers.extend(others.into_iter().map(|candidate| ShareOffer {
            index: failed_at(&candidate),
            candidate,
            holds: None,
        }));
        Ok(Self {
            file,
            offers,
            refusals,
            journaled: true,
            spread,
            staying,
            given,
            is_attended: owner.ui.is_attended(),
        })
    }

    /// Gives each vacant share the best offer that is left. With `all`, it fails unless there is one for each.
    pub(super) fn choose(&mut self, shares: &mut [ShareProgress], all: bool) -> Result<(), Error> {
        let mut vacant: Vec<_> = shares.iter_mut().filter(|share| matches!(share.stage, ShareStage::Vacant)).collect();
        // Shares that have no provider to fall back on choose first.
        vacant.sort_by_key(|share| self.offers.iter().any(|offer| offer.index == Some(share.index)));
        for share in vacant {
            // An order that needs every share gets as far as its quote, which says who crowds. A repair that nobody
            // watches mends what it can without them.
            share.stage = match self.take_offer(share.index, all || self.is_attended) {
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

    fn take_offer(&mut self, index: u16, may_crowd: bool) -> Option<ShareOffer> {
        let fit = self.offers.iter().enumerate().filter(|(_, offer)| offer.index.is_none_or(|only| only == index));
        let fit: Vec<(usize, Address)> = fit.map(|(at, offer)| (at, offer.candidate.remote.address())).collect();
        let uploaded_to = self.given.remove(&index);
        let holders: Vec<Address> = self.staying.iter().chain(self.given.values()).copied().collect();
        let uploaded = fit.iter().find(|(_, provider)| may_crowd && Some(*provider) == uploaded_to);
        let Some(at) = uploaded.map(|(at, _)| *at).or_else(|| self.spread.pick(&fit, &holders, may_crowd)) else {
            let mut refusals = self.spread.refusals(fit.iter().map(|(_, provider)| *provider), &holders);
            refusals.retain(|line| !self.refusals.contains(line));
            self.refusals.extend(refusals);
            return None;
        };
        let offer = self.offers.remove(at);
        self.given.insert(index, offer.candidate.remote.address());
        Some(offer)
    }

    /// A line for each provider that has been given a share, and crowds another holder.
    pub(super) fn crowding(&self) -> Vec<String> {
        self.spread.crowding(&self.given.values().copied().collect::<Vec<_>>(), &self.staying)
    }

    /// Takes a share away from its provider.
    pub(super) fn pass_over(&mut self, ui: &dyn Ui, share: &mut ShareProgress, why: impl std::fmt::Display) {
        if let Some(refusal) = share.candidate().map(|candidate| candidate.remote.blame(why)) {
            ui.note(&format!("share {}: passing over {refusal}", share.index));
            self.refusals.push(refusal);
            self.given.remove(&share.index);
            share.stage = ShareStage::Vacant;
        }
    }

    /// Uploads each share whose provider does not have it. For a file that `is_new`, the uploads must be noted.
    pub(super) async fn upload(
        &mut self,
        owner: &Owner,
        shares: &mut [ShareProgress],
        delivery: &impl Delivery,
        is_new: bool,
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
            if !self.journaled {
                return Ok(());
            }
            let noted = Uploads::journal(&owner.state, &file).write(&self.uploads(shares));
            // The chain shows what a repair has paid for, so without its notes it only uploads again.
            if is_new { noted.map_err(Error::risking("an interrupted `put` could not be finished")) } else { Ok(()) }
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

    /// Providers 1 to 3 have one domain, and 4 and 5 have their own.
    fn spread_out(offers: &[(u8, Option<u16>)]) -> Placing {
        let domains = ["example.com", "example.com", "example.com", "example.org", "example.net"];
        let providers: Vec<_> = (1..).zip(domains).map(|(number, domain)| (number, domain, false)).collect();
        Placing { spread: Spread::made_up(&providers), ..placing(offers) }
    }

    fn chosen(placing: &mut Placing, all: bool) -> [Option<u8>; 3] {
        let mut shares = [0, 1, 2].map(ShareProgress::vacant);
        placing.choose(&mut shares, all).unwrap();
        shares.each_ref().map(|share| Some(share.candidate()?.remote.address()[0]))
    }

    #[test]
    fn a_new_file_takes_two_from_a_domain_only_if_it_must_and_then_says_so() {
        let mut enough = spread_out(&[1, 2, 3, 4, 5].map(|provider| (provider, None)));
        assert_eq!((chosen(&mut enough, true), enough.crowding().len()), ([1, 4, 5].map(Some), 0));
        let mut too_few = spread_out(&[1, 2, 3, 4].map(|provider| (provider, None)));
        assert_eq!((chosen(&mut too_few, true), too_few.crowding().len()), ([1, 4, 2].map(Some), 2));
    }

    #[test]
    fn an_interrupted_upload_is_kept_and_its_neighbours_are_not_taken() {
        let mut placing = spread_out(&[(3, Some(2)), (1, None), (4, None), (5, None)]);
        placing.given.insert(2, Address::repeat_byte(3));
        assert_eq!(chosen(&mut placing, true), [4, 5, 3].map(Some));
    }

    #[test]
    fn a_repair_takes_no_neighbour_of_one_that_stays_unless_a_person_is_asked() {
        let repair = |is_attended| Placing {
            staying: vec![Address::repeat_byte(1)],
            is_attended,
            ..spread_out(&[(2, None), (4, None)])
        };
        let mut in_script = repair(false);
        assert_eq!(chosen(&mut in_script, false), [Some(4), None, None]);
        assert!(
            in_script.crowding().is_empty() && matches!(&in_script.refusals[..], [it] if it.contains("--provider"))
        );
        let mut asked = repair(true);
        assert_eq!((chosen(&mut asked, false), asked.crowding().len()), ([Some(4), Some(2), None], 1));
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
