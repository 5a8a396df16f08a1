//! What a commit does about a pack that it cannot rebuild. Loss is judged by object: what can be read moves to a new
//! pack, and the rest stays in the catalog until the owner gives it up.
//!
//! If too few shares of a pack can be had, it is read segment by segment, and every object that can be read moves to a
//! new pack. The others stay in the list, and hold up no other repair, `put` or `rm`. A provider that was replaced
//! meanwhile keeps its deal, and is still asked for its share. One whose damaged share could still help takes no part
//! in commits, so that it does not delete it. Nothing is moved while a provider with a share of that pack may only be
//! rebooting, or while fewer than K answer.

use std::collections::HashSet;

use alloy::primitives::B64;

use super::catalog::{MAX_PACKS, StrandedShare};
use super::draft::{Draft, Need, ProviderChoice};
use super::state::Vault;
use crate::base::Kind;
use crate::transfer::PackScan;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Treatment {
    /// Nothing changes for the pack or for those who hold it, since an absent provider may soon make it whole.
    Wait,
    /// Its readable objects move out, and the others stay.
    Salvage,
    /// Its readable objects move out, and it is dropped.
    GiveUp,
}

pub(super) struct PackDamage {
    pub pack: B64,
    pub unreadable: PackScan,
    pub treatment: Treatment,
}

/// A renewal that is the vault's last chance goes ahead at any cost to a damaged pack, since all would be deleted otherwise.
fn is_rescue(vault: &Vault, draft: &Draft) -> bool {
    draft.renews && vault.needs_rescue()
}

impl Treatment {
    /// For a `pack` that `draft` cannot rebuild, when the providers of some slots are `absent`.
    pub fn of(vault: &Vault, draft: &Draft, pack: B64, absent: &HashSet<u16>, gives_up: bool) -> Self {
        let is_awaited = |index: &u16| {
            let slot = vault.slot(*index);
            slot.deal.share_of(pack).is_some()
                && vault.latest(slot).status.is_live()
                && !draft.needs[usize::from(*index)].is_due()
        };
        // With fewer than K providers in reach nothing can be saved, and the fault may be this machine's.
        let is_cut_off = draft.needs.len() - absent.len() < draft.rules.needed.into();
        match gives_up {
            true => Self::GiveUp,
            false if is_cut_off || draft.packs.len() >= MAX_PACKS => Self::Wait,
            false if absent.iter().any(is_awaited) && !is_rescue(vault, draft) => Self::Wait,
            false => Self::Salvage,
        }
    }
}

impl PackDamage {
    /// Changes `draft` so that it needs no share of the pack rebuilt. The caller adds the objects that move out.
    pub fn work_around(&self, draft: &mut Draft, vault: &Vault, absent: &HashSet<u16>) {
        let Some(at) = draft.packs.iter().position(|pack| pack.id == self.pack) else { return };
        let objects = &mut draft.packs[at].objects;
        let moving =
            objects.extract_if(.., |it| self.treatment != Treatment::Wait && !it.is_hit(&self.unreadable)).count();
        if self.treatment == Treatment::GiveUp || objects.is_empty() {
            draft.stale_index |= objects.iter().any(|object| object.kind == Kind::Restic);
            draft.drop_packs(&[self.pack].into());
        } else {
            self.keep(draft, at, vault, absent);
        }
        // What moves out goes to every provider that had it and can take it.
        let can_take = |(index, need): &(u16, &Need)| {
            let is_staying = !matches!(need.choice, ProviderChoice::Leave | ProviderChoice::Move);
            vault.slot(*index).deal.share_of(self.pack).is_some() && !absent.contains(index) && is_staying
        };
        if moving > 0 && !is_rescue(vault, draft) {
            draft.required = draft.required.max((0..).zip(&draft.needs).filter(can_take).count());
        }
    }

