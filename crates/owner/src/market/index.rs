//! The index of the owner's deals, read from the chain's logs and its state at one block.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U256};
use alloy::rpc::types::Header;
use futures::{StreamExt, TryStreamExt};
use holdfast_chain::abi::State;
use holdfast_chain::{Deal, History, Party, View};
use holdfast_formats::unix_time;

use super::account::AccountState;
use super::cache::Cache;
use super::deal::{DealState, Moment};
use crate::base::{Error, Keys};
use crate::owner::Owner;

/// The log queries that a command spends on providers that have left the directory: from a new home, and later.
const FIRST_URL_QUERIES: u64 = 2000;
const URL_QUERIES: u64 = 40;
const RECENT: Duration = Duration::from_secs(10);
const LISTINGS_AT_ONCE: usize = 16;

/// Where a provider is found now.
pub(crate) struct Location {
    pub url: String,
    pub is_listed: bool,
}

#[derive(Default)]
pub(crate) struct DealIndex {
    /// Every deal that the account negotiated, oldest first. Of a vault's, only the last with each provider.
    pub deals: Vec<DealState>,
    positions: HashMap<B256, usize>,
    pub now: Moment,
    /// When that was read.
    read_at: Option<Instant>,
    /// The age of that block, if it was so old when it was read that audits are not running.
    pub stalled_for: Option<Duration>,
    /// What the account holds, and its credit in the contract, both in the contract's asset.
    pub balance: U256,
    pub credit: U256,
    /// There may be further deals, whose logs the node does not have.
    pub is_incomplete: bool,
    /// How many deals the account has offered with `negotiate`. None if the contract does not count them, or if the logs
    /// show that there are none.
    pub negotiations: Option<u64>,
    /// The memos have been opened, and hold no file. A change to any deal with a memo clears this.
    pub has_no_files: bool,
    /// The deals that are not read again, since the command is busy with others.
    pub set_aside: HashSet<B256>,
    /// The providers that this command has looked up.
    pub locations: HashMap<Address, Location>,
    pub cache: Cache,
    /// The node has shown every file that the cache knows. Only then is the cache replaced with what it shows.
    pub is_believed: bool,
    /// This command has read the logs from the first block on.
    is_fresh: bool,
}

/// Every commit makes a deal for each slot, and the catalog keeps track of those. The last with each provider is kept
/// all the same, in case the catalog is lost.
fn forget_revised(history: &mut History, keys: &Keys) {
    let is_vaults = |deal: &Deal| deal.memo.is_empty() && keys.vault().is_key_of(&deal.terms);
    let last: HashMap<Address, B256> =
        history.deals().iter().filter(|deal| is_vaults(deal)).map(|deal| (deal.terms.provider, deal.id)).collect();
    history.retain(|deal| !is_vaults(deal) || last[&deal.terms.provider] == deal.id);
}

impl DealIndex {
    /// The index at a block where the account has `sent` transactions or more.
    pub async fn read(owner: &Owner, sent: u64) -> Result<Self, Error> {
        let mut index = Self::unread(owner);
        index.refresh(owner, sent).await.map(|()| index)
    }

    /// What the home remembers. It shows no deals until it is refreshed.
    pub fn unread(owner: &Owner) -> Self {
        let cache = Cache::read(&owner.state);
        let is_fresh = cache.history.is_unchecked() || owner.signer.is_for_contract();
        Self { cache, is_fresh, ..Self::default() }
    }

    pub async fn refresh(&mut self, owner: &Owner, sent: u64) -> Result<(), Error> {
        self.refresh_from(owner, sent, owner.contract.at_head().await?.0).await
    }

    /// The same, when the node has just shown `head` as its newest block. The index may end up at a later one.
    pub async fn refresh_from(&mut self, owner: &Owner, sent: u64, head: Header) -> Result<(), Error> {
        let before = self.funding_of_memos();
        let (view, early) = if owner.signer.is_for_contract() {
            (self.scan_for_contract(owner, head.number).await?, None)
        } else {
            // The scan mostly stays at this block and finds just these deals, so their state is read meanwhile.
            let expected = self.to_read(self.cache.history.expected_deals());
            // Both are boxed, or every command's future would hold them, and might overflow a thread's stack.
            let early = Box::pin(AccountState::read(&owner.contract, head.hash, owner.address(), &expected));
            futures::try_join!(Box::pin(self.scan(owner, sent, head)), async { Ok(early.await.ok()) })?
        };
        Box::pin(self.read_statuses(owner, view, early)).await?;
        self.has_no_files &= self.funding_of_memos() == before;
        if self.is_believed {
            self.cache.write(&owner.state);
        }
        Ok(())
    }

    /// Reads all the logs again, in case an earlier node left something out.
    pub async fn read_afresh(&mut self, owner: &Owner) -> Result<(), Error> {
        if self.is_fresh {
            return Ok(());
        }
        let mut history = History::of(self.cache.history.deals().to_vec());
        let progress = |_: &History, done, total| owner.ui.scanning(done, total);
        let view = history.update(&owner.contract, owner.address(), self.now.nonce, &progress).await?;
        if !view.incomplete {
            self.cache.history = history;
            self.is_fresh = true;
            self.read_statuses(owner, view, None).await?;
        }
        Ok(())
    }

    async fn scan(&mut self, owner: &Owner, sent: u64, head: Header) -> Result<View, Error> {
        let Cache { history, files, urls, from_version_1 } = &mut self.cache;
        let progress = |history: &History, done, total| {
            // A cache of version 1 is replaced only once its memos have been turned into a list of files.
            if from_version_1.is_empty() {
                Cache { history: history.clone(), files: files.clone(), urls: urls.clone(), ..Cache::default() }
                    .write(&owner.state);
            }
            owner.ui.scanning(done, total);
        };
        Ok(history.update_from(head, &owner.contract, owner.address(), sent, &progress).await?)
    }

