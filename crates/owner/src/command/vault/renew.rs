//! `renew` of a vault: the same rosters, for a longer term.

use std::time::Duration;

use crate::deal::plan::rounds_for;
use crate::deal::session::Session;
use crate::vault::commit::Commit;
use crate::vault::draft::Draft;
use crate::vault::load::{self, Found};
use crate::{Committed, Error, Owner};

impl Owner {
    /// Keeps the vault for `duration` beyond its term, or from now if that has ended.
    ///
    /// Within a day of an interrupted call that got its commit through, the same call adds nothing.
    pub async fn renew_vault(&self, duration: Duration) -> Result<Committed, Error> {
        let mut session = Session::begin_on_any_node(self, None).await?;
        let vault = load::find(self, Some(session.inventory.now)).await?.into_vault()?;
        let before = vault.catalog.rules;
        let more = rounds_for(self.contract.beacon.ticks(duration), before.period)?;

        let commit = Commit::new(&mut session, &format!("renew {more}"), Some(&vault));
        if commit.was_done {
            self.ui.note("the interrupted run had renewed the vault, so this one does not");
            return self.committed(commit.skip(vault), Vec::new()).await;
        }
        let edit = |found: &Found, earliest| {
            let draft = Draft::of(found.still_there()?, "a longer term");
            match draft.rules == before {
                true => Ok(Draft { rules: before.renewed(more, earliest), renews: true, ..draft }),
                false => Err(Error::Overtaken("the vault's term".to_owned())),
            }
        };
        self.committed(commit.run(vault.into(), &edit).await?, Vec::new()).await
    }
}
