//! Finds the providers whose storage servers hold a file's shares, and tags what they hold.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use alloy::primitives::Address;
use futures::StreamExt;
use holdfast_formats::api::Place;
use holdfast_formats::api::tahoe::{self, ReadRequest, SearchAnswer, SearchRequest, ShareRef};
use holdfast_formats::{Scheme, Version};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use super::capability::TahoeCapability;
use super::share::{Fault, Outline, ShareBytes};
use crate::base::{Error, Keys, Share, Ui};
use crate::own_deals::{Delivery, Manifest};
use crate::owner::Owner;
use crate::transfer::{OnUploaded, ProviderError, Remote, Retries, TagSender, Tagger};

/// How many shares are checked at a time. Each check takes a few MiB of memory.
pub(crate) const SHARES_AT_ONCE: usize = 8;
const MAX_FOUND_BYTES: usize = 16 << 10;

/// The length of each share that `remote` says its server holds, by number.
pub(crate) async fn search(remote: &Remote, capability: &TahoeCapability) -> Result<BTreeMap<u8, u64>, ProviderError> {
    let index = capability.storage_index;
    let provider = remote.address();
    let search = SearchRequest { version: Version, prefix: index.prefix(), question: index.question(provider) };
    let found = serde_json::from_slice::<SearchAnswer>(&remote.ask(tahoe::SEARCHES, &search, MAX_FOUND_BYTES).await?);
    let found = found.map_err(|_| ProviderError::lasting("its answer is not one that this holdfast reads"))?;
    if !found.shares.is_empty() && found.answer != Some(index.answer(provider)) {
        return Err(ProviderError::lasting("it claims shares of a file that it does not know"));
    }
    Ok(found.shares.into_iter().collect())
}

/// One share, as one provider serves it.
#[derive(Clone)]
struct Served {
    remote: Remote,
    share: ShareRef,
    runtime: Handle,
}

impl ShareBytes for Served {
    fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>, ProviderError> {
        let read =
            ReadRequest { version: Version, share: self.share, offset: range.start, length: range.end - range.start };
        self.runtime.block_on(self.remote.ask(tahoe::READS, &read, read.length as usize))
    }
}

async fn checking<T: Send + 'static>(work: impl FnOnce() -> Result<T, Fault> + Send + 'static) -> Result<T, Fault> {
    tokio::task::spawn_blocking(work).await.map_err(std::io::Error::other)?
}

/// A provider's copy of a share, whose number and length have been checked against the capability.
#[derive(Clone)]
pub(crate) struct ServedShare {
    served: Served,
    outline: Outline,
}

impl ServedShare {
    pub async fn open(remote: Remote, capability: &TahoeCapability, number: u8, length: u64) -> Result<Self, Fault> {
        let share = ShareRef { storage_index: capability.storage_index, number };
        let served = Served { remote, share, runtime: Handle::current() };
        let capability = capability.clone();
        checking(move || Ok(Self { outline: Outline::check(&served, &capability, number, length)?, served })).await
    }

    pub fn length(&self) -> u64 {
        self.outline.length
    }

    pub fn place(&self) -> Place {
        Place::Tahoe(self.served.share)
    }

    /// Checks all of it, and tags nothing.
    pub async fn check(self) -> Result<(), Fault> {
        checking(move || self.outline.check_trees(&self.served)?.stream(&self.served, |_| Ok(()))).await
    }

    /// Checks and tags it, and sends the tags. The provider keeps them only if the last byte was right too.
    async fn tag(self, keys: &Keys, ui: Arc<dyn Ui>, progress: impl Fn(u64) + Send + 'static) -> Result<Share, Fault> {
        let length = self.length();
        let place = self.place();
        let served = self.served.clone();
        let trees = checking(move || self.outline.check_trees(&self.served)).await?;
        let (mut sender, request) =
            TagSender::start(keys, ui, served.remote.clone(), Tagger::fresh(keys, Scheme::Paper), length, place);
        let tagging = checking(move || {
            let streamed = trees.stream(&served, |bytes| {
                sender.push(bytes);
                progress(bytes.len() as u64);
                if sender.is_alive() { Ok(()) } else { Err(ProviderError::silent().into()) }
            });
            // If the upload failed, its own answer says why.
            if sender.is_alive() { streamed.map(|()| sender.finish()) } else { Ok(()) }
        });
        let (tagged, share) = tokio::join!(tagging, request);
        tagged.and(share.map_err(Fault::from))
    }
}

/// Delivers only tags, made from the bytes that each provider serves.
#[derive(Default)]
pub(crate) struct ServedTags {
    pub shares: HashMap<(u16, Address), ServedShare>,
    /// A line for each share whose bytes were wrong.
    pub wrong: Mutex<Vec<String>>,
}

impl ServedTags {
    /// Remembers `fault` if a server sent wrong bytes. An error is a failure on the owner's side.
    pub fn record(&self, index: u16, remote: &Remote, fault: Fault) -> Result<ProviderError, Error> {
        match fault {
            Fault::Wrong(_) => {
                self.wrong.lock().push(format!("share {index}: {}", remote.blame(&fault)));
                Ok(ProviderError::lasting(fault))
            }
            Fault::Provider(error) => Ok(error),
            Fault::Local(cause) => Err(Error::at(&std::env::temp_dir())(cause)),
        }
    }
}

impl Delivery for ServedTags {
    async fn deliver(
        &self,
        owner: &Owner,
        _: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        let Owner { keys, ui, .. } = owner;
        let share = |(index, remote): &(u16, Remote)| &self.shares[&(*index, remote.address())];
        let total: u64 = targets.iter().map(|it| share(it).length()).sum();
        let done = Arc::new(AtomicU64::new(0));
        let tag = async |target: (u16, Remote)| {
            let mut retries = Retries::default();
            loop {
                let shown = ui.clone();
                let done = done.clone();
                // A further try reads some bytes again.
                let progress = move |bytes| {
                    shown.progress("tagging", (done.fetch_add(bytes, Ordering::Relaxed) + bytes).min(total), total)
                };
                match share(&target).clone().tag(keys, ui.clone(), progress).await {
                    Err(Fault::Provider(error)) if retries.allow_another(&error, &**ui, &target.1).await => {}
                    outcome => return (outcome, target),
                }
            }
        };
        let mut outcomes = futures::stream::iter(targets).map(tag).buffer_unordered(SHARES_AT_ONCE);
        while let Some((outcome, (index, remote))) = outcomes.next().await {
            match outcome {
                Ok(share) => report(index, None, Ok(share))?,
                Err(fault) => report(index, None, Err(self.record(index, &remote, fault)?))?,
            }
        }
        Ok(())
    }
}
