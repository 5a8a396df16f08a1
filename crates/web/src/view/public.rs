//! What anyone can see of a contract: its totals, its providers and its deals.

use std::collections::BTreeMap;

use alloy::primitives::{Address, U256};
use holdfast_chain::BeaconKind;
use holdfast_chain::abi::Listing;
use maud::{Markup, html};

use super::audit::audit_table;
use super::parts::{Tone, badge, facts, name, paged, search, short, step, steps, table};
use super::words::{bare, counted, grouped};
use super::{Context, Tab};
use crate::figures::{ChainFigures, DealRow};

const NEWEST_AUDITS: usize = 8;
/// Only where gas costs no real money are frequent audits good advice.
const DEVNET_CHAIN: u64 = 31_337;

/// What some deals come to.
#[derive(Default)]
struct Tally {
    running: u64,
    passes: u64,
    vouched: u64,
    misses: u64,
    earned: U256,
    compensation: U256,
}

impl Tally {
    fn add(&mut self, deal: &DealRow) {
        self.running += u64::from(deal.is_live);
        self.passes += deal.passes;
        self.vouched += deal.vouched;
        self.misses += deal.misses;
        self.earned += deal.earned;
        self.compensation += deal.compensation;
    }
}

fn incomplete(figures: &ChainFigures) -> Markup {
    html! {
        @if figures.is_incomplete {
            section.notice { p { "The node no longer has the oldest logs, so deals may be missing here." } }
        }
    }
}

pub(crate) fn chain(context: &Context, figures: &ChainFigures) -> Markup {
    let ChainFigures { contract, deals, audits, .. } = figures;
    let mut all = Tally::default();
    deals.iter().for_each(|deal| all.add(deal));
    let store = match contract.chain_id {
        DEVNET_CHAIN => step(
            "Store a file. With an audit every 30 seconds, the first appear here within minutes",
            "put FILE --every 30s",
        ),
        _ => step("Store a file. It shows the price and asks first", "put FILE"),
    };
    let first = [
        step("Make a secret, if you have none. Unless this node is at 127.0.0.1:8545, name it with --rpc-url", "init"),
        store,
    ];
    let beacon = match contract.beacon.kind {
        BeaconKind::BlockHash => "block hashes",
        BeaconKind::Randao => "RANDAO",
        BeaconKind::Drand => "drand",
        BeaconKind::Vdf => "a delay function of block hashes",
    };
    let show = |amount| contract.asset.show(amount);
    html! {
        (incomplete(figures))
        (facts(&[
            ("Running deals", grouped(all.running), format!("of {} in all", grouped(deals.len()))),
            ("Audits passed", grouped(all.passes), format!("and {} vouched for", counted(all.vouched, "round"))),
            ("Audits missed", grouped(all.misses), format!("{} in compensation", show(all.compensation))),
            ("Paid to providers", show(all.earned), format!("{} listed", counted(figures.listings.len(), "provider"))),
        ]))
        @if deals.is_empty() && !figures.is_incomplete { (steps(context, "No deals yet", &first)) }
        @if !audits.audits.is_empty() && !context.is_file {
            section {
                h2 { "Newest audits" }
                (audit_table(context, figures, &audits.audits[..audits.audits.len().min(NEWEST_AUDITS)], &[]))
                p { a href=(context.link_to(Tab::Audits)) { "All audits" } }
            }
        }
        (providers(context, figures))
        p.note {
            "Contract " code { (contract.address) } " on chain " (contract.chain_id) ", at block " (grouped(figures.block))
            ". Its challenges come from " (beacon) "."
        }
    }
}

fn providers(context: &Context, figures: &ChainFigures) -> Markup {
    let asset = &figures.contract.asset;
    let mut providers: BTreeMap<Address, (Option<&Listing>, Tally)> =
        figures.listings.iter().map(|listing| (listing.provider, (Some(listing), Tally::default()))).collect();
    for deal in &figures.deals {
        providers.entry(deal.provider).or_default().1.add(deal);
    }
    let mut providers = Vec::from_iter(providers);
    providers.sort_by_key(|(_, (listing, tally))| (std::cmp::Reverse(tally.running), listing.map(|it| &it.url)));
    let (shown, links) = paged(context, &providers, "providers");
    let rows = html! {
        @for (account, (listing, tally)) in shown {
            tr {
                th scope="row" { @match listing { Some(it) => (name(&it.url)), None => span.note { "not listed" } } }
                td {
                    @if context.is_file { (short(account)) }
                    @else { a href={ (Tab::Deals.path()) "?search=" (account) } { (short(account)) } }
                }
                td.number { (listing.map_or("–".to_owned(), |it| bare(U256::from(it.price), asset))) }
                @for count in [tally.running, tally.passes, tally.vouched, tally.misses] { td.number { (grouped(count)) } }
            }
        }
    };
    let price = format!("A GiB-month, in {}", asset.symbol);
    html! {
        section {
            h2 { (counted(providers.len(), "provider")) }
            @if providers.is_empty() { p { "No provider is listed. " code { "holdfast provider serve" } " lists one." } }
            @else {
                (table("Providers", &["URL", "Account"], &[&price, "Running deals", "Passed", "Vouched", "Missed"], rows))
                (links)
            }
        }
    }
}

pub(crate) fn deals(context: &Context, figures: &ChainFigures) -> Markup {
    let asset = &figures.contract.asset;
    let wanted = context.query.search.trim_end_matches('…').to_lowercase();
    let is_wanted = |deal: &&DealRow| {
        wanted.is_empty()
            || format!("{:#x} {:#x} {:#x} {}", deal.id, deal.owner, deal.provider, deal.state).contains(&wanted)
    };
    let found: Vec<&DealRow> = figures.deals.iter().rev().filter(is_wanted).collect();
    let (shown, links) = paged(context, &found, "deals");
    let rows = html! {
        @for deal in shown {
            tr {
                th scope="row" { (short(deal.id)) }
                td { (short(deal.owner)) }
                td { (short(deal.provider)) }
                td { @if deal.state == "failed" { (badge(Tone::Bad, deal.state)) } @else { (deal.state) } }
                @for count in [deal.revisions as u64, deal.passes, deal.vouched, deal.misses] { td.number { (grouped(count)) } }
                @for amount in [deal.earned, deal.compensation, deal.remaining] { td.number { (bare(amount, asset)) } }
            }
        }
    };
    let numbers = ["Revisions", "Passed", "Vouched", "Missed", "Earned", "Compensation", "Remaining"];
    html! {
        (incomplete(figures))
        section {
            h2 { (counted(found.len(), "deal")) @if !wanted.is_empty() { " found" } }
            @if figures.deals.is_empty() { p { "When an owner stores something, its deal with each provider appears here." } }
            @else { (search(context, "Deal, account or state")) }
            @if !found.is_empty() {
                (table("Deals", &["Deal", "Owner", "Provider", "State"], &numbers, rows))
                (links)
                p.note { "Newest first. Amounts are in " (asset.symbol) ". Each change to a vault revises its deals, which keep their line." }
            }
        }
    }
}
