//! The files with deals of their own as they once were. Their providers keep a removed file for their grace.

use std::collections::HashSet;

use alloy::primitives::B128;
use holdfast_chain::abi::Status;

use super::file::OwnFile;
use super::files::{FileDeal, OwnFiles};
use super::memo::Memo;
use crate::base::Error;
use crate::market::{Cache, DealIndex, DealState};
use crate::owner::Owner;

/// Up to where the chain counts.
#[derive(Clone, Copy)]
pub(crate) enum Cutoff {
    Block(u64),
    /// In Unix seconds.
    Time(u64),
}

/// The files that the account had at `cutoff`, with all the shares that they have had since.
pub(crate) async fn files_at(owner: &Owner, cutoff: Cutoff) -> Result<(Vec<OwnFile>, DealIndex), Error> {
    let mut index = DealIndex::read(owner, 0).await?;
    let deals = OwnFiles::load(owner, &mut index).await?.deals;
    let blocks: Vec<u64> = deals.iter().map(|deal| deal.state.block).collect();
    let count_by = async |time| owner.contract.count_mined_by(&blocks, time).await;
    // Several blocks may share a second, so a file that was removed in that very second is still there.
    let (count, removals) = match cutoff {
        Cutoff::Block(last) => [blocks.partition_point(|block| *block <= last); 2].into(),
        Cutoff::Time(time) => (count_by(time).await?, count_by(time.saturating_sub(1)).await?),
    };
    let begun: HashSet<B128> = deals[..count].iter().filter_map(|deal| Some(deal.file()?.id)).collect();
    let counts = |(at, deal): &(usize, FileDeal)| deal.file().map_or(*at < removals, |file| begun.contains(&file.id));
    let deals = deals.into_iter().enumerate().filter(counts).map(|(_, deal)| deal).collect();
    let locate =
        |provider, url: &str| (owner.remote(provider, index.locations.get(&provider).map_or(url, |it| &it.url)), false);
    Ok((OwnFiles::new(deals, locate).files, index))
}

/// The files that this home has last seen. It asks no node.
pub(crate) fn remembered_files(owner: &Owner) -> Vec<OwnFile> {
    let Cache { history, files, urls, .. } = Cache::read(&owner.state);
    let known: HashSet<B128> = files.iter().map(|file| file.id).collect();
    // A share whose deal was never funded is only one more place to look.
    let status = Status { funded: true, ..Status::default() };
    let open = |deal: &holdfast_chain::Deal| {
        let memo = Memo::open(&owner.keys.secret, deal.terms.name, &deal.memo).ok()?;
        let state =
            DealState { id: deal.id, block: deal.block, terms: deal.terms.clone(), status: status.clone(), vouched: 0 };
        Some(FileDeal { state, memo }).filter(|deal| deal.file().is_some_and(|file| known.contains(&file.id)))
    };
    let locate = |provider, url: &str| (owner.remote(provider, urls.get(&provider).map_or(url, |(url, _)| url)), false);
    OwnFiles::new(history.deals().iter().filter_map(open).collect(), locate).files
}
