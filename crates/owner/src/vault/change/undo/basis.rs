//! What an undo commits on: the earlier state's contents and providers, each with the latest deal that it has now.
//!
//! A thief may have written the present catalog, so a deal is taken from it only if the chain and its own roster agree.

use std::collections::{HashMap, HashSet};

use alloy::primitives::{B64, B128, B256, keccak256};
use futures::future::try_join_all;
use holdfast_chain::Contract;
use holdfast_chain::abi::Terms;
use holdfast_formats::api::history::DEFAULT_KEEP;
use holdfast_formats::unix_time;

use crate::base::Error;
use crate::market::{DealState, Moment};
use crate::owner::Owner;
use crate::transfer::{Examination, Remote};
use crate::vault::catalog::{Catalog, Head, Slot, SlotDeal, StoredShare, StrandedShare, SupersededDeal};
use crate::vault::history::Listings;
use crate::vault::kept::KeptBytes;
use crate::vault::load::Lookup;
use crate::vault::state::Vault;

/// One transaction ends no more deals than this, however many a thief has made.
const MOST_OTHER_DEALS: usize = 128;

/// `earlier` with another deal's `terms` and `roster`. Shares that it did not have are of packs that no catalog names.
fn with_roster(earlier: &SlotDeal, terms: Terms, roster: Vec<StoredShare>) -> SlotDeal {
    let packs: HashMap<B128, B64> = earlier.shares.iter().map(|(pack, share)| (share.0, *pack)).collect();
    // A thief chooses the names, so none of their bytes may pass for a pack's id.
    let no_pack = |share: &StoredShare| B64::from_slice(&keccak256(share.0)[..8]);
    let pack_of = |share: &StoredShare| packs.get(&share.0).copied().unwrap_or_else(|| no_pack(share));
    let shares = roster.into_iter().map(|share| (pack_of(&share), share)).collect();
    SlotDeal { terms, shares, catalog: None, commit: B64::ZERO, basis: None, ..earlier.clone() }
}

fn roster_of(deal: &SlotDeal) -> Vec<StoredShare> {
    deal.shares.iter().map(|(_, share)| *share).chain(deal.catalog).collect()
}

/// Whether `deal` is between the owner and `remote`, and over the roster that it claims.
fn is_sound(owner: &Owner, remote: &Remote, deal: &SlotDeal) -> bool {
    (deal.terms.owner, deal.terms.provider) == (owner.address(), remote.address())
        && deal.roster().is_ok_and(|roster| roster.cover(&owner.keys, deal.terms.clone()) == deal.terms)
}

/// The `earlier` state, where each provider that the `examination` has found absent gives way to the one that has its slot now.
/// That one is held to the absent one's rates, and its shares count for no pack, since a thief may have made them.
pub(super) fn with_successors(owner: &Owner, mut earlier: Vault, found: &Lookup, examination: &Examination) -> Vault {
    let Some(present) = found.vault() else { return earlier };
    for (holder, _) in examination.all().filter(|(_, finding)| !finding.has_answered || finding.withholds) {
        let Some((index, slot, remote)) = present.slots().nth(holder.index.into()) else { continue };
        let has_slot = earlier.remotes.iter().any(|it| it.address() == remote.address());
        if has_slot || !present.latest(slot).is_running() || !is_sound(owner, remote, &slot.deal) {
            continue;
        }
        let Catalog { slots, packs, left, rules, .. } = &mut earlier.catalog;
        let Slot { deal: gone, earlier: before, .. } = std::mem::take(&mut slots[usize::from(index)]);
        let (url, lost_at) = (remote.url.clone(), rules.strikes.into());
        let blank = SlotDeal { shares: Vec::new(), url, lost_at, mended: 0, kept_bytes: 0, ..gone.clone() };
        slots[usize::from(index)].deal = with_roster(&blank, slot.deal.terms.clone(), roster_of(&slot.deal));
        // It may come back, and its shares may be needed until its successor has all of its own.
        for pack in packs {
            let (provider, url) = (gone.terms.provider, gone.url.clone());
            pack.stranded.extend(gone.share_of(pack.id).map(|share| StrandedShare {
                slot: index,
                provider,
                url,
                share,
            }));
        }
        left.extend(before.into_iter().chain([SupersededDeal {
            terms: gone.terms,
            block: gone.block,
            closed_at: None,
        }]));
        earlier.remotes[usize::from(index)] = remote.clone();
    }
    earlier
}

