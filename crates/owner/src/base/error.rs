//! Why an owner's command failed. The command line adds the remedy, since only it knows its flags.

#![allow(missing_docs, reason = "each variant's message says what it is")]

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, io};

use alloy::primitives::Address;
use holdfast_formats::shown;

use super::kind::Kind;
use super::name::{GroupName, MAX_NAME_BYTES};
use super::proposal::{Proposal, Shortfall};

/// The failure of an owner's command. Its text names the cause on its first line, and any details on further ones.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{setting} must be {allowed}")]
    OutOfRange { setting: Setting, allowed: String },
    #[error(transparent)]
    Input(#[from] InputError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Name(#[from] NameError),
    #[error(transparent)]
    Market(#[from] MarketError),
    #[error(transparent)]
    Data(#[from] DataError),
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error(transparent)]
    History(#[from] HistoryError),
    #[error(transparent)]
    ContractOwner(#[from] ContractOwnerError),
    #[error(transparent)]
    Chain(#[from] holdfast_chain::Error),
    #[error(transparent)]
    Io(io::Error),
}

/// What was asked for cannot be done as it was put.
#[derive(Debug, thiserror::Error)]
pub enum InputError {
    #[error("the secret is not a valid phrase: {0}")]
    Secret(String),
    #[error("a name has 1 to {MAX_NAME_BYTES} bytes and no control characters")]
    BadName,
    #[error("{} has no usable name", shown(.0))]
    NoUsableName(PathBuf),
    #[error("two of the paths would both be stored as {0:?}")]
    NameTwice(String),
    #[error("{0:?} is not a pattern that .gitignore could have")]
    BadPattern(String),
    /// The pattern, and its two readings from the top of the folder.
    #[error("{0:?} could leave out {1:?} or {2:?} in the folder, and both are there")]
    UnclearPattern(String, String, String),
    #[error("every path is excluded or cannot be read, so there is nothing to store")]
    NothingToStore,
    #[error("several paths go only into a vault")]
    SeveralWithOwnDeals,
    #[error("a share holds at most 64 TiB, and 16 TiB in a vault")]
    ShareTooLarge,
    /// Why a text is no capability of a file that can be audited, and what to do in Tahoe-LAFS.
    #[error("{0}")]
    Capability(&'static str),
    #[error("a name must not hold a capability")]
    NameIsCapability,
    #[error("this chain takes only portable proofs, which let anyone test a guess of the data")]
    PortableProofsOnly,
    #[error("{0} providers are listed that could be meant")]
    ProviderUnclear(usize),
}

/// A file on this machine cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{}: {cause}", shown(path))]
    Io { path: PathBuf, cause: io::Error },
    /// A file in the home that a command cannot do without, and what could happen if it did.
    #[error("{cause}, and without that file {risk}")]
    Indispensable { cause: Box<Error>, risk: &'static str },
    /// One of several things that are being stored, which could be left out.
    #[error("{}: {cause}", shown(path))]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{} changed while it was being read", shown(.0))]
    Changed(PathBuf),
    #[error("{} is neither a file nor a folder", shown(.0))]
    NotFileOrFolder(PathBuf),
    #[error("{} is a folder", shown(.0))]
    IsFolder(PathBuf),
    #[error("the stream is over 4 GiB, which is all that may wait on disk")]
    StreamTooLong,
    #[error("{} exists", shown(.0))]
    OutputExists(PathBuf),
    #[error("{} exists and is not an empty folder (look for hidden files)", shown(.0))]
    OutputNotEmpty(PathBuf),
    #[error("{} is a device, a link or a folder, and is never replaced", shown(.0))]
    OutputNotAFile(PathBuf),
    #[error("{0:?} cannot be a file's name")]
    NotAFileName(String),
    #[error("{} is a folder or a link, and only a file can go to a stream", shown(.0))]
    NotStreamable(PathBuf),
}

/// A name does not stand for what the command needs.
#[derive(Debug, thiserror::Error)]
pub enum NameError {
    #[error("nothing is stored as {0:?}")]
    Unknown(String),
    #[error("nothing was stored as {0:?} in that state")]
    UnknownThen(String),
    #[error("{0:?} is stored already")]
    Taken(String),
    #[error("both vaults have {0:?}, with different content")]
    TakenInImport(String),
    #[error("this file is under audit as {0:?} already")]
    AuditedAs(String),
    #[error("{name:?} is only audited, and another system stores it")]
    OnlyAudited { name: String, kind: Kind },
    #[error("{0:?} is in the vault, which is renewed as a whole")]
    InVault(String),
    #[error("{0:?} is restic's repository")]
    IsRepository(String),
    #[error("{0:?} is not a folder")]
    NotAFolder(String),
    #[error("{name:?} has nothing at {}", shown(path))]
    NoSuchPath { name: String, path: PathBuf },
}

/// Deals could not be made.
#[derive(Debug, thiserror::Error)]
pub enum MarketError {
    #[error("each share needs its own provider: {wanted} wanted, and only {found} can take one{refusals}")]
    TooFewProviders { wanted: usize, found: usize, refusals: Details },
    #[error("this commit needs {wanted} of the vault's slots, and only {found} can take part{refusals}")]
    TooFewSlots { wanted: usize, found: usize, refusals: Details },
    #[error(
        "restic would delete data that {before} providers hold, and keep what replaces it on fewer providers, {after}"
    )]
    WouldThin { before: u16, after: usize },
    #[error("too few providers are in networks and domains of their own, so some may be one party{0}")]
    Crowded(Details),
    #[error("a provider that was named cannot take part{0}")]
    NamedProviderUnable(Details),
    /// Providers refused all or a part of the work, and `outcome` says how far it got.
    #[error("{outcome}{refusals}")]
    Refused { outcome: String, refusals: Details },
    #[error("this needs {}, and the account {account} holds {}", lack.asset.show(lack.needed), lack.asset.show(lack.held))]
    Funds { account: Address, lack: Box<Shortfall> },
    #[error("the price was not accepted, and none of it was paid")]
    Declined(Box<Proposal>),
    #[error("restic wants to write, and there is no terminal to ask about the price on")]
    CannotAsk,
    #[error("the deals keep coming too late to be funded")]
    TooLate,
    #[error("another command with the same secret has changed {0} meanwhile")]
    Overtaken(GroupName),
    #[error("another command with the same secret has changed the vault's term meanwhile")]
    TermChanged,
    #[error(
        "another run has changed restic's repository since this one began, and one of the two deletes files, so this \
         one's last changes were not kept"
    )]
    RepositoryChanged,
}

/// What is stored cannot be had.
#[derive(Debug, thiserror::Error)]
pub enum DataError {
    #[error("{needed} good shares are needed at byte {offset}, and only {found} could be had{problems}")]
    TooFewShares { needed: usize, found: usize, offset: u64, problems: Details },
    #[error("the restored bytes do not match the file's hash; nothing was written")]
    WrongHash,
    #[error("too few providers have shown their shares for it to be restored now{objects}")]
    TooFewAnswer { objects: Details },
    #[error("these objects cannot be read, since too few of their shares can be had{0}")]
    Unreadable(Details),
    #[error("some of restic's files cannot be read, and this backup may rest on them")]
    RepositoryDamaged,
    #[error(
        "some of restic's files were given up, and no backup has been made since, so its snapshots may not restore"
    )]
    NoBackupSinceLoss,
    #[error("all else is imported, and these objects cannot be read from the other vault{0}")]
    NotImported(Details),
    #[error("some of restic's files cannot be read{0}")]
    RepositoryUnreadable(Details),
    #[error("restic's repository has lost its keys or its configuration, so no password opens it")]
    RepositoryWithoutKeys,
    #[error("the recovery card does not open restic's repository, which has only a password of your own")]
    CardLockedOut,
    #[error("that is the recovery card's key, without which the card restores no backup")]
    CardKeyKept,
    #[error("only {fine} of its {total} providers are fine, and {quorum} should be")]
    Thin { fine: usize, quorum: usize, total: u16 },
    #[error("the deals of {0} run out soon")]
    EndsSoon(GroupName),
    #[error("there is no backup")]
    NoBackup,
    #[error("the newest backup is {} old", humantime::format_duration(*.0))]
    OldBackup(Duration),
    #[error("the deals of {0} have run out")]
    Expired(GroupName),
    #[error("the deals of {0} have run out, and too few providers that may still have it answer")]
    OutOfReach(GroupName),
    #[error("{0} is lost: its providers have too few of its shares left")]
    Lost(GroupName),
}

