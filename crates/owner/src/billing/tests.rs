//! Short stories of an account, with amounts that can be checked by hand.

use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::Event::*;
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_chain::{Asset, Event, LoggedEvent};

use super::*;

const A: B256 = B256::repeat_byte(1);
const B: B256 = B256::repeat_byte(2);
/// A tick is a day, and tick 0 is 1 January 1970.
const TODAY: u64 = 35;

/// Ten daily rounds from day `start`, each with a fee of 100, of which 30 are for storage, and a penalty of 1,000.
fn terms(start: u64) -> Terms {
    Terms {
        start,
        period: 1,
        window: 1,
        rounds: 10,
        fee: 100,
        penalty: 1000,
        strikes: 2,
        chunks: 1,
        ..Terms::default()
    }
}

fn status(state: State, round: u32, rounds: u32, misses: u32) -> Status {
    Status { state, round, rounds, misses, passes: round - misses, funded: true, ..Status::default() }
}

fn account(credit: u64, open_deals: Vec<(B256, Status)>) -> Account {
    Account {
        address: Address::ZERO,
        asset: Asset::ether(),
        block: TODAY,
        time: TODAY * DAY,
        balance: U256::from(6000),
        credit: U256::from(credit),
        locked: U256::from(111),
        withdrawable: U256::from(222),
        open_deals,
        unseen_transactions: 0,
        lacks_old_logs: false,
        is_provider: false,
    }
}

/// The bill for the deals A, from day 29, and B, from day 32, given one transaction on each of some days.
fn bill(story: &[(u64, &[Event])], account: &Account, since_day: u64) -> Bill {
    let log = |(day, events): &(u64, &[Event])| -> Vec<LoggedEvent> {
        let transaction = B256::with_last_byte(*day as u8);
        events.iter().map(|event| LoggedEvent { event: *event, block: *day, time: day * DAY, transaction }).collect()
    };
    let clock = Clock::new(vec![(TODAY, TODAY * DAY)], Duration::from_secs(DAY));
    let [first, second] = [terms(29), terms(32)];
    let mut books = Books::new([(A, &first, 30), (B, &second, 30)].into_iter(), &clock, since_day * DAY);
    books.enter_events(&story.iter().flat_map(log).collect::<Vec<_>>());
    books.enter_gas(&[(28 * DAY, U256::from(7))]);
    Bill::of(books, account)
}

/// Storage, providers' gas, own gas, compensation and refunds.
fn columns(it: &Amounts) -> [u64; 5] {
    [it.storage, it.provider_gas, it.own_gas, it.compensation, it.refunds].map(|amount| amount.to())
}

#[track_caller]
fn assert_balanced(bill: &Bill) {
    let it = bill.ever;
    assert_eq!(it.paid_in + it.penalties, it.spent(false) + it.withdrawn + bill.locked + bill.withdrawable);
    assert!(bill.agrees, "{:?}", bill.gaps);
}

const TWO_MONTHS: &[(u64, &[Event])] = &[
    (28, &[Funded { deal: A }]),
    (29, &[Passed { deal: A }]),
    (31, &[Missed { deal: A, first_round: 1, count: 1 }, Vouched { deal: A, pay: 37 }]),
    (32, &[Passed { deal: A }]),
];

fn after_two_months() -> Account {
    account(1100 + 63, vec![(A, status(State::AUDIT, 4, 10, 1))])
}

#[test]
fn each_round_is_billed_in_its_month_and_a_miss_in_the_month_that_it_opened() {
    let bill = bill(TWO_MONTHS, &after_two_months(), 0);
    let months: Vec<_> = bill.months.iter().map(|it| (it.month.as_str(), columns(&it.amounts))).collect();
    assert_eq!(months, [("1970-01", [30, 70, 7, 1100, 0]), ("1970-02", [60, 77, 0, 0, 63])]);
    assert_eq!(bill.locked, U256::from(600));
    assert_balanced(&bill);

    let record = &bill.providers[&Address::ZERO];
    let days: Vec<_> = record.days.iter().map(|(day, it)| (*day, [it.proved, it.vouched, it.missed])).collect();
    assert_eq!(days, [(29, [1, 0, 0]), (30, [0, 0, 1]), (31, [0, 1, 0]), (32, [1, 0, 0])]);
    assert_eq!(record.last_checked, Some(32 * DAY));
}

