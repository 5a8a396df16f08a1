//! Lets one job run at a time, and of those that wait, the one with the earliest deadline.

use std::collections::BTreeSet;

use tokio::sync::watch;

/// A deadline, and a number that tells equal ones apart.
type Rank = (u64, u64);

#[derive(Default)]
struct Waiting {
    ranks: BTreeSet<Rank>,
    running: Option<Rank>,
    issued: u64,
}

#[derive(Default)]
pub(crate) struct Queue(watch::Sender<Waiting>);

/// Leaves the queue when it is dropped, whether it has had its turn or not.
struct Ticket<'a>(&'a Queue, Rank);

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.0.send_modify(|waiting| {
            waiting.ranks.remove(&self.1);
            waiting.running = waiting.running.filter(|rank| *rank != self.1).or(waiting.ranks.first().copied());
        });
    }
}

impl Queue {
    pub async fn run<T>(&self, deadline: u64, job: impl Future<Output = T>) -> T {
        let mut rank = (deadline, 0);
        self.0.send_modify(|waiting| {
            rank.1 = waiting.issued;
            waiting.issued += 1;
            waiting.ranks.insert(rank);
            waiting.running.get_or_insert(rank);
        });
        let _ticket = Ticket(self, rank);
        // The sender is ours, so this cannot fail.
        let _ = self.0.subscribe().wait_for(|waiting| waiting.running == Some(rank)).await;
        job.await
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use futures::poll;

    use super::*;

    #[tokio::test]
    async fn the_earliest_deadline_is_next_and_a_job_that_is_dropped_makes_way() {
        let queue = Queue::default();
        let mut running = Box::pin(queue.run(50, pending::<()>()));
        let [mut late, mut soon, mut dropped] = [90, 20, 10].map(|deadline| Box::pin(queue.run(deadline, ready(()))));
        assert!(poll!(&mut running).is_pending());
        for waiting in [&mut late, &mut soon, &mut dropped] {
            assert!(poll!(waiting).is_pending());
        }
        drop((dropped, running));
        assert!(poll!(&mut late).is_pending() && poll!(&mut soon).is_ready() && poll!(&mut late).is_ready());
    }
}
