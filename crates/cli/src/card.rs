//! The recovery card.
//!
//! It may be quoted in a mail, stand in a code fence, a list or a table, have bold labels, or be on one line, and its
//! words may be cut to four letters. Words in columns must each have their number.

use alloy::primitives::Address;
use anyhow::{Context, bail};
use holdfast_owner::Secret;
use serde::Serialize;
use serde_json::Value;
use url::Url;
use zeroize::Zeroizing;

use crate::card_labels::{LABELS, with_plain_labels, without_markup};
use crate::home::{self, Home};
use crate::output;
use crate::pasted::{is_quoted, json_in, unwrapped};

const MOST_WORDS: usize = 24;
const JSON_KEYS: [&str; 5] = ["secret", "account", "chainId", "contract", "rpcUrl"];

/// What a recovery card says. A bare phrase is a card with only a secret.
pub struct Card {
    pub secret: Secret,
    pub chain_id: Option<u64>,
    pub contract: Option<Address>,
    pub nodes: Vec<Url>,
}

impl Card {
    /// Reads what `init` printed, as text or as JSON, or a bare phrase.
    pub fn parse(text: &str) -> anyhow::Result<Self> {
        let pasted = without_markup(&Zeroizing::new(text.replace("\r\n", "\n").replace('\r', "\n")));
        let mut text = with_plain_labels(&pasted, false);
        if find_label(&text, "secret:").is_none() && Secret::parse(&unwrapped(&text)).is_err() {
            text = with_plain_labels(&pasted, true);
        }
        // A card outside the quoted part of a mail comes first, since a quoted one may be an older one.
        let unquoted = Zeroizing::new(text.lines().filter(|line| !is_quoted(line)).collect::<Vec<_>>().join("\n"));
        if find_label(&unquoted, "secret:").is_some_and(|at| starts_line(&unquoted, at)) {
            return Self::read(&unquoted, true);
        }
        if let Some(json) = json_in(&text).filter(|json| json["secret"].is_string()) {
            return Self::read(&as_text(&json), true);
        }
        let inner = unwrapped(&text);
        if inner.trim_start().starts_with('{') {
            bail!("the card's JSON is damaged, or has no secret; mend it, or put only the secret's words in the file");
        }
        if Secret::parse(&text).is_ok() {
            return Self::read(&text, true);
        }
        Self::read(&inner, inner.trim() == text.trim())
    }

    /// `is_whole` is false if `text` is only the quoted part of the file.
    fn read(text: &str, is_whole: bool) -> anyhow::Result<Self> {
        let phrase = value_of(text, "secret:");
        if phrase.is_none() && (text.contains("0x") || text.contains("://")) {
            bail!("the card has no `secret:` before its phrase; add that, or put only the phrase's words in the file");
        }
        let secret = Secret::parse(phrase.unwrap_or(text))?;
        let field = |label| words_after(text, label).next();
        match field("account:").and_then(|it| it.to_lowercase().parse::<Address>().ok()) {
            Some(account) if account != secret.signer().address() => {
                bail!("the card's secret does not give its account; look for a slip in either")
            }
            // A mail program may quote only half of the phrase, and one such half in sixteen has a valid checksum.
            None if !is_whole && secret.reveal().split(' ').count() < MOST_WORDS => {
                bail!("the quoted phrase may be cut short; put all of its words in the file, and nothing else")
            }
            _ => {}
        }
        // On a card that is all on one line, other text follows the nodes.
        let more_nodes = words_after(text, "node:").skip(1).take_while(|word| word.contains("://"));
        let nodes = field("node:").into_iter().chain(more_nodes);
        let invalid = |what: &'static str| move |why: String| anyhow::anyhow!("the card's {what} is wrong: {why}");
        Ok(Self {
            secret,
            chain_id: field("chain id:").map(str::parse).transpose().context("the card's chain id is wrong")?,
            contract: field("contract:").map(home::address).transpose().map_err(invalid("contract"))?,
            nodes: nodes.map(home::node_url).collect::<Result<_, _>>().map_err(invalid("node"))?,
        })
    }
}

/// The card that `init --json` printed, with the labels of the plain one.
fn as_text(json: &Value) -> Zeroizing<String> {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let fields = LABELS.iter().zip(JSON_KEYS).filter(|(_, key)| !json[key].is_null());
    let lines = fields.map(|(label, key)| format!("\n{label} {}", plain(&json[key])));
    let more_nodes = json["moreRpcUrls"].as_array().into_iter().flatten().map(|url| format!(" {}", plain(url)));
    Zeroizing::new(lines.chain(more_nodes).collect())
}

/// Whether nothing but indentation or a bullet comes before `at` on its line.
fn starts_line(text: &str, at: usize) -> bool {
    !text[..at].chars().rev().take_while(|it| *it != '\n').any(char::is_alphabetic)
}

/// Where `label` is, in any case. One that starts a line is preferred, since a sentence may have the same word.
fn find_label(text: &str, label: &str) -> Option<usize> {
    let lowercase = Zeroizing::new(text.to_ascii_lowercase());
    let is_label = |at: &usize| starts_line(text, *at) || text[..*at].ends_with(char::is_whitespace);
    lowercase.match_indices(label).map(|(at, _)| at).filter(is_label).min_by_key(|at| !starts_line(text, *at))
}

