//! All that one attempt at a commit asks the node before it asks the providers. It is asked for together.

use crate::base::Error;
use crate::market::{Market, Misses};
use crate::owner::Owner;
use crate::vault::state::Vault;

pub(super) struct Survey<'a> {
    pub market: Market<'a>,
    /// What the node wants the account to hold for each unit of gas.
    pub max_fee: u128,
    /// The newest block that can no longer change.
    pub finalized: u64,
    /// Those of the deals that the next catalog leaves out.
    pub misses: Misses,
}

impl<'a> Survey<'a> {
    /// For a commit that starts from `vault`, or makes the first.
    pub async fn read(owner: &'a Owner, vault: Option<&Vault>) -> Result<Self, Error> {
        let contract = &owner.contract;
        let past = async {
            let Some(vault) = vault else { return Ok(Default::default()) };
            let finalized = contract.finalized().await?;
            let spent = vault.spent(finalized);
            Ok((finalized, Misses::of_mixed(contract, vault.now.block, spent.iter()).await?))
        };
        let (market, max_fee, (finalized, misses)) = futures::try_join!(
            Box::pin(Market::open_with(owner, vault.map_or(&[], |vault| &vault.remotes))),
            async { Ok(contract.max_fee().await?) },
            Box::pin(past),
        )?;
        Ok(Self { market, max_fee, finalized, misses })
    }
}
