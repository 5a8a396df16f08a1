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
use holdfast_formats::api::parts::part_id;
use holdfast_protocol::ChunkSize;
use tokio_util::sync::DropGuard;
use tokio_util::task::AbortOnDropHandle;

use super::cipher::Cipher;
use super::download::{Download, drain};
use super::encoder::{Encoder, Lane};
use super::finish_line::FinishLine;
use super::layout::Layout;
use super::pacing::{GRACE, Patience};
use super::packer::Packer;
use super::part::Part;
use super::retry::{Failures, pauses_between_tries, tell_of_retry};
use super::tagger::Tagger;
use crate::base::{Error, Keys, Share, Ui, blocking};
use crate::content::Source;
use crate::transfer::remote::{Cargo, Cause, ProviderError, Remote};

/// Writes a file's content, from the start each time it is called. Blocks.
pub(crate) type Feed = Arc<dyn Fn(&mut dyn Write) -> Result<(), Error> + Send + Sync>;

/// Takes the outcome for one share, with the file's hash if the upload computed it.
pub(crate) type OnUploaded<'a> =
    &'a mut (dyn FnMut(u16, Option<B256>, Result<Share, ProviderError>) -> Result<(), Error> + Send);

/// When enough providers have had their shares from an earlier run, the others are held to this many bytes a second.
const RATE_WITHOUT_OTHERS: u64 = 500_000;

/// What one reading of the content came to, but for the shares that it delivered.
struct Round {
    hash: Option<B256>,
    failed: Vec<(u16, ProviderError)>,
}

/// Makes shares from a file's content.
#[derive(Clone)]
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
        if let Naming::Fresh(_) = self.naming {
            return None;
        }
        let share = self.naming.share(keys, layout);
        let id = keys.share_id(Scheme::Vault, share);
        let id = if let Naming::Part(_, part) = self.naming { part_id(id, part.first_chunk()) } else { id };
        self.remote.has(id).await.ok().map(|()| share)
    }

    fn start(
        &self,
        keys: &Keys,
        ui: &Arc<dyn Ui>,
        layout: Layout,
    ) -> (Lane, impl Future<Output = Result<Share, ProviderError>> + use<>) {
        let tagger = self.naming.tagger(keys);
        let (part, cargo) = match self.naming {
            Naming::Part(_, part) => (part, Cargo::Part { first_chunk: part.first_chunk() }),
            _ => (Part::WHOLE, Cargo::Share),
        };
        let cipher = Cipher::new(&keys.secret, tagger.name(), layout).of_part(part);
        let remote = self.remote.clone();
        let (packer, request) = Packer::start(keys, ui.clone(), remote, tagger, layout.share_bytes(), cargo);
        (Lane { index: self.index.into(), cipher, packer }, request)
    }
}

/// How a share gets its name, each time that it is sent.
#[derive(Clone, Copy)]
pub(crate) enum Naming {
    Fresh(Scheme),
    /// From a hash that determines every byte of the share.
    ByContent([u8; 32]),
    /// From a seed that stands for one share, of which this is a part. No other bytes may ever be sent in its place.
    Part([u8; 32], Part),
}

impl Naming {
    fn tagger(self, keys: &Keys) -> Tagger {
        match self {
            Self::Fresh(scheme) => Tagger::fresh(keys, scheme),
            Self::ByContent(content) => Tagger::for_content(keys, &content, 0),
            Self::Part(seed, part) => Tagger::for_content(keys, &seed, part.first_chunk()),
        }
    }

    /// The share of this name that has the `layout`.
    pub fn share(self, keys: &Keys, layout: Layout) -> Share {
        Share { name: self.tagger(keys).name(), chunks: ChunkSize::default().chunks(layout.share_bytes()) }
    }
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
    /// Those that are busy get theirs later, from a further reading of the content. So do those that were left behind,
    /// if too many of the others have failed after all.
    pub async fn send(
        &self,
        keys: &Keys,
        ui: &Arc<dyn Ui>,
        (layout, mut expected): (Layout, Option<B256>),
        mut targets: Vec<UploadTarget>,
        mut patience: Patience,
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        let mut failures: HashMap<u16, Failures> = HashMap::new();
        let mut first_refusal: Option<Instant> = None;
        let began = Instant::now();
        if patience.keep == 0 {
            patience.grace += Duration::from_secs(layout.share_bytes() / RATE_WITHOUT_OTHERS);
        }
        for pause in pauses_between_tries() {
            let Round { hash, failed } =
                self.send_once(keys, ui, (layout, expected), &targets, patience, report).await?;
            // Every share must be of the content that the first reading saw.
            expected = expected.or(hash);
            if patience.keep > 0 {
                patience.keep = patience.keep.saturating_sub(targets.len() - failed.len());
                patience.grace = GRACE + began.elapsed();
            }
            let waited = first_refusal.map_or(Duration::ZERO, |first| first.elapsed());
            let is_awaited = patience.keep > 0 || waited < patience.grace;
            let (busy, others): (Vec<_>, Vec<_>) = failed.into_iter().partition(|(index, error)| {
                is_awaited && failures.entry(*index).or_default().allow_another(error.cause(), waited)
            });
            let mut again: Vec<u16> = busy.iter().map(|(index, _)| *index).collect();
            for (index, error) in others {
                match error.cause() {
                    Cause::Slow(_) if busy.len() < patience.keep => again.push(index),
                    _ => report(index, hash, Err(error))?,
                }
            }
            for target in std::mem::take(&mut targets).into_iter().filter(|target| again.contains(&target.index)) {
                match target.arrived(keys, layout).await {
                    Some(share) => {
                        patience.keep = patience.keep.saturating_sub(1);
                        report(target.index, expected, Ok(share))?;
                    }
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

    /// Reports each share that is delivered as soon as it is.
    async fn send_once(
        &self,
        keys: &Keys,
        ui: &Arc<dyn Ui>,
        (layout, expected): (Layout, Option<B256>),
        targets: &[UploadTarget],
        patience: Patience,
        report: OnUploaded<'_>,
    ) -> Result<Round, Error> {
        let mut lanes = Vec::new();
        let mut requests = Vec::new();
        for target in targets {
            let (lane, request) = target.start(keys, ui, layout);
            requests.push((
                target.index,
                lane.packer.outbox.progress.clone(),
                AbortOnDropHandle::new(tokio::spawn(request)),
            ));
            lanes.push(lane);
        }
        let feed = self.feed.clone();
        let mut encoder = Encoder::new(layout, lanes, patience, self.origin.clone(), ui.clone());
        let encoding = blocking(move || {
            let hash = match feed(&mut encoder) {
                Err(_) if !encoder.has_lanes() => None,
                fed => Some(fed.and_then(|()| encoder.finish(expected))?),
            };
            Ok((hash, encoder.allowance()))
        });
        let (hash, allowance) = encoding.await?;

        let line = &FinishLine::new(patience.keep, allowance);
        let mut answers = FuturesUnordered::new();
        for (index, progress, request) in requests {
            answers.push(async move {
                let answer = line.cross(request, |answer| matches!(answer, Ok(Ok(_)))).await;
                (index, answer.unwrap_or_else(|| Ok(Err(progress.too_slow()))))
            });
        }
        let mut failed = Vec::new();
        while let Some((index, outcome)) = answers.next().await {
            match outcome.map_err(io::Error::other)? {
                Ok(share) => report(index, hash, Ok(share))?,
                Err(error) => failed.push((index, error)),
            }
        }
        Ok(Round { hash, failed })
    }
}
