//! Why a devnet cannot start or go on.

use std::net::SocketAddr;
use std::path::PathBuf;

/// A failure of the node itself. Refused requests are JSON-RPC errors instead.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A setting is out of range.
    #[error("{0}")]
    Config(String),
    /// Another devnet has the data folder open.
    #[error("another devnet is using {0:?}; stop it, or choose another folder")]
    InUse(PathBuf),
    /// The data folder cannot be read, or does not fit this build or these settings.
    #[error("cannot use the data folder {path:?}: {reason}")]
    DataDir {
        /// The folder.
        path: PathBuf,
        /// What is wrong, and the remedy.
        reason: String,
    },
    /// The socket cannot be opened.
    #[error("cannot listen on {address}: {cause}; choose another host or port")]
    Listen {
        /// The address that was asked for.
        address: SocketAddr,
        /// What the system said.
        cause: std::io::Error,
    },
    /// Serving beyond loopback would let anyone spend from the well-known accounts.
    #[error(
        "this chain funded the well-known accounts, whose keys are public, so it cannot be served on {0}; \
         listen on loopback, or start a new chain"
    )]
    Exposed(SocketAddr),
    /// The store failed to read or write, or holds a damaged record.
    #[error("the chain's store failed: {0}")]
    Store(String),
    /// The chain makes no more blocks.
    #[error("the devnet has stopped: {0}")]
    Halted(String),
}

impl Error {
    pub(crate) fn store(cause: impl ToString) -> Self {
        Self::Store(cause.to_string())
    }
}

/// redb trusts its file, and can panic on a damaged page. That must stop the chain with a reason, not one thread in
/// silence.
pub fn without_panic<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let damaged = |_| Err(Error::store("it seems to be damaged; restore the data folder from a copy"));
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(damaged)
}
