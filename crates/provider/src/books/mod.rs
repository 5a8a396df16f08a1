//! The provider's books: pay, costs and traffic, by month and by owner.
//!
//! Each month is one record, which also says how far each deal is booked. So after a crash, the rounds that the record
//! lacks are booked again from the chain, and none is booked twice.
//!
//! A round counts in the month (UTC) in which the daemon sees it decided. The books begin with the deals that are open
//! when they are first kept. An owner's line has its share of the proofs' gas; deposits and collecting are in no
//! owner's.

mod entry;

use std::collections::{BTreeMap, HashMap};

use alloy::primitives::{Address, B256, I256, U256};
use holdfast_formats::{Version, unix_time};
use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};

pub use entry::Entry;
pub(crate) use entry::{Rates, Rounds};

/// Stands for an owner in what was spent or served for none: deposits, collecting, and the reads of those who have
/// never paid. Accounts are free, so those get no line of their own.
pub(crate) const NO_OWNER: Address = Address::ZERO;

/// One month of the books, by UTC.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct MonthRecord {
    pub version: Version,
    /// Such as `2027-01`.
    pub month: String,
    pub owners: BTreeMap<Address, Entry>,
    /// What went to the payout address.
    pub paid_out: U256,
    /// The fields below carry on into the next month.
    booked: HashMap<B256, Rounds>,
    /// All the provider's funds when its payouts began. None while it has no payout address.
    capital: Option<U256>,
    /// What has been earned since, and not yet paid out.
    owed: I256,
    /// The Unix time at which a miss was last booked.
    last_miss_at: Option<u64>,
}

fn month_of(time: u64) -> String {
    chrono::DateTime::from_timestamp(time as i64, 0).unwrap_or_default().format("%Y-%m").to_string()
}

#[derive(Default)]
struct State {
    current: MonthRecord,
    /// The months that have ended since the last save.
    finished: Vec<MonthRecord>,
    has_changed: bool,
}

impl State {
    /// Begins the month of the Unix time `now`. A clock that goes back opens no earlier one.
    fn turn_to(&mut self, now: u64) {
        let month = month_of(now);
        if month > self.current.month {
            let booked = self.current.booked.clone();
            let next = MonthRecord { month, owners: BTreeMap::new(), paid_out: U256::ZERO, booked, ..self.current };
            let finished = std::mem::replace(&mut self.current, next);
            self.finished.extend((!finished.month.is_empty()).then_some(finished));
        }
    }
}

pub(crate) struct Books {
    state: Mutex<State>,
    is_in_ether: bool,
}

impl Books {
    /// Goes on from the `last` month in the store. Of its deals, only those that are still `open` are kept track of.
    pub fn new(mut last: MonthRecord, open: impl Fn(&B256) -> bool, is_in_ether: bool, pays_out: bool) -> Self {
        last.booked.retain(|id, _| open(id));
        last.capital = last.capital.filter(|_| pays_out);
        Self { state: Mutex::new(State { current: last, ..State::default() }), is_in_ether }
    }

    fn changing(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        state.turn_to(unix_time());
        state.has_changed = true;
        state
    }

    /// Adds `entry` to this month's line for `owner`, and returns that line.
    pub fn add(&self, owner: Address, entry: Entry) -> Entry {
        self.correct(&mut self.changing().current, owner, Entry::default(), entry)
    }

    /// Spreads the `cost` of a transaction over the `owners` that it was for.
    pub fn add_gas(&self, owners: &[Address], cost: U256) {
        let each = cost.checked_div(U256::from(owners.len())).unwrap_or_default();
        let rest = (NO_OWNER, cost - each * U256::from(owners.len()));
        for (owner, gas_spent) in owners.iter().map(|owner| (*owner, each)).chain([rest]) {
            self.add(owner, Entry { gas_spent, ..Entry::default() });
        }
    }

    fn correct(&self, month: &mut MonthRecord, owner: Address, before: Entry, after: Entry) -> Entry {
        month.owed = month.owed.saturating_add(after.net(self.is_in_ether) - before.net(self.is_in_ether));
        let line = month.owners.entry(owner).or_default();
        *line = line.plus(after).minus(before);
        *line
    }

    /// How far the deal `id` is booked.
    pub fn booked(&self, id: B256) -> Rounds {
        self.state.lock().current.booked.get(&id).copied().unwrap_or_default()
    }

    /// Books the `rounds` of `owner`'s deal `id`. A reorg may have changed earlier ones. Fewer are from a node that lags.
    pub fn book(&self, id: B256, owner: Address, rounds: Rounds, rates: Rates) {
        let month = &mut self.changing().current;
        let before = month.booked.get(&id).copied().unwrap_or_default();
        if rounds.decided() >= before.decided() {
            month.booked.insert(id, rounds);
            month.last_miss_at = if rounds.missed > before.missed { Some(unix_time()) } else { month.last_miss_at };
            self.correct(month, owner, before.worth(rates), rounds.worth(rates));
        }
    }

