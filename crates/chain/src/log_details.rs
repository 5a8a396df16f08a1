//! What a log does not always say of itself: the time of its block, and the receipt of its transaction.

use std::collections::{HashMap, HashSet};

use alloy::network::AnyTransactionReceipt;
use alloy::primitives::B256;
use alloy::providers::Provider;
use alloy::rpc::types::Log;
use futures::{StreamExt, TryStreamExt};

use crate::node::header;
use crate::{Contract, Error};

const ASKED_AT_ONCE: usize = 16;

impl Contract {
    /// The Unix time of the block of each of `logs`. Newer nodes put it in the log.
    pub(crate) async fn times_of(&self, logs: &[&Log]) -> Result<HashMap<u64, u64>, Error> {
        let mut times: HashMap<u64, u64> =
            logs.iter().filter_map(|log| log.block_number.zip(log.block_timestamp.filter(|time| *time > 0))).collect();
        let undated: HashSet<u64> =
            logs.iter().filter_map(|log| log.block_number).filter(|block| !times.contains_key(block)).collect();
        let date = |block: u64| async move { header(&self.node, block.into()).await.map(|it| (block, it.timestamp)) };
        let dated = futures::stream::iter(undated).map(date).buffer_unordered(ASKED_AT_ONCE);
        times.extend(dated.try_collect::<Vec<_>>().await?);
        Ok(times)
    }

    /// The receipts of the transactions that made `logs`, as far as the node still has them.
    pub(crate) async fn receipts_of(&self, logs: &[&Log]) -> Result<HashMap<B256, AnyTransactionReceipt>, Error> {
        let hashes: HashSet<B256> = logs.iter().filter_map(|log| log.transaction_hash).collect();
        let ask = |hash: B256| async move { self.receipt(hash).await.map(|receipt| Some((hash, receipt?))) };
        let answers = futures::stream::iter(hashes).map(ask).buffer_unordered(ASKED_AT_ONCE);
        Ok(answers.try_collect::<Vec<_>>().await?.into_iter().flatten().collect())
    }

    pub(crate) async fn receipt(&self, transaction: B256) -> Result<Option<AnyTransactionReceipt>, Error> {
        match self.node.client().request("eth_getTransactionReceipt", (transaction,)).await.map_err(Error::from) {
            Err(Error::Pruned(_)) => Ok(None),
            answer => answer,
        }
    }
}
