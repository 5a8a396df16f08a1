//! A provider: what is on its disk, and how it answers.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use alloy::primitives::{Address, B128, B256};
use rand::RngExt;
use rand::rngs::StdRng;

use crate::transfer::{Depth, Finding, HeldShare, Holder, ProviderError, Remote};
use crate::vault::catalog::StoredShare;

const USUAL_PRICE: u128 = 1 << 50;
/// How often an audit meets damage that is slight.
const CHANCE_TO_CATCH: f64 = 0.2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Conduct {
    Honest,
    Down,
    /// It proves and signs, and serves nothing.
    Withholding,
    /// It takes no share but a catalog.
    Full,
    /// It asks three times its usual price.
    Dear,
}

/// How plain a share's damage is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rot {
    /// Every sample misses it, and the owner has not come across it.
    Hidden,
    /// Every sample misses it, but the owner has read that share in full.
    Seen,
    /// Every proof fails.
    Gross,
}

/// The rows of segments that are damaged in one share.
pub(super) struct Damage {
    pub rot: Rot,
    pub rows: BTreeSet<u64>,
}

pub(crate) struct Provider {
    pub remote: Remote,
    pub conduct: Conduct,
    /// The tick at which it is honest again.
    pub(super) returns_at: u64,
    /// By name.
    pub(super) shares: BTreeMap<B128, Option<Damage>>,
}

impl Provider {
    pub(super) fn new(number: u8) -> Self {
        let mut remote = Remote::nowhere(Address::repeat_byte(number));
        // The choice of spares compares hosts. No request is made.
        remote.url = format!("http://provider-{number}.invalid");
        Self { remote, conduct: Conduct::Honest, returns_at: 0, shares: BTreeMap::new() }
    }

    pub(super) fn lose_all(&mut self) {
        self.shares.clear();
    }

    pub(super) fn lose(&mut self, share: StoredShare) {
        self.shares.remove(&share.0);
    }

    pub(super) fn spoil(&mut self, share: StoredShare, row: u64, rot: Rot) {
        if let Some(damage) = self.shares.get_mut(&share.0) {
            damage.get_or_insert(Damage { rot, rows: BTreeSet::new() }).rows.insert(row);
        }
    }

    pub(in crate::vault) fn take(&mut self, share: StoredShare) {
        self.shares.insert(share.0, None);
    }

    pub(super) fn keep_only(&mut self, owed: &HashSet<B128>) {
        self.shares.retain(|name, _| owed.contains(name));
    }

    pub(in crate::vault) fn price(&self) -> u128 {
        if self.conduct == Conduct::Dear { 3 * USUAL_PRICE } else { USUAL_PRICE }
    }

    pub(in crate::vault) fn serves(&self) -> bool {
        !matches!(self.conduct, Conduct::Down | Conduct::Withholding)
    }

    /// Whether it gives a quote, for a commit that `sends_packs` or only a catalog.
    pub(in crate::vault) fn admit(&self, sends_packs: bool) -> Result<(), ProviderError> {
        match self.conduct {
            Conduct::Down => Err(ProviderError::silent()),
            Conduct::Full if sends_packs => Err(ProviderError::lasting("it is full")),
            _ => Ok(()),
        }
    }

    /// Whether a proof over the share `name` passes, if it meets no slight damage.
    pub(in crate::vault) fn can_prove(&self, name: B128) -> bool {
        self.shares.get(&name).is_some_and(|damage| damage.as_ref().is_none_or(|it| it.rot != Rot::Gross))
    }

    /// Whether it passes an audit of `roster`.
    pub(super) fn proves(&self, roster: &[B128], rng: &mut StdRng) -> bool {
        let mut passes =
            |name: &B128| self.can_prove(*name) && (self.shares[name].is_none() || !rng.random_bool(CHANCE_TO_CATCH));
        self.conduct != Conduct::Down && roster.iter().all(&mut passes)
    }

    /// What a look of this `depth` finds. It reads the `suspects` in full.
    pub(super) fn show(&mut self, holder: &Holder, suspects: &HashSet<B256>, depth: Depth) -> Finding {
        if self.conduct == Conduct::Down {
            return Finding { problem: Some("it is down".into()), ..Finding::default() };
        }
        let name = |held: &HeldShare| StoredShare::from(held.share).0;
        let is_sampled = depth != Depth::Roster;
        let (rest, mut lost): (Vec<&HeldShare>, Vec<_>) = holder.shares.iter().partition(|held| match is_sampled {
            true => self.can_prove(name(held)),
            false => self.shares.contains_key(&name(held)),
        });
        let reads_all = depth == Depth::ALL || depth == Depth::AfterMiss && lost.is_empty();
        let downloads = || rest.iter().filter(|held| is_sampled && held.layout.is_some());
        let unserved = downloads().next().filter(|_| self.conduct == Conduct::Withholding).map(|it| it.share.name);
        if unserved.is_some() {
            lost.extend(&rest);
        } else {
            for held in downloads().filter(|held| reads_all || suspects.contains(&held.share.name)) {
                if let Some(Some(damage)) = self.shares.get_mut(&name(held)) {
                    damage.rot = Rot::Seen;
                    lost.push(held);
                }
            }
        }
        Finding {
            has_answered: true,
            is_empty: unserved.is_none() && holder.shares.len() > 1 && lost.len() == holder.shares.len(),
            withholds: unserved.is_some(),
            unserved,
            problem: (!lost.is_empty()).then(|| "it lacks a share".into()),
            lost: lost.iter().map(|held| held.of).collect(),
            refusal: None,
            upload_rate: None,
        }
    }
}
