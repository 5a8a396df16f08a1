//! Gives an owner a voucher for one round, with the proof that the chain would have asked for.
//!
//! A voucher costs the provider nothing if it is never sent, and the contract judges its round. So no node is asked.

use std::sync::Arc;

use alloy::primitives::{Bytes, U128};
use axum::Json;
use axum::extract::State;
use holdfast_chain::abi::IVouchableAudit::Voucher;
use holdfast_formats::Version;
use holdfast_formats::api::voucher::{VoucherAnswer, VoucherRequest};

use super::auth::SignedRequest;
use super::check::proof_for_owner;
use super::context::{Context, Message};
use crate::error::Refusal;

pub(super) async fn give(
    State(context): State<Arc<Context>>,
    signed: SignedRequest,
    request: Message<VoucherRequest>,
) -> Result<Json<VoucherAnswer>, Refusal> {
    let VoucherRequest { round, challenge, .. } = request?.0;
    let record = context.storage.index.record(signed.id).filter(|record| record.deal.roster.is_some());
    let record = record.ok_or(Refusal::Missing("it has no such deal of a vault"))?;
    signed.check_deal(&context, &record.deal)?;
    let proof = proof_for_owner(&context, record.deal.clone(), round, challenge).await?;

    let pay = context.storage.rates_of(&record, &context.account.contract).vouched_fee;
    let voucher = Voucher { terms: record.deal.terms, round, pay, signature: Bytes::new() };
    let contract = &context.account.contract;
    let signature = context.account.sign(voucher.digest(contract.chain_id, contract.address))?;
    context.storage.index.note_voucher(signed.id, round);
    Ok(Json(VoucherAnswer { version: Version, pay: U128::from(pay), signature, proof }))
}
