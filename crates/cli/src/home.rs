//! The flags that every command takes, and the home folder: the secret, and the node and contract that `init` chose.

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::Address;
use alloy::providers::{Provider, RootProvider};
use anyhow::{Context, bail};
use holdfast_chain::{Contract, DEVNET_AUDIT};
use holdfast_formats::{Version, atomic, shown};
use holdfast_owner::{Owner, OwnerSettings, Preferences, RateLimits, Secret};
use serde::{Deserialize, Serialize};
use url::Url;
use zeroize::Zeroizing;

use crate::console::Console;
use crate::pasted::decode_text;
use crate::{node_wait, units};

const DEFAULT_NODE: &str = "http://127.0.0.1:8545";
const NOT_A_URL: &str = "give an http or https URL";
const MAX_SECRET_FILE_BYTES: u64 = 64 << 10;
const MAX_LIST_BYTES: u64 = 1 << 20;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The folder with the secret and the settings [default: ~/.holdfast]
    #[arg(long, global = true, env = "HOLDFAST_HOME", value_name = "DIR")]
    home: Option<PathBuf>,
    /// The node; repeat it for others to fall back on [default: what `init` remembered, or http://127.0.0.1:8545]
    #[arg(long, global = true, env = "HOLDFAST_RPC_URL", hide_env_values = true, value_name = "URL", value_parser = node_urls)]
    rpc_url: Vec<Urls>,
    /// How long to wait for a node that cannot be reached [default: 1min without a terminal, and otherwise not at all]
    #[arg(long, global = true, env = "HOLDFAST_WAIT_FOR_NODE", value_name = "TIME", value_parser = units::duration)]
    wait_for_node: Option<Duration>,
    /// The Audit contract [default: the one that `init` remembered, or the devnet's]
    #[arg(long, global = true, env = "HOLDFAST_CONTRACT", value_name = "ADDRESS", value_parser = address)]
    pub contract: Option<Address>,
    /// One of the vault's providers, if the directory no longer lists it; may be repeated
    #[arg(long, global = true, value_name = "URL", value_parser = node_url)]
    provider_url: Vec<Url>,
    /// The most that is sent to all providers together each second, such as 2MB [default: no limit]
    #[arg(long, global = true, env = "HOLDFAST_LIMIT_UPLOAD", value_name = "SIZE", value_parser = rate_limit)]
    limit_upload: Option<u64>,
    /// The most that is fetched from them each second [default: no limit]
    #[arg(long, global = true, env = "HOLDFAST_LIMIT_DOWNLOAD", value_name = "SIZE", value_parser = rate_limit)]
    limit_download: Option<u64>,
    /// Print one JSON value on stdout
    #[arg(long, global = true)]
    pub json: bool,
}

/// The URLs in one flag or variable, where spaces part them.
#[derive(Clone)]
struct Urls(Vec<Url>);

fn node_urls(text: &str) -> Result<Urls, String> {
    let urls: Vec<Url> = text.split_whitespace().map(node_url).collect::<Result<_, _>>()?;
    if urls.is_empty() { Err(NOT_A_URL.to_owned()) } else { Ok(Urls(urls)) }
}

impl Globals {
    /// The nodes that were named, in order.
    pub fn nodes(&self) -> Vec<Url> {
        self.rpc_url.iter().flat_map(|urls| urls.0.clone()).collect()
    }

    /// The same flags, for a command that must not wait for a node.
    pub fn not_waiting_for_node(&self) -> Self {
        Self { wait_for_node: Some(Duration::ZERO), ..self.clone() }
    }

    /// Takes `nodes` if none were named.
    pub fn default_to(&mut self, nodes: Vec<Url>) {
        if self.rpc_url.is_empty() {
            self.rpc_url.push(Urls(nodes));
        }
    }
}

fn rate_limit(text: &str) -> Result<u64, String> {
    let bytes = units::rate(text)?;
    if bytes >= RateLimits::LEAST { Ok(bytes) } else { Err("give at least 128kB a second".to_owned()) }
}

/// A URL, or `host:port` for plain HTTP.
pub fn node_url(text: &str) -> Result<Url, String> {
    let text = text.trim();
    let url = if text.contains("://") { text.parse() } else { format!("http://{text}").parse::<Url>() };
    url.ok().filter(|url| matches!(url.scheme(), "http" | "https")).ok_or_else(|| NOT_A_URL.to_owned())
}

