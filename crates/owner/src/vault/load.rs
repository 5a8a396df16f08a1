//! Finds a vault: its head on the chain, and the catalog with that hash. No log is needed.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B64, B256};
use backon::Retryable;
use futures::future::try_join_all;
use holdfast_chain::Error as ChainError;
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::catalog::{COMMITS_KEPT, Catalog, Head, Slot};
use super::fetch::{CATALOG_FILE, fetch_catalog, named_providers};
use super::guess::VaultGuess;
use super::history::{KnownProviders, Listings, open_view};
use super::state::{Vault, revised_among};
use crate::base::{DataError, Error, GroupName, MarketError, VaultError, pauses, short_head};
use crate::market::{Moment, Session};
use crate::owner::Owner;

const SEEN_FILE: &str = "vault.json";
/// How long a node gets to reach what this home has seen.
const CATCH_UP_WITHIN: Duration = Duration::from_secs(20);
/// After a fetch that took longer, a newer block is taken: the node may soon drop this one's state.
const FRESH_FOR: Duration = Duration::from_secs(5);

/// What came of looking for an owner's vault.
#[derive(Clone)]
pub(crate) enum Lookup {
    ContractTooOld,
    NoVault,
    /// This home has closed it.
    Closed,
    Vault(Arc<Vault>),
    /// There is a vault with this head, or was one, and it cannot be read.
    Unreadable(B256, VaultError),
}

impl Lookup {
    pub fn head(&self) -> B256 {
        match self {
            Self::ContractTooOld | Self::NoVault => B256::ZERO,
            Self::Closed => Head::CLOSED.0,
            Self::Vault(vault) => vault.head.0,
            Self::Unreadable(head, _) => *head,
        }
    }

    pub fn vault(&self) -> Option<&Arc<Vault>> {
        if let Self::Vault(vault) = self { Some(vault) } else { None }
    }

    pub fn problem(&self) -> Option<VaultError> {
        if let Self::Unreadable(_, error) = self { Some(error.clone()) } else { None }
    }

    pub fn require(&self) -> Result<Arc<Vault>, Error> {
        self.vault().cloned().ok_or_else(|| self.problem().unwrap_or(VaultError::Missing).into())
    }

    /// The vault, in a commit that began with one.
    pub fn still_there(&self) -> Result<&Vault, Error> {
        Ok(self.vault().ok_or(MarketError::Overtaken(GroupName::Vault))?)
    }

    /// The same, for a commit that needs a term to add its rounds to.
    pub fn still_running(&self) -> Result<&Vault, Error> {
        Some(self.still_there()?)
            .filter(|vault| !vault.has_expired())
            .ok_or(DataError::Expired(GroupName::Vault).into())
    }
}

/// The newest state of the vault that this home has seen, so that a node with an older one is not believed.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct LastSeen {
    version: Version,
    head: B256,
    /// A block that had it, and the account's nonce there.
    block: u64,
    nonce: u64,
    has_objects: bool,
    /// The commit that made it.
    #[serde(default)]
    commit: Option<B64>,
}

impl LastSeen {
    fn is_ahead_of(&self, now: Moment) -> bool {
        now.block < self.block && now.nonce < self.nonce
    }

    /// Whether a reorg has dropped it, given a `vault` with another head.
    fn is_undone_in(&self, vault: &Vault) -> bool {
        let Catalog { parent, commits, .. } = &vault.catalog;
        // Each commit takes a nonce.
        let is_recent =
            commits.len() < COMMITS_KEPT || vault.now.nonce.saturating_sub(self.nonce) < COMMITS_KEPT as u64;
        let is_unlisted = self.commit.is_some_and(|commit| is_recent && !commits.contains(&commit));
        vault.now.nonce < self.nonce || *parent != self.head && (is_unlisted || vault.now.nonce == self.nonce)
    }
}

/// The moment that is `known`, or the node's newest if that is older than what the home has `seen`.
async fn moment(owner: &Owner, seen: &LastSeen, known: Option<Moment>) -> Result<Moment, Error> {
    let newest = async || {
        let now = Moment::newest(owner).await?;
        if !seen.is_ahead_of(now) {
            return Ok(now);
        }
        // Among several nodes, this turns to one that is further along.
        owner.contract.block_hash(now.block + 1).await?;
        Err(Error::Chain(ChainError::Behind { head: now.block, shown: now.nonce, sent: seen.nonce }))
    };
    if let Some(now) = known.filter(|now| !seen.is_ahead_of(*now)) {
        return Ok(now);
    }
    let pauses = pauses(Duration::from_secs(1)).with_total_delay(Some(CATCH_UP_WITHIN));
    newest.retry(pauses).when(|error| matches!(error, Error::Chain(ChainError::Behind { .. }))).await
}

