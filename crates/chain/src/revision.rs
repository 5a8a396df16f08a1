//! Revisions: what a provider signs, and what a deployment says of them.

use alloy::primitives::{Address, B256};
use alloy::sol_types::{Eip712Domain, SolStruct, eip712_domain};

use crate::abi::IRevisableAudit::{self, Revision};
use crate::abi::Terms;
use crate::{Contract, Error};

const WHAT: &str = "a holdfast Audit contract that takes revisions";

mod signed {
    alloy::sol! {
        struct Revision {
            bytes32 from;
            bytes32 to;
            uint64 expires;
        }
    }
}

/// The EIP-712 domain of all that a provider signs for the Audit contract at `contract`.
pub(crate) fn domain(chain_id: u64, contract: Address) -> Eip712Domain {
    eip712_domain! {
        name: "holdfast",
        version: "1",
        chain_id: chain_id,
        verifying_contract: contract,
    }
}

impl Revision {
    /// The EIP-712 digest that the provider signs, for the Audit contract at `contract`. `signature` is no part of it.
    ///
    /// A first deal's `from` is `Terms::default()`.
    pub fn digest(&self, chain_id: u64, contract: Address) -> B256 {
        let from = if self.from == Terms::default() { B256::ZERO } else { self.from.id(chain_id, contract) };
        let to = self.to.id(chain_id, contract);
        signed::Revision { from, to, expires: self.expires }.eip712_signing_hash(&domain(chain_id, contract))
    }
}

impl Contract {
    /// The head that `owner` last set, or zero. [`Error::NoContract`] if the deployment is too old to have heads.
    pub async fn head_of(&self, owner: Address) -> Result<B256, Error> {
        self.caller().view(self.address, IRevisableAudit::headOfCall { owner }, WHAT).await.map_err(|e| self.too_old(e))
    }

    /// Whether the deal `id` has a successor. Fails on an old deployment, like [`head_of`](Self::head_of).
    pub async fn is_revised(&self, id: B256) -> Result<bool, Error> {
        self.caller().view(self.address, IRevisableAudit::isRevisedCall { id }, WHAT).await.map_err(|e| self.too_old(e))
    }

    /// These views never revert on a deployment that has them, so a revert means an older deployment.
    fn too_old(&self, error: Error) -> Error {
        if matches!(error, Error::Reverted { .. }) { Error::NoContract(self.address, WHAT) } else { error }
    }
}
