//! What one provider should hold under one deal, and how much of that it can show.

use std::collections::HashSet;
use std::time::Duration;

use alloy::primitives::{B64, B128, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::api::check::ProofRequest;
use holdfast_formats::api::vault::RosterRequest;
use holdfast_formats::{Scheme, Version};
use tokio::time::{Instant, timeout_at};

use super::remote::{Cause, ProviderError, Remote};
use super::roster::Roster;
use super::share::download::{ShareCopy, inspect};
use super::share::layout::{Layout, SEGMENT_BYTES};
use crate::base::{Keys, Share, Ui, blocking};

/// All providers together must send at the slowest rate, since they share the owner's line. One that falls this far
/// behind its part of that counts as not answering.
const MAX_LAG: Duration = Duration::from_secs(60);
const SLOWEST_BYTES_A_SECOND: u64 = 32 << 10;
const SAMPLES: u32 = holdfast_chain::cost::DEFAULT_SAMPLES;

/// How closely a provider is looked at. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Depth {
    /// A vault's provider is given its roster, and says what it lacks. A file's is not asked.
    Roster,
    /// It is challenged as in an audit, and if it fails, for each share alone.
    Proofs,
    /// Every byte is downloaded.
    Data,
}

/// What a share is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ShareOf {
    File,
    Pack(B64),
    Catalog,
    /// A pack or a catalog that the vault has dropped, in a slot that lags.
    Dropped,
}

#[derive(Clone, Copy)]
pub(crate) struct HeldShare {
    pub of: ShareOf,
    pub share: Share,
    /// None for a share that the owner cannot download: one that is audited in place, or out of date.
    pub layout: Option<Layout>,
}

/// A provider with its deal. It holds one share of a file, or many of a vault.
pub(crate) struct Holder {
    pub index: u16,
    pub remote: Remote,
    pub scheme: Scheme,
    pub terms: Terms,
    /// The deal's roster.
    pub shares: Vec<HeldShare>,
    /// The vault's packs that it was never given a share of.
    pub gaps: Vec<B64>,
    /// It has left the directory.
    pub is_retired: bool,
}

/// What came of looking at one provider.
#[derive(Clone, Debug, Default)]
pub(crate) struct Finding {
    /// False if the provider did not answer, or too slowly. Nothing is known of its shares then.
    pub has_answered: bool,
    /// What it has lost, or damaged.
    pub lost: Vec<ShareOf>,
    /// It has lost all that it had, as when its disk is not mounted.
    pub is_empty: bool,
    /// The first thing that was wrong.
    pub problem: Option<String>,
}

impl Finding {
    /// That of a provider that answers, and has `lost` the shares of these packs.
    #[cfg(test)]
    pub fn made_up(lost: &[B64]) -> Self {
        Self { has_answered: true, lost: lost.iter().copied().map(ShareOf::Pack).collect(), ..Self::default() }
    }

    pub fn lost_packs(&self) -> impl Iterator<Item = B64> {
        self.lost.iter().filter_map(|of| if let ShareOf::Pack(pack) = of { Some(*pack) } else { None })
    }
}

impl Holder {
    /// Looks at its shares of the things in `scope`, or at all of them.
    pub async fn examine(&self, keys: &Keys, ui: &dyn Ui, depth: Depth, scope: Option<&HashSet<ShareOf>>) -> Finding {
        let in_scope = self.shares.iter().filter(|held| scope.is_none_or(|scope| scope.contains(&held.of)));
        let mut probe =
            Probe { keys, ui, holder: self, unrefuted: in_scope.copied().collect(), finding: Finding::default() };
        if let Err(error) = probe.run(depth).await {
            return Finding { problem: Some(error.to_string()), ..Finding::default() };
        }
        let is_empty = self.shares.len() > 1 && probe.finding.lost.len() == self.shares.len();
        Finding { has_answered: true, is_empty, ..probe.finding }
    }
}

/// One look at one provider. An error means that it did not answer.
struct Probe<'a> {
    keys: &'a Keys,
    ui: &'a dyn Ui,
    holder: &'a Holder,
    /// The shares that nothing is known against yet.
    unrefuted: Vec<HeldShare>,
    finding: Finding,
}