/// The owner's head. None on a deployment from before vaults.
async fn head_at(owner: &Owner, now: Moment) -> Result<Option<B256>, Error> {
    match owner.contract.at(now.hash).head_of(owner.address()).await {
        Err(ChainError::NoContract(..)) => Ok(None),
        head => Ok(Some(head?)),
    }
}

/// The vault at the moment that is `known`, or at a later one.
pub(crate) async fn find_vault(owner: &Owner, known: Option<Moment>) -> Result<Lookup, Error> {
    if owner.signer.is_for_contract() || owner.only_reads() {
        return find_vault_with(owner, known, VaultGuess::default()).await;
    }
    let (now, guess) = match known {
        Some(now) => (now, VaultGuess::at(owner, now.hash).await),
        None => {
            let (head, _) = owner.contract.at_head().await?;
            VaultGuess::beside(owner, head.hash, Moment::of(owner, &head)).await?
        }
    };
    find_vault_with(owner, Some(now), guess).await
}

/// The same, with a `guess` that was made while that moment was read.
pub(crate) async fn find_vault_with(
    owner: &Owner,
    mut known: Option<Moment>,
    mut guess: VaultGuess,
) -> Result<Lookup, Error> {
    // The head of a contract that owns deals may mean anything, since holdfast makes no vault for it.
    if owner.signer.is_for_contract() {
        return Ok(Lookup::NoVault);
    }
    if let Some(view) = &owner.view {
        return match open_view(owner, view).await {
            Err(Error::Vault(error)) => Ok(Lookup::Unreadable(B256::ZERO, error)),
            opened => Ok(opened?.map_or(Lookup::NoVault, |vault| Lookup::Vault(vault.into()))),
        };
    }
    let seen: LastSeen = owner.state.read(SEEN_FILE).unwrap_or_default();
    let mut fetched = None;
    loop {
        let now = moment(owner, &seen, known.take()).await?;
        if let Some(vault) = std::mem::take(&mut guess).confirmed_at(now) {
            return Ok(note_found(owner, &seen, vault));
        }
        let Some(head) = head_at(owner, now).await? else { return Ok(Lookup::ContractTooOld) };
        if head.is_zero() {
            let gone = VaultError::Vanished(owner.state.folder.join(SEEN_FILE));
            return Ok(if seen.has_objects { Lookup::Unreadable(head, gone) } else { Lookup::NoVault });
        }
        if Head(head) == Head::CLOSED {
            // Whoever else closed it may be a thief, and then every command must say so while it can be undone.
            return Ok(if seen.head == head { Lookup::Closed } else { Lookup::Unreadable(head, VaultError::Closed) });
        }
        let began = Instant::now();
        let catalog = match fetched.take().filter(|(of, _)| *of == head) {
            Some((_, catalog)) => catalog,
            None => match fetch_catalog(owner, Head(head)).await {
                // With a span of zero, providers delete a catalog once the commit after it is final.
                Err(Error::Vault(_)) if head_at(owner, moment(owner, &seen, None).await?).await? != Some(head) => {
                    continue;
                }
                Err(Error::Vault(error)) => return Ok(Lookup::Unreadable(head, with_newest(owner, error).await)),
                catalog => catalog?,
            },
        };
        if began.elapsed() > FRESH_FOR {
            fetched = Some((head, catalog));
            continue;
        }
        return match Box::pin(read_state(owner, Head(head), catalog, now)).await {
            Err(Error::Vault(error)) => Ok(Lookup::Unreadable(head, error)),
            vault => Ok(note_found(owner, &seen, vault?)),
        };
    }
}

/// Has the home remember `vault`, and warns if that has lost what the home had `seen`.
fn note_found(owner: &Owner, seen: &LastSeen, vault: Vault) -> Lookup {
    let head = vault.head.0;
    if head != seen.head {
        if seen.is_undone_in(&vault) {
            owner.ui.warn("the chain has dropped the vault's last commit; what it added or removed is undone");
        }
        let Moment { block, nonce, .. } = vault.now;
        let has_objects = !vault.catalog.packs.is_empty();
        let commit = vault.catalog.commits.last().copied();
        // A home that cannot be written to only remembers less.
        let _ = owner.state.write(SEEN_FILE, &LastSeen { version: Version, head, block, nonce, has_objects, commit });
    }
    KnownProviders::read(&owner.state).note(&owner.state, vault.remotes.iter(), &vault.retired);
    Lookup::Vault(vault.into())
}

/// If `error` is that the catalog is out of reach, adds the newest state that is not.
async fn with_newest(owner: &Owner, error: VaultError) -> VaultError {
    let VaultError::CatalogOutOfReach(problems) = error else { return error };
    match Listings::gather(owner).await.newest(owner).await {
        Ok(state) => VaultError::OnlyEarlierState { newest: short_head(state.head.0), problems },
        Err(_) => VaultError::CatalogOutOfReach(problems),
    }
}

