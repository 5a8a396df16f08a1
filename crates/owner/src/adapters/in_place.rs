//! `audit`: a deal over a file that a provider holds already, so that only the tags travel.

use std::io;
use std::path::Path;

use alloy::primitives::{Address, B256};
use holdfast_formats::Scheme;
use holdfast_formats::api::Place;
use holdfast_protocol::Format;

use crate::base::{Coding, Error, FileError, InputError, Kind, NameError, Share, blocking};
use crate::content::Source;
use crate::holdings::Holdings;
use crate::market::{Market, Plan, Schedule};
use crate::own_deals::{Candidate, Delivery, FileStatus, Manifest, Order, OwnFile, Placing, Purpose};
use crate::owner::Owner;
use crate::transfer::{OnUploaded, ProviderError, Remote, Retries, TagSender, Tagger};

/// Which provider holds a file, and where.
#[derive(Clone, Debug)]
pub struct ProviderCopy {
    /// It may be left out if the directory lists only one.
    pub provider: Option<Address>,
    /// The file's path within the folder that the provider has opened to audits. By default, the file's own name.
    pub path: Option<String>,
    /// The data is encrypted or public, so it may be audited with proofs that let anyone test a guess of it.
    pub encrypted_or_public: bool,
}

/// Puts a provider's `copy` of the local file `path` under audit, as `name` or under the file's own.
pub async fn audit(
    owner: &Owner,
    path: &Path,
    name: Option<&str>,
    copy: &ProviderCopy,
    plan: &Plan,
) -> Result<FileStatus, Error> {
    if owner.contract.format == Format::Portable && !copy.encrypted_or_public {
        return Err(InputError::PortableProofsOnly.into());
    }
    if path.is_dir() {
        return Err(FileError::IsFolder(path.to_owned()).into());
    }
    let source = Source::file(path)?;
    let name = source.name(name)?;
    let place = Place::File(copy.path.clone().map_or_else(|| source.default_name(), Ok)?);
    let schedule = Schedule::of(plan, &owner.contract).await?;
    let mut listings = owner.contract.listings().await?;
    listings.retain(|listing| copy.provider.is_none_or(|provider| provider == listing.provider));
    let [listing] = &listings[..] else { return Err(InputError::ProviderUnclear(listings.len()).into()) };

    let (mut session, holdings) = Holdings::begin(owner).await?;
    holdings.require_all_deals(owner, &session.index)?;
    holdings.require_no_object_named(&name)?;
    if let Some(OwnFile { manifest, placements, .. }) = holdings.own.find(&name) {
        // An interrupted run may have got this far, and under another name it would be paid for a second time.
        let is_there = placements.iter().any(|it| it.remote.address() == listing.provider && it.is_running());
        if manifest.kind != Kind::InPlace || !is_there || manifest.hash != Some(source.read_hash(&owner.ui).await?) {
            return Err(NameError::Taken(name).into());
        }
        owner.ui.note("this file is under audit there already, so nothing was paid");
        return FileStatus::read(&mut session, manifest).await;
    }
    let manifest = Manifest::new(name, Kind::InPlace, source.size, Coding { needed: 1, total: 1 });
    let remote = owner.remote(listing.provider, &listing.url);
    let market = Market::open(owner).await?;
    let answer =
        Candidate::taking(&market, remote.clone(), Some(listing.price), (Some(place.clone()), source.size), schedule)
            .await;
    let mut placing = Placing::new(manifest.clone());
    placing.add(0, &remote, None, answer);
    let order = Order::new(Purpose::Keep { usual_fee: None }, vec![0], placing);
    let outcome = order.run(&mut session, &LocalTags { source, place }).await?;
    if outcome.funded.is_empty() {
        return Err(Error::refused("the provider did not take the deal", outcome.refusals));
    }
    FileStatus::read(&mut session, &manifest).await
}

/// Delivers only the tags of a local file.
struct LocalTags {
    source: Source,
    place: Place,
}

impl LocalTags {
    /// Reads the file once. Returns its hash, if the provider took the tags to the end, and the provider's answer.
    async fn send(&self, owner: &Owner, remote: Remote) -> Result<(Option<B256>, Result<Share, ProviderError>), Error> {
        let source = self.source.clone();
        let ui = owner.ui.clone();
        let tagger = Tagger::fresh(&owner.keys, Scheme::Paper);
        let (mut sender, request) =
            TagSender::start(&owner.keys, ui.clone(), remote, tagger, source.size, self.place.clone());
        let tagging = blocking(move || {
            let hash = source.hash(|bytes, done| {
                sender.push(bytes);
                ui.progress("tagging", done, source.size);
                if sender.is_alive() { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
            });
            // If the upload failed, its own answer says why.
            if sender.is_alive() { hash.inspect(|_| sender.finish()).map(Some) } else { Ok(None) }
        });
        let (hash, outcome) = tokio::join!(tagging, request);
        Ok((hash?, outcome))
    }
}

impl Delivery for LocalTags {
    async fn deliver(
        &self,
        owner: &Owner,
        _: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        for (index, remote) in targets {
            let mut retries = Retries::default();
            let (hash, outcome) = loop {
                match self.send(owner, remote.clone()).await? {
                    (_, Err(error)) if retries.allow_another(&error, &*owner.ui, &remote).await => {}
                    sent => break sent,
                }
            };
            report(index, hash, outcome)?;
        }
        Ok(())
    }
}
