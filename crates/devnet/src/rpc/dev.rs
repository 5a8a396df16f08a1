//! anvil's and Hardhat's methods for mining, and for going back.
//!
//! `anvil_mine` moves the clock by its `seconds` before each block, and stops when an HTTP client leaves. `evm_revert`
//! takes the clock back too, and the transactions that it drops do not return to the pool.

use std::time::Duration;

use alloy::primitives::{B256, U64};
use serde_json::{Map, Value};

use super::api::{Api, Params};
use super::refusal::{Answer, Refusal};
use super::table::Client;
use crate::chain::Mode;
use crate::limits;

pub fn mine(api: &Api, mut params: Params<'_>, client: &Client) -> Answer<()> {
    let blocks = params.optional_next::<U64>()?.map_or(1, |blocks| blocks.to());
    let seconds = params.optional_next::<U64>()?.map_or(0, |seconds| seconds.to());
    if blocks > limits::BLOCKS_PER_MINE {
        return Err(Refusal::limit(format!("mine at most {} blocks at a time", limits::BLOCKS_PER_MINE)));
    }
    check_leap(api, blocks.saturating_mul(seconds))?;
    Ok(api.node.mine_while(blocks, seconds, || client.is_waiting())?)
}

/// Takes an optional timestamp that the clock moves forward to.
pub fn mine_one(api: &Api, mut params: Params<'_>) -> Answer<U64> {
    let timestamp = params.optional_next::<U64>()?.map_or(0, |timestamp| timestamp.to::<u64>());
    check_leap(api, timestamp.saturating_sub(api.node.settings().now()))?;
    api.node.adjust(|settings| {
        if timestamp > settings.now() {
            settings.once.timestamp = Some(timestamp);
        }
    })?;
    api.node.mine(1, 0)?;
    Ok(U64::ZERO)
}

pub fn increase_time(api: &Api, mut params: Params<'_>) -> Answer<i64> {
    let seconds = params.next::<U64>()?.to();
    check_leap(api, seconds)?;
    Ok(api.node.adjust(|settings| settings.increase_time(seconds))?)
}

fn check_leap(api: &Api, seconds: u64) -> Answer<()> {
    if seconds > limits::TIMESTAMP - api.node.settings().now() {
        return Err(Refusal::params(format!("that would move the timestamp past {}", limits::TIMESTAMP)));
    }
    Ok(())
}

pub fn automine(api: &Api, _: Params<'_>) -> Answer<bool> {
    Ok(api.node.mode() == Mode::Auto)
}

pub fn set_automine(api: &Api, mut params: Params<'_>) -> Answer<()> {
    Ok(api.node.set_mode(if params.next()? { Mode::Auto } else { Mode::Manual })?)
}

pub fn set_interval_mining(api: &Api, mut params: Params<'_>) -> Answer<()> {
    let mode = match Duration::try_from_secs_f64(params.next()?) {
        Ok(Duration::ZERO) => Mode::Manual,
        Ok(interval) if limits::BLOCK_TIMES.contains(&interval) => Mode::Interval(interval),
        _ => return Err(Refusal::params("the interval must be 0, or from 0.001 to 86400 seconds")),
    };
    Ok(api.node.set_mode(mode)?)
}

pub fn snapshot(api: &Api, _: Params<'_>) -> Answer<U64> {
    Ok(U64::from(api.node.snapshot()?))
}

pub fn revert(api: &Api, mut params: Params<'_>) -> Answer<bool> {
    Ok(api.node.revert(params.next::<U64>()?.to())?)
}

pub fn drop_transaction(api: &Api, mut params: Params<'_>) -> Answer<Option<B256>> {
    let hash = params.next()?;
    Ok(api.node.drop_transaction(hash)?.then_some(hash))
}

pub fn reset(api: &Api, mut params: Params<'_>) -> Answer<()> {
    if params.optional_next::<Map<String, Value>>()?.is_some_and(|options| !options.is_empty()) {
        return Err(Refusal::params("forking is not supported; reset with no options"));
    }
    if !api.node.reset()? {
        return Err(Refusal::params("a chain in a data folder is never reset; use evm_snapshot, or another folder"));
    }
    *api.impersonated.lock() = Default::default();
    Ok(())
}
