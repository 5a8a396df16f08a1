//! Imitates a node that lags or has pruned, in front of one that does neither.

use serde_json::{Value, json};

/// What the imitated node has.
#[derive(Clone, Copy)]
pub struct Backend {
    /// It is this many blocks behind.
    pub lag: u64,
    /// It has no block after this one.
    pub stuck_at: Option<u64>,
    /// It has no logs before this block.
    pub logs_from: u64,
    /// It says so with error 4444, and not with an empty list.
    pub admits_pruning: bool,
    /// It has the state of only so many blocks.
    pub states: Option<u64>,
    /// It leaves so many blocks off the end of each log query.
    pub cuts_logs: u64,
}

/// A block number in JSON-RPC's hex.
pub fn number(value: &Value) -> Option<u64> {
    u64::from_str_radix(value.as_str()?.strip_prefix("0x")?, 16).ok()
}

/// The blocks of an `eth_getLogs` by range.
pub fn log_range(request: &Value) -> Option<(u64, u64)> {
    let filter = &request["params"][0];
    (request["method"] == "eth_getLogs").then_some((number(&filter["fromBlock"])?, number(&filter["toBlock"])?))
}

fn error(code: i64, message: &str) -> Value {
    json!({ "error": { "code": code, "message": message } })
}

impl Backend {
    pub const WHOLE: Self =
        Self { lag: 0, stuck_at: None, logs_from: 0, admits_pruning: false, states: None, cuts_logs: 0 };

    /// Its answer to `request`, without the id. `ask` puts a question to the real node.
    pub async fn answer<F: Future<Output = Value>>(self, mut request: Value, ask: impl Fn(Value) -> F) -> Value {
        let call = |method: &str, params| ask(json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }));
        let real_head = number(&call("eth_blockNumber", json!([])).await["result"]).unwrap_or(0);
        let head = real_head.saturating_sub(self.lag).min(self.stuck_at.unwrap_or(u64::MAX));
        let method = request["method"].as_str().unwrap_or_default().to_owned();
        let position = match method.as_str() {
            "eth_blockNumber" => return json!({ "result": format!("{head:#x}") }),
            "eth_getTransactionReceipt" => {
                let answer = ask(request).await;
                return if number(&answer["result"]["blockNumber"]) > Some(head) {
                    json!({ "result": null })
                } else {
                    answer
                };
            }
            "eth_getLogs" | "eth_getBlockByNumber" | "eth_getBlockReceipts" => 0,
            "eth_call" | "eth_estimateGas" | "eth_getBalance" | "eth_getTransactionCount" => 1,
            _ => return ask(request).await,
        };

        if let Some((from, to)) = log_range(&request) {
            if from < self.logs_from && self.admits_pruning {
                return error(4444, "pruned history unavailable");
            }
            let (from, to) = (from.max(self.logs_from), to.min(head).saturating_sub(self.cuts_logs));
            request["params"][0]["fromBlock"] = format!("{from:#x}").into();
            request["params"][0]["toBlock"] = format!("{to:#x}").into();
            return if from > to { json!({ "result": [] }) } else { ask(request).await };
        }
        let named = request["params"][position].clone();
        let block = match named.get("blockHash") {
            Some(hash) => number(&call("eth_getBlockByHash", json!([hash, false])).await["result"]["number"]),
            None => number(&named),
        };
        match (method.as_str(), block) {
            (_, None) if named.is_string() && head < real_head => {
                request["params"][position] = format!("{head:#x}").into()
            }
            ("eth_getBlockByNumber", Some(block)) if block > head => return json!({ "result": null }),
            (_, Some(block)) if block > head => return error(-32000, "header not found"),
            ("eth_getLogs" | "eth_getBlockReceipts", Some(block)) if block < self.logs_from => {
                return if self.admits_pruning {
                    error(4444, "pruned history unavailable")
                } else {
                    json!({ "result": [] })
                };
            }
            (_, Some(block)) if position == 1 && self.states.is_some_and(|states| block + states <= head) => {
                return error(-32000, "missing trie node");
            }
            _ => {}
        }
        ask(request).await
    }
}