/// An address. In mixed case it must match its checksum, since a slip sends money nowhere.
pub fn address(text: &str) -> Result<Address, String> {
    let digits = text.trim().trim_start_matches("0x").trim_start_matches("0X");
    let address: Address = digits.parse().map_err(|_| "an address is 40 hex digits".to_owned())?;
    let mixed = digits.contains(char::is_uppercase) && digits.contains(char::is_lowercase);
    if mixed && address.to_checksum(None)[2..] != *digits {
        return Err("its capitals do not match its checksum; look for a slip".to_owned());
    }
    Ok(address)
}

/// What a home remembers. Flags override it.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config {
    pub version: Version,
    pub rpc_url: Option<Url>,
    /// The nodes to fall back on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub more_rpc_urls: Vec<Url>,
    pub chain_id: Option<u64>,
    pub contract: Option<Address>,
    /// Where `provider serve` last kept its shares.
    pub store: Option<String>,
    /// The providers that `--provider` has named.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chosen: Vec<Address>,
    /// Those that `--avoid` has.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub avoided: Vec<Address>,
}

impl Config {
    pub fn nodes(&self) -> Vec<Url> {
        self.rpc_url.iter().chain(&self.more_rpc_urls).cloned().collect()
    }
}

pub struct Home {
    pub folder: PathBuf,
    pub config: Config,
    /// The providers that this very command has named, and those of them that `config` did not have like that before.
    pub named: Preferences,
    globals: Globals,
}

impl Home {
    pub fn open(globals: &Globals) -> anyhow::Result<Self> {
        let folder = globals.home.clone().or_else(|| Some(std::env::home_dir()?.join(".holdfast")));
        let folder = folder.context("this account has no home folder; name one with --home")?;
        let path = folder.join("config.json");
        let config = match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Config::default(),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => bail!(
                "cannot read {}: {error}; if a run under sudo has left it to root, take the home back with `sudo chown \
                 -R \"$USER\" {}`",
                shown(&path),
                shown(&folder)
            ),
            bytes => {
                let bytes = bytes.with_context(|| format!("cannot read {}", shown(&path)))?;
                serde_json::from_str(&decode_text(&bytes))
                    .with_context(|| format!("{} is unusable; delete it, and run `holdfast init`", shown(&path)))?
            }
        };
        Ok(Self { folder, config, named: Default::default(), globals: globals.clone() })
    }

    pub fn save(&self) -> anyhow::Result<()> {
        write_private(&self.folder.join("config.json"), &serde_json::to_vec_pretty(&self.config)?, true)
    }

    pub fn secret_path(&self) -> PathBuf {
        self.folder.join("secret")
    }

    pub fn has_secret(&self) -> bool {
        self.secret_path().symlink_metadata().is_ok()
    }

    pub fn secret(&self) -> anyhow::Result<Secret> {
        let path = self.secret_path();
        if !self.has_secret() {
            bail!("there is no secret in {}; run `holdfast init`, or name another --home", shown(&self.folder));
        }
        Secret::parse(&read_text(&path)?).with_context(|| shown(&path))
    }

    /// Never empty.
    fn node_urls(&self) -> Vec<Url> {
        let urls = [self.globals.nodes(), self.config.nodes()].into_iter().find(|urls| !urls.is_empty());
        urls.unwrap_or_else(|| vec![DEFAULT_NODE.parse().expect("the default is a URL")])
    }

    pub fn node(&self) -> anyhow::Result<RootProvider> {
        Ok(holdfast_chain::connect_any(&self.node_urls())?)
    }

    /// Puts the nodes in use, which are on the chain `chain_id`, into the settings.
    pub fn remember_nodes(&mut self, chain_id: u64) {
        let mut urls = self.node_urls().into_iter();
        (self.config.rpc_url, self.config.more_rpc_urls) = (urls.next(), urls.collect());
        self.config.chain_id = Some(chain_id);
    }

    pub fn contract_address(&self) -> Address {
        self.globals.contract.or(self.config.contract).unwrap_or(DEVNET_AUDIT)
    }

    pub async fn contract(&self) -> anyhow::Result<Contract> {
        let node = self.node()?;
        let address = self.contract_address();
        // Among several nodes, the first answer settles which chain the others must be on, so it is asked for alone.
        let likely_chain = self.config.chain_id.filter(|_| self.node_urls().len() == 1);
        let ask = || {
            let chain_id = async { Ok(node.get_chain_id().await?) };
            let opened = async {
                let Some(chain_id) = likely_chain else { return Ok(None) };
                Ok(Some(Contract::open_on(node.clone(), chain_id, address).await))
            };
            futures::future::try_join(chain_id, opened)
        };
        let (found, opened) = node_wait::once_reachable(ask, self.globals.wait_for_node).await?;
        // The same address on another chain is another contract, in which all the owner's files seem gone.
        if let Some(expected) = self.config.chain_id.filter(|&id| id != found && self.globals.contract.is_none()) {
            bail!(
                "the node is on chain {found}, and this home on chain {expected}; correct --rpc-url, or run `holdfast init`"
            );
        }
        match opened {
            Some(Ok(contract)) if contract.chain_id == found => Ok(contract),
            // A failure may date from just before the node came up.
            _ => Ok(Contract::open_on(node, found, address).await?),
        }
    }

    /// For a command that pays nothing.
    pub async fn owner(&self) -> anyhow::Result<Owner> {
        self.owner_with(self.secret()?, self.contract().await?, Arc::default())
    }

    pub fn owner_with(&self, secret: Secret, contract: Contract, console: Arc<Console>) -> anyhow::Result<Owner> {
        let preferences = Preferences {
            chosen: self.config.chosen.clone(),
            avoided: self.config.avoided.clone(),
            ..self.named.clone()
        };
        let settings = OwnerSettings {
            cache: self.folder.join("cache"),
            provider_urls: self.globals.provider_url.clone(),
            preferences,
        };
        let limits = RateLimits { upload: self.globals.limit_upload, download: self.globals.limit_download };
        Ok(Owner::new(secret, contract, settings, console)?.with_limits(limits))
    }
}

