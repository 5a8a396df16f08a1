//! `holdfast bill`.

use alloy::primitives::U256;
use alloy::primitives::utils::format_units;
use holdfast_chain::{Activity, Asset};
use holdfast_owner::{Amounts, Bill, BillGap, When, ops};

use crate::home::{Globals, Home};
use crate::output::{self, duration, row, table, usage};
use crate::signals::interruptible;
use crate::when;

const FORMS: &str = "give a year such as 2027, a month such as 2027-03, a date in UTC such as 2027-03-15, or a time ago \
    such as 30d";
const CSV_HEADING: &str = "year,month,storage,provider_gas,own_gas_in_ether,compensation,penalties,refunds,paid_in,\
    withdrawn,unit,complete";
/// Beyond this, a figure says nothing more.
const LONGEST_SHOWN: std::time::Duration = std::time::Duration::from_secs(100 * 365 * 86_400);

#[derive(clap::Args)]
pub struct Args {
    /// Leave out what came earlier: a year, a month such as 2027-03, a date in UTC, or a time ago such as 30d
    #[arg(long, value_name = "WHEN", value_parser = parse_since)]
    since: Option<u64>,
    /// Print the months for a spreadsheet, with every digit
    #[arg(long)]
    csv: bool,
}

fn parse_since(text: &str) -> Result<u64, &'static str> {
    let text = text.trim();
    let as_time = |text: &str| if let Ok(When::Time(time)) = when::parse(text) { Some(time) } else { None };
    // A year and a month stand for their first day.
    let has_year = text.split('-').next().is_some_and(|year| year.len() == 4);
    let first_day = || ["-01", "-01-01"].iter().filter(|_| has_year).find_map(|rest| as_time(&format!("{text}{rest}")));
    as_time(text).or_else(first_day).ok_or(FORMS)
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    if args.csv && globals.json {
        return Err(usage("give either --csv or --json"));
    }
    let owner = Home::open(globals)?.owner().await?;
    let since = args.since.unwrap_or(0);
    let bill = interruptible(async { Ok(ops::bill(&owner, &mut Activity::default(), since).await?) }).await?;
    if args.csv {
        bill.gaps.iter().for_each(|gap| output::warn(&explain_gap(gap)));
        output::say(&csv(&bill));
    } else {
        output::result(globals.json, &bill, &describe(&bill, args.since));
    }
    output::exit_unless(bill.agrees)
}

fn explain_gap(gap: &BillGap) -> String {
    match gap {
        BillGap::OldLogsMissing | BillGap::LogsDisagree => {
            format!("this is not the whole bill: {gap}; give --rpc-url a node that keeps all logs")
        }
        BillGap::AlsoProvider => format!("{gap}; `holdfast provider status` has a provider's books"),
        BillGap::UnseenTransactions(_) => gap.to_string(),
    }
}

fn describe(bill: &Bill, since: Option<u64>) -> String {
    let show = |amount| bill.asset.show(amount);
    let mut parts = vec![match since {
        _ if !bill.months.is_empty() => months(bill),
        _ if !bill.agrees => "the node shows no spending".to_owned(),
        Some(since) => format!("nothing has been spent since {} UTC", when::show(since)),
        None => "nothing has been spent; `holdfast plan` says what storing would cost".to_owned(),
    }];
    let mut money = vec![
        row([&"locked in deals", &show(bill.locked)]),
        row([&"to collect", &show(bill.withdrawable)]),
        row([&"in the account", &show(bill.balance)]),
    ];
    if let Some(lasts) = bill.lasts {
        let time = if lasts > LONGEST_SHOWN { "over 100y".to_owned() } else { format!("about {}", duration(lasts)) };
        let pace = format!("{time} beyond what is locked, at {} for 30 days", show(bill.monthly));
        money.push(row([&"the balance lasts", &pace]));
    }
    parts.push(table(&money));
    if bill.agrees && bill.ever != Amounts::default() {
        parts.push(format!("this agrees exactly with what the contract holds for you at block {}", bill.block));
    }
    parts.extend(bill.gaps.iter().map(explain_gap));
    parts.join("\n\n")
}

