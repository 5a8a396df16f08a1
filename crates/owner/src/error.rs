//! Why an owner's command failed.

use std::io;
use std::path::{Path, PathBuf};

/// The failure of an owner's command. Its text names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    /// The request cannot be met as it was put.
    #[error("{0}")]
    Invalid(String),
    /// A term is outside what the contract allows.
    #[error("{0}")]
    Usage(String),
    #[error("the secret is not a valid phrase: {0}; compare it with the recovery card")]
    Secret(String),
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("{} changed while it was being read; try again when nothing writes to it", .0.display())]
    SourceChanged(PathBuf),
    #[error("nothing is stored as {0:?}; `holdfast ls` lists the names")]
    NoSuchFile(String),
    #[error("{0:?} is stored already; choose another name with --as, or `holdfast rm` it first")]
    NameTaken(String),
    #[error("{} exists; choose another -o, or pass --force to replace a file", .0.display())]
    OutputExists(PathBuf),
    #[error(
        "each share needs its own provider: {wanted} wanted, and only {found} can take one; lower --total (and \
         --needed), or wait for more providers{refusals}"
    )]
    TooFewProviders { wanted: usize, found: usize, refusals: String },
    #[error("{what}{refusals}")]
    Refused { what: String, refusals: String },
    #[error(
        "{needed} good shares are needed at byte {offset}, and only {found} could be had; try again when more \
         providers are back{problems}"
    )]
    TooFewShares { needed: usize, found: usize, offset: u64, problems: String },
    #[error("the restored bytes do not match the file's hash; nothing was written")]
    WrongHash,
    #[error("this needs {needed}, and the account {account} holds {held}; fund it, or run `holdfast withdraw`")]
    Funds { account: alloy::primitives::Address, needed: String, held: String },
    #[error("the price was not accepted, and none of it was paid")]
    Declined,
    #[error("the shares are only partly paid for ({funded} so far), so run the same command again to finish: {cause}")]
    Partial { funded: usize, cause: Box<Error> },
    #[error(transparent)]
    Chain(#[from] holdfast_chain::Error),
    #[error(transparent)]
    Io(io::Error),
}

impl Error {
    /// For `map_err`: names the path in an I/O error, unless it only carries one of ours through a reader or writer.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| error.downcast().unwrap_or_else(|cause| Self::File { path: path.to_owned(), cause })
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::Io)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Runs blocking work off the async threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work).await.map_err(io::Error::other)?
}

/// One indented line for each item, to follow an error's sentence.
pub(crate) fn itemize(items: &[String]) -> String {
    const SHOWN: usize = 20;
    let more = (items.len() > SHOWN).then(|| format!("and {} more", items.len() - SHOWN));
    items.iter().take(SHOWN).chain(&more).map(|item| format!("\n  {item}")).collect()
}
