//! All that an owner has stored, read once at one block, and the one namespace that the vault and the other files share.

mod age;
mod card_access;
mod group;
mod inspection;
mod view;

use std::collections::{HashMap, HashSet};

use crate::base::{Error, HistoryError, NameError, spellings};
use crate::market::{DealIndex, DealState, Session};
use crate::own_deals::{OwnFile, OwnFiles, tidy};
use crate::owner::Owner;
use crate::vault::{Lookup, VaultGuess, find_vault, find_vault_with};

pub(crate) use age::require_recent;
pub use card_access::CardAccess;
pub(crate) use card_access::{OWN_PASSWORD_PATH, decides_access, require_restorable_backups};
pub use group::Purchase;
pub(crate) use group::{Group, read_misses, share_statuses};
pub use inspection::Move;
pub(crate) use inspection::{Inspection, must_leave};

pub(crate) struct Holdings {
    /// The vault if it can be read, and then each file with deals of its own, by name.
    pub groups: Vec<Group>,
    pub vault: Lookup,
    pub own: OwnFiles,
    /// There may be further files, in blocks whose logs the node does not have.
    pub is_incomplete: bool,
    /// The names of the files that an interrupted command had got as far as removing.
    pub being_removed: Vec<String>,
}

impl Holdings {
    /// For a command that only looks. It fails if the node lacks a file that the home knows.
    pub async fn look(owner: &Owner) -> Result<(DealIndex, Self), Error> {
        let mut index = DealIndex::unread(owner);
        let (head, _) = owner.contract.at_head().await?;
        let ((), guess) = VaultGuess::beside(owner, head.hash, index.refresh_from(owner, 0, head)).await?;
        let own = OwnFiles::load(owner, &mut index).await?;
        let holdings = Self::new(owner, &index, own, find_vault_with(owner, Some(index.now), guess).await?);
        holdings.own.require_none_vanished(owner)?;
        Ok((index, holdings))
    }

    /// For a command that spends. It clears away what an interrupted one left.
    pub async fn begin(owner: &Owner) -> Result<(Session<'_>, Self), Error> {
        let (mut session, head) = Session::lock(owner).await?;
        let ((), guess) = VaultGuess::beside(owner, head.hash, session.refresh_from(head)).await?;
        let mut own = OwnFiles::load(owner, &mut session.index).await?;
        let block = session.index.now.block;
        let being_removed = tidy(&mut session, &own).await?;
        if session.index.now.block != block {
            own = OwnFiles::load(owner, &mut session.index).await?;
        }
        let vault = find_vault_with(owner, Some(session.index.now), guess).await?;
        let holdings = Self { being_removed, ..Self::new(owner, &session.index, own, vault) };
        Ok((session, holdings))
    }

    /// The files in `index`, and the vault at the same block.
    pub async fn read(owner: &Owner, index: &mut DealIndex) -> Result<Self, Error> {
        let own = OwnFiles::load(owner, index).await?;
        Ok(Self::new(owner, index, own, find_vault(owner, Some(index.now)).await?))
    }

    pub fn new(owner: &Owner, index: &DealIndex, mut own: OwnFiles, vault: Lookup) -> Self {
        if own.newer > 0 {
            owner.ui.note(&format!("a newer holdfast made {} of the deals; update this one to see all", own.newer));
        }
        let in_vault = vault.vault().cloned().map(Group::Vault);
        if !own.files.is_empty() {
            // Two homes can take one name at the same moment, and both must stay within reach.
            let objects: HashSet<&str> = in_vault.iter().flat_map(Group::names).collect();
            own.files.iter_mut().filter(|file| objects.contains(file.name.as_str())).for_each(OwnFile::add_suffix);
        }
        let mut files: Vec<&OwnFile> = own.files.iter().collect();
        files.sort_by_key(|file| &file.name);
        let groups =
            in_vault.into_iter().chain(files.into_iter().map(|file| Group::File(file.clone().into()))).collect();
        let is_incomplete = index.is_incomplete
            && !vault.vault().is_some_and(|vault| vault.is_alone(index.now.nonce, index.negotiations));
        Self { groups, vault, own, is_incomplete, being_removed: Vec::new() }
    }

