//! `holdfast tag`, `prove` and `verify`: the protocol on plain files, with no chain.
//!
//! `tag` makes a key for the one file and throws it away, since nothing needs it afterwards. `prove` tells the scheme
//! from the tag file, and `verify` from the record. If the data is damaged, `prove` warns and prints the failing proof.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use alloy::hex;
use alloy::sol_types::SolCall;
use anyhow::{Context, bail};
use holdfast_chain::cost::DEFAULT_SAMPLES;
use holdfast_formats::shown;
use holdfast_formats::{PublicRecord, atomic, plain, vault as vault_file};
use holdfast_owner::Ui;
use holdfast_precompile::abi::IVerifier;
use holdfast_protocol::{Challenge, ChunkSize, Format, MAX_SAMPLES, SecretKey, Statement, vault};
use serde_json::json;

use crate::console::Console;
use crate::home::read_text;
use crate::output;
use crate::pasted::json_in;

/// Hex with or without `0x`, in either case, and broken over lines or not.
fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digits: String = text.split_whitespace().collect();
    hex::decode(digits.to_lowercase()).ok()
}

fn challenge(text: &str) -> Result<Challenge, &'static str> {
    let bytes = from_hex(text).and_then(|bytes| bytes.try_into().ok());
    bytes.map(|bytes| Challenge::from_bytes(&bytes)).ok_or("a challenge is 48 bytes: 96 hex digits")
}

fn chunk_size(text: &str) -> Result<ChunkSize, &'static str> {
    text.parse().ok().and_then(|s| ChunkSize::new(s).ok()).ok_or("give a number from 1 to 4096")
}

/// Opens a plain file, with one clear line for anything else.
pub fn open(path: &Path) -> anyhow::Result<(File, u64)> {
    let cannot = || format!("cannot read {}", shown(path));
    let metadata = path.metadata().with_context(cannot)?;
    if !metadata.is_file() {
        bail!(
            "{} is {}; give a plain file",
            shown(path),
            if metadata.is_dir() { "a directory" } else { "a device or pipe" }
        );
    }
    Ok((File::open(path).with_context(cannot)?, metadata.len()))
}

/// What an audit asks.
#[derive(Clone, Copy, clap::Args)]
struct Question {
    /// 48 random bytes in hex, which the prover could not foresee
    #[arg(long, value_name = "HEX", value_parser = challenge)]
    challenge: Challenge,
    /// The chunks to sample
    #[arg(long, value_name = "N", default_value_t = DEFAULT_SAMPLES, value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SAMPLES)))]
    samples: u32,
}

/// A record and a question together, in the record's scheme.
enum AnyStatement {
    Paper(Statement),
    Vault(vault::Statement),
}

impl AnyStatement {
    fn passes(&self, proof: &[u8]) -> bool {
        match self {
            Self::Paper(statement) => holdfast_protocol::verify(statement, proof),
            Self::Vault(statement) => vault::verify(statement, proof),
        }
    }

    fn on_chain(&self) -> &Statement {
        match self {
            Self::Paper(statement) => statement,
            Self::Vault(statement) => statement.on_chain(),
        }
    }

