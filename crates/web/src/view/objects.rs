//! What an owner has stored, with a search.

use holdfast_owner::{Coding, Kind};
use maud::{Markup, html};

use super::Context;
use super::parts::{Tone, badge, command, foreign, name, paged, search, table};
use super::words::{counted, date, size};
use crate::figures::OwnerFigures;

struct Row<'a> {
    name: &'a str,
    kind: Kind,
    size: u64,
    /// None for a file with deals of its own.
    stored_at: Option<u64>,
    good_shares: usize,
    coding: Coding,
}

pub(crate) fn objects(context: &Context, figures: &OwnerFigures) -> Markup {
    let outlook = &figures.outlook;
    let overview = &outlook.overview;
    let in_vault = overview.vault.iter().flat_map(|vault| {
        let in_doubt = outlook.in_doubt(&vault.slots);
        vault.objects.iter().map(move |it| Row {
            name: &it.name,
            kind: it.kind,
            size: it.size,
            stored_at: Some(it.stored_at),
            good_shares: usize::from(it.healthy_shares).saturating_sub(in_doubt),
            coding: vault.coding,
        })
    });
    let others = overview.files.iter().map(|it| Row {
        name: &it.name,
        kind: it.kind,
        size: it.size,
        stored_at: None,
        good_shares: it.shares.iter().filter(|share| share.is_dependable(&outlook.absent)).count(),
        coding: it.coding,
    });
    let words: Vec<String> = context.query.search.split_whitespace().map(str::to_lowercase).collect();
    let is_wanted = |row: &Row| words.iter().all(|word| row.name.to_lowercase().contains(word));
    let found: Vec<Row> = in_vault.chain(others).filter(is_wanted).collect();
    let (shown, links) = paged(context, &found, "ls");
    let bytes = found.iter().map(|row| row.size).fold(0, u64::saturating_add);
    let rows = html! { @for row in shown { (line(row)) } };
    html! {
        @if !overview.omissions.is_empty() {
            section.notice { @for error in &overview.omissions { p { "Some may be missing here: " (foreign(&error.to_string())) "." } } }
        }
        section.objects {
            h2 { (counted(found.len(), "object")) @if !words.is_empty() { " found" } ", " (size(bytes)) }
            @if !found.is_empty() || !words.is_empty() { (search(context, "Name contains")) }
            @if !found.is_empty() {
                (table("Objects", &["Name", "Kind", "Stored", "Good shares"], &["Size"], rows))
                (links)
                p.note { "To restore one:" }
                (command(context, "get NAME"))
            } @else if !words.is_empty() {
                p { "No name contains that. Names inside a folder or a restic snapshot are not searched." }
            } @else if overview.omissions.is_empty() {
                p { "Nothing is stored. To store a file or a folder:" }
                (command(context, "put FILE"))
            }
        }
    }
}

fn line(row: &Row) -> Markup {
    let Coding { needed, total } = row.coding;
    let tone = match row.good_shares {
        good if good < needed.into() => Tone::Bad,
        good if good < total.into() => Tone::Care,
        _ => Tone::Good,
    };
    let kind = match row.kind {
        Kind::File => "file",
        Kind::Folder => "folder",
        Kind::InPlace => "audited in place",
        Kind::Tahoe => "on Tahoe-LAFS",
        Kind::Restic => "restic repository",
    };
    html! {
        tr {
            th scope="row" { (name(row.name)) }
            td { (kind) }
            td { (row.stored_at.map_or("with its own deals".to_owned(), date)) }
            td { (badge(tone, &format!("{} of {total}", row.good_shares))) span.note { " " (needed) " needed" } }
            td.number { (size(row.size)) }
        }
    }
}
