//! The one step that changes a vault: upload, get signatures, and send one transaction.
//!
//! Nothing is assumed to have happened because it was sent. Each attempt starts from the chain, and the commit is done
//! when the head's catalog names it. So a kill, a lost answer, a reorg and another home's commit all heal in one way.

use std::collections::HashSet;
use std::time::Duration;

use alloy::primitives::{B64, B256, U256};
use futures::StreamExt;
use holdfast_chain::cost;
use holdfast_formats::Scheme;

use super::catalog::{Catalog, Head, Pack, Past, Tenure};
use super::draft::Draft;
use super::journal::{Journal, Upload};
use super::load::{self, Found};
use super::packs::{NewPack, rebuilt};
use super::seating::{Call, Offer, Providers, net_cost};
use super::signing::{Part, Sealed, Sent};
use super::state::Vault;
use crate::deal::funds::check_funds;
use crate::deal::plan::lead;
use crate::deal::session::Session;
use crate::error::{blocking, itemize};
use crate::inventory::{Misses, Moment};
use crate::proposal::{Proposal, VaultCost, YEAR};
use crate::share::tagger::Tagger;
use crate::share::upload::Target;
use crate::{Error, Owner};

/// How many commits a catalog names.
const COMMITS_KEPT: usize = 100;
/// A commit gives up when its signatures have expired this often, each time with twice the lead.
const MAX_LATE: u32 = 4;
/// And when the head has moved from under it this often.
const MAX_OVERTAKEN: u32 = 20;
/// Providers sign for an hour at most, by their own nodes.
const LONGEST_EXPIRY: Duration = Duration::from_secs(50 * 60);
/// What a proposal adds to a catalog at most: its terms and URL, and each share. And what else a commit can add.
const TENURE_BYTES: u64 = 2200;
const SHARE_BYTES: u64 = 72;
const SPARE_BYTES: u64 = 2048;

/// Makes the draft for the vault as it is found, given the soonest tick at which a deal could start.
pub(crate) type Edit<'e> = &'e (dyn Fn(&Found, u64) -> Result<Draft, Error> + Sync);

/// What a commit came to.
pub(crate) struct Done {
    pub vault: Vault,
    /// Its hash and its gas, if this run saw it mined.
    pub transaction: Option<(B256, u64)>,
    pub deposit: U256,
    /// Why each provider that was passed over was.
    pub refusals: Vec<String>,
}

pub(crate) struct Commit<'s, 'a> {
    session: &'s mut Session<'a>,
    journal: Journal,
    /// An interrupted run of the same command got its commit through.
    pub was_done: bool,
    adding: Option<NewPack>,
    providers: Providers,
    /// The most that the owner has agreed to deposit.
    approved: Option<U256>,
    late: u32,
    transaction: Option<(B256, u64)>,
    deposit: U256,
}

impl<'s, 'a> Commit<'s, 'a> {
    /// A commit for the command that `intent` describes, on the vault as it was just `found`.
    pub fn new(session: &'s mut Session<'a>, intent: &str, found: Option<&Vault>) -> Self {
        let journal = Journal::open(&session.owner.local, intent);
        let was_done = found.is_some_and(|vault| vault.catalog.commits.contains(&journal.commit));
        let journal = if was_done { Journal::new(intent) } else { journal };
        let (adding, providers, approved, late, transaction, deposit) = Default::default();
        Self { session, journal, was_done, adding, providers, approved, late, transaction, deposit }
    }

    /// Ends a command that has nothing to commit.
    pub fn skip(self, vault: Vault) -> Done {
        Journal::remove(&self.session.owner.local);
        Done { vault, transaction: None, deposit: U256::ZERO, refusals: Vec::new() }
    }

