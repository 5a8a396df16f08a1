//! What was stored in an earlier state, or when this home last had a node. It can only be read.

use super::Holdings;
use crate::base::{Error, HistoryError, NameError, When};
use crate::holdings::Group;
use crate::market::DealIndex;
use crate::own_deals::{Cutoff, OwnFiles, files_at, remembered_files};
use crate::owner::Owner;
use crate::vault::{Lookup, find_vault};

impl Holdings {
    /// All that the owner's view shows, and why there may be more.
    pub async fn in_view(owner: &Owner) -> Result<(Self, Vec<Error>), Error> {
        Ok(Self::beside(owner, find_vault(owner, None).await?).await)
    }

    /// The stored name for the `typed` one, and where it was. The vault is asked first, since that needs no logs.
    pub async fn find_in_view(owner: &Owner, typed: &str) -> Result<(String, Group), Error> {
        let vault = find_vault(owner, None).await?;
        let only_vault = Self::new(owner, &DealIndex::default(), OwnFiles::default(), vault.clone());
        if let Some(found) = only_vault.find_all(&[typed]).remove(0) {
            return Ok(found);
        }
        let (holdings, omissions) = Self::beside(owner, vault).await;
        let unknown =
            || omissions.into_iter().next().unwrap_or_else(|| NameError::UnknownThen(typed.to_owned()).into());
        holdings.find_all(&[typed]).remove(0).ok_or_else(unknown)
    }

    /// The `vault`, with the other files of the same time.
    async fn beside(owner: &Owner, vault: Lookup) -> (Self, Vec<Error>) {
        let mut omissions = Vec::from_iter(vault.problem().map(Error::from));
        let cutoff = match owner.view.as_ref().and_then(|view| view.as_of.as_ref()) {
            Some(When::Time(time)) => Some(Cutoff::Time(*time)),
            Some(When::Head(_)) => vault.vault().map(|vault| Cutoff::Block(vault.last_block())),
            Some(When::Latest) | None => Some(Cutoff::Block(u64::MAX)),
        };
        let files = match cutoff {
            None => Vec::new(),
            Some(_) if !owner.has_node() => remembered_files(owner),
            Some(cutoff) => match files_at(owner, cutoff).await {
                Ok((files, index)) => {
                    let had_none = vault.vault().is_some_and(|vault| vault.catalog.only_vault_at.is_some());
                    omissions.extend((index.is_incomplete && !had_none).then(|| HistoryError::Incomplete.into()));
                    files
                }
                Err(error) => {
                    omissions.push(error);
                    Vec::new()
                }
            },
        };
        (Self::new(owner, &DealIndex::default(), OwnFiles { files, ..OwnFiles::default() }, vault), omissions)
    }
}
