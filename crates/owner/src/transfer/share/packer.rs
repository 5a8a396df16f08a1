//! Tags a share as it streams by, and sends it to one provider.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::iter::Peekable;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use holdfast_formats::api::Place;
use holdfast_formats::{TAG_BYTES, TagLayout};
use tokio::runtime::Handle;
use tokio::sync::{mpsc, oneshot};

use super::tagger::Tagger;
use crate::base::{Keys, Share, Ui, awaiting};
use crate::transfer::remote::{ProviderError, Remote};

const PIECE_BYTES: usize = 64 << 10;
const PIECES_IN_FLIGHT: usize = 16;
/// A provider is given up when it falls this far behind the slowest rate allowed, so that it cannot hold up the others
/// until their own providers give up.
const MAX_LAG: Duration = Duration::from_secs(60);
/// The time for a piece at that rate, 32 KiB a second.
const SLOWEST_PIECE: Duration = Duration::from_secs(2);
/// After the last byte, a provider still has to drain its buffers and make the share durable.
const FINISH_TIMEOUT: Duration = Duration::from_secs(170);

/// The blocking half of an upload. Dropping it before `finish` abandons the upload.
pub(crate) struct Packer {
    layout: TagLayout,
    tagger: Option<Tagger>,
    groups: Peekable<Box<dyn Iterator<Item = Range<u64>> + Send>>,
    tags: VecDeque<[u8; TAG_BYTES]>,
    /// Data that waits for its tags. It stays empty if only tags travel.
    data: VecDeque<Bytes>,
    /// The channels to the request. None once the provider has failed.
    body: Option<(mpsc::Sender<Bytes>, oneshot::Sender<()>)>,
    /// What is left of `MAX_LAG`.
    patience: Duration,
    runtime: Handle,
}

impl Packer {
    /// Starts an upload of `length` bytes. The future is the request, and must be polled.
    pub fn start(
        keys: &Keys,
        ui: Arc<dyn Ui>,
        remote: Remote,
        tagger: Tagger,
        length: u64,
        place: Option<Place>,
    ) -> (Self, impl Future<Output = Result<Share, ProviderError>> + use<>) {
        let header = tagger.header(keys, length);
        let layout = header.layout();
        let share = Share { name: tagger.name(), chunks: header.layout().chunks() };
        let id = header.share_id(keys.account);
        let first = Bytes::from(header.encode());

        let (pieces, mut receiver) = mpsc::channel(PIECES_IN_FLIGHT);
        let (finished, on_finish) = oneshot::channel();
        let groups: Box<dyn Iterator<Item = _> + Send> = Box::new(layout.groups());
        let packer = Self {
            layout,
            tagger: Some(tagger),
            groups: groups.peekable(),
            tags: VecDeque::new(),
            data: VecDeque::new(),
            body: Some((pieces, finished)),
            patience: MAX_LAG,
            runtime: Handle::current(),
        };
        let request = async move {
            use futures::{StreamExt, stream};
            let header = first.clone();
            let body = stream::iter([first]).chain(stream::poll_fn(move |context| receiver.poll_recv(context)));
            let given_up = async {
                let wait = if on_finish.await.is_ok() { FINISH_TIMEOUT } else { Duration::from_secs(1) };
                let waiting = format!("waiting for {} to confirm its share", remote.url);
                awaiting(&*ui, &waiting, tokio::time::sleep(wait)).await;
            };
            let body = reqwest::Body::wrap_stream(body.map(Ok::<_, Infallible>));
            tokio::select! {
                answer = remote.upload(id, place.as_ref(), &header, body) => answer.map(|()| share),
                () = given_up => Err(ProviderError::silent()),
            }
        };
        (packer, request)
    }

    /// Whether the provider is still taking the upload.
    pub fn is_alive(&self) -> bool {
        self.body.is_some()
    }

    /// Tags the next bytes of a share that the provider has in place. Only computes.
    pub fn push(&mut self, bytes: &[u8]) {
        self.tags.extend(self.tagger.iter_mut().flat_map(|tagger| tagger.update(bytes)));
    }

    /// The same for a share whose bytes travel too.
    pub fn push_to_send(&mut self, bytes: Bytes) {
        self.push(&bytes);
        self.data.push_back(bytes);
    }

    /// Sends each group that is complete. Blocks while the provider is behind.
    pub fn flush(&mut self) {
        while let Some(group) = self.groups.next_if(|group| group.end - group.start <= self.tags.len() as u64) {
            let tags: Vec<u8> = self.tags.drain(..(group.end - group.start) as usize).flatten().collect();
            self.send(tags.into());
            let range = self.layout.data_range(group);
            let mut lacking = (range.end - range.start) as usize;
            while let Some(mut bytes) = self.data.pop_front_if(|_| lacking > 0) {
                if bytes.len() > lacking {
                    self.data.push_front(bytes.split_off(lacking));
                }
                lacking -= bytes.len();
                self.send(bytes);
            }
        }
    }

    /// Ends the upload, after exactly the promised length was pushed. Blocks.
    pub fn finish(mut self) {
        self.tags.extend(self.tagger.take().into_iter().flat_map(Tagger::finish));
        self.flush();
        if let Some((_, finished)) = self.body.take() {
            // Nobody listens if the request has failed already.
            let _ = finished.send(());
        }
    }

    fn send(&mut self, mut bytes: Bytes) {
        while let Some((pieces, _)) = self.body.as_ref().filter(|_| !bytes.is_empty()) {
            let piece = bytes.split_to(bytes.len().min(PIECE_BYTES));
            let began = Instant::now();
            let allowed = self.patience + SLOWEST_PIECE;
            if self.runtime.block_on(pieces.send_timeout(piece, allowed)).is_err() {
                self.body = None;
            }
            self.patience = allowed.saturating_sub(began.elapsed()).min(MAX_LAG);
        }
    }
}
