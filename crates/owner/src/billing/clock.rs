//! Turns ticks into times. A missed round has no block of its own, and may be booked long after.

use std::time::Duration;

pub(crate) struct Clock {
    /// Ticks whose Unix times are known, in order.
    known: Vec<(u64, u64)>,
    tick_length: Duration,
}

impl Clock {
    pub fn new(mut known: Vec<(u64, u64)>, tick_length: Duration) -> Self {
        known.sort_unstable();
        known.dedup_by_key(|(tick, _)| *tick);
        Self { known, tick_length }
    }

    /// The Unix time of the newest tick that it knows.
    pub fn now(&self) -> u64 {
        self.known.last().map_or(0, |(_, time)| *time)
    }

    /// How long `ticks` nominally take.
    pub fn duration(&self, ticks: u64) -> Duration {
        let milliseconds = self.tick_length.as_millis().saturating_mul(ticks.into());
        Duration::from_millis(milliseconds.try_into().unwrap_or(u64::MAX))
    }

    /// About when a past `tick` was. Between two known ticks, time is taken to have passed evenly.
    pub fn time_of(&self, tick: u64) -> u64 {
        let (earlier, later) = self.known.split_at(self.known.partition_point(|(known, _)| *known < tick));
        match (earlier.last(), later.first()) {
            (_, None) => self.now(),
            (None, Some((next, time))) => time.saturating_sub(self.duration(next - tick).as_secs()),
            (Some((last, from)), Some((next, to))) => {
                let passed = u128::from(to.saturating_sub(*from)) * u128::from(tick - last) / u128::from(next - last);
                from.saturating_add(passed as u64)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tick_is_dated_by_its_known_neighbours_or_by_the_length_of_a_tick() {
        let clock = Clock::new(vec![(30, 2000), (10, 1000)], Duration::from_secs(3));
        assert_eq!([0, 10, 15, 30, 99].map(|tick| clock.time_of(tick)), [970, 1000, 1250, 2000, 2000]);
    }
}
