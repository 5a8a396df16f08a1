//! The owner's files, as its own deals on the chain tell them.

use std::collections::{BTreeMap, HashMap, HashSet};

use alloy::primitives::{B128, B256};
use holdfast_chain::abi::{Status, Terms};
use holdfast_chain::{Deal, Party};
use holdfast_formats::Version;

use crate::manifest::{Manifest, Memo, Unreadable, normal_name};
use crate::remote::Remote;
use crate::share::packer::Share;
use crate::{Error, Owner};

const CACHE: &str = "deals.json";

/// The owner's deals up to a final block, so that a scan need not start from the beginning.
#[derive(serde::Serialize, serde::Deserialize)]
struct Cache {
    version: Version,
    block: u64,
    hash: B256,
    deals: Vec<Deal>,
}

/// A deal, and how it stands.
#[derive(Clone, Debug)]
pub(crate) struct Held {
    pub id: B256,
    pub block: u64,
    pub terms: Terms,
    pub status: Status,
}

impl Held {
    /// The last tick of its last window.
    pub fn end(&self) -> u64 {
        self.terms.deadline(self.status.rounds.saturating_sub(1))
    }
}

/// One share with one provider, and its funded deals by their start: the first, then renewals. Never empty.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub index: u16,
    pub remote: Remote,
    pub deals: Vec<Held>,
}

impl Placement {
    pub fn share(&self) -> Share {
        Share { name: self.deals[0].terms.name, chunks: self.deals[0].terms.chunks }
    }

    pub fn latest(&self) -> &Held {
        &self.deals[self.deals.len() - 1]
    }

    pub fn live(&self) -> impl Iterator<Item = &Held> {
        self.deals.iter().filter(|deal| deal.status.is_live())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct File {
    pub manifest: Manifest,
    /// Oldest first, and never empty. A share that was moved appears once for each provider.
    pub placements: Vec<Placement>,
}

impl File {
    /// Where each share is now, by index.
    pub fn current(&self) -> BTreeMap<u16, &Placement> {
        self.placements.iter().map(|placement| (placement.index, placement)).collect()
    }

    pub fn is_current(&self, placement: &Placement) -> bool {
        self.current().get(&placement.index).is_some_and(|current| std::ptr::eq(*current, placement))
    }

    /// The deal whose terms a renewal or a repair follows.
    pub fn newest_deal(&self) -> &Held {
        let newest = self.placements.iter().map(Placement::latest).max_by_key(|deal| deal.block);
        newest.unwrap_or(self.placements[0].latest())
    }
}

#[derive(Default)]
pub(crate) struct Catalog {
    /// Oldest first.
    pub files: Vec<File>,
    pub removed: HashSet<B128>,
    /// Deals that a command began and did not finish.
    pub unfinished: Vec<Terms>,
    /// Every deal that the account negotiated, by whatever means.
    pub deals: Vec<Held>,
    /// How many of them a later holdfast wrote.
    pub newer: usize,
    pub tick: u64,
}

impl Catalog {
    pub fn find(&self, name: &str) -> Option<&File> {
        let name = normal_name(name).ok()?;
        self.files.iter().rev().find(|file| file.manifest.name == name)
    }

    /// Like `find`, and takes `photos/` for `photos`, as a shell completes it.
    pub fn get(&self, name: &str) -> Result<&File, Error> {
        let found = self.find(name).or_else(|| self.find(name.trim_end_matches('/')));
        found.ok_or_else(|| Error::NoSuchFile(name.to_owned()))
    }
}

impl Owner {
    pub(crate) async fn catalog(&self) -> Result<Catalog, Error> {
        let deals = self.own_deals().await?;
        let terms: Vec<Terms> = deals.iter().map(|deal| deal.terms.clone()).collect();
        let statuses = self.contract.statuses(&terms).await?;
        let mut catalog = Catalog { tick: self.contract.beacon.tick().await?, ..Catalog::default() };

        let (mut positions, mut urls) = (HashMap::new(), HashMap::new());
        for (Deal { id, block, terms, memo }, status) in deals.into_iter().zip(statuses) {
            let memo = Memo::open(&self.secret, terms.name, &memo);
            let held = Held { id, block, terms, status };
            if memo.is_ok() && held.status.is_pending() {
                catalog.unfinished.push(held.terms.clone());
            }
            match memo {
                Ok(Memo::Share { file, index, url }) if held.status.funded => {
                    let provider = held.terms.provider;
                    if let std::collections::hash_map::Entry::Vacant(entry) = urls.entry(provider) {
                        entry.insert(self.contract.listing(provider).await?.map(|listing| listing.url));
                    }
                    let remote = self.remote(provider, urls[&provider].as_ref().unwrap_or(&url));
                    let position = *positions.entry(file.id).or_insert(catalog.files.len());
                    if position == catalog.files.len() {
                        catalog.files.push(File { manifest: file, placements: Vec::new() });
                    }
                    place(&mut catalog.files[position].placements, index, remote, held.clone());
                }
                Ok(Memo::Removed(id)) => drop(catalog.removed.insert(id)),
                Err(Unreadable::Newer) => catalog.newer += 1,
                Ok(Memo::Share { .. }) | Err(Unreadable::Foreign) => {}
            }
            catalog.deals.push(held);
        }
        catalog.files.retain(|file| !catalog.removed.contains(&file.manifest.id));
        if catalog.newer > 0 {
            self.ui.note(&format!("a newer holdfast made {} of the deals; update this one to see all", catalog.newer));
        }
        Ok(catalog)
    }

    async fn own_deals(&self) -> Result<Vec<Deal>, Error> {
        let (finalized, head) = (self.contract.finalized().await?, self.contract.head().await?.number);
        let (mut deals, from) = match self.local.read::<Cache>(CACHE) {
            // The hash tells a devnet that was started afresh from the one that was cached.
            Some(cache) if self.contract.block_hash(cache.block).await? == Some(cache.hash) => {
                (cache.deals, cache.block + 1)
            }
            _ => (Vec::new(), 0),
        };
        let hash = self.contract.block_hash(finalized).await?;
        deals.extend(self.contract.deals(Party::Owner(self.address()), from..=head).await?);

        if let Some(hash) = hash.filter(|_| finalized >= from && finalized <= head) {
            let deals = deals.iter().filter(|deal| deal.block <= finalized).cloned().collect();
            // A home that cannot be written to only makes the next scan longer.
            let _ = self.local.write(CACHE, &Cache { version: Version, block: finalized, hash, deals });
        }
        Ok(deals)
    }
}

fn place(placements: &mut Vec<Placement>, index: u16, remote: Remote, deal: Held) {
    match placements.iter_mut().find(|placement| placement.share().name == deal.terms.name) {
        Some(placement) => {
            placement.deals.push(deal);
            placement.deals.sort_by_key(|deal| deal.terms.start);
        }
        None => placements.push(Placement { index, remote, deals: vec![deal] }),
    }
}
