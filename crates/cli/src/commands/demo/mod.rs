//! `holdfast demo`: the whole story, through the same code as the other commands.
//!
//! Every verdict and balance that it prints is read from the chain, and it fails if the story goes any other way.

mod damage;
mod stage;
mod witness;

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use alloy::primitives::U256;
use anyhow::{Context, ensure};
use holdfast_chain::Asset;
use holdfast_owner::ops::{self, PutInput, PutOutcome, PutRequest};
use holdfast_owner::{Health, Owner, Plan, Purchase, ShareStatus, json};
use rand::Rng;
use serde::Serialize;

use crate::output::{self, count, size};
use crate::signals::interruptible;
use crate::when;
use stage::Stage;
use witness::AuditLine;

const GENERATED_BYTES: usize = 64 << 20;
const VAULT_FILES: usize = 20;
const NEEDED: u16 = 2;
const TOTAL: u16 = 3;
const GOOD_ROUNDS: u32 = 2;

#[derive(clap::Args)]
pub struct Args {
    /// The file to keep, which is only read [default: 64 MiB of random data]
    file: Option<PathBuf>,
    /// Keep twenty files in a vault, FILE among them
    #[arg(long)]
    vault: bool,
}

#[derive(Serialize)]
struct Story {
    size: u64,
    audits: Vec<AuditLine>,
    #[serde(serialize_with = "json::text")]
    compensation: U256,
    balances: BTreeMap<&'static str, Change>,
    restored: bool,
}

#[derive(Serialize)]
struct Change {
    #[serde(serialize_with = "json::text")]
    before: U256,
    #[serde(serialize_with = "json::text")]
    after: U256,
}

/// Prints the story as it happens, or keeps it for one JSON value.
struct Narrator {
    json: bool,
    audits: Vec<AuditLine>,
}

impl Narrator {
    fn say(&self, line: &str) {
        (if self.json { output::warn } else { output::say })(&output::printable(line));
    }

    fn record(&mut self, audits: impl IntoIterator<Item = AuditLine>) {
        for audit in audits {
            self.say(&format!("   {audit}"));
            self.audits.push(audit);
        }
    }
}

pub async fn run(args: Args, json: bool) -> anyhow::Result<()> {
    let given = args.file.as_deref().map(super::plain::open).transpose()?;
    let folder = tempfile::Builder::new().prefix("holdfast-demo-").tempdir()?;
    let mut paths = Vec::from_iter(args.file);
    let mut length = given.map_or(0, |(_, length)| length);
    let files = if args.vault { VAULT_FILES } else { 1 };
    for number in paths.len()..files {
        paths.push(generate(folder.path().join(format!("generated-{number}")), GENERATED_BYTES / files)?);
        length += (GENERATED_BYTES / files) as u64;
    }
    interruptible(tell(&paths, length, folder.path(), Narrator { json, audits: Vec::new() })).await
}

fn generate(path: PathBuf, length: usize) -> anyhow::Result<PathBuf> {
    let mut file = std::fs::File::create(&path)?;
    let mut piece = vec![0; 1 << 20];
    for start in (0..length).step_by(piece.len()) {
        rand::rng().fill_bytes(&mut piece);
        file.write_all(&piece[..piece.len().min(length - start)])?;
    }
    Ok(path)
}

/// Stores one file with deals of its own, or several in a new vault. Returns their names, in order.
async fn store(stage: &Stage, paths: &[PathBuf]) -> anyhow::Result<Vec<String>> {
    let [every, duration] = [60, 3600].map(|seconds| Some(Duration::from_secs(seconds)));
    let plan = Plan { needed: Some(NEEDED), total: Some(TOTAL), every, duration, ..Plan::default() };
    let own_deals = paths.len() == 1;
    let input = PutInput::Paths { paths: paths.to_vec(), name: own_deals.then(|| "demo".to_owned()) };
    Ok(match ops::put(&stage.owner, input, &PutRequest { plan, own_deals, ..PutRequest::default() }).await? {
        PutOutcome::Stored(Purchase::InVault(committed)) => committed.names,
        _ => vec!["demo".to_owned()],
    })
}

/// The slots of the vault, or else the shares of the one file.
async fn shares(owner: &Owner) -> anyhow::Result<Vec<ShareStatus>> {
    let mut overview = ops::status(owner, None).await?;
    Ok(overview.vault.map_or_else(|| overview.files.remove(0).shares, |vault| vault.slots))
}

