//! `holdfast rm`.

use std::io::IsTerminal;

use holdfast_formats::escaped;
use holdfast_owner::{Committed, ops};
use serde::Serialize;

use super::purchase::{exit_after, named, undo_hint, warn_of_lagging};
use crate::console::{Console, Paying, ask};
use crate::home::{Globals, Home};
use crate::payer::Payer;
use crate::{output, units, when};

#[derive(clap::Args)]
pub struct Args {
    /// The files to remove
    #[arg(required = true, value_name = "NAME")]
    names: Vec<String>,
    /// Do not ask, even on a terminal
    #[arg(long, short)]
    yes: bool,
    /// Deposit no more than this, should a vault's providers ask more than before
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    max_cost: Option<units::Amount>,
}

#[derive(Serialize)]
struct Removal<'a> {
    name: &'a str,
    /// A commit has its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    names: Option<&'a [String]>,
    removed: bool,
    #[serde(flatten)]
    commit: Option<Committed>,
}

pub async fn run(Args { names, yes, max_cost }: Args, globals: &Globals) -> anyhow::Result<()> {
    let payer = Payer::open(
        &Home::open(globals)?,
        &Paying { yes, max_cost, ..Paying::default() },
        Console::for_upkeep(),
        "try again",
    )
    .await?;
    if !yes && std::io::stdin().is_terminal() {
        if let [name] = &names[..] {
            ops::list(&payer.owner, Some(name)).await?;
        }
        anyhow::ensure!(ask(&format!("Remove {}?", escaped(&names.join(", ")))), "nothing was removed");
    }
    let typed: Vec<&str> = names.iter().map(String::as_str).collect();
    let ops::Removed { commit, files_kept } =
        ops::remove(&payer.owner, &typed).await.map_err(|error| payer.fail(error))?;

    let mut text = format!("removed {}", named(&names));
    if commit.as_ref().is_none_or(|commit| (1..names.len()).contains(&commit.names.len())) {
        text += "; after each deal's last audit, `holdfast withdraw` collects its refund";
    }
    text.extend(commit.as_ref().and_then(undo_hint).map(|hint| format!("\n{hint}")));
    text.extend(files_kept.map(|(before, until)| {
        let [before, until] = [before, until].map(when::show);
        format!("\n`holdfast get NAME --as-of \"{before}\"` still reads a file with deals of its own until {until} UTC")
    }));
    commit.iter().for_each(warn_of_lagging);
    let commit = commit.map(|commit| Committed { names: names.clone(), ..commit });
    let removal = Removal { name: &names[0], names: commit.is_none().then_some(&names), removed: true, commit };
    output::result(globals.json, &removal, &text);
    exit_after(removal.commit.as_ref())
}
