//! Progress, notes and the question before paying, on the terminal.

use std::collections::BTreeMap;
use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::U256;
use holdfast_formats::shown;
use holdfast_owner::{Proposal, Ui};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use crate::child::{Child, is_yes};
use crate::output::{self, printable, warn};
use crate::quote::{describe, too_dear};
use crate::units::{self, Amount};

/// Without a terminal, progress is a line at this interval.
const PROGRESS_LINE_EVERY: Duration = Duration::from_secs(10);

/// The flags of a command that pays.
#[derive(clap::Args, Default)]
pub struct Paying {
    /// Pay without asking
    #[arg(long, short)]
    pub yes: bool,
    /// Pay no more than this in fees, in the whole command, such as 0.05ether. In a script, that is consent
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    pub max_cost: Option<Amount>,
    /// How long to wait for each transaction to be mined [default: 10min]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    pub wait_for_block: Option<std::time::Duration>,
}

impl Paying {
    /// Whether the command pays without a question.
    pub fn is_consent(&self) -> bool {
        self.yes || self.max_cost.is_some() && !std::io::stdin().is_terminal()
    }
}

#[derive(Default)]
pub struct Console {
    pub has_consent: bool,
    pub max_cost: Option<U256>,
    /// The command follows earlier deals, so in a script it goes on if the price is much as before.
    pub is_upkeep: bool,
    /// Data that seems gone for good is given up without a question.
    pub gives_up: bool,
    /// Neither notes nor progress are shown.
    pub is_quiet: bool,
    /// A program that has the terminal and standard input.
    pub beside: Option<Arc<Child>>,
    /// What could not be stored, and why.
    pub left_out: Mutex<BTreeMap<PathBuf, String>>,
    /// The bar, and when a line last stood in for it.
    pub progress: Mutex<Option<(ProgressBar, Instant)>>,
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
    is_yes(&answer)
}

impl Console {
    pub fn for_upkeep() -> Self {
        Self { is_upkeep: true, ..Self::default() }
    }

    /// Shows a bar with `figures` in indicatif's notation, or now and then a line with amounts as `show` gives them.
    fn advance(&self, work: &str, figures: &str, show: fn(u64) -> String, done: u64, total: u64) {
        if done >= total || self.is_quiet || self.beside.as_ref().is_some_and(|child| child.is_running()) {
            return self.clear();
        }
        let mut progress = self.progress.lock();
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
        if let Some((bar, _)) = self.progress.lock().take() {
            bar.finish_and_clear();
        }
    }
}

impl Ui for Console {
    fn confirm(&self, proposal: &Proposal) -> bool {
        let text = describe(proposal);
        let question = format!("Deposit {}?", proposal.asset.show(proposal.deposit));
        let total = proposal.paid_before + proposal.deposit;
        if let Some(most) = self.max_cost.filter(|most| total > *most) {
            self.note(&text);
            warn(&too_dear(proposal, most));
            return false;
        }
        if let Some(child) = &self.beside {
            // A backup prints no quote each night, but the one that makes the vault sets its terms.
            if self.has_consent && proposal.yearly_before.is_zero() {
                self.note(&text);
            }
            return self.has_consent || tokio::task::block_in_place(|| child.ask(&text, &question));
        }
        if !self.has_consent && (!self.is_upkeep || std::io::stdin().is_terminal()) {
            self.warn(&text);
            return tokio::task::block_in_place(|| ask(&question));
        }
        self.note(&text);
        if proposal.much_dearer && !self.has_consent {
            warn("this is more than twice the last fee; accept it with --yes or --max-cost");
        }
        self.has_consent || !proposal.much_dearer
    }

    fn is_attended(&self) -> bool {
        !self.has_consent && if self.beside.is_some() { Child::can_ask() } else { std::io::stdin().is_terminal() }
    }

    fn max_cost(&self) -> Option<U256> {
        self.max_cost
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

    fn left_out(&self, path: &Path, why: &str) {
        self.warn(&format!("left out {}: {why}", shown(path)));
        self.left_out.lock().insert(path.to_owned(), why.to_owned());
    }

    fn progress(&self, work: &str, done: u64, total: u64) {
        self.advance(work, "{bytes}/{total_bytes} {bytes_per_sec}", output::size, done, total);
    }

    fn scanning(&self, done: u64, total: u64) {
        let blocks = |number| format!("{} blocks", output::grouped(number));
        self.advance("reading the chain's logs", "{human_pos}/{human_len} blocks", blocks, done, total);
    }

    fn warn(&self, message: &str) {
        self.clear();
        warn(message);
    }

    fn note(&self, message: &str) {
        self.clear();
        if !self.is_quiet {
            warn(message);
        }
    }
}
