//! What a deal needs next, from its status alone.

use holdfast_chain::abi::{State, Status, Terms};

/// Within a window, a proved round is read again at least this often, in case a reorg undid the proof.
const RECHECK_TICKS: u64 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    /// Nothing is to be done before this tick.
    Wait(u64),
    /// The deal is acknowledged, and the owner still has time to fund it.
    AwaitOwner,
    Ack,
    Cancel,
    Prove,
    Settle,
    /// Nothing is left to do, unless the chain reorganises.
    Over,
}

impl Step {
    /// A deal can be funded until `notice` ticks before its start. `owner_has_time` says that the owner's time to
    /// follow up an acknowledgement is not yet over.
    pub fn choose(terms: &Terms, status: &Status, tick: u64, notice: u64, owner_has_time: bool) -> Self {
        let can_be_funded = tick.saturating_add(notice) <= terms.start;
        match status.state {
            State::ACK if can_be_funded && owner_has_time => Self::Ack,
            State::FREEZE if can_be_funded && owner_has_time => Self::AwaitOwner,
            State::FREEZE => Self::Cancel,
            // Never acknowledged, or dropped by a reorg: it can come back until it is too late to fund.
            State::NONE | State::ACK if can_be_funded => Self::Wait(tick + 1),
            State::PROVE => Self::Prove,
            State::AUDIT => {
                let next = terms.opens(status.round).saturating_add(1);
                let in_window = status.round > 0 && tick < terms.deadline(status.round - 1);
                let recheck = tick + (terms.window / 8).clamp(1, RECHECK_TICKS);
                Self::Wait(if in_window || status.round == 0 && can_be_funded && owner_has_time {
                    next.min(recheck)
                } else {
                    next
                })
            }
            _ if status.unsettled => Self::Settle,
            _ => Self::Over,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(state: State, round: u32, unsettled: bool, tick: u64, owner_has_time: bool) -> Step {
        let terms = Terms { start: 100, period: 1000, window: 80, rounds: 5, ..Default::default() };
        let status =
            Status { state, round, rounds: 5, passes: round, misses: 0, funded: true, ended: false, unsettled };
        Step::choose(&terms, &status, tick, 2, owner_has_time)
    }

    #[test]
    fn a_deposit_is_taken_back_once_the_owner_cannot_or_does_not_follow_up() {
        assert_eq!(choose(State::FREEZE, 0, false, 98, true), Step::AwaitOwner);
        assert_eq!(choose(State::FREEZE, 0, false, 99, true), Step::Cancel);
        assert_eq!(choose(State::FREEZE, 0, false, 50, false), Step::Cancel);
    }

    #[test]
    fn a_deal_that_a_reorg_dropped_is_kept_while_it_can_come_back() {
        assert_eq!(choose(State::ACK, 0, false, 98, true), Step::Ack);
        assert_eq!(choose(State::NONE, 0, false, 98, false), Step::Wait(99));
        assert_eq!(choose(State::NONE, 0, false, 99, true), Step::Over);
    }

    #[test]
    fn a_proved_round_is_watched_until_its_window_ends() {
        assert_eq!(choose(State::AUDIT, 1, false, 102, false), Step::Wait(112));
        assert_eq!(choose(State::AUDIT, 1, false, 180, false), Step::Wait(1101));
        assert_eq!(choose(State::CLOSED, 5, true, 9000, false), Step::Settle);
        assert_eq!(choose(State::CLOSED, 5, false, 9000, false), Step::Over);
    }
}
