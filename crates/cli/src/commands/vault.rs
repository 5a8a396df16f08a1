//! `holdfast vault create`, and what other commands print about a vault.

use holdfast_chain::Asset;
use holdfast_owner::{Committed, Health, ObjectStatus, VaultStatus};
use serde_json::{Value, json};

use super::shares::{compensation_line, share_json, share_table};
use crate::console::Paying;
use crate::home::Globals;
use crate::output::{self, count, duration, printable, size, warn};
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Choose providers for all that you will store, with one deal and one audit each
    Create(CreateArgs),
}

#[derive(clap::Args)]
pub struct CreateArgs {
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    /// Give up a vault that seems gone for good, without being asked. --yes does not do that
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    paying: Paying,
}

pub async fn run(Command::Create(args): Command, globals: &Globals) -> anyhow::Result<()> {
    let coding = args.shares.coding()?;
    let console = |contract: &_| Ok(args.paying.console(contract)?.giving_up(args.replace));
    let payer = Payer::open(globals, console, "try again").await?;
    let committed = payer.owner.create_vault(coding, &args.terms.plan()).await.map_err(|error| payer.fail(error))?;
    if args.shares.total() > 1 && args.shares.total() == args.shares.needed() {
        warn("every slot is needed, so the loss of any one provider loses the vault; --needed sets this");
    }
    report_commit("created the vault", &committed, &payer.asset, globals.json);
    Ok(())
}

/// One name, or how many there are.
pub fn named(names: &[String]) -> String {
    if let [name] = names { name.clone() } else { count(names.len(), "object") }
}

/// Says which slots a commit went ahead without.
pub fn warn_of_lagging(Committed { vault, refusals, .. }: &Committed) {
    refusals.iter().for_each(|refusal| warn(&printable(&format!("passed over {refusal}"))));
    let (healthy, total) = (vault.healthy_slots(), vault.slots.len());
    if healthy < total {
        let behind = vault.slots.iter().filter(|slot| !slot.is_current).count();
        let went = if behind > 0 {
            format!("the commit went ahead with {} of {total} slots, and ", total - behind)
        } else {
            String::new()
        };
        warn(&format!("{went}{healthy} of {total} slots are fine; `holdfast repair` mends the others"));
    }
}

pub fn report_commit(what: &str, committed: &Committed, asset: &Asset, json: bool) {
    let vault = &committed.vault;
    warn_of_lagging(committed);
    let text = format!(
        "{what}: {} under audit for {}, next in {}",
        count(vault.slots.iter().filter(|slot| slot.expires_in.is_some()).count(), "slot"),
        duration(vault.expires_in.unwrap_or_default()),
        duration(vault.slots.iter().filter_map(|slot| slot.next_audit).min().unwrap_or_default()),
    );
    output::result(json, &commit_json(committed, asset), &text);
}

pub fn commit_json(committed: &Committed, asset: &Asset) -> Value {
    json!({
        "names": committed.names,
        "transaction": committed.transaction.map(|(hash, _)| hash),
        "gasUsed": committed.transaction.map(|(_, gas)| gas),
        "paid": committed.deposit.to_string(),
        "vault": vault_json(&committed.vault, asset),
    })
}

pub fn vault_json(vault: &VaultStatus, asset: &Asset) -> Value {
    let slot = |slot: &holdfast_owner::ShareStatus| {
        let mut value = share_json(slot);
        (value["current"], value["objectsLacking"]) = (slot.is_current.into(), slot.objects_lacking.into());
        value
    };
    json!({
        "head": vault.head,
        "needed": vault.needed,
        "total": vault.slots.len(),
        "objects": vault.objects.len(),
        "size": total_size(vault),
        "packs": vault.packs,
        "everySeconds": vault.every.as_secs(),
        "expiresInSeconds": vault.expires_in.map(|time| time.as_secs()),
        "expiring": vault.expiring,
        "needsCare": vault.needs_care(),
        "token": asset.token,
        "slots": vault.slots.iter().map(slot).collect::<Value>(),
    })
}

pub fn object_json(object: &ObjectStatus, vault: &VaultStatus) -> Value {
    json!({
        "name": object.name,
        "kind": object.kind,
        "size": object.size,
        "storedAt": object.stored_at,
        "inVault": true,
        "needed": vault.needed,
        "total": vault.slots.len(),
        "healthyShares": object.healthy_shares,
        "needsCare": vault.expiring || object.healthy_shares < vault.slots.len(),
        "expiring": vault.expiring,
    })
}

fn total_size(vault: &VaultStatus) -> u64 {
    vault.objects.iter().map(|object| object.size).sum()
}

/// A heading and one line for each slot. `name` is the one object that was asked about.
pub fn describe(vault: &VaultStatus, name: Option<&str>, asset: &Asset) -> String {
    let (bytes, total, needed) = (size(total_size(vault)), vault.slots.len(), vault.needed);
    let mut text = match (name, vault.objects.first()) {
        (Some(_), Some(it)) => {
            format!("{} ({bytes}), in the vault: {} of {total} shares ok", it.name, it.healthy_shares)
        }
        _ => format!(
            "the vault ({}, {bytes}): {} of {total} slots ok",
            count(vault.objects.len(), "object"),
            vault.healthy_slots()
        ),
    };
    text += &format!(
        ", {needed} needed\n{}{}",
        share_table("SLOT", &vault.slots, asset),
        compensation_line(&vault.slots, asset)
    );
    let is_ill = |health| health != Health::Ok && !(health == Health::Expired && vault.expiring);
    if vault.slots.iter().any(|slot| is_ill(slot.health)) && vault.expires_in.is_some() {
        text += "\n  needs care: run `holdfast repair`";
    }
    if vault.expiring {
        let when =
            if vault.expires_in.is_some() { "is running out" } else { "has ended, and its providers will delete it" };
        text += &format!("\n  needs care: its term {when}; run `holdfast renew --for TIME`");
    }
    text
}