/// Notes that this home has closed the vault, as it is `now`.
pub(super) fn note_closed(owner: &Owner, now: Moment) {
    let seen = LastSeen { head: Head::CLOSED.0, block: now.block, nonce: now.nonce, ..LastSeen::default() };
    // Without the note, the home only warns that the vault is closed.
    let _ = owner.state.write(SEEN_FILE, &seen);
    let _ = std::fs::remove_file(owner.state.folder.join(CATALOG_FILE));
}

/// Brings the session to the newest block, and finds the vault there.
pub(crate) async fn reload_vault(session: &mut Session<'_>) -> Result<Lookup, Error> {
    let owner = session.owner;
    let (head, _) = owner.contract.at_head().await?;
    let ((), guess) = VaultGuess::beside(owner, head.hash, session.refresh_from(head)).await?;
    find_vault_with(owner, Some(session.index.now), guess).await
}

pub(super) async fn read_state(owner: &Owner, head: Head, mut catalog: Catalog, now: Moment) -> Result<Vault, Error> {
    let contract = owner.contract.at(now.hash);
    catalog.proposed.iter_mut().try_for_each(|(_, deal)| deal.complete(&owner.keys, head))?;
    let terms = Vault::terms_in(&catalog);
    // Only the statuses say which proposals took effect, so the providers of all are looked up.
    let in_slots = catalog.slot_deals().map(|deal| deal.terms.provider);
    let providers: BTreeSet<Address> = in_slots.chain(catalog.holders_of_stranded()).collect();
    // A slot that the last commit left out is known to lag before its status is read.
    let has_proposal = |index: u16| catalog.proposed.iter().any(|(slot, _)| *slot == index);
    let left_out = (0..).zip(&catalog.slots).filter(|(index, _)| !has_proposal(*index));
    let left_out: Vec<B256> = left_out.map(|(_, slot)| contract.id(&slot.deal.terms)).collect();
    let (statuses, revised, listings) = futures::try_join!(
        contract.statuses_with_vouched(&terms),
        revised_among(&contract, &left_out),
        try_join_all(providers.iter().map(|provider| contract.listing(*provider))),
    )?;
    let listed = providers.into_iter().zip(listings);
    let urls: HashMap<Address, String> = listed.filter_map(|(provider, it)| Some((provider, it?.url))).collect();

    let mut vault = Vault::new(head, catalog, statuses, now, (contract.chain_id, contract.address))?;
    vault.note_revised(revised);
    // After an undo that its provider has missed, a slot may have a deal that was revised in a state which is gone.
    let is_in_doubt = |vault: &Vault, slot: &Slot| {
        let deal = vault.latest(slot);
        (vault.is_lagging(slot) || deal.status.ended) && !left_out.contains(&deal.id)
    };
    vault.find_revised(&contract, is_in_doubt).await?;

    let (named, _) = named_providers(owner).await;
    for Slot { deal, .. } in &vault.catalog.slots {
        let provider = deal.terms.provider;
        let url = urls.get(&provider);
        let named = named.iter().find(|remote| remote.address() == provider).cloned();
        vault.remotes.push(named.unwrap_or_else(|| owner.remote(provider, url.unwrap_or(&deal.url))));
        vault.retired.extend(url.is_none().then_some(provider));
    }
    for stranded in vault.catalog.packs.iter_mut().flat_map(|pack| &mut pack.stranded) {
        stranded.url = urls.get(&stranded.provider).unwrap_or(&stranded.url).clone();
    }
    Ok(vault)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn a_node_is_behind_only_if_it_lacks_both_the_block_and_the_transaction() {
        let seen: LastSeen = crate::base::StateFolder::samples().read(SEEN_FILE).unwrap();
        let is_behind = |blocks, nonces| {
            seen.is_ahead_of(Moment { block: seen.block - blocks, nonce: seen.nonce - nonces, ..Moment::default() })
        };
        assert_eq!([is_behind(1, 1), is_behind(1, 0), is_behind(0, 1)], [true, false, false]);
    }

    #[test]
    fn a_dropped_commit_is_noticed_until_it_would_have_left_the_list_anyway() {
        let mut vault = vault(catalog(), |_| running(0));
        vault.catalog.commits = vec![B64::ZERO; COMMITS_KEPT];
        let seen = LastSeen {
            head: B256::repeat_byte(1),
            nonce: 500,
            commit: Some(B64::repeat_byte(1)),
            ..LastSeen::default()
        };
        let undone = [502, 599, 600].map(|nonce| {
            vault.now.nonce = nonce;
            seen.is_undone_in(&vault)
        });
        assert_eq!(undone, [true, true, false]);
    }
}
