//! What to do about an error. The libraries name its cause, and only the command line knows its flags.

use holdfast_chain::Error as Chain;
use holdfast_formats::shown;
use holdfast_owner::{
    ContractOwnerError, DataError, Error as Owner, FileError, GroupName, HistoryError, InputError, Kind, MarketError,
    NameError, Setting, StateError, VaultError,
};
use holdfast_provider::Error as Provider;

/// An error and its causes, each said once, with the remedy at the end of its first line.
pub fn explain(error: &anyhow::Error) -> String {
    if let Some(error @ Owner::OutOfRange { .. }) = error.downcast_ref() {
        return explain_owners(error);
    }
    let message = error.chain().skip(1).map(ToString::to_string).fold(error.to_string(), |message, cause| {
        if message.contains(&cause) { message } else { format!("{message}: {cause}") }
    });
    let remedy = error.chain().find_map(|cause| {
        let chain = || Some(for_chain(cause.downcast_ref()?)?.to_owned());
        let provider = || Some(for_provider(cause.downcast_ref()?)?.to_owned());
        cause.downcast_ref().and_then(for_owner).or_else(chain).or_else(provider)
    });
    remedy.map_or(message.clone(), |remedy| advise(&message, &remedy))
}

/// The same for an owner's error.
pub fn explain_owners(error: &Owner) -> String {
    if let Owner::OutOfRange { setting, allowed } = error {
        return format!("{} must be {allowed}", flag(*setting));
    }
    for_owner(error).map_or(error.to_string(), |remedy| advise(&error.to_string(), &remedy))
}

/// Whether the command line is to blame.
pub fn is_usage(error: &Owner) -> bool {
    matches!(
        error,
        Owner::OutOfRange { .. }
            | Owner::Input(InputError::BadPattern(_) | InputError::SeveralWithOwnDeals)
            | Owner::Vault(VaultError::OtherTerms { .. })
    )
}

/// `message`, whose further lines are details, with `remedy` after its first.
pub fn advise(message: &str, remedy: &str) -> String {
    let (first, details) = message.split_at(message.find('\n').unwrap_or(message.len()));
    format!("{first}; {remedy}{details}")
}

fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::Total => "--total",
        Setting::Needed => "--needed",
        Setting::Every => "--every",
        Setting::Duration => "--for",
        Setting::Window => "--window",
        Setting::Samples => "--samples",
        Setting::Strikes => "--strikes",
        Setting::PenaltyFactor => "--penalty-factor",
        Setting::KeepRemoved => "--keep-removed",
        Setting::LimitUpload => "--limit-upload",
        Setting::Provider => "--provider",
        Setting::Avoid => "--avoid",
    }
}

const FULL_NODE: &str = "give --rpc-url a node that keeps all logs, once: the home remembers what it finds";

pub fn for_owner(error: &Owner) -> Option<String> {
    let remedy = match error {
        Owner::History(HistoryError::Vanished { cache, .. }) | Owner::Vault(VaultError::Vanished(cache)) => {
            return Some(format!("check --rpc-url; if that is gone for good, delete {}", shown(cache)));
        }
        Owner::Vault(VaultError::OtherTerms { setting, .. }) => {
            let instead = match setting {
                Setting::Duration => "lengthen the term with `holdfast renew`",
                Setting::Every | Setting::Samples | Setting::KeepRemoved => "change it with `holdfast vault set`",
                Setting::Provider => "choose it for the next move with `holdfast providers --provider`",
                Setting::Avoid => "move that slot with `holdfast repair --avoid`",
                _ => "use `put --own-deals`",
            };
            return Some(format!("leave out {}, or {instead}", flag(*setting)));
        }
        Owner::Input(error) => for_input(error)?,
        Owner::File(error) => for_file(error)?,
        Owner::Name(error) => for_name(error),
        Owner::Market(error) => for_market(error)?,
        Owner::Data(error) => for_data(error)?,
        Owner::Vault(error) => for_vault(error)?,
        Owner::History(HistoryError::Incomplete) => FULL_NODE,
        Owner::History(HistoryError::Stalled(_)) => "check the node and this machine's clock",
        Owner::History(HistoryError::NewerDeals) => "update this one",
        Owner::ContractOwner(error) => for_contract_owner(error),
        Owner::Chain(error) => for_chain(error)?,
        Owner::OutOfRange { .. } | Owner::Io(_) => return None,
    };
    Some(remedy.to_owned())
}

