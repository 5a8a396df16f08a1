//! Reads the vault while the rest of the chain is read, on the guess that the home has its present catalog.

use alloy::primitives::B256;

use super::catalog::{Catalog, Head};
use super::fetch::CATALOG_FILE;
use super::load::read_state;
use super::state::Vault;
use crate::base::Error;
use crate::market::Moment;
use crate::owner::Owner;

/// The vault at one block, if the guess was right there. Otherwise it holds nothing, and the vault is read step by step.
#[derive(Default)]
pub(crate) struct VaultGuess(Option<Vault>);

impl VaultGuess {
    /// Asks for the head at the `block` with this hash, and at the same time for all that the home's catalog names.
    ///
    /// A failure counts as a wrong guess, so that errors are reported in one place.
    pub async fn at(owner: &Owner, block: B256) -> Self {
        if owner.signer.is_for_contract() || owner.only_reads() {
            return Self::default();
        }
        let Some(text) = owner.state.read_bytes(CATALOG_FILE) else { return Self::default() };
        let head = Head::of(&owner.keys.secret, &text);
        let require_head = async {
            let on_chain = owner.contract.at(block).head_of(owner.address()).await.map_err(drop)?;
            if on_chain == head.0 { Ok(()) } else { Err(()) }
        };
        let read = async {
            let catalog = Catalog::decode(&text).map_err(drop)?;
            // Reading needs only the block's hash. `confirmed_at` fills in the rest of the moment.
            Box::pin(read_state(owner, head, catalog, Moment { hash: block, ..Moment::default() })).await.map_err(drop)
        };
        Self(futures::try_join!(require_head, read).ok().map(|((), vault)| vault))
    }

    /// The same while `reading` goes on, unless that fails.
    pub async fn beside<T>(
        owner: &Owner,
        block: B256,
        reading: impl Future<Output = Result<T, Error>>,
    ) -> Result<(T, Self), Error> {
        futures::try_join!(reading, async { Ok(Self::at(owner, block).await) })
    }

    /// The vault, if it was read at the very block of `now`.
    pub(super) fn confirmed_at(self, now: Moment) -> Option<Vault> {
        let mut vault = self.0.filter(|vault| vault.now.hash == now.hash)?;
        vault.now = now;
        Some(vault)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn a_guess_counts_only_at_its_own_block() {
        let vault = vault(catalog(), |_| running(0));
        let now = Moment { nonce: 7, ..vault.now };
        let nonce_at = |now| VaultGuess(Some(vault.clone())).confirmed_at(now).map(|vault| vault.now.nonce);
        assert_eq!([now, Moment { hash: B256::repeat_byte(9), ..now }].map(nonce_at), [Some(7), None]);
    }
}