    /// Keeps the pack at position `at`, and every share of it that could still help.
    fn keep(&self, draft: &mut Draft, at: usize, vault: &Vault, absent: &HashSet<u16>) {
        let is_waiting = self.treatment == Treatment::Wait;
        let may_come_back = absent.iter().any(|index| vault.slot(*index).deal.share_of(self.pack).is_some());
        let has_hope = (may_come_back || !draft.packs[at].stranded.is_empty()) && !is_rescue(vault, draft);
        let pack = &mut draft.packs[at];
        pack.damaged |= !is_waiting;
        draft.unbuildable.insert(self.pack);
        for ((index, slot), need) in (0..).zip(&vault.catalog.slots).zip(&mut draft.needs) {
            let Some(share) = slot.deal.share_of(self.pack) else {
                let had_gap = need.sends.extract_if(.., |pack| *pack == self.pack).count() > 0;
                if had_gap
                    && need.sends.is_empty()
                    && need.choice == ProviderChoice::StayOrMove
                    && !vault.is_lagging(slot)
                {
                    need.choice = ProviderChoice::Stay;
                }
                continue;
            };
            let is_absent = absent.contains(&index);
            // A new deal would leave out a damaged share, and its provider would delete the good segments too.
            let would_lose_it = !is_absent && need.sends.contains(&self.pack);
            let still_helps = has_hope && self.unreadable.helping.contains(&index.into());
            if is_waiting && is_absent || would_lose_it && (is_waiting || still_helps) {
                *need = Need::only(ProviderChoice::Leave);
            } else if need.is_due() && !would_lose_it {
                pack.stranded.retain(|other| other.share != share);
                pack.stranded.push(StrandedShare {
                    slot: index,
                    provider: slot.deal.terms.provider,
                    url: slot.deal.url.clone(),
                    share,
                });
                // A disk that is only unmounted would lose the share by a new deal.
                need.choice = if is_absent { ProviderChoice::Move } else { need.choice };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::catalog::Pack;
    use crate::vault::fixture::{catalog, running, vault};
    use ProviderChoice::{Leave, Move, Stay, StayOrMove};

    const PACK: B64 = B64::ZERO;

    /// Object "b" cannot be read. Slot 0 has a damaged share, and the provider of slot 2 is absent.
    fn worked_around(change: impl FnOnce(&mut Draft, &mut Vault, &mut PackScan), gives_up: bool) -> (Treatment, Draft) {
        let mut vault = vault(catalog(), |_| running(0));
        let mut draft = Draft::of(&vault, "");
        let mut unreadable = PackScan { ranges: vec![7..8, 20..30], helping: [1].into() };
        draft.needs[0] = Need { choice: StayOrMove, sends: vec![PACK] };
        change(&mut draft, &mut vault, &mut unreadable);
        let treatment = Treatment::of(&vault, &draft, PACK, &[2].into(), gives_up);
        PackDamage { pack: PACK, unreadable, treatment }.work_around(&mut draft, &vault, &[2].into());
        (treatment, draft)
    }

    fn overdue(draft: &mut Draft, _: &mut Vault, _: &mut PackScan) {
        draft.needs[2].choice = Move;
    }

    fn choices(draft: &Draft) -> Vec<ProviderChoice> {
        draft.needs.iter().map(|need| need.choice).collect()
    }

    #[test]
    fn a_damaged_share_that_could_still_help_keeps_its_deal_unless_that_would_cost_the_whole_vault() {
        let helping = |is_rescue: bool| {
            let change = |draft: &mut Draft, vault: &mut Vault, unreadable: &mut PackScan| {
                unreadable.helping.insert(0);
                draft.needs[2].choice = if is_rescue { Stay } else { Move };
                draft.renews = is_rescue;
                vault.now.tick = 1000;
            };
            let (treatment, draft) = worked_around(change, false);
            (treatment, draft.needs[0].choice)
        };
        assert_eq!([false, true].map(helping), [(Treatment::Salvage, Leave), (Treatment::Salvage, StayOrMove)]);
    }

    #[test]
    fn a_pack_and_its_holders_are_left_alone_while_one_of_them_is_awaited() {
        let (treatment, draft) = worked_around(|_, _, _| (), false);
        assert_eq!(
            (treatment, choices(&draft), draft.packs),
            (Treatment::Wait, vec![Leave, Stay, Leave], catalog().packs)
        );
    }

    #[test]
    fn a_salvage_keeps_the_unreadable_objects_and_remembers_the_share_of_a_provider_that_is_replaced() {
        let (treatment, draft) = worked_around(overdue, false);
        assert_eq!((treatment, choices(&draft)), (Treatment::Salvage, vec![StayOrMove, Stay, Move]));
        let Pack { objects, stranded, .. } = &draft.packs[0];
        assert_eq!((objects.len(), objects[0].name.as_str(), stranded.len(), stranded[0].slot), (1, "b", 1, 2));
        assert!(worked_around(overdue, true).1.packs.is_empty());
    }

    #[test]
    fn nothing_is_moved_when_fewer_than_k_providers_are_in_reach() {
        let vault = vault(catalog(), |_| running(0));
        let draft = Draft { needs: vec![Need::only(Move); 3], ..Draft::of(&vault, "") };
        assert_eq!(Treatment::of(&vault, &draft, PACK, &[1, 2].into(), false), Treatment::Wait);
    }
}