/// What follows `label`, up to the next label, empty line, or line with a label of the user's own.
fn value_of<'a>(text: &'a str, label: &str) -> Option<&'a str> {
    let start = find_label(text, label)? + label.len();
    let next_label = LABELS.iter().filter_map(|label| find_label(text, label)).filter(|at| *at >= start).min();
    let value = &text[start..next_label.unwrap_or(text.len())];
    // People who copy a card by hand may leave room above the words.
    let value = if label == "secret:" { value.trim_start() } else { value };
    let has_label = |line: &str| line.split_once(": ").is_some_and(|(label, _)| label.ends_with(char::is_alphabetic));
    let lines = value.split_inclusive('\n').enumerate();
    let lines = lines.take_while(|(number, line)| *number == 0 || !(line.trim().is_empty() || has_label(line)));
    Some(&value[..lines.map(|(_, line)| line.len()).sum()])
}

/// The words of a value. There are none for the `-` that `init` prints for what it does not know.
fn words_after<'a>(text: &'a str, label: &str) -> impl Iterator<Item = &'a str> {
    let words = value_of(text, label).unwrap_or_default().split_whitespace();
    let words = words.map(|word| word.trim_matches(['`', '*', '|', ',', ';', '<', '>']));
    words.filter(|word| !word.is_empty()).take_while(|word| *word != "-")
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PrintedCard<'a> {
    secret: &'a str,
    account: Address,
    chain_id: Option<u64>,
    contract: Option<Address>,
    rpc_url: &'a Option<Url>,
    more_rpc_urls: &'a [Url],
}

pub fn print_card(secret: &Secret, home: &Home, may_have_vault: bool, json: bool) {
    let phrase = secret.reveal();
    let account = secret.signer().address();
    let config = &home.config;
    let known = |value: Option<String>| value.unwrap_or_else(|| "-".to_owned());
    let next = match may_have_vault {
        true => "Next, `holdfast ls` lists what this account has stored, and `holdfast history` what it had.",
        false => "Next, `holdfast put` stores a file or a folder, and shows the price first.",
    };
    let text = format!(
        "holdfast recovery card\n\n  \
           secret:    {}\n  \
           account:   {account}\n  \
           chain id:  {}\n  \
           contract:  {}\n  \
           node:      {}\n\n\
         Write this down, and keep it away from this machine. It is all that restores your files,\n\
         and whoever has the secret can read them and spend the account's money.\n\n\
         {next}",
        *phrase,
        known(config.chain_id.map(|id| id.to_string())),
        known(config.contract.map(|address| address.to_string())),
        known(config.nodes().iter().map(Url::to_string).reduce(|all, url| format!("{all} {url}"))),
    );
    let value = PrintedCard {
        secret: &phrase,
        account,
        chain_id: config.chain_id,
        contract: config.contract,
        rpc_url: &config.rpc_url,
        more_rpc_urls: &config.more_rpc_urls,
    };
    output::result(json, &value, &text);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_found_however_they_are_set_off_and_a_missing_one_is_named() {
        let phrase = "test test test test test test test test test test test junk";
        let contract = Address::repeat_byte(1);
        let fields = [
            ("secret", phrase.to_owned()),
            ("account", "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266".to_owned()),
            ("Chain id", "1".to_owned()),
            ("contract", contract.to_string()),
            ("node", "http://my-node:1/a_b".to_owned()),
        ];
        let card = |form: &str| -> String {
            let line = |(number, (label, value)): (u8, &(&str, String))| {
                form.replace('N', &number.to_string()).replace('L', label).replace('V', value)
            };
            (1..).zip(&fields).map(line).collect()
        };
        let forms = [
            "__L__: V\n",
            "- *L:* **V**\n",
            "- **L:** V ",
            "\u{2022}L: V",
            "N. L : V ",
            "`L`: `V`; ",
            "<li><b>L:</b> V</li>",
            "\u{1b}[1mL\u{1b}[0m: V\n",
            "| L | V |\n",
            "L\tV\n",
            "L = V\n",
            "L\u{ff1a}V\n",
        ];
        for form in forms {
            let read = Card::parse(&card(form)).unwrap_or_else(|error| panic!("{form:?}: {error}"));
            assert_eq!((read.secret.reveal().as_str(), read.chain_id), (phrase, Some(1)), "{form:?}");
            assert_eq!((read.contract, read.nodes[0].as_str()), (Some(contract), "http://my-node:1/a_b"), "{form:?}");
        }
        assert!(Card::parse(&card("V\n")).err().unwrap().to_string().contains("no `secret:`"));
    }

    #[test]
    fn each_value_ends_where_it_should() {
        let phrase = "test test test test test test test test test test test junk";
        let card = Card::parse(&format!("Secret:\n\n{phrase}\nkept in: the safe\nnode:\n\nWrite this down")).unwrap();
        assert_eq!((card.secret.reveal().as_str(), card.nodes.len()), (phrase, 0));

        let card =
            Card::parse(&format!("secret: {phrase} contract: - node: http://node:1 http://b Write this")).unwrap();
        assert_eq!(card.nodes.iter().map(Url::as_str).collect::<Vec<_>>(), ["http://node:1/", "http://b/"]);
        assert_eq!(card.contract, None);

        let json = serde_json::json!({ "secret": phrase, "chainId": 5, "contract": null, "rpcUrl": "a:1", "moreRpcUrls": ["http://b"] });
        let card = Card::parse(&json.to_string()).unwrap();
        assert_eq!((card.chain_id, card.contract, card.nodes.len()), (Some(5), None, 2));
    }
}
