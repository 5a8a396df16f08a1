//! `holdfast deploy`.

use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::Address;
use alloy::providers::{Provider, RootProvider};
use alloy::signers::local::PrivateKeySigner;
use anyhow::Context;
use holdfast_chain::{BeaconKind, DeployOptions, Deployment, Error};
use holdfast_formats::shown;
use holdfast_owner::Secret;
use holdfast_protocol::Format;
use serde::Serialize;

use crate::home::{self, Globals, Home, read_text};
use crate::output::{self, duration, grouped, row, table, usage, warn};
use crate::units;

#[derive(clap::Args)]
pub struct Args {
    /// Where challenges come from: blockhash or vdf (private chains), randao (Ethereum) or drand (any chain)
    /// [default: randao on Ethereum, drand on other known public chains, and blockhash elsewhere]
    #[arg(long)]
    beacon: Option<BeaconKind>,
    /// With --beacon vdf, how long its function takes on this machine [default: two ticks]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    delay: Option<Duration>,
    /// The ERC-20 that deposits are paid in [default: ether]
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    token: Option<Address>,
    /// A verifier that is on the chain already [default: the precompile, or a new Solidity verifier]
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    verifier: Option<Address>,
    /// The nominal tick of a block beacon [default: the mean of the last 1,000 blocks]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    block_time: Option<Duration>,
    /// The shortest window that a deal may have, in ticks
    #[arg(long, value_name = "TICKS", default_value_t = DeployOptions::default().min_window, value_parser = clap::value_parser!(u64).range(1..=256))]
    min_window: u64,
    /// A file with the private key or the phrase that pays [default: this home's secret]
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct DeployReport {
    #[serde(flatten)]
    addresses: Deployment,
    verifier_kind: &'static str,
    beacon_kind: BeaconKind,
    chain_id: u64,
    token: Option<Address>,
    max_samples: u32,
    min_window: u64,
    milliseconds_per_tick: u128,
    squarings: Option<u64>,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    if args.delay.is_some() && args.beacon != Some(BeaconKind::Vdf) {
        return Err(usage("only one beacon has a delay; pass --beacon vdf, or leave out --delay"));
    }
    let mut home = Home::open(globals)?;
    let node = home.node()?;
    let chain_id = node.get_chain_id().await.map_err(Error::from)?;
    let signer = payer(&args, &home, &node, chain_id).await?;
    let beacon = args.beacon.unwrap_or(BeaconKind::default_for(chain_id));
    let Args { token, verifier, block_time, min_window, delay, .. } = args;
    let options = DeployOptions { beacon, token, verifier, block_time, min_window, delay };

    warn(&format!("deploying from {}", signer.address()));
    let deployment = holdfast_chain::deploy(&node, signer, &options).await?;
    let contract = deployment.open(&node).await?;
    let precompile = deployment.verifier == holdfast_precompile::ADDRESS && contract.format == Format::Private;
    let verifier =
        if precompile { "the precompile, with private proofs" } else { "the Solidity verifier, with portable proofs" };
    let tick = contract.beacon.tick_length;
    let horizon = contract.beacon.horizon().await?;

    let beacon = format!("{}, a tick of {}", format!("{:?}", options.beacon).to_lowercase(), duration(tick));
    let squarings = contract.beacon.squarings();
    let beacon = squarings.map_or(beacon.clone(), |count| format!("{beacon}, a delay of {} squarings", grouped(count)));
    let windows = match horizon {
        u64::MAX => "any length".to_owned(),
        _ => format!("up to {}", duration(contract.beacon.duration(horizon))),
    };
    let rows = [
        row([
            &"audit",
            &deployment.audit,
            &format!("in {}, up to {} samples", contract.asset.symbol, contract.max_samples),
        ]),
        row([&"verifier", &deployment.verifier, &verifier]),
        row([&"beacon", &deployment.beacon, &format!("{beacon}, windows of {windows}")]),
        row([&"directory", &deployment.directory]),
    ];
    let report = DeployReport {
        addresses: deployment,
        verifier_kind: if precompile { "precompile" } else { "solidity" },
        beacon_kind: options.beacon,
        chain_id: contract.chain_id,
        token,
        max_samples: contract.max_samples,
        min_window: contract.min_window,
        milliseconds_per_tick: tick.as_millis(),
        squarings,
    };
    output::result(globals.json, &serde_json::to_value(report)?, &table(&rows));

    if options.beacon == BeaconKind::BlockHash {
        warn(
            "whoever makes this chain's blocks can choose its challenges; see --beacon vdf, or drand on a public chain",
        );
    }
    // A home that has a contract may have files in it, so only `init` moves it to another.
    if home.has_secret() && home.config.contract.is_none() {
        home.remember_nodes(contract.chain_id);
        home.config.contract = Some(deployment.audit);
        home.save()?;
        warn("this home now uses the new contract; `holdfast init` prints its completed recovery card");
    } else {
        warn(&format!("to use it: holdfast init --contract {} --rpc-url URL", deployment.audit));
    }
    Ok(())
}

async fn payer(args: &Args, home: &Home, node: &RootProvider, chain_id: u64) -> anyhow::Result<PrivateKeySigner> {
    if let Some(path) = &args.key_file {
        let text = read_text(path)?;
        let signer = text.trim().parse().ok().or_else(|| Some(Secret::parse(&text).ok()?.signer()));
        return signer.with_context(|| format!("{} holds neither a private key in hex nor a phrase", shown(path)));
    }
    // Anyone may spend a development node's first account, and the contracts give their deployer no rights.
    let development = holdfast_devnet::accounts().remove(0);
    if !home.has_secret() && chain_id == holdfast_devnet::Config::default().chain_id {
        return Ok(development);
    }
    let signer = home.secret()?.signer();
    super::init::fund(node, signer.address()).await?;
    Ok(signer)
}
