//! What one provider should hold under one deal, and how much of that it can show.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{B64, B128, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::api::check::ProofRequest;
use holdfast_formats::api::vault::RosterRequest;
use holdfast_formats::{Scheme, Version};
use tokio::time::{Instant, timeout_at};

use crate::Owner;
use crate::error::blocking;
use crate::inventory::{File, Placement};
use crate::manifest::Share;
use crate::remote::{Cause, ProviderError, Remote};
use crate::roster::Roster;
use crate::share::download::{ShareCopy, inspect};
use crate::share::layout::{Layout, SEGMENT_BYTES};
use crate::vault::catalog::Pack;
use crate::vault::state::Vault;

/// A provider that falls this far behind its part of this rate counts as one that does not answer. All share one line.
const MAX_LAG: Duration = Duration::from_secs(60);
const SLOWEST_BYTES_A_SECOND: u64 = 32 << 10;
const SAMPLES: u32 = holdfast_chain::cost::DEFAULT_SAMPLES;

/// How closely a provider is looked at. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Depth {
    /// A vault's provider is given its roster, and says what it lacks.
    Word,
    /// It is challenged as in an audit, and if it fails, for each share alone.
    Proofs,
    /// Every byte is downloaded.
    Data,
}

/// What a share is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Content {
    File,
    Pack(B64),
    Catalog,
    /// A pack that the vault has dropped, in a slot that lags.
    Dropped,
}

#[derive(Clone, Copy)]
struct Held {
    content: Content,
    share: Share,
    /// None for a share that the owner cannot download: one that is audited in place, or out of date.
    layout: Option<Layout>,
}

pub(crate) struct Custody {
    index: u16,
    remote: Remote,
    scheme: Scheme,
    terms: Terms,
    /// The deal's roster.
    shares: Vec<Held>,
    /// The packs to look at, if not all.
    scope: Option<HashSet<B64>>,
}

enum Proving {
    Done,
    /// The provider is too old or too busy to give proofs.
    Declined,
    /// It failed for its shares together, and passed for each alone: the damage is slight.
    Unexplained,
}

/// What came of looking at one provider.
#[derive(Clone, Debug, Default)]
pub(crate) struct Finding {
    /// False if the provider did not answer, or too slowly. Nothing is known of its shares then.
    pub has_answered: bool,
    /// What it has lost, or damaged.
    pub lost: Vec<Content>,
    /// That is all it had, as when its disk is not mounted.
    pub is_empty: bool,
    /// It is too old to give proofs, and its share cannot be downloaded either.
    pub is_unproved: bool,
    /// The first thing that was wrong.
    pub problem: Option<String>,
}

impl Finding {
    pub fn lost_packs(&self) -> impl Iterator<Item = B64> {
        self.lost.iter().filter_map(|content| if let Content::Pack(pack) = content { Some(*pack) } else { None })
    }

    fn lose(&mut self, held: &Held, why: impl ToString) {
        self.lost.push(held.content);
        self.problem.get_or_insert_with(|| why.to_string());
    }
}

impl Custody {
    pub fn of_share(file: &File, placement: &Placement) -> Self {
        let layout = file.manifest.kind.is_stored().then(|| Layout::of(&file.manifest));
        Self {
            index: placement.index,
            remote: placement.remote.clone(),
            scheme: Scheme::Paper,
            terms: placement.latest().terms.clone(),
            shares: vec![Held { content: Content::File, share: placement.roster().first(), layout }],
            scope: None,
        }
    }

    pub fn of_slot(vault: &Vault, index: usize) -> Self {
        let (catalog, slot) = (&vault.catalog, &vault.catalog.slots[index]);
        let packs: HashMap<B64, &Pack> = catalog.packs.iter().map(|pack| (pack.id, pack)).collect();
        let of_packs = slot.tenure.shares.iter().map(|(id, entry)| Held {
            content: if packs.contains_key(id) { Content::Pack(*id) } else { Content::Dropped },
            share: (*entry).into(),
            layout: packs.get(id).map(|pack| catalog.rules.layout(pack)),
        });
        let layout = vault.head.layout().filter(|_| !vault.is_lagging(slot));
        let of_catalog =
            slot.tenure.catalog.map(|entry| Held { content: Content::Catalog, share: entry.into(), layout });
        Self {
            index: index as u16,
            remote: vault.remotes[index].clone(),
            scheme: Scheme::Vault,
            terms: slot.tenure.terms.clone(),
            shares: of_packs.chain(of_catalog).collect(),
            scope: None,
        }
    }

    pub fn only(self, packs: Option<HashSet<B64>>) -> Self {
        Self { scope: packs, ..self }
    }

    pub async fn examine(&self, owner: &Owner, depth: Depth) -> Finding {
        let mut finding = Finding { has_answered: true, ..Finding::default() };
        let look = async {
            if self.scheme == Scheme::Vault {
                self.ask_what_it_lacks(owner, &mut finding).await?;
            }
            let proving = if depth >= Depth::Proofs { self.prove(owner, &mut finding).await? } else { Proving::Done };
            match proving {
                Proving::Unexplained => self.download(owner, None, &mut finding).await,
                _ if depth == Depth::Data => self.download(owner, None, &mut finding).await,
                Proving::Declined => self.download(owner, Some(SAMPLES), &mut finding).await,
                Proving::Done => Ok(()),
            }
        };
        match look.await {
            Ok(()) => Finding { is_empty: self.shares.len() > 1 && finding.lost.len() == self.shares.len(), ..finding },
            Err(error) => Finding { problem: Some(error.to_string()), ..Finding::default() },
        }
    }

