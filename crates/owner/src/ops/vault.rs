//! `vault set`, `vault close` and `vault import`.

use std::collections::HashSet;

use alloy::primitives::{B256, U256};
use serde::Serialize;

use crate::base::{DataError, Details, Error, VaultError, json};
use crate::holdings::Holdings;
use crate::market::Plan;
use crate::owner::Owner;
use crate::vault::{
    Committed, Destination, ImportSource, Lookup, Object, Pack, close_vault, find_vault, key_of, missing, set_rules,
};

/// Gives the vault the `every`, `samples` and `keep_removed` of `plan`, as far as that has them.
pub async fn set_vault(owner: &Owner, plan: &Plan) -> Result<Committed, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    set_rules(&mut session, holdings.vault.require()?, plan).await
}

/// What closing a vault came to.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Closed {
    /// How many deals it has ended.
    pub deals: usize,
    /// About what they give back after their last audits.
    #[serde(serialize_with = "json::text")]
    pub refund: U256,
    /// Until when `undo` brings the vault back, in Unix seconds, if its providers have said.
    pub undo_until: Option<u64>,
}

/// Ends every deal of the vault. Its providers keep it for its span.
pub async fn close(owner: &Owner) -> Result<Closed, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    let span = match holdings.vault.vault() {
        Some(vault) => crate::vault::HonouredSpan::ask(vault).await.known(),
        None => None,
    };
    let deals = holdings.deals(&session.index);
    let ended = close_vault(&mut session, &holdings.vault, &deals).await?;
    let refund = ended.iter().map(|deal| deal.fees_from(deal.status.round.saturating_add(1))).sum();
    let undo_until =
        span.filter(|it| !it.is_zero()).map(|it| holdfast_formats::unix_time().saturating_add(it.as_secs()));
    Ok(Closed { deals: ended.len(), refund, undo_until })
}

/// What an import came to.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Imported {
    /// The state that it has copied.
    pub from: B256,
    /// All that this state has.
    pub names: Vec<String>,
    /// The bytes that this run has copied.
    pub copied_bytes: u64,
    /// Its last commit, unless the vault had it all.
    pub commit: Option<Committed>,
}

fn names_in<'a>(objects: impl Iterator<Item = &'a Object>) -> Vec<String> {
    let names: std::collections::BTreeSet<&String> = objects.map(|object| &object.name).collect();
    names.into_iter().cloned().collect()
}

/// Copies all that the vault of `from` has into that of `owner`, which is made to the `plan` if there is none. What is there
/// already is left out, so the same call finishes an interrupted one. What cannot be read stops nothing else.
pub async fn import(owner: &Owner, from: &Owner, plan: &Plan) -> Result<Imported, Error> {
    let vault = match find_vault(from, None).await? {
        Lookup::NoVault | Lookup::ContractTooOld => return Err(VaultError::NothingToImport.into()),
        found => found.require()?,
    };
    let source = ImportSource { owner: from, vault: &vault };
    let mut unreadable = Vec::<Object>::new();
    let mut copied_bytes = 0;
    let mut last = None;
    loop {
        let (mut session, holdings) = Holdings::begin(owner).await?;
        let left = missing(&vault, &holdings.vault, &unreadable.iter().map(key_of).collect())?;
        let destination = Destination::of(owner, &holdings.vault, plan, &session.index.deals).await?;
        holdings.require_no_file_named(left.iter().flat_map(|pack| &pack.objects).map(|it| it.name.as_str()))?;
        let batch = source.next_batch(&left);
        if batch.is_empty() {
            break;
        }
        let has_gaps = unreadable.iter().any(|object| object.part.is_some());
        let found: Lookup = holdings.vault.clone();
        match source.copy(&mut session, (destination, found), &batch, has_gaps).await {
            Ok(outcome) => {
                copied_bytes += batch.iter().map(Pack::live_bytes).sum::<u64>();
                last = Some(outcome);
            }
            Err(error @ Error::Data(DataError::TooFewShares { .. })) => {
                let wanted: HashSet<_> = batch.iter().flat_map(|pack| &pack.objects).map(key_of).collect();
                let lost = vault.unreadable(from, |_, object| wanted.contains(&key_of(object))).await?;
                if lost.is_empty() {
                    return Err(error);
                }
                unreadable.extend(lost);
            }
            Err(error) => return Err(error),
        }
    }
    if !unreadable.is_empty() {
        return Err(DataError::NotImported(Details(names_in(unreadable.iter()))).into());
    }
    let names = names_in(vault.catalog.objects().map(|(_, object)| object));
    let commit = match last {
        Some(outcome) => Some(outcome.report(owner, names.clone()).await?),
        None => None,
    };
    Ok(Imported { from: vault.head.0, names, copied_bytes, commit })
}
