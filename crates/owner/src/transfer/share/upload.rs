//! Streams a file once through coding, encryption and tagging, to many providers at a time.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use holdfast_formats::Scheme;
use holdfast_protocol::ChunkSize;
use rayon::prelude::*;
use tokio_util::sync::DropGuard;

use super::cipher::Cipher;
use super::coding::Coder;
use super::download::{Download, drain};
use super::layout::Layout;
use super::packer::Packer;
use super::retry::{Failures, pauses_between_tries, tell_of_retry};
use super::tagger::Tagger;
use crate::base::{Error, FileError, Keys, Share, Ui, blocking};
use crate::content::Source;
use crate::transfer::remote::{ProviderError, Remote};

/// Writes a file's content, from the start each time it is called. Blocks.
pub(crate) type Feed = Arc<dyn Fn(&mut dyn Write) -> Result<(), Error> + Send + Sync>;

/// Takes the outcome for one share, with the file's hash if the upload computed it.
pub(crate) type OnUploaded<'a> =
    &'a mut (dyn FnMut(u16, Option<B256>, Result<Share, ProviderError>) -> Result<(), Error> + Send);

/// Makes shares from a file's content.
pub(crate) struct Coded {
    pub feed: Feed,
    /// What to blame if the content is not what the manifest says.
    pub origin: PathBuf,
}

/// Where one share goes.
pub(crate) struct UploadTarget {
    pub index: u16,
    pub remote: Remote,
    pub naming: Naming,
}

impl UploadTarget {
    /// The share, if only the answer to its upload was lost. A provider takes no second share of the same name.
    async fn arrived(&self, keys: &Keys, layout: Layout) -> Option<Share> {
        let Naming::ByContent(content) = self.naming else { return None };
        let name = Tagger::for_content(keys, &content).name();
        let share = Share { name, chunks: ChunkSize::default().chunks(layout.share_bytes()) };
        self.remote.has(keys.share_id(Scheme::Vault, share)).await.ok().map(|()| share)
    }
}

/// How a share gets its name, each time that it is sent.
#[derive(Clone, Copy)]
pub(crate) enum Naming {
    Fresh(Scheme),
    /// From a hash that determines every byte of the share.
    ByContent([u8; 32]),
}

impl Coded {
    pub fn of(source: Source) -> Self {
        Self { origin: source.path.clone(), feed: Arc::new(move |out| source.write_to(out)) }
    }

    /// Makes shares again from a `download` of content with this `hash`. Dropping the guard stops the download.
    pub fn rebuilt(download: Arc<Download>, hash: B256) -> (Self, DropGuard) {
        let guard = download.stop.clone().drop_guard();
        let all = 0..download.layout.size;
        let feed = move |out: &mut dyn Write| Ok(drain(download.reader(all.clone(), hash, drop), out)?);
        (Self { feed: Arc::new(feed), origin: "the download".into() }, guard)
    }

    /// Sends a share to each of `targets`. None is completed unless the content has the `expected` hash, if one is given.
    ///
    /// Those that are busy get theirs later, from a further reading of the content.
    pub async fn send(
        &self,
        keys: &Keys,
        ui: &Arc<dyn Ui>,
        (layout, mut expected): (Layout, Option<B256>),
        mut targets: Vec<UploadTarget>,
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        let mut failures: HashMap<u16, Failures> = HashMap::new();
        let mut first_refusal: Option<Instant> = None;
        for pause in pauses_between_tries() {
            let content = (layout, expected);
            let mut again = Vec::new();
            let mut sort = |index, hash, outcome: Result<Share, ProviderError>| {
                // Every share must be of the content that the first reading saw.
                expected = expected.or(hash);
                let waited = first_refusal.map_or(Duration::ZERO, |first| first.elapsed());
                match outcome {
                    Err(error) if failures.entry(index).or_default().allow_another(error.cause(), waited) => {
                        again.push(index);
                        Ok(())
                    }
                    outcome => report(index, hash, outcome),
                }
            };
            self.send_once(keys, ui, content, &targets, &mut sort).await?;
            for target in std::mem::take(&mut targets).into_iter().filter(|target| again.contains(&target.index)) {
                match target.arrived(keys, layout).await {
                    Some(share) => report(target.index, expected, Ok(share))?,
                    None => targets.push(target),
                }
            }
            if targets.is_empty() {
                break;
            }
            if first_refusal.is_none() {
                first_refusal = Some(Instant::now());
                targets.iter().for_each(|target| tell_of_retry(&**ui, &target.remote));
            }
            tokio::time::sleep(pause).await;
        }
        Ok(())
    }

