//! `eth_subscribe`, for clients on a WebSocket.

use std::sync::Arc;

use alloy::rpc::types::Filter;
use jsonrpsee::core::SubscriptionResult;
use jsonrpsee::server::IdProvider;
use jsonrpsee::types::SubscriptionId;
use jsonrpsee::{PendingSubscriptionSink, RpcModule};

use super::api::{Api, Params};
use super::follower::{Follower, Subject};
use super::nesting;
use super::refusal::{Answer, Refusal};

/// Subscription ids in the form that Ethereum's clients parse.
#[derive(Debug)]
pub struct HexIds;

impl IdProvider for HexIds {
    fn next_id(&self) -> SubscriptionId<'static> {
        format!("{:#x}", rand::random::<u128>()).into()
    }
}

pub fn subscriptions(api: &Arc<Api>) -> RpcModule<Api> {
    let mut module = RpcModule::from_arc(api.clone());
    let registered =
        module.register_subscription("eth_subscribe", "eth_subscription", "eth_unsubscribe", |params, sink, api, _| {
            let subject = nesting::check_params(&params).and_then(|()| subject(params.sequence()));
            let follower = subject.and_then(|subject| Follower::new(&api.node, subject));
            feed(api, follower, sink)
        });
    registered.expect("no method is registered twice");
    module
}

fn subject(mut params: Params<'_>) -> Answer<Subject> {
    match params.next::<String>()?.as_str() {
        "newHeads" => Ok(Subject::Headers),
        "logs" => Ok(Subject::Logs(params.optional_next::<Filter>()?.unwrap_or_default().into())),
        "newPendingTransactions" => Ok(Subject::Transactions),
        _ => Err(Refusal::params("subscribe to newHeads, logs or newPendingTransactions")),
    }
}

async fn feed(api: Arc<Api>, follower: Answer<Follower>, sink: PendingSubscriptionSink) -> SubscriptionResult {
    let mut follower = match follower {
        Ok(follower) => follower,
        Err(refusal) => {
            sink.reject(refusal.0).await;
            return Ok(());
        }
    };
    let sink = sink.accept().await?;
    let mut news = api.node.news.subscribe();
    loop {
        let node = api.node.clone();
        let turn = api.slow_turns.acquire().await?;
        let items;
        (items, follower) = tokio::task::spawn_blocking(move || (follower.poll(&node), follower)).await?;
        drop(turn);
        let items = items.map_err(|refusal| refusal.0)?;
        for item in &items {
            sink.send(serde_json::value::to_raw_value(item)?).await?;
        }
        if items.is_empty() {
            tokio::select! {
                () = sink.closed() => return Ok(()),
                changed = news.changed() => changed?,
            }
        }
    }
}
