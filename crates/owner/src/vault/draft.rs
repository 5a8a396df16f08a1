//! What a command wants of a commit.

use std::collections::{HashMap, HashSet};

use alloy::primitives::B64;
use holdfast_chain::abi::Terms;

use super::catalog::{MAX_PACKS, Object, Pack, Rules};
use super::state::Vault;
use crate::base::{Error, InputError, Kind, NameError, VaultError};

/// Who is asked to hold a slot, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ProviderChoice {
    /// Nobody: it keeps its deal.
    Leave,
    #[default]
    Stay,
    StayOrMove,
    MoveOrStay,
    /// Only another provider mends it. Failing that, its own still takes part, so that the commit has enough slots.
    Replace,
    Move,
}

/// What one slot needs.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Need {
    pub choice: ProviderChoice,
    /// The packs that its own provider gets a share of. Another provider gets all.
    pub sends: Vec<B64>,
}

impl Need {
    pub fn only(choice: ProviderChoice) -> Self {
        Self { choice, sends: Vec::new() }
    }

    /// Whether the commit is there to mend this slot, or to fill it.
    pub fn is_due(&self) -> bool {
        !matches!(self.choice, ProviderChoice::Leave | ProviderChoice::Stay)
    }

    /// Whether it is due, and is met by a new deal with a provider that `stays` or with another.
    pub fn is_met_by(&self, stays: bool) -> bool {
        self.is_due() && !(stays && self.choice == ProviderChoice::Replace)
    }
}

pub(crate) struct Draft {
    /// What the owner is asked to pay for.
    pub name: String,
    pub rules: Rules,
    pub packs: Vec<Pack>,
    /// By slot.
    pub needs: Vec<Need>,
    /// The packs that no slot gets a new share of, since they cannot be read in full.
    pub unbuildable: HashSet<B64>,
    /// restic's index may list files that were given up.
    pub stale_index: bool,
    /// No snapshot has been added since files were given up.
    pub awaits_backup: bool,
    /// How many slots must take part.
    pub required: usize,
    /// No provider is left behind for being slow.
    pub waits_for_all: bool,
    /// The slots' rates and strikes start afresh.
    pub renews: bool,
    /// For a new vault, the running deals of one that it replaces.
    pub replaces: Option<Vec<(Terms, u64)>>,
}

impl Draft {
    /// A commit that changes nothing yet. A slot that is lost has no part in it.
    pub fn of(vault: &Vault, name: &str) -> Self {
        let choice = |slot| if vault.strikes_left(slot) > 0 { ProviderChoice::Stay } else { ProviderChoice::Leave };
        let mut packs = vault.catalog.packs.clone();
        let is_whole =
            |pack: &Pack| !pack.damaged && vault.catalog.slots.iter().all(|it| it.deal.share_of(pack.id).is_some());
        packs
            .iter_mut()
            .filter(|pack| !pack.stranded.is_empty() && is_whole(pack))
            .for_each(|pack| pack.stranded.clear());
        Self {
            name: name.to_owned(),
            rules: vault.catalog.rules,
            packs,
            needs: vault.catalog.slots.iter().map(|slot| Need::only(choice(slot))).collect(),
            unbuildable: HashSet::new(),
            stale_index: vault.catalog.stale_index,
            awaits_backup: vault.catalog.awaits_backup,
            required: vault.catalog.rules.needed.into(),
            waits_for_all: false,
            renews: false,
            replaces: None,
        }
    }

    /// The same, for a commit that adds new data.
    pub fn for_new_data(vault: &Vault, name: &str) -> Self {
        Self { required: vault.catalog.rules.slots_for_new_data(), ..Self::of(vault, name) }
    }

    /// The first commit of a vault whose term begins at `earliest`. It ends the deals that it `replaces`.
    pub fn of_new_vault(rules: Rules, earliest: u64, replaces: Vec<(Terms, u64)>, name: String) -> Self {
        Self {
            name,
            rules: Rules { until: earliest.saturating_add(rules.term()), ..rules },
            packs: Vec::new(),
            needs: vec![Need::only(ProviderChoice::Move); rules.total.into()],
            unbuildable: HashSet::new(),
            stale_index: false,
            awaits_backup: false,
            required: rules.total.into(),
            waits_for_all: true,
            renews: true,
            replaces: Some(replaces),
        }
    }