    /// A contract's nonce does not count its deals, so these are all that the node shows or the home has seen.
    async fn scan_for_contract(&mut self, owner: &Owner, last: u64) -> Result<View, Error> {
        let (first, incomplete) = owner.contract.served_logs(last).await?;
        let mut deals = owner.contract.deals(Party::Owner(owner.address()), first..=last).await?;
        let shown: HashSet<B256> = deals.iter().map(|deal| deal.id).collect();
        deals.extend(self.cache.history.deals().iter().filter(|deal| !shown.contains(&deal.id)).cloned());
        deals.sort_by_key(|deal| deal.block);
        self.cache.history = History::of(deals);
        // After a long scan, the node may no longer have the state of the block where it ended.
        let (head, contract) = owner.contract.at_head().await?;
        Ok(View { head, contract, nonce: 0, incomplete })
    }

    /// The last state of `deal`, if that is not to be read again.
    fn unchanged(&self, deal: &Deal) -> Option<&DealState> {
        self.deal(deal.id).filter(|_| self.set_aside.contains(&deal.id))
    }

    fn to_read<'d>(&self, deals: impl Iterator<Item = &'d Deal>) -> Vec<Deal> {
        deals.filter(|deal| self.unchanged(deal).is_none()).cloned().collect()
    }

    /// What was read `early` counts only if it is of the view's own block.
    async fn read_statuses(&mut self, owner: &Owner, view: View, early: Option<AccountState>) -> Result<(), Error> {
        let View { head, contract, nonce, incomplete } = view;
        forget_revised(&mut self.cache.history, &owner.keys);
        let all = self.cache.history.deals();
        let wanted = self.to_read(all.iter());
        let AccountState { tick, balance, credit, statuses, negotiations, .. } =
            match early.filter(|early| early.block == head.hash) {
                Some(early) => early.cover(&contract, wanted).await?,
                None => AccountState::read(&contract, head.hash, owner.address(), &wanted).await?,
            };
        let state = |deal: &Deal| {
            let unchanged = self.unchanged(deal).map(|it| (it.status.clone(), it.vouched));
            let (status, vouched) = unchanged.or_else(|| statuses.get(&deal.id).cloned())?;
            // A deal that the contract does not know was dropped by a reorg.
            (status.state != State::NONE).then(|| DealState {
                id: deal.id,
                block: deal.block,
                terms: deal.terms.clone(),
                status,
                vouched,
            })
        };
        self.deals = all.iter().filter_map(state).collect();
        self.positions = self.deals.iter().enumerate().map(|(position, deal)| (deal.id, position)).collect();
        self.now = Moment { block: head.number, hash: head.hash, tick, nonce };
        self.read_at = Some(Instant::now());
        let age = Duration::from_secs(unix_time().saturating_sub(head.timestamp));
        self.stalled_for = (age > contract.beacon.stall_time()).then_some(age);
        self.balance = balance;
        self.credit = credit;
        self.is_incomplete = incomplete;
        let may_have_some = incomplete || self.memos().next().is_some();
        self.negotiations = match negotiations {
            _ if !may_have_some => None,
            None => contract.negotiations_of(owner.address()).await?,
            known => known,
        };
        Ok(())
    }

    /// Whether it was read so recently that asking again would hardly show anything newer.
    pub fn is_recent(&self) -> bool {
        self.read_at.is_some_and(|at| at.elapsed() <= RECENT)
    }

    pub fn deal(&self, id: B256) -> Option<&DealState> {
        self.positions.get(&id).map(|position| &self.deals[*position])
    }

    /// The deals that have a memo, oldest first. A vault's have none.
    pub fn memos(&self) -> impl Iterator<Item = (&DealState, &[u8])> {
        let logged = self.cache.history.deals().iter().filter(|deal| !deal.memo.is_empty());
        logged.filter_map(|deal| Some((self.deal(deal.id)?, &deal.memo[..])))
    }

    fn funding_of_memos(&self) -> Vec<(B256, bool)> {
        self.memos().map(|(deal, _)| (deal.id, deal.status.funded)).collect()
    }

    /// Finds the present URL of each of `providers`, which come with a URL that they had at some block. For one that has
    /// left the directory, that is the last URL that it listed since.
    pub async fn locate(
        &mut self,
        owner: &Owner,
        mut providers: BTreeMap<Address, (String, u64)>,
    ) -> Result<(), Error> {
        let contract = owner.contract.at(self.now.hash);
        providers.retain(|provider, _| !self.locations.contains_key(provider));
        let mut delisted = Vec::new();
        let asks: Vec<_> = providers.keys().map(|provider| contract.listing(*provider)).collect();
        let listings: Vec<_> = futures::stream::iter(asks).buffered(LISTINGS_AT_ONCE).try_collect().await?;
        for ((provider, given), listing) in providers.into_iter().zip(listings) {
            match listing {
                Some(listing) => {
                    self.note_location(provider, Location { url: listing.url, is_listed: true }, self.now.block)
                }
                None => delisted.push((provider, self.cache.urls.get(&provider).cloned().unwrap_or(given))),
            }
        }
        let queries = if self.is_fresh { FIRST_URL_QUERIES } else { URL_QUERIES } / delisted.len().max(1) as u64;
        for (provider, (url, block)) in delisted {
            let url = contract.last_listed_url(provider, block..=self.now.block, queries).await?.unwrap_or(url);
            self.note_location(provider, Location { url, is_listed: false }, block);
        }
        Ok(())
    }

    fn note_location(&mut self, provider: Address, location: Location, block: u64) {
        self.cache.urls.insert(provider, (location.url.clone(), block));
        self.locations.insert(provider, location);
    }
}
