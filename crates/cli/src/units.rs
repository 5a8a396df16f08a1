//! Reads durations, sizes, amounts and chances as people type them. It never guesses a unit.

use std::time::Duration;

use alloy::primitives::utils::{ParseUnits, Unit};
use bytesize::ByteSize;
use holdfast_chain::Asset;

const DAY_MS: f64 = 86_400_000.0;

/// Splits `1h 30min` into its decimal numbers, each with its unit in lower case.
fn terms(text: &str, example: &str) -> Result<Vec<(String, String)>, String> {
    if text.contains(',') {
        return Err(format!("a comma could mean thousands or a fraction; write it like {example}"));
    }
    let mut rest = text.trim();
    let mut terms = Vec::new();
    while !rest.is_empty() || terms.is_empty() {
        let (number, tail) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.' && c != '_').unwrap_or(rest.len()));
        let tail = tail.trim_start();
        let (unit, tail) =
            tail.split_at(tail.find(|c: char| c.is_ascii_digit() || c.is_whitespace()).unwrap_or(tail.len()));
        let number = number.replace('_', "");
        let value: f64 = number.parse().map_err(|_| format!("give a number and a unit, like {example}"))?;
        if unit.is_empty() && value != 0.0 {
            return Err(format!("{number} needs a unit, like {example}"));
        }
        terms.push((number, unit.to_lowercase()));
        rest = tail.trim_start();
    }
    Ok(terms)
}

fn one_term(text: &str, example: &str) -> Result<(String, String), String> {
    let only: Result<[_; 1], _> = terms(text, example)?.try_into();
    only.map(|[term]| term).map_err(|_| format!("give one number and one unit, like {example}"))
}

/// `30s`, `1d`, `24h`, `1 day`, `1h30m`, `1.5y`. A month is 30 days, and a year 365.
pub fn duration(text: &str) -> Result<Duration, String> {
    let terms = terms(text, "30s, 10min, 12h, 1d, 6mo or 1y")?;
    let beside_clock_units = terms.iter().any(|(_, unit)| unit == "h" || unit == "s");
    let mut total = 0.0;
    for (number, unit) in terms {
        let milliseconds = match unit.as_str() {
            "m" if beside_clock_units => 60_000.0,
            "m" => return Err("`m` could be minutes or months; write `min` or `mo`".to_owned()),
            "" | "ms" => 1.0,
            "s" | "sec" | "secs" | "second" | "seconds" => 1000.0,
            "min" | "mins" | "minute" | "minutes" => 60_000.0,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3_600_000.0,
            "d" | "day" | "days" => DAY_MS,
            "w" | "wk" | "wks" | "week" | "weeks" => 7.0 * DAY_MS,
            "mo" | "month" | "months" => 30.0 * DAY_MS,
            "y" | "yr" | "yrs" | "year" | "years" => 365.0 * DAY_MS,
            _ => return Err(format!("`{unit}` is not a unit of time; use s, min, h, d, w, mo or y")),
        };
        total += number.parse::<f64>().map_err(|error| error.to_string())? * milliseconds;
    }
    let within = total <= 1000.0 * 365.0 * DAY_MS;
    within
        .then(|| Duration::from_millis(total.round() as u64))
        .ok_or_else(|| "it is more than a thousand years".to_owned())
}

/// A [`duration`] above zero.
pub fn period(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|duration| !duration.is_zero()).ok_or_else(|| "it must be more than zero".to_owned())
}

/// Bytes a second: `2MB`, `2MB/s`.
pub fn rate(text: &str) -> Result<u64, String> {
    size(text.trim().trim_end_matches("/s"))
}

/// `500MB`, `1.5 TiB`.
pub fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = one_term(text, "500MB or 2TiB")?;
    let symbol = match unit.as_str() {
        "" | "byte" | "bytes" => "b",
        "k" | "m" | "g" | "t" | "p" => {
            return Err(format!("`{0}` could be {0}B or {0}iB; write one of those", unit.to_uppercase()));
        }
        symbol => symbol,
    };
    match format!("{number} {symbol}").parse::<ByteSize>() {
        Ok(size) if size > ByteSize::eib(1) => Err("it is more than an exbibyte".to_owned()),
        Ok(size) if symbol.ends_with('b') => Ok(size.as_u64()),
        _ => Err(format!("`{unit}` is not a unit of size; use B, kB, MB, GB, TB, or KiB to TiB")),
    }
}

/// `95%` or `0.95`. A bare `1` is refused, since it could mean 1% or 100%.
pub fn chance(text: &str) -> Result<f64, String> {
    let value = match text.trim().strip_suffix('%') {
        Some(percent) => percent.trim().parse::<f64>().ok().map(|percent| percent / 100.0),
        None => text.trim().parse::<f64>().ok().filter(|&fraction| fraction < 1.0),
    };
    value
        .filter(|&value| value > 0.0 && value <= 1.0)
        .ok_or_else(|| "give a percentage above zero, like 95%".to_owned())
}

