//! Connects each view to the report that a command prints. Each reading opens the home anew, as a command would.

use std::path::PathBuf;
use std::sync::Arc;

use alloy::primitives::Address;
use holdfast_chain::{Activity, Contract};
use holdfast_devnet::{Devnet, Pages};
use holdfast_owner::{Owner, ops};
use holdfast_web::{ChainFigures, Feed, OwnerFeeds, Readers, Site, Tab};

use crate::commands::{deals, provider, status};
use crate::console::Console;
use crate::home::{Globals, Home};
use crate::remedy::explain;

/// The views that the home has, or only the public one.
pub fn site(readers: &mut Readers, globals: &Globals, only_public: bool) -> anyhow::Result<Site> {
    let home = Home::open(globals)?;
    let is_provider = !only_public && provider::has_served(&home);
    // Only an owner's commands leave a cache.
    let is_owner = !only_public && (!is_provider || home.folder.join("cache").exists());
    let names_a_chain = globals.contract.is_some() || !globals.nodes().is_empty();
    let first = match () {
        () if is_provider => Tab::Provider,
        () if is_owner && (home.has_secret() || !names_a_chain) => Tab::Overview,
        () => Tab::Chain,
    };
    let mut watch = deals::Watch::default();
    Ok(Site {
        owner: is_owner.then(|| owner_feeds(readers, globals, &home)),
        provider: is_provider.then(|| feed(readers, globals, async |home: Home| provider::figures(&home).await)),
        chain: feed(readers, globals, async move |home: Home| Ok(watch.figures(home.contract().await?).await?)),
        first,
        program: if only_public { "holdfast".to_owned() } else { program(globals, &home) },
    })
}

/// The public view, for the devnet to serve on its own port.
pub fn devnet_pages(readers: &mut Readers, devnet: &Devnet) -> Pages {
    let node = devnet.provider();
    let address = devnet.deployment().audit;
    let mut watch = deals::Watch::default();
    let chain: Feed<ChainFigures> = readers.feed(async move || {
        let contract = Contract::open(node.clone(), address).await.map_err(|error| error.to_string())?;
        watch.figures(contract).await.map_err(|error| error.to_string())
    });
    let site = Arc::new(Site { owner: None, provider: None, chain, first: Tab::Chain, program: "holdfast".to_owned() });
    Arc::new(move |target| {
        let site = site.clone();
        Box::pin(async move { site.page(target.trim_start_matches('/')).await })
    })
}

fn feed<T: Send + Sync + 'static>(
    readers: &mut Readers,
    globals: &Globals,
    mut read: impl AsyncFnMut(Home) -> anyhow::Result<T> + Send + 'static,
) -> Feed<T> {
    let globals = globals.clone();
    readers.feed(async move || {
        let home = Home::open(&globals).map_err(|error| explain(&error))?;
        read(home).await.map_err(|error| explain(&error))
    })
}

fn owner_feeds(readers: &mut Readers, globals: &Globals, home: &Home) -> OwnerFeeds {
    let secret = home.secret_path();
    let mut activity = Activity::default();
    let mut whose = (0, Address::ZERO, Address::ZERO);
    let bill = async move |home: Home| {
        let owner = quiet_owner(&home).await?;
        // `init` may have moved the home to another contract since the last reading.
        let present = (owner.contract.chain_id, owner.contract.address, owner.address());
        if std::mem::replace(&mut whose, present) != present {
            activity = Activity::default();
        }
        Ok(ops::bill(&owner, &mut activity, 0).await?)
    };
    OwnerFeeds {
        has_secret: Box::new(move || secret.symlink_metadata().is_ok()),
        status: feed(readers, globals, async |home: Home| Ok(status::figures(&quiet_owner(&home).await?).await?)),
        bill: feed(readers, globals, bill),
        history: feed(readers, globals, async |home: Home| Ok(ops::history(&quiet_owner(&home).await?).await?)),
    }
}

/// An owner that prints no progress. It has no consent to pay.
async fn quiet_owner(home: &Home) -> anyhow::Result<Owner> {
    home.owner_with(home.secret()?, home.contract().await?, Arc::new(Console { is_quiet: true, ..Console::default() }))
}

/// A command that is copied from the page must act on the same home and contract as this one. A node's URL is left out,
/// since it may hold a key.
fn program(globals: &Globals, home: &Home) -> String {
    // The terminal into which it is pasted may have this one's HOLDFAST_HOME, or none.
    let by_default = std::env::home_dir().map(|folder| folder.join(".holdfast"));
    let by_variable = std::env::var_os("HOLDFAST_HOME").map(Into::into);
    let mut program = "holdfast".to_owned();
    if by_default.as_ref() != Some(&home.folder) || by_variable.is_some_and(|folder: PathBuf| folder != home.folder) {
        let folder = std::path::absolute(&home.folder).unwrap_or_else(|_| home.folder.clone());
        program += &format!(" --home {}", folder.to_str().and_then(quoted).as_deref().unwrap_or("DIR"));
    }
    if let Some(contract) = globals.contract.filter(|named| Some(*named) != home.config.contract) {
        program += &format!(" --contract {contract}");
    }
    program
}

/// `word` as a shell takes it literally. None if it cannot be shown as itself, or if some shell would read it otherwise.
pub fn quoted(word: &str) -> Option<String> {
    if !word.is_empty() && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "._-/".contains(letter)) {
        return Some(word.to_owned());
    }
    // fish, unlike the others, takes a backslash inside single quotes as an escape.
    let is_plain = holdfast_formats::escaped(word) == word && !word.contains('\\');
    is_plain.then(|| format!("'{}'", word.replace('\'', "'\\''")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_takes_a_quoted_name_as_it_is() {
        for name in ["plain.txt", "two words", "it's $(echo no) `echo no` * ; \"x\" !", "日本語", ""] {
            let line = format!("printf %s {}", quoted(name).unwrap());
            assert_eq!(std::process::Command::new("sh").args(["-c", &line]).output().unwrap().stdout, name.as_bytes());
        }
        assert_eq!(["a\nb", "a\u{202e}b", "a\\'b"].map(quoted), [None, None, None]);
    }
}
