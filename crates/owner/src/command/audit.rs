//! `audit`: a deal over a file that a provider holds already, so that only the tags travel.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use alloy::primitives::B256;
use holdfast_chain::abi::Listing;
use holdfast_formats::api::Place;
use holdfast_protocol::Format;

use crate::deal::job::{Delivery, Job, Report};
use crate::deal::plan::Schedule;
use crate::error::{blocking, itemize};
use crate::manifest::{Manifest, normal_name};
use crate::remote::Remote;
use crate::share::packer::Packer;
use crate::source::Source;
use crate::{Error, FileStatus, Kind, Owner, Plan, Ui};

/// Which provider holds a file, and where.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Holding {
    /// The provider's account or URL, as the directory lists it. It may be left out if only one is listed.
    pub provider: Option<String>,
    /// The file's path within the folder that the provider has opened to audits. By default, the file's own name.
    pub path: Option<String>,
    /// The data is encrypted or public, so it may be audited with proofs that let anyone test a guess of it.
    pub encrypted_or_public: bool,
}

impl Owner {
    /// Puts a provider's copy of the local file `path` under audit, as `name` or under the file's own.
    pub async fn audit(
        &self,
        path: &Path,
        name: Option<&str>,
        holding: &Holding,
        plan: &Plan,
    ) -> Result<FileStatus, Error> {
        if self.contract.format == Format::Portable && !holding.encrypted_or_public {
            return Err(Error::Invalid(
                "this chain takes only portable proofs, which let anyone test a guess of the data; if the file is \
                 encrypted or public, say so with --encrypted-or-public"
                    .to_owned(),
            ));
        }
        if path.is_dir() {
            return Err(Error::Invalid(format!("{} is a folder; audit each file in it", path.display())));
        }
        let source = Arc::new(Source::open(path, &*self.ui)?);
        let given_or_own = |text: Option<&str>| text.map_or_else(|| source.default_name(), |text| Ok(text.to_owned()));
        let (name, place) = (normal_name(&given_or_own(name)?)?, Place::File(given_or_own(holding.path.as_deref())?));
        let schedule = Schedule::of(plan, &self.contract).await?;
        let remote = self.listed(holding.provider.as_deref()).await?;

        let (_lock, catalog) = self.begin().await?;
        if catalog.find(&name).is_some() {
            return Err(Error::NameTaken(name));
        }
        let mut job = Job::new(self, Manifest::new(name.clone(), Kind::InPlace, source.size, 1, 1));
        match self.seat_in_place(0, remote.clone(), place.clone(), source.size, schedule).await {
            Ok(seat) => job.seats.push(seat),
            Err(trouble) => job.outcome.refusals.push(remote.blame(trouble)),
        }
        let outcome = job.run(&Tags { source, place }).await?;
        if outcome.funded.is_empty() {
            let what = "the provider did not take the deal; check --path, and that its copy is the same".to_owned();
            return Err(Error::Refused { what, refusals: itemize(&outcome.refusals) });
        }
        self.file_status(&name).await
    }

    async fn listed(&self, wanted: Option<&str>) -> Result<Remote, Error> {
        let mut listings = self.contract.listings().await?;
        listings.retain(|listing| wanted.is_none_or(|wanted| names(wanted, listing)));
        match &listings[..] {
            [only] => Ok(self.remote(only.provider, &only.url)),
            [] => Err(Error::Invalid(
                "the directory lists no such provider; give --provider its account or URL".to_owned(),
            )),
            _ => {
                Err(Error::Invalid("several providers are listed; name the account of one with --provider".to_owned()))
            }
        }
    }
}

/// Whether `wanted` is the account or the URL of `listing`.
pub(super) fn names(wanted: &str, listing: &Listing) -> bool {
    wanted.parse() == Ok(listing.provider) || listing.url.trim_end_matches('/') == wanted.trim_end_matches('/')
}

/// Delivers only the tags of a local file.
struct Tags {
    source: Arc<Source>,
    place: Place,
}

impl Delivery for Tags {
    async fn deliver(
        &self,
        owner: &Owner,
        _: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: Report<'_>,
    ) -> Result<(), Error> {
        for (index, remote) in targets {
            let (packer, request) = Packer::start(owner, remote, self.source.size, Some(self.place.clone()));
            let (source, mut sink) =
                (self.source.clone(), Sink { packer, hasher: blake3::Hasher::new(), ui: owner.ui.clone() });
            let tagging = blocking(move || match source.write_to(&mut sink) {
                Err(_) if !sink.packer.is_alive() => Ok(None),
                written => {
                    written?;
                    sink.packer.finish();
                    Ok(Some(B256::from(sink.hasher.finalize().as_bytes())))
                }
            });
            let (hash, outcome) = tokio::join!(tagging, request);
            report(index, hash?, outcome)?;
        }
        Ok(())
    }
}

struct Sink {
    packer: Packer,
    hasher: blake3::Hasher,
    ui: Arc<dyn Ui>,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.packer.push(bytes);
        self.packer.flush();
        self.ui.progress("tagging", self.hasher.update(bytes).count(), self.packer.header.length);
        if self.packer.is_alive() { Ok(bytes.len()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
