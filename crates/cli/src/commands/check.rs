//! `holdfast check`.

use std::time::Duration;

use holdfast_owner::ops::{self, GroupCheck, ShareCheck, Verdict};
use holdfast_owner::{KeptCheck, short_head};
use serde::Serialize;

use super::purchase::margin;
use crate::home::{Globals, Home};
use crate::output::{self, row, table};
use crate::remedy::explain_owners;
use crate::signals::interruptible;
use crate::units;

/// A line names so many objects.
const NAMES_SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// The file to check [default: all]
    name: Option<String>,
    /// Also download every share, and check every byte
    #[arg(long)]
    read_data: bool,
    /// Also download this part of every share, chosen at random, such as 5%
    #[arg(long, value_name = "PERCENT", value_parser = units::chance, conflicts_with = "read_data")]
    read_data_subset: Option<f64>,
    /// Exit 1 if the newest backup is older than this
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    max_age: Option<Duration>,
}

#[derive(Serialize)]
struct PrintedCheck {
    healthy: bool,
    checks: Vec<GroupCheck>,
    omissions: Vec<String>,
    problems: Vec<String>,
    kept: Option<KeptCheck>,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let owner = Home::open(globals)?.owner().await?;
    let read = args.read_data.then_some(1.0).or(args.read_data_subset);
    let report =
        interruptible(async { Ok(ops::check(&owner, args.name.as_deref(), read, args.max_age).await?) }).await?;
    let healthy = report.is_fine();
    let omissions: Vec<String> = report.omissions.iter().map(explain_owners).collect();

    let mut parts: Vec<String> = report.checks.iter().map(describe).collect();
    parts.extend(report.kept.iter().map(describe_kept));
    parts.extend(omissions.iter().map(|omission| format!("not everything was checked: {omission}")));
    let problems: Vec<String> = report.problems.iter().map(explain_owners).collect();
    parts.extend(problems.iter().cloned());
    let text = if parts.is_empty() { "nothing is stored".to_owned() } else { parts.join("\n") };
    output::result(
        globals.json,
        &PrintedCheck { healthy, checks: report.checks, omissions, problems, kept: report.kept },
        &text,
    );
    output::exit_unless(healthy)
}

fn describe_kept(KeptCheck { head, asked, problems }: &KeptCheck) -> String {
    let heading = format!(
        "the earlier state {}, which {} for `undo`",
        short_head(*head),
        if *asked == 1 { "1 provider keeps".to_owned() } else { format!("{asked} providers keep") }
    );
    if problems.is_empty() {
        format!("{heading}: passed")
    } else {
        format!("{heading}: not all have it\n  {}", problems.join("\n  "))
    }
}

fn some_of(names: &[String]) -> String {
    let more = (names.len() > NAMES_SHOWN).then(|| format!("{} more", names.len() - NAMES_SHOWN));
    names.iter().take(NAMES_SHOWN).cloned().chain(more).collect::<Vec<_>>().join(", ")
}

fn describe(check: &GroupCheck) -> String {
    let noun = if check.in_vault { "slot" } else { "share" };
    let total = check.shares.len();
    let margin = match (check.can_lose, &check.out_of_reach[..]) {
        (spare @ Some(_), _) => margin(spare),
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
