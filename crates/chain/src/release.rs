//! Checks that a deployment is made of a release's contracts.
//!
//! This release's code is read from the artifacts. When one of them changes, add the fingerprint of the released one
//! to [`EARLIER_CODE`], and for Audit and the delay beacon its creation code to [`EARLIER_CREATIONS`].

use alloy::eips::BlockNumberOrTag;
use alloy::primitives::{Address, B256, Bytes, U64, b256, keccak256};
use alloy::providers::Provider;

use crate::bytecode::{self, Part};
use crate::{BeaconKind, Contract, DEVNET_AUDIT, Error};

/// The [`fingerprint`] of each contract in the releases so far, oldest first.
const EARLIER_CODE: &[(Part, B256)] = &[
    (Part::Audit, b256!("0xf1c9d7d6a2c6ae8a34199111884fed6f5c02215e77b18ff5b1991f582fcaa8c6")),
    (Part::Verifier, b256!("0xc8a451542af553d096a24655ab0faefa6b48bee64e69b3b431a232fe9c1435a9")),
    (Part::Directory, b256!("0x5483ad4c0d641d1581bd34682094b782e4421464205bf3b22e81575e7a19de7f")),
    // Block hashes, RANDAO and drand.
    (Part::Beacon, b256!("0xfc06ab0d198510fcd1c85975c97db3f4bc90827db286f11f21129cd04ca8cbaf")),
    (Part::Beacon, b256!("0x33a1ee6ff88214a69123c285ac30ffe28d8880477e6644477427c300093da708")),
    (Part::Beacon, b256!("0x802ea6a6d456d28eb6e564050ab7a1163015d9dd2ad6e89b84c2bad383298e21")),
    // The release that brought vaults, with its drand and delay beacons.
    (Part::Audit, b256!("0x2e97b3312584b1ce862942a70afe215aceb588b9720b1fc1e7e3c1c005e93f1b")),
    (Part::Verifier, b256!("0x27f38034f468b03875d353af28c113e9b69cfc8f1a1d49d9aca7ad81093256e0")),
    (Part::Beacon, b256!("0x47d45ffdd3f0c3e5a6ead71a7ea27e67a1df46f3e83a98276e40c271c30c2c83")),
    (Part::Beacon, b256!("0x2a115f39cd9fa9f5a1bf051a9eab6a807d0d35e18bcc8be901f18d1a5a2a6acf")),
];

/// The length and the hash of the creation code of those that have storage, where it differs from today's.
const EARLIER_CREATIONS: &[(Part, usize, B256)] = &[
    (Part::Audit, 18_338, b256!("0xc4009954522fbef143273b5cf22e7c2090334f2463ac99986ac504d781dc7bdf")),
    (Part::Audit, 22_904, b256!("0xb1283f0b1edab8598d283a8fcf0af6cc87dddfcfdd695012f18db8d466de3707")),
];

/// No more blocks are searched for a creation: on Arbitrum's stack, where many have one `block.number`, or for a beacon's.
const MOST_BLOCKS_SEARCHED: u64 = 2048;

const PUSH0: u8 = 0x5f;
const PUSH32: u8 = 0x7f;
const INVALID: u8 = 0xfe;

/// Where each instruction of `code` begins.
fn instructions(code: &[u8]) -> impl Iterator<Item = usize> {
    let next = |at: &usize| match *code.get(*at)? {
        push @ PUSH0..=PUSH32 => Some(at + 1 + usize::from(push - PUSH0)),
        _ => Some(at + 1),
    };
    std::iter::successors(Some(0), next).take_while(|at| *at < code.len())
}

/// The hash of runtime `code` with its immutables set to zero, as the compiler leaves them.
///
/// Each of ours is an address or a smaller number, and the compiler pushes nothing else of that size with a PUSH32.
fn fingerprint(code: &[u8]) -> B256 {
    let mut blank = code.to_vec();
    for at in instructions(code).filter(|at| code[*at] == PUSH32) {
        if let Some(word) = blank.get_mut(at + 1..at + 33).filter(|word| word.starts_with(&[0; 12])) {
            word.fill(0);
        }
    }
    keccak256(blank)
}

/// The runtime code within `creation` code, where an INVALID parts it from the constructor.
fn runtime_in(creation: &[u8]) -> &[u8] {
    instructions(creation).find(|at| creation[*at] == INVALID).map_or(creation, |end| &creation[end + 1..])
}

fn is_released(part: Part, code: &[u8]) -> bool {
    let found = fingerprint(code);
    EARLIER_CODE.contains(&(part, found))
        || bytecode::without_arguments(part).any(|creation| fingerprint(runtime_in(&creation)) == found)
}

/// Whether `input` creates a release's `part`. What follows the code is only the constructor's arguments.
fn creates_released(part: Part, input: &[u8]) -> bool {
    let begins_with = |length: usize, hash: B256| input.get(..length).is_some_and(|code| keccak256(code) == hash);
    EARLIER_CREATIONS.iter().any(|&(of, length, hash)| of == part && begins_with(length, hash))
        || bytecode::without_arguments(part).any(|code| input.starts_with(&code))
}

#[derive(Debug, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
struct FullBlock {
    transactions: Vec<Sent>,
    l1_block_number: Option<U64>,
}

