//! When the uploads of one file go on, and when a provider is left behind. It only decides, from what it is told.
//!
//! The file is read once for all providers, so the slowest would set the pace. But buffers in the network hide whether
//! one provider is slow or the owner's line is full: either way, one upload blocks while the others seem idle. So the
//! others get a lead that is larger than any such buffer, and then wait until the slow ones have caught up. On a full
//! line that is soon, since those now have it to themselves. Only this wait counts against them.

use std::time::Duration;

/// An upload with no more than this in its queue is ready for more.
pub(super) const READY_BYTES: u64 = 1 << 20;
/// How far the others may get ahead of a slow upload.
const LEAD_BYTES: u64 = 16 << 20;
/// Slow providers may hold up the others for as long as those have needed themselves, and for this long besides.
pub(crate) const GRACE: Duration = Duration::from_secs(12);
/// The others are not kept idle for longer at a stretch, or their own providers would give up.
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// Even a provider that is needed is given up when the uploads together fall this far behind the slowest line for it.
const MAX_LAG: Duration = Duration::from_secs(60);
const SLOWEST_LINE: f64 = (32 << 10) as f64;

/// How many of a file's uploads have to succeed, and what else is on the line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    /// Once so many are well ahead, the others may be left behind.
    pub keep: usize,
    /// What those others get beyond twice the time.
    pub grace: Duration,
    /// How many uploads of other files share the owner's line.
    pub beside: usize,
}

impl Patience {
    /// Nobody is left behind for being slower than the others.
    pub const WITH_ALL: Self = Self::keeping(usize::MAX);

    pub const fn keeping(keep: usize) -> Self {
        Self { keep, grace: GRACE, beside: 0 }
    }
}

/// How one upload stands.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Queue {
    pub waiting: u64,
    /// What has left it since the last step.
    pub moved: u64,
    /// How far it is behind the slowest rate allowed.
    pub lag: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Go,
    Wait,
    /// The upload at this place has all but stopped.
    GiveUp(usize),
    /// The upload at this place holds up the others too much.
    LeaveBehind(usize),
}

pub(super) struct Pacer {
    patience: Patience,
    /// How much longer slow providers may hold up the others.
    pub allowance: Duration,
    /// How long those that are ahead have been waiting, if they are.
    pause: Option<Duration>,
    was_waiting: bool,
}

impl Pacer {
    pub fn new(patience: Patience) -> Self {
        Self { patience, allowance: patience.grace, pause: None, was_waiting: false }
    }

    /// What to do with these `queues`, when so much time has `passed` since the last step.
    pub fn step(&mut self, queues: &mut [Queue], passed: Duration) -> Step {
        self.count_lags(queues, passed);
        match &mut self.pause {
            Some(pause) => {
                *pause += passed;
                self.allowance = self.allowance.saturating_sub(passed);
            }
            None => self.allowance += passed,
        }
        let step = self.decide(queues);
        self.was_waiting = step == Step::Wait;
        step
    }

    fn count_lags(&self, queues: &mut [Queue], passed: Duration) {
        // While the line is busy with others, it is no fault of an upload that it waits.
        let moved = queues.iter().map(|queue| queue.moved).sum::<u64>() * (1 + self.patience.beside as u64);
        let earned = Duration::from_secs_f64(moved as f64 / SLOWEST_LINE);
        for queue in queues {
            if self.was_waiting && queue.waiting > READY_BYTES {
                queue.lag += passed;
            }
            queue.lag = queue.lag.saturating_sub(earned);
        }
    }