#[test]
fn since_leaves_out_earlier_days_and_the_account_is_still_checked_in_full() {
    let bill = bill(TWO_MONTHS, &after_two_months(), 32);
    assert_eq!(columns(&bill.total), [30, 70, 0, 0, 0]);
    assert_balanced(&bill);
}

#[test]
fn the_balance_lasts_by_the_running_fees_with_as_much_vouching_as_lately() {
    let bill = bill(TWO_MONTHS, &after_two_months(), 0);
    // Thirty fees of 100, of which lately 237 in 300 were paid, and 7 for the owner's gas.
    assert_eq!(bill.monthly, U256::from(2370 + 7));
    assert_eq!(bill.lasts, Some(Duration::from_secs((6000 + 1163) * 30 * DAY / 2377)));
}

#[test]
fn what_a_commit_frees_and_locks_again_is_no_refund_and_its_size_counts_once() {
    let story: &[(u64, &[Event])] = &[
        (28, &[Committed, Funded { deal: A }, Deposited(U256::from(1000))]),
        (29, &[Passed { deal: A }]),
        (30, &[Committed, Funded { deal: B }, Revised { from: A, to: B }, Deposited(U256::from(300))]),
    ];
    let open = vec![(A, status(State::AUDIT, 1, 3, 0)), (B, status(State::AUDIT, 0, 10, 0))];
    let bill = bill(story, &account(0, open), 0);
    assert_eq!([bill.total.refunds, bill.total.paid_in, bill.locked].map(|it| it.to::<u64>()), [0, 1300, 1200]);
    assert!(bill.sizes.len() == 8 && bill.sizes.iter().all(|(_, bytes)| *bytes == 31 * 256), "{:?}", bill.sizes);
    assert_balanced(&bill);
}

#[test]
fn an_ended_deal_refunds_at_its_close_and_then_nothing_is_running() {
    let story: &[(u64, &[Event])] = &[
        (27, &[Funded { deal: A }]),
        (28, &[Ending { deal: A, rounds: 1 }]),
        (29, &[Passed { deal: A }, Closed { deal: A }]),
        (30, &[Withdrawn(U256::from(900))]),
    ];
    let ending = bill(&story[..2], &account(0, vec![(A, status(State::AUDIT, 0, 1, 0))]), 0);
    assert_eq!((ending.locked, ending.lasts), (U256::from(1000), None));
    let over = bill(story, &account(0, Vec::new()), 0);
    assert_eq!((columns(&over.total), over.locked), ([30, 70, 7, 0, 900], U256::ZERO));
    assert_balanced(&ending);
    assert_balanced(&over);
}

#[test]
fn misses_that_nobody_has_booked_count_with_the_close_that_they_bring() {
    let struck_out = Status { unsettled: true, ..status(State::CLOSED, 2, 10, 2) };
    let bill = bill(&[(28, &[Funded { deal: A }])], &account(0, vec![(A, struck_out)]), 0);
    assert_eq!((columns(&bill.total), bill.withdrawable), ([0, 0, 7, 2200, 800], U256::from(3000)));
    assert_balanced(&bill);
}

#[test]
fn any_missing_log_is_noticed_and_the_contracts_own_figures_stand_in() {
    for lost in 0..TWO_MONTHS.len() {
        let story = [&TWO_MONTHS[..lost], &TWO_MONTHS[lost + 1..]].concat();
        let bill = bill(&story, &after_two_months(), 0);
        assert_eq!((bill.agrees, &bill.gaps[..]), (false, &[BillGap::LogsDisagree][..]), "{lost}");
        assert_eq!((bill.locked, bill.withdrawable, bill.lasts), (U256::from(111), U256::from(222), None));
    }
}

#[test]
fn a_pruned_node_is_in_doubt_only_if_some_transaction_is_not_shown() {
    let gaps = |lacks_old_logs, unseen_transactions| {
        bill(TWO_MONTHS, &Account { lacks_old_logs, unseen_transactions, ..after_two_months() }, 0).gaps
    };
    assert_eq!(gaps(true, 0), []);
    assert_eq!(gaps(false, 2), [BillGap::UnseenTransactions(2)]);
    assert_eq!(gaps(true, 2), [BillGap::OldLogsMissing, BillGap::UnseenTransactions(2)]);
}
