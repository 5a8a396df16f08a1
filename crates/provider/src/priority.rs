//! Keeps owners' own checks, and the search for damage, out of the way of audits.
//!
//! An owner may challenge its own shares off the chain: 64 proofs at once, and then eight a second. Those are made one
//! at a time, and only while no audit is being proved. An audit that begins ends the check, and the owner asks again.

use std::time::Duration;

use tokio::sync::{Mutex, watch};

/// How long a check waits for its turn.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Priority {
    /// The audits that are being proved, or wait to be.
    audits: watch::Sender<usize>,
    checking: Mutex<()>,
}

/// An audit that is under way.
pub(crate) struct AuditGuard<'a>(&'a Priority);

impl Drop for AuditGuard<'_> {
    fn drop(&mut self) {
        self.0.audits.send_modify(|count| *count -= 1);
    }
}

impl Priority {
    pub fn audit(&self) -> AuditGuard<'_> {
        self.audits.send_modify(|count| *count += 1);
        AuditGuard(self)
    }

    /// Returns once no audit is under way.
    pub async fn wait_for_audits(&self) {
        // It fails only if the sender is gone, and that is `self`.
        let _ = self.audits.subscribe().wait_for(|count| *count == 0).await;
    }

    /// Runs `check` while no audit and no other check is under way, and drops it if an audit begins.
    pub async fn when_idle<T>(&self, check: impl Future<Output = T>) -> Option<T> {
        let mut audits = self.audits.subscribe();
        let turn = async {
            let turn = self.checking.lock().await;
            audits.wait_for(|count| *count == 0).await.ok().map(|_| turn)
        };
        let _turn = tokio::time::timeout(QUEUE_TIMEOUT, turn).await.ok()??;
        tokio::select! {
            biased;
            _ = audits.wait_for(|count| *count > 0) => None,
            done = check => Some(done),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};
    use std::task::Poll;

    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn a_check_waits_for_audits_and_for_other_checks_and_makes_way_for_an_audit() {
        let priority = Priority::default();
        let (mut slow, mut quick) =
            (Box::pin(priority.when_idle(pending::<()>())), Box::pin(priority.when_idle(ready(()))));
        assert!(poll!(&mut slow).is_pending() && poll!(&mut quick).is_pending());

        let audit = priority.audit();
        assert_eq!((poll!(&mut slow), poll!(&mut quick)), (Poll::Ready(None), Poll::Pending));
        drop(audit);
        assert_eq!(quick.await, Some(()));
    }

    #[tokio::test]
    async fn background_work_waits_for_the_last_audit() {
        let priority = Priority::default();
        let mut audits = vec![priority.audit(), priority.audit()];
        let mut waiting = Box::pin(priority.wait_for_audits());
        audits.pop();
        assert!(poll!(&mut waiting).is_pending());
        audits.pop();
        assert!(poll!(&mut waiting).is_ready());
    }
}
