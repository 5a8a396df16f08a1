//! How a commit gets past providers that cannot sign because they have lost shares, and past packs that cannot be rebuilt.

use std::collections::{BTreeSet, HashMap, HashSet};

use alloy::primitives::{Address, B64};

use super::Commit;
use super::attempt::Attempt;
use super::seating::SlotProviders;
use crate::base::{DataError, Details, Error, MarketError, VaultError, count};
use crate::owner::Owner;
use crate::transfer::{Depth, Examination, KnownFindings, PackScan};
use crate::vault::catalog::{Object, Pack};
use crate::vault::damage::{PackDamage, Treatment};
use crate::vault::draft::Draft;
use crate::vault::packs::NewPack;
use crate::vault::state::Vault;

/// What a commit has learnt of the state of the vault's shares. It holds for one head.
#[derive(Default)]
pub(super) struct Recovery {
    pub examination: Option<Examination>,
    damage: Vec<PackDamage>,
    /// The new packs that take the readable objects of the damaged ones, each with the pack that it is from.
    pub salvages: HashMap<B64, B64>,
    /// The packs that could not be rebuilt at first, though all of them can be read.
    retried: HashSet<B64>,
}

impl Recovery {
    fn absent(&self) -> HashSet<u16> {
        self.examination.as_ref().map(Examination::absent).unwrap_or_default()
    }

    /// Has `draft` send each provider what it has lost, as far as that can be rebuilt.
    pub fn amend(&self, draft: &mut Draft, vault: &Vault) {
        let packs: HashSet<B64> = draft.packs.iter().map(|pack| pack.id).collect();
        // An empty disk may only be unmounted.
        for (holder, finding) in self.examination.iter().flat_map(Examination::all).filter(|(_, it)| !it.is_absent()) {
            let sends = &mut draft.needs[usize::from(holder.index)].sends;
            let lost: Vec<B64> =
                finding.lost_packs().filter(|pack| packs.contains(pack) && !sends.contains(pack)).collect();
            sends.extend(lost);
        }
        self.damage.iter().for_each(|damage| damage.work_around(draft, vault, &self.absent()));
    }

    /// The names of the objects of `vault` that were found unreadable, and were not given up.
    pub fn unreadable(&self, vault: &Vault) -> Vec<String> {
        let is_hit = |(pack, object): &(&Pack, &Object)| {
            self.damage
                .iter()
                .any(|it| it.pack == pack.id && it.treatment != Treatment::GiveUp && object.is_hit(&it.unreadable))
        };
        names_of(vault.catalog.objects().filter(is_hit).map(|(_, object)| object))
    }

    /// Decides what becomes of a `pack` that `draft` could not rebuild, given what is `unreadable` of it, and whether the
    /// owner `gives_up` those objects. Returns the objects to move to a new pack, if there are any.
    pub fn judge(
        &mut self,
        vault: &Vault,
        draft: &Draft,
        pack: &Pack,
        unreadable: PackScan,
        gives_up: impl FnOnce(&[String]) -> bool,
    ) -> Option<Pack> {
        if unreadable.ranges.is_empty() && self.retried.insert(pack.id) {
            return None;
        }
        let names = names_of(pack.objects.iter().filter(|object| object.is_hit(&unreadable)));
        let treatment = Treatment::of(vault, draft, pack.id, &self.absent(), !names.is_empty() && gives_up(&names));
        let readable = pack.with_only(|object| !object.is_hit(&unreadable));
        self.damage.push(PackDamage { pack: pack.id, unreadable, treatment });
        (treatment != Treatment::Wait && !readable.objects.is_empty()).then_some(readable)
    }

    /// If the pack `new` is a salvage, leaves the damaged pack as it is. Says whether it is.
    pub fn abandon_salvage(&mut self, new: B64) -> bool {
        let Some(damaged) = self.salvages.remove(&new) else { return false };
        self.damage.iter_mut().filter(|it| it.pack == damaged).for_each(|it| it.treatment = Treatment::Wait);
        true
    }

    /// Takes in an `examination` after too few slots took part, and says whether another attempt may do better. A provider
    /// signs for no roster that it cannot prove, so some may only need their shares again.
    pub fn learn(&mut self, examination: Examination) -> bool {
        let examination = self.examination.insert(examination);
        examination.findings.iter().any(|it| !it.is_absent() && it.lost_packs().next().is_some())
    }

