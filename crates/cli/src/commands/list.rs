//! `holdfast ls`.

use std::path::PathBuf;

use chrono::DateTime;
use holdfast_formats::shown;
use holdfast_owner::ops::{self, EarlierObject, Inventory, ListedFile};
use holdfast_owner::{Coding, EntryKind, Error, FolderEntry, Kind, NameError, ShareStatus};

use super::status::what_is_not_listed;
use crate::home::{Globals, Home};
use crate::output::{self, duration_or_dash, row, size, table};
use crate::remedy::explain_owners;
use crate::when::AsOf;

#[derive(clap::Args)]
pub struct Args {
    /// A folder to list the contents of [default: list all that is stored]
    name: Option<String>,
    /// List only this part of that folder
    #[arg(long, value_name = "PATH", requires = "name")]
    path: Option<PathBuf>,
    #[command(flatten)]
    state: AsOf,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let owner = args.state.owner(&Home::open(globals)?).await?;
    if let Some(name) = &args.name {
        use NameError::{IsRepository, NotAFolder, OnlyAudited};
        match ops::list_folder(&owner, name, args.path.as_deref().unwrap_or("".as_ref())).await {
            Err(Error::Name(NotAFolder(_) | OnlyAudited { .. } | IsRepository(_))) if args.path.is_none() => {}
            entries => return Ok(entries.map(|entries| print_entries(&entries, globals.json))?),
        }
    }
    if owner.only_reads() {
        let (objects, omissions) = ops::list_in_view(&owner, args.name.as_deref()).await?;
        return print(globals.json, &objects, &describe_earlier(&objects, &omissions), &omissions);
    }
    let inventory = ops::list(&owner, args.name.as_deref()).await?;
    print(globals.json, &inventory, &describe(&inventory), &inventory.omissions)
}

fn print(json: bool, list: &impl serde::Serialize, text: &str, omissions: &[Error]) -> anyhow::Result<()> {
    output::result(json, list, text);
    if json {
        omissions.iter().for_each(|error| output::warn(&format!("error: {}", explain_owners(error))));
    }
    output::exit_unless(omissions.is_empty())
}

fn marked(name: &str, kind: Kind) -> String {
    format!("{name}{}", if kind == Kind::Folder { "/" } else { "" })
}

/// Without the chain of that time, nothing is known of audits or terms.
fn describe_earlier(objects: &[EarlierObject], omissions: &[Error]) -> String {
    let mut rows = vec![row([&"SIZE", &"STORED (UTC)", &"NAME"])];
    rows.extend(objects.iter().map(|it| row([&size(it.size), &day(it.stored_at), &marked(&it.name, it.kind)])));
    let list = match objects {
        [] => omissions.is_empty().then(|| "nothing was stored then".to_owned()),
        _ => Some(table(&rows)),
    };
    list.into_iter().chain(what_is_not_listed(false, omissions)).collect::<Vec<_>>().join("\n\n")
}

fn describe(Inventory { vault, files, omissions }: &Inventory) -> String {
    let mut rows = vec![row([&"SIZE", &"SHARES", &"EXPIRES IN", &"STORED (UTC)", &"NAME"])];
    let mut add = |name: &str, kind, bytes, healthy: usize, Coding { needed, total }, expires_in, date: Option<u64>| {
        let name = marked(name, kind);
        let shares = format!("{healthy}/{total} ok, {needed} needed");
        rows.push(row([&size(bytes), &shares, &duration_or_dash(expires_in), &day(date), &name]));
    };
    for (vault, it) in vault.iter().flat_map(|vault| vault.objects.iter().map(move |object| (vault, object))) {
        add(&it.name, it.kind, it.size, it.healthy_shares.into(), vault.coding, vault.expires_in, Some(it.stored_at));
    }
    for ListedFile { status: it, stored_at, .. } in files {
        add(&it.name, it.kind, it.size, ShareStatus::healthy(&it.shares), it.coding, it.expires_in(), *stored_at);
    }
    let list = (rows.len() > 1).then(|| table(&rows));
    list.into_iter().chain(what_is_not_listed(rows.len() == 1, omissions)).collect::<Vec<_>>().join("\n\n")
}

fn print_entries(entries: &[FolderEntry], json: bool) {
    if json {
        return output::result(true, &entries, "");
    }
    let line = |entry: &FolderEntry| {
        let (bytes, mark) = match (entry.kind(), entry.target()) {
            (EntryKind::Folder, _) => ("-".to_owned(), "/".to_owned()),
            (_, Some(target)) => ("-".to_owned(), format!(" -> {}", shown(&target))),
            _ => (size(entry.size()), String::new()),
        };
        let modified = day(Some(entry.modified()));
        format!("{:04o}  {bytes:>11}  {modified:16}  {}{mark}", entry.mode(), shown(&entry.path()))
    };
    let heading = format!("MODE  {:>11}  {:16}  PATH", "SIZE", "MODIFIED (UTC)");
    output::say(&[heading].into_iter().chain(entries.iter().map(line)).collect::<Vec<_>>().join("\n"));
}

/// A Unix time, to the minute.
fn day(time: Option<impl TryInto<i64>>) -> String {
    let time = time.and_then(|time| DateTime::from_timestamp(time.try_into().ok()?, 0));
    time.map_or("-".to_owned(), |time| time.format("%Y-%m-%d %H:%M").to_string())
}
