//! `ls`: what is stored.

use futures::StreamExt;
use serde::{Serialize, Serializer};

use super::status::describe;
use crate::base::Error;
use crate::holdings::Holdings;
use crate::own_deals::FileStatus;
use crate::owner::Owner;
use crate::vault::{ObjectStatus, VaultStatus};

const DATES_AT_ONCE: usize = 16;

/// A file with deals of its own, in a list.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ListedFile {
    /// How it stands.
    #[serde(flatten)]
    pub status: FileStatus,
    /// When it was stored, in Unix seconds, if the node still has that block.
    pub stored_at: Option<u64>,
    in_vault: bool,
}

/// What is stored.
#[derive(Debug)]
pub struct Inventory {
    /// The vault with its objects.
    pub vault: Option<VaultStatus>,
    /// The other files, by name.
    pub files: Vec<ListedFile>,
    /// Why there may be more.
    pub omissions: Vec<Error>,
}

/// As one list, of the objects and then the files.
impl Serialize for Inventory {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let objects = self.vault.iter().flat_map(|vault| &vault.objects);
        out.collect_seq(objects.map(Listed::Object).chain(self.files.iter().map(Listed::File)))
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Listed<'a> {
    Object(&'a ObjectStatus),
    File(&'a ListedFile),
}

/// What is stored as `name`, or everything.
pub async fn list(owner: &Owner, name: Option<&str>) -> Result<Inventory, Error> {
    let (mut index, mut holdings) = Holdings::look(owner).await?;
    let (name, groups) = holdings.select(owner, &mut index, name).await?;
    let (vault, files) = describe(owner, index.now, &groups, name.as_deref()).await?;
    let date = async |status: FileStatus| {
        let stored_at = owner.contract.block_time(status.first_block).await.ok().flatten();
        ListedFile { status, stored_at, in_vault: false }
    };
    let files = futures::stream::iter(files).map(date).buffered(DATES_AT_ONCE).collect().await;
    Ok(Inventory { vault, files, omissions: if name.is_none() { holdings.omissions() } else { Vec::new() } })
}
