//! Child processes that end with the test that started them.

use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `probe` gives a value. Panics after two minutes, naming `what`.
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// A running program. Dropping it kills the program, and prints its output if the test is failing.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    /// Starts `command`, with stdout and stderr going to one log.
    pub fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().expect("a temporary file can be made");
        let sink = || log.as_file().try_clone().expect("the log can be shared");
        let child = command.stdin(Stdio::null()).stdout(sink()).stderr(sink()).spawn().expect("the program starts");
        Self { child, log }
    }

    /// The process id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// All that the program has printed so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log.path()).expect("the log is readable")).into_owned()
    }

    /// Waits for a whole line that contains `marker`, and returns what follows the marker on it.
    pub fn wait_for_line(&mut self, marker: &str) -> String {
        wait_for(marker, || {
            let exited = self.child.try_wait().expect("the child can be polled");
            let output = self.output();
            let found = output.split_once(marker).and_then(|(_, rest)| rest.split_once('\n'));
            assert!(found.is_some() || exited.is_none(), "the program ended before it printed {marker:?}");
            found.map(|(rest, _)| rest.trim().to_owned())
        })
    }

    /// Waits for the program to end by itself.
    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the program to end", || self.status())
    }

    /// How the program has ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("the child can be polled")
    }

    /// Ends the program as `kill -9` does.
    pub fn kill(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let output = self.output();
            let lines: Vec<&str> = output.lines().collect();
            eprintln!("--- process {} ---\n{}", self.id(), lines[lines.len().saturating_sub(40)..].join("\n"));
        }
    }
}
