//! `holdfast init`: the secret and its recovery card.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, U256};
use alloy::providers::{Provider, RootProvider};
use anyhow::{Context, bail};
use holdfast_chain::{Asset, Contract, Error};
use holdfast_owner::Secret;
use serde_json::json;
use url::Url;

use crate::home::{self, Globals, Home, read_text, write_private};
use crate::output::{self, warn};

/// What a new account gets on a development node.
const DEVELOPMENT_FUNDS: u128 = 10_000 * 10_u128.pow(18);
const STARTING_TIME: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub struct Args {
    /// A file with an existing phrase, or with a whole recovery card; - reads standard input
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// Give a node that is still starting a minute to answer
    #[arg(long)]
    wait: bool,
}

/// What a recovery card says. A bare phrase is a card with only a secret.
struct Card {
    secret: Secret,
    chain_id: Option<u64>,
    contract: Option<Address>,
    nodes: Vec<Url>,
}

impl Card {
    /// Reads what `init` printed, as text or as JSON.
    fn parse(text: &str) -> anyhow::Result<Self> {
        let json: serde_json::Value = serde_json::from_str(text).unwrap_or_default();
        let field = |label: &str, key: &str| {
            let labelled = text
                .lines()
                .filter_map(|line| line.split_once(':'))
                .find(|(found, _)| found.trim().eq_ignore_ascii_case(label));
            let value = json.get(key).filter(|value| !value.is_null());
            let value = value.map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            value.or(labelled.map(|(_, value)| value.trim().to_owned())).filter(|value| value != "-")
        };
        let invalid = |what: &'static str| move |why: String| anyhow::anyhow!("the card's {what} is wrong: {why}");
        // On a card that was copied by hand, the words may go on over several lines.
        let mut lines =
            text.lines().skip_while(|line| !line.trim_start().to_lowercase().starts_with("secret:")).skip(1);
        let rest: Vec<&str> =
            lines.by_ref().take_while(|line| !line.contains(':') && !line.trim().is_empty()).collect();
        let secret = Secret::parse(
            &field("secret", "secret").map_or(text.to_owned(), |first| format!("{first} {}", rest.join(" "))),
        )?;
        if let Some(account) = field("account", "account").and_then(|it| it.to_lowercase().parse::<Address>().ok())
            && account != secret.signer().address()
        {
            bail!("the card's secret does not give its account; look for a slip in either");
        }
        let named = field("node", "rpcUrl").unwrap_or_default();
        let more = json["moreRpcUrls"].as_array().into_iter().flatten().filter_map(|url| url.as_str());
        let nodes = named.split_whitespace().chain(more);
        Ok(Self {
            secret,
            chain_id: field("chain id", "chainId")
                .map(|id| id.parse())
                .transpose()
                .context("the card's chain id is wrong")?,
            contract: field("contract", "contract")
                .map(|it| home::address(&it))
                .transpose()
                .map_err(invalid("contract"))?,
            nodes: nodes.map(home::node_url).collect::<Result<_, _>>().map_err(invalid("node"))?,
        })
    }
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let card = args.secret_file.map(|path| Card::parse(&read_text(&path)?)).transpose()?;
    let mut globals = globals.clone();
    globals.default_to(card.as_ref().map(|card| card.nodes.clone()).unwrap_or_default());
    globals.contract = globals.contract.or(card.as_ref().and_then(|card| card.contract));
    let mut home = Home::open(&globals)?;

    let existing = home.has_secret().then(|| home.secret()).transpose()?;
    let secret = match (&existing, &card) {
        (Some(existing), Some(card)) if existing.reveal() != card.secret.reveal() => {
            bail!(
                "{} holds another secret, which is never replaced; choose another --home",
                home.secret_path().display()
            )
        }
        (Some(secret), _) | (None, Some(Card { secret, .. })) => secret.clone(),
        (None, None) => Secret::generate(),
    };
    let account = secret.signer().address();

    let node = home.node()?;
    match chain_id(&node, if args.wait { STARTING_TIME } else { Duration::ZERO }).await {
        Ok(found) => {
            if let Some(expected) = card.and_then(|card| card.chain_id).filter(|&expected| expected != found) {
                bail!("the card is for chain {expected}, and the node is on chain {found}; correct --rpc-url");
            }
            home.config.contract = find_contract(&home, &node, globals.contract.is_some()).await?;
            home.remember_nodes(found);
            fund(&node, account).await?;
        }
        Err(error) if args.wait || !globals.nodes().is_empty() || globals.contract.is_some() => {
            return Err(error.into());
        }
        Err(_) => warn("no node answers, so the card is not complete; run `holdfast init --rpc-url URL` once one does"),
    }
    match existing {
        Some(_) => warn("this home has a secret already, and keeps it"),
        None => write_private(&home.secret_path(), format!("{}\n", *secret.reveal()).as_bytes(), false)?,
    }
    home.save()?;
    print_card(&secret, &home, globals.json);
    Ok(())
}

async fn chain_id(node: &RootProvider, patience: Duration) -> Result<u64, Error> {
    let began = Instant::now();
    loop {
        match node.get_chain_id().await.map_err(Error::from) {
            Err(Error::Unreachable(_)) if began.elapsed() < patience => tokio::time::sleep(patience / 200).await,
            answer => return answer,
        }
    }
}

/// The contract to remember. There may be none yet, on a chain that this account is about to deploy to.
async fn find_contract(home: &Home, node: &RootProvider, named: bool) -> anyhow::Result<Option<Address>> {
    match Contract::open(node.clone(), home.contract_address()).await {
        Ok(contract) => Ok(Some(contract.address)),
        Err(Error::NoContract(..)) if !named && home.config.contract.is_none() => {
            warn("no contract is known on this chain; run `holdfast init --contract ADDRESS`, or `holdfast deploy`");
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}

/// Fills an empty account if the node is one that gives ether away, and says if it stays empty.
pub async fn fund(node: &RootProvider, account: Address) -> Result<(), Error> {
    if node.get_balance(account).await?.is_zero() {
        let funds = U256::from(DEVELOPMENT_FUNDS);
        warn(&match node.client().request::<_, serde_json::Value>("anvil_setBalance", (account, funds)).await {
            Ok(_) => format!("this development node gave the account {}", Asset::ether().show(funds)),
            Err(_) => format!("the account holds nothing yet; send ether to {account}"),
        });
    }
    Ok(())
}

fn print_card(secret: &Secret, home: &Home, json: bool) {
    let (phrase, account, config) = (secret.reveal(), secret.signer().address(), &home.config);
    let known = |value: Option<String>| value.unwrap_or_else(|| "-".to_owned());
    let text = format!(
        "holdfast recovery card\n\n  \
           secret:    {}\n  \
           account:   {account}\n  \
           chain id:  {}\n  \
           contract:  {}\n  \
           node:      {}\n\n\
         Write this down, and keep it away from this machine. It is all that restores your files,\n\
         and whoever has the secret can read them and spend the account's money.\n\n\
         Next, `holdfast vault create` chooses providers for all that you will store.",
        *phrase,
        known(config.chain_id.map(|id| id.to_string())),
        known(config.contract.map(|address| address.to_string())),
        known(config.nodes().iter().map(Url::to_string).reduce(|all, url| format!("{all} {url}"))),
    );
    let value = json!({
        "secret": *phrase,
        "account": account,
        "chainId": config.chain_id,
        "contract": config.contract,
        "rpcUrl": config.rpc_url,
        "moreRpcUrls": config.more_rpc_urls,
    });
    output::result(json, &value, &text);
}