/// The vault is missing, in the way, or cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
pub enum VaultError {
    #[error("this account has no vault on this contract")]
    Missing,
    #[error("the chain shows no vault for that card")]
    NothingToImport,
    #[error("this account has a vault on this contract already")]
    Exists,
    #[error("this contract is from before vaults, and cannot gain their calls")]
    ContractTooOld,
    #[error("the vault has its terms already, and as for {setting}, it has {actual}")]
    OtherTerms { setting: Setting, actual: String },
    /// The reason why it would have been replaced.
    #[error("the vault was not replaced, though {0}")]
    NotReplaced(String),
    /// The file in which the home remembers it.
    #[error("this home has had a vault that the node does not show, so it is on another chain or blocks were lost")]
    Vanished(PathBuf),
    #[error("no provider that could be asked has the vault's catalog{0}")]
    CatalogOutOfReach(Details),
    #[error(
        "no provider that could be asked has the vault's catalog, and the newest state that opens is {newest}{problems}"
    )]
    OnlyEarlierState { newest: String, problems: Details },
    #[error("the vault was closed, and not from this home")]
    Closed,
    #[error(transparent)]
    State(#[from] StateError),
    #[error("the vault's catalog cannot be used: {0}")]
    BadCatalog(&'static str),
    #[error("a newer holdfast wrote the vault's catalog")]
    NewerCatalog,
    #[error("an interrupted run of this command has removed objects from the vault, and could not note which")]
    RemovedUnnoted,
    #[error("the vault is full: its catalog has room for about a million objects")]
    CatalogFull,
    #[error("the vault's rosters are full: it has {packs} packs, and takes no more")]
    RosterFull { packs: usize },
}

/// An earlier state of the vault cannot be had. A `String` is the first digits of its head.
#[derive(Clone, Debug, thiserror::Error)]
pub enum StateError {
    #[error("no provider that could be asked lists a state whose head begins with {0}{1}")]
    UnknownHead(String, Details),
    #[error("several states have a head that begins like that{0}")]
    SeveralHeads(Details),
    #[error("no provider that could be asked still has the state {0}{1}")]
    NotKept(String, Details),
    #[error("no provider that could be asked has a state that old{0}")]
    NoneThatOld(Details),
    #[error("no provider that could be asked shows any state of a vault{0}")]
    NoneOpens(Details),
    #[error("neither the chain's logs nor a provider that this home knew by then can say which state that was")]
    Undated,
    #[error("the providers disagree on which state that was{0}")]
    Disagreement(Details),
    #[error("the vault's contents have not changed since it was made")]
    NothingToUndo,
    #[error(
        "no provider that could be asked has the state before the last change; the newest with other contents is {0}"
    )]
    OnlyOlderState(String),
    #[error("an interrupted undo had gone through, and the vault has changed since")]
    UndoneBefore,
    #[error("too few providers have shown their shares of these objects for the state {0} to come back{1}")]
    TooFewHolders(String, Details),
    #[error("an earlier state can only be read")]
    ReadOnly,
    #[error(
        "providers now keep what is removed for {}, and this home expects {}",
        humantime::format_duration(*now),
        humantime::format_duration(*expected)
    )]
    SpanShortened { expected: Duration, now: Duration },
}

