//! The keys that make and open shares.

use std::sync::OnceLock;

use alloy::primitives::{Address, B256};
use holdfast_protocol::{ChunkSize, Powers, PublicKey, SecretKey};

use crate::Secret;
use crate::manifest::Share;

pub(crate) struct Keys {
    pub secret: Secret,
    pub account: Address,
    pub audit: SecretKey,
    pub public: PublicKey,
    powers: OnceLock<Powers>,
}

impl Keys {
    pub fn of(secret: Secret, account: Address) -> Self {
        let audit = secret.audit_key();
        Self { public: audit.public_key(), audit, account, secret, powers: OnceLock::new() }
    }

    pub fn powers(&self) -> &Powers {
        self.powers.get_or_init(|| self.audit.powers(ChunkSize::default()))
    }

    /// What a provider files this owner's share under.
    pub fn share_id(&self, share: Share) -> B256 {
        holdfast_formats::share_id(self.account, &self.public.to_bytes(), share.name, share.chunks)
    }
}
