//! A deployment's clock, and the evidence for its values.

use std::time::Duration;

use alloy::eips::{BlockId, BlockNumberOrTag};
use alloy::network::TransactionBuilder;
use alloy::primitives::{Address, B256, Bytes, keccak256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use alloy_chains::NamedChain;

use crate::abi::{IBeacon, IVdfBeacon};
use crate::node::{ViewCaller, by_hash, header, transaction_gas_cap};
use crate::vdf::{self, Lookup, Vdf};
use crate::{Drand, Error, bytecode};

const WHAT: &str = "a holdfast beacon";

/// Where challenges come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum BeaconKind {
    /// Block hashes: trusts whoever makes blocks.
    BlockHash,
    /// Ethereum's `prevRandao`.
    Randao,
    /// drand's `evmnet`.
    Drand,
    /// A delay function of the block hash, which a block's maker has no time to try out.
    Vdf,
}

impl BeaconKind {
    /// The beacon to deploy on the chain `chain_id`, unless one is chosen. On a public chain, strangers make the blocks.
    pub fn default_for(chain_id: u64) -> Self {
        use NamedChain::{AnvilHardhat, Cannon, Dev, MoonbeamDev};
        match NamedChain::from_chain_id(chain_id) {
            None | Some(AnvilHardhat | Cannon | Dev | MoonbeamDev) => Self::BlockHash,
            Some(chain) if chain.is_ethereum() => Self::Randao,
            Some(_) => Self::Drand,
        }
    }
}

impl std::str::FromStr for BeaconKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "blockhash" => Ok(Self::BlockHash),
            "randao" => Ok(Self::Randao),
            "drand" => Ok(Self::Drand),
            "vdf" => Ok(Self::Vdf),
            _ => {
                Err(Error::Unsupported(format!("{text:?} is not a known beacon; use blockhash, randao, drand or vdf")))
            }
        }
    }
}

/// A beacon contract.
#[derive(Clone, Debug)]
pub struct Beacon {
    node: RootProvider,
    pub(crate) block: BlockId,
    vdf: Option<Vdf>,
    /// Where the drand beacon's signatures are fetched from.
    pub drand: Drand,
    /// Its address.
    pub address: Address,
    /// Which beacon it is.
    pub kind: BeaconKind,
    /// Nobody knows the value of a tick that is at least this far ahead.
    pub lookahead: u64,
    /// The nominal length of a tick, never zero.
    pub tick_length: Duration,
}

impl Beacon {
    /// Reads the beacon at `address`.
    pub async fn open(node: RootProvider, address: Address) -> Result<Self, Error> {
        // Each of holdfast's beacons has the view `kind`, though `IBeacon` does not declare it.
        let (kind, lookahead, milliseconds) = futures::try_join!(
            ViewCaller::latest(&node).view(address, IVdfBeacon::kindCall {}, WHAT),
            ViewCaller::latest(&node).view(address, IBeacon::lookaheadCall {}, WHAT),
            ViewCaller::latest(&node).view(address, IBeacon::millisecondsPerTickCall {}, WHAT),
        )?;
        let tick_length = Duration::from_millis(milliseconds.max(1));
        let block = BlockId::latest();
        let drand = Drand::default();
        let kind: BeaconKind = kind.parse()?;
        let vdf =
            if kind == BeaconKind::Vdf { Some(Vdf::open(ViewCaller::latest(&node), address).await?) } else { None };
        Ok(Self { node, block, drand, vdf, address, kind, lookahead, tick_length })
    }

    /// For [`Contract::unread`](crate::Contract::unread).
    pub(crate) fn unread(node: RootProvider) -> Self {
        Self {
            node,
            block: BlockId::latest(),
            vdf: None,
            drand: Drand::default(),
            address: Address::ZERO,
            kind: BeaconKind::BlockHash,
            lookahead: 0,
            tick_length: Duration::from_secs(1),
        }
    }

    pub(crate) fn at(&self, block: B256) -> Self {
        Self { block: by_hash(block), ..self.clone() }
    }

