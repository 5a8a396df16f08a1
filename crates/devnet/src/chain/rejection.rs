//! Why the chain does not take a transaction, or a call has no result.

use alloy::primitives::Bytes;
use revm::context::result::{HaltReason, InvalidTransaction};

use crate::Error;

#[derive(Debug)]
pub enum Rejection {
    /// No block could hold the transaction.
    Invalid(InvalidTransaction),
    UnsupportedType,
    /// The request makes no sense.
    Malformed(String),
    /// The request is well formed, but the chain's present state does not allow it.
    Declined(String),
    OverLimit(String),
    Reverted(Bytes),
    /// The call halted for this reason, with this gas limit.
    Halted(HaltReason, u64),
    Failed(Error),
}

impl From<InvalidTransaction> for Rejection {
    fn from(invalid: InvalidTransaction) -> Self {
        Self::Invalid(invalid)
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
