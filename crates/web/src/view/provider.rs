//! A provider's page: its health, its space, its traffic and its earnings.

use alloy::primitives::U256;
use holdfast_chain::Asset;
use holdfast_owner::DAY;
use holdfast_provider::{Entry, MonthStatement, NextWindow, ProviderReport};
use maud::{Markup, html};

use super::Context;
use super::chart::{Bar, chart, size_chart};
use super::parts::{Tone, facts, name, paged, short, steps, table, verdict};
use super::words::{bare, counted, grouped, signed, size, span};
use crate::feed::Reading;
use crate::figures::{DaemonHealth, ProviderFigures};

const WINDOWS_SHOWN: usize = 10;
const MONEY_COLUMNS: [&str; 6] = ["Storage pay", "Gas paid", "Gas spent", "Penalties", "Net", "Downloaded"];

pub(crate) fn provider(context: &Context, figures: &ProviderFigures, reading: &Reading<ProviderFigures>) -> Markup {
    let ProviderFigures { report, asset, .. } = figures;
    let (tone, label, sentence) = health(figures);
    let totals = Entry {
        storage_pay: report.fees,
        gas_spent: report.gas_spent,
        penalties: report.penalties,
        ..Entry::default()
    };
    let today = reading.read_at / DAY;
    let sizes = report.timeline.sizes.iter().map(|(ago, bytes)| (today.saturating_sub((*ago).into()), *bytes));
    html! {
        @if reading.is_outdated() { (verdict(Tone::Unknown, "When last seen", &sentence)) }
        @else { (verdict(tone, label, &sentence)) }
        (steps(context, "What to do", &figures.steps))
        (facts(&[
            ("Stored", size(report.stored_bytes), format!("{} free, of {}", size(figures.free_bytes), size(figures.capacity))),
            (
                "Audits passed",
                grouped(report.passes),
                format!("{} missed, {} vouched for", grouped(report.misses), grouped(report.vouched)),
            ),
            (
                "Net earnings",
                signed(totals.net(asset.token.is_none()), asset),
                format!("{} to collect", asset.show(report.credit.saturating_sub(report.float))),
            ),
            ("Balance", asset.show(report.balance), format!("{} in deposits", asset.show(report.deposits))),
        ]))
        @if !report.months.is_empty() || !report.timeline.sizes.is_empty() {
            section.charts {
                (size_chart("Size under audit", sizes))
                (monthly_charts(&report.months, asset))
            }
        }
        (windows(report))
        (months(report, asset))
        (owners(context, report, asset))
        p.note {
            "Account " code { (figures.account) } ", "
            @match report.url.as_ref().zip(report.price) {
                Some((url, price)) => { "listed as " (name(url)) " at " (asset.show(U256::from(price))) " for a GiB-month." },
                None => "not listed in the directory.",
            }
        }
    }
}

fn health(figures: &ProviderFigures) -> (Tone, &'static str, String) {
    let report = &figures.report;
    let work = match report.next_window {
        None => "it has no deals yet".to_owned(),
        Some(next) => format!(
            "it has {} under audit, and the next proof is due within {}",
            counted(report.live_deals, "deal"),
            span(next.closes_in.as_secs())
        ),
    };
    let work = if report.live_deals == 0 && report.passes + report.misses > 0 {
        "its deals are over".to_owned()
    } else {
        work
    };
    let (tone, label, state) = match figures.health {
        DaemonHealth::Silent => (Tone::Bad, "Not running", "The provider does not answer"),
        DaemonHealth::Down => (Tone::Bad, "Down", "The provider runs, but cannot answer audits"),
        _ if report.missing_shares > 0 => {
            (Tone::Bad, "Shares are missing", "The provider lacks data that it must prove")
        }
        DaemonHealth::Degraded => (Tone::Care, "Needs care", "The provider runs, but something is wrong"),
        DaemonHealth::Ok => (Tone::Good, "All is well", "The provider is running"),
    };
    (tone, label, format!("{state}; {work}."))
}

fn monthly_charts(months: &[MonthStatement], asset: &Asset) -> Markup {
    let of_months = |figure: &dyn Fn(Entry) -> (f64, String)| {
        let bar = |it: &MonthStatement| {
            let (value, shown) = figure(it.entry);
            Bar { label: it.month.clone(), value, shown }
        };
        months.iter().map(bar).collect::<Vec<_>>()
    };
    let amount = |amount: U256| (f64::from(amount), asset.show(amount));
    html! {
        (chart("Fees earned each month", &of_months(&|it| amount(it.storage_pay.saturating_add(it.gas_pay)))))
        (chart("Downloads each month", &of_months(&|it| (it.downloaded_bytes as f64, size(it.downloaded_bytes)))))
        (chart("Penalties for missed audits each month", &of_months(&|it| amount(it.penalties))))
    }
}

fn windows(report: &ProviderReport) -> Markup {
    let all = &report.timeline.windows;
    let rows = html! {
        @for (NextWindow { opens_in, closes_in }, deals) in all.iter().take(WINDOWS_SHOWN) {
            tr {
                td { @if opens_in.is_zero() { "open" } @else { "in " (span(opens_in.as_secs())) } }
                td { "in " (span(closes_in.as_secs())) }
                td.number { (grouped(*deals)) }
            }
        }
    };
    html! {
        section {
            h2 { "Next windows" }
            @if all.is_empty() { p { "No proof is due. Owners find this provider in the directory, and their deals appear here." } }
            @else {
                p.note { "A proof must reach the chain while its window is open. Do not be down for the whole of one." }
                (table("Next windows", &["Opens", "Closes"], &["Deals"], rows))
                @if all.len() > WINDOWS_SHOWN { p.note { "And " (counted(all.len() - WINDOWS_SHOWN, "later window")) "." } }
            }
        }
    }
}

fn money_cells(entry: Entry, asset: &Asset) -> Markup {
    let net = entry.net(asset.token.is_none());
    html! {
        td.number { (bare(entry.storage_pay, asset)) }
        td.number { (bare(entry.gas_pay, asset)) }
        td.number { (bare(entry.gas_spent, &Asset::ether())) @if asset.token.is_some() { " ether" } }
        td.number { (bare(entry.penalties, asset)) }
        td.number { strong { @if net.is_negative() { "−" } (bare(net.unsigned_abs(), asset)) } }
        td.number { (size(entry.downloaded_bytes)) }
    }
}

fn months(report: &ProviderReport, asset: &Asset) -> Markup {
    let rows = html! {
        @for it in report.months.iter().rev() { tr { th scope="row" { (it.month) } (money_cells(it.entry, asset)) } }
    };
    html! {
        @if !report.months.is_empty() {
            section { h2 { "By month, in " (asset.symbol) } (table("The books by month", &["Month"], &MONEY_COLUMNS, rows)) }
        }
    }
}

fn owners(context: &Context, report: &ProviderReport, asset: &Asset) -> Markup {
    let (shown, links) = paged(context, &report.owners, "provider status --json");
    let rows = html! {
        @for it in shown {
            tr {
                th scope="row" { (short(it.owner)) }
                td.number { (size(it.held_bytes)) }
                td.number { (size(it.kept_bytes)) }
                (money_cells(it.entry, asset))
            }
        }
    };
    let columns = [&["Under audit", "Also kept"], &MONEY_COLUMNS[..]].concat();
    html! {
        @if !shown.is_empty() {
            section { h2 { (counted(report.owners.len(), "owner")) } (table("Owners", &["Owner"], &columns, rows)) (links) }
        }
    }
}