    /// The shares in scope that nothing is known against yet.
    fn unrefuted(&self, finding: &Finding) -> Vec<Held> {
        let is_in =
            |packs: &HashSet<B64>, held: &Held| matches!(held.content, Content::Pack(it) if packs.contains(&it));
        let wanted = self.shares.iter().filter(|held| self.scope.as_ref().is_none_or(|packs| is_in(packs, held)));
        wanted.filter(|held| !finding.lost.contains(&held.content)).copied().collect()
    }

    fn roster(&self, shares: &[Held]) -> Result<Roster, ProviderError> {
        Roster::new(self.scheme, shares.iter().map(|held| held.share)).map_err(ProviderError::lasting)
    }

    async fn ask_what_it_lacks(&self, owner: &Owner, finding: &mut Finding) -> Result<(), ProviderError> {
        let request = RosterRequest { version: Version, deal: self.roster(&self.shares)?.message(&self.terms) };
        let lacking = self.remote.send_roster(owner.contract.id(&self.terms), &request).await?;
        let lacking: HashSet<B128> = lacking.into_iter().collect();
        let is_lacking = |held: &&Held| lacking.contains(&B128::from(held.share.vault_name().0));
        self.unrefuted(finding).iter().filter(is_lacking).for_each(|held| finding.lose(held, "it has lost a share"));
        Ok(())
    }

    async fn prove(&self, owner: &Owner, finding: &mut Finding) -> Result<Proving, ProviderError> {
        let (shares, known) = (self.unrefuted(finding), finding.lost.len());
        let narrow = async {
            let Some(problem) = self.challenge(owner, &shares).await? else { return Ok(Proving::Done) };
            if let [only] = &shares[..] {
                finding.lose(only, problem);
                return Ok(Proving::Done);
            }
            for held in &shares {
                self.challenge(owner, &[*held]).await?.into_iter().for_each(|problem| finding.lose(held, problem));
            }
            finding.problem.get_or_insert(problem);
            Ok::<_, ProviderError>(if finding.lost.len() > known { Proving::Done } else { Proving::Unexplained })
        };
        let can_download = shares.iter().any(|held| held.layout.is_some());
        match narrow.await {
            Err(error) if matches!(error.cause(), Cause::Missing | Cause::Busy) && can_download => {
                Ok(Proving::Declined)
            }
            Err(error) if error.cause() == Cause::Missing => {
                finding.is_unproved = true;
                Ok(Proving::Done)
            }
            other => other,
        }
    }

    /// What is wrong with the provider's answer to a fresh challenge over `shares`, if anything.
    async fn challenge(&self, owner: &Owner, shares: &[Held]) -> Result<Option<String>, ProviderError> {
        if shares.is_empty() {
            return Ok(None);
        }
        let (roster, salt) = (self.roster(shares)?, rand::random::<[u8; 32]>().into());
        let terms = Terms { owner: owner.address(), samples: SAMPLES, salt, ..Terms::default() };
        let terms = roster.cover(&owner.keys, Terms { provider: self.remote.address(), ..terms });
        let id = owner.contract.id(&terms);
        let proof = match self.remote.prove(id, &ProofRequest { version: Version, deal: roster.message(&terms) }).await
        {
            Err(error) if error.cause() == Cause::Unable => return Ok(Some(error.to_string())),
            answer => answer?,
        };
        let statement = terms.statement(id, 0, B256::ZERO).map_err(ProviderError::lasting)?;
        let is_proved =
            blocking(move || Ok(roster.is_proved(statement, &proof))).await.map_err(ProviderError::lasting)?;
        Ok((!is_proved).then(|| "its proof is wrong".to_owned()))
    }

    async fn download(&self, owner: &Owner, samples: Option<u32>, finding: &mut Finding) -> Result<(), ProviderError> {
        let mut deadline = Instant::now() + MAX_LAG;
        for held in self.unrefuted(finding) {
            let Some(layout) = held.layout else { continue };
            let bytes = layout.share_bytes().min(samples.map_or(u64::MAX, |it| u64::from(it) * SEGMENT_BYTES as u64));
            deadline += Duration::from_secs(1 + bytes * layout.total as u64 / SLOWEST_BYTES_A_SECOND);
            let copy =
                ShareCopy { index: self.index, share: held.share, remote: self.remote.clone(), is_replaced: false };
            let problem = timeout_at(deadline, inspect(&owner.keys, &*owner.ui, (layout, copy), samples)).await;
            let problem = problem.map_err(|_| ProviderError::lasting("it is far too slow to send its shares"))??;
            problem.into_iter().for_each(|problem| finding.lose(&held, problem));
        }
        Ok(())
    }
}
