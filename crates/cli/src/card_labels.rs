//! Brings the labels of a recovery card back to how `init` printed them, from what editors and note-taking apps make.

use zeroize::Zeroizing;

pub const LABELS: [&str; 5] = ["secret:", "account:", "chain id:", "contract:", "node:"];
/// What makes a label bold, slanted or code.
const EMPHASIS: [char; 4] = ['*', '_', '`', '~'];
const COLONS: [char; 2] = [':', '\u{ff1a}'];
/// What stands between a label and its value in a table or in settings.
const OTHER_SEPARATORS: [char; 5] = ['|', '\t', '=', '-', '\u{2013}'];

/// `text` without a terminal's colours and without HTML's plain tags.
pub fn without_markup(mut text: &str) -> Zeroizing<String> {
    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    while let Some(letter) = text.chars().next() {
        let after_colour = text.strip_prefix("\u{1b}[").and_then(|rest| {
            rest.trim_start_matches(|it: char| it.is_ascii_digit() || it == ';').strip_prefix(['m', 'K'])
        });
        let after_tag = text.strip_prefix('<').and_then(|rest| {
            rest.trim_start_matches(|it: char| it.is_ascii_alphabetic() || it == '/').strip_prefix('>')
        });
        if after_colour.is_none() {
            plain.push(if after_tag.is_some() { ' ' } else { letter });
        }
        text = after_colour.or(after_tag).unwrap_or(&text[letter.len_utf8()..]);
    }
    plain
}

/// `text` with each label plain, between spaces, and without its bullet or number.
///
/// A label ends in a colon. In a card that `is_table`, one at the start of a line may end in another separator. That is
/// not the rule, since `secret` and `account` can be words of a phrase too.
pub fn with_plain_labels(text: &str, is_table: bool) -> Zeroizing<String> {
    let lowercase = Zeroizing::new(text.to_ascii_lowercase());
    let mut places: Vec<(usize, &str)> = Vec::new();
    for label in LABELS {
        places.extend(lowercase.match_indices(label.trim_end_matches(':')).map(|(at, _)| (at, label)));
    }
    places.sort_unstable();

    let mut plain = Zeroizing::new(String::with_capacity(text.len() + 2 * places.len()));
    let mut copied = 0;
    for (at, label) in places {
        let starts_line = !text[..at].chars().rev().take_while(|it| *it != '\n').any(char::is_alphabetic);
        let value = after_separator(&text[at + label.len() - 1..], is_table && starts_line);
        let (Some(before), Some(value)) = (text.get(copied..at).and_then(without_bullet), value) else { continue };
        plain.extend([before, " ", label, " "]);
        copied = text.len() - value.len();
    }
    plain.push_str(&text[copied..]);
    plain
}

/// What follows the separator that `rest` starts with, if it does.
fn after_separator(rest: &str, takes_others: bool) -> Option<&str> {
    let rest = rest.trim_start_matches(|it| EMPHASIS.contains(&it) || it == ' ' || it == '\u{a0}');
    let value = rest.strip_prefix(COLONS).or_else(|| rest.strip_prefix(OTHER_SEPARATORS).filter(|_| takes_others))?;
    Some(value.trim_start_matches(EMPHASIS))
}

/// The text `before` a label, up to its bullet or number. None if the label is a part of a word or a URL.
fn without_bullet(before: &str) -> Option<&str> {
    let is_bullet = |it: char| !it.is_ascii() && !it.is_alphanumeric() || "|;,".contains(it);
    let word = before.rsplit(|it: char| it.is_whitespace() || is_bullet(it)).next().unwrap_or_default();
    if word.contains(char::is_alphabetic) {
        return None;
    }
    let before = before.trim_end_matches(|it| EMPHASIS.contains(&it) || is_bullet(it) || it == ' ');
    let last = before.rsplit(char::is_whitespace).next().unwrap_or_default();
    let number = last.strip_suffix(['.', ')']).filter(|digits| digits.len() == 1 && digits.parse::<u8>().is_ok());
    Some(if number.is_some() || ["-", "+"].contains(&last) { &before[..before.len() - last.len()] } else { before })
}
