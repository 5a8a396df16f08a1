//! How often each owner may ask for what earns the provider nothing.

use std::num::NonZeroU32;
use std::time::Duration;

use alloy::primitives::Address;
use governor::clock::{Clock, MonotonicClock};
use governor::middleware::StateInformationMiddleware;
use governor::state::keyed::HashMapStateStore;
use governor::{Quota, RateLimiter};

const CHECKS: Quota = Quota::per_second(NonZeroU32::new(8).unwrap()).allow_burst(NonZeroU32::new(64).unwrap());
const EXEMPTIONS_AT_ONCE: NonZeroU32 = NonZeroU32::new(12).unwrap();
pub(crate) const EXEMPTION_EVERY: Duration = Duration::from_secs(2 * 60 * 60);

pub(crate) struct RateLimit<C: Clock = MonotonicClock>(
    RateLimiter<Address, HashMapStateStore<Address>, C, StateInformationMiddleware>,
);

impl<C: Clock> RateLimit<C> {
    /// For the proofs that an owner asks for off the chain.
    pub fn of_checks(clock: C) -> Self {
        Self(RateLimiter::hashmap_with_clock(CHECKS, clock).with_middleware())
    }

    /// For what the provider would refuse, were it not bound to the owner's vault already.
    pub fn of_exemptions(clock: C) -> Self {
        let quota = Quota::with_period(EXEMPTION_EVERY).expect("the period is not zero");
        Self(RateLimiter::hashmap_with_clock(quota.allow_burst(EXEMPTIONS_AT_ONCE), clock).with_middleware())
    }

    /// Takes one of `owner`'s turns, if it has any left.
    pub fn take(&self, owner: Address) -> bool {
        self.take_many(owner, NonZeroU32::MIN)
    }

    /// Takes so many of `owner`'s `turns`, or none.
    pub fn take_many(&self, owner: Address, turns: NonZeroU32) -> bool {
        self.take_and_count(owner, turns).is_some()
    }

    /// The same, and says how many are left if it took them.
    pub fn take_and_count(&self, owner: Address, turns: NonZeroU32) -> Option<u32> {
        // Forget the owners who have stopped asking, or the table would grow for ever.
        self.0.retain_recent();
        Some(self.0.check_key_n(&owner, turns).ok()?.ok()?.remaining_burst_capacity())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_owner_has_a_burst_and_then_a_steady_rate() {
        let limit = RateLimit::of_checks(governor::clock::FakeRelativeClock::default());
        let granted = |owner, seconds_later| {
            limit.0.clock().advance(Duration::from_secs(seconds_later));
            (0..1000).filter(|_| limit.take(Address::repeat_byte(owner))).count()
        };
        assert_eq!([granted(1, 0), granted(2, 0), granted(1, 1), granted(1, 9999)], [64, 64, 8, 64]);
    }
}
