//! A deal of the owner's, and the block at which it was read.

use alloy::primitives::{B256, U256};
use alloy::rpc::types::Header;
use holdfast_chain::abi::{Status, Terms};

use crate::base::Error;
use crate::owner::Owner;

/// A deal, and how it stands.
#[derive(Clone, Debug)]
pub(crate) struct DealState {
    pub id: B256,
    /// The block that made it, or one before that.
    pub block: u64,
    pub terms: Terms,
    pub status: Status,
    /// How many of its passes were vouched for.
    pub vouched: u32,
}

impl DealState {
    /// A running deal with a period of 10 and a fee of 7, over a share that only this provider has.
    #[cfg(test)]
    pub fn made_up(provider: u8, start: u64, rounds: u32) -> Self {
        let name = B256::repeat_byte(provider);
        let provider = alloy::primitives::Address::repeat_byte(provider);
        let terms = Terms { provider, name, start, period: 10, window: 10, rounds, fee: 7, ..Terms::default() };
        let status = Status { state: holdfast_chain::abi::State::AUDIT, rounds, funded: true, ..Status::default() };
        Self { id: rand::random::<[u8; 32]>().into(), block: 1, terms, status, vouched: 0 }
    }

    /// How many audits on the chain it has passed.
    pub fn audits_passed(&self) -> u32 {
        self.status.passes.saturating_sub(self.vouched)
    }

    /// The last tick of its last window.
    pub fn end(&self) -> u64 {
        self.terms.deadline(self.status.rounds.saturating_sub(1))
    }

    /// The tick at which a round after its last would open.
    pub fn paid_until(&self) -> u64 {
        self.terms.opens(self.status.rounds)
    }

    /// The ticks that it was bought for.
    pub fn term(&self) -> u64 {
        self.terms.period.saturating_mul(self.terms.rounds.into())
    }

    /// The fees that it holds for the rounds from number `from` on. A revision gives back those of the rounds that it
    /// drops at once, and `end` only at the close.
    pub fn fees_from(&self, from: u32) -> U256 {
        let backed = if self.status.ended { self.terms.rounds } else { self.status.rounds };
        U256::from(self.terms.fee) * U256::from(backed.saturating_sub(from))
    }

    /// What so many of its `misses` earn the owner: the fees back, and the penalties.
    pub fn compensation(&self, misses: u32) -> U256 {
        (U256::from(self.terms.fee) + U256::from(self.terms.penalty)) * U256::from(misses)
    }

    /// Whether it is known to have a successor. Only a revision takes rounds from a deal that was not ended.
    pub fn is_revised(&self) -> bool {
        self.status.funded && !self.status.ended && self.status.rounds < self.terms.rounds
    }

    /// Whether it is the last of a line of deals for a slot of `owner`'s vault.
    pub fn is_latest_of_vault(&self, owner: &Owner) -> bool {
        self.terms.owner == owner.address() && owner.keys.vault().is_key_of(&self.terms) && !self.is_revised()
    }

    /// Live, and not ended.
    pub fn is_running(&self) -> bool {
        self.status.is_live() && !self.status.ended
    }
}

/// The one block at which a command reads the chain.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub block: u64,
    pub hash: B256,
    pub tick: u64,
    /// How many transactions the account had sent.
    pub nonce: u64,
}

impl Moment {
    /// The node's newest block, without a look at the owner's deals.
    pub async fn newest(owner: &Owner) -> Result<Self, Error> {
        Self::of(owner, &owner.contract.at_head().await?.0).await
    }

    pub async fn of(owner: &Owner, head: &Header) -> Result<Self, Error> {
        let contract = owner.contract.at(head.hash);
        let (tick, nonce) = futures::try_join!(contract.beacon.tick(), contract.nonce(owner.address()))?;
        Ok(Self { block: head.number, hash: head.hash, tick, nonce })
    }
}
