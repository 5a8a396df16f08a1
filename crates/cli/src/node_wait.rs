//! Waits for a node that cannot be reached yet. A job that was due while the machine slept starts before its network.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use backon::{ConstantBuilder, Retryable};
use holdfast_chain::Error;

use crate::output::{duration, warn};

const UNATTENDED_PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);
/// cron mails whatever is printed, so the usual short wait is a silent one.
const QUIET_WAIT: Duration = Duration::from_secs(20);

/// What `ask` gets from the node, once that can be reached within `patience`. By default, a person is told at once.
pub async fn once_reachable<T, F>(ask: impl FnMut() -> F, patience: Option<Duration>) -> Result<T, Error>
where
    F: Future<Output = Result<T, Error>>,
{
    let has_terminal = std::io::stdin().is_terminal() || std::io::stderr().is_terminal();
    let patience = patience.unwrap_or(if has_terminal { Duration::ZERO } else { UNATTENDED_PATIENCE });
    let began = Instant::now();
    let mut has_told = false;
    let tell = |error: &Error, _| {
        if !has_told && began.elapsed() > QUIET_WAIT {
            has_told = true;
            warn(&format!("{error}; trying for {} in all", duration(patience)));
        }
    };
    ask.retry(ConstantBuilder::new().with_delay(PAUSE).without_max_times())
        .when(|error| matches!(error, Error::Unreachable(_)) && began.elapsed() < patience)
        .notify(tell)
        .await
}
