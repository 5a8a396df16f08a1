//! `holdfast status` and `holdfast ls`.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::Asset;
use holdfast_owner::{Error, FileStatus, Funds, Health, Kind, Overview, Refund, ShareStatus};
use serde_json::{Value, json};

use crate::console::Console;
use crate::home::{Globals, Home};
use crate::output::{self, Failure, count, duration, row, size, table};
use crate::remedy::explain;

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
    let healthy = fine && overview.stalled_for.is_none() && overview.unreadable_deals == 0 && !overview.incomplete;
    let clock_offset = if overview.stalled_for.is_some() { contract.clock_offset().await? } else { None };

    let mut parts: Vec<String> = overview.files.iter().map(|file| describe(file, asset)).collect();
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
        "files": overview.files.iter().map(|file| file_json(file, asset)).collect::<Value>(),
    });
    output::result(globals.json, &value, &parts.join("\n\n"));
    if healthy { Ok(()) } else { Err(Failure::Reported.into()) }
}

pub async fn list(globals: &Globals) -> anyhow::Result<()> {
    let (owner, contract) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let overview = owner.status(None).await?;
    let files = &overview.files;
    let line = |file: &FileStatus| {
        let shares = format!("{}/{} ok, {} needed", file.healthy_shares(), file.shares.len(), file.needed);
        let name = format!("{}{}", file.name, if file.kind == Kind::Folder { "/" } else { "" });
        row([&size(file.size), &shares, &or_dash(file.expires_in()), &name])
    };
    let rows: Vec<_> =
        [row([&"SIZE", &"SHARES", &"EXPIRES IN", &"NAME"])].into_iter().chain(files.iter().map(line)).collect();
    let value = files.iter().map(|file| file_json(file, &contract.asset)).collect();
    let parts: Vec<String> =
        (!files.is_empty()).then(|| table(&rows)).into_iter().chain(what_is_not_listed(&overview)).collect();
    output::result(globals.json, &value, &parts.join("\n\n"));
    if overview.incomplete && globals.json {
        output::warn(&format!("error: {}", explain(&Error::HistoryIncomplete.into())));
    }
    if overview.incomplete { Err(Failure::Reported.into()) } else { Ok(()) }
}

/// That there is nothing is said only when it is known.
fn what_is_not_listed(overview: &Overview) -> Option<String> {
    match overview.incomplete {
        true => Some(format!("files may be missing here: {}", explain(&Error::HistoryIncomplete.into()))),
        false => overview.files.is_empty().then(|| NO_FILES.to_owned()),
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

fn or_dash(time: Option<Duration>) -> String {
    time.map_or("-".to_owned(), duration)
}

fn describe(file: &FileStatus, asset: &Asset) -> String {
    let line = |share: &ShareStatus| {
        let audits: String = share.recent.iter().map(|&passed| if passed { '✓' } else { '✗' }).collect();
        row([
            &format!("  {}", share.index),
            &format!("{:?}", share.health).to_lowercase(),
            &share.provider.as_ref().map_or("-", |(_, url)| url),
            &if audits.is_empty() { "-" } else { &audits },
            &or_dash(share.next_audit),
            &asset.show(share.money_left),
            &or_dash(share.expires_in),
        ])
    };
    let heading = row([&"  SHARE", &"STATE", &"PROVIDER", &"RECENT AUDITS", &"NEXT IN", &"MONEY LEFT", &"EXPIRES IN"]);
    let rows: Vec<_> = [heading].into_iter().chain(file.shares.iter().map(line)).collect();
    let (healthy, total) = (file.healthy_shares(), file.shares.len());
    let mut text = format!(
        "{} ({}): {healthy} of {total} shares ok, {} needed\n{}",
        file.name,
        size(file.size),
        file.needed,
        table(&rows)
    );

    let compensation = file.shares.iter().map(|share| share.compensation).sum::<U256>();
    if !compensation.is_zero() {
        text += &format!("\n  missed audits have paid you {}", asset.show(compensation));
    }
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
    let seconds = |time: Option<Duration>| time.map(|time| time.as_secs());
    let share = |share: &ShareStatus| {
        json!({
            "index": share.index,
            "state": share.health,
            "provider": share.provider.as_ref().map(|(account, _)| account),
            "url": share.provider.as_ref().map(|(_, url)| url),
            "deals": share.deals,
            "recent": share.recent.iter().map(|&passed| if passed { "pass" } else { "fail" }).collect::<Value>(),
            "passes": share.passes,
            "misses": share.misses,
            "moneyLeft": share.money_left.to_string(),
            "compensation": share.compensation.to_string(),
            "nextAuditSeconds": seconds(share.next_audit),
            "expiresInSeconds": seconds(share.expires_in),
        })
    };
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
        "shares": file.shares.iter().map(share).collect::<Value>(),
    })
}
