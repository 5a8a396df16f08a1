//! Whether something with too few shares under audit is still there. The chain cannot say, so its providers are asked.

use std::collections::HashMap;
use std::time::Duration;

use futures::future::join_all;
use serde::{Serialize, Serializer};

use super::holder::Holder;
use super::remote::Cause;
use crate::base::Keys;

/// Whether a file or a vault is still there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Availability {
    /// Enough providers serve it, and have deals.
    Kept,
    /// Enough providers serve it, and by their word for about this much longer.
    InGrace(Duration),
    /// Too few serve it, and some that may have it do not answer.
    OutOfReach,
    /// So many say that they do not have it that it cannot be restored.
    Lost,
}

impl Serialize for Availability {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let grace_left = if let Self::InGrace(left) = self { Some(left.as_secs()) } else { None };
        serde_json::json!({ "lost": *self == Self::Lost, "graceLeftSeconds": grace_left }).serialize(out)
    }
}

/// What one provider has. A better answer is a greater one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Answer {
    Nothing,
    Unknown,
    InGrace(Duration),
    UnderDeal,
}

/// A provider that serves any of its shares counts as having the data. `over_for` is how long ago its last deal ended.
async fn ask(keys: &Keys, holder: &Holder, over_for: Option<Duration>) -> Answer {
    let remote = &holder.remote;
    for held in &holder.shares {
        match (remote.has(keys.share_id(holder.scheme, held.share)).await, over_for) {
            (Err(error), _) if error.cause() == Cause::Missing => {}
            (Err(_), _) => return Answer::Unknown,
            (Ok(()), None) => return Answer::UnderDeal,
            (Ok(()), Some(over_for)) => {
                let Ok(identity) = remote.identify().await else { return Answer::Unknown };
                return Answer::InGrace(Duration::from_secs(identity.grace_seconds).saturating_sub(over_for));
            }
        }
    }
    // A proxy whose provider is down may answer in the same way.
    let is_itself = remote.identify().await.is_ok_and(|identity| identity.provider == remote.address());
    if is_itself { Answer::Nothing } else { Answer::Unknown }
}

impl Availability {
    /// Asks `holders`, each of which comes with how long ago its last deal ended, unless one is live.
    pub(crate) async fn ask(keys: &Keys, needed: u16, holders: &[(Holder, Option<Duration>)]) -> Self {
        let answers = join_all(holders.iter().map(|(holder, over_for)| ask(keys, holder, *over_for))).await;
        Self::of(needed, holders.iter().map(|(holder, _)| holder.index).zip(answers))
    }

    /// It goes by the worst of the best `needed` shares. Two copies of one share count once.
    fn of(needed: u16, answers: impl Iterator<Item = (u16, Answer)>) -> Self {
        let mut best: HashMap<u16, Answer> = HashMap::new();
        for (index, answer) in answers {
            best.entry(index).and_modify(|best| *best = answer.max(*best)).or_insert(answer);
        }
        let mut best: Vec<Answer> = best.into_values().collect();
        best.sort_unstable();
        match best.into_iter().nth_back(usize::from(needed).saturating_sub(1)) {
            Some(Answer::UnderDeal) => Self::Kept,
            Some(Answer::InGrace(left)) => Self::InGrace(left),
            Some(Answer::Unknown) => Self::OutOfReach,
            Some(Answer::Nothing) | None => Self::Lost,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Answer::*;
    use super::*;

    #[test]
    fn silence_is_not_loss_and_the_grace_is_that_of_the_last_share_that_is_needed() {
        let of = |all: [Answer; 3]| Availability::of(2, (0..).zip(all));
        let days = |days: u64| Duration::from_secs(days * 86_400);
        assert_eq!(of([UnderDeal, Nothing, Nothing]), Availability::Lost);
        assert_eq!(of([UnderDeal, Unknown, Nothing]), Availability::OutOfReach);
        assert_eq!(of([InGrace(days(9)), InGrace(days(1)), InGrace(days(5))]), Availability::InGrace(days(5)));
        assert_eq!(of([UnderDeal, UnderDeal, Nothing]), Availability::Kept);
        assert_eq!(Availability::of(2, [(0, UnderDeal), (0, UnderDeal)].into_iter()), Availability::Lost);
    }
}
