//! What can go wrong between a client and a chain.

use alloy::dyn_abi::{DynSolValue, JsonAbiExt};
use alloy::primitives::{Address, B256, Bytes, hex};
use alloy::rpc::json_rpc::ErrorPayload;
use alloy::sol_types::{Revert, SolError};
use alloy::transports::{RpcError, TransportError, TransportErrorKind};

use crate::abi;
use crate::node_error::NodeErrorKind;

/// A failure to read from a chain or to write to it. Its text names the cause.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum Error {
    #[error("cannot reach the node ({0})")]
    Unreachable(String),
    #[error("the node refused a request: {0}")]
    Refused(String),
    #[error("the contract refused: {reason}")]
    Reverted { reason: String, data: Bytes },
    #[error("{0} does not answer as {1} on this chain")]
    NoContract(Address, &'static str),
    #[error("the account {0} cannot pay for this transaction")]
    InsufficientFunds(Address),
    #[error("transaction {0} reverted on chain")]
    Failed(B256),
    #[error("another transaction from the same account took the place of {0}")]
    Replaced(B256),
    #[error("transaction {0} is not mined yet")]
    NotMined(B256),
    #[error("the transaction needs {needed} gas and this chain allows {cap}")]
    OverGasCap { needed: u64, cap: u64 },
    #[error("no evidence for tick {tick}: {why}")]
    NoEvidence { tick: u64, why: String },
    #[error("{0}")]
    Unsupported(String),
    #[error("the node no longer has the chain's history from that far back ({0})")]
    Pruned(String),
    #[error(
        "the node is behind, or on another chain: at its newest block, {head}, the account has sent {shown} \
         transactions, and it is known to have sent {sent}"
    )]
    Behind { head: u64, shown: u64, sent: u64 },
    #[error("the account's transaction number {0} was sent by another command")]
    NonceTaken(u64),
    #[error("the node lets no transaction bid that much for gas ({0})")]
    OverFeeCap(String),
    #[error("the beacon cannot work on this chain: tried on a past tick, {0}")]
    BeaconUnusable(Box<Error>),
    #[error("this chain's blocks carry no RANDAO")]
    NoRandao,
    #[error("deploying needs about {needed}, and the account {account} holds {held}")]
    CannotPayForDeployment { account: Address, needed: String, held: String },
    #[error("the node takes no transaction of that many bytes ({0})")]
    Oversized(String),
    #[error("the {what} at {address} does not have the code of a holdfast release that this one knows")]
    UnknownCode { what: &'static str, address: Address },
    #[error(
        "the contract at {0} was not created by a release's own transaction, so it may hold forged credit or values"
    )]
    UnknownCreation(Address),
    #[error("the node does not show block {0}, so the creation of the contracts cannot be checked")]
    CreationUnseen(u64),
}

impl From<TransportError> for Error {
    fn from(error: TransportError) -> Self {
        let kind = NodeErrorKind::of(&error);
        let said = match error {
            RpcError::ErrorResp(payload) => match revert_data(&payload) {
                Some(data) => return Self::Reverted { reason: describe(&data), data },
                None if payload.message.contains("revert") => {
                    return Self::Reverted { reason: payload.message.into_owned(), data: Bytes::new() };
                }
                None => payload.message.into_owned(),
            },
            other => match other.as_transport_err().and_then(TransportErrorKind::as_http_error) {
                Some(http) => format!("HTTP {}: {}", http.status, http.body.chars().take(200).collect::<String>()),
                None => return Self::Unreachable(root_cause(&other)),
            },
        };
        match kind {
            // Being told to slow down says nothing about the request.
            NodeErrorKind::NoAnswer | NodeErrorKind::RateLimit => Self::Unreachable(said),
            NodeErrorKind::Pruned => Self::Pruned(said),
            NodeErrorKind::FeeCap => Self::OverFeeCap(said),
            NodeErrorKind::Oversized => Self::Oversized(said),
            _ => Self::Refused(said),
        }
    }
}

fn revert_data(payload: &ErrorPayload) -> Option<Bytes> {
    // Older versions of Nethermind say so only in the data.
    let in_data = || payload.try_data_as::<String>()?.ok()?.strip_prefix("Reverted ")?.parse().ok();
    payload.as_revert_data().or_else(in_data)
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
    let known = |data: &[u8]| abi::known_errors().find(|error| data.starts_with(error.selector().as_slice()));
    let Some(error) = known(data) else {
        return if data.is_empty() { "no reason given".to_owned() } else { data.to_string() };
    };
    let shown = |value: &DynSolValue| match value {
        DynSolValue::Uint(number, _) => number.to_string(),
        // A refused revision gives its reason as another error's selector.
        DynSolValue::FixedBytes(word, 4) => {
            known(&word[..]).map_or_else(|| hex::encode_prefixed(&word[..4]), |it| it.name)
        }
        _ => hex::encode_prefixed(value.abi_encode_packed()),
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

    #[test]
    fn the_beacons_and_the_verifiers_reverts_are_named_too() {
        for error in ["TickExpired()", "WrongEvidence()", "NoRandao()", "PrivateProofUnsupported()", "NotListed()"] {
            assert_eq!(describe(&alloy::primitives::keccak256(error)[..4].to_vec().into()), error);
        }
    }
}
