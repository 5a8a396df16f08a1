//! Signs requests to providers, for the key's own account or for a contract that accepts the key (ERC-1271).

use alloy::primitives::Address;
use alloy::signers::local::PrivateKeySigner;
use holdfast_chain::Contract;
use holdfast_formats::{Audience, Authorization};

use crate::base::{ContractOwnerError, Error};

#[derive(Clone, Debug)]
pub(crate) struct RequestSigner {
    key: PrivateKeySigner,
    /// Whose requests they are.
    pub owner: Address,
    /// The request follows the signature, as `ProviderRequests.sol` wants it.
    shows_request: bool,
}

impl RequestSigner {
    pub fn of(key: PrivateKeySigner) -> Self {
        Self { owner: key.address(), key, shows_request: false }
    }

    /// The same key, signing in a way that the contract `owner` accepts.
    pub async fn acting_for(&self, owner: Address, audit: &Contract) -> Result<Self, Error> {
        // No provider takes this request.
        let audience = Audience { chain_id: audit.chain_id, contract: audit.address, provider: Address::ZERO };
        for shows_request in [true, false] {
            let signer = Self { key: self.key.clone(), owner, shows_request };
            let trial = signer.sign(&audience, "GET", "/").map_err(std::io::Error::other)?;
            if audit.contract_signed(owner, audience.digest("GET", "/", trial.expires), trial.signature).await? {
                return Ok(signer);
            }
        }
        Err(ContractOwnerError::KeyNotAccepted { contract: owner, account: self.key.address() }.into())
    }

    pub fn is_for_contract(&self) -> bool {
        self.owner != self.key.address()
    }

    pub fn sign(
        &self,
        audience: &Audience,
        method: &str,
        target: &str,
    ) -> Result<Authorization, holdfast_formats::Error> {
        let Authorization { expires, mut signature, .. } = Authorization::sign(&self.key, audience, method, target)?;
        if self.shows_request {
            signature = [&signature[..], &audience.fields(method, target, expires)].concat().into();
        }
        Ok(Authorization { owner: self.owner, expires, signature })
    }
}
