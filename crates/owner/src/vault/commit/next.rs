//! Writes a commit's catalog.

use std::collections::HashSet;

use alloy::primitives::{Address, B64, B256, Bytes};
use holdfast_chain::abi::Terms;
use holdfast_formats::unix_time;

use super::Commit;
use super::attempt::Attempt;
use super::inquiry::SlotQuote;
use super::notes::CommitNotes;
use super::signing::{SealedCommit, SlotRevision};
use super::survey::Survey;
use crate::base::{Error, Keys, VaultError};
use crate::market::{DealState, Misses};
use crate::vault::catalog::{COMMITS_KEPT, Catalog, Head, MAX_BYTES_WITH_NEW_OBJECTS, Slot, SlotDeal, SupersededDeal};
use crate::vault::draft::Draft;
use crate::vault::kept::KeptBytes;
use crate::vault::state::Vault;

/// What a proposed deal adds to a catalog at most: its terms and URL, and each share. And what else a commit can add.
const SLOT_DEAL_BYTES: u64 = 2320;
const SHARE_BYTES: u64 = 72;
const SPARE_BYTES: u64 = 2048;

/// At least the size of a share of `catalog`, once it has its proposed deals.
///
/// Fails if it has more objects than `vault`, and they leave no room for the commits that keep a vault alive.
pub(super) fn most_bytes(vault: Option<&Vault>, catalog: &Catalog) -> Result<u64, Error> {
    let proposals = u64::from(catalog.rules.total) * (SLOT_DEAL_BYTES + SHARE_BYTES * catalog.packs.len() as u64);
    // Encryption adds a thousandth.
    let bytes = (catalog.encode()?.len() as u64 + proposals + SPARE_BYTES) / 1000 * 1002;
    let objects_before = vault.map_or(0, |vault| vault.catalog.objects().count());
    if bytes > MAX_BYTES_WITH_NEW_OBJECTS && catalog.objects().count() > objects_before {
        return Err(VaultError::CatalogFull.into());
    }
    Ok(bytes)
}

/// The catalog that `draft` makes of `vault` in this `commit`, but for its parent and the deals that it proposes.
pub(super) fn following(vault: Option<&Vault>, draft: &Draft, commit: B64, finalized: u64, misses: &Misses) -> Catalog {
    let mut catalog = Catalog::default();
    if let Some(vault) = vault {
        catalog = vault.without_spent(finalized, misses);
        catalog.commits.extend(vault.catalog.commits.iter().rev().take(COMMITS_KEPT - 1).rev());
    }
    catalog.commits.push(commit);
    let replaced = draft.replaces.iter().flatten().cloned();
    catalog.left.extend(replaced.map(|(terms, block)| SupersededDeal { terms, block, closed_at: None }));
    let (stale_index, awaits_backup) = (draft.stale_index, draft.awaits_backup || draft.stale_index);
    Catalog { rules: draft.rules, packs: draft.packs.clone(), stale_index, awaits_backup, ..catalog }
}

impl Commit<'_, '_> {
    /// The next catalog, but for the deals that it proposes.
    pub(super) fn next_catalog(
        &self,
        parent: B256,
        vault: Option<&Vault>,
        draft: &Draft,
        survey: &Survey<'_>,
    ) -> Catalog {
        let index = &self.session.index;
        let mut catalog =
            Catalog { parent, ..following(vault, draft, self.notes.commit, survey.finalized, &survey.misses) };
        catalog.kept =
            vault.map(|it| KeptBytes::after(it.head, &it.catalog, &draft.packs, unix_time())).unwrap_or_default();
        let nonce = self.session.nonce_before_approvals();
        let knows_all = !index.is_incomplete || vault.is_some_and(|vault| vault.is_alone(nonce, index.negotiations));
        catalog.only_vault_at = (knows_all && index.has_no_files).then_some(index.now.nonce + 1);
        // A deal that is only offered can become a file's without a further `negotiate`.
        let is_settled = index.memos().all(|(deal, _)| !deal.status.is_pending());
        catalog.only_vault_after = catalog.only_vault_at.and(index.negotiations).filter(|_| is_settled);
        catalog
    }
}

