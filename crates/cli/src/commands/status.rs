//! `holdfast status` and `holdfast ls`.

use std::time::{Duration, UNIX_EPOCH};

use futures::StreamExt;
use holdfast_chain::Asset;
use holdfast_owner::{Error, FileStatus, Funds, Health, Kind, Overview, Refund, VaultStatus};
use serde_json::{Value, json};

use super::shares::{compensation_line, or_dash, share_json, share_table};
use super::vault::{self, object_json, vault_json};
use crate::console::Console;
use crate::home::{Globals, Home};
use crate::output::{self, Failure, count, duration, row, size, table};
use crate::remedy::explain_owners;

const DATES_AT_ONCE: usize = 16;
const NO_FILES: &str = "nothing is stored; `holdfast put` stores a file or a folder";

#[derive(clap::Args)]
pub struct Args {
    /// The file to show [default: all]
    name: Option<String>,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let (owner, contract) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let (overview, asset) = (owner.status(args.name.as_deref()).await?, &contract.asset);
    let fine = !overview.files.iter().any(FileStatus::needs_care) && overview.surplus_deals == 0;
    let fine =
        fine && !overview.vault.as_ref().is_some_and(VaultStatus::needs_care) && overview.unreadable_vault.is_none();
    let healthy = fine && overview.stalled_for.is_none() && overview.unreadable_deals == 0 && !overview.incomplete;
    let clock_offset = if overview.stalled_for.is_some() { contract.clock_offset().await? } else { None };

    let of_vault = overview.vault.iter().map(|it| vault::describe(it, args.name.as_deref(), asset));
    let mut parts: Vec<String> = of_vault.chain(overview.files.iter().map(|file| describe(file, asset))).collect();
    parts.extend(what_is_not_listed(&overview));
    if overview.surplus_deals > 0 {
        let deals = count(overview.surplus_deals, "surplus deal");
        parts.push(format!("needs care: you pay for {deals}; run `holdfast repair`"));
    }
    let locked = locked_money(&overview.funds, asset).map(|locked| format!("; {locked}")).unwrap_or_default();
    parts.push(format!("the account holds {}{locked}", asset.show(overview.funds.balance)));
    if !overview.withdrawable.is_zero() {
        parts.push(format!("{} is yours to collect with `holdfast withdraw`", asset.show(overview.withdrawable)));
    }
    parts.extend(match (clock_offset, overview.stalled_for) {
        (Some(offset), _) => Some(format!(
            "this machine's clock is {} ahead of the chain's, whose blocks keep coming; set the clock, or if it is \
             right, see why the node gets them so late",
            duration(offset)
        )),
        (None, Some(age)) => Some(format!(
            "the chain has stalled: by this machine's clock its newest block is {} old, so no audits run; check the \
             node and the clock",
            duration(age)
        )),
        (None, None) => None,
    });
    let value = json!({
        "healthy": healthy,
        "chainStalled": overview.stalled_for.is_some() && clock_offset.is_none(),
        "clockOffsetSeconds": clock_offset.map(|offset| offset.as_secs()),
        "incomplete": overview.incomplete,
        "surplusDeals": overview.surplus_deals,
        "funds": funds_json(&overview.funds),
        "account": owner.address(),
        "withdrawable": overview.withdrawable.to_string(),
        "vault": overview.vault.as_ref().map(|vault| vault_json(vault, asset)),
        "vaultError": overview.unreadable_vault.as_ref().map(ToString::to_string),
        "files": overview.files.iter().map(|file| file_json(file, asset)).collect::<Value>(),
    });
    output::result(globals.json, &value, &parts.join("\n\n"));
    if healthy { Ok(()) } else { Err(Failure::Reported.into()) }
}

pub async fn list(globals: &Globals) -> anyhow::Result<()> {
    let (owner, contract) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let overview = owner.status(None).await?;
    let dates = futures::stream::iter(&overview.files).map(|file| owner.stored_at(file)).buffered(DATES_AT_ONCE);
    let files: Vec<(&FileStatus, Option<u64>)> = overview.files.iter().zip(dates.collect::<Vec<_>>().await).collect();
    let objects = || overview.vault.iter().flat_map(|vault| vault.objects.iter().map(move |object| (vault, object)));

    let problems: Vec<String> = why_some_may_be_missing(&overview);
    if globals.json {
        let of_file = |(file, date): &(&FileStatus, Option<u64>)| {
            let mut value = file_json(file, &contract.asset);
            (value["storedAt"], value["inVault"]) = (json!(date), false.into());
            value.to_string()
        };
        // Piece by piece, since a whole tree of values takes many times the text's memory.
        let values = objects().map(|(vault, it)| object_json(it, vault).to_string()).chain(files.iter().map(of_file));
        output::say(&format!("[{}]", values.collect::<Vec<_>>().join(",")));
        problems.iter().for_each(|problem| output::warn(&output::printable(&format!("error: {problem}"))));
    } else {
        let line = |name: &str, kind, bytes, (healthy, total, needed): (usize, usize, u16), expires_in, date| {
            let name = format!("{name}{}", if kind == Kind::Folder { "/" } else { "" });
            row([
                &size(bytes),
                &format!("{healthy}/{total} ok, {needed} needed"),
                &or_dash(expires_in),
                &day(date),
                &name,
            ])
        };
        let mut rows = vec![row([&"SIZE", &"SHARES", &"EXPIRES IN", &"STORED (UTC)", &"NAME"])];
        rows.extend(objects().map(|(vault, it)| {
            let shares = (it.healthy_shares, vault.slots.len(), vault.needed);
            line(&it.name, it.kind, it.size, shares, vault.expires_in, Some(it.stored_at))
        }));
        rows.extend(files.iter().map(|(it, date)| {
            line(&it.name, it.kind, it.size, (it.healthy_shares(), it.shares.len(), it.needed), it.expires_in(), *date)
        }));
        let parts: Vec<String> =
            (rows.len() > 1).then(|| table(&rows)).into_iter().chain(what_is_not_listed(&overview)).collect();
        output::say(&output::printable(&parts.join("\n\n")));
    }
    if problems.is_empty() { Ok(()) } else { Err(Failure::Reported.into()) }
}