    /// For each name as it was `typed`, the name that is stored and where.
    pub fn find_all(&self, typed: &[&str]) -> Vec<Option<(String, Group)>> {
        let stored: HashMap<&str, &Group> =
            self.groups.iter().flat_map(|group| group.names().map(move |name| (name, group))).collect();
        let find = |typed: &&str| {
            spellings(typed).into_iter().find_map(|name| Some((name.clone(), (*stored.get(name.as_str())?).clone())))
        };
        typed.iter().map(find).collect()
    }

    /// The same for one name that should exist. Before it fails, it reads all the logs again.
    pub async fn look_for(
        &mut self,
        owner: &Owner,
        index: &mut DealIndex,
        typed: &str,
    ) -> Result<(String, Group), Error> {
        if let Some(found) = self.find_all(&[typed]).remove(0) {
            return Ok(found);
        }
        index.read_afresh(owner).await?;
        let own = OwnFiles::load(owner, index).await?;
        *self = Self { being_removed: self.being_removed.clone(), ..Self::new(owner, index, own, self.vault.clone()) };
        if let Some(found) = self.find_all(&[typed]).remove(0) {
            return Ok(found);
        }
        self.own.require_none_vanished(owner)?;
        Err(self.omissions().into_iter().next().unwrap_or_else(|| NameError::Unknown(typed.to_owned()).into()))
    }

    /// The stored name for the `typed` one with its group, or every group.
    pub async fn select(
        &mut self,
        owner: &Owner,
        index: &mut DealIndex,
        typed: Option<&str>,
    ) -> Result<(Option<String>, Vec<Group>), Error> {
        let Some(typed) = typed else { return Ok((None, self.groups.clone())) };
        let (name, group) = self.look_for(owner, index, typed).await?;
        Ok((Some(name), vec![group]))
    }

    /// The vault's group if it has one, and those of the files.
    pub fn split(groups: &[Group]) -> (&[Group], &[Group]) {
        groups.split_at(groups.iter().take_while(|group| group.vault().is_some()).count())
    }

    /// Why there may be more than this.
    pub fn omissions(&self) -> Vec<Error> {
        let incomplete = self.is_incomplete.then(|| HistoryError::Incomplete.into());
        self.vault.problem().map(Error::from).into_iter().chain(incomplete).collect()
    }

    /// Fails if a file with deals of its own has one of the `names` that are to go into the vault.
    pub fn require_no_file_named<'n>(&self, names: impl IntoIterator<Item = &'n str>) -> Result<(), Error> {
        let files: HashSet<&str> = self.own.files.iter().map(|file| file.name.as_str()).collect();
        names
            .into_iter()
            .find(|name| files.contains(name))
            .map_or(Ok(()), |name| Err(NameError::Taken(name.to_owned()).into()))
    }

    /// Fails if the vault has the `name` that is to get deals of its own.
    pub fn require_no_object_named(&self, name: &str) -> Result<(), Error> {
        let is_taken =
            self.vault.vault().is_some_and(|vault| vault.catalog.objects().any(|(_, object)| object.name == name));
        if is_taken { Err(NameError::Taken(name.to_owned()).into()) } else { Ok(()) }
    }

    /// Fails unless the node shows every deal. A file's deals that it does not show would be bought again.
    pub fn require_all_deals(&self, owner: &Owner, index: &DealIndex) -> Result<(), Error> {
        self.own.require_none_vanished(owner)?;
        if index.is_incomplete { Err(HistoryError::Incomplete.into()) } else { Ok(()) }
    }

    /// For a command that goes on without them, tells of the files that the home knows and the node does not show.
    pub fn note_vanished(&self, owner: &Owner) {
        if let Err(error) = self.own.require_none_vanished(owner) {
            owner.ui.note(&error.to_string());
        }
    }

    /// Every deal that the vault's catalog or `index` knows of.
    pub fn deals(&self, index: &DealIndex) -> Vec<DealState> {
        let of_vault = self.vault.vault().map(|vault| vault.deals()).unwrap_or_default();
        index.deals.iter().cloned().chain(of_vault.into_iter().filter(|deal| index.deal(deal.id).is_none())).collect()
    }
}
