//! Numbers, sizes and times as a page spells them. Times are in UTC, as in the commands.

use alloy::primitives::{I256, U256};
use holdfast_chain::Asset;

/// `1,234,567`.
pub fn grouped(number: impl TryInto<u64>) -> String {
    let digits = number.try_into().unwrap_or(u64::MAX).to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// `1 deal`, `5,000 deals`.
pub fn counted(number: impl TryInto<u64>, noun: &str) -> String {
    let number = grouped(number);
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// `text` with spaces at which no line breaks.
fn unbroken(text: impl ToString) -> String {
    text.to_string().replace(' ', "\u{a0}")
}

pub fn size(bytes: u64) -> String {
    unbroken(bytesize::ByteSize::b(bytes).display().iec())
}

/// So many seconds, in the largest unit of which they make at least two.
pub fn span(seconds: u64) -> String {
    const YEAR: u64 = 365 * 86_400;
    if seconds > 100 * YEAR {
        return "over 100 years".to_owned();
    }
    let units = [(YEAR, "year"), (30 * 86_400, "month"), (86_400, "day"), (3600, "hour"), (60, "minute")];
    let (length, unit) = units.into_iter().find(|(length, _)| seconds >= 2 * length).unwrap_or((1, "second"));
    counted(seconds / length, unit)
}

/// The Unix `time` in one of chrono's patterns.
pub fn time_as(time: u64, pattern: &str) -> String {
    let time = time.try_into().ok().and_then(|time| chrono::DateTime::from_timestamp(time, 0));
    time.map_or("a far-off day".to_owned(), |time| time.format(pattern).to_string())
}

pub fn date(time: u64) -> String {
    unbroken(time_as(time, "%-d %b %Y"))
}

pub fn date_and_time(time: u64) -> String {
    format!("{}, {}", date(time), unbroken(time_as(time, "%H:%M:%S UTC")))
}

pub fn date_and_minute(time: u64) -> String {
    format!("{}, {}", date(time), unbroken(time_as(time, "%H:%M UTC")))
}

pub fn signed(amount: I256, asset: &Asset) -> String {
    format!("{}{}", if amount.is_negative() { "−" } else { "" }, asset.show(amount.unsigned_abs()))
}

/// An amount without its unit, for a table whose caption has that.
pub fn bare(amount: U256, asset: &Asset) -> String {
    asset.show(amount).trim_end_matches(&asset.symbol).trim_end().to_owned()
}

/// `text` with a capital first letter.
pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_spans_read_as_people_say_them() {
        assert_eq!(
            [0, 1, 999, 1_234_567].map(|it| counted(it, "deal")),
            ["0 deals", "1 deal", "999 deals", "1,234,567 deals"]
        );
        let spans = [1, 119, 7200, 400 * 86_400, u64::MAX].map(span);
        assert_eq!(spans, ["1 second", "119 seconds", "2 hours", "13 months", "over 100 years"]);
        assert_eq!([date(86_400), date(u64::MAX)], ["2 Jan 1970", "a far-off day"].map(unbroken));
    }
}