    /// Has the commit add `new`, or an interrupted run's pack if that has the same content.
    pub async fn adding(mut self, mut new: NewPack) -> Result<Self, Error> {
        if let Some(earlier) = self.journal.pack.take() {
            self.session.owner.ui.note("checking that the sources are unchanged since the interrupted run");
            let (feed, mut hasher) = (new.coded().feed, blake3::Hasher::new());
            let hash = blocking(move || feed(&mut hasher).map(|()| hasher.finalize())).await?;
            new.note_read(hash.as_bytes().into());
            if (new.pack.hash, &new.pack.objects) == (earlier.hash, &earlier.objects) {
                (new.pack.id, self.journal.pack) = (earlier.id, Some(earlier));
            }
        }
        Ok(Self { adding: Some(new), ..self })
    }

    pub async fn run(mut self, mut found: Found, edit: Edit<'_>) -> Result<Done, Error> {
        let (owner, mut overtaken) = (self.session.owner, 0);
        self.forget_dropped_uploads(&found).await;
        loop {
            self.attempt(&found, edit).await?;
            self.session.refresh().await?;
            let before = found.head();
            found = load::find(owner, Some(self.session.inventory.now)).await?;
            if found.vault().is_some_and(|vault| vault.catalog.commits.contains(&self.journal.commit)) {
                break;
            }
            if found.head() != before {
                if let Found::Unreadable(_, error) = found {
                    return Err(error);
                }
                overtaken += 1;
                if overtaken > MAX_OVERTAKEN {
                    return Err(Error::Overtaken("the vault".to_owned()));
                }
                owner.ui.note("another command has changed the vault; starting again from its catalog");
                // They may have refused only because of that.
                (self.providers, self.transaction) = (Providers::default(), None);
            }
        }
        let vault = found.into_vault()?;
        let revised = vault.catalog.slots.iter().filter(|slot| slot.tenure.commit == self.journal.commit);
        for (slot, amount) in revised.zip(std::iter::once(self.deposit).chain(std::iter::repeat(U256::ZERO))) {
            owner.deposits.note(vault.latest(slot).id, amount, true);
        }
        let (transaction, deposit, refusals) = (self.transaction, self.deposit, self.providers.refusals());
        Ok(Done { transaction, deposit, refusals, ..self.skip(vault) })
    }

    /// Keeps of an interrupted run's uploads only those that their providers still have.
    async fn forget_dropped_uploads(&mut self, found: &Found) {
        let owner = self.session.owner;
        let check = async |upload: Upload| {
            let seated = found.vault()?.remotes.iter().find(|remote| remote.address() == upload.provider).cloned();
            let remote = match seated {
                Some(remote) => remote,
                None => owner.remote(upload.provider, &owner.contract.listing(upload.provider).await.ok()??.url),
            };
            remote.has(owner.keys.share_id(Scheme::Vault, upload.share.into())).await.ok().map(|()| upload)
        };
        let checks: Vec<_> = std::mem::take(&mut self.journal.uploads).into_iter().map(check).collect();
        let kept: Vec<_> = futures::stream::iter(checks).buffer_unordered(32).collect().await;
        self.journal.uploads = kept.into_iter().flatten().collect();
    }

    /// Takes the commit as far as it goes on what was `found`. Whatever takes long ends the attempt, so that the next
    /// one has fresh quotes.
    async fn attempt(&mut self, found: &Found, edit: Edit<'_>) -> Result<(), Error> {
        let (owner, beacon) = (self.session.owner, &self.session.owner.contract.beacon);
        let now = found.vault().map_or(self.session.inventory.now, |vault| vault.now);
        // The lead depends on the schedule, and a new vault's term on the lead.
        let rules = edit(found, now.tick)?.rules;
        let spare = (lead(beacon, rules.period, rules.total.into()) - beacon.lookahead) << self.late;
        let expires = now.tick + spare.min(beacon.ticks(LONGEST_EXPIRY));
        let mut draft = edit(found, expires + beacon.lookahead)?;
        if let Some(new) = &self.adding {
            draft.add(new.pack.clone())?;
        }
        let vault = found.vault().filter(|_| draft.replaces.is_none());
        let next = self.next_catalog(found.head(), vault, &draft).await?;
        let proposals = u64::from(draft.rules.total) * (TENURE_BYTES + SHARE_BYTES * draft.packs.len() as u64);
        let catalog_bytes = (next.encode()?.len() as u64 + proposals + SPARE_BYTES) / 1000 * 1002;

        let call = Call { owner, vault, draft: &draft, earliest: expires + beacon.lookahead, catalog_bytes };
        let offers = self.providers.gather(&call, &self.session.inventory, self.session.paid()).await?;
        let began = tokio::time::Instant::now();
        self.get_consent(&call, &offers).await?;
        if self.upload(&call, &offers).await? || began.elapsed() > beacon.duration(expires - now.tick) / 4 {
            return Ok(());
        }
        let sealed = self.seal(&call, next, offers, (now, expires))?;
        self.send(&draft, sealed, beacon.duration(expires - now.tick) / 2).await
    }

