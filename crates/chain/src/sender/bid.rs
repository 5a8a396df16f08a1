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
        let (head, gas_price, suggested_tip) = futures::join!(
            header(node, BlockNumberOrTag::Latest),
            node.get_gas_price(),
            node.get_max_priority_fee_per_gas(),
        );
        let Some(base_fee) = head?.base_fee_per_gas else { return Ok(Self { max_fee: gas_price?, tip: None }) };
        Ok(Self::over(base_fee.into(), suggested_tip.unwrap_or(0), gas_price?))
    }

    /// The node's `gas_price` counts too. Besu suggests a tip that leaves out the least price which its validators take.
    fn over(base_fee: u128, suggested_tip: u128, gas_price: u128) -> Self {
        let tip = suggested_tip.max(gas_price.saturating_sub(base_fee));
        Self { max_fee: tip.saturating_add(2 * base_fee), tip: Some(tip) }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bid_reaches_both_the_nodes_tip_and_its_price() {
        let bid = |tip, price| {
            let GasBid { max_fee, tip } = GasBid::over(10, tip, price);
            (tip.unwrap(), max_fee)
        };
        assert_eq!([bid(2, 12), bid(0, 1000), bid(5, 0)], [(2, 22), (990, 1010), (5, 25)]);
    }
}
