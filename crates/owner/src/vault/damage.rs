//! What a commit does about a pack that it cannot rebuild. Loss is judged by object: what can be read moves to a new
//! pack, and the rest stays in the catalog until the owner gives it up.

use std::collections::HashSet;
use std::ops::Range;

use alloy::primitives::B64;

use super::catalog::{Object, StrandedShare};
use super::draft::{Draft, Need, ProviderChoice};
use super::state::Vault;
use crate::base::Kind;

/// The ranges of a pack that cannot be read, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Unreadable(pub Vec<Range<u64>>);

impl Unreadable {
    pub fn hits(&self, object: &Object) -> bool {
        let next = self.0.get(self.0.partition_point(|range| range.end <= object.offset));
        object.size > 0 && next.is_some_and(|range| range.start < object.offset + object.size)
    }
}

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
    pub unreadable: Unreadable,
    pub treatment: Treatment,
}

impl Treatment {
    /// For a `pack` that `draft` cannot rebuild, when the providers of some slots are `absent`.
    pub fn of(vault: &Vault, draft: &Draft, pack: B64, absent: &HashSet<u16>, gives_up: bool) -> Self {
        let is_awaited = |index: &u16| {
            vault.slot(*index).deal.share_of(pack).is_some() && !draft.needs[usize::from(*index)].is_due()
        };
        // With fewer than K providers in reach nothing can be saved, and the fault may be this machine's.
        let is_cut_off = draft.needs.len() - absent.len() < draft.rules.needed.into();
        match gives_up {
            true => Self::GiveUp,
            false if is_cut_off || absent.iter().any(is_awaited) => Self::Wait,
            false => Self::Salvage,
        }
    }
}

impl PackDamage {
    /// Changes `draft` so that it needs no share of the pack rebuilt. The caller adds the objects that move out.
    pub fn work_around(&self, draft: &mut Draft, vault: &Vault, absent: &HashSet<u16>) {
        let Some(pack) = draft.packs.iter_mut().find(|pack| pack.id == self.pack) else { return };
        if self.treatment != Treatment::Wait {
            pack.objects.retain(|object| self.unreadable.hits(object));
        }
        if self.treatment == Treatment::GiveUp || pack.objects.is_empty() {
            draft.stale_index |= pack.objects.iter().any(|object| object.kind == Kind::Restic);
            return draft.drop_packs(&[self.pack].into());
        }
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
            let is_damaged = need.sends.contains(&self.pack);
            match self.treatment {
                // A new deal would leave out the damaged share, and its provider would delete the good segments too.
                Treatment::Wait if is_absent || is_damaged => *need = Need::only(ProviderChoice::Leave),
                _ if need.is_due() && (is_absent || !is_damaged) => {
                    let stranded = StrandedShare {
                        slot: index,
                        provider: slot.deal.terms.provider,
                        url: slot.deal.url.clone(),
                        share,
                    };
                    pack.stranded.retain(|other| other.share != share);
                    pack.stranded.push(stranded);
                    // A disk that is only unmounted would lose the share by a new deal.
                    need.choice = if is_absent { ProviderChoice::Move } else { need.choice };
                }
                _ => {}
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
    fn worked_around(choice_for_absent: ProviderChoice, gives_up: bool) -> (Treatment, Draft) {
        let vault = vault(catalog(), |_| running(0));
        let mut draft = Draft::of(&vault, "");
        draft.needs[0] = Need { choice: StayOrMove, sends: vec![PACK] };
        draft.needs[2].choice = choice_for_absent;
        let treatment = Treatment::of(&vault, &draft, PACK, &[2].into(), gives_up);
        PackDamage { pack: PACK, unreadable: Unreadable(vec![7..8, 20..30]), treatment }.work_around(
            &mut draft,
            &vault,
            &[2].into(),
        );
        (treatment, draft)
    }

    fn choices(draft: &Draft) -> Vec<ProviderChoice> {
        draft.needs.iter().map(|need| need.choice).collect()
    }

    #[test]
    fn only_objects_that_overlap_an_unreadable_range_are_hit() {
        let hits = |(offset, size)| {
            Unreadable(vec![10..20, 40..50]).hits(&Object { offset, size, ..catalog().packs[0].objects[0].clone() })
        };
        assert_eq!(
            [(0, 10), (0, 11), (15, 0), (19, 1), (20, 20), (0, 99), (50, 1)].map(hits),
            [false, true, false, true, false, true, false]
        );
    }

    #[test]
    fn a_pack_and_its_holders_are_left_alone_while_one_of_them_is_awaited() {
        let (treatment, draft) = worked_around(Stay, false);
        assert_eq!(
            (treatment, choices(&draft), draft.packs),
            (Treatment::Wait, vec![Leave, Stay, Leave], catalog().packs)
        );
    }

    #[test]
    fn a_salvage_keeps_the_unreadable_objects_and_remembers_the_share_of_a_provider_that_is_replaced() {
        let (treatment, draft) = worked_around(Move, false);
        assert_eq!((treatment, choices(&draft)), (Treatment::Salvage, vec![StayOrMove, Stay, Move]));
        let Pack { objects, stranded, .. } = &draft.packs[0];
        assert_eq!((objects.len(), objects[0].name.as_str(), stranded.len(), stranded[0].slot), (1, "b", 1, 2));
        assert!(worked_around(Move, true).1.packs.is_empty());
    }

    #[test]
    fn nothing_is_moved_when_fewer_than_k_providers_are_in_reach() {
        let vault = vault(catalog(), |_| running(0));
        let draft = Draft { needs: vec![Need::only(Move); 3], ..Draft::of(&vault, "") };
        assert_eq!(Treatment::of(&vault, &draft, PACK, &[1, 2].into(), false), Treatment::Wait);
    }
}
