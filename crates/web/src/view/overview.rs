//! An owner's first page: the verdict, what to do, and how things have gone.

use holdfast_owner::ops::{Outlook, Safety};
use holdfast_owner::{Bill, ShareStatus};
use maud::{Markup, html};

use super::bill::{gaps, spending_chart};
use super::chart::size_chart;
use super::grid::grid;
use super::parts::{Tone, facts, foreign, step, steps, verdict};
use super::words::{counted, date, date_and_minute, size, span};
use super::{Context, Tab};
use crate::feed::Reading;
use crate::figures::OwnerFigures;

/// The end of a term that is nearer than this many seconds is given to the minute.
const NEAR: u64 = 3 * 86_400;

pub(crate) fn first_steps(context: &Context) -> Markup {
    let all = [
        step(
            "To try holdfast, start a chain of your own with ten providers, in a second terminal",
            "devnet --providers 10",
        ),
        step("Make your secret, and keep the card that this prints. For another chain, add --rpc-url", "init"),
        step("Store a file or a folder. It shows the price and asks first", "put FILE"),
    ];
    html! {
        (verdict(Tone::Unknown, "Welcome", "This home has no secret yet, so nothing is stored."))
        (steps(context, "What to do first", &all))
    }
}

pub(crate) fn overview(
    context: &Context,
    figures: &OwnerFigures,
    status: &Reading<OwnerFigures>,
    bill: &Reading<Bill>,
) -> Markup {
    let outlook = &figures.outlook;
    let (tone, label) = tone_and_label(outlook);
    let sentence = sentence(outlook, status.read_at, bill.figures.as_deref());
    let first = [
        step("Store a file or a folder. It shows the price and asks first", "put FILE"),
        step("Or make the vault a repository for restic's backups", "restic -- init"),
    ];
    html! {
        @if status.is_outdated() { (verdict(Tone::Unknown, "When last seen", &sentence)) }
        @else { (verdict(tone, label, &sentence)) }
        (steps(context, "What to do", &figures.steps))
        @if outlook.safety == Safety::Empty { (steps(context, "What to do first", &first)) }
        (headlines(figures, bill.figures.as_deref()))
        @match bill.figures.as_deref() {
            Some(figures_of_bill) => {
                @if bill.is_outdated() && !status.is_outdated() {
                    section.notice { p { "The rounds and the spending below are from " (date_and_minute(bill.read_at)) "." } }
                }
                @if !figures_of_bill.agrees { (gaps(figures_of_bill)) }
                (grid(context, outlook, figures_of_bill))
                @if !figures_of_bill.sizes.is_empty() {
                    section.charts {
                        (size_chart("Size at all providers together", figures_of_bill.sizes.iter().copied()))
                        (spending_chart(figures_of_bill))
                    }
                }
            }
            None => section {
                h2 { "Providers by day" }
                @match &bill.problem {
                    Some(problem) => p { "The rounds and the spending cannot be read: " (foreign(problem)) "." },
                    None => p { "The account's logs are being read. The rounds and the spending will appear here." },
                }
            },
        }
        p.note { "Account " code { (figures.account) } ". " a href=(context.link_to(Tab::Bill)) { "See the whole bill" } "." }
    }
}

fn tone_and_label(outlook: &Outlook) -> (Tone, &'static str) {
    let needs_care = !outlook.overview.healthy || !outlook.absent.is_empty();
    match outlook.safety {
        Safety::Lost => (Tone::Bad, "Data is lost"),
        Safety::Doubtful => (Tone::Bad, "At risk"),
        Safety::Unknown => (Tone::Bad, "Not all can be seen"),
        _ if needs_care => (Tone::Care, "Needs care"),
        Safety::Restorable(_) => (Tone::Good, "All is well"),
        Safety::Empty => (Tone::Unknown, "Empty"),
    }
}

