//! The flags that choose and avoid providers.

use alloy::primitives::Address;
use holdfast_chain::abi::Listing;
use holdfast_owner::Preferences;

use crate::home::{self, Config, Globals, Home};
use crate::output::{usage, warn};

#[derive(clap::Args)]
pub struct Choosing {
    /// A provider to take before others, by account or URL; may be repeated, and is remembered
    #[arg(long, value_name = "PROVIDER", value_delimiter = ',')]
    provider: Vec<String>,
    /// A provider to give nothing, and to leave at the next repair; may be repeated, and is remembered
    #[arg(long, value_name = "PROVIDER", value_delimiter = ',')]
    avoid: Vec<String>,
}

/// The accounts that `text` names: its own, or those that are listed at it as a URL.
fn accounts(text: &str, listings: &[Listing]) -> Result<Vec<Address>, String> {
    let digits = text.trim().trim_start_matches("0x").trim_start_matches("0X");
    if digits.chars().all(|digit| digit.is_ascii_hexdigit()) {
        return Ok(vec![home::address(text)?]);
    }
    let place = |url: &str| home::node_url(url).ok().map(|url| url.as_str().trim_end_matches('/').to_owned());
    let wanted = place(text).ok_or("give an account or a URL")?;
    let there = listings.iter().filter(|listing| place(&listing.url).as_ref() == Some(&wanted));
    Ok(there.map(|listing| listing.provider).collect())
}

/// The accounts that the values of `flag` name. Each must be listed and stand for one account, unless it is to be avoided.
pub async fn resolve(home: &Home, flag: &str, texts: &[String]) -> anyhow::Result<Vec<Address>> {
    let listings = if texts.is_empty() { Vec::new() } else { home.contract().await?.listings().await? };
    let mut all = Vec::new();
    for (number, text) in (1..).zip(texts) {
        // The text is not repeated, since a slip may be a secret.
        let wrong = |why: &str| usage(format!("{flag} number {number}: {why}; see `holdfast providers`"));
        match (flag, &accounts(text, &listings).map_err(|why| wrong(&why))?[..]) {
            ("--avoid", found @ [_, ..]) => all.extend(found),
            (_, [only]) if listings.iter().any(|listing| listing.provider == *only) => all.push(*only),
            (_, [_, _, ..]) => return Err(wrong("several accounts list that URL, so name one")),
            _ => return Err(wrong("the directory does not list it")),
        }
    }
    Ok(all)
}

fn add(config: &mut Config, Preferences { chosen, avoided, .. }: &Preferences) {
    for (list, added) in [(&mut config.chosen, chosen), (&mut config.avoided, avoided)] {
        list.retain(|account| !chosen.contains(account) && !avoided.contains(account));
        list.extend(added);
    }
}

/// Saves the choices that `home` was opened with. Its settings are read again, since a command may run for hours.
pub fn save(home: &Home, globals: &Globals) -> anyhow::Result<()> {
    let mut latest = Home::open(globals)?;
    add(&mut latest.config, &home.named);
    if home.named.newly_named.is_empty() { Ok(()) } else { latest.save() }
}

impl Choosing {
    /// The home with these choices, which this very command must follow. They are not saved yet.
    pub async fn home(&self, globals: &Globals) -> anyhow::Result<Home> {
        let mut home = Home::open(globals)?;
        let chosen = resolve(&home, "--provider", &self.provider).await?;
        let avoided = resolve(&home, "--avoid", &self.avoid).await?;
        if let Some(both) = chosen.iter().find(|account| avoided.contains(account)) {
            return Err(usage(format!("{both} is named by both --provider and --avoid; leave one out")));
        }
        let new = |named: &[Address], known: &[Address]| {
            named.iter().filter(|it| !known.contains(it)).copied().collect::<Vec<_>>()
        };
        let newly_named = [new(&chosen, &home.config.chosen), new(&avoided, &home.config.avoided)].concat();
        home.named = Preferences { required: chosen.clone(), newly_named, chosen, avoided };
        add(&mut home.config, &home.named);
        Ok(home)
    }

    /// The home with these choices saved in it, for a repair, which takes another provider rather than fail.
    pub async fn remember(&self, globals: &Globals) -> anyhow::Result<Home> {
        let mut home = self.home(globals).await?;
        // A full disk must not stop a repair.
        if let Err(error) = save(&home, globals) {
            warn(&format!("the choice of providers is not remembered: {error:#}"));
        }
        home.named.required.clear();
        Ok(home)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_provider_is_named_as_people_copy_it() {
        let provider = Address::repeat_byte(0xab);
        let listings = [Listing { provider, price: 0, url: "http://store.example:7420/".to_owned() }];
        let plain = provider.to_string();
        let upper = provider.to_string().to_uppercase();
        for text in [&plain, &upper, &plain[2..], " HTTP://Store.Example:7420 ", "store.example:7420/"] {
            assert_eq!(accounts(text, &listings), Ok(vec![provider]), "{text}");
        }
        assert!(accounts(&plain[..41], &listings).is_err() && accounts("other.example", &listings) == Ok(vec![]));
    }
}
