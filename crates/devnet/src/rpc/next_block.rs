//! anvil's and Hardhat's methods that choose the next block's header.

use alloy::primitives::{Address, B256, U64};

use super::api::{Api, Params};
use super::refusal::{Answer, Refusal};
use crate::chain::Settings;
use crate::limits;

fn set(api: &Api, edit: impl FnOnce(&mut Settings)) -> Answer<()> {
    Ok(api.node.adjust(edit)?)
}

pub fn set_timestamp(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let timestamp = params.next::<U64>()?.to();
    // Check under the writer's lock, so that no block is mined between the check and the change.
    api.node.adjust(|settings| {
        let latest = api.node.store.view()?.head()?.header.timestamp;
        let most = limits::TIMESTAMP;
        if !(latest..=most).contains(&timestamp) {
            return Err(Refusal::params(format!("the timestamp must be from the latest block's, {latest}, to {most}")));
        }
        settings.once.timestamp = Some(timestamp);
        Ok(())
    })?
}

pub fn set_base_fee(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let fee = params.next::<U64>()?.to();
    if fee > limits::BASE_FEE {
        return Err(Refusal::params(format!("the base fee must be at most {}", limits::BASE_FEE)));
    }
    set(api, |settings| settings.once.base_fee = Some(fee))
}

pub fn set_prevrandao(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let value: B256 = params.next()?;
    set(api, |settings| settings.once.prevrandao = Some(value))
}

pub fn set_gas_limit(api: &Api, mut params: Params<'_>) -> Answer<bool> {
    let limit = params.next::<U64>()?.to();
    let allowed = limits::GAS_LIMITS;
    if !allowed.contains(&limit) {
        return Err(Refusal::params(format!("the gas limit must be from {} to {}", allowed.start(), allowed.end())));
    }
    set(api, |settings| settings.gas_limit = limit).map(|()| true)
}

pub fn set_coinbase(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let address: Address = params.next()?;
    set(api, |settings| settings.coinbase = address)
}
