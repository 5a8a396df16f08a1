//! Vouches for the next round of each slot that has just been found fine, which spares the chain its audit.
//!
//! Nothing depends on it. Whatever goes wrong here, the round is audited and paid for as usual.

mod rules;

use std::collections::HashSet;

use alloy::primitives::{Address, B256, Signature, U256};
use futures::future::join_all;
use holdfast_chain::abi::IVouchableAudit::{Vouched, Voucher, vouchCall};
use holdfast_formats::api::voucher::VoucherRequest;
use holdfast_formats::{Version, fresh_rng};
use holdfast_protocol::vault;
use rand::RngExt;

use super::state::Vault;
use crate::base::{Error, blocking};
use crate::market::{DealState, Session};
use crate::owner::Owner;
use crate::transfer::Remote;
use rules::{is_due, worth_sending};

/// Vouches for the slots of `vault` whose providers are among the `fine`, and says for how many rounds it did.
pub(crate) async fn vouch(session: &mut Session<'_>, vault: &Vault, fine: &HashSet<Address>) -> Result<usize, Error> {
    let owner = session.owner;
    let contract = &owner.contract;
    if fine.is_empty() || !contract.takes_vouchers().await? {
        return Ok(0);
    }
    // Looking at the providers may have taken long.
    let (tick, gas_price) = futures::try_join!(contract.beacon.tick(), contract.gas_price())?;
    let slots = vault.slots().filter(|(_, slot, remote)| fine.contains(&remote.address()) && !vault.is_lagging(slot));
    let deals = slots.flat_map(|(_, slot, remote)| vault.deals_of(slot).into_iter().map(move |deal| (remote, deal)));
    let due = deals.filter(|(_, deal)| is_due(deal, tick));
    let offers = join_all(due.map(|(remote, deal)| checked_voucher(owner, remote, deal))).await;

    let costs = |count| vault.in_asset(U256::from(contract.vouch_gas(count)) * U256::from(gas_price));
    let saves = |voucher: &Voucher| voucher.terms.fee.saturating_sub(voucher.pay);
    let vouchers = worth_sending(offers.into_iter().flatten().collect(), saves, costs);
    if vouchers.is_empty() {
        return Ok(0);
    }
    // It is sent once. If another command has taken its nonce, the vouchers may be void.
    let outcomes = session.send(vec![contract.request(&vouchCall { vouchers }, U256::ZERO)]).await;
    let logs = outcomes.iter().flatten().flat_map(|receipt| receipt.inner.logs());
    let vouched = logs.filter(|log| log.address() == contract.address && log.log_decode::<Vouched>().is_ok()).count();
    session.recover(outcomes).await.map(|()| vouched)
}

/// The provider's voucher for the next round of `deal`, if it gives one with a right proof of the whole roster.
async fn checked_voucher(owner: &Owner, remote: &Remote, deal: DealState) -> Option<Voucher> {
    let DealState { id, terms, status, .. } = deal;
    let request = VoucherRequest { version: Version, round: status.round, challenge: B256::new(fresh_rng().random()) };
    let answer = remote.voucher(id, &request).await.ok()?;
    let statement = vault::Statement::from_chain(terms.statement(id, request.round, request.challenge).ok()?);
    let is_proved = blocking(move || Ok(vault::verify(&statement, &answer.proof))).await.ok()?;

    // Only a key's signature is taken. The owner would pay for whatever a contract does to check its own.
    let signature = Signature::from_raw(&answer.signature).ok()?.normalized_s();
    let voucher = Voucher { terms, round: request.round, pay: answer.pay.to(), signature: signature.as_bytes().into() };
    let signer =
        signature.recover_address_from_prehash(&voucher.digest(owner.contract.chain_id, owner.contract.address));
    (is_proved && signer.ok()? == voucher.terms.provider).then_some(voucher)
}
