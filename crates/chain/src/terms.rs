//! What follows from a deal's terms alone.

use alloy::primitives::{Address, B256, Bytes, U256, keccak256};
use alloy::sol_types::SolValue;
use holdfast_precompile::abi::IVerifier::isValidKeyCall;
use holdfast_protocol::{Challenge, Name, PublicKey, Statement};

use crate::abi::{State, Status, Terms};

impl Terms {
    /// The deal's id in the Audit contract at `contract`.
    pub fn id(&self, chain_id: u64, contract: Address) -> B256 {
        keccak256((U256::from(chain_id), contract, self.clone()).abi_encode_params())
    }

    /// The owner's key, in the protocol's encoding.
    pub fn key(&self) -> [u8; 256] {
        let mut key = [0; 256];
        for (bytes, word) in key.chunks_exact_mut(32).zip(self.epsilon.iter().chain(&self.delta)) {
            bytes.copy_from_slice(&word.to_be_bytes::<32>());
        }
        key
    }

    /// These terms under the owner's `key`.
    pub fn with_key(self, key: &PublicKey) -> Self {
        let isValidKeyCall { epsilon, delta } = key.into();
        Self { epsilon, delta, ..self }
    }

    /// The tick at which `round` opens. It can be proved from the next tick on.
    pub fn opens(&self, round: u32) -> u64 {
        self.start.saturating_add(self.period.saturating_mul(round.into()))
    }

    /// The last tick at which `round` can be proved.
    pub fn deadline(&self, round: u32) -> u64 {
        self.opens(round).saturating_add(self.window)
    }

    /// How many of its rounds open before `tick`.
    pub fn rounds_before(&self, tick: u64) -> u32 {
        tick.saturating_sub(self.start).div_ceil(self.period.max(1)).min(self.rounds.into()) as u32
    }

    /// How many rounds a revision that starts at `tick` leaves it. One that was vouched for stays, though it opens later.
    pub fn rounds_kept(&self, status: &Status, tick: u64) -> u32 {
        self.rounds_before(tick).max(status.round).min(status.rounds)
    }

    /// The tick from `earliest` on that is clear of every round that was vouched for ahead of its opening.
    pub fn after_decided(&self, status: &Status, earliest: u64) -> u64 {
        if self.rounds_before(earliest) < status.round { self.opens(status.round) } else { earliest }
    }

    /// The start, from `earliest` on, of a revision that neither puts off an audit nor adds one. None if the deal has
    /// run out by then.
    pub fn next_opening(&self, earliest: u64) -> Option<u64> {
        Some(self.opens(self.rounds_before(earliest))).filter(|start| *start >= earliest)
    }

    /// What `freeze` takes from the owner.
    pub fn owner_deposit(&self) -> U256 {
        U256::from(self.fee) * U256::from(self.rounds)
    }

    /// What `ack` takes from the provider.
    pub fn provider_deposit(&self) -> U256 {
        U256::from(self.penalty) * U256::from(self.strikes)
    }

    /// What the provider must prove in `round` of deal `id`, given the beacon's `value` at the round's opening.
    pub fn statement(&self, id: B256, round: u32, value: B256) -> Result<Statement, holdfast_protocol::Error> {
        let seed = keccak256((value, id, round).abi_encode_params());
        let mut challenge = [0; 48];
        challenge[..32].copy_from_slice(seed.as_slice());
        challenge[32..].copy_from_slice(&keccak256(seed)[..16]);
        let key = PublicKey::from_bytes(&self.key())?;
        Statement::new(key, Name(self.name.0), self.chunks, self.samples, Challenge::from_bytes(&challenge))
    }
}

/// Terms are written as the hex of their ABI encoding, since JSON numbers cannot hold their amounts.
impl serde::Serialize for Terms {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Bytes::from(self.abi_encode()).serialize(serializer)
    }
}

impl<'de> serde::Deserialize<'de> for Terms {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::abi_decode_validate(&Bytes::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

/// The status of a deal that the contract does not know.
impl Default for Status {
    fn default() -> Self {
        Self {
            state: State::NONE,
            round: 0,
            rounds: 0,
            passes: 0,
            misses: 0,
            funded: false,
            ended: false,
            unsettled: false,
        }
    }
}

impl Status {
    /// Both deposits are locked and rounds remain.
    pub fn is_live(&self) -> bool {
        matches!(self.state, State::AUDIT | State::PROVE)
    }

    /// Negotiated, but neither funded nor cancelled.
    pub fn is_pending(&self) -> bool {
        matches!(self.state, State::ACK | State::FREEZE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_revision_starts_where_a_round_would_have_opened() {
        let terms = Terms { start: 100, period: 10, rounds: 3, ..Terms::default() };
        assert_eq!([0, 100, 101, 110, 111, 999].map(|tick| terms.rounds_before(tick)), [0, 0, 1, 1, 2, 3]);
        let starts = [0, 100, 101, 130, 131].map(|earliest| terms.next_opening(earliest));
        assert_eq!(starts, [Some(100), Some(100), Some(110), Some(130), None]);
    }

    #[test]
    fn a_revision_starts_after_a_round_that_was_vouched_for() {
        let terms = Terms { start: 100, period: 10, rounds: 3, ..Terms::default() };
        let status = Status { round: 2, rounds: 3, ..Status::default() };
        assert_eq!([101, 110, 111, 125].map(|tick| terms.after_decided(&status, tick)), [120, 120, 111, 125]);
        assert_eq!([0, 110, 121].map(|tick| terms.rounds_kept(&status, tick)), [2, 2, 3]);
    }
}
