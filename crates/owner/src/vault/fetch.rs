//! Gets the catalog with a given hash, from the home or from any provider.

use std::collections::HashSet;
use std::time::Duration;

use alloy::primitives::Address;
use futures::StreamExt;
use parking_lot::Mutex;

use super::catalog::{Catalog, Head};
use crate::base::{Details, Error, VaultError, awaiting, blocking};
use crate::owner::Owner;
use crate::transfer::{Download, Remote, ShareCopy, drain};

pub(super) const CATALOG_FILE: &str = "catalog.json";
const ASKED_AT_ONCE: usize = 128;
/// Each provider that says it has the catalog gets a head start on the next: this, and a second for each MiB.
const HEAD_START: Duration = Duration::from_secs(2);
/// Anyone can say so, and then stall. Later ones wait for no more head starts than this.
const MAX_HEAD_STARTS: usize = 4;

/// Keeps the text of a catalog at home.
pub(super) fn remember_catalog(owner: &Owner, text: &[u8]) {
    // Without it, the next command only asks a provider.
    let _ = owner.state.write_bytes(CATALOG_FILE, text);
}

/// The providers at the URLs that the owner named, and what is wrong with the other URLs.
pub(super) async fn named_providers(owner: &Owner) -> (Vec<Remote>, Vec<String>) {
    let mut remotes = Vec::new();
    let mut problems = Vec::new();
    for url in &owner.settings.provider_urls {
        let stranger = owner.remote(Address::ZERO, url.as_str());
        match stranger.identify().await {
            Ok(identity) => remotes.push(owner.remote(identity.provider, url.as_str())),
            Err(error) => problems.push(format!("{}: {error}", stranger.url)),
        }
    }
    (remotes, problems)
}

pub(super) async fn fetch_catalog(owner: &Owner, head: Head) -> Result<Catalog, Error> {
    let kept = owner.state.read_bytes(CATALOG_FILE).unwrap_or_default();
    if Head::of(&owner.keys.secret, &kept) == head {
        return Ok(Catalog::decode(&kept)?);
    }
    let (mut remotes, problems) = named_providers(owner).await;
    // An older catalog knows providers that have left the directory.
    remotes.extend(
        Catalog::decode(&kept)
            .unwrap_or_default()
            .slot_deals()
            .map(|deal| owner.remote(deal.terms.provider, &deal.url)),
    );
    remotes.extend(owner.contract.listings().await?.iter().map(|it| owner.remote(it.provider, &it.url)));
    let mut distinct = HashSet::new();
    remotes.retain(|remote| distinct.insert((remote.address(), remote.url.clone())));

    let text =
        awaiting(&*owner.ui, "asking providers for the vault's catalog", fetch_text(owner, head, remotes, problems))
            .await?;
    remember_catalog(owner, &text);
    Ok(Catalog::decode(&text)?)
}

/// The text with this `head`, from whichever of `remotes` has it.
pub(super) async fn fetch_text(
    owner: &Owner,
    head: Head,
    remotes: Vec<Remote>,
    mut problems: Vec<String>,
) -> Result<Vec<u8>, VaultError> {
    let layout = head.layout().ok_or(VaultError::BadCatalog("the account's head was not set by holdfast"))?;
    let read = async |copies: Vec<ShareCopy>| {
        let download = Download::new(&owner.keys, layout, copies.into_iter());
        let _stop = download.stop.clone().drop_guard();
        let reader = download.unchecked_reader(0..layout.size);
        let read = move || {
            let mut text = Vec::new();
            Ok(drain(reader, &mut text).map(|()| text)?)
        };
        let text = blocking(read).await.ok().filter(|text| Head::of(&owner.keys.secret, text) == head);
        text.ok_or_else(|| download.problems())
    };
    let claimed = Mutex::new(Vec::new());
    let ask = async |remote: Remote| {
        let share = head.share(&owner.keys, remote.address());
        remote.has(owner.keys.share_id(layout.scheme, share)).await.map_err(|error| vec![remote.blame(error)])?;
        let copy = ShareCopy { index: 0, share, remote, is_replaced: false };
        let ahead = claimed.lock().len().min(MAX_HEAD_STARTS) as u32;
        claimed.lock().push(copy.clone());
        tokio::time::sleep((HEAD_START + Duration::from_secs(layout.size >> 20)) * ahead).await;
        read(vec![copy]).await
    };
    let asks: Vec<_> = remotes.into_iter().map(ask).collect();
    let mut answers = futures::stream::iter(asks).buffer_unordered(ASKED_AT_ONCE);
    while let Some(answer) = answers.next().await {
        match answer {
            Ok(text) => return Ok(text),
            Err(more) => problems.extend(more),
        }
    }
    // Each copy may be damaged in another segment.
    let copies = claimed.lock().clone();
    let pieced = if copies.len() > 1 { read(copies).await.ok() } else { None };
    pieced.ok_or(VaultError::CatalogOutOfReach(Details(problems)))
}
