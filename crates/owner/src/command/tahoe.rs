//! `tahoe`: a deal for each share of an immutable Tahoe-LAFS file, with the provider beside its storage server.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use alloy::primitives::Address;
use futures::StreamExt;

use super::audit::names;
use crate::deal::market::Market;
use crate::deal::order::{Order, Purpose};
use crate::deal::placing::{Offer, Placing};
use crate::deal::plan::{Schedule, rounds_for};
use crate::deal::session::Session;
use crate::error::itemize;
use crate::inventory::{File, Inventory, Placement};
use crate::manifest::{Manifest, normal_name};
use crate::remote::Remote;
use crate::tahoe::served::{self, Fault, SHARES_AT_ONCE, ServedShare, Tags};
use crate::{Error, FileStatus, Health, Kind, Owner, Plan, TahoeCapability};

const SEARCHES_AT_ONCE: usize = 64;

/// What a run of [`Owner::tahoe`] did and found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TahoeReport {
    /// How the file stands now.
    pub file: FileStatus,
    /// The shares that have a new deal.
    pub added: Vec<u16>,
    /// The shares whose earlier deal was ended.
    pub ended: Vec<u16>,
    /// A line for each server that offered wrong bytes, and for each share that is left without a sound deal.
    pub problems: Vec<String>,
}

/// Which provider holds which shares, by their own word.
#[derive(Default)]
struct Survey {
    /// Each provider that answered, with the length of each of its shares.
    holdings: BTreeMap<Address, (Remote, BTreeMap<u8, u64>)>,
    /// Why each of the others did not.
    unanswered: BTreeMap<Address, String>,
}

/// A provider's word that it holds a share.
#[derive(Clone, Copy)]
struct Claim<'a> {
    remote: &'a Remote,
    number: u8,
    length: u64,
}

impl Claim<'_> {
    async fn open(self, capability: &TahoeCapability) -> Result<ServedShare, Fault> {
        ServedShare::open(self.remote.clone(), capability, self.number, self.length).await
    }
}

impl Survey {
    fn claims(&self) -> impl Iterator<Item = Claim<'_>> {
        let holdings = self.holdings.values();
        holdings
            .flat_map(|(remote, shares)| shares.iter().map(move |(&number, &length)| Claim { remote, number, length }))
    }

    fn claim_to(&self, placement: &Placement) -> Option<Claim<'_>> {
        let (remote, shares) = self.holdings.get(&placement.remote.address())?;
        let number = placement.index.try_into().ok()?;
        Some(Claim { remote, number, length: *shares.get(&number)? })
    }

    /// Whether its provider says that it no longer has the share. One that does not answer may only be restarting.
    fn is_gone(&self, placement: &Placement) -> bool {
        self.holdings.contains_key(&placement.remote.address()) && self.claim_to(placement).is_none()
    }
}

fn is_running(placement: &Placement) -> bool {
    placement.running().next().is_some()
}

