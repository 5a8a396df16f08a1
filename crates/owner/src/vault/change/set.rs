//! Changes a vault's rules: how often and how closely it is audited, and how long earlier states are kept.

use std::sync::Arc;
use std::time::Duration;

use holdfast_chain::abi::Terms;

use crate::base::{Error, MarketError};
use crate::market::{Plan, Schedule, Session, show_ticks};
use crate::vault::catalog::Rules;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::draft::Draft;
use crate::vault::history::{HonouredSpan, expect_span};
use crate::vault::load::Lookup;
use crate::vault::state::Vault;

/// `rules` with audits that are `period` ticks apart, over the same term. The strikes keep their share of the rounds.
fn with_period(rules: Rules, period: u64, longest_window: u64, had_longest_window: bool) -> Rules {
    let rescale = |(rounds, strikes): (u32, u32)| {
        let more = rules.period.saturating_mul(rounds.into()).div_ceil(period).try_into().unwrap_or(u32::MAX);
        (more, Schedule::following(&Terms { rounds, strikes, ..Terms::default() }, more).strikes)
    };
    let (rounds, strikes) = rescale((rules.rounds, rules.strikes));
    let window = if had_longest_window { longest_window } else { rules.window.min(longest_window) };
    Rules { period, window, rounds, strikes, first_term: rules.first_term.map(rescale), ..rules }
}

/// Gives `vault` the `every`, `samples` and `keep_removed` of `plan`, as far as that has them.
pub(crate) async fn set_rules(session: &mut Session<'_>, vault: Arc<Vault>, plan: &Plan) -> Result<Committed, Error> {
    let owner = session.owner;
    let beacon = &owner.contract.beacon;
    let before = vault.catalog.rules;
    let every = plan.every.unwrap_or(beacon.duration(before.period));
    let asked =
        Schedule::of(&Plan { every: Some(every), samples: plan.samples, ..Plan::default() }, &owner.contract).await?;
    let mut rules = Rules {
        samples: plan.samples.unwrap_or(before.samples),
        keep_seconds: plan.keep_removed.map_or(before.keep_seconds, |span| span.as_secs()),
        ..before
    };
    if asked.period != before.period {
        let had_longest_window = before.window == before.period.min(beacon.horizon().await?);
        rules = with_period(rules, asked.period, asked.window, had_longest_window);
        if rules.strikes != before.strikes {
            let (now, so_far) = (rules.strikes, before.strikes);
            owner.ui.note(&format!("at this interval {now} missed audits close a slot's deal, in place of {so_far}"));
        }
    }

    let found = Lookup::Vault(vault.clone());
    let commit = Commit::new(session, &format!("set {plan:?}"), &found).always_asking();
    // A provider may have another span than the catalog says, if a thief wrote that.
    let span = Duration::from_secs(rules.keep_seconds);
    let is_set =
        rules == before && (plan.keep_removed.is_none() || HonouredSpan::ask(&vault).await.known() == Some(span));
    let edit = |found: &Lookup, _| match found.still_running()? {
        now if now.catalog.rules != before => Err(MarketError::TermChanged.into()),
        now => {
            let changes_audits = (rules.period, rules.samples) != (before.period, before.samples);
            Ok(Draft { rules, renews: changes_audits, ..Draft::of(now, "new rules") })
        }
    };
    let outcome = if is_set { commit.finish(vault) } else { commit.run(found, &edit).await? };
    if plan.keep_removed.is_some() {
        let honoured = outcome.span.unwrap_or(span);
        expect_span(&owner.state, honoured);
        if honoured < span {
            let honoured = show_ticks(honoured.as_secs(), Duration::from_secs(1));
            owner.ui.warn(&format!("the vault's providers keep an earlier state for only {honoured}"));
        }
    }
    outcome.report(owner, Vec::new()).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_interval_keeps_the_term_the_share_of_strikes_and_a_window_that_was_chosen() {
        let daily = Rules { period: 10, window: 4, rounds: 365, strikes: 11, until: 3650, ..Rules::default() };
        let weekly = with_period(daily, 70, 70, false);
        assert_eq!((weekly.rounds, weekly.strikes, weekly.window, weekly.until), (53, 3, 4, 3650));
        assert_eq!([with_period(daily, 70, 70, true).window, with_period(daily, 2, 2, false).window], [70, 2]);
        assert_eq!(with_period(Rules { strikes: 73, ..daily }, 50, 50, true).strikes, 15);
    }
}