/// Whether `user` is the one who called `sudo`. No other gets a new home that root makes in their folder.
fn has_called_sudo(user: u32) -> bool {
    std::env::var("SUDO_UID").is_ok_and(|caller| caller.parse() == Ok(user))
}

/// Fails if this is a run under `sudo`, and `folder` is the caller's own, who could not use what root writes there.
pub fn refuse_sudo_in(folder: &Path) -> anyhow::Result<()> {
    #[cfg(unix)]
    if let Ok(owner) = folder.metadata().map(|it| std::os::unix::fs::MetadataExt::uid(&it))
        && has_called_sudo(owner)
        && owner != rustix::process::geteuid().as_raw()
    {
        bail!("{} is yours, and could not be used after a run under sudo; run this without sudo", shown(folder));
    }
    Ok(())
}

/// The file that `path` is a link to, as settings that are kept with one's dotfiles are, or else `path`.
fn behind_link(path: &Path) -> PathBuf {
    let not_there_yet = |_| path.read_link().map(|target| atomic::folder_of(path).join(target));
    path.canonicalize().or_else(not_there_yet).unwrap_or_else(|_| path.to_owned())
}

/// Writes a file that only this user can read, whole or not at all, and durably.
pub fn write_private(path: &Path, bytes: &[u8], replace: bool) -> anyhow::Result<()> {
    let write = || {
        atomic::create_folders(atomic::folder_of(path), has_called_sudo)?;
        if replace { atomic::save(&behind_link(path), true, bytes) } else { atomic::save(path, false, bytes) }
    };
    write().with_context(|| format!("cannot write {}", shown(path)))
}

/// A small text file, or standard input for `-`. It may hold a secret.
pub fn read_text(path: &Path) -> anyhow::Result<Zeroizing<String>> {
    read_at_most(path, MAX_SECRET_FILE_BYTES)
}

/// The lines of a list, with any kind of line end.
pub fn read_lines(path: &Path) -> anyhow::Result<Vec<String>> {
    Ok(read_at_most(path, MAX_LIST_BYTES)?.split(['\r', '\n']).map(str::to_owned).collect())
}

fn read_at_most(path: &Path, limit: u64) -> anyhow::Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::new());
    let mut read = |source: &mut dyn Read| source.take(limit + 1).read_to_end(&mut bytes);
    let length = if path == "-" {
        read(&mut std::io::stdin())
    } else {
        std::fs::File::open(path).and_then(|mut file| read(&mut file))
    };
    if length.with_context(|| format!("cannot read {}", shown(path)))? as u64 > limit {
        bail!("{} is far too long to be the right file: the limit is {} KiB", shown(path), limit >> 10);
    }
    Ok(Zeroizing::new(decode_text(&bytes)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_with_a_slip_is_refused() {
        let right = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";
        for text in [right, &right.to_lowercase(), &right[2..], &right.to_uppercase()] {
            assert_eq!(address(text).unwrap().to_string(), right);
        }
        assert!(address(&right.replace("92266", "92267")).unwrap_err().contains("checksum"));
    }
}
