//! What a transaction offers for its gas.

use alloy::eips::BlockNumberOrTag;
use alloy::providers::{Provider, RootProvider};

use crate::Error;
use crate::node::header;

/// Replacements never bid more than this multiple of the going fee.
const MAX_OVERBID: u128 = 8;

/// A price for gas. There is no tip on a chain without a base fee.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct GasBid {
    pub max_fee: u128,
    pub tip: Option<u128>,
}

impl GasBid {
    pub async fn going(node: &RootProvider) -> Result<Self, Error> {
        let Some(base_fee) = header(node, BlockNumberOrTag::Latest).await?.base_fee_per_gas else {
            return Ok(Self { max_fee: node.get_gas_price().await?, tip: None });
        };
        let base_fee = u128::from(base_fee);
        let tip = match node.get_max_priority_fee_per_gas().await {
            Ok(tip) => tip,
            Err(_) => node.get_gas_price().await?.saturating_sub(base_fee),
        };
        Ok(Self { max_fee: tip.saturating_add(2 * base_fee), tip: Some(tip) })
    }

    /// Enough above `self` to replace it, and at least `going`; or `self`, if that would overbid.
    pub fn raised(self, going: Self) -> Self {
        let raise = |old: u128, now: u128| old.saturating_add(old / 4 + 1).max(now);
        let max_fee = raise(self.max_fee, going.max_fee);
        if max_fee > going.max_fee.saturating_mul(MAX_OVERBID) {
            return self;
        }
        Self { max_fee, tip: self.tip.map(|tip| raise(tip, going.tip.unwrap_or(0)).min(max_fee)) }
    }
}
