//! What an account has spent. All of it is arithmetic on what the chain has logged, with no I/O.
//!
//! `books` follows each event as the contract did, and `bill` sums up and compares the result with the contract's own
//! figures.

mod amounts;
mod bill;
mod books;
mod clock;
#[cfg(test)]
mod tests;

pub use amounts::Amounts;
pub(crate) use bill::Account;
pub use bill::{Bill, BillGap, BilledMonth};
pub(crate) use books::Books;
pub use books::{DAY, DayOfRounds, ProviderDays};
pub(crate) use clock::Clock;
