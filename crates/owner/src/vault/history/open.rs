//! Opens a state for reading. It needs no chain.

use std::collections::{BTreeSet, HashMap};

use alloy::primitives::{B64, B256};
use holdfast_chain::abi::Status;

use super::dating::head_at;
use super::listing::{Listing, Listings};
use crate::base::{Details, Error, StateError, VaultError, When, short_head};
use crate::market::Moment;
use crate::owner::{Owner, View};
use crate::transfer::Remote;
use crate::vault::catalog::{Catalog, Head, StrandedShare};
use crate::vault::fetch::{CATALOG_FILE, fetch_text};
use crate::vault::state::Vault;

/// So many of a provider's last entries are tried for one that opens, and so many heads that begin alike.
const MOST_TRIED: usize = 8;

/// A head, with its catalog as it was written.
#[derive(Clone)]
pub(crate) struct State {
    pub head: Head,
    pub catalog: Catalog,
}

impl State {
    /// The state with this `head`, from the home or from any of `remotes`.
    pub async fn fetch(owner: &Owner, head: Head, remotes: Vec<Remote>) -> Result<Self, Error> {
        let at_home = owner.state.read_bytes(CATALOG_FILE).filter(|text| Head::of(&owner.keys.secret, text) == head);
        let text = match at_home {
            Some(text) => text,
            None => fetch_text(owner, head, remotes, Vec::new()).await.map_err(|error| match error {
                VaultError::CatalogOutOfReach(problems) => StateError::NotKept(short_head(head.0), problems).into(),
                other => other,
            })?,
        };
        Ok(Self { head, catalog: Catalog::decode(&text)? })
    }

    /// The one that this home has last read or written.
    fn at_home(owner: &Owner) -> Option<Self> {
        let text = owner.state.read_bytes(CATALOG_FILE)?;
        Some(Self { head: Head::of(&owner.keys.secret, &text), catalog: Catalog::decode(&text).ok()? })
    }

    /// The vault in this state, for reading. Only the chain says which proposals took effect, so each slot is read both
    /// from the deal that was proposed and from the one that it had.
    pub fn into_vault(self, owner: &Owner, listings: &Listings) -> Result<Vault, Error> {
        let Self { head, mut catalog } = self;
        catalog.proposed.iter_mut().try_for_each(|(_, deal)| deal.complete(&owner.keys, head))?;
        let places: HashMap<B64, usize> = catalog.packs.iter().enumerate().map(|(at, pack)| (pack.id, at)).collect();
        for (slot, proposal) in &catalog.proposed {
            let Some(before) = catalog.slots.get(usize::from(*slot)).map(|slot| &slot.deal) else { continue };
            for &(pack, share) in before.shares.iter().filter(|(pack, share)| proposal.share_of(*pack) != Some(*share))
            {
                let copy =
                    StrandedShare { slot: *slot, provider: before.terms.provider, url: before.url.clone(), share };
                places.get(&pack).into_iter().for_each(|at| catalog.packs[*at].stranded.push(copy.clone()));
            }
        }
        for copy in catalog.packs.iter_mut().flat_map(|pack| &mut pack.stranded) {
            copy.url = listings.remote(owner, copy.provider, &copy.url).url;
        }
        let statuses = vec![(Status { funded: true, ..Status::default() }, 0); Vault::terms_in(&catalog).len()];
        let deployment = (owner.contract.chain_id, owner.contract.address);
        let mut vault = Vault::new(head, catalog, statuses, Moment::default(), deployment)?;
        let deals = vault.catalog.slots.iter().map(|slot| &slot.deal);
        vault.remotes = deals.map(|deal| listings.remote(owner, deal.terms.provider, &deal.url)).collect();
        Ok(vault)
    }
}

impl Listings {
    /// The providers that list `head`.
    pub fn holders(&self, head: Head) -> Vec<Remote> {
        self.all.iter().filter(|listing| listing.lists(head)).map(|listing| listing.remote.clone()).collect()
    }

    /// The state that `when` names.
    pub async fn resolve(&mut self, owner: &Owner, when: &When) -> Result<State, Error> {
        match when {
            When::Time(time) => match head_at(owner, self, *time).await? {
                Head::CLOSED => Err(VaultError::Closed.into()),
                head => State::fetch(owner, head, self.remotes.clone()).await,
            },
            When::Head(digits) => self.beginning_with(owner, digits).await,
            When::Latest => match self.present(owner).await {
                Some(state) => Ok(state),
                None => self.newest(owner).await,
            },
        }
    }

    async fn present(&self, owner: &Owner) -> Option<State> {
        let head = if owner.has_node() { owner.contract.head_of(owner.address()).await.ok() } else { None };
        State::fetch(owner, Head(head?), self.remotes.clone()).await.ok()
    }

