//! `holdfast vault`: makes the vault, changes its rules, closes it, and fills it from another.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use holdfast_chain::Contract;
use holdfast_owner::{DataError, Error, Owner, Plan, Purchase, ops, short_head};

use super::purchase::{exit_after, named, summary, warn_of_lagging};
use super::restic::give_key_to_new_card;
use crate::card::Card;
use crate::choosing::{self, Choosing};
use crate::console::{Console, Paying, ask};
use crate::home::{Globals, Home, read_text};
use crate::output::{self, count, size};
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};
use crate::units;
use crate::when::{self, AsOf};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Choose providers for all that you will store, with one deal and one audit each
    #[command(after_help = "Examples:\n  holdfast vault create --for 2y\n  holdfast vault create --needed 2 --total 3")]
    Create(CreateArgs),
    /// Change how it is audited, or how long what you remove is kept
    #[command(after_help = "Examples:\n  holdfast vault set --every 1w\n  holdfast vault set --keep-removed 14d")]
    Set(SetArgs),
    /// End all its deals, and get the rest of their fees back
    #[command(after_help = "Examples:\n  holdfast vault close")]
    Close(CloseArgs),
    /// Copy all of another vault into this one: the way to a new phrase, contract, chain or coding
    #[command(after_help = "Examples:\n  holdfast vault import --from-card old-card.txt --as-of 2d")]
    Import(ImportArgs),
}

/// The terms of a vault that a command makes.
#[derive(clap::Args)]
pub struct NewVaultArgs {
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    /// How long providers keep what you remove or replace, so that you can undo it [default: 30d]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    keep_removed: Option<Duration>,
    #[command(flatten)]
    choosing: Choosing,
}

impl NewVaultArgs {
    fn plan(&self) -> Plan {
        Plan { keep_removed: self.keep_removed, ..self.terms.plan(self.shares) }
    }
}

#[derive(clap::Args)]
pub struct CreateArgs {
    #[command(flatten)]
    vault: NewVaultArgs,
    /// Give up a vault that seems gone for good, without being asked. --yes does not do that
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    paying: Paying,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("rule").required(true).multiple(true))]
pub struct SetArgs {
    /// The time from one audit to the next
    #[arg(long, group = "rule", value_name = "TIME", value_parser = units::period)]
    every: Option<Duration>,
    /// The chunks that an audit samples
    #[arg(long, group = "rule", value_name = "N")]
    samples: Option<u32>,
    /// How long providers keep what you remove or replace from now on. What they keep already stays as long as it would have
    #[arg(long, group = "rule", value_name = "TIME", value_parser = units::duration)]
    keep_removed: Option<Duration>,
    #[command(flatten)]
    paying: Paying,
}

#[derive(clap::Args)]
pub struct CloseArgs {
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
}

#[derive(clap::Args)]
pub struct ImportArgs {
    /// A file with the recovery card of the vault to copy
    #[arg(long, value_name = "FILE")]
    from_card: PathBuf,
    #[command(flatten)]
    state: AsOf,
    #[command(flatten)]
    vault: NewVaultArgs,
    #[command(flatten)]
    paying: Paying,
}

pub async fn run(command: Command, globals: &Globals) -> anyhow::Result<()> {
    match command {
        Command::Create(args) => create(args, globals).await,
        Command::Set(args) => set(args, globals).await,
        Command::Close(args) => close(args, globals).await,
        Command::Import(args) => import(args, globals).await,
    }
}

async fn create(args: CreateArgs, globals: &Globals) -> anyhow::Result<()> {
    let home = args.vault.choosing.home(globals).await?;
    choosing::save(&home, globals)?;
    let payer =
        Payer::open(&home, &args.paying, Console { gives_up: args.replace, ..Console::default() }, "try again").await?;
    let committed = ops::create_vault(&payer.owner, &args.vault.plan()).await;
    let purchase = Purchase::InVault(committed.map_err(|error| payer.fail(error))?);
    output::result(globals.json, &purchase, &summary("created", &purchase));
    Ok(())
}

