//! The commands, with their help. The owner's come first.

use clap::{Parser, Subcommand};

use crate::commands::*;
use crate::home::Globals;

const EXAMPLES: &str = "Examples:
  holdfast init
  holdfast put photos/ taxes.pdf
  holdfast restic -- backup Documents/
  holdfast maintain --keep-for 1y --max-cost 2ether";

#[derive(Parser)]
#[command(name = "holdfast", version, about, max_term_width = 120, after_help = EXAMPLES)]
pub struct Cli {
    #[command(flatten)]
    pub globals: Globals,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Make a secret, or take an existing one, and print its recovery card
    #[command(after_help = "Examples:
  holdfast init --rpc-url https://node.example
  holdfast init --secret-file card.txt")]
    Init(init::Args),
    /// Make, change or close the vault, or fill it from another
    #[command(subcommand)]
    Vault(vault::Command),
    /// Store files or folders in the vault, and make the vault if there is none
    #[command(after_help = "Examples:
  holdfast put photos/ taxes.pdf --dry-run
  holdfast put project/ --exclude target/ --skip-errors
  holdfast put - --as db.dump --max-cost 0.01ether")]
    Put(put::Args),
    /// Restore a file or a folder
    #[command(
        after_help = "Examples:\n  holdfast get photos -o restored\n  holdfast get photos --path 2026/sea.jpg -o ."
    )]
    Get(get::Args),
    /// List the files, or what is in a folder
    #[command(after_help = "Examples:\n  holdfast ls\n  holdfast ls photos --path 2026\n  holdfast ls --as-of 2d")]
    Ls(list::Args),
    /// List the states that the vault has had, and until when each can be brought back
    #[command(after_help = "Examples:\n  holdfast history\n  holdfast history --provider-url https://store.example")]
    History,
    /// Bring back an earlier state of the vault
    #[command(after_help = "Examples:\n  holdfast undo\n  holdfast undo --to 2d")]
    Undo(history::UndoArgs),
    /// Run restic with the vault as its repository
    #[command(after_help = "Examples:
  holdfast restic -- init
  holdfast restic --max-cost 0.05ether -- backup Documents/
  holdfast restic -- restore latest --target restored")]
    Restic(restic::Args),
    /// Show each provider's audits, money and expiry; exit 1 if anything needs care
    #[command(after_help = "Examples:\n  holdfast status photos\n  holdfast status --quiet")]
    Status(status::Args),
    /// Show what was spent each month, what came back, and how long the balance will last
    #[command(after_help = "Examples:\n  holdfast bill\n  holdfast bill --since 2027-01 --csv > bill.csv")]
    Bill(bill::Args),
    /// Serve a page that shows how things stand and what they cost, or write it as one file
    #[command(after_help = "Examples:\n  holdfast web\n  holdfast web --output report.html")]
    Web(web::Args),
    /// Have every provider prove now that it has your data, and serve some; pays nothing, and exits 1 on bad news
    #[command(after_help = "Examples:\n  holdfast check\n  holdfast check photos --read-data")]
    Check(check::Args),
    /// Check, repair, renew, merge and collect whatever is due; for cron
    #[command(after_help = "Examples:\n  holdfast maintain --keep-for 1y --max-cost 2ether")]
    Maintain(maintain::Args),
    /// Rebuild failed shares, and replace failed providers
    #[command(after_help = "Examples:\n  holdfast repair --verify\n  holdfast repair --avoid https://store.example")]
    Repair(repair::Args),
    /// Keep the vault or a file for longer, with no upload
    #[command(after_help = "Examples:\n  holdfast renew --for 1y")]
    Renew(renew::Args),
    /// Remove files; their providers keep them for 30 days by default, and then delete them
    #[command(after_help = "Examples:\n  holdfast rm photos taxes.pdf")]
    Rm(remove::Args),
    /// Collect compensation and refunds
    #[command(after_help = "Examples:\n  holdfast withdraw")]
    Withdraw(withdraw::Args),
    /// List the providers with their prices and records, and choose among them
    #[command(after_help = "Examples:\n  holdfast providers\n  holdfast providers --avoid https://store.example")]
    Providers(providers::Args),
    /// Work out what a deal would cost and what it would catch
    #[command(after_help = "Examples:\n  holdfast plan --size 50GB --every 1w --for 5y")]
    Plan(plan::Args),
    /// Put a file that a provider already holds under audit
    #[command(after_help = "Examples:\n  holdfast audit db.dump --provider https://store.example")]
    Audit(audit::Args),
    /// Put each share of an immutable Tahoe-LAFS file under audit
    #[command(after_help = "Examples:\n  holdfast tahoe --cap-file photo.cap")]
    Tahoe(tahoe::Args),
    /// Upload a file for a contract that is to own its deals, and print the terms for it to send
    #[command(after_help = "Examples:
  holdfast offer deeds.tar --owner 0x5FbDB2315678afecb367f032d93F642f64180aa3
  holdfast offer --ack deeds.tar --owner 0x5FbDB2315678afecb367f032d93F642f64180aa3")]
    Offer(offer::Args),
    /// Tag a plain file, with no chain, and print its public record
    Tag(plain::TagArgs),
    /// Answer a challenge from a plain file and its tags
    Prove(plain::ProveArgs),
    /// Check a proof against a record and a challenge; exit 1 if it is wrong
    Verify(plain::VerifyArgs),
    /// Store other people's shares for pay
    #[command(subcommand)]
    Provider(provider::Command),
    /// Run a private chain that has the precompile and the contracts
    #[command(after_help = "Examples:\n  holdfast devnet --providers 10 --data-dir chain")]
    Devnet(devnet::Args),
    /// Put the contracts on any EVM chain
    #[command(after_help = "Examples:\n  holdfast deploy --rpc-url https://node.example")]
    Deploy(deploy::Args),
    /// Show anyone's deals, with their audits and money; needs no secret
    #[command(
        after_help = "Examples:\n  holdfast deals --follow\n  holdfast deals --rpc-url https://node.example --json"
    )]
    Deals(deals::Args),
    /// Tell the whole story on an embedded chain: store, audit, lose, pay, repair, restore
    #[command(after_help = "Examples:\n  holdfast demo --vault")]
    Demo(demo::Args),
    /// Print the script that completes these commands in a shell
    #[command(after_help = "Examples:
  holdfast completions bash > ~/.local/share/bash-completion/completions/holdfast")]
    Completions(manual::CompletionsArgs),
    /// Write the manual pages
    #[command(after_help = "Examples:\n  holdfast man ~/.local/share/man/man1")]
    Man(manual::ManArgs),
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn examples(command: &clap::Command) -> Vec<String> {
        let own = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        own.lines().skip(1).map(str::to_owned).chain(command.get_subcommands().flat_map(examples)).collect()
    }

    #[test]
    fn every_example_in_the_help_is_accepted() {
        let examples = examples(&Cli::command());
        assert!(examples.len() > 30);
        for example in examples {
            let parsed = Cli::try_parse_from(example.split_whitespace().take_while(|word| *word != ">"));
            assert!(parsed.is_ok(), "{example}");
        }
    }
}
