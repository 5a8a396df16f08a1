//! The keys that make and open shares.

use std::sync::OnceLock;

use alloy::primitives::{Address, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::Scheme;
use holdfast_protocol::{ChunkSize, Powers, PublicKey, SecretKey, vault};

use super::coding::Share;
use super::secret::Secret;

pub(crate) struct Keys {
    pub secret: Secret,
    pub account: Address,
    pub audit: SecretKey,
    pub public: PublicKey,
    powers: OnceLock<Powers>,
    vault: OnceLock<VaultKeys>,
}

pub(crate) struct VaultKeys {
    pub secret: vault::SecretKey,
    pub public: vault::PublicKey,
    powers: OnceLock<vault::Powers>,
}

impl VaultKeys {
    pub fn powers(&self) -> &vault::Powers {
        self.powers.get_or_init(|| self.secret.powers(ChunkSize::default()).expect("the default s is above 1"))
    }

    pub fn is_key_of(&self, terms: &Terms) -> bool {
        terms.key() == self.public.to_bytes()
    }
}

impl Keys {
    pub fn of(secret: Secret, account: Address) -> Self {
        let audit = secret.audit_key();
        Self { public: audit.public_key(), audit, account, secret, powers: OnceLock::new(), vault: OnceLock::new() }
    }

    pub fn powers(&self) -> &Powers {
        self.powers.get_or_init(|| self.audit.powers(ChunkSize::default()))
    }

    pub fn vault(&self) -> &VaultKeys {
        self.vault.get_or_init(|| {
            let secret = self.secret.vault_key();
            VaultKeys { public: secret.public_key(), secret, powers: OnceLock::new() }
        })
    }

    /// What a provider files this owner's share under.
    pub fn share_id(&self, scheme: Scheme, share: Share) -> B256 {
        if scheme == Scheme::Vault {
            return holdfast_formats::vault::share_id(
                self.account,
                &self.vault().public.to_bytes(),
                share.vault_name(),
            );
        }
        holdfast_formats::share_id(self.account, &self.public.to_bytes(), share.name, share.chunks)
    }
}