impl From<StateError> for Error {
    fn from(error: StateError) -> Self {
        Self::Vault(error.into())
    }
}

/// The node does not show all that the account has, or this holdfast cannot read it.
#[derive(Debug, thiserror::Error)]
pub enum HistoryError {
    #[error("the account may have deals in blocks whose logs the node no longer has")]
    Incomplete,
    /// `cache` is the file in which the home remembers them.
    #[error(
        "this home has stored files whose deals the node does not show, so it is on another chain or blocks were lost{names}"
    )]
    Vanished { names: Details, cache: PathBuf },
    #[error("the chain's newest block is {} old, so no audits run", humantime::format_duration(*.0))]
    Stalled(Duration),
    #[error("a newer holdfast made some of the deals, and this one cannot look after them")]
    NewerDeals,
}

/// A contract that is to own deals is not ready for them.
#[derive(Debug, thiserror::Error)]
pub enum ContractOwnerError {
    #[error("{contract} is no contract that accepts the signatures of this home's account, {account}")]
    KeyNotAccepted { contract: Address, account: Address },
    #[error("providers take data only from an owner that can pay, and {0} holds nothing")]
    HoldsNothing(Address),
    #[error("the chain shows no offer of {0:?}, with its memo, that can still be funded")]
    NotNegotiated(String),
    #[error("only {found} of the {needed} shares that restore {name:?} have a deal that is funded or still can be")]
    TooFewNegotiated { name: String, needed: usize, found: usize },
}

