//! Why a provider cannot start, or cannot do a piece of work.

use std::path::PathBuf;

use holdfast_formats::{escaped, shown};

/// A provider's failure. Its text names the cause.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error("there is no store at {}, yet this account has served before", escaped(.0))]
    MissingStore(String),
    #[error("the store at {} belongs to {belongs_to}", escaped(location))]
    ForeignStore { location: String, belongs_to: String },
    #[error("another provider is running on the store at {}", escaped(.0))]
    StoreInUse(String),
    #[error("the store's {0} was written by a newer holdfast")]
    NewerStore(String),
    #[error("the store's {0} is damaged")]
    DamagedRecord(String),
    #[error("{0}")]
    Setting(String),
    #[error("it listens on {0}, which is no address that owners can use")]
    NoUrl(std::net::SocketAddr),
    #[error("its URL must be http or https, with no password or query, and at most 256 bytes")]
    BadUrl,
    #[error("its payout address is zero, the contract's or its own")]
    BadPayout,
    #[error("the store is gone from its folder")]
    StoreGone,
    #[error("fees are in {0} and gas is in ether, and the rate between them is not set")]
    NoEtherPrice(String),
    #[error("one owner's part of the funds is set to {0}%, and must be from 1% to 50%")]
    BadOwnerPercent(u8),
    #[error("{} is not a folder", shown(.0))]
    NoAuditFolder(PathBuf),
    #[error("{} has no storage/shares or shares folder", shown(.0))]
    NoTahoeShares(PathBuf),
    #[error("the share or its tags are damaged, and no right proof can be made")]
    DamagedShare,
    #[error("the store failed: {0}")]
    Store(#[from] object_store::Error),
    #[error(transparent)]
    Chain(#[from] holdfast_chain::Error),
    #[error(transparent)]
    Format(#[from] holdfast_formats::Error),
    #[error(transparent)]
    Protocol(#[from] holdfast_protocol::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("the store lacks the share {0}, or the deal is a vault's and the store lacks its roster")]
    LostShare(alloy::primitives::B256),
}

impl Error {
    /// Whether it means that the store is out of reach, and not that a share is damaged.
    pub(crate) fn is_outage(&self, is_store_remote: bool) -> bool {
        match self {
            Self::Store(object_store::Error::NotFound { .. }) => false,
            Self::Store(_) => is_store_remote,
            Self::StoreGone => true,
            Self::Io(error) => error.kind() == std::io::ErrorKind::TimedOut,
            _ => false,
        }
    }
}

/// Runs blocking work off the async threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work).await.map_err(std::io::Error::other)?
}

/// Why the provider says no to a request. Each kind is one HTTP status.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Malformed(String),
    #[error("{0}")]
    Unsigned(String),
    #[error("this share is another owner's")]
    NotYours,
    #[error("{0}")]
    Missing(&'static str),
    #[error("{0}")]
    Conflict(&'static str),
    #[error("the range lies outside the share")]
    BadRange,
    #[error("{0}")]
    Unacceptable(String),
    #[error("this owner has asked for too many proofs; wait a second")]
    TooOften,
    #[error("{0}")]
    Unavailable(&'static str),
    #[error("{0}")]
    NoRoom(&'static str),
}

impl Refusal {
    pub fn retiring() -> Self {
        Self::Unacceptable("it is retiring, and takes nothing new".to_owned())
    }

    /// The same refusal, for an owner who has used up its exemptions from it.
    pub fn after_exemptions(self) -> Self {
        Self::Unacceptable(format!("{self}, and it has made its exceptions for this owner; try again in two hours"))
    }

    pub const NO_SUCH_SHARE: Self = Self::Missing("it does not hold this share");
    pub const LACKS_A_SHARE: Self = Self::Missing("it lacks a share of the roster, or has kept it for long enough");
}

impl From<Error> for Refusal {
    /// The cause goes to the operator's log alone: it may name paths and hosts.
    fn from(error: Error) -> Self {
        tracing::warn!(%error, "a request failed");
        Self::Unavailable(match error {
            Error::Chain(_) => "the provider cannot use the chain just now; try again later",
            _ => "the provider cannot read its store just now; try again later",
        })
    }
}

impl From<holdfast_chain::Error> for Refusal {
    fn from(error: holdfast_chain::Error) -> Self {
        Error::from(error).into()
    }
}