    async fn beginning_with(&mut self, owner: &Owner, digits: &str) -> Result<State, Error> {
        if let Ok(head) = digits.parse() {
            return State::fetch(owner, Head(head), self.remotes.clone()).await;
        }
        self.find_heads(owner).await;
        let is_meant = |head: &B256| alloy::hex::encode(head).starts_with(digits);
        // Anyone can list a head that begins alike, so only those count that open.
        // The oldest of each provider are tried, since those were listed before a thief came.
        let of_one = |listing: &Listing| {
            let mut seen = BTreeSet::new();
            let heads = listing.entries.iter().filter_map(|entry| entry.head).filter(is_meant);
            heads.filter(|head| seen.insert(*head)).take(MOST_TRIED).collect::<Vec<_>>()
        };
        let heads: BTreeSet<B256> = self.all.iter().flat_map(of_one).collect();
        let (mut opened, mut failure) = (Vec::new(), None);
        for head in heads.into_iter().map(Head) {
            match State::fetch(owner, head, self.holders(head)).await {
                Ok(state) => opened.push(state),
                Err(error) => failure = failure.or(Some(error)),
            }
            if opened.len() == MOST_TRIED {
                break;
            }
        }
        if opened.is_empty() {
            opened.extend(self.present(owner).await.filter(|state| is_meant(&state.head.0)));
        }
        match opened.len() {
            1 => Ok(opened.remove(0)),
            0 => Err(failure
                .unwrap_or_else(|| StateError::UnknownHead(digits.to_owned(), Details(self.problems.clone())).into())),
            _ => {
                Err(StateError::SeveralHeads(Details(opened.iter().map(|it| format!("{:x}", it.head.0)).collect()))
                    .into())
            }
        }
    }

    /// The newest state that any provider can show.
    pub async fn newest(&mut self, owner: &Owner) -> Result<State, Error> {
        self.find_heads(owner).await;
        let last_of = async |listing: &Listing| {
            for entry in listing.entries.iter().rev().filter(|entry| entry.head.is_some()).take(MOST_TRIED) {
                if let Ok(state) = State::fetch(owner, Head(entry.head?), vec![listing.remote.clone()]).await {
                    return Some((entry.signed_at_ms, state));
                }
            }
            None
        };
        let mut states = Vec::<(u64, State)>::new();
        for listing in &self.all {
            let last = listing.entries.last().and_then(|entry| entry.head);
            if states.iter().all(|(_, state)| Some(state.head.0) != last) {
                states.extend(last_of(listing).await);
            }
        }
        newest_of(states).ok_or_else(|| StateError::NoneOpens(Details(self.problems.clone())).into())
    }
}

/// A catalog lists the commits before its own, which counts for more than a provider's clock.
fn newest_of(mut states: Vec<(u64, State)>) -> Option<State> {
    let follows = |later: &State, earlier: &State| {
        later.catalog.commits.iter().rev().skip(1).any(|commit| Some(commit) == earlier.catalog.commits.last())
    };
    let rank = |at: &usize| (!states.iter().any(|(_, other)| follows(other, &states[*at].1)), states[*at].0);
    let newest = (0..states.len()).max_by_key(rank)?;
    Some(states.swap_remove(newest).1)
}

/// The vault as an owner sees it that reads an earlier state, or has no node. None if it is known to have had none.
pub(crate) async fn open_view(owner: &Owner, View { as_of, .. }: &View) -> Result<Option<Vault>, Error> {
    if let Some(state) = as_of.is_none().then(|| State::at_home(owner)).flatten() {
        let head = short_head(state.head.0);
        owner.ui.warn(&format!("no node answers, so this is the last state that this home has seen, {head}"));
        return state.into_vault(owner, &Listings::unasked(owner).await).map(Some);
    }
    let mut listings = Listings::gather(owner).await;
    if listings.all.is_empty() && owner.has_node() {
        let head = owner.contract.head_of(owner.address()).await;
        if matches!(head, Ok(B256::ZERO) | Err(holdfast_chain::Error::NoContract(..))) {
            return Ok(None);
        }
    }
    let state = listings.resolve(owner, as_of.as_ref().unwrap_or(&When::Latest)).await?;
    let head = short_head(state.head.0);
    match as_of {
        Some(_) => owner.ui.note(&format!("reading the vault's state {head}")),
        None => owner.ui.warn(&format!("no node answers, so this is the newest state that a provider shows, {head}")),
    }
    state.into_vault(owner, &listings).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_provider_cannot_make_its_old_state_the_newest_by_a_late_date() {
        let state = |commits: &[u8]| State {
            head: Head(B256::repeat_byte(commits[commits.len() - 1])),
            catalog: Catalog { commits: commits.iter().copied().map(B64::repeat_byte).collect(), ..Catalog::default() },
        };
        let newest = |states| newest_of(states).unwrap().head.0[0];
        assert_eq!(newest(vec![(99, state(&[1])), (5, state(&[1, 2]))]), 2);
        assert_eq!(newest(vec![(9, state(&[1])), (5, state(&[2]))]), 1);
    }
}