/// A Unix time, to the minute.
fn day(time: Option<u64>) -> String {
    // The formatter takes nothing past the year 9999.
    let time = time.filter(|time| *time < 1 << 37).map(|time| UNIX_EPOCH + Duration::from_secs(time));
    time.map_or("-".to_owned(), |time| humantime::format_rfc3339_seconds(time).to_string()[..16].replace('T', " "))
}

fn why_some_may_be_missing(overview: &Overview) -> Vec<String> {
    let of_vault = overview.unreadable_vault.iter().map(|error| explain_owners(error));
    of_vault.chain(overview.incomplete.then(|| explain_owners(&Error::HistoryIncomplete))).collect()
}

/// That there is nothing is said only when it is known.
fn what_is_not_listed(overview: &Overview) -> Vec<String> {
    let is_empty = overview.files.is_empty() && overview.vault.as_ref().is_none_or(|vault| vault.objects.is_empty());
    match why_some_may_be_missing(overview) {
        problems if problems.is_empty() && is_empty => vec![NO_FILES.to_owned()],
        problems => problems.iter().map(|problem| format!("files may be missing here: {problem}")).collect(),
    }
}

/// What is locked in deals and when any of it returns, unless nothing is.
pub fn locked_money(funds: &Funds, asset: &Asset) -> Option<String> {
    let mut text = format!("{} is locked in deals", asset.show(funds.locked));
    if let (Some(first), Some(last)) = (funds.refunds.first(), funds.refunds.last()) {
        let total = asset.show(funds.refunds.iter().map(|refund| refund.amount).sum());
        let (first, last) = (duration(first.due_in), duration(last.due_in));
        let when =
            if first == last { format!("within {last}") } else { format!("in parts, from {first} to {last} from now") };
        text += &format!(", of which {total} returns {when}");
    }
    (!funds.locked.is_zero()).then_some(text)
}

pub fn funds_json(funds: &Funds) -> Value {
    let refund = |it: &Refund| json!({ "amount": it.amount.to_string(), "dueInSeconds": it.due_in.as_secs() });
    json!({
        "balance": funds.balance.to_string(),
        "locked": funds.locked.to_string(),
        "refunds": funds.refunds.iter().map(refund).collect::<Value>(),
    })
}

fn describe(file: &FileStatus, asset: &Asset) -> String {
    let (healthy, total) = (file.healthy_shares(), file.shares.len());
    let mut text = format!(
        "{} ({}): {healthy} of {total} shares ok, {} needed\n{}",
        file.name,
        size(file.size),
        file.needed,
        share_table("SHARE", &file.shares, asset)
    );

    text += &compensation_line(&file.shares, asset);
    let any = |states: &[Health]| file.shares.iter().any(|share| states.contains(&share.health));
    if any(&[Health::Failing, Health::Lost, Health::Missing]) {
        text += if matches!(file.kind, Kind::File | Kind::Folder) {
            "\n  needs care: run `holdfast repair`"
        } else if file.kind == Kind::Tahoe {
            "\n  needs care: run `tahoe check --verify --repair`, then `holdfast tahoe` again"
        } else {
            "\n  needs care: mend it in the system that stores it"
        };
    }
    if file.expiring || any(&[Health::Expired]) {
        text += "\n  needs care: its deals are running out; run `holdfast renew`";
    }
    text
}

pub fn file_json(file: &FileStatus, asset: &Asset) -> Value {
    json!({
        "name": file.name,
        "kind": file.kind,
        "size": file.size,
        "needed": file.needed,
        "total": file.shares.len(),
        "needsCare": file.needs_care(),
        "expiring": file.expiring,
        "surplusDeals": file.surplus_deals,
        "token": asset.token,
        "shares": file.shares.iter().map(share_json).collect::<Value>(),
    })
}
