//! Follows each share's deal with another. Nothing is uploaded or tagged again.
//!
//! Each completed `renew` adds a term. One that was interrupted, or that some providers refused, is finished by running
//! it again, until half of its term has passed.

use futures::future::try_join_all;

use super::file::{OwnFile, Placement};
use super::order::candidate::Candidate;
use super::order::placing::Placing;
use super::order::{Order, OrderOutcome, Purpose};
use super::renewal::{Renewal, paid_until};
use super::status::FileStatus;
use crate::base::{Details, Error};
use crate::market::{Market, Schedule, Session, renewal_ceiling, rounds_for};
use crate::owner::Owner;

/// Keeps `file` for `ticks` beyond the end of the share that runs out first, or from now if all have.
///
/// After a renewal that was interrupted, or that some providers refused, this adds nothing to the shares that were renewed.
pub(crate) async fn renew_file(session: &mut Session<'_>, file: &OwnFile, ticks: u64) -> Result<FileStatus, Error> {
    let owner = session.owner;
    let now = session.index.now;
    let unfinished = Renewal::unfinished(&owner.state, file);
    let renewal = Renewal::decide(file, rounds_for(ticks, file.newest_deal().terms.period)?, now, unfinished);
    let wanted = renewal.lacking(file, now.tick);
    if renewal.is_resumed(now) {
        owner.ui.note("finishing an earlier renewal, and not paying again for the shares that it renewed");
    }
    let placing = offers(owner, file, &wanted).await?;
    renewal.note(&owner.state, file)?;
    let indices = wanted.iter().map(|(placement, _)| placement.index).collect();
    let order = Order::new(Purpose::Keep { usual_fee: file.usual_fee() }, indices, placing);
    let OrderOutcome { funded, refusals } = order.run(session, &()).await?;

    // A share with no deal left is `repair`'s job, and no reason to keep this renewal open.
    let left_out = || wanted.iter().map(|(placement, _)| placement).filter(|it| !funded.contains(&it.index));
    if (funded.is_empty() && !renewal.is_resumed(now)) || left_out().any(|placement| placement.last_live().is_some()) {
        return Err(Error::refused(
            format!("renewed {} of {} shares of {:?}", funded.len(), wanted.len(), file.name),
            refusals,
        ));
    }
    if left_out().next().is_some() {
        owner.ui.note(&format!("some shares are gone{}", Details(refusals)));
    }
    let status = FileStatus::read(session, &file.manifest).await?;
    Renewal::journal(&owner.state, file).remove();
    Ok(FileStatus { name: file.name.clone(), ..status })
}

/// Asks each provider to go on for its share's rounds.
async fn offers(owner: &Owner, file: &OwnFile, wanted: &[(&Placement, u32)]) -> Result<Placing, Error> {
    let market = Market::open(owner).await?;
    let longest_window = owner.contract.beacon.horizon().await?;
    let ask = async |&(placement, rounds): &(&Placement, u32)| {
        let mut schedule = Schedule::following(&file.newest_deal().terms, rounds);
        schedule.window = schedule.window.min(longest_window);
        schedule.not_before = paid_until(placement).unwrap_or(0);
        let price = market.listed_price(&placement.remote).await?;
        Ok::<_, Error>(Candidate::holding(&market, placement.remote.clone(), price, placement.share(), schedule).await)
    };
    let answers = try_join_all(wanted.iter().map(ask)).await?;
    let ceiling = renewal_ceiling(answers.iter().flatten().map(|it| it.fee), file.usual_fee().unwrap_or(0));

    let mut placing = Placing::new(file.manifest.clone());
    for (answer, (placement, _)) in answers.into_iter().zip(wanted) {
        let answer = answer.and_then(|candidate| candidate.capped(&market, ceiling));
        placing.add(placement.index, &placement.remote, Some(placement.share()), answer);
    }
    Ok(placing)
}