    fn decide(&mut self, queues: &[Queue]) -> Step {
        if let Some(at) = queues.iter().position(|queue| queue.lag > MAX_LAG) {
            return Step::GiveUp(at);
        }
        let ready = queues.iter().filter(|queue| queue.waiting <= READY_BYTES).count();
        if ready < self.patience.keep.min(queues.len()) {
            self.pause = None;
            return Step::Wait;
        }
        let slowest = queues.iter().enumerate().max_by_key(|(_, queue)| queue.waiting);
        let (at, behind) = slowest.map_or((0, 0), |(at, queue)| (at, queue.waiting));
        let has_caught_up = match self.pause {
            Some(_) if self.allowance.is_zero() => behind <= LEAD_BYTES / 2,
            Some(pause) if pause < LONGEST_PAUSE => behind <= READY_BYTES,
            _ => behind <= LEAD_BYTES,
        };
        if has_caught_up {
            self.pause = None;
            return Step::Go;
        }
        self.pause.get_or_insert_default();
        if self.allowance.is_zero() { Step::LeaveBehind(at) } else { Step::Wait }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Duration = Duration::from_millis(50);
    const MB: f64 = 1e6;
    /// Tags are made for this much at a time.
    const BURST: u64 = 4 << 20;

    /// Uploads a `share` to providers that each take at most their rate, over a `line` that they share by their weights.
    /// The network takes `hidden` bytes of each upload at once. Returns the seconds, and the providers that were dropped.
    fn upload(share: u64, line: f64, providers: &[(f64, f64)], hidden: u64, keep: usize) -> (f64, Vec<usize>) {
        let mut pacer = Pacer::new(Patience::keeping(keep));
        let mut numbers: Vec<usize> = (0..providers.len()).collect();
        let mut queues = vec![Queue::default(); providers.len()];
        let mut in_network = vec![0_u64; providers.len()];
        let mut dropped = Vec::new();
        let mut made = 0;
        let mut time = Duration::ZERO;
        while made < share && !queues.is_empty() {
            time += TICK;
            let weights: f64 = numbers.iter().filter(|it| in_network[**it] > 0).map(|it| providers[*it].1).sum();
            for (queue, &number) in queues.iter_mut().zip(&numbers) {
                let (most, weight) = providers[number];
                let rate = most.min(line * weight / weights.max(weight));
                in_network[number] = in_network[number].saturating_sub((rate * TICK.as_secs_f64()) as u64);
                queue.moved = queue.waiting.min(hidden - in_network[number]);
                queue.waiting -= queue.moved;
                in_network[number] += queue.moved;
            }
            match pacer.step(&mut queues, TICK) {
                Step::Go => {
                    made += BURST;
                    queues.iter_mut().for_each(|queue| queue.waiting += BURST);
                }
                Step::Wait => {}
                Step::GiveUp(at) | Step::LeaveBehind(at) => {
                    queues.remove(at);
                    dropped.push(numbers.remove(at));
                }
            }
            assert!(queues.iter().all(|queue| queue.waiting <= LEAD_BYTES + BURST));
        }
        dropped.sort_unstable();
        (time.as_secs_f64(), dropped)
    }

    fn ten_with(slow: usize, rate: f64) -> Vec<(f64, f64)> {
        (0..10).map(|number| (if number < slow { rate } else { 5.0 * MB }, 1.0)).collect()
    }

    #[test]
    fn three_slow_providers_cost_at_most_twice_the_time_and_the_grace() {
        for share in [100 << 20, 1 << 30] {
            let seconds = |providers: &[(f64, f64)]| upload(share, 100.0 * MB, providers, 1 << 20, 7);
            let (usual, nobody) = seconds(&ten_with(0, 0.0));
            assert!(nobody.is_empty());
            for rate in [0.0, 0.1 * MB, MB] {
                let (slowed, dropped) = seconds(&ten_with(3, rate));
                assert!(slowed <= 2.0 * usual + 15.0, "{slowed} s against {usual}");
                assert_eq!(dropped, [0, 1, 2]);
            }
            assert!(seconds(&ten_with(3, 3.0 * MB)).1.is_empty());
        }
    }

    #[test]
    fn a_provider_that_the_quorum_needs_is_waited_for_unless_it_has_all_but_stopped() {
        let dropped = |slow, rate, keep| upload(64 << 20, 100.0 * MB, &ten_with(slow, rate), 1 << 20, keep).1;
        assert!(dropped(4, 0.1 * MB, 7).is_empty() && dropped(1, 0.1 * MB, usize::MAX).is_empty());
        assert_eq!(dropped(1, 0.01 * MB, usize::MAX), [0]);
    }

    #[test]
    fn a_provider_that_nobody_needs_has_only_the_grace() {
        let (seconds, dropped) = upload(1 << 30, 100.0 * MB, &[(0.1 * MB, 1.0)], 1 << 20, 0);
        assert!(dropped == [0] && seconds < 30.0, "{seconds}");
    }

    #[test]
    fn a_full_line_drops_nobody_however_unfairly_it_is_shared_and_whatever_the_network_hides() {
        let alike = vec![(f64::MAX, 1.0); 10];
        let unfair: Vec<_> = (1..=10).map(|weight| (f64::MAX, f64::from(weight))).collect();
        for (line, hidden) in [(0.128 * MB, 64 << 10), (MB, 256 << 10), (MB, 4 << 20), (12.0 * MB, 4 << 20)] {
            for providers in [&alike, &unfair] {
                assert_eq!(upload(96 << 20, line, providers, hidden, 7).1, [0; 0], "{line} {hidden}");
            }
        }
    }
}
