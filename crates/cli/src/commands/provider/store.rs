//! Where a home's provider keeps its shares.

use alloy::primitives::{Address, U256};
use anyhow::Context;
use holdfast_chain::Contract;
use holdfast_provider::StoreLocation;

use crate::home::Home;

#[derive(clap::Args)]
pub struct StoreArg {
    /// A folder, or s3://BUCKET/PREFIX with the usual AWS_ variables [default: the last one used, or HOME/store]
    #[arg(long, value_name = "DIR|s3://…", value_parser = store_location)]
    pub store: Option<StoreLocation>,
}

fn store_location(text: &str) -> Result<StoreLocation, String> {
    let expanded = crate::typed_path::expanded(text.as_ref())?;
    expanded.to_string_lossy().parse::<StoreLocation>().map_err(|error| error.to_string())
}

impl StoreArg {
    pub fn location(&self, home: &Home) -> anyhow::Result<StoreLocation> {
        Ok(match (&self.store, &home.config.store) {
            (Some(given), _) => given.clone(),
            (None, Some(remembered)) => remembered.parse()?,
            (None, None) => StoreLocation::Folder(home.folder.join("store")),
        })
    }
}

/// The credit that the provider of this home needs for its vaults' commits. It is nothing in a home that has run none on
/// this contract.
pub async fn float_of(home: &Home, contract: &Contract, account: Address) -> anyhow::Result<U256> {
    let location = StoreArg { store: None }.location(home)?;
    if home.config.store.is_none() && !home.folder.join("store").exists() {
        return Ok(U256::ZERO);
    }
    match holdfast_provider::report(contract, account, &location).await {
        Err(holdfast_provider::Error::ForeignStore { .. }) => Ok(U256::ZERO),
        report => Ok(report
            .context("cannot tell how much of the credit is the provider's float; --all takes that too")?
            .float),
    }
}
