//! `tahoe`: a deal for each share of an immutable Tahoe-LAFS file, with the provider beside its storage server.
//!
//! A server with several shares gets a deal for each. A share on several servers gets one deal: with the server that
//! offers the fewest shares, then the cheapest, then the next if that one fails.
//!
//! A later run does this for a share that:
//!
//! - is where it was, and has not just missed an audit: Nothing, and nothing is downloaded.
//! - missed its last audit, and is whole again: Its deal goes on.
//! - is corrupt, with no good copy elsewhere: Its deal goes on, and each miss pays the owner.
//! - is gone or failing, and another provider has a good copy: It gets a deal there, and the old deal is ended.
//! - is gone by its provider's own word, and is nowhere else: Its deal is ended.
//! - is with a provider that does not answer: Its deal goes on until an audit fails; a good copy elsewhere then
//!   replaces it.
//! - has no running deal, and a provider has a good copy: It gets a deal.
//!
//! An ended deal still has its open round and one more. Its later strikes are forgone, so an owner who wants all the
//! penalties for a lost share waits until `status` shows it as `lost`. New deals take the terms and the end of the
//! file's running deals; the flags for terms count only when none is running.

use std::collections::{BTreeSet, HashMap, HashSet};

use alloy::primitives::Address;
use futures::StreamExt;
use serde::Serialize;

use super::capability::TahoeCapability;
use super::served::{SHARES_AT_ONCE, ServedTags};
use super::share::Fault;
use super::survey::{ShareClaim, Survey};
use crate::base::{Coding, Details, Error, InputError, Kind, NameError, normal_name};
use crate::holdings::Holdings;
use crate::market::{Health, Market, Plan, Schedule, Session, rounds_for};
use crate::own_deals::{
    Candidate, FileStatus, Manifest, Order, OrderOutcome, OwnFile, OwnFiles, Placement, Placing, Purpose, ShareOffer,
};
use crate::owner::Owner;

/// What a run of [`audit_tahoe`] did and found.
#[derive(Clone, Debug, Serialize)]
pub struct TahoeReport {
    /// How the file stands now.
    #[serde(flatten)]
    pub file: FileStatus,
    /// The shares that have a new deal.
    pub added: Vec<u16>,
    /// The shares whose earlier deal was ended.
    pub ended: Vec<u16>,
    /// A line for each server that offered wrong bytes, and for each share that is left without a sound deal.
    pub problems: Vec<String>,
}

/// Puts each share of a Tahoe-LAFS file under a deal with the provider that holds it, and lists the file as `name`.
///
/// It asks the listed `providers`, or all if there are none. For a file that is under audit already, it follows the
/// shares that have moved, on the terms of the file's other deals.
pub async fn audit_tahoe(
    owner: &Owner,
    capability: &TahoeCapability,
    name: Option<&str>,
    providers: &[Address],
    plan: &Plan,
) -> Result<TahoeReport, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    holdings.require_all_deals(owner, &session.index)?;
    let known = holdings
        .own
        .files
        .iter()
        .find(|it| (it.manifest.kind, it.manifest.hash) == (Kind::Tahoe, Some(capability.digest())));
    let manifest = manifest(&holdings, known, capability, name)?;
    let survey = Survey::take(owner, capability, known, providers).await?;
    let current = known.map(OwnFile::current).unwrap_or_default();

    let mut tags = ServedTags::default();
    let mut sound = HashSet::new();
    if known.is_some() {
        for share in FileStatus::read(&mut session, &manifest).await?.shares {
            if let Some(placement) = current.get(&share.index)
                && is_sound(capability, placement, share.health, &survey, &tags).await?
            {
                sound.insert(share.index);
            }
        }
    }
    let is_wanted = |claim: &ShareClaim| {
        let is_under_deal = |it: &&Placement| it.remote.address() == claim.remote.address() && it.is_running();
        !sound.contains(&claim.number.into()) && !current.get(&claim.number.into()).is_some_and(is_under_deal)
    };
    let schedule = schedule(&session, known, plan).await?;
    let mut placing = Placing::new(manifest.clone());
    add_offers(owner, capability, survey.claims().filter(is_wanted).collect(), schedule, &mut placing, &mut tags)
        .await?;
    let order =
        Order::new(Purpose::Keep { usual_fee: known.and_then(OwnFile::usual_fee) }, rank(&mut placing.offers), placing);
    let OrderOutcome { funded: added, mut refusals } = order.run(&mut session, &tags).await?;

    let mut problems = tags.wrong.into_inner();
    problems.sort();
    refusals.extend(survey.unanswered.iter().cloned());
    refusals.retain(|refusal| !problems.iter().any(|problem| problem.ends_with(refusal)));
    if known.is_none() && added.is_empty() {
        return Err(Error::refused("no listed provider took a share of this file", [problems, refusals].concat()));
    }
    let ended = end_departed(&mut session, &manifest, &survey).await?;
    let open: Vec<u16> = (0..manifest.total).filter(|it| !sound.contains(it) && !added.contains(it)).collect();
    if !open.is_empty() {
        problems.push(format!(
            "no good copy is under audit for shares {open:?}; run `tahoe check --verify --repair`, see that each storage \
             server has its provider, and run this again{}",
            Details(refusals)
        ));
    }
    let name = known.map_or(&manifest.name, |file| &file.name).clone();
    Ok(TahoeReport {
        file: FileStatus { name, ..FileStatus::read(&mut session, &manifest).await? },
        added,
        ended,
        problems,
    })
}