/// The deal that a revision with the provider of `earlier` must follow, if one is found.
async fn latest_deal(
    (owner, contract): (&Owner, &Contract),
    (earlier, remote): (&SlotDeal, &Remote),
    found: &Lookup,
    listings: &Listings,
) -> Result<Option<SlotDeal>, Error> {
    let in_catalog = found.vault().into_iter().flat_map(|vault| &vault.catalog.slots).map(|slot| &slot.deal);
    // A thief may have begun a second line of deals, and left this one running. The commit ends the other.
    let status = contract.status(&earlier.terms).await?;
    let mut candidates = Vec::from_iter((status.is_live() && !status.ended).then(|| earlier.clone()));
    let in_catalog = in_catalog.filter(|deal| deal.terms.provider == remote.address());
    candidates.extend(
        in_catalog
            .map(|deal| SlotDeal { basis: deal.basis, ..with_roster(earlier, deal.terms.clone(), roster_of(deal)) }),
    );
    if let Some(last) = listings.of(remote.address()).and_then(|listing| listing.entries.last())
        && let Ok(deal) = remote.historic_deal(last.id).await
    {
        candidates.push(with_roster(earlier, deal.terms, deal.shares.into_iter().map(StoredShare::from).collect()));
    }
    for deal in candidates {
        if is_sound(owner, remote, &deal)
            && contract.status(&deal.terms).await?.funded
            && !contract.is_revised(contract.id(&deal.terms)).await?
        {
            return Ok(Some(deal));
        }
    }
    Ok(None)
}

/// The vault that the `earlier` state would be, had it been made over the one that was `found`. Of the owner's `deals`, the
/// commit ends those that have no slot in it.
pub(super) async fn of(
    owner: &Owner,
    earlier: Vault,
    found: &Lookup,
    deals: &[DealState],
    listings: &Listings,
) -> Result<Vault, Error> {
    // Looking at the providers may have taken so long that the node has dropped the state of that block.
    let now = Moment::newest(owner).await?;
    let contract = owner.contract.at(now.hash);
    let find = |(_, slot, remote): (u16, &Slot, &Remote)| {
        let (deal, remote) = (slot.deal.clone(), remote.clone());
        let contract = &contract;
        async move { latest_deal((owner, contract), (&deal, &remote), found, listings).await }
    };
    let latest = try_join_all(earlier.slots().map(find)).await?;

    let Vault { mut catalog, remotes, retired, .. } = earlier;
    let kept_shares = catalog.slots.iter().map(|slot| slot.deal.shares.clone()).collect();
    for (slot, latest) in catalog.slots.iter_mut().zip(latest) {
        if let Some(latest) = latest.filter(|latest| latest.terms != slot.deal.terms) {
            let SlotDeal { terms, block, .. } = std::mem::replace(&mut slot.deal, latest);
            slot.earlier.push(SupersededDeal { terms, block, closed_at: None });
        }
    }
    add_other_deals(owner, &mut catalog, deals);
    if let Some(present) = found.vault() {
        let (now, span) = (unix_time(), catalog.rules.keep_seconds.max(DEFAULT_KEEP.as_secs()));
        catalog.kept = KeptBytes::after(present.head, &present.catalog, &catalog.packs, now).within(now, span);
        catalog.commits = present.catalog.commits.clone();
    }
    catalog.only_vault_at = found.vault().and_then(|present| present.catalog.only_vault_at);
    catalog.only_vault_after = found.vault().and_then(|present| present.catalog.only_vault_after);

    let statuses = contract.statuses_with_vouched(&Vault::terms_in(&catalog)).await?;
    let mut basis = Vault::new(Head(found.head()), catalog, statuses, now, (contract.chain_id, contract.address))?;
    (basis.remotes, basis.retired, basis.kept_shares) = (remotes, retired, kept_shares);
    basis.find_revised(&contract, |_, _| true).await?;
    Ok(basis)
}

/// Has `catalog` keep track of those of `deals` that have money in them, and that it does not know.
fn add_other_deals(owner: &Owner, catalog: &mut Catalog, deals: &[DealState]) {
    let known: HashSet<B256> = Vault::terms_in(catalog).iter().map(|terms| owner.contract.id(terms)).collect();
    let has_money = |deal: &&DealState| deal.status.is_live() || deal.status.unsettled;
    let is_vaults =
        |deal: &&DealState| deal.terms.owner == owner.address() && owner.keys.vault().is_key_of(&deal.terms);
    let mut others: Vec<&DealState> =
        deals.iter().filter(has_money).filter(is_vaults).filter(|deal| !known.contains(&deal.id)).collect();
    // A commit ends the last deal of each provider that has left.
    others.sort_by_key(|deal| !deal.is_revised());
    for deal in &others[others.len().saturating_sub(MOST_OTHER_DEALS)..] {
        let past = SupersededDeal { terms: deal.terms.clone(), block: deal.block, closed_at: None };
        let slot = catalog.slots.iter_mut().find(|slot| slot.deal.terms.provider == deal.terms.provider);
        match slot.filter(|_| deal.is_revised()) {
            Some(slot) => slot.earlier.push(past),
            None => catalog.left.push(past),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::slot_deal;

    #[test]
    fn only_a_share_that_the_earlier_state_had_counts_for_its_pack() {
        let earlier = slot_deal(1, 100);
        let [own, planted] = [1, 7].map(|name| StoredShare(B128::repeat_byte(name), 1));
        let share_of = |roster| with_roster(&earlier, Terms::default(), roster).share_of(B64::ZERO);
        assert_eq!([share_of(vec![planted, own]), share_of(vec![planted])], [Some(own), None]);
    }
}
