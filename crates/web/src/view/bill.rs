//! An owner's bill.

use holdfast_chain::Asset;
use holdfast_owner::{Amounts, Bill, DAY};
use maud::{Markup, html};

use super::Context;
use super::chart::{Bar, chart};
use super::parts::{command, facts, table};
use super::words::{bare, capitalised, date, grouped, span};

/// Spending that goes back further than this many days is charted by month.
const MOST_DAYS_CHARTED: u64 = 62;

pub(crate) fn bill(context: &Context, bill: &Bill) -> Markup {
    let asset = &bill.asset;
    let is_in_ether = asset.token.is_none();
    let cells = |it: &Amounts| {
        html! {
            td.number { (bare(it.storage, asset)) }
            td.number { (bare(it.provider_gas, asset)) }
            td.number { (bare(it.own_gas, &Asset::ether())) }
            td.number { strong { (bare(it.spent(is_in_ether), asset)) } }
            td.number { (bare(it.compensation, asset)) }
            td.number { (bare(it.refunds, asset)) }
        }
    };
    let rows = html! {
        @for month in bill.months.iter().rev() { tr { th scope="row" { (month.month) } (cells(&month.amounts)) } }
        tr.total { th scope="row" { "Total" } (cells(&bill.total)) }
    };
    let columns = ["Storage", "Providers' gas", "Your own gas", "Spent", "Compensation", "Refunds"];
    let lasts = bill.lasts.map(|time| format!("lasts {} more", span(time.as_secs())));
    html! {
        (gaps(bill))
        (facts(&[
            ("30 days cost", asset.show(bill.monthly), "at the present size".to_owned()),
            ("Locked in deals", asset.show(bill.locked), "for the audits to come".to_owned()),
            ("To collect", asset.show(bill.withdrawable), "compensation and refunds".to_owned()),
            ("Balance", asset.show(bill.balance), lasts.unwrap_or_default()),
        ]))
        section {
            h2 { "By month, in " (asset.symbol) }
            @if bill.months.is_empty() {
                p { @if bill.agrees { "Nothing has been spent." } @else { "The node shows no spending." } }
            } @else {
                (table("The bill by month", &["Month"], &columns, rows))
                p.note {
                    @if !is_in_ether { "Your own gas is in ether, and is not part of what was spent. " }
                    @if bill.agrees { "This agrees exactly with what the contract holds for you at block " (grouped(bill.block)) ". " }
                    "For a spreadsheet:"
                }
                (command(context, "bill --csv > bill.csv"))
            }
        }
        @if !bill.months.is_empty() { section.charts { (spending_chart(bill)) } }
    }
}

pub fn gaps(bill: &Bill) -> Markup {
    html! {
        @if !bill.gaps.is_empty() {
            section.notice { @for gap in &bill.gaps { p { (capitalised(&gap.to_string())) "." } } }
        }
    }
}

pub fn spending_chart(bill: &Bill) -> Markup {
    let bar = |label: String, amounts: &Amounts| {
        let spent = amounts.spent(bill.asset.token.is_none());
        Bar { label, value: spent.into(), shown: bill.asset.show(spent) }
    };
    let today = bill.time / DAY;
    let first_day = bill.days.keys().next().map_or(today, |day| today.min(*day));
    if today - first_day >= MOST_DAYS_CHARTED {
        let months: Vec<Bar> = bill.months.iter().map(|it| bar(it.month.clone(), &it.amounts)).collect();
        return chart("Spent each month", &months);
    }
    let of_day = |day: u64| bar(date(day * DAY), &bill.days.get(&day).copied().unwrap_or_default());
    chart("Spent each day", &(first_day..=today).map(of_day).collect::<Vec<_>>())
}