    /// The next catalog, but for its proposals.
    async fn next_catalog(&self, parent: B256, vault: Option<&Vault>, draft: &Draft) -> Result<Catalog, Error> {
        let (contract, inventory) = (&self.session.owner.contract, &self.session.inventory);
        let mut catalog = Catalog { parent, rules: draft.rules, packs: draft.packs.clone(), ..Catalog::default() };
        if let Some(vault) = vault {
            let finalized = contract.finalized().await?;
            let spent = vault.spent(finalized);
            let misses = Misses::of_mixed(contract, vault.now.block, spent.iter()).await?;
            (catalog.slots, catalog.left) = vault.without_spent(finalized, &misses);
            catalog.commits.extend(vault.catalog.commits.iter().rev().take(COMMITS_KEPT - 1).rev());
        }
        catalog.commits.push(self.journal.commit);
        let replaced = draft.replaces.iter().flatten().cloned();
        catalog.left.extend(replaced.map(|(terms, block)| Past { terms, block, closed_at: None }));
        let knows_all = !inventory.incomplete || vault.is_some_and(|vault| vault.is_alone(inventory.now.nonce));
        catalog.only_vault_at = (knows_all && inventory.files.is_empty()).then_some(inventory.now.nonce + 1);
        Ok(catalog)
    }

    /// Asks the owner if the commit would cost more than was agreed.
    async fn get_consent(&mut self, call: &Call<'_>, offers: &[Offer]) -> Result<(), Error> {
        let (owner, cost) = (call.owner, net_cost(offers.iter()));
        let only_removes =
            self.adding.is_none() && !call.draft.renews && !call.draft.needs.iter().any(|it| it.is_due());
        if self.approved.or(only_removes.then_some(U256::ZERO)).is_some_and(|approved| cost <= approved) {
            return Ok(());
        }
        let proposal = self.proposal(call, offers).await?;
        check_funds(owner, &proposal, self.session.inventory.money.credit).await?;
        if !owner.ui.confirm(&proposal) {
            return Err(Error::Declined);
        }
        self.approved = Some(cost);
        if owner.contract.asset.token.is_some() {
            owner.sender.approve(&owner.contract, cost).await?;
            self.session.catch_up().await?;
        }
        Ok(())
    }

