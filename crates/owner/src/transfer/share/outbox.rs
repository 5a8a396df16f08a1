//! The queue between the thread that makes a share and the request that carries it.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::Stream;
use futures::future::select_all;
use tokio::runtime::Handle;
use tokio::sync::{Notify, mpsc, oneshot};

use super::pacing::{Pacer, Queue, READY_BYTES, Step};
use crate::transfer::limit::Throttle;
use crate::transfer::remote::ProviderError;

const PIECE_BYTES: usize = 64 << 10;
/// How often queues are looked at that do not move.
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// After the last byte, a provider still has to drain its buffers and make the share durable.
const FINISH_TIMEOUT: Duration = Duration::from_secs(170);
/// Until then, it has to take this much in each such time. A provider asks more of an owner.
const LEAST_BYTES_TAKEN: u64 = 512 << 10;

/// How far one upload has got.
pub(crate) struct Progress {
    began: Instant,
    waiting: AtomicU64,
    taken: AtomicU64,
    is_ready: Notify,
}

impl Progress {
    /// The error for an upload that is left behind now.
    pub fn too_slow(&self) -> ProviderError {
        // One that has taken nearly all may only be late with its answer, which says nothing of its rate.
        let was_behind = self.waiting.load(Ordering::SeqCst) > 4 * READY_BYTES;
        ProviderError::too_slow(was_behind.then(|| self.taken() / self.began.elapsed().as_secs().max(1)))
    }

    fn taken(&self) -> u64 {
        self.taken.load(Ordering::SeqCst)
    }
}

/// The end that is filled. Dropping it before `finish` abandons the upload.
pub(super) struct Outbox {
    pub progress: Arc<Progress>,
    /// The channels to the request. None once the upload is over.
    channels: Option<(mpsc::UnboundedSender<Bytes>, oneshot::Sender<Ending>)>,
    /// What had been taken at the last look, and its lag by then.
    seen: (u64, Duration),
}

enum Ending {
    Whole,
    LeftBehind,
}

impl Outbox {
    /// An outbox, the body that empties it, and a future that ends when the request is to be given up.
    pub fn open(
        throttle: Throttle,
    ) -> (Self, impl Stream<Item = Result<Bytes, Infallible>> + use<>, impl Future<Output = ProviderError> + use<>)
    {
        let progress =
            Arc::new(Progress { began: Instant::now(), waiting: 0.into(), taken: 0.into(), is_ready: Notify::new() });
        let (pieces, receiver) = mpsc::unbounded_channel::<Bytes>();
        let (ending, ended) = oneshot::channel();
        let body = futures::stream::unfold((receiver, throttle, progress.clone()), async |mut state| {
            let (receiver, throttle, progress) = &mut state;
            let piece = receiver.recv().await?;
            let size = piece.len() as u64;
            throttle.pass(size).await;
            progress.taken.fetch_add(size, Ordering::SeqCst);
            if progress.waiting.fetch_sub(size, Ordering::SeqCst) - size <= READY_BYTES {
                progress.is_ready.notify_one();
            }
            Some((Ok(piece), state))
        });
        let given_up = given_up(progress.clone(), ended);
        (Self { progress, channels: Some((pieces, ending)), seen: Default::default() }, body, given_up)
    }

    /// Whether the provider is still taking the upload.
    pub fn is_alive(&self) -> bool {
        self.channels.as_ref().is_some_and(|(pieces, _)| !pieces.is_closed())
    }

    /// Never blocks. A [`Pacemaker`] bounds what waits.
    pub fn put(&mut self, mut bytes: Bytes) {
        while let Some((pieces, _)) = self.channels.as_ref().filter(|_| !bytes.is_empty()) {
            let piece = bytes.split_to(bytes.len().min(PIECE_BYTES));
            self.progress.waiting.fetch_add(piece.len() as u64, Ordering::SeqCst);
            if pieces.send(piece).is_err() {
                self.channels = None;
            }
        }
    }

    pub fn finish(mut self) {
        self.end(Ending::Whole);
    }

    fn end(&mut self, how: Ending) {
        if let Some((_, ending)) = self.channels.take() {
            // Nobody listens if the request has failed already.
            let _ = ending.send(how);
        }
    }

    fn queue(&self) -> Queue {
        let (taken, lag) = self.seen;
        Queue { waiting: self.progress.waiting.load(Ordering::SeqCst), moved: self.progress.taken() - taken, lag }
    }

    async fn changed(&self) {
        let Some((pieces, _)) = &self.channels else { return };
        tokio::select! {
            () = self.progress.is_ready.notified() => {}
            () = pieces.closed() => {}
        }
    }
}

async fn given_up(progress: Arc<Progress>, ended: oneshot::Receiver<Ending>) -> ProviderError {
    match ended.await {
        Ok(Ending::LeftBehind) => return progress.too_slow(),
        Ok(Ending::Whole) => loop {
            let (taken, had_more) = (progress.taken(), progress.waiting.load(Ordering::SeqCst) > 0);
            tokio::time::sleep(FINISH_TIMEOUT).await;
            let has_more = progress.waiting.load(Ordering::SeqCst) > 0;
            if !had_more || has_more && progress.taken() - taken < LEAST_BYTES_TAKEN {
                break;
            }
        },
        // The provider's own answer may be on its way, and says more.
        Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
    }
    ProviderError::silent()
}

/// Keeps the queues of one file's uploads short.
pub(super) struct Pacemaker {
    pub pacer: Pacer,
    last_step: Instant,
    runtime: Handle,
}

impl Pacemaker {
    pub fn new(pacer: Pacer) -> Self {
        Self { pacer, last_step: Instant::now(), runtime: Handle::current() }
    }

    /// Blocks until the `outboxes` may be given more, and ends those that are too slow.
    pub fn keep_pace(&mut self, mut outboxes: Vec<&mut Outbox>) {
        loop {
            outboxes.retain(|outbox| outbox.is_alive());
            let mut queues: Vec<Queue> = outboxes.iter().map(|outbox| outbox.queue()).collect();
            let passed = std::mem::replace(&mut self.last_step, Instant::now()).elapsed();
            let step = self.pacer.step(&mut queues, passed);
            for (outbox, queue) in outboxes.iter_mut().zip(queues) {
                outbox.seen = (outbox.seen.0 + queue.moved, queue.lag);
            }
            match step {
                Step::Go => return,
                Step::GiveUp(at) => outboxes[at].channels = None,
                Step::LeaveBehind(at) => outboxes[at].end(Ending::LeftBehind),
                Step::Wait => self.runtime.block_on(async {
                    let changes = select_all(outboxes.iter().map(|outbox| Box::pin(outbox.changed())));
                    drop(tokio::time::timeout(LOOK_EVERY, changes).await);
                }),
            }
        }
    }
}
