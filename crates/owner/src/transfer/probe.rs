//! One look at one provider: it says what it lacks, proves the rest, and serves some of it.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{B128, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::api::check::ProofRequest;
use holdfast_formats::api::vault::RosterRequest;
use holdfast_formats::{Scheme, Version};
use rand::seq::IndexedRandom;
use tokio::time::{Instant, timeout, timeout_at};

use super::holder::{Depth, Finding, HeldShare, Holder, ShareOf};
use super::remote::{Cause, ProviderError, Remote};
use super::roster::Roster;
use super::share::download::ShareCopy;
use super::share::sample::{Portion, Sample};
use crate::base::{Keys, Share, Ui, blocking};

/// All providers together must send at the slowest rate, since they share the owner's line. One that falls this far
/// behind its part of that counts as not answering.
const MAX_LAG: Duration = Duration::from_secs(60);
const SLOWEST_BYTES_A_SECOND: u64 = 32 << 10;
const SAMPLES: u32 = holdfast_chain::cost::DEFAULT_SAMPLES;
/// How many segments a provider must serve, over all its shares.
const SEGMENTS: u32 = 64;
/// How many segments are asked for at once, of all a vault's providers together and of one. Each takes a socket, and
/// macOS gives a process 256.
const REQUESTS_TO_ALL: usize = 128;
const REQUESTS_TO_ONE: usize = 16;
/// After this long, the rest are asked for one by one. On a slow line, so many requests would starve each other.
const AT_ONCE_FOR: Duration = Duration::from_secs(10);

/// Looks at the `shares` of `holder`. Those among the `suspects` are read in full, since a sample could miss their damage.
pub(super) async fn probe(
    keys: &Keys,
    ui: &dyn Ui,
    holder: &Holder,
    shares: Vec<HeldShare>,
    suspects: &HashSet<B256>,
    depth: Depth,
) -> Finding {
    let mut probe = Probe { keys, ui, holder, unrefuted: shares, is_proved: false, finding: Finding::default() };
    match probe.run(depth, suspects).await {
        Ok(()) => probe.finding.unserved = None,
        Err(error) if probe.is_proved => {
            probe.finding.withholds = true;
            probe.finding.lost.extend(probe.unrefuted.iter().map(|held| held.of));
            probe.finding.problem = Some(format!("it proves, and does not serve: {error}"));
        }
        Err(error) => return Finding { problem: Some(error.to_string()), ..Finding::default() },
    }
    let has_lost_all =
        !probe.finding.withholds && holder.shares.len() > 1 && probe.finding.lost.len() == holder.shares.len();
    // Shares that are there, and damaged, will not come back by themselves as those on an unmounted disk may.
    let is_empty =
        has_lost_all && holder.remote.has(keys.share_id(holder.scheme, holder.shares[0].share)).await.is_err();
    Finding { has_answered: true, is_empty, ..probe.finding }
}

/// What is wrong with a provider's answer to a fresh challenge over `shares`, if anything.
pub(crate) async fn challenge(
    keys: &Keys,
    remote: &Remote,
    scheme: Scheme,
    shares: &[Share],
) -> Result<Option<String>, ProviderError> {
    if shares.is_empty() {
        return Ok(None);
    }
    let roster = Roster::new(scheme, shares.iter().copied()).map_err(ProviderError::lasting)?;
    let salt = rand::random::<[u8; 32]>().into();
    let terms = Terms { owner: keys.account, provider: remote.address(), samples: SAMPLES, salt, ..Terms::default() };
    let terms = roster.cover(keys, terms);
    let id = remote.deal_id(&terms);
    let proof = match remote.prove(id, &ProofRequest { version: Version, deal: roster.message(&terms) }).await {
        Err(error) if error.cause() == Cause::Unable => return Ok(Some(error.to_string())),
        answer => answer?,
    };
    let statement = terms.statement(id, 0, B256::ZERO).map_err(ProviderError::lasting)?;
    let is_proved = blocking(move || Ok(roster.is_proved(statement, &proof))).await.map_err(ProviderError::lasting)?;
    Ok((!is_proved).then(|| "its proof is wrong".to_owned()))
}

/// An error in any of its steps means that the provider did not answer that step.
struct Probe<'a> {
    keys: &'a Keys,
    ui: &'a dyn Ui,
    holder: &'a Holder,
    /// The shares that nothing is known against yet.
    unrefuted: Vec<HeldShare>,
    /// It has answered the challenges, so a failure from here on is one to serve.
    is_proved: bool,
    finding: Finding,
}