impl Attempt<'_> {
    /// Writes the terms of each quote into the catalog, which fixes its head, and so the rosters.
    pub(super) fn seal(
        &self,
        keys: &Keys,
        notes: &CommitNotes,
        mut catalog: Catalog,
        quotes: Vec<SlotQuote>,
    ) -> Result<SealedCommit, Error> {
        let Self { draft, expires, .. } = self;
        let mut parts: Vec<SlotRevision> =
            quotes.into_iter().map(|quote| self.revise(keys.account, notes, quote)).collect();
        catalog.proposed = parts.iter().map(|part| (part.quote.plan.index, part.next.clone())).collect();
        let rebuilt: HashSet<&B64> = parts.iter().flat_map(|part| &part.quote.plan.gets).collect();
        catalog.packs.iter_mut().filter(|pack| rebuilt.contains(&pack.id)).for_each(|pack| pack.damaged = false);
        // First deals go last, where the contract knows the key from the others and spares its check.
        parts.sort_by_key(|part| part.quote.plan.from.is_none());
        let text = catalog.encode()?;
        let head = Head::of(&keys.secret, &text);
        parts.iter_mut().try_for_each(|part| part.next.complete(keys, head))?;
        let mut ends: Vec<Terms> = draft.replaces.iter().flatten().map(|(terms, _)| terms.clone()).collect();
        let is_needed =
            |terms: &Terms| draft.packs.iter().flat_map(|it| &it.stranded).any(|it| it.provider == terms.provider);
        ends.extend(self.vault.into_iter().flat_map(Vault::kept_deals).map(|it| it.terms).filter(|it| !is_needed(it)));
        Ok(SealedCommit {
            parent: catalog.parent,
            head,
            text: text.into(),
            expires: *expires,
            keep_seconds: draft.rules.keep_seconds,
            parts,
            ends,
            required: draft.required,
        })
    }

    fn revise(&self, owner: Address, notes: &CommitNotes, quote: SlotQuote) -> SlotRevision {
        let Self { draft, now, .. } = self;
        let plan = &quote.plan;
        let provider = plan.remote.address();
        let slot = self.vault.map(|vault| (vault, vault.slot(plan.index)));
        let staying = slot.filter(|(_, slot)| slot.deal.terms.provider == provider);
        // A provider that has a share of a pack that cannot be rebuilt keeps its deal, or it would delete that share.
        let is_needed = |slot: &Slot| draft.unbuildable.iter().any(|pack| slot.deal.share_of(*pack).is_some());
        let leaving = slot.filter(|(_, slot)| staying.is_none() && !is_needed(slot));
        let misses = staying.map_or(0, |(vault, slot)| vault.misses(slot));
        let is_due = draft.needs[usize::from(plan.index)].is_due();
        let got = plan.gets.iter().filter_map(|pack| Some((*pack, notes.share(provider, plan.index, *pack)?)));
        let next = SlotDeal {
            url: plan.remote.url.clone(),
            rates: staying.filter(|_| !draft.renews).map_or(quote.asked, |(_, slot)| slot.deal.rates),
            terms: Terms {
                penalty: quote.penalty,
                ..quote.schedule.terms(owner, provider, quote.fee.total(), quote.start)
            },
            block: now.block,
            commit: notes.commit,
            shares: plan.keeps.iter().copied().chain(got).collect(),
            catalog: None,
            lost_at: misses + u64::from(plan.strikes_left),
            mended: staying.filter(|_| !is_due).map_or(misses, |(_, slot)| slot.deal.mended),
            kept_bytes: quote.kept_bytes,
            basis: Some(quote.basis),
        };
        let ends = leaving.map(|(vault, slot)| vault.latest(slot)).filter(DealState::is_running).map(|deal| deal.terms);
        SlotRevision { quote, next, last: slot.map(|(_, slot)| slot.deal.clone()), ends, signature: Bytes::new() }
    }
}
