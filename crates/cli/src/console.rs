//! Progress, notes and the question before paying, on the terminal.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use alloy::primitives::U256;
use holdfast_chain::{Asset, Contract};
use holdfast_owner::{Proposal, Ui, VaultCost};
use indicatif::{ProgressBar, ProgressStyle};

use crate::output::{self, count, duration, printable, row, size, table, usage, warn};
use crate::units::{self, Amount};

/// Without a terminal, progress is a line at this interval.
const PROGRESS_LINE_EVERY: Duration = Duration::from_secs(10);

/// The flags of a command that pays.
#[derive(clap::Args, Default)]
pub struct Paying {
    /// Pay without asking
    #[arg(long, short)]
    pub yes: bool,
    /// Pay no more than this in fees, in the whole command, such as 0.05ether
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    pub max_cost: Option<Amount>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Consent {
    Given,
    #[default]
    Ask,
    /// Ask a person. In a script, go on if the price is much as before.
    AskOrUsual,
}

#[derive(Default)]
pub struct Console {
    consent: Consent,
    max_cost: Option<u128>,
    /// Data that seems gone for good is given up without a question.
    gives_up: bool,
    progress: Mutex<Option<(ProgressBar, Instant)>>,
}

impl Paying {
    /// For a command that makes a file's first deals.
    pub fn console(&self, contract: &Contract) -> anyhow::Result<Console> {
        let max_cost = self.max_cost.as_ref().map(|amount| amount.of(&contract.asset)).transpose().map_err(usage)?;
        Ok(Console {
            consent: if self.yes { Consent::Given } else { Consent::Ask },
            max_cost,
            gives_up: false,
            progress: Mutex::default(),
        })
    }

    /// For a command that follows earlier deals, and that cron may run.
    pub fn upkeep_console(&self, contract: &Contract) -> anyhow::Result<Console> {
        let mut console = self.console(contract)?;
        if !self.yes {
            console.consent = Consent::AskOrUsual;
        }
        Ok(console)
    }
}

/// Asks a yes-or-no question. No answer is a no.
pub fn ask(question: &str) -> bool {
    ask_unless(question, "--yes")
}

fn ask_unless(question: &str, flag: &str) -> bool {
    // The answer decides, whether or not the question could be shown.
    let _ = write!(std::io::stderr(), "{} [y/N] ", printable(question));
    let mut answer = String::new();
    if !matches!(std::io::stdin().read_line(&mut answer), Ok(1..)) {
        warn(&format!("\nthere is no answer on standard input; in a script, pass {flag}"));
    }
    matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}

fn describe(proposal: &Proposal) -> String {
    let (mut rows, Proposal { name, needed, total, asset, .. }) = (terms(proposal), proposal);
    let own_gas = format!("about {} of your own gas", Asset::ether().show(proposal.setup_wei));
    let Some(VaultCost { yearly_before, yearly, yearly_per_gib, .. }) = proposal.vault else {
        let money = |amount: U256| format!("{} ({} a year)", asset.show(amount), asset.show(proposal.yearly(amount)));
        rows.extend([
            row([&"  storage", &money(proposal.storage)]),
            row([&"  gas", &money(proposal.gas)]),
            row([&"  set-up", &own_gas]),
        ]);
        let (deals, bytes) = (count(proposal.providers.len(), "deal"), size(proposal.size));
        let hint = "\neach such file pays for its own gas; `holdfast vault create` makes one audit cover them all";
        let hint = if proposal.other_files > 0 { hint } else { "" };
        return format!("{name} ({bytes}), {needed} of {total} shares needed: {deals}\n{}{hint}", table(&rows));
    };
    // Only a new vault's terms are news.
    if !yearly_before.is_zero() {
        rows.clear();
    }
    rows.push(row([&"  storage", &format!("{} a year for each GiB", asset.show(yearly_per_gib))]));
    let verb = if yearly < yearly_before { "saves" } else { "adds" };
    rows.extend([
        row([&"  now", &format!("a deposit of {}, and {own_gas}", asset.show(proposal.deposit()))]),
        row([
            &"  a year",
            &format!("{verb} {}, for {} in all", asset.show(yearly.abs_diff(yearly_before)), asset.show(yearly)),
        ]),
    ]);
    let bytes = if proposal.size > 0 { format!(" ({})", size(proposal.size)) } else { String::new() };
    let slots = proposal.providers.len();
    format!("{name}{bytes}: one commit to {slots} of {total} slots, {needed} needed\n{}", table(&rows))
}

fn terms(proposal: &Proposal) -> Vec<Vec<String>> {
    let Proposal { rounds, samples, strikes, penalty_factor, .. } = proposal;
    let each = if proposal.vault.is_some() { "slot" } else { "share" };
    let (every, window) = (duration(proposal.every), duration(proposal.window));
    let term = duration(proposal.every.saturating_mul(*rounds));
    let caught = 100.0 * proposal.detection;
    vec![
        row([&"  providers", &proposal.providers.join(", ")]),
        row([&"  audits", &format!("{rounds} of each {each}, every {every} for {term}, with {window} to answer")]),
        row([
            &"  detection",
            &format!("an audit of {samples} samples catches a 1% loss with a chance of {caught:.1}%"),
        ]),
        row([
            &"  a miss",
            &format!("returns the fee and pays you {penalty_factor} times as much; {strikes} close a deal"),
        ]),
    ]
}

impl Console {
    pub fn giving_up(mut self, gives_up: bool) -> Self {
        self.gives_up = gives_up;
        self
    }

