//! What a command says once it has bought deals.

use holdfast_formats::escaped;
use holdfast_owner::{Coding, Committed, Purchase, ShareStatus, UndoHint, short_head};

use crate::output::{Failure, THIN, count, duration, warn};
use crate::when;

/// One name, or how many there are.
pub fn named(names: &[String]) -> String {
    if let [name] = names { escaped(name) } else { count(names.len(), "object") }
}

/// How many providers `can_lose`, in words.
pub fn margin(can_lose: Option<u16>) -> String {
    match can_lose {
        Some(0) => "the loss of one more provider could lose it".to_owned(),
        Some(spare) => format!("{} could be lost", count(spare.into(), "more provider")),
        None => "too few have all of it".to_owned(),
    }
}

/// How a command ends that has made this `commit`, if any.
pub fn exit_after(commit: Option<&Committed>) -> anyhow::Result<()> {
    if commit.is_some_and(Committed::is_thin) { Err(Failure::Exit(THIN).into()) } else { Ok(()) }
}

/// Until when what a commit has removed can be had back. None if that is not known.
pub fn undo_hint(commit: &Committed) -> Option<String> {
    Some(match commit.undo? {
        UndoHint { until: None, .. } => {
            "this cannot be undone, since too few providers keep what is removed".to_owned()
        }
        UndoHint { to, until: Some(until) } => {
            format!("`holdfast undo --to {}` takes this back until {} UTC", short_head(to), when::show(until))
        }
    })
}

/// Says which slots a commit went ahead without.
pub fn warn_of_lagging(committed @ Committed { vault, refusals, is_first, can_lose, .. }: &Committed) {
    refusals.iter().for_each(|refusal| warn(&format!("passed over {refusal}")));
    let total = vault.slots.len();
    let healthy = ShareStatus::healthy(&vault.slots);
    let current = committed.slots();
    if healthy < total {
        let went = if current < total {
            format!("the commit went ahead with {current} of {total} slots, and ")
        } else {
            String::new()
        };
        warn(&format!("{went}{healthy} of {total} slots are fine; `holdfast repair` mends the others"));
    }
    if committed.is_thin() {
        warn(&format!("warning: the vault is thin; of the providers that took part, {}", margin(*can_lose)));
    }
    if *is_first {
        warn_if_fragile(vault.coding, "slot", "vault");
    }
}

pub fn warn_if_fragile(Coding { needed, total }: Coding, part: &str, whole: &str) {
    if total > 1 && needed == total {
        warn(&format!("every {part} is needed, so the loss of any one provider loses the {whole}; --needed sets this"));
    }
}

/// The line for `purchase`, which begins with `verb`. What is amiss goes to standard error.
pub fn summary(verb: &str, purchase: &Purchase) -> String {
    let (what, noun, shares, term) = match purchase {
        Purchase::WithOwnDeals(file) => (file.name.clone(), "share", &file.shares, file.expires_in()),
        Purchase::InVault(committed @ Committed { names, vault, is_first, .. }) => {
            warn_of_lagging(committed);
            let place = if *is_first && committed.transaction.is_some() { "a new vault" } else { "the vault" };
            let what = if names.is_empty() { "the vault".to_owned() } else { format!("{} in {place}", named(names)) };
            (what, "slot", &vault.slots, vault.expires_in)
        }
    };
    let audited = count(shares.iter().filter(|share| share.expires_in.is_some()).count(), noun);
    let next = shares.iter().filter_map(|share| share.next_audit).min();
    let [term, next] = [term, next].map(|time| duration(time.unwrap_or_default()));
    format!("{verb} {what}: {audited} under audit for {term}, next in {next}")
}