fn for_input(error: &InputError) -> Option<&'static str> {
    use InputError::*;
    Some(match error {
        Secret(_) => "compare it with the recovery card",
        BadName | NoUsableName(_) | NameIsCapability => "choose a name with --as",
        NameTwice(_) => "put one of them by itself, with --as",
        BadPattern(_) => "put a backslash before a bracket or a brace that stands for itself",
        UnclearPattern(..) => "give its whole path to --exclude",
        SeveralWithOwnDeals => "put each by itself, or leave out --own-deals",
        ShareTooLarge => "raise --needed, or split the data",
        PortableProofsOnly => "if the file is encrypted or public, say so with --encrypted-or-public",
        ProviderUnclear(_) => "give --provider the account or URL of a listed one",
        NothingToStore | Capability(_) => return None,
    })
}

fn for_file(error: &FileError) -> Option<&'static str> {
    use FileError::*;
    Some(match error {
        Changed(_) => "try again when nothing writes to it, or have `put` leave it out with --exclude or --skip-errors",
        Unreadable { .. } => "leave it out with --exclude or --exclude-from, or pass --skip-errors",
        NotFileOrFolder(_) => "save it to a file, or pipe it into `holdfast put - --as NAME`",
        IsFolder(_) => "audit each file in it",
        StreamTooLong => "save it to a file, or use `holdfast restic -- backup --stdin`",
        OutputExists(_) => "choose another -o, or pass --force to replace a file",
        OutputNotEmpty(_) => "choose another -o",
        OutputNotAFile(_) => "choose another -o, or redirect the output of -o -",
        NotAFileName(_) => "give -o a whole path",
        NotStreamable(_) => "give -o a path",
        Indispensable { .. } => "make room on that disk, or let holdfast write there, and run this again",
        Io { .. } => return None,
    })
}

fn for_name(error: &NameError) -> &'static str {
    use NameError::*;
    match error {
        Unknown(_) => "`holdfast ls` lists the names",
        Taken(_) => "choose another name with --as, or `holdfast rm` it first",
        UnknownThen(_) => "`holdfast ls` with the same --as-of lists the names",
        TakenInImport(_) => "`holdfast rm` the one here first, or import into another home",
        AuditedAs(_) => "leave out --as",
        OnlyAudited { kind: Kind::Tahoe, .. } => {
            "`tahoe get` fetches it; to mend it, run `tahoe check --verify --repair`, then `holdfast tahoe` again"
        }
        OnlyAudited { .. } => "fetch or mend it there, and put it under audit again if it has changed",
        InVault(_) => "leave out the name",
        IsRepository(_) => "restore from it with `holdfast restic -- restore`",
        NotAFolder(_) => "leave out --path",
        NoSuchPath { .. } => "`holdfast ls NAME` lists its paths",
    }
}

fn for_market(error: &MarketError) -> Option<&'static str> {
    use MarketError::*;
    Some(match error {
        TooFewProviders { .. } => "lower --total (and --needed), or wait for more providers",
        TooFewSlots { .. } => {
            "try again when more providers are back. `holdfast repair` replaces those that refuse, and --max-cost accepts \
             a higher price"
        }
        WouldThin { .. } => "run it again when they are back, or when `holdfast repair --verify` has replaced them",
        Crowded(_) => "to take them all the same, name each of these with --provider",
        NamedProviderUnable(_) => "name another with --provider, or try again later",
        Funds { .. } => "fund it, or run `holdfast withdraw`",
        CannotAsk => "pass --max-cost or --yes before the --",
        TooLate => "try again when the chain is less busy",
        Overtaken(_) | TermChanged => "look at `holdfast status`, and run this again if it is still needed",
        RepositoryChanged => "run it again, and prune when no other machine backs up",
        Refused { .. } | Declined(_) => return None,
    })
}

