//! How long a commit's signatures must last. Every provider gets the whole catalog before it signs.

use std::time::Duration;

use crate::base::{Error, Setting};

/// Providers sign for an hour at most, by their own nodes.
pub(super) const LONGEST_EXPIRY: Duration = Duration::from_secs(50 * 60);
/// The rest of that is for the signatures and the transaction.
const LONGEST_UPLOAD: Duration = Duration::from_secs(40 * 60);
const SLOW_LINE: u64 = 1_000_000;

/// The time to leave for uploading so many `bytes` of catalogs, on a slow line or under the owner's `limit`.
pub(super) fn time_for_catalogs(bytes: u64, limit: Option<u64>) -> Result<Duration, Error> {
    let least_rate = bytes.div_ceil(LONGEST_UPLOAD.as_secs());
    Setting::LimitUpload.require(limit.is_none_or(|limit| limit >= least_rate), || {
        format!("at least {}kB, or this vault's catalog would arrive too late", least_rate.div_ceil(1000))
    })?;
    Ok(Duration::from_secs(bytes / limit.unwrap_or(SLOW_LINE).clamp(1, SLOW_LINE)) * 5 / 4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_low_limit_gets_more_time_and_one_that_could_never_work_is_refused() {
        let seconds = |limit| time_for_catalogs(400_000_000, limit).map(|time| time.as_secs()).ok();
        let limits = [None, Some(9_000_000), Some(200_000), Some(128_000)];
        assert_eq!(limits.map(seconds), [Some(500), Some(500), Some(2500), None]);
    }
}
