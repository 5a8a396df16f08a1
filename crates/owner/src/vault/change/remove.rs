//! Removes objects from a vault.

use std::collections::HashSet;

use alloy::primitives::B256;

use crate::base::{Error, GroupName, MarketError};
use crate::market::Session;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::draft::Draft;
use crate::vault::load::Lookup;
use crate::vault::state::Vault;

/// What is stored under any of `names`: each object's name and hash.
pub(in crate::vault) fn contents(vault: &Vault, names: &HashSet<&str>) -> HashSet<(String, B256)> {
    let named = vault.catalog.objects().filter(|(_, object)| names.contains(object.name.as_str()));
    named.map(|(_, object)| (object.name.clone(), object.hash)).collect()
}

/// The draft without `names`, unless one has content besides what was `seen`.
pub(in crate::vault) fn without(
    vault: &Vault,
    names: &HashSet<&str>,
    seen: &HashSet<(String, B256)>,
) -> Result<Draft, Error> {
    if let Some((name, _)) = contents(vault, names).difference(seen).next() {
        return Err(MarketError::Overtaken(GroupName::File(name.clone())).into());
    }
    let mut draft = Draft::of(vault, "a removal");
    draft.remove(|object| names.contains(object.name.as_str()));
    Ok(draft)
}

/// Removes the objects `names` in one commit. `intent` describes the command.
pub(crate) async fn remove_objects(
    session: &mut Session<'_>,
    found: Lookup,
    intent: &str,
    names: Vec<String>,
) -> Result<Committed, Error> {
    let vault = found.require()?;
    let doomed = names.iter().map(String::as_str).collect();
    let seen = contents(&vault, &doomed);
    let commit = Commit::new(session, intent, &found).removing(&names);
    let outcome = match names.is_empty() {
        true => commit.finish(vault),
        false => commit.run(found, &|found, _| without(found.still_running()?, &doomed, &seen)).await?,
    };
    outcome.report(session.owner, names).await
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn what_another_home_has_since_stored_under_a_name_is_not_removed() {
        let vault = vault(catalog(), |_| running(0));
        let remove = |hash| without(&vault, &["a", "gone"].into(), &[("a".to_owned(), hash)].into());
        assert_eq!(remove(B256::ZERO).unwrap().packs[0].objects.len(), 1);
        assert!(
            matches!(remove(B256::repeat_byte(1)), Err(Error::Market(MarketError::Overtaken(GroupName::File(name)))) if name == "a")
        );
    }
}