    /// Adds `pack`, in the place of the newest of those that it `replaces`, so that the newest object stays last.
    pub fn add(&mut self, pack: Pack, replaces: &HashSet<B64>) -> Result<(), Error> {
        let place = self.packs.iter().rposition(|it| replaces.contains(&it.id));
        let place = place.map_or(self.packs.len(), |newest| newest + 1 - replaces.len().min(newest + 1));
        self.drop_packs(replaces);
        let names: HashMap<&str, Kind> = pack.objects.iter().map(|it| (it.name.as_str(), it.kind)).collect();
        let is_taken = |it: &&Object| {
            names.get(it.name.as_str()).is_some_and(|kind| (*kind, it.kind) != (Kind::Restic, Kind::Restic))
        };
        if let Some(taken) = self.packs.iter().flat_map(|it| &it.objects).find(is_taken) {
            return Err(NameError::Taken(taken.name.clone()).into());
        }
        if self.packs.len() >= MAX_PACKS {
            return Err(VaultError::RosterFull { packs: MAX_PACKS }.into());
        }
        if !self.rules.layout(&pack).fits() {
            return Err(InputError::ShareTooLarge.into());
        }
        self.needs.iter_mut().for_each(|need| need.sends.push(pack.id));
        self.packs.insert(place.min(self.packs.len()), pack);
        Ok(())
    }

    /// Removes the objects that are `doomed`, and drops each pack that has none left.
    pub fn remove(&mut self, doomed: impl Fn(&Object) -> bool) {
        self.packs.iter_mut().for_each(|pack| pack.objects.retain(|object| !doomed(object)));
        self.packs.retain(|pack| !pack.objects.is_empty());
    }

    /// Whether the packs that cannot be rebuilt have left it nothing to change in `vault`.
    pub fn is_futile(&self, vault: &Vault) -> bool {
        !self.unbuildable.is_empty()
            && !self.renews
            && !self.needs.iter().any(Need::is_due)
            && self.packs.iter().map(|it| &it.objects).eq(vault.catalog.packs.iter().map(|it| &it.objects))
    }

    /// How many slots are waited for, however slow their providers are. A commit that is there to fill or mend a slot
    /// leaves nobody behind.
    pub fn slots_to_wait_for(&self) -> usize {
        match self.needs.iter().any(Need::is_due) || self.renews || self.waits_for_all {
            true => usize::MAX,
            false => self.required.max(self.rules.coding().quorum()),
        }
    }

    pub fn drop_packs(&mut self, packs: &HashSet<B64>) {
        self.packs.retain(|pack| !packs.contains(&pack.id));
        self.needs.iter_mut().for_each(|need| need.sends.retain(|pack| !packs.contains(pack)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    fn draft() -> Draft {
        Draft::of(&vault(catalog(), |terms| running(terms.provider[0].into())), "")
    }

    #[test]
    fn a_pack_goes_with_its_last_object_and_no_sooner() {
        let mut draft = draft();
        draft.remove(|object| object.name == "a");
        assert_eq!((draft.packs[0].size, draft.packs[0].objects[0].offset), (10, 5));
        draft.remove(|object| object.name == "b");
        assert!(draft.packs.is_empty());
    }

    #[test]
    fn a_name_is_stored_once_and_a_roster_has_room_for_the_catalog() {
        let mut draft = draft();
        let pack = catalog().packs.remove(0);
        assert!(matches!(draft.add(pack.clone(), &[].into()), Err(Error::Name(NameError::Taken(name))) if name == "a"));
        let empty = Pack { objects: vec![], ..pack };
        (1..MAX_PACKS).for_each(|_| draft.add(empty.clone(), &[].into()).unwrap());
        assert!(matches!(draft.add(empty, &[].into()), Err(Error::Vault(VaultError::RosterFull { packs: 1023 }))));
    }

    #[test]
    fn a_merged_pack_takes_the_place_of_the_newest_that_it_replaces() {
        let mut draft = draft();
        let id = B64::repeat_byte;
        let pack = |number| Pack { id: id(number), objects: vec![], ..catalog().packs.remove(0) };
        draft.packs = (1..=4).map(pack).collect();
        draft.add(pack(9), &[id(1), id(3)].into()).unwrap();
        assert_eq!(draft.packs.iter().map(|pack| pack.id[0]).collect::<Vec<_>>(), [2, 9, 4]);
    }

    #[test]
    fn only_providers_beyond_the_quorum_and_the_need_of_a_commit_are_left_behind() {
        let waits_for = |change: fn(&mut Draft)| {
            let mut draft = draft();
            draft.rules.total = 10;
            change(&mut draft);
            draft.slots_to_wait_for()
        };
        assert_eq!([waits_for(|_| ()), waits_for(|it| it.required = 9)], [6, 9]);
        let mends = waits_for(|it| it.needs[0].choice = ProviderChoice::StayOrMove);
        assert_eq!([mends, waits_for(|it| it.renews = true)], [usize::MAX; 2]);
    }

    #[test]
    fn a_lost_slot_gets_no_new_deal() {
        let choices: Vec<ProviderChoice> = draft().needs.iter().map(|need| need.choice).collect();
        assert_eq!(choices, [ProviderChoice::Stay, ProviderChoice::Stay, ProviderChoice::Leave]);
    }
}