/// Money as it was typed. What its unit means depends on the contract.
#[derive(Clone, Debug)]
pub struct Amount {
    number: String,
    unit: String,
}

/// `0.01 ether`, `5gwei`, `2.5 USDC`.
pub fn amount(text: &str) -> Result<Amount, String> {
    // A token's symbol may have digits in it.
    let (head, digits) = text.trim_end().split_at(text.trim_end().trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let symbolic = head.ends_with(char::is_alphabetic);
    let (number, unit) = one_term(if symbolic { head } else { text }, "0.01ether or 5gwei")?;
    Ok(Amount { number, unit: if symbolic { unit + digits } else { unit } })
}

impl Amount {
    /// The amount in the smallest unit of `asset`.
    pub fn of(&self, asset: &Asset) -> Result<u128, String> {
        let decimals = match (self.unit.as_str(), asset.token) {
            ("" | "wei", None) | ("" | "units", Some(_)) => 0,
            ("gwei", None) => 9,
            ("eth" | "ether" | "ethers", None) => 18,
            (unit, Some(_)) if unit == "tokens" || unit.eq_ignore_ascii_case(&asset.symbol) => asset.decimals,
            (unit, None) => return Err(format!("`{unit}` is not a unit of ether; use ether, gwei or wei")),
            (unit, Some(_)) => return Err(format!("this contract pays in {}, not in {unit}", asset.symbol)),
        };
        // alloy would drop the extra decimals in silence.
        if self
            .number
            .split_once('.')
            .is_some_and(|(_, fraction)| fraction.trim_end_matches('0').len() > decimals.into())
        {
            return Err(format!("an amount has more decimals than {} has", asset.symbol));
        }
        let units = Unit::new(decimals).and_then(|unit| ParseUnits::parse_units(&self.number, unit).ok());
        units.and_then(|units| units.get_absolute().try_into().ok()).ok_or_else(|| "an amount is too large".to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_typed() {
        for text in ["1d", "24h", "1 day", " 1 Day ", "1440min", "23h60m", "0.5d 12h", "86_400s", "1\u{a0}d"] {
            assert_eq!(duration(text), Ok(Duration::from_secs(86_400)), "{text}");
        }
        assert_eq!(duration("1y"), duration("365d"));
        assert_eq!(duration("6 months"), duration("180d"));
        assert_eq!(duration("0"), Ok(Duration::ZERO));
    }

    #[test]
    fn a_bare_or_ambiguous_duration_gets_a_message() {
        let cases = [
            ("30", "needs a unit"),
            ("1d 30", "needs a unit"),
            ("6m", "minutes or months"),
            ("1y6M", "minutes or months"),
            ("1,5d", "comma"),
            ("", "number and a unit"),
            ("-1d", "number and a unit"),
            ("1.2.3d", "number and a unit"),
            ("3 fortnights", "not a unit"),
            ("99999999999999999999999999999999999999999y", "thousand years"),
        ];
        for (text, message) in cases {
            assert!(duration(text).unwrap_err().contains(message), "{text}");
        }
        assert!(period("0s").is_err());
    }

    #[test]
    fn amounts_are_exact() {
        let wei = |text: &str| amount(text)?.of(&Asset::ether());
        assert_eq!(wei("0.01 ether"), Ok(10_u128.pow(16)));
        assert_eq!(wei("5gwei"), Ok(5_000_000_000));
        assert_eq!(wei(".5 ETH"), Ok(5 * 10_u128.pow(17)));
        assert_eq!(["0", ".0 wei", "5.00 wei", "5. wei"].map(wei), [Ok(0), Ok(0), Ok(5), Ok(5)]);
        assert!(wei(&format!("{} ether", "9".repeat(21))).unwrap_err().contains("too large"));
        for text in ["5", "0.1 wei", "1,000 gwei", "1 dollar", "1e18", "1 ether 5 gwei"] {
            assert!(wei(text).is_err(), "{text}");
        }
        let token = Asset { token: Some(Default::default()), symbol: "USD1".into(), decimals: 6 };
        assert_eq!(amount("2.5 usd1").unwrap().of(&token), Ok(2_500_000));
        assert!(amount("1 ether").unwrap().of(&token).unwrap_err().contains("pays in USD1"));
    }

    #[test]
    fn sizes_and_chances() {
        assert_eq!(size("1.5 GiB"), Ok(3 << 29));
        assert_eq!(["500mb", "0", "1_000 bytes", ".5 KiB"].map(size), [Ok(500_000_000), Ok(0), Ok(1000), Ok(512)]);
        assert!(size("10G").unwrap_err().contains("GB or GiB") && size("10").is_err() && size("9999PB").is_err());
        assert_eq!((chance("95 %"), chance("0.95")), (Ok(0.95), Ok(0.95)));
        assert!(chance("1").is_err() && chance("95").is_err() && chance("NaN%").is_err() && chance("0%").is_err());
    }
}
