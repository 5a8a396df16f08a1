//! Why a provider cannot start, or cannot do a piece of work.

/// A provider's failure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error(
        "there is no store at {0}, yet this account has served before; mount its disk or correct --store, or pass \
         --new-store to start empty and fail the audits of any shares that it held"
    )]
    MissingStore(String),
    #[error("the store at {location} belongs to {belongs_to}; use that home and contract, or another --store")]
    ForeignStore { location: String, belongs_to: String },
    #[error("another provider is running on the store at {0}; stop it first")]
    StoreInUse(String),
    #[error("the store's {0} was written by a newer holdfast; update this one")]
    NewerStore(String),
    #[error("the store's {0} is damaged; restore it from a copy")]
    DamagedRecord(String),
    #[error("{0}")]
    Setting(String),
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
    #[error("{0}")]
    Unavailable(&'static str),
    #[error("{0}")]
    NoRoom(&'static str),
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
