//! A file's mode and time.

use std::fs::{File, Metadata};
use std::io;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

const NANOS: i128 = 1_000_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub mode: u32,
    /// When it was last modified, since 1970. The nanoseconds count forward, also before that.
    pub seconds: i64,
    pub nanos: u32,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let mode = std::os::unix::fs::MetadataExt::mode(metadata) & 0o7777;
        #[cfg(not(unix))]
        let mode = if metadata.is_dir() { 0o755 } else { 0o644 };
        let nanos = match metadata.modified().unwrap_or(UNIX_EPOCH).duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos().cast_signed(),
            Err(before) => -before.duration().as_nanos().cast_signed(),
        };
        Self::at(mode, nanos)
    }

    fn at(mode: u32, nanos: i128) -> Self {
        Self { mode, seconds: nanos.div_euclid(NANOS).try_into().unwrap_or(0), nanos: nanos.rem_euclid(NANOS) as u32 }
    }

    pub fn time(self) -> SystemTime {
        let whole = Duration::from_secs(self.seconds.unsigned_abs());
        let time = if self.seconds < 0 { UNIX_EPOCH.checked_sub(whole) } else { UNIX_EPOCH.checked_add(whole) };
        time.and_then(|time| time.checked_add(Duration::from_nanos(self.nanos.into()))).unwrap_or(UNIX_EPOCH)
    }

    /// The time as a decimal number of seconds.
    pub fn decimal(self) -> String {
        let nanos = i128::from(self.seconds) * NANOS + i128::from(self.nanos);
        format!("{}{}.{:09}", if nanos < 0 { "-" } else { "" }, nanos.abs() / NANOS, nanos.abs() % NANOS)
    }

    pub fn at_decimal(self, text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let nanos: i128 = format!("{whole}{fraction:0<9.9}").parse().ok()?;
        Some(Self::at(self.mode, nanos))
    }

    pub fn masked(self, mask: u32) -> Self {
        Self { mode: self.mode & mask, ..self }
    }

    /// For a file that is restored by itself: its owner's alone, and executable if it was.
    pub fn private(self) -> Self {
        Self { mode: 0o600 | self.mode & 0o100, ..self }
    }

    /// Gives an open file or folder this mode and time, where the file system has such things.
    pub fn apply(self, file: &File) -> io::Result<()> {
        let unless_unsupported = |outcome: io::Result<()>| match outcome {
            Err(error) if matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::Unsupported) => {
                Ok(())
            }
            other => other,
        };
        unless_unsupported(file.set_modified(self.time()))?;
        #[cfg(unix)]
        unless_unsupported(file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(self.mode)))?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_before_1970_has_its_sign_in_front_of_the_fraction() {
        for (text, seconds, nanos) in
            [("-0.250000000", -1, 750_000_000), ("-5.000000000", -5, 0), ("7.000000001", 7, 1)]
        {
            let stamp = Stamp { mode: 0, seconds, nanos };
            assert_eq!((stamp.decimal().as_str(), Stamp::default().at_decimal(text)), (text, Some(stamp)));
        }
        assert_eq!(
            ["1.5", "x"].map(|text| Stamp::default().at_decimal(text).map(|it| it.nanos)),
            [Some(500_000_000), None]
        );
    }
}
