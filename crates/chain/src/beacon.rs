//! A deployment's clock, and the evidence for its values.

use std::time::Duration;

use alloy::primitives::{Address, B256, Bytes, keccak256};
use alloy::providers::{Provider, RootProvider};

use crate::abi::IBeacon;
use crate::node::{header, view};
use crate::{Drand, Error};

const WHAT: &str = "a holdfast beacon";

/// Where challenges come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BeaconKind {
    /// Block hashes: trusts whoever makes blocks.
    BlockHash,
    /// Ethereum's `prevRandao`.
    Randao,
    /// drand's `evmnet`.
    Drand,
}

impl std::str::FromStr for BeaconKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "blockhash" => Ok(Self::BlockHash),
            "randao" => Ok(Self::Randao),
            "drand" => Ok(Self::Drand),
            _ => Err(Error::Unsupported(format!("{text:?} is not a known beacon; use blockhash, randao or drand"))),
        }
    }
}

/// A beacon contract.
#[derive(Clone, Debug)]
pub struct Beacon {
    node: RootProvider,
    pub(crate) drand: Drand,
    /// Its address.
    pub address: Address,
    /// Which beacon it is.
    pub kind: BeaconKind,
    /// This many ticks ahead, a value is unknown.
    pub lookahead: u64,
    /// The nominal length of a tick, never zero.
    pub tick_length: Duration,
}

impl Beacon {
    /// Reads the beacon at `address`.
    pub async fn open(node: RootProvider, address: Address) -> Result<Self, Error> {
        let (kind, lookahead, milliseconds) = futures::try_join!(
            view(&node, address, IBeacon::kindCall {}, WHAT),
            view(&node, address, IBeacon::lookaheadCall {}, WHAT),
            view(&node, address, IBeacon::millisecondsPerTickCall {}, WHAT),
        )?;
        let tick_length = Duration::from_millis(milliseconds.max(1));
        Ok(Self { node, drand: Drand::default(), address, kind: kind.parse()?, lookahead, tick_length })
    }

    /// The tick at the latest block.
    pub async fn tick(&self) -> Result<u64, Error> {
        view(&self.node, self.address, IBeacon::tickCall {}, WHAT).await
    }

    /// For how many ticks a value can be proved: the longest window.
    pub async fn horizon(&self) -> Result<u64, Error> {
        view(&self.node, self.address, IBeacon::horizonCall {}, WHAT).await
    }

    /// The ticks that cover `duration`.
    pub fn ticks(&self, duration: Duration) -> u64 {
        duration.as_millis().div_ceil(self.tick_length.as_millis()).try_into().unwrap_or(u64::MAX)
    }

    /// How long `ticks` nominally take.
    pub fn duration(&self, ticks: u64) -> Duration {
        let milliseconds = self.tick_length.as_millis().saturating_mul(ticks.into());
        Duration::from_millis(milliseconds.try_into().unwrap_or(u64::MAX))
    }

    /// A chain that has had no block for this long has stalled.
    pub fn stall_time(&self) -> Duration {
        match self.kind {
            // Its ticks say nothing about how often blocks come.
            BeaconKind::Drand => Duration::from_secs(600),
            _ => self.duration(20).max(Duration::from_secs(60)),
        }
    }

    /// The evidence for a past tick, and the value that the contract takes from it.
    pub async fn evidence(&self, tick: u64) -> Result<(Bytes, B256), Error> {
        let value_of = |evidence| view(&self.node, self.address, IBeacon::valueAtCall { tick, evidence }, WHAT);
        let evidence = match self.kind {
            BeaconKind::Drand => return self.drand.fetch(tick, value_of).await,
            BeaconKind::BlockHash => header(&self.node, tick.into()).await?.hash.into(),
            BeaconKind::Randao => rlp_header(&self.node, tick).await?,
        };
        Ok((evidence.clone(), value_of(evidence).await?))
    }
}

/// The bytes whose hash is the hash of block `number`.
pub(crate) async fn rlp_header(node: &RootProvider, number: u64) -> Result<Bytes, Error> {
    let header = header(node, number.into()).await?;
    let encoded = alloy::rlp::encode(&header.inner);
    if keccak256(&encoded) == header.hash {
        return Ok(encoded.into());
    }
    // A later fork may add header fields that this build does not know. The node can still encode them.
    let raw = node.client().request::<_, Bytes>("debug_getRawHeader", (format!("{number:#x}"),)).await;
    raw.ok().filter(|raw| keccak256(raw) == header.hash).ok_or_else(|| Error::NoEvidence {
        tick: number,
        why: "this chain's headers are not in a known form; update holdfast, or enable debug_getRawHeader".to_owned(),
    })
}
