//! Answers an owner's own challenge.

use std::sync::Arc;

use alloy::primitives::{B256, Bytes};
use axum::Json;
use axum::extract::State;
use holdfast_formats::Version;
use holdfast_formats::api::check::{MAX_SAMPLES, ProofAnswer, ProofRequest};

use super::auth::SignedRequest;
use super::context::{Context, Message};
use crate::deal::{AuditedDeal, decode_terms};
use crate::error::Refusal;

pub(super) async fn prove(
    State(context): State<Arc<Context>>,
    signed: SignedRequest,
    request: Message<ProofRequest>,
) -> Result<Json<ProofAnswer>, Refusal> {
    let sent = request?.0.deal;
    let deal = if sent.roster.is_empty() { decode_terms(&sent.terms)?.into() } else { AuditedDeal::decode(&sent)? };
    signed.check_deal(&context, &deal)?;
    if !(1..=MAX_SAMPLES).contains(&deal.terms.samples) {
        return Err(Refusal::Malformed(format!("a check has 1 to {MAX_SAMPLES} samples")));
    }
    Ok(Json(ProofAnswer { version: Version, proof: proof_for_owner(&context, deal, 0, B256::ZERO).await? }))
}

/// The proof of `round` at a beacon's `value`. A share that is lost or damaged gives 422, as `docs/reference/http.md`
/// promises.
pub(super) async fn proof_for_owner(
    context: &Context,
    deal: AuditedDeal,
    round: u32,
    value: B256,
) -> Result<Bytes, Refusal> {
    let owner = deal.terms.owner;
    // A share's id is derived from its owner's address, so nobody else's request passes this check.
    if context.storage.length_of(&deal).await.is_err() {
        return Err(Refusal::Unacceptable("it has lost a share".to_owned()));
    }
    if !context.checks.take(owner) {
        return Err(Refusal::TooOften);
    }
    // A client that hangs up must not free the turn while its proof is still being computed.
    let prover = context.prover.clone();
    match context.detached(async move { Ok(prover.prove_when_idle(&deal, round, value).await) }).await? {
        Some(Ok(proof)) => Ok(proof.into()),
        None => Err(Refusal::Unavailable("it is busy with audits; try again")),
        Some(Err(error)) if error.is_outage(context.storage.store.is_remote()) => Err(error.into()),
        Some(Err(error)) => {
            tracing::warn!(%error, %owner, "an owner's check has found a share that cannot be proved");
            Err(Refusal::Unacceptable("it cannot prove a share".to_owned()))
        }
    }
}
