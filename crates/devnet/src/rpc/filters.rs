//! Log queries, and filters that follow the chain.

use alloy::eips::BlockNumberOrTag;
use alloy::primitives::U128;
use alloy::rpc::types::{Filter, FilterBlockOption, Log};

use super::api::{Api, Params};
use super::follower::{Follower, Item, Subject, check_size, too_many_logs};
use super::lookup;
use super::refusal::{Answer, Refusal};
use crate::store::{FoundLogs, View};

pub fn logs(api: &Api, mut params: Params<'_>) -> Answer<Vec<Log>> {
    let filter: Filter = params.next()?;
    let view = api.node.store.view()?;
    let head = view.head()?.header.number;
    // An empty answer would say that blocks which do not exist yet have no logs. The words are geth's.
    if let Some(from) = filter.get_from_block().filter(|from| *from > head) {
        let reason = format!("block range extends beyond current head block: fromBlock {from} is past {head}");
        return Err(Refusal::params(reason));
    }
    query(&view, &filter)
}

pub fn new_log_filter(api: &Api, mut params: Params<'_>) -> Answer<U128> {
    let filter: Filter = params.next()?;
    if filter.block_option.is_block_hash() {
        return Err(Refusal::params("a filter cannot follow one block hash; use eth_getLogs"));
    }
    api.filters.install(Follower::new(&api.node, Subject::Logs(filter.into()))?)
}

pub fn new_block_filter(api: &Api, _: Params<'_>) -> Answer<U128> {
    api.filters.install(Follower::new(&api.node, Subject::BlockHashes)?)
}

pub fn new_transaction_filter(api: &Api, _: Params<'_>) -> Answer<U128> {
    api.filters.install(Follower::new(&api.node, Subject::Transactions)?)
}

pub fn changes(api: &Api, mut params: Params<'_>) -> Answer<Vec<Item>> {
    api.filters.get(params.next()?)?.lock().poll(&api.node)
}

pub fn all_logs(api: &Api, mut params: Params<'_>) -> Answer<Vec<Log>> {
    match &api.filters.get(params.next()?)?.lock().subject {
        Subject::Logs(filter) => query(&api.node.store.view()?, filter),
        _ => Err(Refusal::unknown("log filter")),
    }
}

pub fn uninstall(api: &Api, mut params: Params<'_>) -> Answer<bool> {
    Ok(api.filters.uninstall(params.next()?))
}

fn query(view: &View, filter: &Filter) -> Answer<Vec<Log>> {
    check_size(filter)?;
    let (from, to) = match filter.block_option {
        FilterBlockOption::AtBlockHash(hash) => {
            let number = view.block_by_hash(hash)?.ok_or_else(|| Refusal::unknown("block"))?.header.number;
            (number, number)
        }
        FilterBlockOption::Range { from_block, to_block } => {
            let head = view.head()?.header.number;
            let height = |tag: Option<BlockNumberOrTag>| lookup::height(tag.unwrap_or_default(), head);
            (height(from_block), height(to_block))
        }
    };
    // A filter may wait for a block that is still to come.
    if from > to && filter.get_to_block().is_some() {
        return Err(Refusal::params(format!("invalid block range: fromBlock {from} is after toBlock {to}")));
    }
    match view.logs(filter, from..=to)? {
        FoundLogs { logs, overflow: None } => Ok(logs),
        FoundLogs { overflow: Some(block), .. } => Err(too_many_logs(from, block)),
    }
}
