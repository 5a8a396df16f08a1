//! `holdfast devnet`.

#[derive(clap::Args)]
pub struct Args {}

pub async fn run(_args: Args, _json: bool) -> anyhow::Result<()> {
    anyhow::bail!("this build has no devnet")
}
