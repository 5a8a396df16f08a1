//! Tags a share as it streams by, and sends it to one provider.

use std::collections::VecDeque;
use std::iter::Peekable;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::StreamExt;
use holdfast_formats::api::Place;
use holdfast_formats::{TAG_BYTES, TagLayout};

use super::outbox::{Outbox, Pacemaker};
use super::pacing::{Pacer, Patience};
use super::tagger::Tagger;
use crate::base::{Keys, Share, Ui, awaiting};
use crate::transfer::remote::{Cargo, ProviderError, Remote};

/// The blocking half of an upload. Dropping it before `finish` abandons the upload.
pub(super) struct Packer {
    layout: TagLayout,
    tagger: Option<Tagger>,
    groups: Peekable<Box<dyn Iterator<Item = Range<u64>> + Send>>,
    tags: VecDeque<[u8; TAG_BYTES]>,
    /// Data that waits for its tags. It stays empty if only tags travel.
    data: VecDeque<Bytes>,
    pub outbox: Outbox,
}

impl Packer {
    /// Starts an upload of `length` bytes. The future is the request, and must be polled.
    pub fn start(
        keys: &Keys,
        ui: Arc<dyn Ui>,
        remote: Remote,
        tagger: Tagger,
        length: u64,
        cargo: Cargo,
    ) -> (Self, impl Future<Output = Result<Share, ProviderError>> + use<>) {
        let header = tagger.header(keys, length);
        let layout = header.layout();
        let share = Share { name: tagger.name(), chunks: header.layout().chunks() };
        let id = header.share_id(keys.account);
        let header = Bytes::from(header.encode());

        let (mut outbox, body, given_up) = Outbox::open(remote.upload_limit());
        outbox.put(header.clone());
        let groups: Box<dyn Iterator<Item = _> + Send> = Box::new(layout.groups());
        let packer = Self {
            layout,
            tagger: Some(tagger),
            groups: groups.peekable(),
            tags: VecDeque::new(),
            data: VecDeque::new(),
            outbox,
        };
        let request = async move {
            let (is_sending, all_sent) = tokio::sync::oneshot::channel::<()>();
            // The sender goes with the body, when that has ended.
            let body = body.inspect(move |_| _ = &is_sending);
            let patience = async {
                tokio::pin!(given_up);
                tokio::select! {
                    error = &mut given_up => return error,
                    _ = all_sent => {}
                }
                awaiting(&*ui, &format!("waiting for {} to confirm its share", remote.url), given_up).await
            };
            tokio::select! {
                answer = remote.upload(id, &cargo, &header, reqwest::Body::wrap_stream(body)) => answer.map(|()| share),
                error = patience => Err(error),
            }
        };
        (packer, request)
    }

    /// Tags the next bytes. Only computes.
    fn push(&mut self, bytes: &[u8]) {
        self.tags.extend(self.tagger.iter_mut().flat_map(|tagger| tagger.update(bytes)));
    }

    /// The same for a share whose bytes travel too.
    pub fn push_to_send(&mut self, bytes: Bytes) {
        self.push(&bytes);
        self.data.push_back(bytes);
    }

    /// Puts each group that is complete in the outbox.
    pub fn flush(&mut self) {
        while let Some(group) = self.groups.next_if(|group| group.end - group.start <= self.tags.len() as u64) {
            let tags: Vec<u8> = self.tags.drain(..(group.end - group.start) as usize).flatten().collect();
            self.outbox.put(tags.into());
            let range = self.layout.data_range(group);
            let mut lacking = (range.end - range.start) as usize;
            while let Some(mut bytes) = self.data.pop_front_if(|_| lacking > 0) {
                if bytes.len() > lacking {
                    self.data.push_front(bytes.split_off(lacking));
                }
                lacking -= bytes.len();
                self.outbox.put(bytes);
            }
        }
    }

    /// Ends the upload, after exactly the promised length was pushed.
    pub fn finish(mut self) {
        self.tags.extend(self.tagger.take().into_iter().flat_map(Tagger::finish));
        self.flush();
        self.outbox.finish();
    }
}

/// The blocking half of an upload of tags alone, for data that the provider has in place.
pub(crate) struct TagSender {
    packer: Packer,
    pacemaker: Pacemaker,
}

impl TagSender {
    /// Starts on the tags of `length` bytes. The future is the request, and must be polled.
    pub fn start(
        keys: &Keys,
        ui: Arc<dyn Ui>,
        remote: Remote,
        tagger: Tagger,
        length: u64,
        place: Place,
    ) -> (Self, impl Future<Output = Result<Share, ProviderError>> + use<>) {
        let (packer, request) = Packer::start(keys, ui, remote, tagger, length, Cargo::TagsFor(place));
        (Self { packer, pacemaker: Pacemaker::new(Pacer::new(Patience::WITH_ALL)) }, request)
    }

    /// Tags the next bytes. Blocks while the provider is behind.
    pub fn push(&mut self, bytes: &[u8]) {
        self.packer.push(bytes);
        self.packer.flush();
        self.pacemaker.keep_pace(vec![&mut self.packer.outbox]);
    }

    /// Whether the provider is still taking the upload.
    pub fn is_alive(&self) -> bool {
        self.packer.outbox.is_alive()
    }

    /// Ends the upload, after exactly the promised length was pushed.
    pub fn finish(self) {
        self.packer.finish();
    }
}
