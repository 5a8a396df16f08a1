//! Why a file or a message was refused.

/// A file or message that cannot be used.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error("it is not a holdfast tag file; make one with `holdfast tag`")]
    Foreign,
    #[error("it is a newer tag file (version {0}) than this holdfast reads; update holdfast")]
    Newer(u16),
    #[error("it holds a vault's tags, and this needs the paper's; tag the data again without `--scheme vault`")]
    VaultTags,
    #[error("it holds tags of the paper's scheme, and this needs a vault's; tag the data again with `--scheme vault`")]
    PaperTags,
    #[error("the tag file is truncated; copy it again, or tag the data again")]
    Truncated,
    #[error("the tag file is damaged; copy it again, or tag the data again")]
    Damaged,
    #[error("the data has {actual} bytes, but {expected} were tagged; it is another file, or it has changed")]
    WrongLength { expected: u64, actual: u64 },
    #[error("the Authorization header is not `Holdfast OWNER:EXPIRES:SIGNATURE`")]
    MalformedAuthorization,
    #[error("the signature has expired, or expires too far ahead; check the clocks on both machines")]
    Stale,
    #[error("cannot sign: {0}")]
    Signing(#[from] alloy::signers::Error),
    #[error(transparent)]
    Protocol(#[from] holdfast_protocol::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
