//! A first backup of 10 TB with every size divided by 1,024, and then a vault with as many objects as the real one has.

#[allow(dead_code)]
mod measure;
#[allow(dead_code, clippy::unwrap_used)]
#[path = "../../tests/storage/vault/restic_script.rs"]
mod restic_script;
#[allow(dead_code, unused_imports, clippy::unwrap_used)]
#[path = "../../tests/storage/support/mod.rs"]
mod support;

use std::io::{self, Read};
use std::process::{Child, ExitCode, Stdio};
use std::time::{Duration, Instant};

use futures::StreamExt;

use measure::{Table, peak_memory, setting};
use restic_script::{Run, id};
use support::{Home, World};

const MIB: u64 = 1 << 20;
/// In place of 64 GiB. A batch would be 1 MiB, but no part is under 15.5 MiB.
const SCALED: &str = "--yes --commit-every 64MiB --upload-every 16MiB";
const PROVIDERS: usize = 2;

/// The same `bytes` each time, which do not compress.
fn content(bytes: u64) -> impl Read {
    blake3::Hasher::new().finalize_xof().take(bytes)
}

/// The most that a run of `holdfast` has held, in MiB.
#[derive(Clone, Copy, Default)]
struct Peaks {
    memory: f64,
    disk: u64,
}

impl Peaks {
    fn note(&mut self, process: u32) {
        let open = std::fs::read_dir(format!("/proc/{process}/fd")).into_iter().flatten().flatten();
        let nameless =
            open.filter(|it| it.path().read_link().is_ok_and(|to| to.to_string_lossy().ends_with("(deleted)")));
        let bytes: u64 = nameless.filter_map(|it| it.path().metadata().ok()).map(|it| it.len()).sum();
        self.disk = self.disk.max(bytes / MIB);
        self.memory = self.memory.max(peak_memory(process).unwrap_or(0.0));
    }
}

/// Backs up `bytes`, or kills the run once it has read `stop_at`.
fn back_up(owner: &Home, bytes: u64, stop_at: Option<u64>, peaks: &mut Peaks) -> io::Result<()> {
    let mut command = owner.restic_command(SCALED, "backup --stdin --pack-size 4 --compression off");
    let mut run: Child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let mut input = run.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?;
    let mut source = content(stop_at.unwrap_or(bytes));
    while io::copy(&mut source.by_ref().take(MIB), &mut input)? > 0 {
        peaks.note(run.id());
    }
    if stop_at.is_some() {
        run.kill()?;
    }
    drop(input);
    assert_eq!(run.wait()?.success(), stop_at.is_none());
    Ok(())
}

fn vault_figure(owner: &Home, key: &str) -> u64 {
    // No block comes during a long restore, so `status` takes the chain for stalled, and exits 1.
    owner.run("status --json").json()["vault"][key].as_u64().unwrap_or(0)
}

/// What the first provider has been sent.
fn received(world: &World) -> u64 {
    let metrics = world.fetch(&format!("{}/metrics", world.providers[0].url)).1;
    let line = metrics.lines().find(|line| !line.starts_with('#') && line.contains("received_bytes"));
    line.and_then(|line| line.rsplit(' ').next()?.parse().ok()).unwrap_or(0)
}

/// The lengths of the first provider's shares that are under `most`.
fn shares_under(world: &World, most: u64) -> impl Iterator<Item = u64> {
    let lengths = world.providers[0].shares().into_iter().filter_map(|share| share.join("data").metadata().ok());
    lengths.map(|it| it.len()).filter(move |length| *length < most)
}

fn owner_of_vault(world: &World) -> Home {
    let owner = world.user("owner");
    owner.run(&format!("vault create --needed 1 --total {PROVIDERS} --yes")).ok();
    owner
}

fn scaled_down(table: &mut Table) -> io::Result<()> {
    let bytes = setting("BACKUP_MB", 9766) as u64 * 1_000_000;
    let world = World::new(PROVIDERS);
    let owner = owner_of_vault(&world);
    owner.restic("init").ok();
    let mut peaks = Peaks::default();
    back_up(&owner, bytes, Some(bytes / 2), &mut peaks)?;
    let lost = (bytes / 2).saturating_sub(vault_figure(&owner, "size"));
    back_up(&owner, bytes, None, &mut peaks)?;

    let mut dump = owner.restic_command("", "dump latest stdin").stdout(Stdio::piped()).spawn()?;
    let restored =
        blake3::Hasher::new().update_reader(dump.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?)?.finalize();
    assert!(dump.wait()?.success() && restored == blake3::Hasher::new().update_reader(content(bytes))?.finalize());

    let shares = vault_figure(&owner, "packs") + 1;
    table.target("Shares in a roster", &shares.to_string(), "200 or less", shares <= 200);
    let sent = received(&world);
    let ratio = sent as f64 / bytes as f64;
    table.target("Sent to a provider, over its share", &format!("{ratio:.3} times"), "once", ratio < 1.05);
    // A catalog is under a MiB here, and all but two or three small packs are far larger.
    let percent = 100.0 * shares_under(&world, 2 * MIB).sum::<u64>() as f64 / sent as f64;
    table.target("Catalogs, of all traffic", &format!("{percent:.2}%"), "under 2%", percent < 2.0);
    table.fact("Lost to a kill halfway", &format!("{} MiB", lost / MIB));
    table.fact("The home's disk and memory, at most", &format!("{} and {:.0} MiB", peaks.disk, peaks.memory));
    Ok(())
}

/// A script in restic's place stores tiny files, since only their number matters to the catalog.
fn many_objects(table: &mut Table) {
    let objects = setting("OBJECTS", 600_000);
    let world = World::new(PROVIDERS);
    let owner = owner_of_vault(&world);
    let run = Run::start(&world, &owner, "copy");
    let client = reqwest::Client::new();
    let store = |number: usize| {
        let body = format!("{number:>100}");
        let request = client.post(format!("http://{}/data/{}", run.address(), id(body.as_bytes())));
        request.basic_auth("holdfast", Some(run.password())).body(body).send()
    };
    let answers = futures::stream::iter(0..objects).map(store).buffer_unordered(4);
    assert!(world.runtime.block_on(answers.all(async |answer| answer.is_ok_and(|it| it.status().is_success()))));
    // Without an index, the next run would first have restic make one.
    run.store("index", b"index");
    assert_eq!(run.end(0).0, 0);
    let catalog = shares_under(&world, u64::MAX).max().unwrap_or(0);
    table.fact(&format!("The catalog of {objects} objects"), &format!("{} MB", catalog / 1_000_000));

    let mut run = Run::of(&world, &owner, owner.restic_command(SCALED, "copy"));
    run.store("data", &support::data(16 << 20));
    let began = Instant::now();
    let mut peaks = Peaks::default();
    run.end_script(0);
    while run.process.status().is_none() {
        peaks.note(run.process.id());
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(run.process.wait().success());
    let result = format!("{:.0} s, {:.0} MiB", began.elapsed().as_secs_f64(), peaks.memory);
    table.fact("One more part and its commit, in that vault", &result);
}

fn main() -> io::Result<ExitCode> {
    let mut table = Table::start();
    if setting("BACKUP_MB", 1) > 0 {
        scaled_down(&mut table)?;
    }
    if setting("OBJECTS", 1) > 0 {
        many_objects(&mut table);
    }
    Ok(table.status())
}
