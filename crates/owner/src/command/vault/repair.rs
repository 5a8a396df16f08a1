//! `repair` of a vault: sends a provider only the shares that it lacks, and moves a slot whose provider has failed.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{B64, B128};
use futures::future::try_join_all;
use holdfast_formats::api::vault::RosterRequest;
use tokio::time::{Instant, timeout_at};

use crate::deal::session::Session;
use crate::error::itemize;
use crate::share::download::{ShareCopy, inspect};
use crate::ui::count;
use crate::vault::commit::Commit;
use crate::vault::draft::{Draft, Need, Seating};
use crate::vault::load::{self, Found};
use crate::vault::state::Vault;
use crate::{Error, Health, Owner};

/// A provider that falls this far behind its part of this rate counts as one that does not answer. All share one line.
const MAX_LAG: Duration = Duration::from_secs(60);
const SLOWEST_BYTES_A_SECOND: u64 = 32 << 10;

/// What a provider that answers has lost, or damaged.
#[derive(Clone, Default)]
pub(super) struct Losses {
    pub packs: Vec<B64>,
    catalog: bool,
    /// Not one of its shares is whole.
    pub all: bool,
}

/// What a slot needs. `losses` is none if its provider does not answer, which only `verify` holds against it.
fn need(health: Health, losses: Option<Losses>, gaps: Vec<B64>, verify: bool) -> Need {
    let Some(Losses { packs, catalog, all }) = losses else {
        return Need {
            seating: if health == Health::Ok && !verify { Seating::Stay } else { Seating::Move },
            ..Need::default()
        };
    };
    let seating = match health {
        // A provider that is back with an empty disk is better than none.
        _ if all || health == Health::Lost => Seating::MoveOrStay,
        Health::Ok if packs.is_empty() && !catalog => Seating::Stay,
        _ => Seating::StayOrMove,
    };
    Need { seating, sends: [packs, gaps].concat(), drops: vec![] }
}

/// The packs of which fewer than K slots have a whole share, given each slot's `losses`.
fn in_doubt(vault: &Vault, losses: &[Option<Losses>]) -> HashSet<B64> {
    let mut whole: HashMap<B64, u16> = HashMap::new();
    for (slot, losses) in vault.catalog.slots.iter().zip(losses).filter_map(|(slot, it)| Some((slot, it.as_ref()?))) {
        let held = slot.tenure.shares.iter().filter(|(pack, _)| !losses.packs.contains(pack));
        held.for_each(|(pack, _)| *whole.entry(*pack).or_default() += 1);
    }
    let packs = vault.catalog.packs.iter().map(|pack| pack.id);
    packs.filter(|pack| whole.get(pack).is_none_or(|count| *count < vault.catalog.rules.needed)).collect()
}

impl Owner {
    /// Mends the vault's slots in one commit, and returns which.
    pub(crate) async fn repair_vault(&self, session: &mut Session<'_>, verify: bool) -> Result<Vec<u16>, Error> {
        let seen = load::find(self, Some(session.inventory.now)).await?.into_vault()?;
        if seen.has_expired() {
            return Err(Error::VaultExpired);
        }
        let healths: Vec<Health> = self.describe_slots(&seen).await?.iter().map(|slot| slot.health).collect();
        // One lost share fails the whole audit, and only a download tells which.
        let examine =
            |index| self.examine(&seen, index, verify || !matches!(healths[index], Health::Ok | Health::Lagging));
        let losses = try_join_all((0..healths.len()).map(examine)).await?;
        let slots = seen.catalog.slots.iter().zip(&healths).zip(&losses);
        let needs: Vec<Need> =
            slots.map(|((slot, health), lost)| need(*health, lost.clone(), seen.gaps(slot), verify)).collect();
        let in_doubt = in_doubt(&seen, &losses);
        let due: Vec<u16> = (0..).zip(&needs).filter(|(_, need)| need.is_due()).map(|(index, _)| index).collect();
        if due.is_empty() {
            return Ok(due);
        }

        // The downloads may have taken hours.
        session.refresh().await?;
        let found = load::find(self, Some(session.inventory.now)).await?;
        let edit = |found: &Found, _| match found.head() == seen.head.0 {
            true => Ok(Draft {
                needs: needs.clone(),
                in_doubt: in_doubt.clone(),
                ..Draft::of(found.still_running()?, "a repair")
            }),
            false => Err(Error::Overtaken("the vault".to_owned())),
        };
        let done = Commit::new(session, &format!("repair {}", seen.head.0), found.vault()).run(found, &edit).await?;
        let is_mended = |index: &&u16| !done.vault.is_lagging(&done.vault.catalog.slots[usize::from(**index)]);
        match due.iter().filter(is_mended).count() {
            mended if mended == due.len() => Ok(due),
            mended => Err(Error::Refused {
                what: format!("mended {mended} of the vault's {}", count(due.len(), "failed slot")),
                refusals: itemize(&done.refusals),
            }),
        }
    }

