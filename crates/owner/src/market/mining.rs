//! Tells the owner why a command is waiting for the chain.

use std::time::Duration;

use holdfast_formats::unix_time;

use crate::owner::Owner;

const FIRST_LOOK: Duration = Duration::from_secs(5);
const LOOK_EVERY: Duration = Duration::from_secs(30);

/// Runs `work`, which waits for transactions to be mined, and says so for as long as that takes.
///
/// An old block is no reason to give up: some chains make one only when there is a transaction.
pub(super) async fn while_mining<T>(owner: &Owner, work: impl Future<Output = T>) -> T {
    let tell = async {
        tokio::time::sleep(FIRST_LOOK).await;
        loop {
            tell_why(owner).await;
            tokio::time::sleep(LOOK_EVERY).await;
        }
    };
    tokio::select! {
        done = work => done,
        never = tell => never,
    }
}

async fn tell_why(Owner { contract, ui, .. }: &Owner) {
    let age = contract.head().await.map(|head| Duration::from_secs(unix_time().saturating_sub(head.timestamp)));
    match age {
        Ok(age) if age > contract.beacon.stall_time() => ui.warn(&format!(
            "the chain's newest block is {} old, so it may have halted; still waiting, and it is safe to stop this \
             command and run it again",
            humantime::format_duration(age)
        )),
        Ok(_) => ui.note("waiting for the chain to mine a transaction"),
        Err(_) => ui.note("waiting for the node, which does not answer"),
    }
}