    /// Call it once the deal's record is gone, so that no start can book it again.
    pub fn close(&self, id: B256) {
        self.changing().current.booked.remove(&id);
    }

    pub fn last_miss_at(&self) -> Option<u64> {
        self.state.lock().current.last_miss_at
    }

    pub fn capital(&self) -> Option<U256> {
        self.state.lock().current.capital
    }

    /// Payouts begin with so much `capital`, which has all that was earned before.
    pub fn begin_payouts(&self, capital: U256) {
        let month = &mut self.changing().current;
        (month.capital, month.owed) = (Some(capital), I256::ZERO);
    }

    pub fn owed(&self) -> I256 {
        self.state.lock().current.owed
    }

    /// Notes that `amount` goes to the payout address, or with a negative one, that it did not after all.
    pub fn note_payout(&self, amount: I256) {
        let month = &mut self.changing().current;
        month.owed = month.owed.saturating_sub(amount);
        month.paid_out = I256::from_raw(month.paid_out).saturating_add(amount).max(I256::ZERO).into_raw();
    }

    /// The months to save, oldest first. Call [`note_unsaved`](Self::note_unsaved) if that fails.
    pub fn take_changed(&self) -> Vec<MonthRecord> {
        let state = &mut *self.state.lock();
        let current = std::mem::take(&mut state.has_changed).then(|| state.current.clone());
        state.finished.drain(..).chain(current).collect()
    }

    pub fn note_unsaved(&self, mut months: Vec<MonthRecord>) {
        let state = &mut *self.changing();
        months
            .retain(|it| it.month != state.current.month && state.finished.iter().all(|newer| newer.month != it.month));
        state.finished.splice(..0, months);
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::price::Fee;

    use super::*;

    const DEAL: B256 = B256::repeat_byte(1);
    const OWNER: Address = Address::repeat_byte(2);
    const RATES: Rates = Rates { fee: Fee { storage: 1, gas: 9 }, vouched_fee: 2, penalty: 100 };

    fn book(books: &Books, audited: u32, missed: u32) -> i64 {
        books.book(DEAL, OWNER, Rounds { audited, vouched: 0, missed }, RATES);
        books.owed().as_i64()
    }

    fn restarted(books: &Books, pays_out: bool) -> Books {
        let text = serde_json::to_vec(&books.take_changed().pop().unwrap()).unwrap();
        Books::new(serde_json::from_slice(&text).unwrap(), |_| true, true, pays_out)
    }

    #[test]
    fn a_round_is_booked_once_through_a_restart_a_lagging_node_and_a_reorg() {
        let books = Books::new(MonthRecord::default(), |_| true, true, true);
        assert_eq!([book(&books, 3, 0), book(&books, 3, 0), book(&books, 1, 0)], [30; 3]);
        let books = restarted(&books, true);
        assert_eq!((book(&books, 4, 0), books.last_miss_at()), (40, None));
        assert_eq!((book(&books, 3, 1), books.last_miss_at().is_some()), (-70, true));
    }

    #[test]
    fn only_what_is_earned_beyond_the_gas_since_payouts_began_is_owed() {
        let books = Books::new(MonthRecord::default(), |_| true, true, true);
        book(&books, 3, 0);
        books.begin_payouts(U256::from(500));
        books.add_gas(&[OWNER, Address::repeat_byte(3)], U256::from(7));
        assert_eq!(book(&books, 5, 0), 13);
        books.note_payout(I256::unchecked_from(13));
        assert_eq!((books.owed(), books.add(OWNER, Entry::default()).gas_spent), (I256::ZERO, U256::from(3)));
        assert_eq!(restarted(&books, false).capital(), None);
    }

    #[test]
    fn a_new_month_starts_empty_and_knows_what_is_booked() {
        let books = Books::new(MonthRecord::default(), |_| true, true, true);
        book(&books, 3, 0);
        books.state.lock().turn_to(unix_time() + 31 * 86_400);
        assert_eq!(book(&books, 4, 0), 40);
        let months = books.take_changed();
        assert_eq!(months.iter().map(|it| it.owners[&OWNER].storage_pay.to::<u8>()).collect::<Vec<_>>(), [3, 1]);

        books.note_unsaved(months);
        assert_eq!([books.take_changed().len(), books.take_changed().len()], [2, 0]);
        assert_eq!([1_798_761_599, 1_798_761_600].map(month_of), ["2026-12", "2027-01"]);
    }
}
