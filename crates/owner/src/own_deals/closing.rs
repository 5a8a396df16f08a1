//! Closes deals: those of a file that is removed, those that an interrupted command left, and surplus ones.

use alloy::primitives::{B128, B256, U256};
use alloy::rpc::types::TransactionRequest;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::file::OwnFile;
use super::files::{FileDeal, OwnFiles};
use super::memo::{Manifest, Memo};
use super::order::placing::Uploads;
use super::renewal::Renewal;
use crate::base::{Error, StateFolder, count};
use crate::market::{DealIndex, Journal, Session};
use crate::owner::Owner;

/// The deal that records a removal starts this many ticks ahead, so that it cannot come too late.
const NEVER: u64 = 1 << 40;

/// The deals that this home's last command began, as opposed to those of another home with the same secret.
#[derive(Default, Serialize, Deserialize)]
struct Pending {
    version: Version,
    deals: Vec<B256>,
}

impl Pending {
    fn journal(state: &StateFolder) -> Journal<Self> {
        Journal::named(state, "pending")
    }
}

/// The transaction that announces a deal. The deal is noted first, so that the next command can close it.
pub(crate) fn negotiation(owner: &Owner, terms: &Terms, memo: &Memo) -> TransactionRequest {
    let journal = Pending::journal(&owner.state);
    let mut pending = journal.read().unwrap_or_default();
    pending.deals.push(owner.contract.id(terms));
    // Without the note, the deal counts as another home's: it is never funded, and is closed once it no longer can be.
    let _ = journal.write(&pending);
    let call = IAudit::negotiateCall { terms: terms.clone(), memo: memo.seal(&owner.keys.secret, terms.name) };
    owner.contract.request(&call, U256::ZERO)
}

/// Whether a later command closes `deal`, which this home may have `made`. Another home may still be funding its own.
fn is_abandoned(deal: &FileDeal, made: bool, soonest: u64) -> bool {
    let can_be_paid = deal.file().is_some() && deal.state.terms.start > soonest;
    deal.state.status.is_pending() && (made || !can_be_paid)
}

/// Cancels the deals that an interrupted command left open, and ends surplus ones. Returns the names of the files that
/// it had got as far as removing.
pub(crate) async fn tidy(session: &mut Session<'_>, own: &OwnFiles) -> Result<Vec<String>, Error> {
    let journal = Pending::journal(&session.owner.state);
    let made = journal.read().unwrap_or_default().deals;
    let is_left = |deal: &&FileDeal| is_abandoned(deal, made.contains(&deal.state.id), session.soonest());
    let abandoned: Vec<&FileDeal> = own.deals.iter().filter(is_left).collect();
    if !abandoned.is_empty() {
        session.owner.ui.note("closing deals that an interrupted command left");
        // Afterwards each is seen either closed or funded, so no deposit that was on its way goes unnoticed.
        session.cancel(abandoned.iter().map(|deal| deal.state.id).collect()).await?;
    }
    journal.remove();
    end_surplus(session).await?;
    let was_removed = |file: &&Manifest| abandoned.iter().any(|deal| deal.memo == Memo::Removed(file.id));
    Ok(own.deals.iter().filter_map(FileDeal::file).filter(was_removed).map(|file| file.name.clone()).collect())
}

/// Ends the deals that pay twice for a share, or for a file that was removed.
pub(crate) async fn end_surplus(session: &mut Session<'_>) -> Result<(), Error> {
    // Without all the deals as they stand now, the one to keep may be the one that is ended.
    let is_sure = |id: &B256| !session.index.is_incomplete && !session.index.set_aside.contains(id);
    let mut own = OwnFiles::of(session.owner, &session.index);
    own.files.retain(|file| file.deals().all(|deal| is_sure(&deal.id)));
    let ids: Vec<B256> = own.surplus().iter().map(|deal| deal.id).filter(is_sure).collect();
    if !ids.is_empty() {
        session.owner.ui.note(&format!("ending {}", count(ids.len(), "surplus deal")));
    }
    session.end(ids).await
}

/// Ends the deals of `file`, and frees its name.
pub(crate) async fn remove_file(session: &mut Session<'_>, file: &OwnFile) -> Result<(), Error> {
    let owner = session.owner;
    session.end(file.deals().map(|deal| deal.id).collect()).await?;
    // Deals that have closed cannot be ended, and `repair` ends deals too. So the removal is stated outright, and
    // last: until then, running the command again finishes the job.
    let marker = Terms {
        start: session.index.now.tick.saturating_add(NEVER),
        window: owner.contract.min_window,
        rounds: 1,
        strikes: 1,
        salt: rand::random::<[u8; 32]>().into(),
        ..file.newest_deal().terms.clone()
    };
    let request = negotiation(owner, &marker, &Memo::Removed(file.manifest.id));
    let is_still_there = |index: &DealIndex, id: &B128| !OwnFiles::of(owner, index).removed.contains(id);
    session.send_all(vec![(file.manifest.id, request)], is_still_there).await?;
    Uploads::journal(&owner.state, &file.manifest).remove();
    Renewal::journal(&owner.state, file).remove();
    session.cancel(vec![owner.contract.id(&marker)]).await?;
    if session.index.is_incomplete {
        owner.ui.note("deals that this node does not show go on, until a repair on a node that keeps all logs");
    }
    // Another home may have renewed it meanwhile.
    end_surplus(session).await?;
    // This takes it off the home's list of files.
    OwnFiles::load(owner, &mut session.index).await.map(drop)
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;
    use crate::own_deals::fixture::{deal, in_state, removal};

    #[test]
    fn the_sample_opens() {
        assert_eq!(Pending::journal(&StateFolder::samples()).read().unwrap().deals.len(), 4);
    }

    #[test]
    fn another_homes_deal_is_left_alone_while_it_can_be_funded() {
        let open = in_state(State::FREEZE, deal(1, 0, 1, 100, 5));
        assert!(is_abandoned(&open, true, 99) && is_abandoned(&open, false, 100));
        assert!(!is_abandoned(&open, false, 99) && !is_abandoned(&deal(1, 0, 1, 100, 5), true, 100));
        assert!(is_abandoned(&in_state(State::FREEZE, removal(1)), false, 0));
    }
}
