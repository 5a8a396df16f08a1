//! `holdfast web --output`.

use std::io::{ErrorKind, Read};
use std::path::Path;

use anyhow::{Context, bail};
use holdfast_formats::{atomic, shown};
use holdfast_web::Site;

use crate::output::{self, usage};

/// Writes the report, and fails afterwards if a part of it could not be read.
pub async fn write(site: &Site, path: &Path, json: bool) -> anyhow::Result<()> {
    let is_stdout = path == "-";
    if is_stdout && json {
        return Err(usage("standard output cannot hold both the report and --json; give --output a file"));
    }
    if !is_stdout {
        require_replaceable(path)?;
    }
    let (html, problems) = site.report().await;
    problems.iter().for_each(|problem| output::warn(&format!("a part of the report is missing: {problem}")));
    if is_stdout {
        output::say(&html);
    } else {
        // It has the names of the owner's files, so only this user may read it.
        atomic::save(path, true, html.as_bytes()).with_context(|| cannot_write(path))?;
        let result = serde_json::json!({ "path": shown(path), "problems": problems });
        output::result(json, &result, &format!("wrote {}", shown(path)));
    }
    output::exit_unless(problems.is_empty())
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}; give --output a file in a folder of yours", shown(path))
}

/// A nightly job replaces yesterday's report, and a slip must replace nothing else.
fn require_replaceable(path: &Path) -> anyhow::Result<()> {
    let found = match path.symlink_metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        found => found.with_context(|| cannot_write(path))?,
    };
    let mut start = Vec::new();
    if found.is_file() {
        let read = std::fs::File::open(path).and_then(|file| file.take(100).read_to_end(&mut start));
        read.with_context(|| cannot_write(path))?;
    }
    if !found.is_file() || !start.is_empty() && !holdfast_web::is_report(&start) {
        bail!("{} exists, and is not a report of holdfast's; give --output another name", shown(path));
    }
    Ok(())
}
