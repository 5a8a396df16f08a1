//! `holdfast init`: the secret and its recovery card.

use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::{Address, U256};
use alloy::providers::{Provider, RootProvider};
use anyhow::bail;
use backon::{ConstantBuilder, Retryable};
use holdfast_chain::{Asset, Contract, Error};
use holdfast_formats::shown;
use holdfast_owner::Secret;

use crate::card::{Card, print_card};
use crate::home::{Globals, Home, read_text, write_private};
use crate::output::warn;

/// What a new account gets on a development node.
const DEVELOPMENT_FUNDS: u128 = 10_000 * 10_u128.pow(18);
const STARTING_TIME: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
pub struct Args {
    /// A file with an existing phrase, or with a whole recovery card; - reads standard input
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// Give a node that is still starting a minute to answer
    #[arg(long)]
    wait: bool,
    /// Take the --contract even if it cannot be shown to be a holdfast release's. Its code decides who gets your money
    #[arg(long)]
    trust_contract: bool,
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
            bail!("{} holds another secret, which is never replaced; choose another --home", shown(&home.secret_path()))
        }
        (Some(secret), _) | (None, Some(Card { secret, .. })) => secret.clone(),
        (None, None) => Secret::generate(),
    };
    let account = secret.signer().address();

    let node = home.node()?;
    let mut may_have_vault = false;
    let deployment = card.as_ref().and_then(|card| card.chain_id.zip(globals.contract));
    match chain_id(&node, if args.wait { STARTING_TIME } else { Duration::ZERO }).await {
        Ok(found) => {
            if let Some(expected) = card.as_ref().and_then(|card| card.chain_id).filter(|&expected| expected != found) {
                bail!("the card is for chain {expected}, and the node is on chain {found}; correct --rpc-url");
            }
            let contract = find_contract(&home, &node, globals.contract.is_some()).await?;
            if let Some(contract) = &contract {
                // The owner has accepted these before, and a restore must not depend on a node with old blocks.
                let is_on_card = card.is_some_and(|card| card.contract == Some(contract.address));
                let is_in_use = (home.config.chain_id, home.config.contract) == (Some(found), Some(contract.address));
                let is_chosen = globals.contract.or(home.config.contract).is_some();
                if is_chosen && !(args.trust_contract || is_on_card || is_in_use) {
                    contract.require_release().await?;
                }
                may_have_vault = contract.head_of(account).await.is_ok_and(|head| !head.is_zero());
            }
            home.config.contract = contract.map(|contract| contract.address);
            home.remember_nodes(found);
            fund(&node, account).await?;
        }
        // The card has all that reading from providers needs.
        Err(Error::Unreachable(_)) if let Some((chain_id, contract)) = deployment => {
            warn("no node answers; with --provider-url, `ls`, `get` and `history` read the vault without one");
            home.config.contract = Some(contract);
            home.remember_nodes(chain_id);
            may_have_vault = true;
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
    print_card(&secret, &home, may_have_vault, globals.json);
    Ok(())
}

async fn chain_id(node: &RootProvider, patience: Duration) -> Result<u64, Error> {
    let pauses = ConstantBuilder::new().with_delay(PAUSE).with_max_times(patience.div_duration_f32(PAUSE) as usize);
    let ask = async || Ok(node.get_chain_id().await?);
    ask.retry(pauses).when(|error| matches!(error, Error::Unreachable(_))).await
}

/// The contract to remember. There may be none yet, on a chain that this account is about to deploy to.
async fn find_contract(home: &Home, node: &RootProvider, named: bool) -> anyhow::Result<Option<Contract>> {
    match Contract::open(node.clone(), home.contract_address()).await {
        Ok(contract) => Ok(Some(contract)),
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