fn months(bill: &Bill) -> String {
    let show = |amount| bill.asset.show(amount);
    let is_in_ether = bill.asset.token.is_none();
    let line = |name: &str, it: &Amounts| {
        row([
            &name,
            &show(it.storage),
            &show(it.provider_gas),
            &Asset::ether().show(it.own_gas),
            &show(it.spent(is_in_ether)),
            &show(it.compensation),
            &show(it.refunds),
        ])
    };
    let spent = if is_in_ether { "SPENT" } else { "SPENT BESIDES OWN GAS" };
    let mut rows =
        vec![row([&"MONTH", &"STORAGE", &"PROVIDERS' GAS", &"OWN GAS", &spent, &"COMPENSATION", &"REFUNDS"])];
    rows.extend(bill.months.iter().map(|it| line(&it.month, &it.amounts)));
    rows.push(line("total", &bill.total));
    table(&rows)
}

/// The year and the month have a column each, since a spreadsheet would turn `2027-03` into a date.
fn csv(bill: &Bill) -> String {
    let mut lines = vec![CSV_HEADING.to_owned()];
    for month in &bill.months {
        let it = &month.amounts;
        let amount = |amount| in_whole_units(amount, bill.asset.decimals);
        let mut cells = vec![month.month.replace('-', ","), amount(it.storage), amount(it.provider_gas)];
        cells.push(in_whole_units(it.own_gas, Asset::ether().decimals));
        cells.extend([it.compensation, it.penalties, it.refunds, it.paid_in, it.withdrawn].map(amount));
        cells.push(as_text(&bill.asset.symbol));
        cells.push(if bill.agrees { "yes" } else { "no" }.to_owned());
        lines.push(cells.join(","));
    }
    lines.join("\n")
}

fn in_whole_units(amount: U256, decimals: u8) -> String {
    match format_units(amount, decimals) {
        Ok(exact) if exact.contains('.') => exact.trim_end_matches('0').trim_end_matches('.').to_owned(),
        Ok(exact) => exact,
        Err(_) => format!("{amount}e-{decimals}"),
    }
}

/// A stranger names a token. A spreadsheet would take some names for a formula, a number, a date or a truth value.
fn as_text(name: &str) -> String {
    let is_truth = ["true", "false"].iter().any(|word| name.eq_ignore_ascii_case(word));
    if name.chars().all(|letter| letter.is_ascii_alphabetic()) && !is_truth {
        return name.to_owned();
    }
    format!("\"'{}\"", name.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn since_takes_a_year_a_month_or_a_date_and_no_head() {
        let days = |text| parse_since(text).map(|time| time / 86_400);
        assert_eq!(["1971", " 1970-02", "1970-02-03"].map(days), [Ok(365), Ok(31), Ok(33)]);
        assert!(parse_since("30d").is_ok());
        assert!(["", "3", "latest", "202703", "2027-13", "March"].map(days).iter().all(Result::is_err));
    }

    #[test]
    fn a_spreadsheet_gets_every_digit_and_keeps_text_as_text() {
        let amounts = [(1, 18), (1_500_000, 6), (0, 18), (100, 0), (5, 200)];
        let shown = amounts.map(|(amount, decimals)| in_whole_units(U256::from(amount), decimals));
        assert_eq!(shown, ["0.000000000000000001", "1.5", "0", "100", "5e-200"]);
        let names = ["ether", "1E5", "MAR1", "True", "=A1,\"x\""].map(as_text);
        assert_eq!(names, ["ether", "\"'1E5\"", "\"'MAR1\"", "\"'True\"", "\"'=A1,\"\"x\"\"\""]);
    }
}
