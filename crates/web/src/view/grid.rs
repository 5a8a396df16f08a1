//! An owner's providers by days: which rounds were proved, vouched for and missed.

use std::collections::BTreeMap;

use alloy::primitives::Address;
use holdfast_owner::ops::{Absence, Outlook};
use holdfast_owner::{Bill, DAY, DayOfRounds, Health, ShareStatus};
use maud::{Markup, html};

use super::Context;
use super::parts::{Tone, badge, name, paged, short};
use super::words::{date, span, time_as};

const DAYS: u64 = 30;
/// A narrow screen has room for only the latest days.
const DAYS_ON_A_PHONE: u64 = 7;

const PROVED: (&str, &str) = ("proved", "✓");
const VOUCHED: (&str, &str) = ("vouched", "○");
const MISSED: (&str, &str) = ("missed", "✕");
const NO_ROUND: (&str, &str) = ("idle", "·");

pub fn grid(context: &Context, outlook: &Outlook, bill: &Bill) -> Markup {
    let today = bill.time / DAY;
    let days = today.saturating_sub(DAYS - 1)..=today;
    // A provider that has left stays for as long as it has rounds here.
    let with_rounds = bill.providers.iter().filter(|(_, record)| record.days.range(days.clone()).next().is_some());
    let mut providers: BTreeMap<Address, Vec<&ShareStatus>> = with_rounds.map(|(it, _)| (*it, Vec::new())).collect();
    for share in outlook.overview.shares() {
        if let Some(account) = share.account() {
            providers.entry(account).or_default().push(share);
        }
    }
    let mut providers = Vec::from_iter(providers);
    providers.sort_by_key(|(_, shares)| (shares.is_empty(), shares.first().and_then(|share| share.url.as_deref())));
    let (shown, links) = paged(context, &providers, "status");
    let is_early = |day: u64| day + DAYS_ON_A_PHONE <= today;
    html! {
        @if !providers.is_empty() {
            section {
                h2 { "Providers by day" }
                div.scroll role="region" aria-label="Providers by day" tabindex="0" {
                    table.grid {
                        thead { tr {
                            th scope="col" { "Provider" }
                            @for day in days.clone() {
                                th.day.early[is_early(day)] scope="col" title=(date(day * DAY)) {
                                    @let number = time_as(day * DAY, "%-d");
                                    @let has_month = number == "1" || day == *days.start();
                                    @if has_month || day + DAYS_ON_A_PHONE == today + 1 {
                                        span.month.on-phone[!has_month] { (time_as(day * DAY, "%b ")) }
                                    }
                                    (number)
                                }
                            }
                        } }
                        tbody {
                            @for (account, shares) in shown {
                                @let record = bill.providers.get(account);
                                tr {
                                    th scope="row" { (provider(*account, shares, outlook, bill)) }
                                    @for day in days.clone() {
                                        @let rounds = record.and_then(|it| it.days.get(&day)).copied();
                                        td.day.early[is_early(day)] { (cell(rounds.unwrap_or_default())) }
                                    }
                                }
                            }
                        }
                    }
                }
                (links)
                ul.legend {
                    li { (mark(PROVED)) "proved on the chain" }
                    li { (mark(VOUCHED)) "checked and vouched for by you" }
                    li { (mark(MISSED)) "missed" }
                    li { (mark(NO_ROUND)) "no round that day" }
                }
            }
        }
    }
}

fn provider(account: Address, shares: &[&ShareStatus], outlook: &Outlook, bill: &Bill) -> Markup {
    let absence = outlook.absent.get(&account).map(|absence| match absence {
        Absence::Silent => "does not answer",
        Absence::NotServing => "does not serve its share",
    });
    let last_checked = bill.providers.get(&account).and_then(|record| record.last_checked);
    let trouble = shares.iter().find_map(|share| match share.health {
        _ if share.finding.is_some() => Some((Tone::Bad, "failed a check")),
        Health::Ok => None,
        Health::Failing => Some((Tone::Bad, "missed its last audit")),
        Health::Lost => Some((Tone::Bad, "missed too many audits")),
        Health::Expired | Health::Missing => Some((Tone::Care, "has no running deal")),
        Health::Lagging => Some((Tone::Care, "lacks the latest changes")),
    });
    html! {
        @match shares.first().and_then(|share| share.url.as_deref()) {
            Some(url) => (name(url)),
            None => { (short(account)) span.note { " has left" } },
        }
        @if let Some((tone, label)) = trouble { " " (badge(tone, label)) }
        @if let Some(absence) = absence {
            " " (badge(Tone::Care, absence))
            @if let Some(time) = last_checked {
                " " span.note { "last checked " (span(bill.time.max(holdfast_formats::unix_time()).saturating_sub(time))) " ago" }
            }
        }
    }
}

fn mark((class, sign): (&str, &str)) -> Markup {
    html! { span.mark.(class) aria-hidden="true" { (sign) } }
}

/// A day shows the worst of its rounds, and tells of all.
fn cell(rounds: DayOfRounds) -> Markup {
    let kinds = [(rounds.missed, MISSED), (rounds.proved, PROVED), (rounds.vouched, VOUCHED)];
    let held: Vec<_> = kinds.into_iter().filter(|(count, _)| *count > 0).collect();
    let (class, sign) = held.first().map_or(NO_ROUND, |(_, kind)| *kind);
    let told: Vec<String> = held.iter().map(|(count, (word, _))| format!("{count} {word}")).collect();
    let told = if told.is_empty() { "no round".to_owned() } else { told.join(", ") };
    html! { span.mark.(class) role="img" aria-label=(told) title=(told) { (sign) } }
}
