//! `holdfast check`.

use holdfast_owner::ops::{self, GroupCheck, ShareCheck, Verdict};
use serde::Serialize;

use crate::home::{Globals, Home};
use crate::output::{self, count, row, table};
use crate::remedy::explain_owners;
use crate::signals::interruptible;

/// A line names so many objects.
const NAMES_SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// The file to check [default: all]
    name: Option<String>,
    /// Also download every share, and check every byte
    #[arg(long)]
    read_data: bool,
}

#[derive(Serialize)]
struct PrintedCheck {
    healthy: bool,
    checks: Vec<GroupCheck>,
    omissions: Vec<String>,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let owner = Home::open(globals)?.owner().await?;
    let report = interruptible(async { Ok(ops::check(&owner, args.name.as_deref(), args.read_data).await?) }).await?;
    let healthy = report.is_fine();
    let omissions: Vec<String> = report.omissions.iter().map(explain_owners).collect();

    let mut parts: Vec<String> = report.checks.iter().map(describe).collect();
    parts.extend(omissions.iter().map(|omission| format!("not everything was checked: {omission}")));
    let text = if parts.is_empty() { "nothing is stored".to_owned() } else { parts.join("\n") };
    output::result(globals.json, &PrintedCheck { healthy, checks: report.checks, omissions }, &text);
    output::exit_unless(healthy)
}

fn some_of(names: &[String]) -> String {
    let more = (names.len() > NAMES_SHOWN).then(|| format!("{} more", names.len() - NAMES_SHOWN));
    names.iter().take(NAMES_SHOWN).cloned().chain(more).collect::<Vec<_>>().join(", ")
}

fn describe(check: &GroupCheck) -> String {
    let noun = if check.in_vault { "slot" } else { "share" };
    let total = check.shares.len();
    let margin = match (check.can_lose, &check.out_of_reach[..]) {
        (Some(0), _) => "the loss of one more provider could lose it".to_owned(),
        (Some(spare), _) => format!("{} could be lost", count(spare.into(), "more provider")),
        (None, []) => "it cannot be restored now".to_owned(),
        (None, names) => format!("these cannot be restored now: {}", some_of(names)),
    };
    let line = |share: &ShareCheck| {
        let of = if share.objects.is_empty() { String::new() } else { format!(" ({})", some_of(&share.objects)) };
        let why = format!("{}{of}", share.problem.as_deref().unwrap_or("it was never given a share"));
        let verdict = format!("{:?}", share.verdict).to_lowercase();
        row([&format!("  {noun} {}", share.index), &verdict, &share.url.as_deref().unwrap_or("-"), &why])
    };
    let bad: Vec<_> = check.shares.iter().filter(|share| share.verdict != Verdict::Ok).map(line).collect();
    let heading = format!(
        "{}: {} of {total} {noun}s passed, {} needed; {margin}",
        check.name,
        total - bad.len(),
        check.coding.needed
    );
    match check.can_lose {
        _ if bad.is_empty() => heading,
        Some(_) => format!("{heading}\n{}\n  if that lasts, run `holdfast repair --verify`", table(&bad)),
        None => format!("{heading}\n{}", table(&bad)),
    }
}