    /// `offers` is not empty.
    async fn proposal(&self, call: &Call<'_>, offers: &[Offer]) -> Result<Proposal, Error> {
        let (contract, Draft { name, rules, .. }) = (&call.owner.contract, call.draft);
        let sum = |part: &dyn Fn(&Offer) -> u128| offers.iter().map(|offer| U256::from(part(offer))).sum::<U256>();
        let fee_before =
            |offer: &Offer| call.vault.map(|vault| vault.catalog.slots[usize::from(offer.seat.index)].tenure.terms.fee);
        let (every, cost, fees) =
            (contract.beacon.duration(rules.period), net_cost(offers.iter()), sum(&|offer| offer.fee.total()));
        let yearly = |fees: U256| fees * U256::from(YEAR.as_millis()) / U256::from(every.as_millis().max(1));
        let storage = (cost * sum(&|offer| offer.fee.storage)).checked_div(fees).unwrap_or_default();
        Ok(Proposal {
            name: name.clone(),
            size: self.adding.as_ref().map_or(0, |new| new.pack.size),
            needed: rules.needed,
            total: rules.total,
            providers: offers.iter().map(|offer| offer.seat.remote.url.clone()).collect(),
            every,
            window: contract.beacon.duration(rules.window),
            rounds: offers.iter().map(|offer| offer.schedule.rounds).max().unwrap_or(0),
            samples: rules.samples,
            strikes: rules.strikes,
            penalty_factor: rules.penalty_factor,
            detection: cost::vault_detection(rules.samples, 0.01),
            asset: contract.asset.clone(),
            storage,
            gas: cost - storage,
            paid: self.session.paid(),
            setup_wei: U256::from(contract.commit_gas(offers.len())) * U256::from(contract.gas_price().await?),
            much_dearer: offers.iter().any(|offer| fee_before(offer).is_some_and(|fee| offer.fee.is_much_dearer(fee))),
            other_files: 0,
            vault: Some(VaultCost {
                yearly_before: yearly(sum(&|it| fee_before(it).unwrap_or(0))),
                yearly: yearly(fees),
            }),
        })
    }

    /// Uploads each share that a provider with an offer lacks, and says whether there was one.
    async fn upload(&mut self, call: &Call<'_>, offers: &[Offer]) -> Result<bool, Error> {
        let (wanted, mut any): (HashSet<&B64>, _) = (offers.iter().flat_map(|it| &it.seat.gets).collect(), false);
        for pack in call.draft.packs.iter().filter(|pack| wanted.contains(&pack.id)) {
            let lacks = |offer: &&Offer| {
                let (seat, provider) = (&offer.seat, offer.seat.remote.address());
                seat.gets.contains(&pack.id)
                    && !self.providers.is_out(&seat.remote)
                    && self.journal.share(provider, seat.index, pack.id).is_none()
            };
            let lacking: Vec<&Offer> = offers.iter().filter(lacks).collect();
            if !lacking.is_empty() {
                any = true;
                self.upload_pack(call, pack, &lacking).await?;
            }
        }
        Ok(any)
    }

    async fn upload_pack(&mut self, call: &Call<'_>, pack: &Pack, offers: &[&Offer]) -> Result<(), Error> {
        let (Owner { keys, ui, local, .. }, Self { adding, journal, providers, .. }) = (call.owner, self);
        let mut new = adding.as_mut().filter(|new| new.pack.id == pack.id);
        let (coded, expected, _stop) = match (&new, call.vault) {
            (Some(new), _) => (new.coded(), new.hash(), None),
            (None, vault) => {
                let download = vault.ok_or(Error::NoVault)?.download(keys, pack);
                (rebuilt(download.clone(), pack), Some(pack.hash), Some(download.stop.clone().drop_guard()))
            }
        };
        let target = |Offer { seat, .. }: &&Offer| Target {
            index: seat.index,
            remote: seat.remote.clone(),
            tagger: Tagger::fresh(keys, Scheme::Vault),
        };
        let mut report = |slot: u16, hash: Option<B256>, outcome: Result<crate::manifest::Share, _>| {
            if let (Some(new), Some(hash)) = (&mut new, hash) {
                new.note_read(hash);
                journal.pack = Some(new.pack.clone());
            }
            let Some(remote) = offers.iter().find(|it| it.seat.index == slot).map(|it| &it.seat.remote) else {
                return Ok(());
            };
            match outcome {
                Ok(share) => journal.uploads.push(Upload {
                    provider: remote.address(),
                    slot,
                    pack: pack.id,
                    share: share.into(),
                }),
                Err(error) => providers.pass_over(remote, error),
            }
            Ok(())
        };
        let layout = call.draft.rules.layout(pack);
        match coded.send(keys, ui, (layout, expected), offers.iter().map(target).collect(), &mut report).await {
            Err(cause @ Error::TooFewShares { .. }) => {
                let names: Vec<String> = pack.objects.iter().map(|object| object.name.clone()).collect();
                Err(Error::PackOutOfReach { cause: cause.into(), objects: itemize(&names) })
            }
            sent => sent.and_then(|()| journal.write(local)),
        }
    }