    /// Fails with the names of the unreadable objects, if those are what has led to `error`.
    pub fn require_other_cause(&self, vault: &Vault, error: &Error) -> Result<(), Error> {
        let unreadable = self.unreadable(vault);
        let is_refusal = matches!(error, Error::Market(MarketError::TooFewSlots { .. } | MarketError::Refused { .. }));
        if is_refusal && !unreadable.is_empty() {
            Err(DataError::Unreadable(Details(unreadable)).into())
        } else {
            Ok(())
        }
    }

    /// Notes each of the `providers` that has refused, though its shares are whole. No slot lags after a commit that
    /// failed, so only this tells `repair` and `maintain` whom to replace.
    pub fn note_refusals(&self, providers: &SlotProviders, known: &mut KnownFindings) {
        for (holder, _) in self.examination.iter().flat_map(Examination::all).filter(|(_, it)| it.problem.is_none()) {
            if let Some(why) = providers.lasting_refusal(&holder.remote) {
                known.note_refusal(holder, format!("it took no part in a commit: {why}"));
            }
        }
    }
}

/// Whether `error` means that a commit which is needed has too few slots.
pub(super) fn is_short_of_slots(error: &Error, is_optional: bool) -> bool {
    !is_optional && matches!(error, Error::Market(MarketError::TooFewSlots { .. }))
}

fn names_of<'a>(objects: impl Iterator<Item = &'a Object>) -> Vec<String> {
    objects.map(|object| &object.name).collect::<BTreeSet<_>>().into_iter().cloned().collect()
}

impl Commit<'_, '_> {
    /// Starts from what an `examination` of the vault's providers has found.
    pub fn knowing(mut self, examination: Examination) -> Self {
        self.recovery.examination = Some(examination);
        self
    }

    /// For a commit that can as well be left: it fails at once if too few slots take part, and blames nobody.
    pub fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    /// Finds out which objects of `pack` are lost, and decides what the next attempt does about it.
    pub(super) async fn assess(&mut self, attempt: &Attempt<'_>, pack: &Pack) -> Result<(), Error> {
        let owner = self.session.owner;
        let vault = attempt.vault.ok_or(VaultError::Missing)?;
        let absent = self.recovery.absent();
        let expected: Vec<Address> =
            vault.slots().filter(|(index, ..)| !absent.contains(index)).map(|(.., it)| it.address()).collect();
        let unreadable = vault.scan(owner, pack, Vec::from_iter(Some(0..pack.size)), &expected).await?;
        let hits_backups = pack.objects.iter().any(|object| object.part.is_some() && object.is_hit(&unreadable));
        let gives_up = |names: &[String]| {
            let is_confirmed = owner.ui.confirm_giving_up(names);
            if is_confirmed && hits_backups {
                owner.ui.warn(
                    "only the lost files of restic's repository go; snapshots may rest on them, so back up again now",
                );
            }
            is_confirmed
        };
        if let Some(readable) = self.recovery.judge(vault, &attempt.draft, pack, unreadable, gives_up) {
            owner.ui.note(&format!("moving {} out of a damaged pack", count(readable.objects.len(), "object")));
            let mut salvage = NewPack::merged(vault, owner, &[&readable]);
            salvage.replaces.clear();
            self.recovery.salvages.insert(salvage.pack.id, pack.id);
            self.adding.push(salvage);
        }
        Ok(())
    }

    /// Takes the `error` of an attempt on `vault`, and returns it unless another attempt may do better.
    pub(super) async fn recover(&mut self, vault: &Vault, error: Error) -> Result<(), Error> {
        let Owner { keys, ui, state, .. } = self.session.owner;
        let is_short = is_short_of_slots(&error, self.is_optional);
        if is_short && self.recovery.examination.is_none() {
            let examination = vault.holders(None).examine(keys, &**ui, state, |_| Depth::Sample).await;
            if self.recovery.learn(examination) {
                self.providers = SlotProviders::default();
                return Ok(());
            }
        }
        self.recovery.require_other_cause(vault, &error)?;
        if is_short {
            KnownFindings::update(state, &**ui, |known| self.recovery.note_refusals(&self.providers, known));
        }
        Err(error)
    }
}
