//! The ways in which shares reach providers.

use std::sync::Arc;

use alloy::primitives::B256;

use crate::keys::Keys;
use crate::manifest::{Manifest, Share};
use crate::remote::{ProviderError, Remote};
use crate::{Error, Ui};

/// Takes the outcome for one share, with the file's hash if the delivery computed it.
pub(crate) type Report<'a> =
    &'a mut (dyn FnMut(u16, Option<B256>, Result<Share, ProviderError>) -> Result<(), Error> + Send);

/// Which shares of a file go to whom.
pub(crate) struct Shipment<'a> {
    pub keys: &'a Keys,
    pub ui: &'a Arc<dyn Ui>,
    pub file: Manifest,
    pub targets: Vec<(u16, Remote)>,
}

/// A way to hand shares to providers.
pub(crate) trait Delivery {
    /// Reports on each target as soon as its outcome is known. An error is a failure on the owner's side.
    async fn deliver(&self, shipment: Shipment<'_>, report: Report<'_>) -> Result<(), Error>;
}

/// Sends nothing, and reports every target as failed. It is for providers that should hold their shares already.
impl Delivery for () {
    async fn deliver(&self, shipment: Shipment<'_>, report: Report<'_>) -> Result<(), Error> {
        let lacking = || Err(ProviderError::lasting("it does not hold the share"));
        shipment.targets.iter().try_for_each(|(index, _)| report(*index, None, lacking()))
    }
}
