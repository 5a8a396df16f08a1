//! Who has the provider's connections. When all are taken, a newcomer takes one from whoever has most.
//!
//! Strangers count as one, so no number of idle or slow connections shuts out an owner, or takes an owner's from it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use alloy::primitives::Address;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// The open connections, oldest first, each with its owner once that is known.
#[derive(Default)]
pub(super) struct Seats(Mutex<BTreeMap<u64, (Option<Address>, CancellationToken)>>);

/// One connection's place.
#[derive(Clone)]
pub(super) struct Seat {
    seats: Arc<Seats>,
    number: u64,
}

/// The oldest of the `open` connections of whoever has most. Strangers lose a tie.
fn to_close(open: impl Iterator<Item = (u64, Option<Address>)>) -> Option<u64> {
    let mut groups = HashMap::<Option<Address>, (usize, u64)>::new();
    for (number, owner) in open {
        groups.entry(owner).or_insert((0, number)).0 += 1;
    }
    let largest =
        groups.into_iter().max_by_key(|(owner, (count, oldest))| (*count, owner.is_none(), u64::MAX - oldest));
    largest.map(|(_, (_, oldest))| oldest)
}

impl Seats {
    /// A seat for the connection with this `number`, and what tells it to close.
    pub fn take(self: &Arc<Self>, number: u64) -> (Seat, CancellationToken) {
        let close = CancellationToken::new();
        self.0.lock().insert(number, (None, close.clone()));
        (Seat { seats: self.clone(), number }, close)
    }

    /// Tells one connection to close.
    pub fn free_one(&self) {
        let mut seats = self.0.lock();
        let number = to_close(seats.iter().map(|(number, (owner, _))| (*number, *owner)));
        if let Some((_, close)) = number.and_then(|number| seats.remove(&number)) {
            close.cancel();
        }
    }
}

impl Seat {
    /// Notes whose the connection is. Accounts are free, so that is only an `owner` who has paid, or whose upload is under way.
    pub fn give_to(&self, owner: Option<Address>) {
        self.seats.0.lock().entry(self.number).and_modify(|(known, _)| *known = owner);
    }

    pub fn leave(&self) {
        self.seats.0.lock().remove(&self.number);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whoever_has_most_connections_loses_its_oldest() {
        let closed = |owners: &[u8]| {
            to_close((0..).zip(owners.iter().map(|owner| (*owner > 0).then(|| Address::repeat_byte(*owner)))))
        };
        assert_eq!(
            [closed(&[1, 0, 0, 0]), closed(&[0, 2, 1, 1]), closed(&[1, 0]), closed(&[2, 1])],
            [1, 2, 1, 0].map(Some)
        );
        assert_eq!(closed(&[]), None);
    }
}
