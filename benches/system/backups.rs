//! Nightly backups with restic at 3 of 10, beside restic on a local folder.
//!
//! The tree is a copy of the folders in `TREE`, parted by colons, up to 1 GB. By default those are Cargo's sources and
//! the Rust toolchain.

#[allow(dead_code)]
mod commands;
mod measure;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::collections::HashSet;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use commands::{median, run};
use measure::{Table, setting};
use support::{Home, World};

const MAX_SLOWDOWN: f64 = 3.0;
const MAX_RESTORE_SLOWDOWN: f64 = 1.25;
const RUNS: usize = 3;
/// In blocks.
const NIGHT: u64 = 400;
/// The default span, in nights. Providers keep time by the clock, so nothing expires during the run.
const KEPT_NIGHTS: usize = 30;
/// A change touches at most this much of a file.
const CHANGE_BYTES: u64 = 1 << 20;

fn files_in(folder: &Path) -> impl Iterator<Item = (PathBuf, u64)> + use<> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    entries.filter(|it| it.file_type().is_file()).filter_map(|it| Some((it.path().into(), it.metadata().ok()?.len())))
}

fn bytes_in(folder: &Path) -> u64 {
    files_in(folder).map(|(_, size)| size).sum()
}

fn sources() -> io::Result<Vec<PathBuf>> {
    if let Some(folders) = std::env::var_os("TREE") {
        return Ok(std::env::split_paths(&folders).collect());
    }
    let toolchain = Command::new("rustc").args(["--print", "sysroot"]).output()?.stdout;
    let cargo = std::env::var_os("CARGO_HOME").map(PathBuf::from).or(std::env::home_dir().map(|it| it.join(".cargo")));
    Ok(cargo
        .map(|it| it.join("registry/src"))
        .into_iter()
        .chain([String::from_utf8_lossy(&toolchain).trim().into()])
        .collect())
}

fn copy_tree(tree: &Path, mut room: u64) -> io::Result<Vec<(PathBuf, u64)>> {
    for (number, source) in sources()?.iter().enumerate() {
        for (path, size) in files_in(source) {
            let Some(left) = room.checked_sub(size) else { continue };
            let copy = tree.join(number.to_string()).join(path.strip_prefix(source).map_err(io::Error::other)?);
            std::fs::create_dir_all(copy.parent().unwrap_or(tree))?;
            std::fs::write(copy, std::fs::read(path)?)?;
            room = left;
        }
    }
    Ok(files_in(tree).collect())
}

/// Changes a hundredth of the bytes, in files that are drawn by their size, such that they compress as before.
fn change(files: &[(PathBuf, u64)], rng: &mut StdRng) -> io::Result<()> {
    let total: u64 = files.iter().map(|(_, size)| size).sum();
    let mut left = total / 100;
    while left > 0 {
        let mut offset = rng.random_range(0..total);
        let is_hit = |(_, size): &&(PathBuf, u64)| offset.checked_sub(*size).map(|rest| offset = rest).is_none();
        let Some((path, size)) = files.iter().find(is_hit) else { continue };
        let (file, length) =
            (std::fs::File::options().read(true).write(true).open(path)?, left.min(CHANGE_BYTES).min(*size));
        let (mut bytes, start, shift) =
            (vec![0; length as usize], offset.min(size - length), rng.random_range(1..=255));
        file.read_exact_at(&mut bytes, start)?;
        bytes.iter_mut().for_each(|byte| *byte = byte.wrapping_add(shift));
        file.write_all_at(&bytes, start)?;
        left -= length;
    }
    Ok(())
}

/// One tree, with a repository in a vault and one in a local folder.
struct Pair<'a> {
    world: &'a World,
    owner: Home,
}

impl<'a> Pair<'a> {
    fn new(world: &'a World, name: &str) -> io::Result<Self> {
        let pair = Self { world, owner: world.user(name) };
        pair.owner.run(&format!("vault create --every {NIGHT}s --for {}s --yes", 365 * NIGHT)).ok();
        pair.local("init")?;
        // With the same way of cutting files, so that both store the same chunks.
        pair.owner.write("local-password", "local");
        pair.ours("init --from-repo ./local --from-password-file local-password --copy-chunker-params").map(|_| pair)
    }

    fn ours(&self, line: &str) -> io::Result<f64> {
        Command::new("sync").status()?;
        Ok(run(self.owner.restic_command("--yes", line))?.seconds)
    }

    fn local(&self, line: &str) -> io::Result<f64> {
        let mut restic = Command::new(holdfast_testkit::install("restic"));
        restic.args(["--repo", "./local"]).args(line.split(' ')).current_dir(&self.owner.folder);
        restic.env("RESTIC_PASSWORD", "local").env("RESTIC_CACHE_DIR", self.owner.path("local-cache"));
        Command::new("sync").status()?;
        Ok(run(restic)?.seconds)
    }

    fn restore(&self, how: fn(&Self, &str) -> io::Result<f64>, tree: &Path) -> io::Result<f64> {
        let (seconds, out) =
            (how(self, &format!("restore latest:{} --target out", tree.display()))?, self.owner.path("out"));
        assert!(Command::new("diff").arg("-rq").args([tree, &out]).status()?.success());
        std::fs::remove_dir_all(out).map(|()| seconds)
    }

    fn shares(&self) -> HashSet<PathBuf> {
        self.world.providers.iter().flat_map(|provider| provider.shares()).collect()
    }
}