    /// If no proof has this `length`, the lengths that a proof does have, in words.
    fn other_lengths(&self, length: usize) -> Option<String> {
        match self {
            Self::Paper(_) => {
                let [private, portable] = [Format::Private, Format::Portable].map(Format::proof_bytes);
                (length != private && length != portable).then(|| format!("{private} or {portable}"))
            }
            Self::Vault(_) => {
                vault::shares_in(length).is_none().then(|| format!("{} for one share", vault::proof_bytes(1)))
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum SchemeFlag {
    /// The paper's: private proofs need the precompile, and portable ones are dear on a chain
    Paper,
    /// holdfast's own, which has had no outside review: private proofs, cheap on any EVM chain
    Vault,
}

#[derive(clap::Args)]
pub struct TagArgs {
    /// The data, which is only read
    file: PathBuf,
    /// The tag file to write
    #[arg(short, long, value_name = "TAGS")]
    output: PathBuf,
    /// The 31-byte blocks in a chunk: more make fewer tags and slower proofs
    #[arg(short, value_name = "N", default_value = "256", value_parser = chunk_size)]
    s: ChunkSize,
    /// The kind of tags, which fixes the kind of proofs
    #[arg(long, value_enum, default_value_t = SchemeFlag::Paper)]
    scheme: SchemeFlag,
    /// Replace an existing tag file, whose record then matches nothing
    #[arg(long)]
    force: bool,
}

/// Reports how much has been read.
struct Watched {
    file: File,
    done: u64,
    total: u64,
    console: Console,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.done += count as u64;
        self.console.progress("tagging", self.done, self.total);
        Ok(count)
    }
}

pub fn tag(args: &TagArgs, json: bool) -> anyhow::Result<()> {
    if args.scheme == SchemeFlag::Vault && args.s.s() < 2 {
        return Err(output::usage("--scheme vault needs an -s from 2 to 4096"));
    }
    let (file, length) = open(&args.file)?;
    let output = std::path::absolute(&args.output)?;
    if output.symlink_metadata().is_ok() {
        // Only a tag file is ever replaced, so that swapped arguments cannot destroy the data.
        let is_tags = |mut file| !matches!(plain::read_header(&mut file), Err(holdfast_formats::Error::Foreign));
        let replaceable =
            open(&output).is_ok_and(|(file, _)| is_tags(file)) && output.canonicalize()? != args.file.canonicalize()?;
        if !(args.force && replaceable) {
            bail!("{} exists; choose another -o, or pass --force to replace a tag file", shown(&args.output));
        }
    }
    let data = Watched { file, done: 0, total: length, console: Console::default() };
    let written = atomic::write(&output, args.force, |tags| write_tags(args, data, tags));
    let record = written.with_context(|| format!("cannot tag {} into {}", shown(&args.file), shown(&args.output)))?;
    output::result(json, &record, &serde_json::to_string_pretty(&record)?);
    Ok(())
}

fn write_tags(args: &TagArgs, data: Watched, tags: &File) -> anyhow::Result<PublicRecord> {
    let rng = &mut holdfast_formats::fresh_rng();
    let length = data.total;
    let mut out = BufWriter::new(tags);
    // Nothing needs the secret key once the tags exist, so it is made for this file and never stored.
    let record = match args.scheme {
        SchemeFlag::Paper => plain::tag(&SecretKey::random(rng), args.s, data, length, &mut out, rng)?.record(),
        SchemeFlag::Vault => {
            vault_file::tag(&vault::SecretKey::random(rng), args.s, data, length, &mut out, rng)?.record()?
        }
    };
    out.flush()?;
    Ok(record)
}

#[derive(clap::Args)]
pub struct ProveArgs {
    /// The data
    file: PathBuf,
    /// Its tag file
    #[arg(long)]
    tags: PathBuf,
    #[command(flatten)]
    question: Question,
    /// Make the 128-byte proof that any EVM chain can check, from the paper's tags. It lets anyone test a guess of the data
    #[arg(long)]
    portable: bool,
}

pub fn prove(args: &ProveArgs, json: bool) -> anyhow::Result<()> {
    let (mut data, _) = open(&args.file)?;
    let (mut tags, _) = open(&args.tags)?;
    let Question { challenge, samples } = args.question;
    let rng = &mut holdfast_formats::fresh_rng();
    let tag_file = || shown(&args.tags);
    let (audit, proof) = match plain::read_header(&mut tags) {
        Err(holdfast_formats::Error::VaultTags) => {
            let header = vault_file::read_header(&mut tags).with_context(tag_file)?;
            if args.portable {
                return Err(output::usage(
                    "these are a vault's tags, whose proofs any EVM chain can check; drop --portable",
                ));
            }
            let statement = vault::Statement::from_chain(header.record()?.statement(samples, challenge)?);
            let proof = vault_file::prove(&header, &mut tags, &mut data, &statement, rng);
            (AnyStatement::Vault(statement), proof)
        }
        header => {
            let header = header.with_context(tag_file)?;
            let statement = header.record().statement(samples, challenge)?;
            let format = if args.portable { Format::Portable } else { Format::Private };
            let proof = plain::prove(&header, &mut tags, &mut data, &statement, format, rng);
            (AnyStatement::Paper(statement), proof)
        }
    };
    let proof = proof.with_context(|| format!("cannot prove {}", shown(&args.file)))?;

    // Judging a proof is the verifier's job, so a wrong one is printed too, with a warning.
    if !audit.passes(&proof) {
        output::warn(
            "warning: this proof will fail; a sampled chunk or tag is damaged, or the tags are another file's",
        );
    }
    let proof = hex::encode_prefixed(proof);
    output::result(json, &json!({ "proof": proof }), &proof);
    Ok(())
}

#[derive(clap::Args)]
pub struct VerifyArgs {
    /// The file with the record that `tag` printed
    #[arg(long, value_name = "FILE")]
    record: PathBuf,
    #[command(flatten)]
    question: Question,
    /// What `prove` printed, or a file with it; - reads standard input
    #[arg(long, value_name = "HEX|FILE")]
    proof: String,
    /// Print the calldata that asks a verifier on a chain the same, for `cast call`
    #[arg(long)]
    calldata: bool,
}

fn read_proof(argument: &str) -> anyhow::Result<Vec<u8>> {
    let path = Path::new(argument);
    let text = if argument == "-" || path.exists() { read_text(path)?.to_string() } else { argument.to_owned() };
    let json = json_in(&text).unwrap_or_default();
    from_hex(json["proof"].as_str().unwrap_or(&text))
        .ok_or_else(|| output::usage("--proof is neither hex nor a file of hex"))
}

/// Reads a record of either scheme, with its hex in any form, and asks the question of it.
fn read_audit(path: &Path, Question { challenge, samples }: Question) -> anyhow::Result<AnyStatement> {
    let text = read_text(path)?.to_lowercase();
    let not_a_record = || format!("{} is not a record that `holdfast tag` printed", shown(path));
    let fields = json_in(&text).with_context(not_a_record)?;
    let record: PublicRecord = serde_json::from_value(fields).with_context(not_a_record)?;
    let statement = record.statement(samples, challenge)?;
    Ok(match record.scheme {
        holdfast_formats::Scheme::Paper => AnyStatement::Paper(statement),
        holdfast_formats::Scheme::Vault => AnyStatement::Vault(vault::Statement::from_chain(statement)),
    })
}

pub fn verify(args: &VerifyArgs, json: bool) -> anyhow::Result<()> {
    let audit = read_audit(&args.record, args.question)?;
    let proof = read_proof(&args.proof)?;
    let valid = audit.passes(&proof);
    if let Some(whole) = audit.other_lengths(proof.len()) {
        output::warn(&format!("the proof has {} bytes, and a whole one for this record has {whole}", proof.len()));
    }
    let verdict = if valid { "valid" } else { "invalid" };
    if args.calldata {
        let calldata = hex::encode_prefixed(
            IVerifier::verifyCall { statement: audit.on_chain().into(), proof: proof.into() }.abi_encode(),
        );
        output::warn(verdict);
        output::result(json, &json!({ "valid": valid, "calldata": calldata }), &calldata);
    } else {
        output::result(json, &json!({ "valid": valid }), verdict);
    }
    output::exit_unless(valid)
}
