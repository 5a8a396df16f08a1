//! `renew`: more time for the vault, or for a file with deals of its own.

use std::time::Duration;

use crate::base::{Error, NameError};
use crate::holdings::{Group, Holdings, Purchase};
use crate::owner::Owner;

/// Keeps the file `name`, or the vault, for `duration` beyond its end, or from now if that has passed.
///
/// After a run that was interrupted, or that some providers refused, the same call adds nothing to what was renewed.
pub async fn renew(owner: &Owner, name: Option<&str>, duration: Duration) -> Result<Purchase, Error> {
    let (mut session, mut holdings) = Holdings::begin(owner).await?;
    let group = match name {
        None => Group::Vault(holdings.vault.require()?),
        Some(typed) => match holdings.look_for(owner, &mut session.index, typed).await? {
            (name, Group::Vault(_)) => return Err(NameError::InVault(name).into()),
            (_, file) => holdings.require_all_deals(owner, &session.index).map(|()| file)?,
        },
    };
    group.renew(&mut session, owner.contract.beacon.ticks(duration)).await
}
