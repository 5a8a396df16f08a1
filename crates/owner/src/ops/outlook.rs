//! The one question behind `status`: can everything be restored, and with what margin?

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use alloy::primitives::Address;
use futures::StreamExt;

use super::status::{Overview, status};
use crate::base::Error;
use crate::market::ShareStatus;
use crate::owner::Owner;
use crate::transfer::Availability;

const ASKED_AT_ONCE: usize = 64;

/// Whether what is stored can be restored. A worse answer is a lesser one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Safety {
    /// The providers of something say that they no longer have it.
    Lost,
    /// For something, too few providers pass their audits, answer, and have no known damage.
    Doubtful,
    /// There may be more than can be seen.
    Unknown,
    /// Everything can be restored, even if so many more providers fail.
    Restorable(u16),
    /// Nothing is stored.
    Empty,
}

/// A status, and what it comes to.
#[derive(Debug)]
pub struct Outlook {
    /// What `status` shows.
    pub overview: Overview,
    /// The providers that did not answer just now.
    pub silent: BTreeSet<Address>,
    /// The answer for whatever stands worst.
    pub safety: Safety,
}

impl ShareStatus {
    /// Its provider's account, unless it has none.
    pub fn account(&self) -> Option<Address> {
        self.provider.as_ref()?.parse().ok()
    }

    /// Whether a restore can count on it, given the providers that are `silent`.
    pub fn is_dependable(&self, silent: &BTreeSet<Address>) -> bool {
        self.health.is_passing() && self.finding.is_none() && self.account().is_some_and(|it| !silent.contains(&it))
    }
}

impl Overview {
    /// The vault's slots, and then the shares of each other file.
    pub fn shares(&self) -> impl Iterator<Item = &ShareStatus> {
        self.vault.iter().flat_map(|vault| &vault.slots).chain(self.files.iter().flat_map(|file| &file.shares))
    }

    /// How long until the first term ends: zero if one has, and none if there is no term.
    pub fn paid_for(&self) -> Option<Duration> {
        let terms = self.vault.iter().map(|vault| vault.expires_in).chain(self.files.iter().map(|it| it.expires_in()));
        terms.map(Option::unwrap_or_default).min()
    }
}

/// How everything stands. It asks each provider whether it is there, and for no proof.
pub async fn outlook(owner: &Owner) -> Result<Outlook, Error> {
    let overview = status(owner, None).await?;
    let providers: BTreeMap<Address, &str> =
        overview.shares().filter_map(|share| share.account().zip(share.url.as_deref())).collect();
    let unless_it_answers = async |(provider, url): (Address, &str)| {
        let identity = owner.remote(provider, url).identify().await;
        (!identity.is_ok_and(|identity| identity.provider == provider)).then_some(provider)
    };
    let answers = futures::stream::iter(providers).map(unless_it_answers).buffer_unordered(ASKED_AT_ONCE);
    let silent: BTreeSet<Address> = answers.collect::<Vec<_>>().await.into_iter().flatten().collect();

    let of_vault = overview.vault.iter().filter_map(|vault| {
        let fewest = vault.objects.iter().map(|object| object.healthy_shares).min()?;
        Some(safety(fewest.into(), vault.coding.needed, &vault.slots, vault.availability, &silent))
    });
    let of_files = overview.files.iter().map(|file| {
        let passing = file.shares.iter().filter(|share| share.health.is_passing()).count();
        safety(passing, file.coding.needed, &file.shares, file.availability, &silent)
    });
    let unseen = (!overview.omissions.is_empty()).then_some(Safety::Unknown);
    let safety = of_vault.chain(of_files).chain(unseen).min().unwrap_or(Safety::Empty);
    Ok(Outlook { overview, silent, safety })
}

/// For something that `passing` of the `shares` hold under audit. A provider with any damage is not counted at all.
fn safety(
    passing: usize,
    needed: u16,
    shares: &[ShareStatus],
    availability: Option<Availability>,
    silent: &BTreeSet<Address>,
) -> Safety {
    let in_doubt = shares.iter().filter(|share| share.health.is_passing() && !share.is_dependable(silent)).count();
    match passing.saturating_sub(in_doubt).checked_sub(needed.into()) {
        _ if availability == Some(Availability::Lost) => Safety::Lost,
        Some(spare) => Safety::Restorable(spare.try_into().unwrap_or(u16::MAX)),
        None => Safety::Doubtful,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::market::Health;

    #[test]
    fn a_provider_counts_only_if_it_passes_answers_and_has_no_known_damage() {
        let share = |byte, health, finding: Option<&str>| ShareStatus {
            provider: Some(Address::repeat_byte(byte).to_string()),
            health,
            finding: finding.map(str::to_owned),
            ..ShareStatus::default()
        };
        let shares = [
            share(1, Health::Ok, None),
            share(2, Health::Ok, None),
            share(3, Health::Ok, None),
            share(4, Health::Ok, Some("damaged")),
            share(5, Health::Failing, None),
        ];
        let with_silent = |bytes: &[u8]| {
            let silent = bytes.iter().copied().map(Address::repeat_byte).collect();
            safety(4, 2, &shares, Some(Availability::Kept), &silent)
        };
        assert_eq!([with_silent(&[]), with_silent(&[4, 5])], [Safety::Restorable(1); 2]);
        assert_eq!([with_silent(&[1]), with_silent(&[1, 2])], [Safety::Restorable(0), Safety::Doubtful]);
        assert_eq!(safety(4, 2, &shares, Some(Availability::Lost), &BTreeSet::new()), Safety::Lost);
    }
}
