//! The owner's own limits on how fast shares travel.

use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio::sync::Mutex;

const STEP_KIB: u32 = 64;

/// The bytes of shares that may travel in a second, over all providers together.
#[derive(Clone, Copy, Debug, Default)]
pub struct RateLimits {
    /// To providers.
    pub upload: Option<u64>,
    /// From them.
    pub download: Option<u64>,
}

impl RateLimits {
    /// A provider gives up on an upload of under 3.5 kB a second, and there may be 32 at once.
    pub const LEAST: u64 = 128_000;
}

/// One direction of the owner's line. Its clones share the limit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Throttle(Option<Arc<Mutex<DefaultDirectRateLimiter>>>);

impl Throttle {
    pub fn new(bytes_a_second: Option<u64>) -> Self {
        Self(bytes_a_second.map(|bytes| {
            let kib = u32::try_from(bytes.max(RateLimits::LEAST) >> 10).unwrap_or(u32::MAX);
            // Timers are late, and without some slack that would lower a high rate.
            let burst = STEP_KIB + kib / 20;
            let quota = Quota::per_second(at_least_one(kib)).allow_burst(at_least_one(burst));
            Arc::new(Mutex::new(RateLimiter::direct(quota)))
        }))
    }

    /// Waits until so many `bytes` may pass.
    pub async fn pass(&self, bytes: u64) {
        let Some(limiter) = &self.0 else { return };
        // The lock is fair, so every provider gets the same part of the line, and none looks slower than the others.
        let limiter = limiter.lock().await;
        let mut left = bytes.div_ceil(1 << 10);
        while left > 0 {
            let step = left.min(STEP_KIB.into());
            limiter.until_n_ready(at_least_one(step as u32)).await.expect("a step fits the burst");
            left -= step;
        }
    }
}

fn at_least_one(number: u32) -> NonZeroU32 {
    NonZeroU32::new(number).unwrap_or(NonZeroU32::MIN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn what_has_passed_in_one_clone_is_missing_from_the_other() {
        let throttle = Throttle::new(Some(RateLimits::LEAST));
        let began = std::time::Instant::now();
        let other = throttle.clone();
        tokio::join!(throttle.pass(48 << 10), other.pass(48 << 10));
        // 70 KiB pass at once, and the other 26 take a fifth of a second.
        assert!(began.elapsed().as_millis() >= 190);
    }
}
