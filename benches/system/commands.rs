//! Times the owner's commands.

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::Rng;

use crate::measure::peak_memory;
use crate::support::Home;

pub const SMALL_RUNS: usize = 3;
pub const MAX_MEMORY_MIB: f64 = 256.0;
pub const MAX_GROWTH: f64 = 11.0;

/// Seconds, and peak MiB.
#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub memory: f64,
}

pub fn fresh_file(path: &Path, mebibytes: usize) -> io::Result<()> {
    let (mut file, mut piece) = (std::fs::File::create(path)?, vec![0; 1 << 20]);
    for _ in 0..mebibytes {
        rand::rng().fill_bytes(&mut piece);
        file.write_all(&piece)?;
    }
    file.sync_all()
}

pub fn run(mut command: Command) -> io::Result<Cost> {
    let (began, mut memory) = (Instant::now(), 0.0);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    loop {
        memory = peak_memory(child.id()).unwrap_or(memory);
        if let Some(status) = child.try_wait()? {
            assert!(status.success(), "{command:?} failed");
            return Ok(Cost { seconds: began.elapsed().as_secs_f64(), memory });
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn assert_same(home: &Home) -> io::Result<()> {
    assert!(Command::new("cmp").args([home.path("file"), home.path("copy")]).status()?.success());
    std::fs::remove_file(home.path("copy"))
}

/// One `put` and one `get` of new content.
pub fn put_and_get(owner: &Home, name: &str, mebibytes: usize, flags: &str) -> io::Result<[Cost; 2]> {
    fresh_file(&owner.path("file"), mebibytes)?;
    let put = run(owner.command(&format!("put file {flags} --yes --as"), &[name]))?;
    let get = run(owner.command("get -o copy", &[name]))?;
    assert_same(owner).map(|()| [put, get])
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
