//! Challenges the shares of one earlier state. They are in no roster, so the chain does not audit them.

use std::collections::HashSet;

use alloy::primitives::{B64, B256};
use futures::future::join_all;
use holdfast_formats::api::history::HistoryEntry;
use holdfast_formats::{Scheme, unix_time};
use rand::seq::IteratorRandom;
use serde::Serialize;

use super::listing::Listing;
use super::open::State;
use crate::base::Share;
use crate::owner::Owner;
use crate::transfer::challenge;
use crate::vault::catalog::Head;
use crate::vault::state::Vault;

/// A state that goes sooner than this could be deleted during the challenge.
const LEAST_SECONDS_LEFT: u64 = 600;

/// How the providers have done with one of the states that they keep for `undo`.
#[derive(Clone, Debug, Serialize)]
pub struct KeptCheck {
    /// That state, drawn at random.
    pub head: B256,
    /// How many of the vault's providers say that they keep it.
    pub asked: usize,
    /// Each of those that could not prove what the state had and the vault has dropped since, with the reason.
    pub problems: Vec<String>,
}

/// Challenges the providers of the slots that are `answering`. None if they keep no earlier state.
pub(crate) async fn check_kept(owner: &Owner, vault: &Vault, answering: impl Fn(u16) -> bool) -> Option<KeptCheck> {
    let remotes = vault.slots().filter(|(index, ..)| answering(*index)).map(|(.., remote)| remote.clone());
    let mut listings: Vec<Listing> =
        join_all(remotes.map(|remote| Listing::ask(remote, None))).await.into_iter().map(|(it, _)| it).collect();
    let soon = unix_time() + LEAST_SECONDS_LEFT;
    let stays = |entry: &HistoryEntry| entry.kept_until.map_or(entry.keep_seconds > LEAST_SECONDS_LEFT, |it| it > soon);
    listings.iter_mut().for_each(|listing| listing.entries.retain(stays));
    let heads: HashSet<B256> = listings.iter().flat_map(|it| &it.entries).filter_map(|entry| entry.head).collect();
    let head = Head(heads.into_iter().filter(|head| *head != vault.head.0).choose(&mut rand::rng())?);
    listings.retain(|listing| listing.lists(head));

    let holders = listings.iter().map(|listing| listing.remote.clone()).collect();
    let problems = match State::fetch(owner, head, holders).await {
        Err(error) => error.to_string().lines().map(|line| line.trim().to_owned()).collect(),
        Ok(State { catalog, .. }) => {
            // A share of a pack that is still in the vault was dropped only because it was damaged.
            let present: HashSet<B64> = vault.catalog.packs.iter().map(|pack| pack.id).collect();
            let ask = async |Listing { remote, .. }: &Listing| {
                let deal = catalog.slot_deals().find(|deal| deal.terms.provider == remote.address());
                let dropped =
                    deal.into_iter().flat_map(|deal| &deal.shares).filter(|(pack, _)| !present.contains(pack));
                let shares: Vec<Share> = dropped
                    .map(|(_, share)| (*share).into())
                    .chain([head.share(&owner.keys, remote.address())])
                    .collect();
                let answer = challenge(&owner.keys, remote, Scheme::Vault, &shares).await;
                answer.unwrap_or_else(|error| Some(error.to_string())).map(|why| remote.blame(why))
            };
            join_all(listings.iter().map(ask)).await.into_iter().flatten().collect()
        }
    };
    Some(KeptCheck { head: head.0, asked: listings.len(), problems })
}