fn sentence(outlook: &Outlook, read_at: u64, bill: Option<&Bill>) -> String {
    let paid = match outlook.overview.paid_for().map(|time| time.as_secs()) {
        None => String::new(),
        Some(0) => ", and a paid term has run out".to_owned(),
        Some(left) => {
            // The chain's clock decides when a term ends.
            let end = bill.map_or(read_at, |bill| bill.time.max(read_at)).saturating_add(left);
            format!(", and it is paid until {}", if left < NEAR { date_and_minute(end) } else { date(end) })
        }
    };
    let checked = as_of(outlook, bill);
    match outlook.safety {
        Safety::Restorable(0) => format!("Everything can be restored, with no provider to spare, {checked}{paid}."),
        Safety::Restorable(spare) => {
            format!("Everything can be restored, with {} to spare, {checked}{paid}.", counted(spare, "provider"))
        }
        Safety::Doubtful if outlook.overview.paid_for().is_some_and(|left| left.is_zero()) => {
            "Some of your data may not be restorable: a paid term has run out, so its providers may delete it."
                .to_owned()
        }
        Safety::Doubtful => {
            let paid = paid.replace("and it is", "though it is");
            format!("Some of your data may not be restorable: too few providers answer and pass their checks{paid}.")
        }
        Safety::Lost => {
            "Some of your data cannot be restored: its providers have too few of its shares left.".to_owned()
        }
        Safety::Unknown => {
            "Some of what is stored cannot be read, so it is not known if all can be restored.".to_owned()
        }
        Safety::Empty if outlook.overview.vault.is_some() => format!("The vault has nothing in it{paid}."),
        Safety::Empty => "Nothing is stored yet.".to_owned(),
    }
}

/// The margin is only as fresh as the oldest check of a provider that it counts on.
fn as_of(outlook: &Outlook, bill: Option<&Bill>) -> String {
    let Some(bill) = bill else { return "as of the last audits".to_owned() };
    let last_checked = |share: &ShareStatus| bill.providers.get(&share.account()?)?.last_checked;
    let counted_on = outlook.overview.shares().filter(|share| share.is_dependable(&outlook.absent));
    let checks: Vec<Option<u64>> = counted_on.map(last_checked).collect();
    match checks.iter().flatten().min() {
        None if bill.agrees => "as of the upload, since no audit has been due".to_owned(),
        None => "as of the last audits".to_owned(),
        Some(oldest) if checks.contains(&None) => {
            format!("as of the checks on {} and later uploads", date_and_minute(*oldest))
        }
        Some(oldest) => format!("as of the checks on {}", date_and_minute(*oldest)),
    }
}

fn headlines(figures: &OwnerFigures, bill: Option<&Bill>) -> Markup {
    let overview = &figures.outlook.overview;
    let show = |amount| figures.asset.show(amount);
    let objects = overview.vault.as_ref().map_or(0, |vault| vault.objects.len()) + overview.files.len();
    let sizes = overview.vault.iter().map(|vault| vault.size).chain(overview.files.iter().map(|file| file.size));
    let spent = bill.map_or("…".to_owned(), |bill| show(bill.ever.spent(bill.asset.token.is_none())));
    let pace = bill.filter(|bill| !bill.monthly.is_zero()).map(|bill| format!("30 days cost {}", show(bill.monthly)));
    let lasts = bill.and_then(|bill| bill.lasts).map(|time| format!("lasts {}", span(time.as_secs())));
    let to_collect = Some(overview.withdrawable).filter(|amount| !amount.is_zero());
    facts(&[
        ("Stored", size(sizes.fold(0, u64::saturating_add)), format!("in {}", counted(objects, "object"))),
        ("Spent so far", spent, pace.unwrap_or_default()),
        (
            "Locked in deals",
            show(overview.funds.locked),
            to_collect.map(|amount| format!("{} to collect", show(amount))).unwrap_or_default(),
        ),
        ("Balance", show(overview.funds.balance), lasts.unwrap_or_default()),
    ])
}