    /// Shows a bar with `figures` in indicatif's notation, or now and then a line with amounts as `show` gives them.
    fn advance(&self, work: &str, figures: &str, show: fn(u64) -> String, done: u64, total: u64) {
        if done >= total {
            return self.clear();
        }
        let Ok(mut progress) = self.progress.lock() else { return };
        let (bar, last_line) = progress.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(&format!("{{msg}} {{wide_bar}} {figures} {{eta}}"));
            let bar = ProgressBar::new(total).with_style(style.expect("the template is valid"));
            (bar.with_message(work.to_owned()), Instant::now())
        });
        bar.set_position(done);
        if bar.is_hidden() && last_line.elapsed() >= PROGRESS_LINE_EVERY {
            *last_line = Instant::now();
            warn(&format!("{work}: {} of {}", show(done), show(total)));
        }
    }

    fn clear(&self) {
        if let Some((bar, _)) = self.progress.lock().ok().and_then(|mut progress| progress.take()) {
            bar.finish_and_clear();
        }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.clear();
    }
}

impl Ui for Console {
    fn confirm(&self, proposal: &Proposal) -> bool {
        self.note(&describe(proposal));
        let deposit = proposal.asset.show(proposal.deposit());
        if self.max_cost.is_some_and(|most| proposal.paid + proposal.deposit() > U256::from(most)) {
            warn(&format!("{} is more than --max-cost", proposal.asset.show(proposal.paid + proposal.deposit())));
            return false;
        }
        match self.consent {
            Consent::Given => true,
            Consent::AskOrUsual if !std::io::stdin().is_terminal() => {
                let accepted = !proposal.much_dearer || self.max_cost.is_some();
                if !accepted {
                    warn("this is more than twice the last fee; accept it with --yes or --max-cost");
                }
                accepted
            }
            _ => tokio::task::block_in_place(|| ask(&format!("Deposit {deposit}?"))),
        }
    }

    fn max_cost(&self) -> Option<U256> {
        self.max_cost.map(U256::from)
    }

    fn confirm_replacing_vault(&self, why: &str) -> bool {
        self.note(&format!("this account has a vault already, and it may be gone: {why}"));
        let question = "Give up all that is in it, for good?";
        self.gives_up || tokio::task::block_in_place(|| ask_unless(question, "--replace"))
    }

    fn confirm_giving_up(&self, names: &[String]) -> bool {
        if self.gives_up {
            self.note(&format!("giving up what cannot be rebuilt: {}", names.join(", ")));
        }
        self.gives_up
    }

    fn progress(&self, work: &str, done: u64, total: u64) {
        self.advance(work, "{bytes}/{total_bytes} {bytes_per_sec}", output::size, done, total);
    }

    fn scanning(&self, done: u64, total: u64) {
        let blocks = |number| format!("{} blocks", output::grouped(number));
        self.advance("reading the chain's logs", "{human_pos}/{human_len} blocks", blocks, done, total);
    }

    fn note(&self, message: &str) {
        self.clear();
        warn(&printable(message));
    }
}
