//! What providers say to a commit that is not made yet.

use std::sync::Arc;

use super::inquiry::net_cost;
use super::survey::Survey;
use super::{Commit, Edit};
use crate::base::{Coding, Error};
use crate::transfer::Remote;
use crate::vault::load::Lookup;
use crate::vault::parts::Taker;

pub(crate) struct Outlook {
    pub coding: Coding,
    /// How many packs the vault would have.
    pub packs: usize,
    /// The providers that would take it, and can join parts.
    pub takers: Vec<Taker>,
    /// Those that would take it only in one piece, or that are up to date and refuse so much.
    pub unable: Vec<Remote>,
    /// The owner's limit and its funds cover it.
    pub is_affordable: bool,
}

impl Commit<'_, '_> {
    /// Asks for quotes. Nothing is uploaded or sent.
    pub async fn outlook(mut self, found: &Lookup, edit: Edit<'_>) -> Result<Outlook, Error> {
        let owner = self.session.owner;
        let survey = Survey::read(owner, found.vault().map(Arc::as_ref)).await?;
        let (attempt, _) = self.prepare(found, edit, &survey)?;
        let quotes = self.gather_quotes(&attempt, &survey.market).await?;
        let funds = self.session.index.balance.saturating_add(self.session.index.credit);
        let allowed = owner.ui.max_cost().map_or(funds, |limit| funds.min(limit.saturating_sub(owner.paid())));
        let mut outlook = Outlook {
            coding: attempt.draft.rules.coding(),
            packs: attempt.draft.packs.len(),
            takers: Vec::new(),
            unable: Vec::new(),
            is_affordable: net_cost(quotes.iter()) <= allowed,
        };
        if let Some(vault) = attempt.vault {
            let current = vault.slots().filter(|(_, slot, _)| !vault.is_lagging(slot)).map(|(.., remote)| remote);
            outlook.unable.extend(current.filter(|remote| self.providers.lasting_refusal(remote).is_some()).cloned());
        }
        for quote in quotes {
            match quote.joins {
                Some(limits) => {
                    outlook.takers.push(Taker { slot: quote.plan.index, remote: quote.plan.remote, limits })
                }
                None => outlook.unable.push(quote.plan.remote),
            }
        }
        Ok(outlook)
    }
}