impl Owner {
    /// Puts each share of a Tahoe-LAFS file under a deal with the provider that holds it, and lists the file as `name`.
    ///
    /// It asks the listed `providers`, by account or URL, or all if there are none. For a file that is under audit
    /// already, it follows the shares that have moved, on the terms of the file's other deals.
    pub async fn tahoe(
        &self,
        capability: &TahoeCapability,
        name: Option<&str>,
        providers: &[String],
        plan: &Plan,
    ) -> Result<TahoeReport, Error> {
        let mut session = Session::begin(self, None).await?;
        let inventory = &session.inventory;
        let is_it = |file: &&File| file.manifest.hash == Some(capability.digest()) && file.manifest.kind == Kind::Tahoe;
        let known = inventory.files.iter().find(is_it).cloned();
        let known = known.as_ref();
        let manifest = manifest(inventory, known, capability, name)?;
        let survey = self.survey(capability, known, providers).await?;
        let current = known.map(File::current).unwrap_or_default();

        let mut tags = Tags::default();
        let sound = self.sound_shares(capability, inventory, known, &survey, &tags).await?;
        let is_wanted = |remote: &Remote, index: u16| {
            let under_deal = |it: &&Placement| it.remote.address() == remote.address() && is_running(it);
            !sound.contains(&index) && !current.get(&index).is_some_and(under_deal)
        };
        let claims = survey.claims().filter(|claim| is_wanted(claim.remote, claim.number.into())).collect();
        let schedule = self.tahoe_schedule(inventory, known, plan).await?;
        let (mut offers, refusals) = self.tahoe_offers(capability, claims, schedule, &mut tags).await?;

        let (wanted, purpose) = (rank(&mut offers), Purpose::Keep { usual_fee: known.and_then(File::usual_fee) });
        let order = Order::new(&session, purpose, wanted, Placing::among(manifest.clone(), offers, refusals));
        let outcome = order.run(&mut session, &tags).await.map_err(|error| session.after_paying(error))?;

        let (added, mut refusals, mut problems) = (outcome.funded, outcome.refusals, tags.wrong.into_inner());
        problems.sort();
        refusals.extend(survey.unanswered.values().cloned());
        refusals.retain(|refusal| !problems.iter().any(|problem| problem.ends_with(refusal)));
        if known.is_none() && added.is_empty() {
            let what = "no listed provider took a share of this file";
            return Err(Error::Refused { what: what.to_owned(), refusals: itemize(&[problems, refusals].concat()) });
        }
        let name = known.map_or(&manifest.name, |file| &file.name);
        let ended = end_departed(&mut session, name, &survey).await?;
        let open: Vec<u16> = (0..manifest.total).filter(|it| !sound.contains(it) && !added.contains(it)).collect();
        if !open.is_empty() {
            problems.push(format!(
                "no good copy is under audit for shares {open:?}; run `tahoe check --verify --repair`, see that each \
                 storage server has its provider, and run this again{}",
                itemize(&refusals)
            ));
        }
        Ok(TahoeReport { file: self.file_status(&session.inventory, name).await?, added, ended, problems })
    }

    /// Asks the chosen providers, and those that have the file's deals.
    async fn survey(
        &self,
        capability: &TahoeCapability,
        known: Option<&File>,
        providers: &[String],
    ) -> Result<Survey, Error> {
        let listings = self.contract.listings().await?;
        if let Some(at) = providers.iter().position(|wanted| !listings.iter().any(|it| names(wanted, it))) {
            return Err(Error::ProviderNotListed(at));
        }
        let chosen =
            listings.iter().filter(|it| providers.is_empty() || providers.iter().any(|wanted| names(wanted, it)));
        let dealt = known.map(File::current).unwrap_or_default().into_values().map(|it| it.remote.clone());
        let remotes = dealt.chain(chosen.map(|listing| self.remote(listing.provider, &listing.url)));
        let remotes: BTreeMap<Address, Remote> = remotes.map(|remote| (remote.address(), remote)).collect();

        let search = async |remote: Remote| (served::search(&remote, capability).await, remote);
        let mut answers = futures::stream::iter(remotes.into_values()).map(search).buffer_unordered(SEARCHES_AT_ONCE);
        let mut survey = Survey::default();
        while let Some((answer, remote)) = answers.next().await {
            match answer {
                Ok(shares) => drop(survey.holdings.insert(remote.address(), (remote, shares))),
                Err(error) => drop(survey.unanswered.insert(remote.address(), remote.blame(error))),
            }
        }
        Ok(survey)
    }

    /// The shares whose running deal needs nothing.
    async fn sound_shares(
        &self,
        capability: &TahoeCapability,
        inventory: &Inventory,
        known: Option<&File>,
        survey: &Survey,
        tags: &Tags,
    ) -> Result<HashSet<u16>, Error> {
        let mut sound = HashSet::new();
        let Some(file) = known else { return Ok(sound) };
        let (status, current) = (self.describe(inventory, &[file]).await?.remove(0), file.current());
        for share in status.shares {
            let Some(placement) = current.get(&share.index).filter(|it| is_running(it) && !survey.is_gone(it)) else {
                continue;
            };
            match (share.health, survey.claim_to(placement)) {
                (Health::Ok, _) => drop(sound.insert(share.index)),
                // If it was mended where it lies, its tags fit it again.
                (Health::Failing, Some(claim)) => match async { claim.open(capability).await?.check().await }.await {
                    Ok(()) => drop(sound.insert(share.index)),
                    Err(fault) => drop(tags.record(share.index, claim.remote, fault)?),
                },
                _ => {}
            }
        }
        Ok(sound)
    }

