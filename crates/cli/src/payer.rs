//! An owner in a command that pays: a failure says what was paid before it.

use std::sync::Arc;

use alloy::primitives::U256;
use holdfast_owner::{Deposited, Error, MarketError, Owner};

use crate::console::{Console, Paying};
use crate::home::Home;
use crate::output::{ErrorReport, Failure, count, usage};
use crate::remedy::{advise, explain_owners};

pub struct Payer {
    pub owner: Owner,
    pub console: Arc<Console>,
    /// What to do when providers refuse, which depends on the command.
    if_refused: &'static str,
}

impl Payer {
    pub async fn open(
        home: &Home,
        paying: &Paying,
        console: Console,
        if_refused: &'static str,
    ) -> anyhow::Result<Self> {
        Self::of(home.owner().await?, paying, console, if_refused)
    }

    /// An `owner` that only reads pays nothing, and may have no node to tell the unit of an amount.
    pub fn of(owner: Owner, paying: &Paying, console: Console, if_refused: &'static str) -> anyhow::Result<Self> {
        let limit = paying.max_cost.as_ref().filter(|_| !owner.only_reads());
        let max_cost = limit.map(|amount| amount.of(&owner.contract.asset)).transpose().map_err(usage)?;
        let console =
            Arc::new(Console { has_consent: paying.is_consent(), max_cost: max_cost.map(U256::from), ..console });
        let owner = match paying.wait_for_block {
            Some(patience) => owner.with_patience(patience),
            None => owner,
        };
        Ok(Self { owner: owner.talking_to(console.clone()), console, if_refused })
    }

    pub fn show(&self, amount: U256) -> String {
        self.owner.contract.asset.show(amount)
    }

    pub fn explain(&self, error: &Error) -> String {
        match error {
            Error::Market(MarketError::Refused { .. }) => advise(&error.to_string(), self.if_refused),
            _ => explain_owners(error),
        }
    }

    /// What has been deposited, if anything has.
    pub fn receipt(&self) -> Option<String> {
        let Deposited { deals, amount, unconfirmed } = self.owner.deposited();
        let mut text = format!("this command deposited {} in {}", self.show(amount), count(deals, "deal"));
        if !unconfirmed.is_zero() {
            text += &format!(", and sent {} more that may still be mined", self.show(unconfirmed));
        }
        (deals > 0 || !unconfirmed.is_zero()).then(|| text + "; running it again pays only for what is left")
    }

    pub fn fail(&self, error: Error) -> anyhow::Error {
        let receipt = self.receipt();
        if receipt.is_none() && !matches!(error, Error::Market(_)) {
            return error.into();
        }
        let paid = receipt.is_some().then(|| self.owner.deposited().amount);
        let message = [self.explain(&error)].into_iter().chain(receipt).collect::<Vec<_>>().join("\n");
        Failure::Paying(ErrorReport { error: message, paid, price: error.declined().cloned() }.into()).into()
    }
}
