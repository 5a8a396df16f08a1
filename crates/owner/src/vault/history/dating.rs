//! Which state a vault had at some time.

use futures::future::join_all;
use holdfast_formats::api::history::HistoryEntry;

use super::headless::HeadFinder;
use super::listing::{Listing, Listings};
use crate::base::{Details, Error, StateError, short_head};
use crate::owner::Owner;
use crate::vault::catalog::Head;

/// What a provider last signed up to some time.
#[derive(Clone, Copy)]
struct Answer {
    head: Option<Head>,
    signed_at_ms: u64,
}

/// The newest of `answers`, if more than half of them agree with it. The others may only have lagged.
fn agreed(answers: &[Answer]) -> Option<Head> {
    let newest = answers.iter().max_by_key(|answer| answer.signed_at_ms)?.head?;
    let backers = answers.iter().filter(|answer| answer.head == Some(newest)).count();
    (2 * backers > answers.len()).then_some(newest)
}

/// What `listing` last signed up to the end of the second `time`, if its word counts for that.
fn entry_at(listing: &Listing, time: u64) -> Option<&HistoryEntry> {
    let count = listing.entries.partition_point(|entry| entry.signed_at_ms / 1000 <= time);
    let may_have_more = !listing.is_whole && count == listing.entries.len();
    let is_believed = listing.believed_since.is_some_and(|since| since <= time);
    listing.entries[..count].last().filter(|_| is_believed && !may_have_more)
}

/// The head that the vault had at `time`.
pub(super) async fn head_at(owner: &Owner, listings: &Listings, time: u64) -> Result<Head, Error> {
    let ask = async |listing: &Listing| {
        let entry = entry_at(listing, time)?;
        let head = match entry.head {
            Some(head) => Some(Head(head)),
            None => HeadFinder::new(owner, &listing.remote).find(entry.id).await.ok()?,
        };
        Some((listing.remote.clone(), Answer { head, signed_at_ms: entry.signed_at_ms }))
    };
    let (remotes, answers): (Vec<_>, Vec<_>) =
        join_all(listings.all.iter().map(ask)).await.into_iter().flatten().unzip();
    if let Some(head) = agreed(&answers) {
        return Ok(head);
    }
    if owner.has_node()
        && let Ok(logged) = owner.contract.head_at(owner.address(), time).await
        && let Some(head) = logged
    {
        return Ok(Head(head));
    }
    let says = |answer: &Answer| answer.head.map_or("a state that cannot be opened".to_owned(), |it| short_head(it.0));
    let has_earlier =
        |listing: &Listing| listing.entries.first().is_some_and(|entry| entry.signed_at_ms / 1000 <= time);
    Err(match answers.is_empty() {
        false => StateError::Disagreement(Details(
            remotes.iter().zip(&answers).map(|(it, answer)| it.blame(says(answer))).collect(),
        )),
        true if listings.all.iter().any(has_earlier) => StateError::Undated,
        true => StateError::NoneThatOld(Details(listings.problems.clone())),
    }
    .into())
}

#[cfg(test)]
mod tests {
    use alloy::primitives::B256;

    use super::*;
    use crate::transfer::Remote;

    #[test]
    fn the_newest_answer_counts_only_if_most_agree_with_it() {
        let of = |answers: &[(u8, u64)]| {
            let answer =
                |&(head, signed_at_ms): &(u8, u64)| Answer { head: Some(Head(B256::repeat_byte(head))), signed_at_ms };
            agreed(&answers.iter().map(answer).collect::<Vec<_>>()).map(|head| head.0[0])
        };
        assert_eq!([of(&[(2, 9), (2, 8), (1, 5)]), of(&[(1, 5)])], [Some(2), Some(1)]);
        assert_eq!([of(&[(2, 9), (1, 5), (1, 5)]), of(&[(2, 9), (1, 5)]), of(&[])], [None; 3]);
    }

    #[test]
    fn a_provider_has_a_say_only_on_times_at_which_it_was_known_and_that_its_list_reaches_past() {
        let at = |believed_since, is_whole, time| {
            let entries = [5000, 7999, 8000].map(|signed_at_ms| HistoryEntry { signed_at_ms, ..Default::default() });
            let listing = Listing {
                remote: Remote::nowhere(Default::default()),
                believed_since,
                entries: entries.into(),
                is_whole,
            };
            entry_at(&listing, time).map(|entry| entry.signed_at_ms)
        };
        assert_eq!([4, 5, 7, 9].map(|time| at(Some(0), true, time)), [None, Some(5000), Some(7999), Some(8000)]);
        assert_eq!([at(None, true, 7), at(Some(8), true, 7), at(Some(0), false, 9)], [None; 3]);
        assert_eq!(at(Some(7), false, 7), Some(7999));
    }
}
