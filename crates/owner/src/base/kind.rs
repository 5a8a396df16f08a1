//! The kinds of thing that an owner keeps.

use serde::{Deserialize, Serialize};

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// A file that holdfast stores.
    File,
    /// A folder that holdfast stores, as a tar archive.
    Folder,
    /// A file that a provider holds by other means, and that holdfast only audits.
    InPlace,
    /// An immutable file on a Tahoe-LAFS grid, whose shares holdfast only audits.
    Tahoe,
    /// The repository that restic keeps in a vault.
    Restic,
}

impl Kind {
    /// Whether holdfast made the shares, and so can restore and rebuild them.
    pub(crate) fn is_stored(self) -> bool {
        matches!(self, Self::File | Self::Folder)
    }
}
