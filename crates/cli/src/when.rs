//! `--as-of WHEN`, and the owner that only reads: an earlier state, or the last one while no node answers.

use std::sync::Arc;

use alloy::providers::RootProvider;
use chrono::{DateTime, NaiveDate, NaiveDateTime};
use holdfast_chain::{Contract, Error};
use holdfast_formats::unix_time;
use holdfast_owner::{Owner, Secret, View, When};

use crate::home::Home;
use crate::units;

/// Fewer could be a time, such as `14d`.
const LEAST_DIGITS: usize = 6;
const FORMS: &str = "give the first 6 or more digits of a head from `holdfast history`, a date and time in UTC such as \
    \"2027-03-01 14:30\", a time ago such as 2d, or latest";

#[derive(Clone, Default, clap::Args)]
pub struct AsOf {
    /// Read an earlier state: a head's first digits, a date and time in UTC, a time ago such as 2d, or latest
    #[arg(long, value_name = "WHEN", value_parser = parse)]
    pub as_of: Option<When>,
}

pub fn parse(text: &str) -> Result<When, String> {
    parse_at(text, unix_time())
}

fn parse_at(text: &str, now: u64) -> Result<When, String> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.strip_prefix("0x").unwrap_or(&text);
    if text == "latest" {
        return Ok(When::Latest);
    }
    if (LEAST_DIGITS..=64).contains(&digits.len()) && digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return Ok(When::Head(digits.to_owned()));
    }
    if let Some(time) = date(&text.to_ascii_uppercase()) {
        return time.try_into().map(When::Time).map_err(|_| "that is before 1970".to_owned());
    }
    // A bare number is more likely the start of a head than milliseconds.
    let ago = text.trim_end_matches(" ago");
    let ago = units::duration(ago).ok().filter(|_| ago.ends_with(char::is_alphabetic));
    ago.map(|ago| When::Time(now.saturating_sub(ago.as_secs()))).ok_or_else(|| FORMS.to_owned())
}

/// The Unix time of a date. One without a time of day stands for its start.
fn date(text: &str) -> Option<i64> {
    if let Ok(with_zone) = DateTime::parse_from_rfc3339(text) {
        return Some(with_zone.timestamp());
    }
    let text = text.trim_end_matches("UTC").trim_end_matches('Z').trim().replacen('T', " ", 1);
    let with_time = ["%F %T", "%F %R"].iter().find_map(|form| NaiveDateTime::parse_from_str(&text, form).ok());
    Some(with_time.or_else(|| text.parse::<NaiveDate>().ok()?.and_hms_opt(0, 0, 0))?.and_utc().timestamp())
}

/// A Unix time as `--as-of` reads it.
pub fn show(time: u64) -> String {
    let time = time.try_into().ok().and_then(|time| DateTime::from_timestamp(time, 0));
    time.map_or("-".to_owned(), |time| time.format("%F %T").to_string())
}

impl AsOf {
    /// The owner of `home`, for a command that can do without a node.
    pub async fn owner(&self, home: &Home) -> anyhow::Result<Owner> {
        let secret = home.secret()?;
        let deployment = home.config.chain_id.map(|chain_id| (chain_id, home.contract_address()));
        self.owner_on(home, secret, home.contract().await, (home.node()?, deployment))
    }

    /// The owner of `secret` on the contract that was `opened`. If that has failed, the chain's id and the contract's
    /// address are enough to read from providers.
    pub fn owner_on(
        &self,
        home: &Home,
        secret: Secret,
        opened: anyhow::Result<Contract>,
        (node, deployment): (RootProvider, Option<(u64, alloy::primitives::Address)>),
    ) -> anyhow::Result<Owner> {
        let as_of = self.as_of.clone();
        let console = Arc::default();
        let error = match opened {
            Ok(contract) if as_of.is_none() => return home.owner_with(secret, contract, console),
            Ok(contract) => {
                return Ok(home.owner_with(secret, contract, console)?.viewing(View { as_of, has_node: true }));
            }
            Err(error) => error,
        };
        // A node that answers for another chain may be a slip, so only `--as-of` goes on without it.
        let is_down = matches!(error.downcast_ref(), Some(Error::Unreachable(_)));
        let Some((chain_id, address)) = deployment.filter(|_| is_down || as_of.is_some()) else { return Err(error) };
        crate::output::warn(&format!("going on without a node: {error}"));
        let owner = home.owner_with(secret, Contract::unread(node, chain_id, address), console)?;
        Ok(owner.viewing(View { as_of, has_node: false }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_is_named_as_history_shows_it_or_as_people_type_it() {
        let read = |text| parse_at(text, 1_000_000);
        for text in ["1970-01-02 01:00", "1970-01-02T01:00:00", " 1970-01-02 01:00:00 UTC", "1970-01-02T03:00:00+02:00"]
        {
            assert_eq!(read(text), Ok(When::Time(90_000)), "{text}");
        }
        assert_eq!(parse_at(&show(90_061), 0), Ok(When::Time(90_061)));
        assert_eq!(read("1970-01-02"), Ok(When::Time(86_400)));
        assert_eq!([read("2d"), read("2 days ago")], [const { Ok(When::Time(827_200)) }; 2]);
        assert_eq!([read("0x12AB3d"), read("Latest")], [Ok(When::Head("12ab3d".to_owned())), Ok(When::Latest)]);
        assert!(["", "12345", "ab3", "1970-13-01", "1969-01-01", "01/02/1970"].map(read).iter().all(Result::is_err));
    }
}
