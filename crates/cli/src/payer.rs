//! An owner in a command that pays: a failure says what was paid before it.

use holdfast_chain::{Asset, Contract};
use holdfast_owner::{Deposited, Error, Owner};

use crate::console::Console;
use crate::home::{Globals, Home};
use crate::output::{Failure, count};
use crate::remedy::{advise, explain};

pub struct Payer {
    pub owner: Owner,
    pub asset: Asset,
    /// What to do when providers refuse, which depends on the command.
    if_refused: &'static str,
}

impl Payer {
    pub async fn open(
        globals: &Globals,
        console: impl FnOnce(&Contract) -> anyhow::Result<Console>,
        if_refused: &'static str,
    ) -> anyhow::Result<Self> {
        let (owner, contract) = Home::open(globals)?.owner(console).await?;
        Ok(Self { owner, asset: contract.asset, if_refused })
    }

    pub fn explain(&self, error: Error) -> String {
        match error {
            Error::Refused { .. } => advise(&error.to_string(), self.if_refused),
            _ => explain(&error.into()),
        }
    }

    /// What has been deposited, if anything has.
    pub fn receipt(&self) -> Option<String> {
        let Deposited { deals, amount, unconfirmed, .. } = self.owner.deposited();
        let mut text = format!("this command deposited {} in {}", self.asset.show(amount), count(deals, "deal"));
        if !unconfirmed.is_zero() {
            text += &format!(", and sent {} more that may still be mined", self.asset.show(unconfirmed));
        }
        (deals > 0 || !unconfirmed.is_zero()).then(|| text + "; running it again pays only for what is left")
    }

    pub fn fail(&self, error: Error) -> anyhow::Error {
        match (self.receipt(), error) {
            (Some(receipt), error) => {
                let message = format!("{}\n{receipt}", self.explain(error));
                Failure::AfterPaying { message, paid: self.owner.deposited().amount }.into()
            }
            (None, error @ Error::Refused { .. }) => anyhow::anyhow!(self.explain(error)),
            (None, error) => error.into(),
        }
    }
}