    /// Writes each offer's terms into the catalog, which fixes its head, and so the rosters.
    fn seal(
        &self,
        call: &Call<'_>,
        mut catalog: Catalog,
        offers: Vec<Offer>,
        (now, expires): (Moment, u64),
    ) -> Result<Sealed, Error> {
        let (owner, draft, mut parts) = (call.owner, call.draft, Vec::new());
        for offer in offers {
            let (seat, provider) = (&offer.seat, offer.seat.remote.address());
            let slot = call.vault.map(|vault| (vault, &vault.catalog.slots[usize::from(seat.index)]));
            let (stays, leaves) = (slot.filter(|_| seat.from.is_some()), slot.filter(|_| seat.from.is_none()));
            let (misses, is_due) =
                (stays.map_or(0, |(vault, slot)| vault.misses(slot)), draft.needs[usize::from(seat.index)].is_due());
            let got =
                seat.gets.iter().filter_map(|pack| Some((*pack, self.journal.share(provider, seat.index, *pack)?)));
            let next = Tenure {
                url: seat.remote.url.clone(),
                rates: stays.filter(|_| !draft.renews).map_or(offer.asked, |(_, slot)| slot.tenure.rates),
                terms: owner.keys.vault().put_in(offer.schedule.terms(
                    owner.address(),
                    provider,
                    offer.fee.total(),
                    offer.start,
                )),
                block: now.block,
                commit: self.journal.commit,
                shares: seat.keeps.iter().copied().chain(got).collect(),
                catalog: None,
                forgiven: misses.saturating_sub((draft.rules.strikes - seat.strikes_left).into()),
                mended: stays.filter(|_| !is_due).map_or(misses, |(_, slot)| slot.tenure.mended),
            };
            catalog.proposed.push((seat.index, next.clone()));
            let ends =
                leaves.map(|(vault, slot)| vault.latest(slot)).filter(|deal| deal.is_running()).map(|deal| deal.terms);
            let last = slot.map(|(_, slot)| slot.tenure.clone());
            parts.push(Part { offer, next, last, ends, signature: Default::default() });
        }
        let text = catalog.encode()?;
        let head = Head::of(&owner.keys.secret, &text);
        parts.iter_mut().try_for_each(|part| part.next.complete(&owner.keys, head))?;
        let ends = draft.replaces.iter().flatten().map(|(terms, _)| terms.clone()).collect();
        Ok(Sealed { parent: catalog.parent, head, text: text.into(), expires, parts, ends, required: draft.required() })
    }

    async fn send(&mut self, draft: &Draft, mut sealed: Sealed, patience: Duration) -> Result<(), Error> {
        let owner = self.session.owner;
        // A slot that is due may find another provider, in another attempt.
        let can_spare = |sealed: &Sealed, slot: u16| {
            sealed.parts.len() >= sealed.required && !draft.needs[usize::from(slot)].is_due()
        };
        let refused = sealed.sign(owner, patience).await?;
        let is_late = !refused.is_empty() && Moment::newest(owner).await?.tick >= sealed.expires;
        for (part, why) in refused.iter().filter(|(_, why)| !is_late || why.is_silence()) {
            self.providers.pass_over(&part.offer.seat.remote, why);
        }
        let sent = if is_late {
            Sent::Late
        } else if refused.iter().all(|(part, _)| can_spare(&sealed, part.offer.seat.index)) {
            self.journal.write(&owner.local)?;
            let sent = sealed.send(self.session, &mut self.providers, can_spare).await;
            self.deposit = sealed.cost();
            sent?
        } else {
            Sent::Void
        };
        match sent {
            Sent::Mined(receipt) => {
                self.transaction = Some((receipt.transaction_hash, receipt.gas_used));
                load::remember(owner, &sealed.text);
            }
            Sent::Late if self.late >= MAX_LATE => return Err(Error::TooLate),
            Sent::Late => self.late += 1,
            Sent::Void => {}
        }
        Ok(())
    }
}
