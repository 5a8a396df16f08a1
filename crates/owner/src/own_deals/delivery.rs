//! The ways in which shares reach providers.

use holdfast_formats::Scheme;

use super::memo::Manifest;
use crate::base::Error;
use crate::owner::Owner;
use crate::transfer::{Coded, Naming, OnUploaded, Patience, ProviderError, Remote, UploadTarget};

/// A way to hand the shares of a file to providers.
pub(crate) trait Delivery {
    /// Reports on each of `targets` as soon as its outcome is known. An error is a failure on the owner's side.
    async fn deliver(
        &self,
        owner: &Owner,
        file: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: OnUploaded<'_>,
    ) -> Result<(), Error>;
}

impl Delivery for Coded {
    async fn deliver(
        &self,
        owner: &Owner,
        file: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        let target = |(index, remote)| UploadTarget { index, remote, naming: Naming::Fresh(Scheme::Paper) };
        let targets = targets.into_iter().map(target).collect();
        self.send(&owner.keys, &owner.ui, (file.layout(), file.hash), targets, Patience::WITH_ALL, report).await
    }
}

/// Sends nothing, and reports every target as failed. It is for providers that should hold their shares already.
impl Delivery for () {
    async fn deliver(
        &self,
        _: &Owner,
        _: &Manifest,
        targets: Vec<(u16, Remote)>,
        report: OnUploaded<'_>,
    ) -> Result<(), Error> {
        targets
            .iter()
            .try_for_each(|(index, _)| report(*index, None, Err(ProviderError::lasting("it does not hold the share"))))
    }
}
