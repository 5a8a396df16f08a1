//! How many proofs each owner may ask for off the chain.

use std::num::NonZeroU32;

use alloy::primitives::Address;
use governor::clock::{Clock, MonotonicClock};
use governor::middleware::NoOpMiddleware;
use governor::state::keyed::HashMapStateStore;
use governor::{Quota, RateLimiter};

const QUOTA: Quota = Quota::per_second(NonZeroU32::new(8).unwrap()).allow_burst(NonZeroU32::new(64).unwrap());

pub(crate) struct RateLimit<C: Clock = MonotonicClock>(
    RateLimiter<Address, HashMapStateStore<Address>, C, NoOpMiddleware<C::Instant>>,
);

impl<C: Clock> RateLimit<C> {
    pub fn new(clock: C) -> Self {
        Self(RateLimiter::hashmap_with_clock(QUOTA, clock))
    }

    /// Takes one of `owner`'s proofs, if it has any left.
    pub fn take(&self, owner: Address) -> bool {
        // Forget the owners who have stopped asking, or the table would grow for ever.
        self.0.retain_recent();
        self.0.check_key(&owner).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_owner_has_a_burst_and_then_a_steady_rate() {
        let limit = RateLimit::new(governor::clock::FakeRelativeClock::default());
        let granted = |owner, seconds_later| {
            limit.0.clock().advance(std::time::Duration::from_secs(seconds_later));
            (0..1000).filter(|_| limit.take(Address::repeat_byte(owner))).count()
        };
        assert_eq!([granted(1, 0), granted(2, 0), granted(1, 1), granted(1, 9999)], [64, 64, 8, 64]);
    }
}