    fn caller(&self) -> ViewCaller<'_> {
        ViewCaller { node: &self.node, block: self.block }
    }

    /// The current tick.
    pub async fn tick(&self) -> Result<u64, Error> {
        self.caller().view(self.address, IBeacon::tickCall {}, WHAT).await
    }

    /// For how many ticks a value can be proved: the longest window.
    pub async fn horizon(&self) -> Result<u64, Error> {
        self.caller().view(self.address, IBeacon::horizonCall {}, WHAT).await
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

    /// The number of squarings in the delay beacon's function. None for another beacon.
    pub fn squarings(&self) -> Option<u64> {
        self.vdf.as_ref().map(|vdf| vdf.squarings)
    }

    /// How long the squarings take on this machine, or zero for another beacon. Each call measures, for a fifth of a
    /// second.
    pub async fn delay_here(&self) -> Result<Duration, Error> {
        let Some(squarings) = self.squarings() else { return Ok(Duration::ZERO) };
        Ok(vdf::time_of(squarings, vdf::speed().await?))
    }

    /// Whether the evidence for `tick` has still to be computed: nobody has posted it, and it was not computed here
    /// before.
    pub async fn needs_computing(&self, tick: u64) -> Result<bool, Error> {
        let Some(vdf) = &self.vdf else { return Ok(false) };
        Ok(matches!(vdf.find(self.caller(), self.address, tick).await?, Lookup::Uncomputed(..)))
    }

    /// The call to the beacon that spares every proof at `tick` the check of this `evidence`, if there is one. Once it
    /// is mined, the tick's value is evidence enough.
    pub fn posting(&self, tick: u64, evidence: &Bytes) -> Option<IVdfBeacon::postCall> {
        let is_unposted = self.vdf.is_some() && evidence.len() != B256::len_bytes();
        is_unposted.then(|| IVdfBeacon::postCall { number: tick, evidence: evidence.clone() })
    }

    /// The evidence for a past tick, and the value that the contract takes from it.
    ///
    /// With the delay beacon this takes its delay, once for a tick that nobody has posted.
    pub async fn evidence(&self, tick: u64) -> Result<(Bytes, B256), Error> {
        let value_of = |evidence| self.caller().view(self.address, IBeacon::valueAtCall { tick, evidence }, WHAT);
        if self.kind == BeaconKind::Drand {
            return self.drand.fetch(tick, value_of).await;
        }
        let evidence = match &self.vdf {
            Some(vdf) => vdf.evidence(self.caller(), self.address, tick).await?,
            None => block_evidence(&self.node, self.kind, tick).await?,
        };
        Ok((evidence.clone(), value_of(evidence).await?))
    }

    /// Has the beacon check one real evidence, as each proof will. False if the chain is too young to have any.
    ///
    /// Rollups differ in their block numbers and hashes, and a provider whose proofs cannot pass loses its deposit.
    pub async fn try_evidence(&self) -> Result<bool, Error> {
        let Some((block, call)) = trial(&self.node, self.kind).await? else { return Ok(false) };
        let caller = ViewCaller { node: &self.node, block };
        if self.vdf.is_some() {
            // A whole delay would be too long to wait. So only ask this beacon for its seed, and try the evidence on a
            // copy with the shortest delay.
            vdf::seed_at(caller, self.address, call.tick).await.map_err(unusable)?;
            return rehearse(&self.node, self.kind, &Bytes::new()).await;
        } else {
            caller.view(self.address, call, WHAT).await.map_err(unusable)?;
        }
        Ok(true)
    }
}

/// Creates a beacon from `code` and gives it one real evidence, in a call. False if the chain is too young to have any.
///
/// The delay beacon is created with the shortest delay, whatever `code` is.
pub(crate) async fn rehearse(node: &RootProvider, kind: BeaconKind, code: &Bytes) -> Result<bool, Error> {
    let Some((block, question)) = trial(node, kind).await? else { return Ok(false) };
    let code = if kind == BeaconKind::Vdf { &bytecode::vdf_beacon(1, vdf::MIN_SQUARINGS) } else { code };
    let request = TransactionRequest::default().with_deploy_code(bytecode::rehearsal(code, &question.abi_encode()));
    node.call(request).block(block).await.map_err(|error| unusable(error.into()))?;
    Ok(true)
}

/// A question that a working beacon of this kind answers, and the block at which to ask it. For the delay beacon, it is
/// a question for one with the shortest delay.
async fn trial(node: &RootProvider, kind: BeaconKind) -> Result<Option<(BlockId, IBeacon::valueAtCall)>, Error> {
    if kind == BeaconKind::Vdf && transaction_gas_cap(node).await? < vdf::MOST_GAS {
        let why = format!("the delay beacon needs transactions of {} gas; raise the chain's gas limit", vdf::MOST_GAS);
        return Err(Error::Unsupported(why));
    }
    let head = header(node, BlockNumberOrTag::Latest).await?;
    // The genesis is unlike other blocks.
    let Some(tick) = head.number.checked_sub(1).filter(|tick| *tick > 0) else { return Ok(None) };
    if kind == BeaconKind::Drand {
        return Ok(Some((by_hash(head.hash), crate::drand::FIRST_ROUND.into())));
    }
    let mut evidence = block_evidence(node, kind, tick).await.map_err(unusable)?;
    if kind == BeaconKind::Vdf {
        evidence = vdf::evaluate(B256::from_slice(&evidence), vdf::MIN_SQUARINGS).await?;
    }
    Ok(Some((by_hash(head.hash), IBeacon::valueAtCall { tick, evidence })))
}

/// Tells a beacon that fails its trial from a node that fails.
fn unusable(error: Error) -> Error {
    match error {
        Error::Reverted { .. } | Error::NoEvidence { .. } => Error::BeaconUnusable(error.into()),
        other => other,
    }
}

async fn block_evidence(node: &RootProvider, kind: BeaconKind, number: u64) -> Result<Bytes, Error> {
    if kind == BeaconKind::Randao {
        rlp_header(node, number).await
    } else {
        Ok(header(node, number.into()).await?.hash.into())
    }
}

/// The bytes whose hash is the hash of block `number`.
async fn rlp_header(node: &RootProvider, number: u64) -> Result<Bytes, Error> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_known_public_chain_gets_block_hashes_by_default() {
        let (ethereum, sepolia, base, arbitrum, gnosis) = (1, 11_155_111, 8453, 42_161, 100);
        assert_eq!([ethereum, sepolia].map(BeaconKind::default_for), [BeaconKind::Randao; 2]);
        assert_eq!([base, arbitrum, gnosis].map(BeaconKind::default_for), [BeaconKind::Drand; 3]);
        assert_eq!([31_337, 1337, 777].map(BeaconKind::default_for), [BeaconKind::BlockHash; 3]);
    }
}
