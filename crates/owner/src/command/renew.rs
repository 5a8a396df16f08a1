//! `renew`: follows each share's deal with another. Nothing is uploaded or tagged again.

use std::time::Duration;

use futures::future::join_all;

use crate::catalog::Placement;
use crate::deal::job::Job;
use crate::deal::plan::{Schedule, rounds_for};
use crate::error::itemize;
use crate::{Error, FileStatus, Owner};

/// A renewal is refused if storage alone costs over this multiple of both the last fee and the other providers' fees.
const MAX_ABOVE_OTHERS: u128 = 10;

impl Owner {
    /// Keeps `name` for `duration` beyond the end of the share that runs out first, or from now if all have.
    ///
    /// So after a renewal that some providers refused, the same call adds nothing to the shares that were renewed.
    pub async fn renew(&self, name: &str, duration: Duration) -> Result<FileStatus, Error> {
        let (_lock, catalog) = self.begin().await?;
        let file = catalog.get(name)?;
        let (current, model) = (file.current(), &file.newest_deal().terms);

        // The tick at which a round after the last one would open.
        let next = |placement: &Placement| placement.live().last().map(|deal| deal.terms.opens(deal.status.rounds));
        let base = current.values().filter_map(|placement| next(placement)).min().unwrap_or(catalog.tick);
        let added = rounds_for(self.contract.beacon.ticks(duration), model.period)?;
        let periods = |from: u64, to: u64| u32::try_from(to.saturating_sub(from) / model.period).unwrap_or(u32::MAX);
        let longest_window = self.contract.beacon.horizon().await?;

        let mut wanted = Vec::new();
        for placement in current.values() {
            let rounds = match next(placement) {
                // Grids differ by up to a period, so a share that is renewed already can seem one round short.
                Some(from) if added > 2 && periods(base, from) >= added - 1 => 0,
                Some(from) => added.saturating_sub(periods(base, from)),
                None => added.saturating_add(periods(catalog.tick, base)),
            };
            let schedule = Schedule::following(model, rounds);
            let (window, not_before) = (schedule.window.min(longest_window), next(placement).unwrap_or(0));
            wanted.extend((rounds > 0).then_some((*placement, Schedule { window, not_before, ..schedule })));
        }
        let reseat =
            |(it, schedule): &(&Placement, Schedule)| self.reseat(it.index, it.remote.clone(), it.share(), *schedule);
        let mut job = Job::new(self, file.manifest.clone());
        job.usual_fee = current.values().map(|placement| placement.latest().terms.fee).max();
        for (seat, (placement, _)) in join_all(wanted.iter().map(reseat)).await.into_iter().zip(&wanted) {
            match seat {
                Ok(seat) => job.seats.push(seat),
                Err(trouble) => job.outcome.refusals.push(placement.remote.blame(trouble)),
            }
        }
        // One provider's greed must not price the others' renewals out.
        let mut fees: Vec<u128> = job.seats.iter().map(|seat| seat.quote.fee()).chain(job.usual_fee).collect();
        fees.sort_unstable();
        let ceiling = fees
            .get(fees.len().saturating_sub(1) / 2)
            .copied()
            .max(job.usual_fee)
            .unwrap_or(0)
            .saturating_mul(MAX_ABOVE_OTHERS);
        for seat in job.seats.extract_if(.., |seat| seat.quote.storage_fee.to::<u128>() > ceiling) {
            job.outcome.refusals.push(seat.remote.blame("it asks far more than before, and than the others"));
        }
        let outcome = job.run(&()).await?;

        // A share with no deal left is `repair`'s job. Failing for it would invite a retry, and buy the rest another term.
        let left_out =
            || wanted.iter().map(|(placement, _)| placement).filter(|it| !outcome.funded.contains(&it.index));
        if outcome.funded.is_empty() || left_out().any(|placement| next(placement).is_some()) {
            let what = format!(
                "renewed {} of {} shares of {name:?}; try again, or `holdfast repair` it once the others fail or run out",
                outcome.funded.len(),
                wanted.len()
            );
            return Err(Error::Refused { what, refusals: itemize(&outcome.refusals) });
        }
        if left_out().next().is_some() {
            self.ui
                .note(&format!("some shares are gone; `holdfast repair` rebuilds them{}", itemize(&outcome.refusals)));
        }
        self.file_status(name).await
    }
}
