//! A program that holdfast runs on its own terminal and standard input.

use std::fs::File;
use std::io::{BufRead, BufReader, IsTerminal, Write};
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tokio::sync::watch;

use crate::output::printable;
use crate::signals::stop_signal;

/// Windows has a device for each direction, and reads a line only from one that is open for writing too.
const TERMINAL: [&str; 2] = if cfg!(windows) { ["CONIN$", "CONOUT$"] } else { ["/dev/tty"; 2] };
/// How long the program gets to tidy up. restic does not end while it waits for its standard input.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Child {
    /// Its process id, or zero while none runs.
    id: AtomicU32,
    stopped: watch::Sender<bool>,
}

#[derive(Clone, Copy)]
enum Signal {
    Pause,
    Resume,
    End,
}

/// The terminal's keyboard and screen. Standard input is the program's, so questions go by way of these.
fn terminal() -> Option<(File, File)> {
    let [keyboard, screen] = TERMINAL.map(|device| File::options().read(true).write(true).open(device).ok());
    keyboard.zip(screen).filter(|_| std::io::stderr().is_terminal())
}

impl Child {
    pub fn is_running(&self) -> bool {
        self.id.load(Ordering::SeqCst) != 0
    }

    /// From now on, a signal to stop ends the program, and holdfast goes on until it has.
    pub fn listen(self: &Arc<Self>) -> anyhow::Result<()> {
        let stop = stop_signal()?;
        let child = self.clone();
        tokio::spawn(async move {
            stop.await;
            child.stopped.send_replace(true);
        });
        Ok(())
    }

    pub fn was_stopped(&self) -> bool {
        *self.stopped.borrow()
    }

    /// Ends at the first such signal.
    pub async fn stopped(&self) {
        // The sender lives as long as this does.
        let _ = self.stopped.subscribe().wait_for(|stopped| *stopped).await;
    }

    pub fn can_ask() -> bool {
        terminal().is_some()
    }

    /// Runs the program to its end, which it is brought to at a signal, or once it is `unwanted`.
    pub async fn run(&self, mut command: Command, unwanted: impl Future<Output = ()>) -> std::io::Result<ExitStatus> {
        end_with_parent(&mut command);
        let mut child = tokio::process::Command::from(command).kill_on_drop(true).spawn()?;
        self.id.store(child.id().unwrap_or(0), Ordering::SeqCst);
        let status = tokio::select! {
            status = child.wait() => status,
            () = self.stopped() => self.end(&mut child).await,
            () = unwanted => self.end(&mut child).await,
        };
        self.id.store(0, Ordering::SeqCst);
        status
    }

    async fn end(&self, child: &mut tokio::process::Child) -> std::io::Result<ExitStatus> {
        self.signal(Signal::End);
        self.signal(Signal::Resume);
        if tokio::time::timeout(GRACE, child.wait()).await.is_err() {
            child.kill().await?;
        }
        child.wait().await
    }

    /// Shows `text` and asks a yes-or-no `question`, while the program stands still. No terminal is a no.
    pub fn ask(&self, text: &str, question: &str) -> bool {
        let Some((keyboard, mut screen)) = terminal() else { return false };
        self.signal(Signal::Pause);
        let text = printable(&format!("\n{text}\n{question} [y/N] "));
        let (sender, answer) = mpsc::channel();
        // Nothing ends a read from the terminal, so it gets a thread that nothing waits for.
        std::thread::spawn(move || {
            let mut line = String::new();
            let read = screen.write_all(text.as_bytes()).and_then(|()| BufReader::new(keyboard).read_line(&mut line));
            sender.send(read.is_ok() && is_yes(&line))
        });
        let is_accepted = loop {
            match answer.recv_timeout(Duration::from_millis(100)) {
                Err(RecvTimeoutError::Timeout) if !self.was_stopped() => {}
                answer => break answer == Ok(true),
            }
        };
        self.signal(Signal::Resume);
        is_accepted
    }

    #[cfg(unix)]
    fn signal(&self, signal: Signal) {
        use rustix::process::{Pid, Signal as Unix, kill_process};
        let signal = match signal {
            Signal::Pause => Unix::STOP,
            Signal::Resume => Unix::CONT,
            Signal::End => Unix::TERM,
        };
        // It fails only if the program has ended.
        let _ = Pid::from_raw(self.id.load(Ordering::SeqCst).cast_signed()).map(|pid| kill_process(pid, signal));
    }

    #[cfg(not(unix))]
    fn signal(&self, _: Signal) {}
}

pub fn is_yes(answer: &str) -> bool {
    matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}

/// After `kill -9` of holdfast, restic would go on asking a closed port for a quarter of an hour.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn end_with_parent(command: &mut Command) {
    use rustix::process::{Signal, set_parent_process_death_signal};
    use std::os::unix::process::CommandExt;
    // SAFETY: between fork and exec the closure makes one system call, and neither allocates nor takes a lock.
    unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
}

#[cfg(not(target_os = "linux"))]
fn end_with_parent(_: &mut Command) {}

/// As a shell reports it.
pub fn exit_code(status: ExitStatus) -> u8 {
    #[cfg(unix)]
    if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
        return 128_u8.saturating_add(signal as u8);
    }
    status.code().and_then(|code| code.try_into().ok()).unwrap_or(1)
}
