//! The one question behind `status`: can everything be restored, and with what margin?

use std::collections::BTreeMap;
use std::time::Duration;

use alloy::primitives::{Address, B256};
use futures::StreamExt;

use super::status::{Overview, status_and_groups};
use crate::base::Error;
use crate::holdings::Group;
use crate::market::ShareStatus;
use crate::owner::Owner;
use crate::transfer::{Availability, Remote};

const ASKED_AT_ONCE: usize = 64;
const SERVE_WITHIN: Duration = Duration::from_secs(15);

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

/// Why a restore could not use a provider just now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    /// It does not answer.
    Silent,
    /// It answers, and does not serve a share that it should have.
    NotServing,
}

/// A status, and what it comes to.
#[derive(Debug)]
pub struct Outlook {
    /// What `status` shows.
    pub overview: Overview,
    /// The providers that were of no use just now.
    pub absent: BTreeMap<Address, Absence>,
    /// The answer for whatever stands worst.
    pub safety: Safety,
}

impl ShareStatus {
    /// Its provider's account, unless it has none.
    pub fn account(&self) -> Option<Address> {
        self.provider.as_ref()?.parse().ok()
    }

    /// Whether a restore can count on it, given the providers that are `absent`.
    pub fn is_dependable(&self, absent: &BTreeMap<Address, Absence>) -> bool {
        self.health.is_passing() && self.finding.is_none() && self.account().is_some_and(|it| !absent.contains_key(&it))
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

impl Outlook {
    /// How many of `shares` pass their audits, and yet cannot be counted on.
    pub fn in_doubt(&self, shares: &[ShareStatus]) -> usize {
        in_doubt(shares, &self.absent)
    }
}

/// How everything stands. It asks each provider whether it is there and serves one byte, and for no proof.
pub async fn outlook(owner: &Owner) -> Result<Outlook, Error> {
    let (overview, groups) = status_and_groups(owner, None).await?;
    let samples = samples(owner, &overview, &groups);
    let providers: BTreeMap<Address, &str> =
        overview.shares().filter_map(|share| share.account().zip(share.url.as_deref())).collect();
    let ask = async |(provider, url): (Address, &str)| {
        Some((provider, absence(&owner.remote(provider, url), samples.get(&provider).copied()).await?))
    };
    let answers = futures::stream::iter(providers).map(ask).buffer_unordered(ASKED_AT_ONCE);
    let absent: BTreeMap<Address, Absence> = answers.collect::<Vec<_>>().await.into_iter().flatten().collect();

    let of_vault = overview.vault.iter().filter_map(|vault| {
        let fewest = vault.objects.iter().map(|object| object.healthy_shares).min()?;
        let dependable = usize::from(fewest).saturating_sub(in_doubt(&vault.slots, &absent));
        Some(safety(dependable, vault.coding.needed, vault.availability))
    });
    let of_files = overview.files.iter().map(|file| {
        let dependable = file.shares.iter().filter(|share| share.is_dependable(&absent)).count();
        safety(dependable, file.coding.needed, file.availability)
    });
    let unseen = (!overview.omissions.is_empty()).then_some(Safety::Unknown);
    let safety = of_vault.chain(of_files).chain(unseen).min().unwrap_or(Safety::Empty);
    Ok(Outlook { overview, absent, safety })
}

/// For each provider, the id of one share that it is thought to have.
fn samples(owner: &Owner, overview: &Overview, groups: &[Group]) -> BTreeMap<Address, B256> {
    let statuses = overview.vault.iter().map(|it| &it.slots).chain(overview.files.iter().map(|it| &it.shares));
    let mut samples = BTreeMap::new();
    for (group, statuses) in groups.iter().zip(statuses).filter(|(group, _)| group.is_stored()) {
        for holder in group.holders(None).holders {
            let is_trusted = statuses[usize::from(holder.index)].is_dependable(&BTreeMap::new());
            // The first is that of a vault's oldest pack, which a commit that runs meanwhile is least likely to drop.
            if let Some(held) = holder.shares.iter().find(|held| is_trusted && held.layout.is_some()) {
                samples
                    .entry(holder.remote.address())
                    .or_insert_with(|| owner.keys.share_id(holder.scheme, held.share));
            }
        }
    }
    samples
}

/// A provider whose disk is dead or empty still says who it is, and passes as sound until its next audit.
async fn absence(remote: &Remote, sample: Option<B256>) -> Option<Absence> {
    let serves = async {
        let Some(id) = sample else { return true };
        let served = tokio::time::timeout(SERVE_WITHIN, remote.download(id, 0..1)).await;
        matches!(served, Ok(Ok(bytes)) if !bytes.is_empty())
    };
    let (identity, serves) = tokio::join!(remote.identify(), serves);
    match identity {
        Ok(identity) if identity.provider == remote.address() => (!serves).then_some(Absence::NotServing),
        _ => Some(Absence::Silent),
    }
}

/// A provider with any damage is not counted at all.
fn in_doubt(shares: &[ShareStatus], absent: &BTreeMap<Address, Absence>) -> usize {
    shares.iter().filter(|share| share.health.is_passing() && !share.is_dependable(absent)).count()
}

fn safety(dependable: usize, needed: u16, availability: Option<Availability>) -> Safety {
    match dependable.checked_sub(needed.into()) {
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
            let silent = bytes.iter().map(|byte| (Address::repeat_byte(*byte), Absence::Silent)).collect();
            safety(4 - in_doubt(&shares, &silent), 2, Some(Availability::Kept))
        };
        assert_eq!([with_silent(&[]), with_silent(&[4, 5])], [Safety::Restorable(1); 2]);
        assert_eq!([with_silent(&[1]), with_silent(&[1, 2])], [Safety::Restorable(0), Safety::Doubtful]);
        assert_eq!(safety(4, 2, Some(Availability::Lost)), Safety::Lost);
    }
}