impl Probe<'_> {
    async fn run(&mut self, depth: Depth) -> Result<(), ProviderError> {
        if self.holder.scheme == Scheme::Vault {
            self.ask_what_it_lacks().await?;
        }
        if depth == Depth::Roster {
            return Ok(());
        }
        let can_download = self.unrefuted.iter().any(|held| held.layout.is_some());
        match self.prove().await {
            // One that is too busy to prove may still serve.
            Err(error) if error.cause() == Cause::Busy && can_download => {
                self.download((depth == Depth::Proofs).then_some(SAMPLES)).await
            }
            Ok(is_explained) if !is_explained || depth == Depth::Data => self.download(None).await,
            proved => proved.map(drop),
        }
    }

    fn lose(&mut self, held: HeldShare, why: impl Into<String>) {
        self.unrefuted.retain(|other| other.share != held.share);
        self.finding.lost.push(held.of);
        self.finding.problem.get_or_insert(why.into());
    }

    fn roster(&self, shares: &[HeldShare]) -> Result<Roster, ProviderError> {
        Roster::new(self.holder.scheme, shares.iter().map(|held| held.share)).map_err(ProviderError::lasting)
    }

    async fn ask_what_it_lacks(&mut self) -> Result<(), ProviderError> {
        let Holder { remote, terms, shares, .. } = self.holder;
        let request = RosterRequest { version: Version, deal: self.roster(shares)?.message(terms) };
        let lacking: HashSet<B128> = remote.send_roster(remote.deal_id(terms), &request).await?.into_iter().collect();
        for held in self.unrefuted.clone() {
            if lacking.contains(&B128::from(held.share.vault_name().0)) {
                self.lose(held, "it has lost a share");
            }
        }
        Ok(())
    }

    /// Challenges it, and says whether that has settled which shares are bad. It has not if the provider fails for all
    /// together and passes for each alone: then the damage is slight, and only a download finds it.
    async fn prove(&mut self) -> Result<bool, ProviderError> {
        let shares = self.unrefuted.clone();
        let Some(problem) = self.challenge(&shares).await? else { return Ok(true) };
        if let [only] = shares[..] {
            self.lose(only, problem);
            return Ok(true);
        }
        for held in &shares {
            self.challenge(&[*held]).await?.into_iter().for_each(|problem| self.lose(*held, problem));
        }
        self.finding.problem.get_or_insert(problem);
        Ok(self.unrefuted.len() < shares.len())
    }

    /// What is wrong with the provider's answer to a fresh challenge over `shares`, if anything.
    async fn challenge(&self, shares: &[HeldShare]) -> Result<Option<String>, ProviderError> {
        if shares.is_empty() {
            return Ok(None);
        }
        let remote = &self.holder.remote;
        let roster = self.roster(shares)?;
        let salt = rand::random::<[u8; 32]>().into();
        let terms =
            Terms { owner: self.keys.account, provider: remote.address(), samples: SAMPLES, salt, ..Terms::default() };
        let terms = roster.cover(self.keys, terms);
        let id = remote.deal_id(&terms);
        let proof = match remote.prove(id, &ProofRequest { version: Version, deal: roster.message(&terms) }).await {
            Err(error) if error.cause() == Cause::Unable => return Ok(Some(error.to_string())),
            answer => answer?,
        };
        let statement = terms.statement(id, 0, B256::ZERO).map_err(ProviderError::lasting)?;
        let is_proved =
            blocking(move || Ok(roster.is_proved(statement, &proof))).await.map_err(ProviderError::lasting)?;
        Ok((!is_proved).then(|| "its proof is wrong".to_owned()))
    }

    /// Reads so many `samples` of each share's segments, or all.
    async fn download(&mut self, samples: Option<u32>) -> Result<(), ProviderError> {
        let Holder { index, remote, .. } = self.holder;
        let mut deadline = Instant::now() + MAX_LAG;
        for held in self.unrefuted.clone() {
            let Some(layout) = held.layout else { continue };
            let bytes = layout.share_bytes().min(samples.map_or(u64::MAX, |it| u64::from(it) * SEGMENT_BYTES as u64));
            deadline += Duration::from_secs(1 + bytes * layout.total as u64 / SLOWEST_BYTES_A_SECOND);
            let copy = ShareCopy { index: *index, share: held.share, remote: remote.clone(), is_replaced: false };
            let problem = timeout_at(deadline, inspect(self.keys, self.ui, (layout, copy), samples)).await;
            let problem = problem.map_err(|_| ProviderError::lasting("it is far too slow to send its shares"))??;
            problem.into_iter().for_each(|problem| self.lose(held, problem));
        }
        Ok(())
    }
}
