//! Finds out who signed a request, and which share or deal it is about.

use std::sync::Arc;

use alloy::primitives::{Address, B256, keccak256};
use axum::extract::FromRequestParts;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use holdfast_formats::{Authorization, unix_time};

use super::context::Context;
use crate::deal::AuditedDeal;
use crate::error::Refusal;

/// The owner who signed a request.
pub(super) struct Signer(pub Address);

/// Checks `content` against the `digest` in a signed query, if that has one.
pub(super) fn check_digest(digest: Option<B256>, content: &[u8]) -> Result<(), Refusal> {
    if digest.is_some_and(|digest| digest != keccak256(content)) {
        return Err(Refusal::Unsigned("what was sent is not what the owner signed".to_owned()));
    }
    Ok(())
}

/// A request about the share or deal `id` that `owner` signed.
pub(super) struct SignedRequest {
    pub owner: Address,
    pub id: B256,
}

impl SignedRequest {
    /// Checks that the request is about `deal`, and is its owner's.
    pub fn check_deal(&self, context: &Context, deal: &AuditedDeal) -> Result<(), Refusal> {
        if deal.terms.owner != self.owner || context.account.contract.id(&deal.terms) != self.id {
            return Err(Refusal::Unsigned("the signature is for another deal, or is not its owner's".to_owned()));
        }
        Ok(())
    }
}

impl FromRequestParts<Arc<Context>> for SignedRequest {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, context: &Arc<Context>) -> Result<Self, Refusal> {
        let id = parts.uri.path().rsplit('/').next().and_then(|id| id.parse().ok());
        let id = id.ok_or_else(|| Refusal::Malformed("an id is 32 bytes in hex".to_owned()))?;
        let Signer(owner) = Signer::from_request_parts(parts, context).await?;
        Ok(Self { owner, id })
    }
}

impl FromRequestParts<Arc<Context>> for Signer {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, context: &Arc<Context>) -> Result<Self, Refusal> {
        let header = parts.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let claim = Authorization::parse(header, unix_time()).map_err(|error| Refusal::Unsigned(error.to_string()))?;

        let target = parts.uri.path_and_query().map_or("", |target| target.as_str());
        let digest = context.account.audience().digest(parts.method.as_str(), target, claim.expires);
        let owner = claim.owner;
        let by_contract = async {
            let _turn = context.admission.turn_to_ask().await?;
            Ok::<_, Refusal>(context.account.contract.contract_signed(owner, digest, claim.signature.clone()).await?)
        };
        if claim.is_signed_by_key(digest) || by_contract.await? {
            return Ok(Self(owner));
        }
        Err(Refusal::Unsigned("the signature is not the owner's, or is for another request or provider".to_owned()))
    }
}