    /// Gives the provider of the slot `index` its roster, and finds what it lacks: by its word, and by `downloading`.
    pub(super) async fn examine(
        &self,
        vault: &Vault,
        index: usize,
        downloading: bool,
    ) -> Result<Option<Losses>, Error> {
        let (slot, remote) = (&vault.catalog.slots[index], &vault.remotes[index]);
        let say = |problem: &dyn std::fmt::Display| self.ui.note(&format!("slot {index}: {}", remote.blame(problem)));
        let request = RosterRequest::new(slot.tenure.message()?);
        let lacking: HashSet<B128> = match remote.send_roster(vault.latest(slot).id, &request).await {
            Ok(names) => names.into_iter().collect(),
            Err(error) => {
                say(&error);
                return Ok(None);
            }
        };
        let packs = vault.catalog.packs.iter();
        let mut copies: Vec<_> = packs
            .filter_map(|it| Some((Some(it.id), vault.catalog.rules.layout(it), vault.copy(index, it.id)?)))
            .collect();
        // A slot that lags has an older catalog, which its repair replaces anyway.
        if let (Some(entry), Some(layout), false) = (slot.tenure.catalog, vault.head.layout(), vault.is_lagging(slot)) {
            copies.push((
                None,
                layout,
                ShareCopy { index: 0, share: entry.into(), remote: remote.clone(), is_replaced: false },
            ));
        }

        let (held, mut lost, mut deadline) = (copies.len(), Vec::new(), Instant::now() + MAX_LAG);
        for (pack, layout, copy) in copies {
            deadline += Duration::from_secs(
                1 + layout.share_bytes() * u64::from(vault.catalog.rules.total) / SLOWEST_BYTES_A_SECOND,
            );
            let problem = match lacking.contains(&B128::from(copy.share.vault_name().0)) {
                true => Some("it has lost a share".to_owned()),
                false if downloading => {
                    match timeout_at(deadline, inspect(&self.keys, &*self.ui, layout, copy)).await {
                        Ok(problem) => problem,
                        Err(_) => {
                            say(&"it is far too slow to send its shares");
                            return Ok(None);
                        }
                    }
                }
                false => None,
            };
            if let Some(problem) = problem {
                if lost.is_empty() {
                    say(&problem);
                }
                lost.push(pack);
            }
        }
        Ok(Some(Losses {
            catalog: lost.contains(&None),
            all: held > 1 && lost.len() == held,
            packs: lost.into_iter().flatten().collect(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn a_pack_is_in_doubt_only_if_too_few_providers_have_shown_a_whole_share() {
        let (whole, lost) = (Some(Losses::default()), Some(Losses { packs: vec![B64::ZERO], ..Losses::default() }));
        let doubts =
            |losses: [&Option<Losses>; 3]| in_doubt(&vault(catalog(), |_| running(0)), &losses.map(Clone::clone)).len();
        assert_eq!([doubts([&whole, &whole, &None]), doubts([&whole, &lost, &None]), doubts([&None; 3])], [0, 1, 1]);
    }

    #[test]
    fn a_provider_that_answers_gets_only_what_it_lacks_and_one_that_has_failed_is_replaced() {
        let (lost, gap) = (B64::repeat_byte(1), B64::repeat_byte(2));
        let one = || Some(Losses { packs: vec![lost], ..Losses::default() });
        assert_eq!(
            need(Health::Failing, one(), vec![gap], false),
            Need { seating: Seating::StayOrMove, sends: vec![lost, gap], drops: vec![] }
        );

        let seating = |health, losses, verify| need(health, losses, vec![], verify).seating;
        assert_eq!(
            [one(), Some(Losses::default())].map(|it| seating(Health::Ok, it, true)),
            [Seating::StayOrMove, Seating::Stay]
        );
        assert_eq!([false, true].map(|verify| seating(Health::Ok, None, verify)), [Seating::Stay, Seating::Move]);
        assert_eq!(seating(Health::Lagging, None, false), Seating::Move);
        assert_eq!(seating(Health::Lost, Some(Losses::default()), false), Seating::MoveOrStay);
        assert_eq!(seating(Health::Ok, Some(Losses { all: true, ..Losses::default() }), true), Seating::MoveOrStay);
    }
}
