//! The signals that ask a command to stop.

use anyhow::Context;

/// Starts to listen for Ctrl-C, Ctrl-\, SIGTERM and the end of the terminal. The future ends at the first of them.
#[cfg(unix)]
pub fn stop_signal() -> anyhow::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{Signal, SignalKind, signal};
    // `nohup` has the hangup ignored, and a shell does so with Ctrl-\ for what runs in the background.
    let unless_ignored = [SignalKind::hangup(), SignalKind::quit()].into_iter().filter(|kind| !is_ignored(*kind));
    let kinds = [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(unless_ignored);
    let mut signals: Vec<Signal> = kinds.map(signal).collect::<Result<_, _>>().context("cannot listen for signals")?;
    Ok(std::future::poll_fn(move |context| {
        let has_come = signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready());
        if has_come { std::task::Poll::Ready(()) } else { std::task::Poll::Pending }
    }))
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn is_ignored(kind: tokio::signal::unix::SignalKind) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only writes the present one into it.
    unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(kind.as_raw_value(), std::ptr::null(), &raw mut present) == 0
            && present.sa_sigaction == libc::SIG_IGN
    }
}

/// Starts to listen for Ctrl-C, Ctrl-Break, the closing of the console and a shutdown.
#[cfg(not(unix))]
pub fn stop_signal() -> anyhow::Result<impl Future<Output = ()>> {
    use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close, ctrl_shutdown};
    let mut interrupt = ctrl_c().context("cannot listen for signals")?;
    let mut quit = ctrl_break().context("cannot listen for signals")?;
    let mut close = ctrl_close().context("cannot listen for signals")?;
    let mut shutdown = ctrl_shutdown().context("cannot listen for signals")?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = quit.recv() => {}
            _ = close.recv() => {}
            _ = shutdown.recv() => {}
        }
    })
}

/// Runs `work`, but drops it at a signal, so that its temporary files go with it.
pub async fn interruptible<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let stop = stop_signal()?;
    tokio::select! {
        result = work => result,
        () = stop => anyhow::bail!("interrupted"),
    }
}
