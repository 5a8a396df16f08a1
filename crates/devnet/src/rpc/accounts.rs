//! anvil's and Hardhat's methods that change an account, or let anyone send from it.

use alloy::primitives::{Address, Bytes, U64, U256};

use super::api::{Api, Params};
use super::refusal::{Answer, Refusal};
use crate::limits;

pub fn set_balance(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let (address, balance) = (params.next()?, params.next()?);
    Ok(api.node.edit(address, |account, _| account.balance = balance)?)
}

pub fn set_nonce(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let (address, nonce): (Address, U64) = (params.next()?, params.next()?);
    Ok(api.node.edit(address, |account, _| account.nonce = nonce.to())?)
}

pub fn set_code(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let (address, code): (Address, Bytes) = (params.next()?, params.next()?);
    Ok(api.node.edit(address, |account, changes| account.code_hash = changes.add_code(code))?)
}

pub fn set_storage(api: &Api, mut params: Params<'_>) -> Answer<bool> {
    let (address, slot, value): (Address, U256, U256) = (params.next()?, params.next()?, params.next()?);
    api.node.edit(address, |_, changes| _ = changes.storage.insert((address, slot), value))?;
    Ok(true)
}

pub fn impersonate(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let address = params.next()?;
    let accounts = &mut api.impersonated.lock().accounts;
    if accounts.len() >= limits::IMPERSONATED && !accounts.contains(&address) {
        let most = limits::IMPERSONATED;
        return Err(Refusal::limit(format!("{most} accounts are impersonated; use anvil_autoImpersonateAccount")));
    }
    accounts.insert(address);
    Ok(())
}

pub fn stop_impersonating(api: &Api, mut params: Params<'_>) -> Answer<()> {
    api.impersonated.lock().accounts.remove(&params.next::<Address>()?);
    Ok(())
}

pub fn impersonate_all(api: &Api, mut params: Params<'_>) -> Answer<()> {
    api.impersonated.lock().everyone = params.next()?;
    Ok(())
}
