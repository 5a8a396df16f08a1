//! The provider's status for the page, with what its daemon says of its own health.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use alloy::primitives::Address;
use holdfast_web::{DaemonHealth, ProviderFigures, Step};
use serde_json::Value;

use super::choices::Choices;
use super::store::StoreArg;
use crate::home::Home;
use crate::output::count;

const ANSWER_WITHIN: Duration = Duration::from_secs(15);
/// Each field of `/health` that tells of trouble, with what that means and what to do.
const TROUBLES: [(&str, &str, &str); 10] = [
    ("storeMissing", "The store is gone", "mount its disk again"),
    (
        "damagedDeals",
        "A proof could not be made",
        "the daemon's log names the share; restore it before the window closes",
    ),
    ("damagedShares", "Some shares do not fit their tags", "restore them, or leave them to their owners' repairs"),
    ("storeFailing", "The store has failed a download or an upload within the hour", "look at the disk"),
    ("lowOnGas", "The account is running out of gas money", "send it ether"),
    ("missedRecently", "It has missed an audit within a day", "the daemon's log says why"),
    ("chainStalled", "The node shows no new blocks", "mend the node, or give further ones with `--rpc-url`"),
    ("nodeBehind", "The node is behind", "mend the node, or give further ones with `--rpc-url`"),
    ("otherChain", "The node is on another chain", "point `--rpc-url` back at this one"),
    ("logsMissing", "The node lacks old logs, so nothing is deleted", "run the provider once on a node that has them"),
];

/// Whether a provider has run in this home.
pub fn has_served(home: &Home) -> bool {
    home.has_secret()
        && (home.config.store.is_some() || ["store", "provider.json"].iter().any(|it| home.folder.join(it).exists()))
}

pub async fn figures(home: &Home) -> anyhow::Result<ProviderFigures> {
    let account = home.secret()?.signer().address();
    let contract = home.contract().await?;
    let choices = Choices::read(home)?;
    let location = StoreArg { store: None }.location(home)?;
    let report = holdfast_provider::report(&contract, account, &location).await?;
    let address = daemons_address(choices.listen(), report.url.as_deref());
    let said = ask_health(address, account).await;
    let health = serde_json::from_value(said["status"].clone()).unwrap_or(DaemonHealth::Silent);

    let step = |subject: &str, advice: &str| Step { subject: subject.into(), advice: advice.into(), command: None };
    let is_set = |field: &str| said[field] == true || said[field].as_u64().is_some_and(|count| count > 0);
    let mut steps: Vec<Step> =
        TROUBLES.iter().filter(|(field, ..)| is_set(field)).map(|(_, subject, advice)| step(subject, advice)).collect();
    if health == DaemonHealth::Down && !is_set("storeMissing") {
        steps.push(step("The daemon cannot reach its node", "mend the node, or give further ones with `--rpc-url`"));
    }
    if health == DaemonHealth::Silent {
        let silent = step(&format!("The daemon does not answer at {address}"), "start it, or audits are missed");
        steps.push(Step { command: Some("provider serve".to_owned()), ..silent });
    }
    if report.missing_shares > 0 {
        let subject = format!("The store lacks a share of {}", count(report.missing_shares, "deal"));
        steps.push(step(&subject, "restore it from a copy before the window closes"));
    }
    let capacity = choices.settings().capacity;
    let free_bytes = capacity.saturating_sub(report.stored_bytes).min(report.free_on_disk.unwrap_or(u64::MAX));
    Ok(ProviderFigures { account, asset: contract.asset, report, capacity, free_bytes, health, steps })
}

/// A daemon that is told to `listen` on port 0 takes a free one, which only the URL that it has `listed` tells.
fn daemons_address(mut listen: SocketAddr, listed: Option<&str>) -> SocketAddr {
    if listen.port() == 0 {
        listen.set_port(listed.and_then(|url| reqwest::Url::parse(url).ok()?.port()).unwrap_or(0));
    }
    listen
}

/// What the daemon of `account` says at `/health`, or null if it does not answer at the `address` that it listens on.
async fn ask_health(mut address: SocketAddr, account: Address) -> Value {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let ask = async {
        let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let request = client.timeout(ANSWER_WITHIN).build()?.get(format!("http://{address}/health"));
        request.send().await?.json::<Value>().await
    };
    ask.await.ok().filter(|said| said["provider"] == serde_json::json!(account)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_daemon_that_took_a_free_port_is_asked_on_the_listed_one() {
        let asked = |listen: &str| daemons_address(listen.parse().unwrap(), Some("http://store.example:40329"));
        assert_eq!(
            ["127.0.0.1:0", "127.0.0.1:7420"].map(|it| asked(it).to_string()),
            ["127.0.0.1:40329", "127.0.0.1:7420"]
        );
    }
}
