//! What a node means by an error. Nodes share no codes, so this goes mostly by their words.

use alloy::transports::{RpcError, TransportError};

use NodeErrorKind::*;

/// The kinds of error that call for different answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeErrorKind {
    /// The request never left this machine.
    NoConnection,
    /// No usable answer came, so the node may or may not have acted.
    NoAnswer,
    /// It serves nothing to this client, as when a key has expired.
    Denied,
    /// Too many requests. It says nothing about this one.
    RateLimit,
    /// A limit that it does not name: of rate, or of size.
    SomeLimit,
    /// Too many blocks or logs in one query.
    TooLarge,
    /// It does not have that block yet.
    Behind,
    /// It no longer has that block's history.
    Pruned,
    /// It no longer has that block's state.
    NoState,
    /// It has this very transaction already.
    Known,
    NonceTaken,
    /// Another transaction waits at this nonce.
    NonceContested,
    Underpriced,
    NoFunds,
    /// The gas limit times the fee is over what it lets one transaction bid.
    FeeCap,
    /// The transaction has more bytes than it takes.
    Oversized,
    /// An EIP-7702 account may have only one transaction waiting.
    OneAtATime,
    Reverted,
    Other,
}

/// The words of geth, reth, Erigon, Nethermind, Besu, anvil and the large vendors, in lower case. The first match wins.
const WORDS: &[(NodeErrorKind, &[&str])] = &[
    // Reverts come first, since a contract chooses the reason's text, which may hold any of the words below.
    (Reverted, &["revert"]),
    // "finalized block not found" means that the node lacks that tag, and not that it is behind.
    (Other, &["finalized"]),
    (OneAtATime, &["in-flight transaction limit", "gapped-nonce", "delegation nonce gap", "fordelegation"]),
    (FeeCap, &["exceeds the configured cap", "transaction fee cap exceeded"]),
    (Oversized, &["oversized data", "transaction too large"]),
    (NonceTaken, &["nonce too low", "oldnonce", "nonce has already been used"]),
    (Known, &["already", "known transaction", "existing txn with same hash"]),
    (NonceContested, &["replacement", "could not replace", "feetoolowtocompete"]),
    (Underpriced, &["underpriced", "fee too low", "feetoolow", "gas price below", "less than block base"]),
    (NoFunds, &["insufficient funds", "insufficientfunds", "outoffunds", "exceeds allowance"]),
    (NoFunds, &["upfront cost exceeds", "insufficient sender balance"]),
    (RateLimit, &["rate limit", "rate exceeded", "too many requests", "request limit", "per second"]),
    (RateLimit, &["request count", "concurrent requests", "credits"]),
    (Pruned, &["pruned history", "due to pruning"]),
    (NoState, &["missing trie node", "historical state", "is pruned", "no state", "state unavailable"]),
    (Behind, &["header not found", "hash not found", "block not found", "unknown block"]),
    (Behind, &["resource not found", "beyond current head", "beyond latest", "is in the future"]),
    (TooLarge, &["range", "more than", "results", "too many logs", "response size", "query timeout"]),
];

impl NodeErrorKind {
    pub fn of(error: &TransportError) -> Self {
        match error {
            RpcError::ErrorResp(payload) => Self::read(payload.code, &payload.message),
            RpcError::Transport(kind) => match (kind.as_http_error(), kind.as_custom()) {
                (Some(http), _) => Self::of_status(http.status).unwrap_or_else(|| Self::read(0, &http.body)),
                (_, Some(cause)) if cause.downcast_ref().is_some_and(reqwest::Error::is_connect) => Self::NoConnection,
                _ => Self::NoAnswer,
            },
            RpcError::DeserError { .. } | RpcError::NullResp => Self::NoAnswer,
            _ => Self::Other,
        }
    }

    /// From an HTTP status, if that says enough.
    pub fn of_status(status: u16) -> Option<Self> {
        match status {
            401..=404 => Some(Self::Denied),
            413 => Some(Self::TooLarge),
            429 => Some(Self::RateLimit),
            408 | 500.. => Some(Self::NoAnswer),
            _ => None,
        }
    }

    /// From a JSON-RPC error's code and message.
    pub fn read(code: i64, message: &str) -> Self {
        let message = message.to_lowercase();
        let found = WORDS.iter().find(|(_, words)| words.iter().any(|words| message.contains(words)));
        match (code, found) {
            (429, _) => Self::RateLimit,
            (4444, _) => Self::Pruned,
            (_, Some((kind, _))) => *kind,
            // Vendors use these two for rates, for ranges, and for much else.
            (-32005 | -32007, None) => Self::SomeLimit,
            (_, None) => Self::Other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_nodes_words_are_understood() {
        let said = [
            (-32005, "query returned more than 10000 results", TooLarge),
            (-32005, "Requested range exceeds maximum RPC range limit", TooLarge),
            (-32614, "eth_getLogs is limited to a 10,000 range", TooLarge),
            (-32602, "Log response size exceeded.", TooLarge),
            (-32005, "project ID request rate exceeded", RateLimit),
            (-32005, "daily request count exceeded, request rate limited", RateLimit),
            (-32007, "15/second request limit reached - reduce calls per second", RateLimit),
            (429, "Your app has exceeded its compute units per second capacity", RateLimit),
            (-32005, "limit exceeded", SomeLimit),
            (4444, "pruned history unavailable", Pruned),
            (-32000, "old data not available due to pruning: requested block 0", Pruned),
            (-32602, "block range extends beyond current head block", Behind),
            (-32000, "header for hash not found", Behind),
            (-32000, "finalized block not found", Other),
            (-32000, "missing trie node 5f2a", NoState),
            (3, "execution reverted: too many requests", Reverted),
            (-32000, "oversized data", Oversized),
            (-32010, "transaction too large", Oversized),
            (-32000, "already known", Known),
            (-32000, "Known transaction", Known),
            (-32001, "Nonce too low", NonceTaken),
            (-32000, "Replacement transaction underpriced", NonceContested),
            (-32009, "Gas price below configured minimum gas price", Underpriced),
            (-32004, "Upfront cost exceeds account balance", NoFunds),
            (-32000, "tx fee (1.20 ether) exceeds the configured cap (1.00 ether)", FeeCap),
            (-32000, "Transaction fee cap exceeded", FeeCap),
            (-32000, "in-flight transaction limit reached for delegated accounts", OneAtATime),
            (-32000, "gapped-nonce tx from delegated accounts", OneAtATime),
        ];
        for (code, message, meaning) in said {
            assert_eq!(NodeErrorKind::read(code, message), meaning, "{message}");
        }
    }
}
