//! The shares that a commit needs at its providers: those of a new pack, and those that are rebuilt.

use std::collections::HashSet;

use alloy::primitives::{B64, B256};
use futures::StreamExt;
use holdfast_formats::Scheme;

use super::Commit;
use super::attempt::Attempt;
use super::inquiry::SlotQuote;
use super::notes::UploadNote;
use crate::base::{DataError, Error, Share, VaultError, blocking};
use crate::owner::Owner;
use crate::transfer::{Coded, KnownFindings, Naming, Patience, ProviderError, UploadTarget};
use crate::vault::catalog::Pack;
use crate::vault::load::Lookup;
use crate::vault::packs::NewPack;
use crate::vault::parts::SentParts;
use crate::vault::state::Vault;

impl Commit<'_, '_> {
    /// Has the commit add `new`, or an interrupted run's pack if that has the same content.
    pub async fn adding_or_resuming(mut self, mut new: NewPack) -> Result<Self, Error> {
        if let Some(earlier) = self.notes.pack.take() {
            self.session.owner.ui.note("checking that the sources are unchanged since the interrupted run");
            let feed = new.coded().feed;
            let mut hasher = blake3::Hasher::new();
            let hash = blocking(move || feed(&mut hasher).map(|()| hasher.finalize())).await?;
            new.note_read(hash.as_bytes().into());
            if (new.pack.hash, &new.pack.objects) == (earlier.hash, &earlier.objects) {
                new.pack.id = earlier.id;
                self.notes.pack = Some(earlier);
            } else {
                // That run's transaction may still be mined, and must not be taken for this one's.
                self.notes.commit = rand::random::<[u8; 8]>().into();
            }
        }
        Ok(self.adding(vec![new]))
    }

    /// Keeps of an interrupted run's uploads only those that their providers still have.
    pub(super) async fn forget_dropped_uploads(&mut self, found: &Lookup) {
        let owner = self.session.owner;
        let check = async |upload: UploadNote| {
            let mut in_slots = found.vault().into_iter().flat_map(|vault| &vault.remotes);
            let remote = match in_slots.find(|remote| remote.address() == upload.provider).cloned() {
                Some(remote) => remote,
                None => owner.remote(upload.provider, &owner.contract.listing(upload.provider).await.ok()??.url),
            };
            remote.has(owner.keys.share_id(Scheme::Vault, upload.share.into())).await.ok().map(|()| upload)
        };
        let checks: Vec<_> = std::mem::take(&mut self.notes.uploads).into_iter().map(check).collect();
        let kept: Vec<_> = futures::stream::iter(checks).buffer_unordered(32).collect().await;
        self.notes.uploads = kept.into_iter().flatten().collect();
    }

    /// Uploads each share that a provider with a quote lacks, and says whether there was one.
    pub(super) async fn upload(&mut self, attempt: &Attempt<'_>, quotes: &[SlotQuote]) -> Result<bool, Error> {
        let wanted: HashSet<&B64> = quotes.iter().flat_map(|it| &it.plan.gets).collect();
        let mut any = false;
        for pack in attempt.draft.packs.iter().filter(|pack| wanted.contains(&pack.id)) {
            let lacks = |quote: &&SlotQuote| {
                let plan = &quote.plan;
                plan.gets.contains(&pack.id)
                    && !self.providers.is_out(&plan.remote)
                    && self.notes.share(plan.remote.address(), plan.index, pack.id).is_none()
            };
            let lacking: Vec<&SlotQuote> = quotes.iter().filter(lacks).collect();
            if !lacking.is_empty() {
                any = true;
                let has_it = |quote: &&SlotQuote| {
                    self.notes.share(quote.plan.remote.address(), quote.plan.index, pack.id).is_some()
                };
                let wanted = if self.providers.waits_for_slow { usize::MAX } else { attempt.draft.slots_to_wait_for() };
                let keep = wanted.saturating_sub(quotes.iter().filter(has_it).count());
                match self.adding.iter().find(|new| new.pack.id == pack.id).and_then(NewPack::parts) {
                    Some(parts) => self.finish_parts(attempt, (pack, parts), &lacking, keep).await?,
                    None => self.upload_pack(attempt, pack, &lacking, keep).await?,
                }
            }
        }
        Ok(any)
    }

