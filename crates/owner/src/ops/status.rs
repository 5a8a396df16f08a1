//! `status`: how everything stands by the chain's account, and where the money is.

use std::time::Duration;

use alloy::primitives::{Address, U256};
use futures::StreamExt;
use futures::future::OptionFuture;
use serde::Serialize;

use crate::base::{Error, json};
use crate::holdings::{Group, Holdings, read_misses};
use crate::market::{Funds, Moment, withdrawable};
use crate::own_deals::FileStatus;
use crate::owner::Owner;
use crate::transfer::KnownFindings;
use crate::vault::{HonouredSpan, VaultStatus};

const FILES_AT_ONCE: usize = 8;

/// The owner's files and money.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Overview {
    /// Nothing needs care, and nothing is hidden.
    pub healthy: bool,
    /// The vault, unless a file with deals of its own was asked for. If an object was, it lists only that.
    pub vault: Option<VaultStatus>,
    /// The files with deals of their own, by name.
    pub files: Vec<FileStatus>,
    /// How many running deals pay for what another pays for too, or for a file that was removed.
    pub surplus_deals: usize,
    /// What `withdraw` would collect.
    #[serde(serialize_with = "json::text")]
    pub withdrawable: U256,
    /// The rest of its money.
    pub funds: Funds,
    /// The age of the newest block by this machine's clock, if it is so old that audits would not be running.
    #[serde(skip)]
    pub stalled_for: Option<Duration>,
    /// How far that clock is ahead, if blocks keep coming all the same.
    #[serde(rename = "clockOffsetSeconds", serialize_with = "json::seconds")]
    pub clock_offset: Option<Duration>,
    /// Why there may be more than is shown.
    #[serde(skip)]
    pub omissions: Vec<Error>,
    /// What is wrong with the vault that no slot shows.
    #[serde(skip)]
    pub problems: Vec<Error>,
    account: Address,
    chain_stalled: bool,
    incomplete: bool,
    vault_error: Option<String>,
}

/// How `groups` stand. Of the vault, only the object `name` is described, or all.
pub(super) async fn describe(
    owner: &Owner,
    now: Moment,
    groups: &[Group],
    name: Option<&str>,
) -> Result<(Option<VaultStatus>, Vec<FileStatus>), Error> {
    let (vault, files) = match groups {
        [Group::Vault(vault), files @ ..] => (Some(VaultStatus::read(&owner.contract, vault, name).await?), files),
        files => (None, files),
    };
    let misses = read_misses(owner, now, files).await?;
    let describe = |group: &Group| {
        if let Group::File(file) = group {
            Some(FileStatus::of(&owner.contract, file, now.tick, &misses))
        } else {
            None
        }
    };
    Ok((vault, files.iter().filter_map(describe).collect()))
}

/// How what is stored as `name` stands, or everything.
pub async fn status(owner: &Owner, name: Option<&str>) -> Result<Overview, Error> {
    Ok(status_and_groups(owner, name).await?.0)
}

/// The same, with the vault and the files that it describes, in its order.
pub(super) async fn status_and_groups(owner: &Owner, name: Option<&str>) -> Result<(Overview, Vec<Group>), Error> {
    let (mut index, mut holdings) = Holdings::look(owner).await?;
    let (name, groups) = holdings.select(owner, &mut index, name).await?;
    let tick = index.now.tick;
    let deals = holdings.deals(&index);
    let span = OptionFuture::from(groups.first().and_then(Group::vault).map(HonouredSpan::ask));
    let ((mut vault, mut files), withdrawable, span) = futures::try_join!(
        describe(owner, index.now, &groups, name.as_deref()),
        withdrawable(owner, &index, &deals),
        async { Ok(span.await) },
    )?;

    let known = KnownFindings::read(&owner.state);
    let of_vault = vault.iter_mut().map(|it| (&mut it.slots, &mut it.needs_care, &mut it.availability));
    let of_all = of_vault.chain(files.iter_mut().map(|it| (&mut it.shares, &mut it.needs_care, &mut it.availability)));
    futures::stream::iter(groups.iter().zip(of_all))
        .for_each_concurrent(FILES_AT_ONCE, async |(group, (shares, needs_care, availability))| {
            for holder in group.holders(None).holders {
                let finding = known.problem(&holder).or(known.refusal(&holder));
                *needs_care |= finding.is_some();
                shares[usize::from(holder.index)].finding = finding.cloned();
            }
            *availability = Some(group.availability(owner, tick, shares).await);
        })
        .await;

    let mut problems = Vec::new();
    if let Some((status, span)) = vault.as_mut().zip(span) {
        problems.extend(span.require_as_expected(owner).err().map(Error::from));
        status.keep_removed = span.known();
        status.needs_care |= !problems.is_empty();
    }

    let omissions = if name.is_none() { holdings.omissions() } else { Vec::new() };
    let surplus_deals =
        if name.is_some() { files.iter().map(|file| file.surplus_deals).sum() } else { holdings.own.surplus().len() };
    let needs_care = surplus_deals > 0 || vault.iter().any(|it| it.needs_care) || files.iter().any(|it| it.needs_care);
    let clock_offset = if index.stalled_for.is_some() { owner.contract.clock_offset().await? } else { None };
    let overview = Overview {
        healthy: !needs_care && omissions.is_empty() && index.stalled_for.is_none() && holdings.own.newer == 0,
        vault,
        files,
        surplus_deals,
        withdrawable,
        funds: Funds::of(index.balance, &deals, |at| owner.contract.beacon.duration(at.saturating_sub(tick))),
        stalled_for: index.stalled_for,
        clock_offset,
        omissions,
        problems,
        account: owner.address(),
        chain_stalled: index.stalled_for.is_some() && clock_offset.is_none(),
        incomplete: holdings.is_incomplete && name.is_none(),
        vault_error: holdings.vault.problem().filter(|_| name.is_none()).map(|error| error.to_string()),
    };
    Ok((overview, groups))
}
