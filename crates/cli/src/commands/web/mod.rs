//! `holdfast web`.

mod report;
mod sources;

use std::path::PathBuf;

use anyhow::Context;
use holdfast_web::{Readers, Server, Site};

use crate::home::Globals;
use crate::output;
use crate::signals::{interruptible, stop_signal};
pub use sources::{devnet_pages, quoted};

#[derive(clap::Args)]
pub struct Args {
    /// The port to listen on, at 127.0.0.1 [default: a free one]
    #[arg(long, short, conflicts_with = "output")]
    port: Option<u16>,
    /// Write the pages into one HTML file, and serve nothing; - is standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show only what anyone can read on the chain, and nothing of this home
    #[arg(long)]
    public: bool,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let mut readers = Readers::default();
    // A served page says by itself that the node is away, and asks again.
    let globals = if args.output.is_some() { globals.clone() } else { globals.not_waiting_for_node() };
    let site = sources::site(&mut readers, &globals, args.public)?;
    let outcome = match &args.output {
        Some(path) => interruptible(report::write(&site, path, globals.json)).await,
        None => serve(site, args.port.unwrap_or(0), globals.json).await,
    };
    readers.stop().await;
    outcome
}

async fn serve(site: Site, port: u16, json: bool) -> anyhow::Result<()> {
    // Catch signals before the URL is printed, so that whoever has read it can stop this cleanly.
    let stop = stop_signal()?;
    let caution = if site.is_private() { "Whoever has this address can see the page. " } else { "" };
    let server = Server::bind(site, port).await;
    let server =
        server.with_context(|| format!("cannot listen on port {port}; choose another --port, or give none"))?;
    let url = server.url()?;
    output::result(json, &serde_json::json!({ "url": url }), &format!("Open {url}\n{caution}Ctrl-C stops it."));
    tokio::select! {
        () = stop => Ok(()),
        served = server.run() => served.context("cannot serve the page"),
    }
}
