//! Accounts for a transaction that was just sent by its receipt, which spares the search for it in the chain's logs.

use alloy::eips::BlockNumHash;
use alloy::network::AnyTransactionReceipt;
use alloy::primitives::Address;
use alloy::rpc::types::Header;
use futures::future::join_all;

use crate::node::find_header;
use crate::{Contract, Deal, Party};

/// A receipt that is further behind the head than this is not worth the headers in between.
const MOST_BLOCKS_BEHIND: u64 = 16;

/// Whether each of `blocks` is the parent of the next.
fn are_linked(blocks: &[Header]) -> bool {
    blocks.is_sorted_by(|parent, child| parent.hash == child.parent_hash)
}

/// A transaction of the account, as its receipt shows it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct OwnTransaction {
    owner: Address,
    nonce: u64,
    block: BlockNumHash,
    pub deals: Vec<Deal>,
}

impl OwnTransaction {
    /// None if the receipt names no block, or has a log that cannot be read.
    pub fn of(contract: &Contract, nonce: u64, receipt: &AnyTransactionReceipt) -> Option<Self> {
        let owner = receipt.from;
        let block = BlockNumHash::new(receipt.block_number?, receipt.block_hash?);
        let filter = Party::Owner(owner).filter().address(contract.address);
        let logs = receipt.inner.logs().iter().filter(|log| filter.matches(&log.inner));
        let deals = logs.map(|log| Some(Deal { block: block.number, ..contract.deal(log).ok()? }));
        Some(Self { owner, nonce, block, deals: deals.collect::<Option<_>>()? })
    }

    /// Whether it is all that `owner` has sent while its nonce went from `before` to `after`.
    pub fn is_all_between(&self, owner: Address, before: u64, after: u64) -> bool {
        owner == self.owner && before == self.nonce && after.checked_sub(before) == Some(1)
    }

    /// Whether the chain up to `head` has the receipt's block, and that block's bloom agrees with the receipt.
    ///
    /// A node that fails to say counts as a no, which leads to the logs.
    pub async fn is_confirmed_by(&self, contract: &Contract, head: &Header) -> bool {
        if head.number.saturating_sub(self.block.number) > MOST_BLOCKS_BEHIND {
            return false;
        }
        // Each answer may come from another backend, so only the hashes show that they are of one chain.
        let asked = (self.block.number..head.number).map(|number| find_header(&contract.node, number.into()));
        let answers = join_all(asked).await.into_iter().map(|answer| answer.ok().flatten());
        let blocks: Option<Vec<Header>> = answers.chain([Some(head.clone())]).collect();
        blocks.is_some_and(|blocks| are_linked(&blocks) && self.fits(contract.address, &blocks[0]))
    }

    fn fits(&self, audit: Address, block: &Header) -> bool {
        let may_have_deals = Party::Owner(self.owner).filter().address(audit).matches_bloom(block.logs_bloom);
        block.hash == self.block.hash && may_have_deals != self.deals.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::{B256, Bloom};

    use super::*;

    fn sent(deals: usize) -> OwnTransaction {
        let deal = Deal { id: B256::ZERO, block: 9, terms: Default::default(), memo: Default::default() };
        let block = BlockNumHash::new(9, B256::repeat_byte(1));
        OwnTransaction { owner: Address::ZERO, nonce: 5, block, deals: vec![deal; deals] }
    }

    #[test]
    fn a_receipt_explains_only_the_one_step_of_the_nonce_that_it_made() {
        let explains = |(before, after)| sent(1).is_all_between(Address::ZERO, before, after);
        assert_eq!([(5, 6), (4, 6), (5, 7), (6, 7), (5, 4)].map(explains), [true, false, false, false, false]);
        assert!(!sent(1).is_all_between(Address::repeat_byte(1), 5, 6));
    }

    #[test]
    fn blocks_of_two_forks_are_not_linked() {
        let block = |(parent, hash): (u8, u8)| {
            let mut block: Header = Header { hash: B256::repeat_byte(hash), ..Header::default() };
            block.inner.parent_hash = B256::repeat_byte(parent);
            block
        };
        assert!(are_linked(&[(0, 1), (1, 2), (2, 3)].map(block)) && !are_linked(&[(0, 1), (1, 2), (9, 3)].map(block)));
    }

    #[test]
    fn a_receipt_is_not_believed_against_its_blocks_hash_or_bloom() {
        let fits = |deals: usize, hash: u8, bloom: u8| {
            let mut block: Header = Header { hash: B256::repeat_byte(hash), ..Header::default() };
            block.inner.logs_bloom = Bloom::repeat_byte(bloom);
            sent(deals).fits(Address::ZERO, &block)
        };
        assert_eq!([fits(1, 1, 0xff), fits(0, 1, 0)], [true; 2]);
        assert_eq!([fits(1, 2, 0xff), fits(0, 1, 0xff), fits(1, 1, 0)], [false; 3]);
    }
}