fn speed(table: &mut Table, world: &World, tree: &Path) -> io::Result<()> {
    let (backup, mut runs) = (format!("backup {}", tree.display()), Vec::new());
    for number in 0..RUNS {
        let pair = Pair::new(world, &format!("speed-{number}"))?;
        let backups = [pair.ours(&backup)?, pair.local(&backup)?];
        runs.push([backups, [pair.restore(Pair::ours, tree)?, pair.restore(Pair::local, tree)?]]);
    }
    for (at, (what, most)) in
        [("The first `backup`", MAX_SLOWDOWN), ("`restore`", MAX_RESTORE_SLOWDOWN)].into_iter().enumerate()
    {
        compare(table, what, most, runs.iter().map(|run| run[at]).collect());
    }
    Ok(())
}

fn compare(table: &mut Table, what: &str, most: f64, times: Vec<[f64; 2]>) {
    let [ours, local] = [0, 1].map(|side| median(times.iter().map(|pair| pair[side]).collect()));
    let result = format!("{ours:.1} s, {:.2} times the local {local:.1} s", ours / local);
    table.target(what, &result, &format!("{most} times or less"), ours <= most * local);
}

/// What the earlier states come to: on the providers' disks, and in the bytes that a quote charges for.
fn kept(table: &mut Table, pair: &Pair) {
    pair.owner.write("note", "");
    let price = pair.owner.run("put note --dry-run --json").ok().json()["price"].clone();
    let vault = pair.owner.run("status --json").ok().json()["vault"].clone();
    let [charged, packed] = [&price["keptBytes"], &vault["packedSize"]].map(|bytes| bytes.as_f64().unwrap_or(f64::NAN));
    let stored =
        pair.shares().iter().filter_map(|share| share.join("data").metadata().ok()).map(|it| it.len()).sum::<u64>();
    let (stored, held) = (stored as f64, packed * 10.0 / 3.0);
    let result = format!("{:.0} MB, {:.2} times the {:.0} MB in the rosters", stored / 1e6, stored / held, held / 1e6);
    table.fact("Stored, with 30 nights kept", &result);
    table.fact("The fee for storage, with 30 nights kept", &format!("{:.2} times", (held + charged) / held));
}

fn nights(table: &mut Table, world: &World, tree: &Path, files: &[(PathBuf, u64)]) -> io::Result<()> {
    let (pair, backup, rng) =
        (Pair::new(world, "nights")?, format!("backup {}", tree.display()), &mut StdRng::seed_from_u64(1));
    let (owner, local) = (&pair.owner, pair.owner.path("local"));
    pair.ours(&backup)?;
    pair.local(&backup)?;
    let (mut times, mut stored, mut commits, mut most_shares, mut least_live) = (Vec::new(), [0, 0], 0, 0, 1.0_f64);
    for night in 0..setting("NIGHTS", 100) {
        world.audit_until(world.block() + NIGHT, &[]);
        change(files, rng)?;
        let (shares, sent) = (pair.shares(), world.nonce(owner));
        let ours = pair.ours(&backup)?;
        commits = commits.max(world.nonce(owner) - sent);
        if night < 7 {
            let before = bytes_in(&local);
            stored[0] += pair.shares().difference(&shares).map(|share| bytes_in(share)).sum::<u64>();
            times.push([ours, pair.local(&backup)?]);
            stored[1] += bytes_in(&local) - before;
        }
        pair.ours("forget --keep-last 7 --prune")?;
        owner.run("maintain --yes").ok();
        let vault = owner.run("status --json").ok().json()["vault"].clone();
        let [packs, live, packed] = ["packs", "size", "packedSize"].map(|key| vault[key].as_u64().unwrap_or(0));
        (most_shares, least_live) = (most_shares.max(packs + 1), least_live.min(live as f64 / packed as f64));
        if night + 1 == KEPT_NIGHTS {
            kept(table, &pair);
        }
    }
    pair.restore(Pair::ours, tree)?;
    pair.ours("check --read-data")?;

    compare(table, "A night's `backup`", MAX_SLOWDOWN, times);
    let ratio = stored[0] as f64 / (stored[1] as f64 * 10.0 / 3.0);
    let result =
        format!("{:.1} MB, {ratio:.3} times the local {:.1} MB × 10/3", stored[0] as f64 / 7e6, stored[1] as f64 / 7e6);
    table.target("What a night stores, tags and catalogs included", &result, "1.2 times or less", ratio <= 1.2);
    table.target("A night's commits, at most", &commits.to_string(), "1", commits == 1);
    table.target("A roster's shares, on the worst night", &most_shares.to_string(), "32 or less", most_shares <= 32);
    let result = format!("{:.0}%", 100.0 * least_live);
    table.target("Live bytes, on the worst night", &result, "70% or more", least_live >= 0.7);
    Ok(())
}

fn main() -> io::Result<ExitCode> {
    let (folder, mut table) = (tempfile::tempdir()?, Table::start());
    let files = copy_tree(folder.path(), 1_000_000 * setting("TREE_MB", 1000) as u64)?;
    table.fact("The tree", &format!("{} files, {} MB", files.len(), bytes_in(folder.path()) / 1_000_000));
    speed(&mut table, &World::new(10), folder.path())?;
    nights(&mut table, &World::new(10), folder.path(), &files)?;
    Ok(table.status())
}
