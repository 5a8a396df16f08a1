//! `holdfast tahoe`.

use std::io::{BufRead, Read};
use std::path::{Path, PathBuf};

use anyhow::Context;
use holdfast_owner::adapters::{TahoeCapability, TahoeReport, audit_tahoe};
use zeroize::Zeroizing;

use crate::choosing;
use crate::console::{Console, Paying};
use crate::home::{Globals, Home, read_text};
use crate::output::{self, count, usage};
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};

const MAX_LINE_BYTES: u64 = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The file's read or verify capability; - reads it from standard input, which keeps it out of `ps`
    #[arg(value_name = "CAP", required_unless_present = "cap_file")]
    capability: Option<String>,
    /// A file that holds the capability
    #[arg(long, value_name = "FILE", conflicts_with = "capability")]
    cap_file: Option<PathBuf>,
    /// The name to list it under [default: tahoe- and its storage index]
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// The account or URL of a provider to ask; may be repeated [default: all that are listed]
    #[arg(long = "provider", value_name = "PROVIDER")]
    providers: Vec<String>,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    paying: Paying,
}

/// Parses the capability here and not in clap, whose errors would print it.
fn capability(given: Option<String>, file: Option<&Path>) -> anyhow::Result<TahoeCapability> {
    let text = match (given, file) {
        (Some(text), _) if text != "-" => Zeroizing::new(text),
        (_, Some(path)) if path.to_string_lossy().contains("URI:") => {
            return Err(usage("--cap-file takes the path of a file; give a capability without the flag"));
        }
        (_, Some(path)) if path != "-" => read_text(path)?,
        _ => {
            // One line only: the answer to the price may follow it.
            let mut line = Zeroizing::new(String::new());
            let read = std::io::stdin().lock().take(MAX_LINE_BYTES).read_line(&mut line);
            read.context("cannot read the capability from standard input")?;
            line
        }
    };
    text.parse().map_err(usage)
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let capability = capability(args.capability, args.cap_file.as_deref())?;
    let if_refused = "each storage server needs `holdfast provider serve --tahoe-dir` beside it";
    let home = Home::open(globals)?;
    let payer = Payer::open(&home, &args.paying, Console::default(), if_refused).await?;
    let providers = choosing::resolve(&home, "--provider", &args.providers).await?;
    let plan = args.terms.plan(Shares::default());
    let report = audit_tahoe(&payer.owner, &capability, args.name.as_deref(), &providers, &plan).await;
    let report = report.map_err(|error| payer.fail(error))?;

    let TahoeReport { file, added, ended, problems } = &report;
    problems.iter().for_each(|problem| output::warn(&format!("error: {problem}")));
    let audited = file.shares.iter().filter(|share| share.expires_in.is_some()).count();
    let text = format!(
        "auditing {}: {audited} of {} under a deal; {} made, {} ended",
        file.name,
        count(file.shares.len(), "share"),
        count(added.len(), "deal"),
        ended.len(),
    );
    output::result(globals.json, &report, &text);
    output::exit_unless(problems.is_empty())
}