fn for_data(error: &DataError) -> Option<&'static str> {
    use DataError::*;
    Some(match error {
        TooFewShares { .. } => "try again when more providers are back",
        TooFewAnswer { .. } => "`holdfast check` shows which",
        Unreadable(_) => {
            "try again when more providers are back; if they are gone, `holdfast undo` may bring back an earlier state, or else \
             `put` these again, or give them up with `holdfast repair --verify --give-up-lost`"
        }
        RepositoryDamaged => "run `holdfast repair --verify --give-up-lost`, and back up again",
        NoBackupSinceLoss => "back up again now",
        NotImported(_) => "run this again when more of its providers are back",
        RepositoryUnreadable(_) => {
            "try again when more providers are back; if the data is gone, run `holdfast repair --verify --give-up-lost`"
        }
        RepositoryWithoutKeys => "remove it with `holdfast rm restic-repository`, and begin anew with `init`",
        CardLockedOut => {
            "with that password in RESTIC_PASSWORD, run `holdfast restic --yes -- key list` to give the card a key, or \
             `holdfast restic --yes --own-password -- key list` to do without"
        }
        CardKeyKept => "to remove it all the same, pass --own-password before the --",
        Thin { .. } => "`holdfast check` shows which; `holdfast repair --verify` replaces them, if there are others",
        EndsSoon(GroupName::Vault) => "run `holdfast renew --for TIME`",
        EndsSoon(_) => "run `holdfast renew NAME --for TIME`",
        NoBackup | OldBackup(_) => "see why the job that makes them has stopped",
        Expired(GroupName::Vault) => "run `holdfast renew --for TIME` first, while its providers still keep it",
        Expired(_) => "`holdfast renew` it first",
        OutOfReach(_) => "renew it if they come back, and otherwise it is lost",
        Lost(GroupName::Vault) => "`holdfast vault create --replace` makes a new one",
        Lost(_) => "`holdfast rm` takes it off the list",
        WrongHash => return None,
    })
}

fn for_vault(error: &VaultError) -> Option<&'static str> {
    use VaultError::*;
    Some(match error {
        Missing => "`holdfast put` makes one",
        NothingToImport => {
            "if its own chain is gone, pass --as-of latest, and name one of its providers with --provider-url"
        }
        Exists => "`holdfast status` shows it",
        ContractTooOld => {
            "`put --own-deals` works on it, and a vault needs a new one from `holdfast deploy`, with providers that serve it"
        }
        NotReplaced(_) => "if it is gone for good, answer yes or pass --replace",
        CatalogOutOfReach(_) => {
            "try again when one is back, or name one with --provider-url; if none has it, the vault is lost, and \
             `holdfast vault create` replaces it"
        }
        OnlyEarlierState { .. } => {
            "try again when one is back, or name one with --provider-url; `--as-of latest` reads that state, and `holdfast \
             undo` goes back to it"
        }
        Closed => {
            "`holdfast undo` brings it back while its providers keep it, and `holdfast vault create` makes a new one"
        }
        State(error) => for_state(error),
        BadCatalog(_) => {
            "check --rpc-url; `holdfast undo` goes back to the last state that opens, and if the vault is gone for good, `holdfast vault create` replaces it"
        }
        NewerCatalog => "update this one",
        RemovedUnnoted => "look at `holdfast ls`, and remove what is left",
        CatalogFull => {
            "remove some, or keep the rest in a second vault with another --home; a folder is one object, and restic makes fewer with `--pack-size 64`"
        }
        RosterFull { .. } => "`holdfast maintain` merges them",
        Vanished(_) | OtherTerms { .. } => return None,
    })
}

