//! `rm` from a vault.

use std::collections::HashMap;

use alloy::primitives::B64;

use crate::deal::session::Session;
use crate::vault::commit::Commit;
use crate::vault::draft::Draft;
use crate::vault::load::Found;
use crate::vault::state::Vault;
use crate::{Committed, Error, Owner};

/// The draft without the objects that are `doomed`: each name, with the pack that it was seen in.
fn without(vault: &Vault, doomed: &HashMap<&str, B64>) -> Result<Draft, Error> {
    let is_other = |pack: B64, name: &str| doomed.get(name).is_some_and(|seen| *seen != pack);
    if let Some((_, object)) = vault.catalog.objects().find(|(pack, object)| is_other(pack.id, &object.name)) {
        return Err(Error::Overtaken(object.name.clone()));
    }
    let mut draft = Draft::of(vault, "a removal");
    draft.remove(&doomed.keys().copied().collect());
    Ok(draft)
}

impl Owner {
    /// Removes `objects`, each given by its pack and its name.
    pub(crate) async fn remove_objects(
        &self,
        session: &mut Session<'_>,
        found: Found,
        intent: &str,
        objects: &[(B64, String)],
    ) -> Result<Committed, Error> {
        let commit = Commit::new(session, intent, found.vault());
        let doomed: HashMap<&str, B64> = objects.iter().map(|(pack, name)| (name.as_str(), *pack)).collect();
        let done = match doomed.is_empty() {
            true => commit.skip(found.into_vault()?),
            false => commit.run(found, &|found, _| without(found.still_running()?, &doomed)).await?,
        };
        self.committed(done, objects.iter().map(|(_, name)| name.clone()).collect()).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn what_another_home_has_since_stored_under_a_name_is_not_removed() {
        let remove = |pack| without(&vault(catalog(), |_| running(0)), &[("a", pack), ("gone", pack)].into());
        assert_eq!(remove(B64::ZERO).unwrap().packs[0].objects.len(), 1);
        assert!(matches!(remove(B64::repeat_byte(1)), Err(Error::Overtaken(name)) if name == "a"));
    }
}
