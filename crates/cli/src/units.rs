//! Reads durations, sizes, amounts and chances as people type them. It never guesses a unit.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::Asset;

const DAY_MS: u128 = 86_400_000;

/// A decimal number, exactly: `digits` × 10^-`places`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Decimal {
    digits: U256,
    places: usize,
}

impl Decimal {
    /// The number times `unit`, and whether that is whole.
    fn times(self, unit: U256) -> Option<(u128, bool)> {
        let (whole, rest) =
            self.digits.checked_mul(unit)?.div_rem(U256::from(10).checked_pow(U256::from(self.places))?);
        Some((whole.try_into().ok()?, rest.is_zero()))
    }
}

/// Splits `1h 30min` into its numbers, each with its unit in lower case.
fn terms(text: &str, example: &str) -> Result<Vec<(Decimal, String)>, String> {
    if text.contains(',') {
        return Err(format!("a comma could mean thousands or a fraction; write it like {example}"));
    }
    let (mut rest, mut terms) = (text.trim(), Vec::new());
    while !rest.is_empty() || terms.is_empty() {
        let (number, tail) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.' && c != '_').unwrap_or(rest.len()));
        let tail = tail.trim_start();
        let (unit, tail) =
            tail.split_at(tail.find(|c: char| c.is_ascii_digit() || c.is_whitespace()).unwrap_or(tail.len()));
        let number = number.replace('_', "");
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
        let digits = format!("{whole}{fraction}");
        let parsed = U256::from_str_radix(&digits, 10).ok().filter(|_| !digits.is_empty() && !fraction.contains('.'));
        let digits = parsed.ok_or_else(|| format!("give a number and a unit, like {example}"))?;
        if unit.is_empty() && !digits.is_zero() {
            return Err(format!("{number} needs a unit, like {example}"));
        }
        terms.push((Decimal { digits, places: fraction.len() }, unit.to_lowercase()));
        rest = tail.trim_start();
    }
    Ok(terms)
}

fn one_term(text: &str, example: &str) -> Result<(Decimal, String), String> {
    let only: Result<[_; 1], _> = terms(text, example)?.try_into();
    only.map(|[term]| term).map_err(|_| format!("give one number and one unit, like {example}"))
}

/// `30s`, `1d`, `24h`, `1 day`, `1h30m`, `1.5y`. A month is 30 days, and a year 365.
pub fn duration(text: &str) -> Result<Duration, String> {
    let terms = terms(text, "30s, 10min, 12h, 1d, 6mo or 1y")?;
    let beside_clock_units = terms.iter().any(|(_, unit)| unit == "h" || unit == "s");
    let mut total: u128 = 0;
    for (number, unit) in terms {
        let milliseconds = match unit.as_str() {
            "m" if beside_clock_units => 60_000,
            "m" => return Err("`m` could be minutes or months; write `min` or `mo`".to_owned()),
            "" | "ms" => 1,
            "s" | "sec" | "secs" | "second" | "seconds" => 1000,
            "min" | "mins" | "minute" | "minutes" => 60_000,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3_600_000,
            "d" | "day" | "days" => DAY_MS,
            "w" | "wk" | "wks" | "week" | "weeks" => 7 * DAY_MS,
            "mo" | "month" | "months" => 30 * DAY_MS,
            "y" | "yr" | "yrs" | "year" | "years" => 365 * DAY_MS,
            _ => return Err(format!("`{unit}` is not a unit of time; use s, min, h, d, w, mo or y")),
        };
        total = total.saturating_add(number.times(U256::from(milliseconds)).map_or(u128::MAX, |(whole, _)| whole));
    }
    let within = total <= 1000 * 365 * DAY_MS;
    within.then(|| Duration::from_millis(total as u64)).ok_or_else(|| "it is more than a thousand years".to_owned())
}

/// A [`duration`] above zero.
pub fn period(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|duration| !duration.is_zero()).ok_or_else(|| "it must be more than zero".to_owned())
}

/// `500MB`, `1.5 TiB`.
pub fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = one_term(text, "500MB or 2TiB")?;
    let power =
        |prefix: &str| ["k", "m", "g", "t", "p"].iter().position(|known| *known == prefix).map(|at| at as u32 + 1);
    let bytes = match unit.as_str() {
        "" | "b" | "byte" | "bytes" => Some(1),
        prefix if power(prefix).is_some() => {
            let prefix = prefix.to_uppercase();
            return Err(format!("`{prefix}` could be {prefix}B or {prefix}iB; write one of those"));
        }
        unit => match unit.strip_suffix("ib") {
            Some(prefix) => power(prefix).map(|power| 1024_u64.pow(power)),
            None => unit.strip_suffix('b').and_then(power).map(|power| 1000_u64.pow(power)),
        },
    };
    let bytes = bytes.ok_or_else(|| format!("`{unit}` is not a unit of size; use B, kB, MB, GB, TB, or KiB to TiB"))?;
    let total = number.times(U256::from(bytes)).map(|(whole, _)| whole).filter(|&whole| whole <= 1 << 60);
    total.map(|whole| whole as u64).ok_or_else(|| "it is more than an exbibyte".to_owned())
}

/// `95%` or `0.95`. A bare `1` could be either.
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
    number: Decimal,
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
        match U256::from(10).checked_pow(U256::from(decimals)).and_then(|unit| self.number.times(unit)) {
            Some((whole, true)) => Ok(whole),
            Some((_, false)) => Err(format!("an amount has more decimals than {} has", asset.symbol)),
            None => Err("an amount is too large".to_owned()),
        }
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
        assert_eq!(wei("0"), Ok(0));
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
        assert_eq!(size("500mb"), Ok(500_000_000));
        assert!(size("10G").unwrap_err().contains("GB or GiB") && size("10").is_err() && size("9999PB").is_err());
        assert_eq!((chance("95 %"), chance("0.95")), (Ok(0.95), Ok(0.95)));
        assert!(chance("1").is_err() && chance("95").is_err() && chance("NaN%").is_err() && chance("0%").is_err());
    }
}
