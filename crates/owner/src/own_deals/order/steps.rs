//! Where one share stands on its way to a deal, and what it needs next.

use holdfast_chain::abi::{State, Status, Terms};

use super::candidate::Candidate;
use crate::base::Share;
use crate::own_deals::file::share_of;
use crate::own_deals::memo::{Manifest, Memo};

#[derive(Clone, Debug)]
pub(crate) enum ShareStage {
    /// It needs a provider.
    Vacant,
    /// Its provider does not have it yet.
    Chosen(Candidate),
    /// Its provider has it, and there are no terms.
    Stored(Candidate, Share),
    /// It has terms, and the chain says how far they have come.
    Proposed(Candidate, Box<Terms>),
    Funded,
    /// No provider is left to take it.
    Unplaced,
}

#[derive(Clone, Debug)]
pub(crate) struct ShareProgress {
    pub index: u16,
    pub stage: ShareStage,
    /// How often its deal has come too late to be funded.
    pub late: u32,
}

impl ShareProgress {
    pub fn vacant(index: u16) -> Self {
        Self { index, stage: ShareStage::Vacant, late: 0 }
    }

    /// Its provider, until it is funded.
    pub fn candidate(&self) -> Option<&Candidate> {
        match &self.stage {
            ShareStage::Chosen(candidate) | ShareStage::Stored(candidate, _) | ShareStage::Proposed(candidate, _) => {
                Some(candidate)
            }
            ShareStage::Vacant | ShareStage::Funded | ShareStage::Unplaced => None,
        }
    }

    /// What its provider holds, until it is funded.
    pub fn share(&self) -> Option<Share> {
        match &self.stage {
            ShareStage::Stored(_, share) => Some(*share),
            _ => self.terms().map(share_of),
        }
    }

    /// What its deal's memo says, for a share of `file`.
    pub fn memo(&self, file: &Manifest) -> Option<Memo> {
        Some(Memo::Share { file: file.clone(), index: self.index, url: self.candidate()?.remote.url.clone() })
    }

    pub fn terms(&self) -> Option<&Terms> {
        if let ShareStage::Proposed(_, terms) = &self.stage { Some(terms) } else { None }
    }
}

/// An order takes the earliest step that any of its shares needs. So nothing is negotiated while a share is still to be
/// uploaded, and nothing is paid until every provider has locked its deposit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum OrderStep {
    /// Count a deposit that the chain shows.
    NotePaid,
    /// Cancel a deal that can no longer be funded.
    Cancel,
    /// Forget terms that came too late.
    ForgetLate,
    /// Forget terms that the provider cancelled.
    ForgetCancelled,
    Choose,
    Upload,
    /// Get a quote with a start, and write the terms.
    Draft,
    Negotiate,
    AwaitAck,
    Fund,
    Done,
}

impl OrderStep {
    /// `status` is that of the share's deal, if the chain has it. A deal is funded in time only if it starts after `soonest`.
    pub fn choose(stage: &ShareStage, status: Option<&Status>, soonest: u64) -> Self {
        let in_time = match stage {
            ShareStage::Vacant => return Self::Choose,
            ShareStage::Chosen(_) => return Self::Upload,
            ShareStage::Stored(..) => return Self::Draft,
            ShareStage::Funded | ShareStage::Unplaced => return Self::Done,
            ShareStage::Proposed(_, terms) => terms.start > soonest,
        };
        match (status.map_or(State::NONE, |status| status.state), in_time) {
            _ if status.is_some_and(|status| status.funded) => Self::NotePaid,
            // Terms are forgotten only when the chain shows that they can never be paid.
            (State::ACK | State::FREEZE, false) => Self::Cancel,
            (_, false) => Self::ForgetLate,
            (State::NONE, true) => Self::Negotiate,
            (State::ACK, true) => Self::AwaitAck,
            (State::FREEZE, true) => Self::Fund,
            (_, true) => Self::ForgetCancelled,
        }
    }

    /// Whether the owner must have accepted the price first.
    pub fn needs_consent(self) -> bool {
        (Self::Upload..=Self::Fund).contains(&self)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use alloy::primitives::Address;

    use super::*;
    use crate::market::{Bounds, Schedule};
    use crate::transfer::Remote;
    use holdfast_chain::price::Fee;

    pub fn candidate(provider: u8) -> Candidate {
        Candidate {
            remote: Remote::nowhere(Address::repeat_byte(provider)),
            schedule: Schedule::following(&Terms::default(), 1),
            fee: Fee::default(),
            bounds: Bounds::default(),
            listed_price: None,
            chunks: 1,
            cancels: 0,
        }
    }

    fn step(state: State, funded: bool, soonest: u64) -> OrderStep {
        let stage = ShareStage::Proposed(candidate(1), Terms { start: 100, ..Terms::default() }.into());
        OrderStep::choose(&stage, Some(&Status { state, funded, ..Status::default() }), soonest)
    }

    #[test]
    fn terms_follow_the_chain_while_they_are_in_time() {
        let states = [State::NONE, State::ACK, State::FREEZE, State::CLOSED];
        assert_eq!(
            states.map(|it| step(it, false, 99)),
            [OrderStep::Negotiate, OrderStep::AwaitAck, OrderStep::Fund, OrderStep::ForgetCancelled]
        );
        assert_eq!(
            states.map(|it| step(it, false, 100)),
            [OrderStep::ForgetLate, OrderStep::Cancel, OrderStep::Cancel, OrderStep::ForgetLate]
        );
    }

    #[test]
    fn a_funded_deal_is_never_made_again_however_late_it_is_seen() {
        for state in [State::AUDIT, State::PROVE, State::CLOSED] {
            assert_eq!([step(state, true, 0), step(state, true, 9999)], [OrderStep::NotePaid; 2]);
        }
    }

    #[test]
    fn no_share_is_paid_for_while_another_is_not_acknowledged() {
        let stored = ShareStage::Stored(candidate(1), share_of(&Terms::default()));
        let others = [ShareStage::Vacant, ShareStage::Chosen(candidate(1)), stored]
            .map(|stage| OrderStep::choose(&stage, None, 0));
        assert_eq!(others, [OrderStep::Choose, OrderStep::Upload, OrderStep::Draft]);
        assert!(others.iter().chain(&[OrderStep::Negotiate, OrderStep::AwaitAck]).all(|step| *step < OrderStep::Fund));
        assert!(
            OrderStep::Upload.needs_consent() && OrderStep::Fund.needs_consent() && !OrderStep::Cancel.needs_consent()
        );
    }
}
