//! `history` and `undo`, and `ls` of an earlier state.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::base::{Error, Kind, When};
use crate::holdings::{Group, Holdings};
use crate::owner::Owner;
use crate::vault::{self, History, Undone};

/// The states of the vault that its providers can show.
pub async fn history(owner: &Owner) -> Result<History, Error> {
    vault::read_history(owner).await
}

/// Brings back the state that `to` names. By default that is the one before the last change to the contents, or the newest
/// that can be opened if the vault is closed or out of reach.
pub async fn undo(owner: &Owner, to: Option<&When>) -> Result<Undone, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    let deals = holdings.deals(&session.index);
    vault::undo(&mut session, holdings.vault, to, &deals).await
}

/// Something that was stored.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct EarlierObject {
    /// Its name.
    pub name: String,
    /// What it is.
    pub kind: Kind,
    /// Its size in bytes.
    pub size: u64,
    /// When it was stored, in Unix seconds. Only the vault's catalog says that.
    pub stored_at: Option<u64>,
    in_vault: bool,
}

fn objects_of(group: &Group) -> Vec<EarlierObject> {
    match group {
        Group::File(file) => {
            let (kind, size) = (file.manifest.kind, file.manifest.size);
            vec![EarlierObject { name: file.name.clone(), kind, size, stored_at: None, in_vault: false }]
        }
        Group::Vault(vault) => {
            let mut objects = BTreeMap::new();
            for (pack, part) in vault.catalog.objects() {
                let new = || EarlierObject {
                    name: part.name.clone(),
                    kind: part.kind,
                    size: 0,
                    stored_at: None,
                    in_vault: true,
                };
                let whole = objects.entry(&part.name).or_insert_with(new);
                whole.size = whole.size.saturating_add(part.size);
                whole.stored_at = whole.stored_at.max(Some(part.stored_at.unwrap_or(pack.stored_at)));
            }
            objects.into_values().collect()
        }
    }
}

/// What the owner's [view](Owner::viewing) shows as `name`, or all that it shows, and why there may be more.
pub async fn list_in_view(owner: &Owner, name: Option<&str>) -> Result<(Vec<EarlierObject>, Vec<Error>), Error> {
    let Some(typed) = name else {
        let (holdings, omissions) = Holdings::in_view(owner).await?;
        return Ok((holdings.groups.iter().flat_map(objects_of).collect(), omissions));
    };
    let (name, group) = Holdings::find_in_view(owner, typed).await?;
    Ok((objects_of(&group).into_iter().filter(|object| object.name == name).collect(), Vec::new()))
}
