//! The client of the delay beacon: it computes a tick's output once, unless someone has posted it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{Address, B256, Bytes};
use parking_lot::Mutex;
use tokio::sync::{OnceCell, oneshot};

use crate::abi::IVdfBeacon;
use crate::node::ViewCaller;
use crate::{Error, wesolowski};

const WHAT: &str = "a holdfast delay beacon";
/// The contract takes no fewer.
pub(crate) const MIN_SQUARINGS: u64 = 256;
/// The contract's search for a prime can be long. Fewer than one tick in a billion takes more gas than this.
pub(crate) const MOST_GAS: u64 = 8_000_000;
const OUTPUTS_KEPT: usize = 64;

/// An output with its proof, under its seed.
type Output = (B256, Arc<OnceCell<Bytes>>);

pub(crate) enum Lookup {
    Evidence(Bytes),
    /// The evidence is still to be computed from this seed, into this cell.
    Uncomputed(B256, Arc<OnceCell<Bytes>>),
}

/// Clones share what has been computed.
#[derive(Clone, Debug)]
pub(crate) struct Vdf {
    pub squarings: u64,
    outputs: Arc<Mutex<VecDeque<Output>>>,
}

impl Vdf {
    pub async fn open(caller: ViewCaller<'_>, beacon: Address) -> Result<Self, Error> {
        Ok(Self { squarings: caller.view(beacon, IVdfBeacon::squaringsCall {}, WHAT).await?, outputs: Arc::default() })
    }

    /// The tick's value if that is posted, and otherwise its output and proof.
    pub async fn evidence(&self, caller: ViewCaller<'_>, beacon: Address, tick: u64) -> Result<Bytes, Error> {
        match self.find(caller, beacon, tick).await? {
            Lookup::Evidence(evidence) => Ok(evidence),
            Lookup::Uncomputed(seed, output) => {
                output.get_or_try_init(|| evaluate(seed, self.squarings)).await.cloned()
            }
        }
    }

    pub async fn find(&self, caller: ViewCaller<'_>, beacon: Address, tick: u64) -> Result<Lookup, Error> {
        let posted = caller.view(beacon, IVdfBeacon::postedCall { tick }, WHAT).await?;
        if !posted.is_zero() {
            return Ok(Lookup::Evidence(posted.into()));
        }
        let seed = seed_at(caller, beacon, tick).await?;
        let output = self.output_for(seed);
        Ok(output.get().cloned().map_or(Lookup::Uncomputed(seed, output), Lookup::Evidence))
    }

    fn output_for(&self, seed: B256) -> Arc<OnceCell<Bytes>> {
        let mut outputs = self.outputs.lock();
        let known = outputs.iter().position(|(other, _)| *other == seed).and_then(|at| outputs.remove(at));
        let (_, output) = known.unwrap_or_default();
        outputs.push_front((seed, output.clone()));
        outputs.truncate(OUTPUTS_KEPT);
        output
    }
}

pub(crate) async fn seed_at(caller: ViewCaller<'_>, beacon: Address, tick: u64) -> Result<B256, Error> {
    caller.view(beacon, IVdfBeacon::seedAtCall { number: tick }, WHAT).await
}

/// Computes the output and proof for `seed`. Dropping the future ends the work.
pub(crate) async fn evaluate(seed: B256, squarings: u64) -> Result<Bytes, Error> {
    on_own_thread(move |is_wanted| wesolowski::evaluate(seed, squarings, is_wanted)).await
}

/// How many squarings this machine does in a second.
pub(crate) async fn speed() -> Result<f64, Error> {
    on_own_thread(|_| Some(wesolowski::squarings_per_second())).await
}

/// How long `squarings` take at `speed`.
pub(crate) fn time_of(squarings: u64, speed: f64) -> Duration {
    Duration::try_from_secs_f64(squarings as f64 / speed).unwrap_or(Duration::MAX)
}

/// Runs `work` on a thread of its own. It can take minutes, and must not keep a pool's thread from other work.
async fn on_own_thread<T: Send + 'static>(
    work: impl FnOnce(&dyn Fn() -> bool) -> Option<T> + Send + 'static,
) -> Result<T, Error> {
    let (sender, receiver) = oneshot::channel();
    let failed = |why: &dyn std::fmt::Display| Error::Unsupported(format!("cannot compute the beacon's delay: {why}"));
    let run = move || work(&|| !sender.is_closed()).map(|done| sender.send(done).is_ok());
    std::thread::Builder::new().name("vdf".into()).spawn(run).map_err(|error| failed(&error))?;
    receiver.await.map_err(|error| failed(&error))
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn a_seed_is_computed_once_until_many_others_have_been() {
        let vdf = Vdf { squarings: 0, outputs: Arc::default() };
        let seed = B256::repeat_byte(0xff);
        let first = vdf.clone().output_for(seed);
        for (others, is_kept) in [(63, true), (63, true), (64, false)] {
            (0..others).for_each(|other| drop(vdf.output_for(B256::with_last_byte(other))));
            assert_eq!(Arc::ptr_eq(&first, &vdf.output_for(seed)), is_kept);
        }
    }

    #[test]
    fn work_that_nobody_waits_for_ends() {
        let (ended, has_ended) = std::sync::mpsc::channel();
        let endless = move |is_wanted: &dyn Fn() -> bool| {
            while is_wanted() {}
            ended.send(wesolowski::evaluate(B256::ZERO, u64::MAX, is_wanted)).ok()
        };
        assert!(on_own_thread(endless).now_or_never().is_none());
        assert_eq!(has_ended.recv(), Ok(None));
    }
}
