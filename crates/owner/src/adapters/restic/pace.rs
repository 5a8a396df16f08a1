//! How much restic may write while a batch is being committed. All of it waits on the home's disk.
//!
//! That is up to 1 GiB, or a quarter of the free disk. Then restic waits for as long as it takes.

use std::path::Path;

/// The most that restic writes ahead while another command has the home's lock.
const MAX_WAITING_BYTES: u64 = 1 << 30;

/// While a batch goes out, restic gets to write half of one at once, and then half of what has been sent.
#[derive(Clone, Copy, Default)]
pub(super) struct Pace {
    /// The bytes of the batch that is going out, and how many of them have.
    pub batch: Option<(u64, u64)>,
    /// Since that batch was cut.
    pub received: u64,
    /// What restic may write instead, while that batch waits for another command.
    pub waiting_room: u64,
}

impl Pace {
    pub fn has_room(self, batch_bytes: u64) -> bool {
        self.received < self.waiting_room
            || self.batch.is_none_or(|(size, sent)| self.received < (batch_bytes + sent.min(size)) / 2)
    }
}

/// The room on the disk of `folder` for a run that waits. It leaves most of a small disk to others.
pub(super) fn waiting_room(folder: &Path) -> u64 {
    MAX_WAITING_BYTES.min(free_bytes(folder).unwrap_or(0) / 4)
}

#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<u64> {
    rustix::fs::statvfs(folder).ok().map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize))
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn restic_gets_room_as_the_batch_before_goes_out_and_more_than_a_batch_only_while_that_waits() {
        let room =
            |batch, waiting_room| (0..1000).find(|&received| !Pace { batch, received, waiting_room }.has_room(100));
        assert_eq!(
            [None, Some((100, 0)), Some((100, 40)), Some((100, 900))].map(|batch| room(batch, 0)),
            [None, Some(50), Some(70), Some(100)]
        );
        assert_eq!([20, 700].map(|waiting_room| room(Some((100, 0)), waiting_room)), [Some(50), Some(700)]);
    }
}
