//! The owner's commands that change an archive, and `get`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::Address;
use holdfast_chain::Asset;
use holdfast_owner::{Coding, FileStatus, Plan, Repair};
use serde_json::json;

use super::status::{file_json, funds_json, locked_money};
use crate::console::{Console, Paying, ask};
use crate::home::{self, Globals, Home};
use crate::output::{self, Failure, count, duration};
use crate::payer::Payer;
use crate::signals::interruptible;
use crate::units;

/// The terms of new deals.
#[derive(clap::Args)]
pub struct PlanArgs {
    /// The time from one audit to the next
    #[arg(long, value_name = "TIME", default_value = "1d", value_parser = units::period)]
    every: Duration,
    /// How long the deals last [default: 1y, or 365 audits if they come more than once an hour]
    #[arg(long = "for", value_name = "TIME", value_parser = units::period)]
    duration: Option<Duration>,
    /// How long a provider has to answer [default: the longest allowed]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    window: Option<Duration>,
    /// The chunks that an audit samples [default: 300]
    #[arg(long, value_name = "N")]
    samples: Option<u32>,
    /// The misses that close a deal [default: 3% of the audits, at least 3]
    #[arg(long, value_name = "N")]
    strikes: Option<u32>,
    /// What a miss costs the provider, as a multiple of the fee
    #[arg(long, value_name = "N", default_value_t = Plan::default().penalty_factor)]
    penalty_factor: u32,
}

impl PlanArgs {
    pub fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        // Audits that frequent are a trial, and a year of them would cost a fortune in gas.
        let trial = (self.every < Duration::from_secs(3600)).then(|| self.every * 365);
        plan.duration = self.duration.or(trial).unwrap_or(plan.duration);
        (plan.every, plan.window, plan.samples) = (self.every, self.window, self.samples);
        (plan.strikes, plan.penalty_factor) = (self.strikes, self.penalty_factor);
        plan
    }
}

#[derive(clap::Args)]
pub struct Shares {
    /// How many shares restore the file [default: 3, or --total if that is less]
    #[arg(long, value_name = "K")]
    needed: Option<u16>,
    /// How many shares to make, each with its own provider
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub total: u16,
}

impl Shares {
    pub fn needed(&self) -> u16 {
        self.needed.unwrap_or(self.total.min(3))
    }

    pub fn coding(&self) -> anyhow::Result<Coding> {
        Ok(Coding::new(self.needed(), self.total)?)
    }
}

#[derive(clap::Args)]
pub struct PutArgs {
    /// A file, or a folder
    path: PathBuf,
    /// The name to store it under [default: its own]
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    paying: Paying,
}

pub async fn put(args: PutArgs, globals: &Globals) -> anyhow::Result<()> {
    let coding = args.shares.coding()?;
    let payer = Payer::open(globals, |contract| args.paying.console(contract), "try again").await?;
    let file = payer.owner.put(&args.path, args.name.as_deref(), coding, &args.terms.plan()).await;
    let file = file.map_err(|error| payer.fail(error))?;
    if file.shares.len() > 1 && file.shares.len() == usize::from(file.needed) {
        output::warn("every share is needed, so the loss of any one provider loses the file; --needed sets this");
    }
    report_deals("stored", &file, &payer.asset, globals.json);
    Ok(())
}

/// Prints that `file` has new deals.
pub fn report_deals(verb: &str, file: &FileStatus, asset: &Asset, json: bool) {
    let when = |time: Option<Duration>| duration(time.unwrap_or_default());
    let text = format!(
        "{verb} {}: {} under audit for {}, next in {}",
        file.name,
        count(file.shares.iter().filter(|share| share.expires_in.is_some()).count(), "share"),
        when(file.expires_in()),
        when(file.shares.iter().filter_map(|share| share.next_audit).min()),
    );
    output::result(json, &file_json(file, asset), &text);
}

#[derive(clap::Args)]
pub struct GetArgs {
    /// The name that it is stored under
    name: String,
    /// Where to write it: a new path, or a folder to put a file in
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// Replace an existing file
    #[arg(long)]
    force: bool,
}

pub async fn get(args: GetArgs, globals: &Globals) -> anyhow::Result<()> {
    let (owner, _) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let path = interruptible(async { Ok(owner.get(&args.name, &args.output, args.force).await?) }).await?;
    let value = json!({ "name": args.name, "path": path.to_string_lossy() });
    output::result(globals.json, &value, &format!("restored {} to {}", args.name, path.display()));
    Ok(())
}

