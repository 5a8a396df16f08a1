//! `holdfast provider status`.

use alloy::primitives::{Address, I256, U256};
use holdfast_chain::Asset;
use holdfast_provider::{Entry, ProviderReport, Settings};
use serde::Serialize;

use super::choices::Choices;
use super::store::StoreArg;
use crate::home::{Globals, Home};
use crate::output::{self, Failure, count, duration, row, size, table};
use crate::remedy::explain;

/// JSON has them all.
const OWNERS_SHOWN: usize = 20;

/// The provider's accounts, and what follows from them and its settings.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct StatusReport {
    account: Address,
    retiring: bool,
    capacity: u64,
    free_bytes: u64,
    net: String,
    #[serde(flatten)]
    accounts: ProviderReport,
}

fn signed(amount: I256, asset: &Asset) -> String {
    format!("{}{}", if amount.is_negative() { "-" } else { "" }, asset.show(amount.unsigned_abs()))
}

/// The tables by month and by owner, as far as there is anything in them.
fn books(report: &ProviderReport, asset: &Asset) -> String {
    let heading = |names: &str| names.split(", ").map(str::to_owned).collect::<Vec<_>>();
    let money = |entry: Entry| {
        let Entry { storage_pay, gas_pay, gas_spent, penalties, downloaded_bytes, .. } = entry;
        let [storage_pay, gas_pay, penalties] = [storage_pay, gas_pay, penalties].map(|amount| asset.show(amount));
        let net = signed(entry.net(asset.token.is_none()), asset);
        row([&storage_pay, &gas_pay, &Asset::ether().show(gas_spent), &penalties, &net, &size(downloaded_bytes)])
    };
    let columns = "STORAGE PAY, GAS PAID, GAS SPENT, PENALTIES, NET, DOWNLOADED";

    let mut months = vec![heading(&format!("MONTH, {columns}, PAID OUT"))];
    months.extend(
        report.months.iter().map(|it| [row([&it.month]), money(it.entry), row([&asset.show(it.paid_out)])].concat()),
    );
    let mut owners = vec![heading(&format!("OWNER, HELD, KEPT, {columns}"))];
    let shown = report.owners.iter().take(OWNERS_SHOWN);
    owners.extend(
        shown.map(|it| [row([&it.owner, &size(it.held_bytes), &size(it.kept_bytes)]), money(it.entry)].concat()),
    );

    let mut text: String =
        [months, owners].iter().filter(|rows| rows.len() > 1).map(|rows| format!("\n\n{}", table(rows))).collect();
    if report.owners.len() > OWNERS_SHOWN {
        text += &format!("\nand {}; --json has them all", count(report.owners.len() - OWNERS_SHOWN, "smaller owner"));
    }
    text
}

pub async fn run(store: &StoreArg, globals: &Globals) -> anyhow::Result<()> {
    let home = Home::open(globals)?;
    let account = home.secret()?.signer().address();
    let contract = home.contract().await?;
    let report = holdfast_provider::report(&contract, account, &store.location(&home)?).await?;
    let ProviderReport { fees, penalties, gas_spent, deposits, credit, float, balance, next_window, .. } = report;
    let asset = &contract.asset;

    // Gas is paid in ether, so it cannot be taken from fees in a token.
    let costs = if asset.token.is_none() { penalties + gas_spent } else { penalties };
    let net = I256::from_raw(fees) - I256::from_raw(costs);
    let next = next_window.map_or("-".to_owned(), |next| match next.opens_in.is_zero() {
        true => format!("open, and closes in {}", duration(next.closes_in)),
        false => format!("opens in {}, and closes in {}", duration(next.opens_in), duration(next.closes_in)),
    });
    // The accounts are worth showing even if the saved settings cannot be read.
    let settings = Choices::read(&home).inspect_err(|error| output::warn(&format!("warning: {}", explain(error))));
    let settings = settings.unwrap_or_default().settings();
    let listing = match report.url.as_ref().zip(report.price) {
        Some((url, price)) => format!("{url}, at {} for a GiB-month", asset.show(U256::from(price))),
        None if settings.retiring => "none: it is retiring".to_owned(),
        None => "none".to_owned(),
    };
    let free = settings.capacity.saturating_sub(report.stored_bytes).min(report.free_on_disk.unwrap_or(u64::MAX));
    let last = report.last_deal_ends_in.map_or("-".to_owned(), |time| format!("ends in {}", duration(time)));
    let for_vouched = match report.vouched {
        0 => String::new(),
        _ => format!(", of which {} for vouched rounds", asset.show(report.vouched_fees)),
    };
    let rows = [
        row([&"account", &format!("{account}, holding {}", asset.show(balance))]),
        row([&"listing", &listing]),
        row([&"space", &format!("{} free, of a capacity of {}", size(free), size(settings.capacity))]),
        row([&"shares", &format!("{}, in {}", report.shares, size(report.stored_bytes))]),
        row([&"deals", &format!("{} under audit, {} without their share", report.live_deals, report.missing_shares)]),
        row([&"audits", &output::record(report.passes, report.misses, report.vouched)]),
        row([&"fees", &format!("{}{for_vouched}", asset.show(fees))]),
        row([&"penalties", &asset.show(penalties)]),
        row([&"gas", &Asset::ether().show(gas_spent)]),
        row([&"net", &signed(net, asset)]),
        row([&"deposits", &format!("{} locked", asset.show(deposits))]),
        row([&"float", &format!("{} of its credit, for the deposits of commits", asset.show(float))]),
        row([&"to collect", &asset.show(credit.saturating_sub(float))]),
        row([&"next window", &next]),
        row([&"last deal", &last]),
    ];
    let text = table(&rows) + &books(&report, asset);
    let outcome = if report.missing_shares == 0 { Ok(()) } else { Err(Failure::Reported.into()) };
    let Settings { retiring, capacity, .. } = settings;
    let status = StatusReport { account, retiring, capacity, free_bytes: free, net: net.to_string(), accounts: report };
    output::result(globals.json, &serde_json::to_value(status)?, &text);
    outcome
}
