//! `rm`: ends a file's deals, and takes it off the list.

use holdfast_chain::abi::Terms;

use crate::deal::journal::Journal;
use crate::deal::renewal::Renewal;
use crate::deal::session::Session;
use crate::inventory::{File, Inventory, OwnDeal};
use crate::manifest::{Memo, normal_name};
use crate::{Error, Owner};

/// The deal that records a removal starts this many ticks ahead, so that it cannot come too late.
const NEVER: u64 = 1 << 40;

impl Owner {
    /// Removes `name`. Each deal has one more round, then refunds the rest, and its provider deletes the share.
    pub async fn remove(&self, name: &str) -> Result<(), Error> {
        let mut session = Session::begin_on_any_node(self, Some(name)).await?;
        match session.inventory.get(name).cloned() {
            Ok(file) => retire(&mut session, &file).await,
            Err(_) if was_being_removed(&session, name) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

/// Whether an interrupted command had got as far as recording the removal of `name`.
fn was_being_removed(session: &Session, name: &str) -> bool {
    let (name, files) = (normal_name(name).ok(), session.inventory.deals.iter().filter_map(OwnDeal::file));
    let mut removals = files.filter(|file| Some(&file.name) == name.as_ref()).map(|file| Ok(Memo::Removed(file.id)));
    removals.any(|removal| session.interrupted.iter().any(|deal| deal.memo == removal))
}

pub(super) async fn retire(session: &mut Session<'_>, file: &File) -> Result<(), Error> {
    let (owner, id) = (session.owner, file.manifest.id);
    session.end(file.deals().map(|deal| deal.id).collect()).await?;
    // Deals that have closed cannot be ended, and `repair` ends deals too. So the removal is stated outright, and
    // last: until then, running the command again finishes the job.
    let marker = Terms {
        start: session.inventory.now.tick.saturating_add(NEVER),
        window: owner.contract.min_window,
        rounds: 1,
        strikes: 1,
        salt: rand::random::<[u8; 32]>().into(),
        ..file.newest_deal().terms.clone()
    };
    let request = session.negotiation(&marker, &Memo::Removed(id))?;
    session.send_all(vec![(id, request)], |inventory: &Inventory, id| !inventory.removed.contains(id)).await?;
    Journal::remove(&owner.local, &file.manifest.name);
    Renewal::remove(&owner.local, id);
    session.cancel(vec![owner.contract.id(&marker)]).await?;
    if session.inventory.incomplete {
        owner.ui.note("deals that this node does not show go on, until a repair on a node that keeps all logs");
    }
    // Another home may have renewed it meanwhile.
    session.end_surplus().await
}