impl Probe<'_> {
    async fn run(&mut self, depth: Depth, suspects: &HashSet<B256>) -> Result<(), ProviderError> {
        if self.holder.scheme == Scheme::Vault {
            self.ask_what_it_lacks().await?;
        }
        if depth == Depth::Roster {
            return Ok(());
        }
        let can_download = self.unrefuted.iter().any(|held| held.layout.is_some());
        let (segments, is_settled) = match self.prove().await {
            // One that is too busy to prove may still serve, and then serves as much as an audit would sample.
            Err(error) if error.cause() == Cause::Busy && can_download => (SAMPLES, true),
            proved => {
                self.is_proved = proved.is_ok();
                (SEGMENTS, proved?)
            }
        };
        let is_unexplained = depth == Depth::AfterMiss && self.finding.lost.is_empty();
        if !is_settled || is_unexplained || depth == Depth::ALL {
            return self.download(|_| Some(Portion::ALL)).await;
        }
        let known = self.finding.lost.len();
        let drawn = self.draw(segments);
        self.download(|held| match drawn.get(&held.share.name) {
            _ if suspects.contains(&held.share.name) => Some(Portion::ALL),
            _ if held.of == ShareOf::Catalog => Some(Portion::Segments(1)),
            count => count.copied().map(Portion::Segments),
        })
        .await?;
        match depth {
            Depth::Read(part) => self.download(|_| Some(Portion::Stripes(part))).await,
            // What has spoilt one share may have spoilt those that were not drawn.
            _ if self.finding.lost.len() > known => self.download(|_| Some(Portion::Segments(1))).await,
            _ => Ok(()),
        }
    }

    /// Spreads so many `segments` over the shares of data at random, by their sizes.
    fn draw(&self, segments: u32) -> HashMap<B256, u32> {
        let size =
            |held: &HeldShare| held.layout.filter(|_| held.of != ShareOf::Catalog).map_or(0, |it| it.share_bytes());
        let mut drawn = HashMap::new();
        for held in (0..segments).flat_map(|_| self.unrefuted.choose_weighted(&mut rand::rng(), size)) {
            *drawn.entry(held.share.name).or_default() += 1;
        }
        drawn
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

    async fn challenge(&self, shares: &[HeldShare]) -> Result<Option<String>, ProviderError> {
        let shares: Vec<Share> = shares.iter().map(|held| held.share).collect();
        challenge(self.keys, &self.holder.remote, self.holder.scheme, &shares).await
    }

    /// Reads a `portion` of each share.
    async fn download(&mut self, portion: impl Fn(&HeldShare) -> Option<Portion>) -> Result<(), ProviderError> {
        let Holder { index, remote, scheme, .. } = self.holder;
        let draw = |held: &HeldShare| {
            let (layout, portion) = held.layout.zip(portion(held))?;
            let copy = ShareCopy { index: *index, share: held.share, remote: remote.clone(), is_replaced: false };
            Some((*held, layout, portion, Sample::draw(self.keys, (layout, copy), portion)))
        };
        let mut samples: Vec<_> = self.unrefuted.iter().filter_map(draw).collect();
        // Files with deals of their own are looked at several at a time, which takes sockets enough.
        if let Some((_, layout, ..)) = samples.first().filter(|_| *scheme == Scheme::Vault) {
            let at_once = (REQUESTS_TO_ALL / layout.total).clamp(1, REQUESTS_TO_ONE);
            let all = samples.iter_mut().map(|(.., sample)| sample).collect();
            let _ = timeout(AT_ONCE_FOR, Sample::fetch_ahead(all, at_once)).await;
        }
        let mut deadline = Instant::now() + MAX_LAG;
        for (held, layout, portion, sample) in samples {
            deadline += Duration::from_secs(1 + portion.bytes(layout) * layout.total as u64 / SLOWEST_BYTES_A_SECOND);
            self.finding.unserved = Some(held.share.name);
            let answer = timeout_at(deadline, sample.is_whole(self.ui)).await;
            match answer.map_err(|_| ProviderError::lasting("it is far too slow to send its shares"))? {
                Ok(true) => {}
                Ok(false) => self.lose(held, "it sent damaged data"),
                Err(error) if !self.is_proved && !error.may_pass() => self.lose(held, error.to_string()),
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
