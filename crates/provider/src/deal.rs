//! A deal's terms, with the shares that they cover.

use alloy::primitives::{B256, Bytes, U256};
use alloy::sol_types::SolValue;
use holdfast_chain::Contract;
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_chain::price::{FeeBasis, Load};
use holdfast_formats::{api, vault};
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::Roster;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::error::Refusal;

/// The bytes that a catalog may gain from one commit to the next, since it records the deals that each has made.
pub(crate) const CATALOG_GROWTH: u64 = 256 << 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct AuditedDeal {
    pub terms: Terms,
    /// None under the paper's scheme, whose terms name their one share, and for a vault's deal whose roster is lost.
    #[serde(default, skip_serializing_if = "Option::is_none", serialize_with = "write_roster")]
    #[serde(deserialize_with = "read_roster")]
    pub roster: Option<Roster>,
}

impl From<Terms> for AuditedDeal {
    fn from(terms: Terms) -> Self {
        Self { terms, roster: None }
    }
}

pub(crate) fn decode_terms(bytes: &[u8]) -> Result<Terms, Refusal> {
    Terms::abi_decode_validate(bytes)
        .map_err(|_| Refusal::Malformed("`terms` is not the ABI encoding of a deal's terms".to_owned()))
}

impl AuditedDeal {
    /// Reads a vault's deal from a request, and checks that the roster is the one that its terms name.
    pub fn decode(sent: &api::vault::EncodedDeal) -> Result<Self, Refusal> {
        let terms = decode_terms(&sent.terms)?;
        let roster =
            Roster::from_bytes(&sent.roster).map_err(|error| Refusal::Malformed(format!("the roster: {error}")))?;
        if roster.name() != terms.name || roster.chunks() != terms.chunks {
            return Err(Refusal::Malformed("the roster is not the one that the terms name".to_owned()));
        }
        Ok(Self { terms, roster: Some(roster) })
    }

    /// A vault's deal, as its owner is told of it.
    pub fn encode(&self) -> Option<api::vault::EncodedDeal> {
        let roster = self.roster.as_ref()?.to_bytes().into();
        Some(api::vault::EncodedDeal { terms: self.terms.abi_encode().into(), roster })
    }

    /// What its shares are filed under, in the roster's order.
    pub fn shares(&self) -> Vec<B256> {
        let Terms { owner, name, chunks, .. } = &self.terms;
        let key = self.terms.key();
        match &self.roster {
            None => vec![holdfast_formats::share_id(*owner, &key, *name, *chunks)],
            Some(roster) => roster.shares().iter().map(|share| vault::share_id(*owner, &key, share.name())).collect(),
        }
    }

    pub fn audit(&self) -> AuditSize {
        let shares = self.roster.as_ref().map(|roster| roster.shares().len());
        AuditSize { samples: self.terms.samples, chunks: self.terms.chunks, shares }
    }
}

/// What is left in the contract of the provider's deposit for a deal with this `status`.
pub(crate) fn locked_deposit(terms: &Terms, status: &Status) -> U256 {
    if !(status.is_live() || status.unsettled || status.state == State::FREEZE) {
        return U256::ZERO;
    }
    let strikes_left = terms.strikes.saturating_sub(status.misses);
    // A revision has given back what the rounds that it left cannot use.
    let is_revised = status.rounds < terms.rounds && !status.ended;
    let most = if is_revised { status.rounds.saturating_sub(status.round) } else { u32::MAX };
    U256::from(terms.penalty) * U256::from(strikes_left.min(most))
}

/// How much a vault's roster holds.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Footprint {
    pub shares: usize,
    /// In whole chunks, since that is what a deal's terms count.
    pub bytes: u64,
}

impl Footprint {
    pub fn new(shares: usize, chunks: u64, size: ChunkSize) -> Self {
        Self { shares, bytes: chunks.saturating_mul(size.bytes() as u64) }
    }

    /// What the fee of a deal with these `terms` is made of, where that was not recorded. It also pays for `kept_bytes`.
    pub fn guess_basis(self, terms: &Terms, kept_bytes: u64, contract: &Contract, price: u128) -> FeeBasis {
        let load = contract.vault_load(self.bytes.saturating_add(kept_bytes), terms.samples, terms.chunks, self.shares);
        FeeBasis::guessed(load, price, contract.beacon.duration(terms.period))
    }

    /// Whether it has grown from `before` by no more than a catalog does.
    pub fn is_within(self, before: Self) -> bool {
        self.shares <= before.shares && self.bytes <= before.bytes.saturating_add(CATALOG_GROWTH)
    }
}

/// What the cost of a proof depends on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AuditSize {
    pub samples: u32,
    pub chunks: u64,
    /// How many shares a vault's roster has.
    pub shares: Option<usize>,
}

impl AuditSize {
    pub fn gas(self, contract: &Contract) -> u64 {
        match self.shares {
            None => contract.audit_gas(self.samples, self.chunks),
            Some(shares) => contract.vault_audit_gas(self.samples, self.chunks, shares),
        }
    }

    /// The gas part of the fee of a deal with so many `rounds`, in wei.
    pub fn gas_fee(self, contract: &Contract, rounds: u32, gas_price: u128) -> u128 {
        match self.shares {
            None => contract.gas_fee(self.samples, self.chunks, rounds, gas_price),
            Some(shares) => contract.vault_gas_fee(self.samples, self.chunks, shares, gas_price),
        }
    }

    /// What a round over so many `bytes` asks. Only a vault's deals are revised, so only theirs is ever compared.
    pub fn load(self, contract: &Contract, bytes: u64) -> Load {
        contract.vault_load(bytes, self.samples, self.chunks, self.shares.unwrap_or(1))
    }

    /// The most chunks that a proof reads.
    pub fn draws(self) -> u64 {
        let of_vault = |shares| holdfast_protocol::vault::most_draws(self.samples, self.chunks, shares);
        self.shares.map_or(self.samples.into(), of_vault)
    }

    /// Roughly the calldata that its proof adds to a batch.
    pub fn calldata_bytes(self) -> usize {
        1024 + self.shares.map_or(0, holdfast_protocol::vault::proof_bytes)
    }
}

fn write_roster<S: Serializer>(roster: &Option<Roster>, serializer: S) -> Result<S::Ok, S::Error> {
    roster.as_ref().map(|roster| Bytes::from(roster.to_bytes())).serialize(serializer)
}

fn read_roster<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Roster>, D::Error> {
    Roster::from_bytes(&Bytes::deserialize(deserializer)?).map(Some).map_err(de::Error::custom)
}