fn for_state(error: &StateError) -> &'static str {
    use StateError::*;
    match error {
        UnknownHead(..) | NotKept(..) | NoneThatOld(_) | NothingToUndo => {
            "`holdfast history` lists the states that are kept"
        }
        OnlyOlderState(_) => "give that to `holdfast undo --to`",
        SeveralHeads(_) => "give more of its digits",
        NoneOpens(_) => "name a provider that has one with --provider-url",
        Undated | Disagreement(_) => {
            "give a head from `holdfast history`, or name a provider that you know to be the vault's with --provider-url"
        }
        UndoneBefore => "look at `holdfast history`, and run this again if it is still needed",
        TooFewHolders(..) => "try again when more providers are back; `holdfast get --as-of` reads its other objects",
        ReadOnly => "leave out --as-of, and see that a node answers",
        SpanShortened { .. } => {
            "if that was not you, the phrase may be stolen: look at `holdfast history`. `holdfast vault set --keep-removed \
             TIME` sets it"
        }
    }
}

fn for_contract_owner(error: &ContractOwnerError) -> &'static str {
    use ContractOwnerError::*;
    match error {
        KeyNotAccepted { .. } => "check --owner, and have its isValidSignature accept that account (ERC-1271)",
        HoldsNothing(_) => "send it some of what the deposit will be paid in",
        NotNegotiated(_) | TooFewNegotiated { .. } => {
            "have the contract negotiate with the terms and the memo, or run `holdfast offer` again for new ones"
        }
    }
}

fn for_chain(error: &Chain) -> Option<&'static str> {
    Some(match error {
        Chain::Unreachable(_) => "check that it runs and that --rpc-url names it, or give further nodes",
        Chain::NoContract(..) => "check the address and --rpc-url, or put the contracts there with `holdfast deploy`",
        Chain::InsufficientFunds(_) | Chain::CannotPayForDeployment { .. } => "send it more ether",
        Chain::Replaced(_) | Chain::NonceTaken(_) => "try again when nothing else uses the account",
        Chain::NotMined(_) => "check that the chain is making blocks, then try again",
        Chain::OverGasCap { .. } => "use fewer samples, or a chain with a higher gas limit",
        Chain::OverFeeCap(_) => "try again when gas is cheaper, or raise the node's cap",
        Chain::Pruned(_) => FULL_NODE,
        Chain::Behind { .. } => {
            "wait for it, or give another --rpc-url; if the chain was started afresh, delete the home's cache folder"
        }
        Chain::BeaconUnusable(_) | Chain::NoRandao => {
            "this chain needs contracts from `holdfast deploy --beacon drand`"
        }
        Chain::UnknownCode { .. } | Chain::UnknownCreation(_) => {
            "check the address, and update holdfast; if you trust whoever deployed it, pass --trust-contract"
        }
        Chain::CreationUnseen(_) => "give --rpc-url a node that has that block, once, or pass --trust-contract",
        _ => return None,
    })
}

fn for_provider(error: &Provider) -> Option<&'static str> {
    Some(match error {
        Provider::Chain(error) => for_chain(error)?,
        Provider::MissingStore(_) => {
            "mount its disk or correct --store, or serve with --new-store to start empty and fail the audits of any shares \
             that it held"
        }
        Provider::ForeignStore { .. } => "use that home and contract, or another --store",
        Provider::StoreInUse(_) => "stop it first",
        Provider::NewerStore(_) => "update this one",
        Provider::DamagedRecord(_) => "restore it from a copy",
        Provider::NoUrl(_) => "give --url, the address that owners should use",
        Provider::BadPayout => "correct --payout",
        Provider::BadUrl => "correct --url",
        Provider::NoEtherPrice(_) => "give it with --ether-price",
        Provider::NoAuditFolder(_) => "mount its disk or correct --audit-dir",
        Provider::NoTahoeShares(_) => "mount its disk, run the Tahoe storage server once, or correct --tahoe-dir",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remedy_follows_the_cause_and_comes_before_the_details() {
        let error = Owner::Market(MarketError::TooFewProviders {
            wanted: 3,
            found: 2,
            refusals: holdfast_owner::Details(vec!["one".to_owned()]),
        });
        assert!(
            explain(&error.into())
                .ends_with("can take one; lower --total (and --needed), or wait for more providers\n  one")
        );
        let broke = Owner::Chain(Chain::InsufficientFunds(Default::default()));
        assert!(explain(&broke.into()).ends_with("; send it more ether"));
    }
}