/// As much of a transaction as is needed. Rollups have kinds that lack some of it.
#[derive(Debug, serde::Deserialize)]
struct Sent {
    #[serde(default, rename = "type")]
    kind: Option<U64>,
    from: Option<Address>,
    to: Option<Address>,
    nonce: Option<U64>,
    input: Option<Bytes>,
}

impl FullBlock {
    /// The input of its transaction that created `address`.
    fn creation_of(&self, address: Address) -> Option<&Bytes> {
        self.transactions.iter().find(|it| it.created() == Some(address))?.input.as_ref()
    }
}

impl Sent {
    fn created(&self) -> Option<Address> {
        // In a rollup's own kinds, the nonce need not be the sender's.
        let is_ordinary = self.kind.is_none_or(|kind| kind <= U64::from(2));
        Some(self.from?.create(self.nonce?.to())).filter(|_| is_ordinary && self.to.is_none())
    }
}

impl Contract {
    /// Checks that Audit, its verifier, its beacon and its directory have the code of a holdfast release, and that Audit
    /// and a delay beacon were made by that release's constructors. Its token is not looked at.
    pub async fn require_release(&self) -> Result<(), Error> {
        let parts = [
            (Part::Audit, "Audit contract", self.address),
            (Part::Verifier, "verifier", self.verifier),
            (Part::Beacon, "beacon", self.beacon.address),
            (Part::Directory, "directory", self.directory),
        ];
        // Only a chain's own rules can put anything at the precompile's address, or at that of the devnet's Audit.
        for (part, what, address) in parts {
            let is_precompile = (part, address) == (Part::Verifier, holdfast_precompile::ADDRESS);
            if !is_precompile && !is_released(part, &self.node.get_code_at(address).await?) {
                return Err(Error::UnknownCode { what, address });
            }
        }
        if self.address == DEVNET_AUDIT {
            return Ok(());
        }
        // Another constructor could leave the same code, and give its author credit that others' deposits would pay out.
        let created_in = self.require_created_audit().await?;
        // Or it could post a delay beacon's values in advance. The other beacons keep nothing that they have not checked.
        if self.beacon.kind == BeaconKind::Vdf { self.require_created_beacon(created_in).await } else { Ok(()) }
    }

    /// Returns the block in which Audit was created.
    async fn require_created_audit(&self) -> Result<u64, Error> {
        let first = self.first_block().await?;
        for number in first..first.saturating_add(MOST_BLOCKS_SEARCHED) {
            let block = self.full_block(number).await?;
            if block.creation_of(self.address).is_some_and(|input| creates_released(Part::Audit, input)) {
                return Ok(number);
            }
            if block.l1_block_number.is_none_or(|parent| parent > self.deployed_at) {
                break;
            }
        }
        Err(Error::UnknownCreation(self.address))
    }

    /// `holdfast deploy` creates the beacon shortly before Audit, which it did in block `audit`.
    async fn require_created_beacon(&self, audit: u64) -> Result<(), Error> {
        let address = self.beacon.address;
        for number in (audit.saturating_sub(MOST_BLOCKS_SEARCHED)..=audit).rev() {
            match self.full_block(number).await?.creation_of(address) {
                Some(input) if creates_released(Part::Beacon, input) => return Ok(()),
                Some(_) => break,
                None => {}
            }
        }
        Err(Error::UnknownCreation(address))
    }

    async fn full_block(&self, number: u64) -> Result<FullBlock, Error> {
        let asked = self.node.client().request("eth_getBlockByNumber", (BlockNumberOrTag::Number(number), true));
        match asked.await.map_err(Error::from) {
            Ok(Some(block)) => Ok(block),
            Ok(None) | Err(Error::Pruned(_) | Error::Refused(_)) => Err(Error::CreationUnseen(number)),
            Err(error) => Err(error),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_immutable_can_change_without_changing_the_fingerprint() {
        let creation = bytecode::without_arguments(Part::Beacon).next().unwrap();
        let code = runtime_in(&creation);
        let is_free = |at: &usize| {
            let mut changed = code.to_vec();
            changed[*at] ^= 1;
            fingerprint(&changed) == fingerprint(code)
        };
        // The block-hash beacon has one: the length of its tick.
        assert_eq!((0..code.len()).filter(is_free).count(), Address::len_bytes());
        assert!(is_released(Part::Beacon, code) && !is_released(Part::Verifier, code));
        assert!([&[][..], &[PUSH32, 0], &code[1..]].iter().all(|code| !is_released(Part::Beacon, code)));
    }

    #[test]
    fn only_a_transaction_of_ethereums_own_kinds_counts_as_a_creation() {
        let sent = |kind: Option<u8>| Sent {
            kind: kind.map(U64::from),
            from: Some(Address::ZERO),
            to: None,
            nonce: Some(U64::ZERO),
            input: None,
        };
        let counts = [None, Some(2), Some(0x65), Some(0x7e)].map(|kind| sent(kind).created().is_some());
        assert_eq!(counts, [true, true, false, false]);
    }

    /// Otherwise a forger could change such a constant unseen.
    #[test]
    fn no_contract_has_a_constant_that_looks_like_an_immutable() {
        let parts = [Part::Audit, Part::Verifier, Part::Beacon, Part::Directory];
        for creation in parts.into_iter().flat_map(bytecode::without_arguments) {
            assert_eq!(fingerprint(runtime_in(&creation)), keccak256(runtime_in(&creation)));
        }
    }
}
