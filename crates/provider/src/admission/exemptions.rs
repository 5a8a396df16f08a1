//! The signatures that each owner gets against the policy, for revisions that ask nothing more of the provider.
//!
//! A removal must not depend on today's prices, so the provider signs a revision of a running deal whatever its price,
//! gas and limits have become, if the revision:
//!
//! - keeps the period and the window, and adds no round;
//! - pays at least the old fee, with no higher penalty and no more strikes than are left;
//! - has no more samples, unless the old audits drew at least every second chunk;
//! - adds one share at most, the new catalog, in the place of another, and grows by no more than 256 KiB. Kept shares
//!   that come back add nothing, as far as the old fee paid for them.
//!
//! The quote for it is at most the old fee. The list in `revision` still applies. Where the limits would have refused,
//! an owner gets twelve such signatures at once, and then one every two hours.
//!
//! A commit in a deal's last period adds a round, so it is priced like a renewal.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::time::Instant;

use alloy::primitives::Address;
use parking_lot::Mutex;

use crate::rate_limit::{EXEMPTION_EVERY, RateLimit};

pub(super) struct Exemptions {
    limit: RateLimit,
    /// When each owner took its last one, unless it has surely got another since.
    used_up_at: Mutex<HashMap<Address, Instant>>,
}

impl Exemptions {
    pub fn new() -> Self {
        Self { limit: RateLimit::of_exemptions(Default::default()), used_up_at: Mutex::default() }
    }

    /// Takes one of `owner`'s, if it has any left.
    pub fn take(&self, owner: Address) -> bool {
        let left = self.limit.take_and_count(owner, NonZeroU32::MIN);
        if left == Some(0) {
            self.used_up_at.lock().insert(owner, Instant::now());
        }
        left.is_some()
    }

    pub fn are_used_up(&self, owner: Address) -> bool {
        let mut used_up_at = self.used_up_at.lock();
        used_up_at.retain(|_, at| at.elapsed() < EXEMPTION_EVERY);
        used_up_at.contains_key(&owner)
    }
}
