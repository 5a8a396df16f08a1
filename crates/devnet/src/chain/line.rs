//! One line for a mined transaction, with holdfast's calls and events by name.

use std::collections::HashMap;
use std::sync::LazyLock;

use alloy::consensus::Transaction;
use alloy::dyn_abi::{DynSolValue, EventExt};
use alloy::json_abi::{Event, JsonAbi};
use alloy::primitives::{B256, Log, Selector, hex};
use holdfast_chain::abi::{IAudit, IDirectory, IRevisableAudit, IVdfBeacon};

use crate::store::{Receipt, Signed};

/// The most events that a line shows. A commit to ten providers logs about fifty.
const EVENTS: usize = 64;
const TEXT_CHARACTERS: usize = 100;
/// No event of holdfast's has more data than this.
const EVENT_BYTES: usize = 8192;

struct Known {
    calls: HashMap<Selector, String>,
    events: HashMap<B256, Event>,
}

static KNOWN: LazyLock<Known> = LazyLock::new(|| {
    let all = [
        IAudit::abi::contract(),
        IRevisableAudit::abi::contract(),
        IDirectory::abi::contract(),
        IVdfBeacon::abi::contract(),
    ];
    Known {
        calls: all.iter().flat_map(JsonAbi::functions).map(|call| (call.selector(), call.name.clone())).collect(),
        events: all.iter().flat_map(JsonAbi::events).map(|event| (event.selector(), event.clone())).collect(),
    }
});

pub fn line(block: u64, transaction: &Signed, receipt: &Receipt) -> String {
    let Receipt { hash, sender, gas_used, logs, .. } = receipt;
    let action = match (transaction.to(), transaction.function_selector()) {
        (None, _) => format!("creates {}", sender.create(transaction.nonce())),
        (Some(to), None) => format!("to {to}"),
        (Some(to), Some(call)) => format!("to {to} {}", KNOWN.calls.get(call).cloned().unwrap_or(call.to_string())),
    };
    let value =
        if transaction.value().is_zero() { String::new() } else { format!(" with {} wei", transaction.value()) };
    let outcome = if receipt.success { "ok" } else { "FAILED" };
    let mut parts = vec![format!("block {block}: {hash} from {sender} {action}{value}: {outcome}, {gas_used} gas")];
    let show = |log: &Log| {
        // Any contract can log something that looks like an event of holdfast's.
        let elsewhere = (Some(log.address) != transaction.to()).then(|| format!(" at {}", log.address));
        Some(event(log)? + &elsewhere.unwrap_or_default())
    };
    parts.extend(logs.iter().filter_map(show).take(EVENTS));
    match logs.len() + 1 - parts.len() {
        0 => {}
        1 => parts.push("1 other log".to_owned()),
        others => parts.push(format!("{others} other logs")),
    }
    parts.join("; ")
}

fn event(log: &Log) -> Option<String> {
    let event = KNOWN.events.get(log.topics().first()?).filter(|_| log.data.data.len() <= EVENT_BYTES)?;
    let decoded = event.decode_log(&log.data).ok()?;
    let mut indexed = decoded.indexed.iter();
    let mut body = decoded.body.iter();
    let fields = event.inputs.iter().filter_map(|input| {
        let value = if input.indexed { indexed.next() } else { body.next() };
        Some(format!("{}={}", input.name, shown(value?)?))
    });
    Some(format!("{}({})", event.name, fields.collect::<Vec<_>>().join(", ")))
}

/// A value as text. Terms and memos are too long to show, and give None.
fn shown(value: &DynSolValue) -> Option<String> {
    Some(match value {
        DynSolValue::Address(address) => address.to_string(),
        DynSolValue::Uint(number, _) => number.to_string(),
        DynSolValue::FixedBytes(word, _) => format!("0x{}…", hex::encode(&word[..4])),
        DynSolValue::String(text) => format!("{:?}", text.chars().take(TEXT_CHARACTERS).collect::<String>()),
        _ => return None,
    })
}