/// A term that an owner chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Setting {
    #[error("the number of shares")]
    Total,
    #[error("the number of shares that restore a file")]
    Needed,
    #[error("the time between audits")]
    Every,
    #[error("the term")]
    Duration,
    #[error("the window")]
    Window,
    #[error("the samples")]
    Samples,
    #[error("the strikes")]
    Strikes,
    #[error("the penalty")]
    PenaltyFactor,
    #[error("the time for which it keeps what is removed")]
    KeepRemoved,
    #[error("the providers")]
    Provider,
    #[error("the providers")]
    Avoid,
    #[error("the limit on uploads")]
    LimitUpload,
}

impl Setting {
    /// Fails unless the setting `is_allowed`, and says what is.
    pub(crate) fn require(self, is_allowed: bool, allowed: impl FnOnce() -> String) -> Result<(), Error> {
        if is_allowed { Ok(()) } else { Err(Error::OutOfRange { setting: self, allowed: allowed() }) }
    }
}

/// The items that follow a message's sentence, each on an indented line.
#[derive(Clone, Debug, Default)]
pub struct Details(pub Vec<String>);

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 20;
        let more = (self.0.len() > SHOWN).then(|| format!("and {} more", self.0.len() - SHOWN));
        self.0.iter().take(SHOWN).chain(&more).try_for_each(|item| write!(f, "\n  {item}"))
    }
}

impl Error {
    /// For `map_err`: names the path in an I/O error, unless it only carries one of ours through a reader or writer.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |error| error.downcast().unwrap_or_else(|cause| FileError::Io { path: path.to_owned(), cause }.into())
    }

    /// For `map_err`: says why a command does not go on without a file that it failed to write.
    pub(crate) fn risking(risk: &'static str) -> impl FnOnce(Self) -> Self {
        move |cause| FileError::Indispensable { cause: cause.into(), risk }.into()
    }

    /// The price that was not accepted, if that is the failure.
    pub fn declined(&self) -> Option<&Proposal> {
        if let Self::Market(MarketError::Declined(proposal)) = self { Some(proposal) } else { None }
    }

    pub(crate) fn refused(outcome: impl Into<String>, refusals: Vec<String>) -> Self {
        MarketError::Refused { outcome: outcome.into(), refusals: Details(refusals) }.into()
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