async fn set(SetArgs { every, samples, keep_removed, paying }: SetArgs, globals: &Globals) -> anyhow::Result<()> {
    let payer = Payer::open(&Home::open(globals)?, &paying, Console::default(), "try again").await?;
    let committed = ops::set_vault(&payer.owner, &Plan { every, samples, keep_removed, ..Plan::default() }).await;
    let purchase = Purchase::InVault(committed.map_err(|error| payer.fail(error))?);
    output::result(globals.json, &purchase, &summary("set the rules of", &purchase));
    exit_after(purchase.commit())
}

async fn close(CloseArgs { yes }: CloseArgs, globals: &Globals) -> anyhow::Result<()> {
    let payer = Payer::open(&Home::open(globals)?, &Paying::default(), Console::default(), "try again").await?;
    ensure!(yes || ask("Close the vault, and give up all that is in it?"), "the vault was not closed");
    let closed = ops::close(&payer.owner).await.map_err(|error| payer.fail(error))?;
    let mut text = "the vault is closed".to_owned();
    if closed.deals > 0 {
        let (deals, refund) = (count(closed.deals, "deal"), payer.show(closed.refund));
        text += &format!("; after the last audits of its {deals}, `holdfast withdraw` collects about {refund}");
    }
    text.extend(
        closed.undo_until.map(|until| format!("\n`holdfast undo` brings it back until {} UTC", when::show(until))),
    );
    output::result(globals.json, &closed, &text);
    Ok(())
}

/// The owner of the vault on a card. What the card does not say is as in this `home`.
async fn owner_of_card(card: Card, state: &AsOf, home: &Home, payer: &Payer) -> anyhow::Result<Owner> {
    let own = &payer.owner.contract;
    let chain_id = card.chain_id.unwrap_or(own.chain_id);
    let address = card.contract.unwrap_or(own.address);
    let mut nodes = vec![];
    nodes.extend((chain_id == own.chain_id).then(|| own.node.clone()));
    if !card.nodes.is_empty() {
        // Two development chains have the same id and addresses, so the card's own node comes first.
        nodes.insert(0, holdfast_chain::connect_any(&card.nodes)?);
    }
    let mut opened = Err(holdfast_chain::Error::Unreachable("the card names none".to_owned()).into());
    for node in nodes {
        opened = match Contract::open(node, address).await {
            Ok(contract) if contract.chain_id != chain_id => Err(anyhow::anyhow!(
                "the card is for chain {chain_id}, and its node is on another; pass --as-of latest"
            )),
            other => other.map_err(Into::into),
        };
        if opened.is_ok() {
            break;
        }
    }
    state.owner_on(home, card.secret, opened, (own.node.clone(), Some((chain_id, address))))
}

async fn import(args: ImportArgs, globals: &Globals) -> anyhow::Result<()> {
    let home = args.vault.choosing.home(globals).await?;
    choosing::save(&home, globals)?;
    let payer = Payer::open(&home, &args.paying, Console::default(), "try again").await?;
    let card = Card::parse(&read_text(&args.from_card)?).context("--from-card")?;
    let old_secret = card.secret.clone();
    let from = owner_of_card(card, &args.state, &home, &payer).await?;
    let imported = ops::import(&payer.owner, &from, &args.vault.plan()).await;
    if let Err(Error::Data(DataError::NotImported(_))) = imported {
        // What could be read is copied, and must open with the new card.
        give_key_to_new_card(&payer, &old_secret, &home.secret()?).await?;
    }
    let mut imported = imported.map_err(|error| payer.fail(error))?;
    if !imported.names.is_empty() {
        imported.commit = give_key_to_new_card(&payer, &old_secret, &home.secret()?).await?.or(imported.commit);
    }
    imported.commit.iter().for_each(warn_of_lagging);
    let (what, state) = (named(&imported.names), short_head(imported.from));
    let text = format!("the vault has {what} from the state {state}; this run copied {}", size(imported.copied_bytes));
    output::result(globals.json, &imported, &text);
    exit_after(imported.commit.as_ref())
}
