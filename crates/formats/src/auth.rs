//! The owner's signature on a request to a provider, as EIP-712 typed data.

use std::time::{SystemTime, UNIX_EPOCH};

use alloy::primitives::{Address, B256, Bytes, Signature};
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::{SolStruct, eip712_domain};

use crate::Error;

/// How long a fresh signature lasts, which is also how far the provider's clock may be ahead.
const LIFETIME_SECONDS: u64 = 15 * 60;
/// A provider refuses a signature that would last longer, so that a leaked one soon dies.
const MAX_LIFETIME_SECONDS: u64 = 60 * 60;
const MAX_HEADER_BYTES: usize = 8192;

alloy::sol! {
    struct ProviderRequest {
        address provider;
        string method;
        string target;
        uint64 expires;
    }
}

/// Seconds since 1970 on this machine's clock.
pub fn unix_time() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

/// Who a request is for. A signature is worthless with any other provider, contract or chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Audience {
    /// The chain's id.
    pub chain_id: u64,
    /// The Audit contract.
    pub contract: Address,
    /// The provider's account.
    pub provider: Address,
}

impl Audience {
    /// What the owner signs for `method` on `target`: the path from `/v1` on, with its query.
    pub fn digest(&self, method: &str, target: &str, expires: u64) -> B256 {
        let domain = eip712_domain! {
            name: "holdfast",
            version: "1",
            chain_id: self.chain_id,
            verifying_contract: self.contract,
        };
        self.request(method, target, expires).eip712_signing_hash(&domain)
    }

    /// That request as EIP-712's `encodeData` gives it, for a contract that wants to know what a digest stands for.
    pub fn fields(&self, method: &str, target: &str, expires: u64) -> Vec<u8> {
        self.request(method, target, expires).eip712_encode_data()
    }

    fn request(&self, method: &str, target: &str, expires: u64) -> ProviderRequest {
        ProviderRequest { provider: self.provider, method: method.into(), target: target.into(), expires }
    }
}

/// The value of an `Authorization` header.
#[derive(Clone, PartialEq, Eq)]
pub struct Authorization {
    /// The account that claims to have signed.
    pub owner: Address,
    /// The Unix time from which the signature is void.
    pub expires: u64,
    /// 65 bytes from a key, or whatever an ERC-1271 contract takes.
    pub signature: Bytes,
}

impl Authorization {
    /// Signs a request.
    pub fn sign(signer: &PrivateKeySigner, audience: &Audience, method: &str, target: &str) -> Result<Self, Error> {
        let expires = unix_time() + LIFETIME_SECONDS;
        let signature = signer.sign_hash_sync(&audience.digest(method, target, expires))?;
        Ok(Self { owner: signer.address(), expires, signature: signature.as_bytes().into() })
    }

    /// Reads a header's value, and checks its time against `now`. The signature is still to be checked.
    pub fn parse(value: &str, now: u64) -> Result<Self, Error> {
        let fields = || {
            let mut fields =
                value.strip_prefix("Holdfast ").filter(|_| value.len() <= MAX_HEADER_BYTES)?.splitn(3, ':');
            let owner = fields.next()?.parse().ok()?;
            let expires = fields.next()?.parse().ok()?;
            Some(Self { owner, expires, signature: fields.next()?.parse().ok()? })
        };
        let parsed = fields().ok_or(Error::MalformedAuthorization)?;
        if parsed.expires <= now || parsed.expires - now > MAX_LIFETIME_SECONDS {
            return Err(Error::Stale);
        }
        Ok(parsed)
    }

    /// Whether the owner's own key signed `digest`. If not, the owner may be a contract that has to be asked.
    pub fn is_signed_by_key(&self, digest: B256) -> bool {
        let signer = Signature::from_raw(&self.signature).and_then(|raw| raw.recover_address_from_prehash(&digest));
        signer.is_ok_and(|signer| signer == self.owner)
    }

    /// The header's value.
    pub fn to_header(&self) -> String {
        format!("Holdfast {}:{}:{}", self.owner, self.expires, self.signature)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_serves_one_request_to_one_provider_for_a_while() {
        let signer = PrivateKeySigner::from_bytes(&B256::repeat_byte(1)).unwrap();
        let audience = Audience { chain_id: 1, contract: Address::repeat_byte(2), provider: Address::repeat_byte(3) };
        let header = Authorization::sign(&signer, &audience, "GET", "/v1/shares/a").unwrap().to_header();
        let claim = Authorization::parse(&header, unix_time()).unwrap();
        let expires = claim.expires;
        assert!(claim.is_signed_by_key(audience.digest("GET", "/v1/shares/a", expires)));

        let others = [
            audience.digest("PUT", "/v1/shares/a", expires),
            audience.digest("GET", "/v1/shares/b", expires),
            audience.digest("GET", "/v1/shares/a", expires + 1),
            Audience { chain_id: 2, ..audience }.digest("GET", "/v1/shares/a", expires),
            Audience { contract: Address::ZERO, ..audience }.digest("GET", "/v1/shares/a", expires),
            Audience { provider: Address::ZERO, ..audience }.digest("GET", "/v1/shares/a", expires),
        ];
        assert!(others.into_iter().all(|digest| !claim.is_signed_by_key(digest)));
        for now in [expires, expires - MAX_LIFETIME_SECONDS - 1] {
            assert!(matches!(Authorization::parse(&header, now), Err(Error::Stale)));
        }
        assert!(matches!(Authorization::parse("Bearer x", 0), Err(Error::MalformedAuthorization)));
    }
}