    async fn send_once(
        &self,
        keys: &Keys,
        ui: &Arc<dyn Ui>,
        (layout, expected): (Layout, Option<B256>),
        targets: &[UploadTarget],
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        let mut lanes = Vec::new();
        let mut requests = FuturesUnordered::new();
        for &UploadTarget { index, ref remote, naming } in targets {
            let tagger = match naming {
                Naming::Fresh(scheme) => Tagger::fresh(keys, scheme),
                Naming::ByContent(content) => Tagger::for_content(keys, &content),
            };
            let cipher = Cipher::new(&keys.secret, tagger.name(), layout);
            let (packer, request) = Packer::start(keys, ui.clone(), remote.clone(), tagger, layout.share_bytes(), None);
            lanes.push(Lane { index: index.into(), cipher, packer });
            let request = tokio::spawn(request);
            requests.push(async move { (index, request.await) });
        }
        let feed = self.feed.clone();
        let mut encoder = Encoder {
            layout,
            lanes,
            stripe: 0,
            coder: Coder::new(layout),
            coded: Vec::new(),
            spare: Vec::new(),
            buffer: Vec::with_capacity(layout.stripe_bytes().min(layout.size.try_into().unwrap_or(usize::MAX))),
            hasher: blake3::Hasher::new(),
            origin: self.origin.clone(),
            ui: ui.clone(),
        };
        let hash = blocking(move || match feed(&mut encoder) {
            Err(_) if encoder.lanes.is_empty() => Ok(None),
            fed => fed.and_then(|()| encoder.finish(expected)).map(Some),
        });
        let hash = hash.await?;
        while let Some((index, outcome)) = requests.next().await {
            report(index, hash, outcome.map_err(io::Error::other)?)?;
        }
        Ok(())
    }
}

/// One share on its way to one provider.
struct Lane {
    index: usize,
    cipher: Cipher,
    packer: Packer,
}

struct Encoder {
    layout: Layout,
    lanes: Vec<Lane>,
    /// The stripe that `buffer` gathers.
    stripe: u64,
    coder: Coder,
    /// The blocks of the stripe before it, which wait to be sent while that one is coded.
    coded: Vec<Vec<u8>>,
    /// Takes the blocks of the next stripe.
    spare: Vec<Vec<u8>>,
    buffer: Vec<u8>,
    hasher: blake3::Hasher,
    origin: PathBuf,
    ui: Arc<dyn Ui>,
}

impl Encoder {
    /// Hashes and codes the stripe in the buffer, while the other cores seal and tag the one before.
    fn advance(&mut self) -> io::Result<()> {
        let Self { lanes, stripe, coder, coded, spare, buffer, hasher, .. } = self;
        let code = || {
            hasher.update(buffer);
            coder.encode(*stripe, buffer, spare)
        };
        rayon::join(code, || seal_and_tag(lanes, *stripe, coded)).0?;
        std::mem::swap(coded, spare);
        self.lanes.retain_mut(|lane| {
            lane.packer.flush();
            lane.packer.is_alive()
        });
        self.ui.progress("uploading", self.layout.file_range(self.stripe).end, self.layout.size);
        self.buffer.clear();
        self.stripe += 1;
        Ok(())
    }

    /// The last stripe is held back until the content proves right, so no provider ever completes a wrong share.
    fn finish(mut self, expected: Option<B256>) -> Result<B256, Error> {
        if self.hasher.count() + self.buffer.len() as u64 != self.layout.size {
            return Err(FileError::Changed(self.origin).into());
        }
        self.advance()?;
        let hash = B256::from(self.hasher.finalize().as_bytes());
        if expected.is_some_and(|expected| expected != hash) {
            return Err(FileError::Changed(self.origin).into());
        }
        seal_and_tag(&mut self.lanes, self.stripe, &self.coded);
        self.lanes.into_iter().for_each(|lane| lane.packer.finish());
        Ok(hash)
    }
}

/// Gives each lane its block of the stripe before `next`, if there is one.
fn seal_and_tag(lanes: &mut [Lane], next: u64, blocks: &[Vec<u8>]) {
    let Some(stripe) = next.checked_sub(1) else { return };
    lanes
        .par_iter_mut()
        .for_each(|lane| lane.packer.push_to_send(lane.cipher.seal(stripe, &blocks[lane.index]).into()));
}

impl Write for Encoder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == self.layout.stripe_bytes() && !bytes.is_empty() {
            if self.stripe + 1 == self.layout.stripes() {
                return Err(Error::from(FileError::Changed(self.origin.clone())).into());
            }
            self.advance()?;
        }
        if self.lanes.is_empty() {
            return Err(io::Error::other("every provider has failed"));
        }
        let count = bytes.len().min(self.layout.stripe_bytes() - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
