//! `holdfast status` and `holdfast ls`.

use std::time::Duration;

use holdfast_chain::Asset;
use holdfast_owner::{FileStatus, Health, Kind, ShareStatus};
use serde_json::{Value, json};

use crate::console::Console;
use crate::home::{Globals, Home};
use crate::output::{self, Failure, duration, row, size, table};

const NO_FILES: &str = "nothing is stored; `holdfast put` stores a file or a folder";

#[derive(clap::Args)]
pub struct Args {
    /// The file to show [default: all]
    name: Option<String>,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let (owner, contract) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let (overview, asset) = (owner.status(args.name.as_deref()).await?, &contract.asset);
    let fine = !overview.files.iter().any(FileStatus::needs_care);
    let healthy = fine && overview.stalled_for.is_none() && overview.unreadable_deals == 0;

    let mut parts: Vec<String> = overview.files.iter().map(|file| describe(file, asset)).collect();
    parts.extend(parts.is_empty().then(|| NO_FILES.to_owned()));
    if !overview.withdrawable.is_zero() {
        parts.push(format!("{} is yours to collect with `holdfast withdraw`", asset.show(overview.withdrawable)));
    }
    if let Some(age) = overview.stalled_for {
        parts.push(format!(
            "the chain has stalled: its newest block is {} old, so no audits run; check the node",
            duration(age)
        ));
    }
    let value = json!({
        "healthy": healthy,
        "chainStalled": overview.stalled_for.is_some(),
        "account": owner.address(),
        "withdrawable": overview.withdrawable.to_string(),
        "files": overview.files.iter().map(|file| file_json(file, asset)).collect::<Value>(),
    });
    output::result(globals.json, &value, &parts.join("\n\n"));
    if healthy { Ok(()) } else { Err(Failure::Reported.into()) }
}

pub async fn list(globals: &Globals) -> anyhow::Result<()> {
    let (owner, contract) = Home::open(globals)?.owner(|_| Ok(Console::default())).await?;
    let files = owner.status(None).await?.files;
    let line = |file: &FileStatus| {
        let shares = format!("{}/{} ok, {} needed", file.healthy_shares(), file.shares.len(), file.needed);
        let name = format!("{}{}", file.name, if file.kind == Kind::Folder { "/" } else { "" });
        row([&size(file.size), &shares, &or_dash(file.expires_in()), &name])
    };
    let rows: Vec<_> =
        [row([&"SIZE", &"SHARES", &"EXPIRES IN", &"NAME"])].into_iter().chain(files.iter().map(line)).collect();
    let value = files.iter().map(|file| file_json(file, &contract.asset)).collect();
    output::result(globals.json, &value, &if files.is_empty() { NO_FILES.to_owned() } else { table(&rows) });
    Ok(())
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

    let compensation = file.shares.iter().map(|share| share.compensation).sum::<alloy::primitives::U256>();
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
        "token": asset.token,
        "shares": file.shares.iter().map(share).collect::<Value>(),
    })
}
