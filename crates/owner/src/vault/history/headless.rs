//! Finds the head of a deal whose request named none. One of its roster's shares is the catalog, and a share's key needs
//! only its name.

use std::collections::HashMap;
use std::io::Read;

use alloy::primitives::{B128, B256};
use futures::{StreamExt, TryStreamExt};
use holdfast_formats::Scheme;
use holdfast_protocol::ChunkSize;

use crate::base::{Share, blocking};
use crate::owner::Owner;
use crate::transfer::{Download, Layout, ProviderError, Remote, ShareCopy};
use crate::vault::catalog::{Head, StoredShare};

const SHARES_AT_ONCE: usize = 8;
const CATALOG_BEGINS: &[u8] = br#"{"version":"#;

/// Looks through the deals of one provider.
pub(super) struct HeadFinder<'a> {
    owner: &'a Owner,
    remote: &'a Remote,
    /// Most shares are in many rosters, and each is looked at once.
    seen: HashMap<B128, Option<Head>>,
}

impl<'a> HeadFinder<'a> {
    pub fn new(owner: &'a Owner, remote: &'a Remote) -> Self {
        Self { owner, remote, seen: HashMap::new() }
    }

    /// The head of the deal `id`, if its catalog is there. It fails if the provider does not answer.
    pub async fn find(&mut self, id: B256) -> Result<Option<Head>, ProviderError> {
        let shares: Vec<StoredShare> = match self.remote.historic_deal(id).await {
            Ok(deal) => deal.shares.into_iter().map(StoredShare::from).collect(),
            Err(error) if error.may_pass() => return Err(error),
            Err(_) => return Ok(None),
        };
        let unseen = shares.iter().copied().filter(|share| !self.seen.contains_key(&share.0));
        let look = |share: StoredShare| {
            let finder = &*self;
            async move { Ok::<_, ProviderError>((share.0, finder.head_in(share.into()).await?)) }
        };
        let looks: Vec<_> = unseen.map(look).collect();
        let found: Vec<_> = futures::stream::iter(looks).buffer_unordered(SHARES_AT_ONCE).try_collect().await?;
        self.seen.extend(found);
        Ok(shares.iter().find_map(|share| self.seen[&share.0]))
    }

    /// The head whose catalog `share` is, if it is one.
    async fn head_in(&self, share: Share) -> Result<Option<Head>, ProviderError> {
        let keys = &self.owner.keys;
        // A roster has only the count of chunks, and the last one tells the length.
        let chunk = ChunkSize::default().bytes() as u64;
        let last = share.chunks.saturating_sub(1) * chunk;
        let length = match self.remote.download(keys.share_id(Scheme::Vault, share), last..last + chunk).await {
            Ok(bytes) => last + bytes.len() as u64,
            Err(error) if error.may_pass() => return Err(error),
            Err(_) => return Ok(None),
        };
        let Some(layout) = Head::layout_for(Layout::unsealed_bytes(length)) else { return Ok(None) };

        let copy = ShareCopy { index: 0, share, remote: self.remote.clone(), is_replaced: false };
        let download = Download::new(keys, layout, [copy].into_iter());
        let _stop = download.stop.clone().drop_guard();
        let read = move || {
            let mut text = Vec::new();
            download.unchecked_reader(0..CATALOG_BEGINS.len() as u64).read_to_end(&mut text)?;
            if text == CATALOG_BEGINS {
                download.unchecked_reader(text.len() as u64..layout.size).read_to_end(&mut text)?;
            }
            Ok(text)
        };
        let head = blocking(read).await.ok().map(|text| Head::of(&keys.secret, &text));
        Ok(head.filter(|head| head.share(keys, self.remote.address()) == share))
    }
}