    /// Has the home remember how slow those were that the commit which made `vault` has left behind.
    pub(super) fn note_stragglers(&self, vault: &Vault) {
        let Owner { state, ui, .. } = self.session.owner;
        let deals = || vault.slots().map(|(_, slot, remote)| (remote.deal_id(&slot.deal.terms), remote));
        let rates: Vec<_> =
            deals().filter_map(|(deal, remote)| Some((deal, self.providers.slow_rate(remote)?))).collect();
        if !rates.is_empty() {
            KnownFindings::update(state, &**ui, |known| known.note_slow(rates, &deals().map(|it| it.0).collect()));
        }
    }

    /// Completes the shares of a `pack` whose front has been sent. That cannot be read again, so other providers lag.
    async fn finish_parts(
        &mut self,
        attempt: &Attempt<'_>,
        (pack, (parts, rest)): (&Pack, (SentParts, Coded)),
        quotes: &[&SlotQuote],
        keep: usize,
    ) -> Result<(), Error> {
        let Self { session, notes, providers, .. } = self;
        let mut takers = Vec::new();
        for SlotQuote { plan, .. } in quotes {
            let provider = plan.remote.address();
            let holder = parts.holders.iter().find(|it| (it.slot, it.remote.address()) == (plan.index, provider));
            match holder.filter(|_| parts.coding == attempt.draft.rules.coding()) {
                Some(holder) => takers.push(holder.clone()),
                None => {
                    let why =
                        parts.dropped.iter().find(|(remote, _)| remote.address() == provider).map(|it| it.1.clone());
                    providers.pass_over(&plan.remote, why.unwrap_or_else(ProviderError::too_late));
                }
            }
        }
        if takers.is_empty() {
            return Ok(());
        }
        for (taker, outcome) in parts.finish(session.owner, &rest, pack.size, &takers, keep).await? {
            match outcome {
                Ok(share) => notes.uploads.push(UploadNote {
                    provider: taker.remote.address(),
                    slot: taker.slot,
                    pack: pack.id,
                    share: share.into(),
                }),
                Err(error) => providers.pass_over(&taker.remote, error),
            }
        }
        Ok(())
    }

    async fn upload_pack(
        &mut self,
        attempt: &Attempt<'_>,
        pack: &Pack,
        quotes: &[&SlotQuote],
        keep: usize,
    ) -> Result<(), Error> {
        let owner = self.session.owner;
        let Owner { keys, ui, state, .. } = owner;
        let Self { adding, notes, providers, recovery, .. } = self;
        let mut new = adding.iter_mut().find(|new| new.pack.id == pack.id);
        let (coded, expected, _stop) = match (&new, attempt.vault) {
            (Some(new), _) => (new.coded(), new.hash(), None),
            (None, vault) => {
                let (coded, stop) = Coded::rebuilt(vault.ok_or(VaultError::Missing)?.download(owner, pack), pack.hash);
                (coded, Some(pack.hash), Some(stop))
            }
        };
        let is_rebuilt = new.is_none();
        let target = |SlotQuote { plan, .. }: &&SlotQuote| UploadTarget {
            index: plan.index,
            remote: plan.remote.clone(),
            naming: Naming::Fresh(Scheme::Vault),
        };
        let mut report = |slot: u16, hash: Option<B256>, outcome: Result<Share, _>| {
            if let Some((new, hash)) = hash.and_then(|hash| Some((new.take()?, hash))) {
                new.note_read(hash);
                // The next run plans its own salvage, so that needs no note, and a full disk does not stop it.
                if !recovery.salvages.contains_key(&pack.id) {
                    notes.pack = Some(new.pack.clone());
                }
            }
            let Some(remote) = quotes.iter().find(|it| it.plan.index == slot).map(|it| &it.plan.remote) else {
                return Ok(());
            };
            match outcome {
                Ok(share) => notes.uploads.push(UploadNote {
                    provider: remote.address(),
                    slot,
                    pack: pack.id,
                    share: share.into(),
                }),
                Err(error) => providers.pass_over(remote, error),
            }
            // At once, since a busy provider may keep the others waiting for minutes.
            notes.write(state)
        };
        let layout = attempt.draft.rules.layout(pack);
        let targets = quotes.iter().map(target).collect();
        let sent = coded.send(keys, ui, (layout, expected), targets, Patience::keeping(keep), &mut report).await;
        match sent {
            Err(Error::Data(DataError::TooFewShares { .. })) if is_rebuilt => self.assess(attempt, pack).await,
            Err(Error::Data(DataError::TooFewShares { .. })) if self.recovery.abandon_salvage(pack.id) => {
                self.adding.retain(|new| new.pack.id != pack.id);
                Ok(())
            }
            sent => sent,
        }
    }
}
