//! Rebuilds the failed shares of a file from its good ones, onto other providers.

use super::closing::end_surplus;
use super::file::OwnFile;
use super::order::placing::{Placing, Uploads};
use super::order::{Order, OrderOutcome, Purpose};
use crate::base::{DataError, Error, GroupName, MarketError};
use crate::market::{Market, Schedule, Session, rounds_for};
use crate::transfer::Coded;

/// Moves the shares `failed` of the file as it was `seen`.
pub(crate) async fn rebuild_shares(session: &mut Session<'_>, seen: &OwnFile, failed: &[u16]) -> Result<(), Error> {
    // Looking at the providers may have taken hours.
    let file = seen.reload(session).await?;
    if file.manifest != seen.manifest || file.placements.len() != seen.placements.len() {
        return Err(MarketError::Overtaken(GroupName::File(file.name)).into());
    }
    let moved = move_shares(session, &file, failed).await;
    // The old deals end also after a failure, so that no share is paid for twice.
    moved.and(end_surplus(session).await)
}

async fn move_shares(session: &mut Session<'_>, file: &OwnFile, failed: &[u16]) -> Result<(), Error> {
    let owner = session.owner;
    let (coded, _stop) = Coded::rebuilt(file.download(&owner.keys)?, file.manifest.hash.unwrap_or_default());
    let current = file.current();
    // New deals last as long as the file was paid for, also where a deal has closed early.
    let end = current.values().map(|placement| placement.latest().end()).max().unwrap_or(0);
    let Some(left @ 1..) = end.checked_sub(session.index.now.tick) else {
        return Err(DataError::Expired(GroupName::File(file.name.clone())).into());
    };
    let model = &file.newest_deal().terms;
    let schedule = Schedule::following(model, rounds_for(left, model.period)?);

    let journal = Uploads::journal(&owner.state, &file.manifest);
    let mut uploaded = journal.read().filter(|it| it.file == file.manifest).map(|it| it.shares).unwrap_or_default();
    // A copy that has had a deal is no unfinished upload, and may be the very one that failed.
    uploaded.retain(|it| file.placements.iter().all(|placement| placement.share() != it.share));
    let market = Market::open(owner).await?;
    let placing =
        Placing::in_market(&market, &session.index, file.manifest.clone(), (failed, schedule), &current, uploaded)
            .await?;

    let order = Order::new(Purpose::Keep { usual_fee: Some(model.fee) }, failed.to_vec(), placing);
    let OrderOutcome { funded, refusals } = order.run(session, &coded).await?;
    journal.remove();
    if funded.len() < failed.len() {
        let outcome = format!("rebuilt {} of the {} failed shares of {:?}", funded.len(), failed.len(), file.name);
        return Err(Error::refused(outcome, refusals));
    }
    Ok(())
}
