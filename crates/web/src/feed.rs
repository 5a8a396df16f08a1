//! Figures that are read anew when a page wants them, and that outlast a failure to read them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use holdfast_formats::unix_time;
use tokio::runtime::Handle;
use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

/// Figures serve for this many times as long as they took to read, so that an open page spares a slow or metered node.
const REST_FACTOR: u32 = 10;
const LEAST_REST: Duration = Duration::from_secs(2);
/// Only figures that take even longer to read serve for longer, and then for as long as they took.
const MOST_REST: Duration = Duration::from_secs(20);
/// A page that has figures waits for newer ones only if they come this quickly, or if its own are old.
const SHORT_WAIT: Duration = Duration::from_secs(1);
/// Figures that are older than this many seconds say nothing of the present.
const OLD_AFTER: u64 = 600;

/// The last figures that could be read, and what has gone wrong since.
pub(crate) struct Reading<T> {
    pub figures: Option<Arc<T>>,
    /// The Unix time at which their reading began.
    pub read_at: u64,
    /// Why the last try has failed.
    pub problem: Option<String>,
    /// When the last try ended, and how long it took.
    last_try: Option<(Instant, Duration)>,
}

impl<T> Clone for Reading<T> {
    fn clone(&self) -> Self {
        Self { figures: self.figures.clone(), problem: self.problem.clone(), ..*self }
    }
}

impl<T> Reading<T> {
    pub fn is_outdated(&self) -> bool {
        self.problem.is_some() || unix_time().saturating_sub(self.read_at) > OLD_AFTER
    }

    fn is_due(&self) -> bool {
        let Some((ended, took)) = self.last_try else { return true };
        let rest = if self.problem.is_some() {
            LEAST_REST
        } else {
            (took * REST_FACTOR).clamp(LEAST_REST, MOST_REST.max(took))
        };
        // `Instant` stands still while a laptop sleeps.
        ended.elapsed() >= rest || self.problem.is_none() && self.is_outdated()
    }
}

/// One report, kept fresh for as long as pages ask for it.
pub struct Feed<T> {
    readings: watch::Receiver<Reading<T>>,
    wanted: Arc<Notify>,
}

impl<T> Feed<T> {
    /// Has the figures read if they are due, without waiting for them.
    pub(crate) fn want(&self) {
        if self.readings.borrow().is_due() {
            self.wanted.notify_one();
        }
    }

    /// The newest reading. If it has no figures yet, it waits for them for at most `patience`.
    pub(crate) async fn get(&self, patience: Duration) -> Reading<T> {
        let mut readings = self.readings.clone();
        let last = readings.borrow_and_update().clone();
        if !last.is_due() {
            return last;
        }
        self.wanted.notify_one();
        let wait = match last.last_try {
            None => patience,
            Some((_, took)) if took < SHORT_WAIT || last.problem.is_none() && last.is_outdated() => SHORT_WAIT,
            Some(_) => return last,
        };
        // With or without news, the page shows what there is.
        let _ = tokio::time::timeout(wait.min(patience), readings.changed()).await;
        readings.borrow().clone()
    }
}

/// The threads that read for feeds. Each feed has its own, since opening a large catalog would hold up the others.
#[derive(Default)]
pub struct Readers {
    threads: JoinSet<()>,
    stop: CancellationToken,
}

impl Readers {
    /// A feed of what `read` gives. Its error is a sentence for the page.
    pub fn feed<T: Send + Sync + 'static>(
        &mut self,
        mut read: impl AsyncFnMut() -> Result<T, String> + Send + 'static,
    ) -> Feed<T> {
        let (sender, readings) = watch::channel(Reading { figures: None, read_at: 0, problem: None, last_try: None });
        let wanted = Arc::new(Notify::new());
        let feed = Feed { readings, wanted: wanted.clone() };
        let stop = self.stop.clone();
        self.threads.spawn_blocking(move || {
            Handle::current().block_on(stop.run_until_cancelled(async {
                loop {
                    wanted.notified().await;
                    if !sender.borrow().is_due() {
                        continue;
                    }
                    let began = Instant::now();
                    let read_at = unix_time();
                    let result = read().await;
                    sender.send_modify(|reading| {
                        reading.last_try = Some((Instant::now(), began.elapsed()));
                        reading.problem = result.as_ref().err().cloned();
                        if let Ok(figures) = result {
                            reading.figures = Some(Arc::new(figures));
                            reading.read_at = read_at;
                        }
                    });
                }
            }));
        });
        feed
    }

    /// Ends every reading. Call it before the runtime ends, whose timers they use.
    pub async fn stop(mut self) {
        self.stop.cancel();
        while self.threads.join_next().await.is_some() {}
    }
}

impl Drop for Readers {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}
