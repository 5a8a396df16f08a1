//! Printing: results go to stdout, and all else to stderr.

use std::io::Write;
use std::time::Duration;

use alloy::primitives::U256;
use holdfast_formats::escaped;
pub use holdfast_owner::count;
use holdfast_owner::{Proposal, json};
use serde::Serialize;

/// An error that decides the exit status, and what is printed, by itself.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The result was printed, and it is bad news. Exit status 1.
    #[error("see the output")]
    Reported,
    /// The arguments do not make sense together. Exit status 2.
    #[error("{0}")]
    Usage(String),
    /// A command that pays failed. Exit status 1.
    #[error("{}", .0.error)]
    Paying(Box<ErrorReport>),
    /// The command ends with this status, and why has been said.
    #[error("see the output")]
    Exit(u8),
}

/// A failure, as `--json` prints it.
#[derive(Debug, Default, Serialize)]
pub struct ErrorReport {
    pub error: String,
    /// What the command had deposited by then.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "json::text_or_null")]
    pub paid: Option<U256>,
    /// The price that was not accepted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price: Option<Proposal>,
}

/// The exit status of a command that has done its job with a commit to fewer slots than the quorum.
pub const THIN: u8 = 4;

/// How a command ends whose result has been printed.
pub fn exit_unless(is_fine: bool) -> anyhow::Result<()> {
    if is_fine { Ok(()) } else { Err(Failure::Reported.into()) }
}

pub fn usage(problem: impl ToString) -> anyhow::Error {
    Failure::Usage(problem.to_string()).into()
}

/// Prints a line of the result. A reader that has gone, such as `head`, is no failure.
pub fn say(line: &str) {
    is_heard(line);
}

/// Prints a line like [`say`], and returns whether anything still reads the output.
pub fn is_heard(line: &str) -> bool {
    match writeln!(std::io::stdout(), "{}", printable(line)) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            warn(&format!("error: cannot write the result: {error}"));
            std::process::exit(1);
        }
        written => written.is_ok(),
    }
}

pub fn warn(line: &str) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(std::io::stderr(), "{}", printable(line));
}

/// Prints a command's result: `value` if `json`, and `text` if not.
pub fn result(json: bool, value: &impl Serialize, text: &str) {
    say(&if json { serde_json::to_string(value).expect("a report has only string keys") } else { text.to_owned() });
}

/// Escapes whatever in `text` could drive a terminal, except line breaks. JSON keeps its meaning.
///
/// A stranger's text could forge a line, so the caller passes it through [`escaped`] first.
pub fn printable(text: &str) -> String {
    text.split('\n').map(escaped).collect::<Vec<_>>().join("\n")
}

/// Rows in columns that line up in a terminal, where a character may be zero, one or two cells wide.
pub fn table(rows: &[Vec<String>]) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(comfy_table::presets::NOTHING).add_rows(rows);
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.trim_fmt()
}

/// A row of [`table`].
pub fn row<const N: usize>(cells: [&dyn ToString; N]) -> Vec<String> {
    cells.iter().map(|cell| escaped(&cell.to_string())).collect()
}

/// A provider's audits, and apart from them the rounds that their owner vouched for.
pub fn record(passes: u64, misses: u64, vouched: u64) -> String {
    let vouched = if vouched > 0 { format!(", {vouched} vouched for") } else { String::new() };
    format!("{passes} passed, {misses} missed{vouched}")
}

pub fn size(bytes: u64) -> String {
    indicatif::BinaryBytes(bytes).to_string()
}

/// A duration in its two largest units, as the flags read it: `3d 4h`.
pub fn duration(duration: Duration) -> String {
    let units = [("y", 365 * 86_400), ("d", 86_400), ("h", 3600), ("min", 60), ("s", 1)];
    let mut left = duration.as_secs();
    let counts = units.map(|(unit, seconds)| {
        let count = left / seconds;
        left %= seconds;
        (unit, count)
    });
    let shown = counts.iter().skip_while(|(_, count)| *count == 0).take(2).filter(|(_, count)| *count > 0);
    let text = shown.map(|(unit, count)| format!("{count}{unit}")).collect::<Vec<_>>().join(" ");
    match (text.is_empty(), duration.as_millis()) {
        (false, _) => text,
        (true, 0) => "0s".to_owned(),
        (true, milliseconds) => format!("{milliseconds}ms"),
    }
}

pub fn duration_or_dash(time: Option<Duration>) -> String {
    time.map_or("-".to_owned(), duration)
}

/// `1,234,567`.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_after_wide_and_combining_characters() {
        let rows =
            [row([&"日本語", &"wide"]), row([&"e\u{301}", &"combining"]), row([&"  ab", &"", &"c"]), row([&"d"])];
        assert_eq!(table(&rows), "日本語  wide\ne\u{301}       combining\n  ab               c\nd");
        assert_eq!(table(&[]), "");
    }

    #[test]
    fn durations_show_two_units() {
        let show = |milliseconds| duration(Duration::from_millis(milliseconds));
        assert_eq!([0, 200, 90_000, 86_401_000, 31_626_000_000].map(show), ["0s", "200ms", "1min 30s", "1d", "1y 1d"]);
    }
}