    /// An offer for each of `claims` that stands a first check and gets a quote, and why each other has none.
    async fn tahoe_offers(
        &self,
        capability: &TahoeCapability,
        claims: Vec<Claim<'_>>,
        schedule: Schedule,
        tags: &mut Tags,
    ) -> Result<(Vec<Offer>, Vec<String>), Error> {
        let market = Market::open(self).await?;
        let ask = async |claim: &Claim<'_>| {
            let price = market.listed_price(claim.remote).await?;
            let answer = async {
                let share = claim.open(capability).await?;
                let held = (share.place(), claim.length);
                Ok::<_, Fault>((share, market.ask_in_place(claim.remote.clone(), price, held, schedule).await?))
            };
            Ok::<_, Error>(answer.await)
        };
        let answers: Vec<_> = futures::stream::iter(&claims).map(ask).buffered(SHARES_AT_ONCE).collect().await;
        let (mut offers, mut refusals) = (Vec::new(), Vec::new());
        for (answer, Claim { remote, number, .. }) in answers.into_iter().zip(claims) {
            match answer? {
                Ok((share, candidate)) => {
                    tags.shares.insert((number.into(), remote.address()), share);
                    offers.push(Offer { candidate, index: Some(number.into()), holds: None });
                }
                Err(fault) => refusals.push(remote.blame(tags.record(number.into(), remote, fault)?)),
            }
        }
        Ok((offers, refusals))
    }

    /// New deals end with the file's running ones, so that one `renew` serves them all. Without any, `plan` decides.
    async fn tahoe_schedule(
        &self,
        inventory: &Inventory,
        known: Option<&File>,
        plan: &Plan,
    ) -> Result<Schedule, Error> {
        let running = known.into_iter().flat_map(|file| &file.placements).flat_map(Placement::live);
        match running.filter(|deal| !deal.status.ended && deal.end() > inventory.now.tick).max_by_key(|deal| deal.end())
        {
            Some(last) => {
                Ok(Schedule::following(&last.terms, rounds_for(last.end() - inventory.now.tick, last.terms.period)?))
            }
            None => Schedule::of(plan, &self.contract).await,
        }
    }
}

/// Ends the deals of shares that have a newer deal elsewhere, or that their provider says it no longer has.
async fn end_departed(session: &mut Session<'_>, name: &str, survey: &Survey) -> Result<Vec<u16>, Error> {
    let file = session.inventory.get(name)?;
    let departed =
        || file.placements.iter().filter(|it| is_running(it) && (!file.is_current(it) || survey.is_gone(it)));
    let ended: BTreeSet<u16> = departed().map(|placement| placement.index).collect();
    session.end(departed().flat_map(Placement::running).map(|deal| deal.id).collect()).await?;
    Ok(ended.into_iter().collect())
}

/// The manifest of the `known` file, or a new one.
fn manifest(
    inventory: &Inventory,
    known: Option<&File>,
    capability: &TahoeCapability,
    name: Option<&str>,
) -> Result<Manifest, Error> {
    if name.is_some_and(|name| name.contains("URI:") || name.contains("URI%3A")) {
        return Err(Error::NameIsCapability);
    }
    match (known.map(|file| &file.manifest), name.map(normal_name).transpose()?) {
        (Some(known), Some(name)) if known.name != name => Err(Error::AuditedAs(known.name.clone())),
        (Some(known), _) => Ok(known.clone()),
        (None, name) => {
            let name = name.unwrap_or_else(|| format!("tahoe-{}", capability.storage_index));
            if inventory.find(&name).is_some() {
                return Err(Error::NameTaken(name));
            }
            let TahoeCapability { size, needed, total, .. } = *capability;
            Ok(Manifest { hash: Some(capability.digest()), ..Manifest::new(name, Kind::Tahoe, size, needed, total) })
        }
    }
}

/// Puts `offers` in the order to try them, and returns the shares that they cover.
///
/// Where servers hold the same share, the one with the fewest shares comes first, which spreads the deals; then the
/// cheapest.
fn rank(offers: &mut [Offer]) -> Vec<u16> {
    let mut held: HashMap<Address, usize> = HashMap::new();
    offers.iter().for_each(|offer| *held.entry(offer.candidate.remote.address()).or_default() += 1);
    offers.sort_by_key(|Offer { candidate, index, .. }| {
        (*index, held[&candidate.remote.address()], candidate.fee.total())
    });
    let mut indices: Vec<u16> = offers.iter().filter_map(|offer| offer.index).collect();
    indices.dedup();
    indices
}