async fn tell(paths: &[PathBuf], length: u64, folder: &Path, mut narrator: Narrator) -> anyhow::Result<()> {
    let stage = Stage::set(folder, usize::from(TOTAL) + 1).await?;
    let owner = &stage.owner;
    let show = |amount: U256| Asset::ether().show(amount);
    narrator.say(&format!(
        "A chain with the precompile, {} and an owner with a new key.\n",
        count(stage.providers.len(), "provider")
    ));

    let in_vault = paths.len() > 1;
    let what =
        if in_vault { format!("{} files, {} in all, into a vault", paths.len(), size(length)) } else { size(length) };
    narrator.say(&format!("1. put: {what} as {TOTAL} shares, any {NEEDED} of which restore it"));
    let began = Instant::now();
    let names = store(&stage, paths).await?;
    let stored = shares(owner).await?;
    let deposit = show(stored.iter().map(|share| share.money_left).sum());
    narrator.say(&format!(
        "   tagged, checked by each provider and paid for ({deposit}) in {:.1} s",
        began.elapsed().as_secs_f64()
    ));

    let over_all = if in_vault { " over all the files" } else { "" };
    narrator.say(&format!("2. audits of 300 samples{over_all}, each a signed transaction"));
    let deals = stage.deals(&stored).await?;
    for round in 0..GOOD_ROUNDS {
        narrator.record(stage.pass_round(&deals, round).await?);
    }

    let victim = &deals[0];
    let destroyed = damage::destroy(stage.store(victim)?)?;
    narrator.say(&format!(
        "3. the provider of share 0 loses {}, and sends a proof from what is left",
        count(destroyed, "chunk")
    ));
    let provider_before = stage.worth(victim.terms.provider).await?;
    narrator.record(stage.fail_round(&deals, GOOD_ROUNDS).await?);
    ensure!(shares(owner).await?[0].health == Health::Failing, "the lost share does not show as failing");

    let owner_before = stage.worth(owner.address()).await?;
    let paid = ops::withdraw(owner, owner.address(), U256::ZERO).await?;
    let owner_after = stage.worth(owner.address()).await?;
    let provider_after = stage.worth(victim.terms.provider).await?;
    let due = U256::from(victim.terms.fee) + U256::from(victim.terms.penalty);
    ensure!(paid == due && owner_after > owner_before, "the owner was paid {}, not {}", show(paid), show(due));
    ensure!(provider_after < provider_before, "the provider lost nothing");
    narrator.say(&format!("4. the window ends, and the owner withdraws the fee and the penalty: {}", show(paid)));
    narrator.say(&format!("   owner     {} -> {}", show(owner_before), show(owner_after)));
    narrator.say(&format!("   provider  {} -> {}, its deposit included", show(provider_before), show(provider_after)));

    let rebuilt = ops::repair(owner, Some(&names[0]), false).await?.remove(0).rebuilt?;
    ensure!(rebuilt == [0], "the repair did not rebuild share 0");
    let onto = if in_vault { "and its provider takes it again" } else { "onto the spare provider" };
    narrator.say(&format!("5. repair: share 0 is rebuilt from the others, {onto}"));
    let repaired = shares(owner).await?;
    ensure!(repaired.iter().all(|share| share.health == Health::Ok), "a share still needs care after the repair");
    narrator.record(stage.pass_round(&stage.deals(&repaired).await?[..1], 0).await?);

    let mut step = 6;
    if in_vault {
        remove_and_undo(owner, &names, &narrator).await?;
        step += 2;
    }
    for (path, name) in paths.iter().zip(&names) {
        let restored = ops::get(owner, name, Path::new(""), &folder.join("restored"), true).await?;
        ensure!(same_bytes(path, &restored)?, "a restored file differs from its original");
    }
    narrator.say(&format!(
        "{step}. get: {} restored file is the same, byte for byte",
        if in_vault { "each" } else { "the" }
    ));

    if narrator.json {
        let change = |before, after| Change { before, after };
        let balances =
            [("owner", change(owner_before, owner_after)), ("provider", change(provider_before, provider_after))]
                .into();
        output::result(
            true,
            &Story { size: length, audits: narrator.audits, compensation: paid, balances, restored: true },
            "",
        );
    }
    Ok(())
}

async fn remove_and_undo(owner: &Owner, names: &[String], narrator: &Narrator) -> anyhow::Result<()> {
    let removed = ops::remove(owner, &names.iter().map(String::as_str).collect::<Vec<_>>()).await?;
    let until = removed.commit.and_then(|commit| commit.undo?.until).context("the providers keep nothing")?;
    ensure!(ops::list(owner, None).await?.vault.is_some_and(|it| it.objects.is_empty()), "the vault is not empty");
    narrator
        .say(&format!("6. rm: the vault is empty, and its providers keep all of it until {} UTC", when::show(until)));
    let back = ops::undo(owner, None).await?.added.names.len();
    ensure!(back == names.len(), "the undo did not bring everything back");
    narrator.say(&format!("7. undo: {} are back, with no upload but the catalog", count(back, "file")));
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
