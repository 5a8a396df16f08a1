//! `holdfast status`.

mod figures;
mod section;

use holdfast_chain::Asset;
use holdfast_owner::ops::{self, Overview};
use holdfast_owner::{Error, Funds};

use crate::home::{Globals, Home};
use crate::output::{self, count, duration};
use crate::remedy::explain_owners;
pub use figures::figures;
use section::Section;

#[derive(clap::Args)]
pub struct Args {
    /// The file to show [default: all]
    name: Option<String>,
    /// Print only what needs care, and so nothing if all is well
    #[arg(long, short)]
    quiet: bool,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let owner = Home::open(globals)?.owner().await?;
    let asset = &owner.contract.asset;
    let overview = ops::status(&owner, args.name.as_deref()).await?;
    let of_vault = overview.vault.iter().map(|vault| Section::of_vault(vault, args.name.is_some()));
    let sections = of_vault.chain(overview.files.iter().map(Section::of_file));

    let mut parts = vec![summary(&overview)];
    parts.extend(sections.filter_map(|it| if args.quiet { it.in_short() } else { Some(it.in_full(asset)) }));
    let is_empty = overview.files.is_empty() && overview.vault.iter().all(|vault| vault.objects.is_empty());
    parts.extend(what_is_not_listed(is_empty, &overview.omissions));
    parts.extend(overview.problems.iter().map(|problem| format!("needs care: {}", explain_owners(problem))));
    if let Some(span) = overview.vault.as_ref().and_then(|vault| vault.keep_removed).filter(|_| !args.quiet) {
        parts.push(match span.is_zero() {
            true => "what is removed from the vault is not kept, so nothing can be undone".to_owned(),
            false => format!("what is removed from the vault is kept for {}; see `holdfast history`", duration(span)),
        });
    }
    if overview.surplus_deals > 0 {
        let deals = count(overview.surplus_deals, "surplus deal");
        parts.push(format!("needs care: you pay for {deals}; run `holdfast repair`"));
    }
    if !args.quiet {
        let locked = locked_money(&overview.funds, asset).map(|locked| format!("; {locked}")).unwrap_or_default();
        parts.push(format!("the account holds {}{locked}", asset.show(overview.funds.balance)));
    }
    if !args.quiet && !overview.withdrawable.is_zero() {
        parts.push(format!("{} is yours to collect with `holdfast withdraw`", asset.show(overview.withdrawable)));
    }
    parts.extend(match (overview.clock_offset, overview.stalled_for) {
        (Some(offset), _) => Some(format!(
            "this machine's clock is {} ahead of the chain's, whose blocks keep coming; set the clock, or if it is \
             right, see why the node gets them so late",
            duration(offset)
        )),
        (None, Some(age)) => Some(format!(
            "the chain has stalled: by this machine's clock its newest block is {} old, so no audits run; check the \
             node and the clock",
            duration(age)
        )),
        (None, None) => None,
    });
    if globals.json || !args.quiet || !overview.healthy {
        output::result(globals.json, &overview, &parts.join("\n\n"));
    }
    output::exit_unless(overview.healthy)
}

fn summary(overview: &Overview) -> String {
    let name = |only_ill: bool| {
        let vault = overview.vault.iter().filter(|it| !only_ill || it.needs_care).map(|_| "the vault".to_owned());
        let files = overview.files.iter().filter(|file| !only_ill || file.needs_care).count();
        let noun = if overview.vault.is_some() { "other file" } else { "file" };
        vault.chain((files > 0).then(|| count(files, noun))).collect::<Vec<_>>().join(" and ")
    };
    match (overview.healthy, name(!overview.healthy)) {
        (true, all) if all.is_empty() => "all is well".to_owned(),
        (true, all) => format!("all is well with {all} by the last audits; `holdfast check` asks the providers now"),
        (false, ill) if ill.is_empty() => "care is needed: see below".to_owned(),
        (false, ill) => format!("care is needed for {ill}"),
    }
}

/// That there is nothing is said only when it is known.
pub fn what_is_not_listed(is_empty: bool, omissions: &[Error]) -> Vec<String> {
    if is_empty && omissions.is_empty() {
        return vec!["nothing is stored; `holdfast put` stores a file or a folder".to_owned()];
    }
    omissions.iter().map(|error| format!("files may be missing here: {}", explain_owners(error))).collect()
}

/// What is locked in deals and when any of it returns, unless nothing is.
pub fn locked_money(funds: &Funds, asset: &Asset) -> Option<String> {
    let mut text = format!("{} is locked in deals", asset.show(funds.locked));
    if let (Some(first), Some(last)) = (funds.refunds.first(), funds.refunds.last()) {
        let total = asset.show(funds.refunds.iter().map(|refund| refund.amount).sum());
        let [first, last] = [first.due_in, last.due_in].map(duration);
        let when =
            if first == last { format!("within {last}") } else { format!("in parts, from {first} to {last} from now") };
        text += &format!(", of which {total} returns {when}");
    }
    (!funds.locked.is_zero()).then_some(text)
}
