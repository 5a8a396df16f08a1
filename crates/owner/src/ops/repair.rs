//! `repair`: rebuilds failed shares from good ones.

use crate::base::{DataError, Error, GroupName, HistoryError};
use crate::holdings::{Group, Holdings, Inspection, Move, must_leave, share_statuses};
use crate::market::{Session, ShareStatus};
use crate::owner::Owner;
use crate::transfer::{Depth, Holder, KnownFindings};
use crate::vault::Vault;

/// What a repair did with the vault, or with one file.
#[derive(Debug)]
pub struct Repair {
    /// Which.
    pub name: GroupName,
    /// The shares or slots that were mended, or why not all that had to be were.
    pub rebuilt: Result<Vec<u16>, Error>,
    /// Those that have another provider now.
    pub moves: Vec<Move>,
    /// Why the vault is still not safe, although all was mended that could be known to need it.
    pub risk: Option<Error>,
}

impl Repair {
    pub(super) fn failed(name: GroupName, error: Error) -> Self {
        Self { name, rebuilt: Err(error), moves: Vec::new(), risk: None }
    }
}

/// Mends what is stored as `name`, or the vault and every file that needs it. One failure does not stop the rest.
///
/// With `verify` it also downloads every share, and mends those that are damaged or withheld, which audits can miss.
pub async fn repair(owner: &Owner, name: Option<&str>, verify: bool) -> Result<Vec<Repair>, Error> {
    let (mut session, mut holdings) = Holdings::begin(owner).await?;
    let (_, groups) = holdings.select(owner, &mut session.index, name).await?;
    let (vault, mut files) = Holdings::split(&groups);
    let unreadable = holdings.vault.problem().filter(|_| name.is_none());
    let mut repairs = Vec::from_iter(unreadable.map(|error| Repair::failed(GroupName::Vault, error.into())));
    if repairs.is_empty() && vault.is_empty() {
        holdings.require_all_deals(owner, &session.index)?;
    }
    holdings.note_vanished(owner);
    // The vault needs no logs, so a node without them keeps only the other files from their repair.
    if name.is_none() && holdings.is_incomplete {
        owner.ui.note(&format!("repairing only the vault, since {}", HistoryError::Incomplete));
        files = &[];
    }

    // A file that is fine by the chain's account is left alone. If the node cannot say, its repair reports why.
    let shares = share_statuses(owner, session.index.now, files).await.unwrap_or_default();
    let known = KnownFindings::read(&owner.state);
    let is_fine = |at: usize| {
        let is_amiss = |holder: &Holder| must_leave(owner, holder) || known.problem(holder).is_some();
        !files[at].holders(None).holders.iter().any(is_amiss)
            && shares.get(at).is_some_and(|shares| ShareStatus::healthy(shares) == shares.len())
    };
    for (group, is_fine) in vault.iter().map(|vault| (vault, true)).chain(files.iter().zip((0..).map(is_fine))) {
        if verify || name.is_some() || group.vault().is_some() || !is_fine {
            let repair = repair_group(&mut session, group, verify, !is_fine).await;
            repairs.push(repair.unwrap_or_else(|error| Repair::failed(group.name(), error)));
        }
    }
    Ok(repairs)
}

/// A file that `was_failing` is read again first: the groups before it may have taken hours, and it may have recovered.
async fn repair_group(
    session: &mut Session<'_>,
    group: &Group,
    verify: bool,
    was_failing: bool,
) -> Result<Repair, Error> {
    if group.vault().is_some_and(Vault::has_expired) {
        return Err(DataError::Expired(GroupName::Vault).into());
    }
    let depth = |_: &Holder, ShareStatus { health, .. }: &ShareStatus| match group {
        // One lost share fails a slot's whole audit, and the chain does not tell which.
        Group::Vault(_) if verify || !health.is_passing() => Depth::ALL,
        // A file's share that fails its audits moves in any case.
        Group::File(_) if verify && health.is_passing() && group.is_stored() => Depth::ALL,
        _ => Depth::Roster,
    };
    let group = if was_failing { group.reload(session).await? } else { group.clone() };
    let inspection = Inspection::of(session, group.clone(), depth).await?;
    let noun = if group.vault().is_some() { "slot" } else { "share" };
    for (Holder { index, remote, .. }, finding) in inspection.examination.all() {
        finding
            .problem
            .iter()
            .for_each(|problem| session.owner.ui.note(&format!("{noun} {index}: {}", remote.blame(problem))));
    }
    let rebuilt =
        inspection.mend(session, inspection.shares.iter().map(|share| inspection.need(share, verify)).collect()).await;
    // The money may have moved, so a node that fails now must not hide the result.
    let after = match rebuilt.as_ref().is_ok_and(Vec::is_empty) {
        true => None,
        false => Inspection::afresh(session, &group, |_, _| Depth::Roster).await.ok(),
    };
    let after = after.as_ref().unwrap_or(&inspection);
    let risk = after.require_safe().err().filter(|_| rebuilt.is_ok() && group.vault().is_some());
    Ok(Repair { name: group.name(), rebuilt, moves: inspection.moves(after), risk })
}
