//! How the shares of a file and the slots of a vault are shown.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::Asset;
use holdfast_owner::ShareStatus;
use serde_json::{Value, json};

use crate::output::{duration, row, table};

pub fn or_dash(time: Option<Duration>) -> String {
    time.map_or("-".to_owned(), duration)
}

/// One line for each, under a heading whose first column is `noun`.
pub fn share_table(noun: &str, shares: &[ShareStatus], asset: &Asset) -> String {
    let line = |share: &ShareStatus| {
        let audits: String = share.recent.iter().map(|&passed| if passed { '✓' } else { '✗' }).collect();
        row([
            &format!("  {}", share.index),
            &format!("{:?}", share.health).to_lowercase(),
            &share.provider.as_ref().map_or("-", |(_, url)| url),
            &if audits.is_empty() { "-" } else { &audits },
            &or_dash(share.next_audit),
            &asset.show(share.money_left),
            &or_dash(share.expires_in),
        ])
    };
    let heading =
        row([&format!("  {noun}"), &"STATE", &"PROVIDER", &"RECENT AUDITS", &"NEXT IN", &"MONEY LEFT", &"EXPIRES IN"]);
    table(&[heading].into_iter().chain(shares.iter().map(line)).collect::<Vec<_>>())
}

/// A further line on what misses have paid, or nothing.
pub fn compensation_line(shares: &[ShareStatus], asset: &Asset) -> String {
    let compensation = shares.iter().map(|share| share.compensation).sum::<U256>();
    if compensation.is_zero() {
        String::new()
    } else {
        format!("\n  missed audits have paid you {}", asset.show(compensation))
    }
}

pub fn share_json(share: &ShareStatus) -> Value {
    let seconds = |time: Option<Duration>| time.map(|time| time.as_secs());
    json!({
        "index": share.index,
        "state": share.health,
        "provider": share.provider.as_ref().map(|(account, _)| account),
        "url": share.provider.as_ref().map(|(_, url)| url),
        "deals": share.deals,
        "recent": share.recent.iter().map(|&passed| if passed { "pass" } else { "fail" }).collect::<Value>(),
        "passes": share.passes,
        "misses": share.misses,
        "moneyLeft": share.money_left.to_string(),
        "compensation": share.compensation.to_string(),
        "nextAuditSeconds": seconds(share.next_audit),
        "expiresInSeconds": seconds(share.expires_in),
    })
}
