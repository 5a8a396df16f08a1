//! The hand that destroys a provider's data, and proves from what is left.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use alloy::primitives::Bytes;
use anyhow::Context;
use holdfast_formats::plain::{self, read_range};
use holdfast_formats::{ShareHeader, vault as formats};
use holdfast_protocol::{Format, Statement, vault};

use super::witness::ShareDeal;

/// One chunk in this many is destroyed, which 300 samples miss with a chance of 2 in 10^14.
const DESTROY_EVERY: usize = 10;

/// The folder of the largest share in `store`.
fn largest_share(store: &Path) -> anyhow::Result<PathBuf> {
    let folders = store.join("shares").read_dir()?.flatten().map(|entry| entry.path());
    let size = |folder: &PathBuf| folder.join("data").metadata().map_or(0, |data| data.len());
    folders.max_by_key(size).context("a provider has no share")
}

/// Overwrites a tenth of the chunks of the largest share in `store`, and says how many that is.
pub fn destroy(store: &Path) -> anyhow::Result<usize> {
    let folder = largest_share(store)?;
    let mut start = Vec::new();
    File::open(folder.join("tags"))?.take(1 << 16).read_to_end(&mut start)?;
    let layout = ShareHeader::decode(&start)?.layout();
    let mut data = File::options().write(true).open(folder.join("data"))?;
    let doomed = (0..layout.chunks()).step_by(DESTROY_EVERY);
    for range in doomed.clone().map(|index| layout.data_range(index..index + 1)) {
        data.seek(SeekFrom::Start(range.start))?;
        data.write_all(&vec![0; (range.end - range.start) as usize])?;
    }
    Ok(doomed.count())
}

fn open(folder: &Path) -> std::io::Result<(File, File)> {
    Ok((File::open(folder.join("tags"))?, File::open(folder.join("data"))?))
}

/// The proof for `deal` that the files in `store` give, right or wrong.
pub fn prove(store: &Path, deal: &ShareDeal, statement: &Statement, format: Format) -> anyhow::Result<Vec<u8>> {
    let record = std::fs::read(store.join(format!("records/deals/{:x}.json", deal.id)))?;
    if let Some(roster) = serde_json::from_slice::<serde_json::Value>(&record)?["roster"].as_str() {
        let roster = vault::Roster::from_bytes(&roster.parse::<Bytes>()?)?;
        return prove_vault(store, deal, &vault::Statement::from_chain(statement.clone()), &roster);
    }
    let (mut tags, mut data) = open(&largest_share(store)?)?;
    Ok(plain::prove(&plain::read_header(&mut tags)?, &mut tags, &mut data, statement, format, &mut rand::rng())?)
}

fn prove_vault(
    store: &Path,
    deal: &ShareDeal,
    statement: &vault::Statement,
    roster: &vault::Roster,
) -> anyhow::Result<Vec<u8>> {
    let mut samples = Vec::new();
    let mut powers = Vec::new();
    for draw in statement.draws(roster)? {
        let id = formats::share_id(deal.terms.owner, &deal.terms.key(), draw.name);
        let (mut tags, mut data) = open(&store.join(format!("shares/{id:x}")))?;
        let header = formats::read_header(&mut tags)?;
        let chunk = u64::from(draw.chunk)..u64::from(draw.chunk) + 1;
        let tag = vault::Tag(read_range(&mut tags, header.layout().tag_range(chunk.clone()))?.as_slice().try_into()?);
        samples.push((read_range(&mut data, header.layout().data_range(chunk))?, tag));
        powers = header.powers;
    }
    let mut prover = vault::Prover::new(statement, roster, &vault::Powers::from_bytes(&powers)?)?;
    samples.iter().try_for_each(|(_, tag)| prover.add(*tag))?;
    let mut opener = prover.commit(&mut rand::rng())?;
    samples.iter().try_for_each(|(chunk, tag)| opener.add(chunk, *tag))?;
    Ok(opener.finish()?)
}
