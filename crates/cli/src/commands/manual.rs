//! `holdfast completions` and `holdfast man`.

use std::path::PathBuf;

use anyhow::Context;
use holdfast_formats::shown;
use serde_json::json;

use super::reference;
use crate::output;

#[derive(clap::Args)]
pub struct CompletionsArgs {
    /// The shell to write them for
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct ManArgs {
    /// The folder to write them to
    folder: PathBuf,
    /// Write one page of Markdown, cli.md, in their place
    #[arg(long)]
    markdown: bool,
}

pub fn completions(args: &CompletionsArgs, mut command: clap::Command, json: bool) {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "holdfast", &mut script);
    let script = String::from_utf8_lossy(&script);
    output::result(json, &json!({ "script": script }), &script.replace('\t', "    "));
}

pub fn man(ManArgs { folder, markdown }: &ManArgs, command: clap::Command, json: bool) -> anyhow::Result<()> {
    let written = std::fs::create_dir_all(folder).and_then(|()| {
        if *markdown {
            std::fs::write(folder.join("cli.md"), reference::markdown(&command))
        } else {
            clap_mangen::generate_to(command, folder)
        }
    });
    written.with_context(|| format!("cannot write to {}", shown(folder)))?;
    let text = format!("wrote the manual pages to {}", shown(folder));
    output::result(json, &json!({ "path": folder.to_string_lossy() }), &text);
    Ok(())
}
