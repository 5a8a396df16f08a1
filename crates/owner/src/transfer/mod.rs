//! Shares on their way to providers and back, and what a provider can show of them. Nothing here knows of money.

mod availability;
mod examination;
mod findings;
mod holder;
mod limit;
mod object_reader;
mod probe;
mod remote;
mod roster;
mod share;
mod signer;

pub use availability::Availability;
pub(crate) use examination::{Examination, HolderGroup};
pub(crate) use findings::KnownFindings;
pub(crate) use holder::{Depth, Finding, HeldShare, Holder, ShareOf};
pub use limit::RateLimits;
pub(crate) use object_reader::ObjectReader;
pub(crate) use probe::challenge;
pub(crate) use remote::{Cause, Clients, ProviderError, Remote};
pub(crate) use roster::Roster;
pub(crate) use share::download::{Download, ShareCopy, drain};
pub(crate) use share::finish_line::FinishLine;
pub(crate) use share::layout::Layout;
pub(crate) use share::pacing::{GRACE, Patience};
pub(crate) use share::packer::TagSender;
pub(crate) use share::part::Part;
pub(crate) use share::retry::Retries;
pub(crate) use share::sample::{Portion, is_whole};
pub(crate) use share::scan::PackScan;
pub(crate) use share::tagger::Tagger;
pub(crate) use share::upload::{Coded, Naming, OnUploaded, UploadTarget};
pub(crate) use signer::RequestSigner;