#[derive(clap::Args)]
pub struct RepairArgs {
    /// The file to repair [default: every file that needs it]
    name: Option<String>,
    /// Also download every share, and rebuild any that is damaged or withheld
    #[arg(long)]
    verify: bool,
    #[command(flatten)]
    paying: Paying,
}

pub async fn repair(args: RepairArgs, globals: &Globals) -> anyhow::Result<()> {
    let if_refused = "each needs a provider that holds no good share of it, so try again when there are more";
    let payer = Payer::open(globals, |contract| args.paying.upkeep_console(contract), if_refused).await?;
    let repairs = payer.owner.repair_all(args.name.as_deref(), args.verify).await?;

    let (mut values, mut lines, mut failed) = (Vec::new(), Vec::new(), false);
    for Repair { name, rebuilt, .. } in repairs {
        match rebuilt {
            Ok(moved) => {
                lines.extend(
                    (!moved.is_empty()).then(|| format!("repaired {name}: {} rebuilt", count(moved.len(), "share"))),
                );
                values.push(json!({ "name": name, "rebuilt": moved }));
            }
            Err(error) => {
                let error = payer.explain(error);
                output::warn(&output::printable(&format!("error: {name}: {error}")));
                values.push(json!({ "name": name, "error": error }));
                failed = true;
            }
        }
    }
    if let Some(receipt) = payer.receipt().filter(|_| failed) {
        output::warn(&receipt);
    }
    if globals.json || !lines.is_empty() || !failed {
        let text = if lines.is_empty() { "nothing needs repair".to_owned() } else { lines.join("\n") };
        output::result(
            globals.json,
            &json!({ "files": values, "paid": payer.owner.deposited().amount.to_string() }),
            &text,
        );
    }
    if failed { Err(Failure::Reported.into()) } else { Ok(()) }
}

#[derive(clap::Args)]
pub struct RenewArgs {
    /// The file to renew
    name: String,
    /// How much longer to keep it
    #[arg(long = "for", value_name = "TIME", value_parser = units::period)]
    duration: Duration,
    #[command(flatten)]
    paying: Paying,
}

pub async fn renew(args: RenewArgs, globals: &Globals) -> anyhow::Result<()> {
    let if_refused = "try again, or `holdfast repair` it once the others fail or run out";
    let payer = Payer::open(globals, |contract| args.paying.upkeep_console(contract), if_refused).await?;
    let file = payer.owner.renew(&args.name, args.duration).await.map_err(|error| payer.fail(error))?;
    if file.shares.iter().any(|share| share.expires_in.is_none()) {
        output::warn("`holdfast repair` rebuilds the shares that have no deal");
    }
    report_deals("renewed", &file, &payer.asset, globals.json);
    Ok(())
}

#[derive(clap::Args)]
pub struct RmArgs {
    /// The file to remove
    name: String,
    /// Do not ask, even on a terminal
    #[arg(long, short)]
    yes: bool,
}

pub async fn remove(args: RmArgs, globals: &Globals) -> anyhow::Result<()> {
    let (owner, _) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    if !args.yes && std::io::stdin().is_terminal() {
        owner.status(Some(&args.name)).await?;
        anyhow::ensure!(ask(&format!("Remove {} for good?", args.name)), "nothing was removed");
    }
    owner.remove(&args.name).await?;
    let text = format!("removed {}; after each deal's last audit, `holdfast withdraw` collects its refund", args.name);
    output::result(globals.json, &json!({ "name": args.name, "removed": true }), &text);
    Ok(())
}

#[derive(clap::Args)]
pub struct WithdrawArgs {
    /// Where to send it [default: this home's account]
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    to: Option<Address>,
}

pub async fn withdraw(args: WithdrawArgs, globals: &Globals) -> anyhow::Result<()> {
    let (owner, contract) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let to = args.to.unwrap_or(owner.address());
    let amount = owner.withdraw(to).await?;
    let shown = contract.asset.show(amount);
    let mut text =
        if amount.is_zero() { "nothing to withdraw".to_owned() } else { format!("withdrew {shown} to {to}") };
    let mut value = json!({ "amount": amount.to_string(), "to": to });
    // The money has moved, so a node that fails now must not hide that.
    if let Ok(overview) = owner.status(None).await {
        text.extend(locked_money(&overview.funds, &contract.asset).map(|locked| format!("\n{locked}")));
        value["funds"] = funds_json(&overview.funds);
    }
    output::result(globals.json, &value, &text);
    Ok(())
}
