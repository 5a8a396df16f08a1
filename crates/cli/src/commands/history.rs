//! `holdfast history` and `holdfast undo`.

use holdfast_owner::{Changes, History, StateSummary, When, ops, short_head};

use super::purchase::{exit_after, named, undo_hint, warn_of_lagging};
use crate::console::{Console, Paying};
use crate::home::{Globals, Home};
use crate::output::{self, count, row, size, table};
use crate::payer::Payer;
use crate::signals::interruptible;
use crate::when::{self, AsOf};

#[derive(clap::Args)]
pub struct UndoArgs {
    /// The state to bring back: a head's first digits, a date and time in UTC, or a time ago such as 2d [default: the
    /// one before the last change to the contents]
    #[arg(long, value_name = "WHEN", value_parser = when::parse)]
    to: Option<When>,
    #[command(flatten)]
    paying: Paying,
}

pub async fn list(globals: &Globals) -> anyhow::Result<()> {
    let owner = AsOf::default().owner(&Home::open(globals)?).await?;
    let history = interruptible(async { Ok(ops::history(&owner).await?) }).await?;
    history.problems.iter().for_each(|problem| output::warn(&format!("this may not be all: {problem}")));
    output::result(globals.json, &history, &describe(&history));
    Ok(())
}

fn changes(Changes { names, size: bytes }: &Changes) -> String {
    if names.is_empty() { "-".to_owned() } else { format!("{} ({})", named(names), size(*bytes)) }
}

fn describe(History { states, .. }: &History) -> String {
    if states.is_empty() {
        return "this account has had no vault".to_owned();
    }
    let line = |state: &StateSummary| {
        let until = match state.kept_until {
            _ if state.current => "current".to_owned(),
            _ if state.holders.len() < state.needed.into() => "too few".to_owned(),
            until => until.map_or("-".to_owned(), when::show),
        };
        row([
            &short_head(state.head),
            &format!("{}{}", when::show(state.time), if state.is_dated { "" } else { "?" }),
            &changes(&state.added),
            &changes(&state.removed),
            &count(state.holders.len(), "provider"),
            &until,
        ])
    };
    let heading = row([&"HEAD", &"TIME (UTC)", &"ADDED", &"REMOVED", &"HELD BY", &"KEPT UNTIL"]);
    let mut text = table(&[heading].into_iter().chain(states.iter().map(line)).collect::<Vec<_>>());
    if states.iter().any(|state| !state.is_dated) {
        text += "\n\nA time with ? is only the word of providers that this home did not know then.";
    }
    text + "\n\n`holdfast ls --as-of HEAD` looks into a state, and `holdfast undo --to HEAD` brings it back."
}

pub async fn undo(args: UndoArgs, globals: &Globals) -> anyhow::Result<()> {
    let payer = Payer::open(&Home::open(globals)?, &args.paying, Console::default(), "try again").await?;
    let undone = ops::undo(&payer.owner, args.to.as_ref()).await.map_err(|error| payer.fail(error))?;
    warn_of_lagging(&undone.commit);
    let mut text =
        undone.to.map_or("the undo is done".to_owned(), |to| format!("the vault is as it was in {}", short_head(to)));
    for (verb, what) in [("brought back", &undone.added), ("removed", &undone.removed)] {
        if !what.names.is_empty() {
            text += &format!("; {verb} {}", changes(what));
        }
    }
    text.extend(undo_hint(&undone.commit).filter(|_| !undone.removed.names.is_empty()).map(|hint| format!("\n{hint}")));
    output::result(globals.json, &undone, &text);
    exit_after(Some(&undone.commit))
}
