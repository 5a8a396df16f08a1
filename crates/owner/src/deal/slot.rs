//! Where one share stands on its way to a deal, and what it needs next.

use holdfast_chain::abi::{State, Status, Terms};

use super::plan::Schedule;
use super::price::{Bounds, Fee};
use crate::remote::Remote;
use crate::roster::Roster;

/// A provider whose quote has passed.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub remote: Remote,
    pub schedule: Schedule,
    /// The fee that the owner is shown.
    pub fee: Fee,
    /// What its later quotes are held to.
    pub bounds: Bounds,
    pub listed_price: Option<u128>,
    pub chunks: u64,
    /// How often it has cancelled a deal.
    pub cancels: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum Stage {
    /// It needs a provider.
    Vacant,
    /// Its provider does not have it yet.
    Chosen(Candidate),
    /// Its provider has it, and there are no terms.
    Stored(Candidate, Roster),
    /// It has terms, and the chain says how far they have come.
    Proposed(Candidate, Box<Terms>),
    Funded,
    /// No provider is left to take it.
    Unplaced,
}

#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub index: u16,
    pub stage: Stage,
    /// How often its deal has come too late to be funded.
    pub late: u32,
}

impl Slot {
    pub fn vacant(index: u16) -> Self {
        Self { index, stage: Stage::Vacant, late: 0 }
    }

    /// Its provider, until it is funded.
    pub fn candidate(&self) -> Option<&Candidate> {
        match &self.stage {
            Stage::Chosen(candidate) | Stage::Stored(candidate, _) | Stage::Proposed(candidate, _) => Some(candidate),
            Stage::Vacant | Stage::Funded | Stage::Unplaced => None,
        }
    }

    /// What its provider holds, until it is funded.
    pub fn roster(&self) -> Option<Roster> {
        match &self.stage {
            Stage::Stored(_, roster) => Some(roster.clone()),
            _ => self.terms().map(Roster::of),
        }
    }

    pub fn terms(&self) -> Option<&Terms> {
        if let Stage::Proposed(_, terms) = &self.stage { Some(terms) } else { None }
    }
}

/// An order takes the earliest step that any of its slots needs. So nothing is negotiated while a share is still to be
/// uploaded, and nothing is paid until every provider has locked its deposit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Step {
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

impl Step {
    /// `status` is that of the slot's deal, if the chain has it. A deal is funded in time only if it starts after `soonest`.
    pub fn choose(stage: &Stage, status: Option<&Status>, soonest: u64) -> Self {
        let in_time = match stage {
            Stage::Vacant => return Self::Choose,
            Stage::Chosen(_) => return Self::Upload,
            Stage::Stored(..) => return Self::Draft,
            Stage::Funded | Stage::Unplaced => return Self::Done,
            Stage::Proposed(_, terms) => terms.start > soonest,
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
pub(super) mod tests {
    use alloy::primitives::Address;

    use super::*;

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

    fn step(state: State, funded: bool, soonest: u64) -> Step {
        let stage = Stage::Proposed(candidate(1), Terms { start: 100, ..Terms::default() }.into());
        Step::choose(&stage, Some(&Status { state, funded, ..Status::default() }), soonest)
    }

    #[test]
    fn terms_follow_the_chain_while_they_are_in_time() {
        let states = [State::NONE, State::ACK, State::FREEZE, State::CLOSED];
        assert_eq!(
            states.map(|it| step(it, false, 99)),
            [Step::Negotiate, Step::AwaitAck, Step::Fund, Step::ForgetCancelled]
        );
        assert_eq!(
            states.map(|it| step(it, false, 100)),
            [Step::ForgetLate, Step::Cancel, Step::Cancel, Step::ForgetLate]
        );
    }

    #[test]
    fn a_funded_deal_is_never_made_again_however_late_it_is_seen() {
        for state in [State::AUDIT, State::PROVE, State::CLOSED] {
            assert_eq!([step(state, true, 0), step(state, true, 9999)], [Step::NotePaid; 2]);
        }
    }

    #[test]
    fn no_share_is_paid_for_while_another_is_not_acknowledged() {
        let stored = Stage::Stored(candidate(1), Roster::of(&Terms::default()));
        let others = [Stage::Vacant, Stage::Chosen(candidate(1)), stored].map(|stage| Step::choose(&stage, None, 0));
        assert_eq!(others, [Step::Choose, Step::Upload, Step::Draft]);
        assert!(others.iter().chain(&[Step::Negotiate, Step::AwaitAck]).all(|step| *step < Step::Fund));
        assert!(Step::Upload.needs_consent() && Step::Fund.needs_consent() && !Step::Cancel.needs_consent());
    }
}
