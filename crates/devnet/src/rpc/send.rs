//! Sending, and signing with the unlocked accounts.

use alloy::consensus::{SignableTransaction, TxEnvelope};
use alloy::eips::{BlockId, Decodable2718};
use alloy::primitives::{Address, B256, Bytes, TxKind, U256, eip191_hash_message};
use alloy::rpc::types::TransactionRequest;
use alloy::signers::local::PrivateKeySigner;
use alloy::signers::{Signature, SignerSync};
use serde_json::value::RawValue;

use super::api::{Api, Params};
use super::refusal::{Answer, Refusal};
use super::{fees, state, typed_data};
use crate::chain::{self, Simulation, State};
use crate::store::Signed;

/// The unlocked accounts, and then the impersonated.
pub fn accounts(api: &Api, _: Params<'_>) -> Answer<Vec<Address>> {
    let impersonated = api.impersonated.lock();
    let others = impersonated.accounts.iter().copied().filter(|address| unlocked(api, *address).is_err());
    Ok(api.unlocked.iter().map(PrivateKeySigner::address).chain(others).collect())
}

pub fn raw_transaction(api: &Api, mut params: Params<'_>) -> Answer<B256> {
    let bytes: Bytes = params.next()?;
    let transaction = TxEnvelope::decode_2718_exact(&bytes)
        .map_err(|error| Refusal::params(format!("failed to decode signed transaction: {error}")))?;
    Ok(api.node.submit(transaction)?)
}

/// Fills in what the request leaves out, signs and sends.
pub fn transaction(api: &Api, mut params: Params<'_>) -> Answer<B256> {
    let mut request: TransactionRequest = params.next()?;
    chain::check_request(&request)?;
    let chain_id = api.node.identity.chain_id;
    let sender = *request.from.get_or_insert(api.unlocked[0].address());
    let signer = unlocked(api, sender)
        .map(Some)
        .or_else(|unknown| is_impersonated(api, sender).then_some(None).ok_or(unknown))?;
    request.chain_id.get_or_insert(chain_id);
    request.to.get_or_insert(TxKind::Create);
    request.authorization_list = None;
    if request.gas.is_none() {
        let estimate = |state: State<'_>| Ok(Simulation::new(&api.node, state, request.clone())?.estimate()?);
        request.gas = Some(state::at(api, Some(BlockId::pending()), estimate)?);
    }

    let _signing = api.signing.lock();
    let base_fee = fees::base_fee(api)?;
    if request.gas_price.is_some() || matches!(request.transaction_type, Some(0 | 1)) && !request.has_eip1559_fields() {
        request.gas_price.get_or_insert(base_fee + fees::TIP);
    } else {
        let tip = fees::TIP.min(request.max_fee_per_gas.unwrap_or(u128::MAX));
        let tip = *request.max_priority_fee_per_gas.get_or_insert(tip);
        request.max_fee_per_gas.get_or_insert(tip.saturating_add(2 * base_fee));
    }
    if request.nonce.is_none() {
        request.nonce = Some(api.node.next_nonce(sender)?);
    }
    let unsigned = request.build_consensus_tx().map_err(|incomplete| Refusal::params(incomplete.error))?;
    let Some(signer) = signer else {
        // No key made this signature. It holds the sender, so that two senders' transactions differ in their hashes.
        let signature = Signature::new(sender.into_word().into(), U256::ONE, false);
        return Ok(api.node.admit(Signed::new_unchecked(unsigned.into_envelope(signature), sender))?);
    };
    let signature = sign_hash(signer, unsigned.signature_hash())?;
    Ok(api.node.submit(unsigned.into_envelope(signature))?)
}

pub fn sign(api: &Api, mut params: Params<'_>) -> Answer<Bytes> {
    let (address, message): (Address, Bytes) = (params.next()?, params.next()?);
    signature(api, address, eip191_hash_message(message))
}

pub fn personal_sign(api: &Api, mut params: Params<'_>) -> Answer<Bytes> {
    let (message, address): (Bytes, Address) = (params.next()?, params.next()?);
    signature(api, address, eip191_hash_message(message))
}

pub fn sign_typed_data(api: &Api, mut params: Params<'_>) -> Answer<Bytes> {
    let (address, data): (Address, &RawValue) = (params.next()?, params.next()?);
    signature(api, address, typed_data::signing_hash(data)?)
}

fn signature(api: &Api, address: Address, hash: B256) -> Answer<Bytes> {
    Ok(sign_hash(unlocked(api, address)?, hash)?.as_bytes().into())
}

fn sign_hash(signer: &PrivateKeySigner, hash: B256) -> Answer<Signature> {
    signer.sign_hash_sync(&hash).map_err(Refusal::internal)
}

fn unlocked(api: &Api, address: Address) -> Answer<&PrivateKeySigner> {
    let signer = api.unlocked.iter().find(|signer| signer.address() == address);
    signer.ok_or_else(|| Refusal::params(format!("unknown account {address}: sign it yourself, or see eth_accounts")))
}

fn is_impersonated(api: &Api, address: Address) -> bool {
    let impersonated = api.impersonated.lock();
    impersonated.everyone || impersonated.accounts.contains(&address)
}
