//! What can go wrong between a client and a chain.

use alloy::dyn_abi::{DynSolValue, JsonAbiExt};
use alloy::primitives::{Address, B256, Bytes};
use alloy::sol_types::{Revert, SolError};
use alloy::transports::{RpcError, TransportError, TransportErrorKind};

use crate::abi;

/// A failure to read from a chain or to write to it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("cannot reach the node ({0}); check that it runs, and that --rpc-url names it")]
    Unreachable(String),
    #[error("the node refused a request: {0}")]
    Refused(String),
    #[error("the contract refused: {reason}")]
    Reverted { reason: String, data: Bytes },
    #[error("{0} does not answer as {1} on this chain; check the address and --rpc-url")]
    NoContract(Address, &'static str),
    #[error("the account {0} cannot pay for this transaction; send it more ether")]
    InsufficientFunds(Address),
    #[error("transaction {0} reverted on chain")]
    Failed(B256),
    #[error("another transaction from the same account took the place of {0}; try again")]
    Replaced(B256),
    #[error("transaction {0} is not mined yet; check that the chain is making blocks, then try again")]
    NotMined(B256),
    #[error("the transaction needs {needed} gas and this chain allows {cap}; use fewer samples")]
    OverGasCap { needed: u64, cap: u64 },
    #[error("no evidence for tick {tick}: {why}")]
    NoEvidence { tick: u64, why: String },
    #[error("{0}")]
    Unsupported(String),
}

impl From<TransportError> for Error {
    fn from(error: TransportError) -> Self {
        match error {
            RpcError::ErrorResp(payload) => match payload.as_revert_data() {
                Some(data) => Self::Reverted { reason: describe(&data), data },
                None if payload.message.contains("revert") => {
                    Self::Reverted { reason: payload.message.into_owned(), data: Bytes::new() }
                }
                // Being told to slow down says nothing about the request.
                None if payload.code == 429 || is_rate_limit(&payload.message) => {
                    Self::Unreachable(payload.message.into_owned())
                }
                None => Self::Refused(payload.message.into_owned()),
            },
            RpcError::Transport(TransportErrorKind::HttpError(http)) if http.status < 500 && http.status != 429 => {
                Self::Refused(format!("HTTP {}: {}", http.status, http.body.chars().take(200).collect::<String>()))
            }
            other => Self::Unreachable(root_cause(&other)),
        }
    }
}

fn is_rate_limit(message: &str) -> bool {
    let message = message.to_lowercase();
    ["rate limit", "rate exceeded", "too many requests"].iter().any(|words| message.contains(words))
}

/// The innermost cause. The outer ones repeat the URL, which may hold an API key.
pub(crate) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// Revert data as the contract's source spells it.
fn describe(data: &Bytes) -> String {
    if let Ok(revert) = Revert::abi_decode(data) {
        return revert.reason.escape_debug().to_string();
    }
    let known = abi::compiled().errors().find(|error| data.starts_with(error.selector().as_slice()));
    let Some(error) = known else {
        return if data.is_empty() { "no reason given".to_owned() } else { data.to_string() };
    };
    let shown = |value: &DynSolValue| match value.as_uint() {
        Some((number, _)) => number.to_string(),
        None => alloy::hex::encode_prefixed(value.abi_encode_packed()),
    };
    let values = error.abi_decode_input(&data[4..]).unwrap_or_default();
    format!("{}({})", error.name, values.iter().map(shown).collect::<Vec<_>>().join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reverts_are_named() {
        assert_eq!(describe(&abi::IAudit::WrongProof {}.abi_encode().into()), "WrongProof()");
        assert_eq!(describe(&Revert::from("no\u{1b}").abi_encode().into()), "no\\u{1b}");
        assert_eq!(describe(&Bytes::from_static(&[1, 2])), "0x0102");
    }
}
