//! `holdfast demo`: the whole story, through the same code as the other commands.
//!
//! Every verdict and balance that it prints is read from the chain, and it fails if the story goes any other way.

mod stage;
mod witness;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use alloy::primitives::U256;
use anyhow::ensure;
use holdfast_chain::Asset;
use holdfast_owner::{Coding, Health, Plan};
use rand::Rng;
use serde_json::json;

use crate::output::{self, count, size};
use crate::signals::interruptible;
use stage::Stage;
use witness::Audit;

const GENERATED_BYTES: usize = 64 << 20;
const NAME: &str = "demo";
const NEEDED: u16 = 2;
const TOTAL: u16 = 3;
const GOOD_ROUNDS: u32 = 2;

#[derive(clap::Args)]
pub struct Args {
    /// The file to keep, which is only read [default: 64 MiB of random data]
    file: Option<PathBuf>,
}

/// Prints the story as it happens, or keeps it for one JSON value.
struct Narrator {
    json: bool,
    audits: Vec<Audit>,
}

impl Narrator {
    fn say(&self, line: &str) {
        (if self.json { output::warn } else { output::say })(&output::printable(line));
    }

    fn record(&mut self, audits: impl IntoIterator<Item = Audit>) {
        for audit in audits {
            self.say(&format!("   {audit}"));
            self.audits.push(audit);
        }
    }
}

pub async fn run(args: Args, json: bool) -> anyhow::Result<()> {
    let given = args.file.as_deref().map(super::plain::open).transpose()?;
    let folder = tempfile::Builder::new().prefix("holdfast-demo-").tempdir()?;
    let (path, length) = match (args.file, given) {
        (Some(path), Some((_, length))) => (path, length),
        _ => (generate(folder.path())?, GENERATED_BYTES as u64),
    };
    interruptible(tell(&path, length, folder.path(), Narrator { json, audits: Vec::new() })).await
}

fn generate(folder: &Path) -> anyhow::Result<PathBuf> {
    let (path, mut piece) = (folder.join("generated"), vec![0; 1 << 20]);
    let mut file = std::fs::File::create(&path)?;
    for _ in 0..GENERATED_BYTES / piece.len() {
        rand::rng().fill_bytes(&mut piece);
        file.write_all(&piece)?;
    }
    Ok(path)
}

async fn tell(path: &Path, length: u64, folder: &Path, mut narrator: Narrator) -> anyhow::Result<()> {
    let stage = Stage::set(folder, usize::from(TOTAL) + 1).await?;
    let (owner, show) = (&stage.owner, |amount: U256| Asset::ether().show(amount));
    narrator.say(&format!(
        "A chain with the precompile, {} and an owner with a new key.\n",
        count(stage.providers.len(), "provider")
    ));

    narrator.say(&format!("1. put: {} as {TOTAL} shares, any {NEEDED} of which restore it", size(length)));
    let mut plan = Plan::default();
    (plan.every, plan.duration) = (Duration::from_secs(60), Duration::from_secs(3600));
    let began = Instant::now();
    let file = owner.put(path, Some(NAME), Coding::new(NEEDED, TOTAL)?, &plan).await?;
    let deposit = show(file.shares.iter().map(|share| share.money_left).sum());
    narrator.say(&format!(
        "   tagged, checked by each provider and paid for ({deposit}) in {:.1} s",
        began.elapsed().as_secs_f64()
    ));

    narrator.say("2. audits of 300 samples, each a signed transaction");
    let deals = stage.deals(&file).await?;
    for round in 0..GOOD_ROUNDS {
        narrator.record(stage.pass_round(&deals, round).await?);
    }

    let victim = &deals[0];
    let destroyed = stage.destroy(victim)?;
    narrator.say(&format!(
        "3. the provider of share 0 loses {}, and sends a proof from what is left",
        count(destroyed, "chunk")
    ));
    let provider_before = stage.worth(victim.terms.provider).await?;
    narrator.record(stage.fail_round(&deals, GOOD_ROUNDS).await?);
    let status = owner.status(Some(NAME)).await?;
    ensure!(status.files[0].shares[0].health == Health::Failing, "the lost share does not show as failing");

    let owner_before = stage.worth(owner.address()).await?;
    let paid = owner.withdraw(owner.address()).await?;
    let (owner_after, provider_after) =
        (stage.worth(owner.address()).await?, stage.worth(victim.terms.provider).await?);
    let due = U256::from(victim.terms.fee) + U256::from(victim.terms.penalty);
    ensure!(paid == due && owner_after > owner_before, "the owner was paid {}, not {}", show(paid), show(due));
    ensure!(provider_after < provider_before, "the provider lost nothing");
    narrator.say(&format!("4. the window ends, and the owner withdraws the fee and the penalty: {}", show(paid)));
    narrator.say(&format!("   owner     {} -> {}", show(owner_before), show(owner_after)));
    narrator.say(&format!("   provider  {} -> {}, its deposit included", show(provider_before), show(provider_after)));

    ensure!(owner.repair(NAME, false).await? == [0], "the repair did not move share 0");
    narrator.say("5. repair: share 0 is rebuilt from the others, onto the spare provider");
    let file = owner.status(Some(NAME)).await?.files.remove(0);
    ensure!(!file.needs_care(), "the file still needs care after its repair");
    narrator.record(stage.pass_round(&stage.deals(&file).await?[..1], 0).await?);

    let restored = owner.get(NAME, &folder.join("restored"), false).await?;
    ensure!(same_bytes(path, &restored)?, "the restored file differs from the original");
    narrator.say("6. get: the restored file is the same, byte for byte");

    if narrator.json {
        let balance = |before: U256, after: U256| json!({ "before": before.to_string(), "after": after.to_string() });
        let value = json!({
            "size": length,
            "audits": narrator.audits,
            "compensation": paid.to_string(),
            "balances": { "owner": balance(owner_before, owner_after), "provider": balance(provider_before, provider_after) },
            "restored": true,
        });
        output::say(&value.to_string());
    }
    Ok(())
}

fn same_bytes(a: &Path, b: &Path) -> std::io::Result<bool> {
    let mut files = [std::fs::File::open(a)?, std::fs::File::open(b)?];
    loop {
        let mut pieces = [Vec::new(), Vec::new()];
        for (file, piece) in files.iter_mut().zip(&mut pieces) {
            file.take(1 << 20).read_to_end(piece)?;
        }
        if pieces[0] != pieces[1] || pieces[0].is_empty() {
            return Ok(pieces[0] == pieces[1]);
        }
    }
}