/// The manifest of the `known` file, or a new one.
fn manifest(
    holdings: &Holdings,
    known: Option<&OwnFile>,
    capability: &TahoeCapability,
    name: Option<&str>,
) -> Result<Manifest, Error> {
    if name.is_some_and(|name| name.contains("URI:") || name.contains("URI%3A")) {
        return Err(InputError::NameIsCapability.into());
    }
    match (known.map(|file| &file.manifest), name.map(normal_name).transpose()?) {
        (Some(known), Some(name)) if known.name != name => Err(NameError::AuditedAs(known.name.clone()).into()),
        (Some(known), _) => Ok(known.clone()),
        (None, name) => {
            let name = name.unwrap_or_else(|| format!("tahoe-{}", capability.storage_index));
            holdings.require_no_object_named(&name)?;
            holdings.require_no_file_named([name.as_str()])?;
            let TahoeCapability { size, needed, total, .. } = *capability;
            Ok(Manifest {
                hash: Some(capability.digest()),
                ..Manifest::new(name, Kind::Tahoe, size, Coding { needed, total })
            })
        }
    }
}

/// Whether a share's deal needs nothing.
async fn is_sound(
    capability: &TahoeCapability,
    placement: &Placement,
    health: Health,
    survey: &Survey,
    tags: &ServedTags,
) -> Result<bool, Error> {
    match (health, survey.claim_to(placement)) {
        _ if !placement.is_running() || survey.is_gone(placement) => Ok(false),
        // If it was mended where it lies, its tags fit it again.
        (Health::Failing, Some(claim)) => match async { claim.open(capability).await?.check().await }.await {
            Ok(()) => Ok(true),
            Err(fault) => tags.record(placement.index, claim.remote, fault).map(|_| false),
        },
        _ => Ok(health == Health::Ok),
    }
}

/// New deals end with the file's running ones, so that one `renew` serves them all. Without any, `plan` decides.
async fn schedule(session: &Session<'_>, known: Option<&OwnFile>, plan: &Plan) -> Result<Schedule, Error> {
    let tick = session.index.now.tick;
    let running = known.into_iter().flat_map(OwnFile::deals).filter(|deal| deal.is_running() && deal.end() > tick);
    match running.max_by_key(|deal| deal.end()) {
        Some(last) => Ok(Schedule::following(&last.terms, rounds_for(last.end() - tick, last.terms.period)?)),
        None => Schedule::of(plan, &session.owner.contract).await,
    }
}

/// Gives `placing` the answer for each of `claims`: an offer if it stands a first check and gets a quote.
async fn add_offers(
    owner: &Owner,
    capability: &TahoeCapability,
    claims: Vec<ShareClaim<'_>>,
    schedule: Schedule,
    placing: &mut Placing,
    tags: &mut ServedTags,
) -> Result<(), Error> {
    let market = Market::open(owner).await?;
    let ask = async |claim: &ShareClaim<'_>| {
        let price = market.listed_price(claim.remote).await?;
        let answer = async {
            let share = claim.open(capability).await?;
            let candidate =
                Candidate::taking(&market, claim.remote.clone(), price, (Some(share.place()), claim.length), schedule)
                    .await?;
            Ok::<_, Fault>((share, candidate))
        };
        Ok::<_, Error>(answer.await)
    };
    let answers: Vec<_> = futures::stream::iter(&claims).map(ask).buffered(SHARES_AT_ONCE).collect().await;
    for (answer, ShareClaim { remote, number, .. }) in answers.into_iter().zip(claims) {
        let answer = match answer? {
            Ok((share, candidate)) => {
                tags.shares.insert((number.into(), remote.address()), share);
                Ok(candidate)
            }
            Err(fault) => Err(tags.record(number.into(), remote, fault)?),
        };
        placing.add(number.into(), remote, None, answer);
    }
    Ok(())
}

/// Puts `offers` in the order to try them, and returns the shares that they cover.
///
/// Where servers hold the same share, the one with the fewest shares comes first, which spreads the deals; then the
/// cheapest.
fn rank(offers: &mut [ShareOffer]) -> Vec<u16> {
    let mut held: HashMap<Address, usize> = HashMap::new();
    offers.iter().for_each(|offer| *held.entry(offer.candidate.remote.address()).or_default() += 1);
    offers.sort_by_key(|ShareOffer { candidate, index, .. }| {
        (*index, held[&candidate.remote.address()], candidate.fee.total())
    });
    let mut indices: Vec<u16> = offers.iter().filter_map(|offer| offer.index).collect();
    indices.dedup();
    indices
}

/// Ends the deals of shares that have a newer deal elsewhere, or that their provider says it no longer has.
async fn end_departed(session: &mut Session<'_>, manifest: &Manifest, survey: &Survey) -> Result<Vec<u16>, Error> {
    let file = OwnFiles::load_one(session, manifest).await?;
    let departed =
        || file.placements.iter().filter(|it| it.is_running() && (!file.is_current(it) || survey.is_gone(it)));
    session.end(departed().flat_map(Placement::running).map(|deal| deal.id).collect()).await?;
    Ok(departed().map(|placement| placement.index).collect::<BTreeSet<u16>>().into_iter().collect())
}
