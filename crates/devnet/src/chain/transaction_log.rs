//! Hands a line for each mined transaction to readers, who cannot hold up the miner.
//!
//! A reader that falls 4,096 lines behind misses some, and the next line says how many.

use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};

use parking_lot::Mutex;

use super::block::BlockDraft;
use super::line::line;

const WAITING_LINES: usize = 4096;

#[derive(Default)]
pub struct TransactionLog(Mutex<Vec<Reader>>);

struct Reader {
    lines: SyncSender<String>,
    missed: u64,
}

impl TransactionLog {
    pub fn listen(&self) -> Receiver<String> {
        let (lines, receiver) = sync_channel(WAITING_LINES);
        self.0.lock().push(Reader { lines, missed: 0 });
        receiver
    }

    pub(super) fn tell(&self, block: &BlockDraft) {
        for (transaction, receipt) in &block.included {
            self.say(|| line(block.header.number, transaction, receipt));
        }
    }

    pub(super) fn say(&self, line: impl Fn() -> String) {
        self.0.lock().retain_mut(|reader| reader.offer(line()));
    }

    pub(super) fn end(&self) {
        self.0.lock().clear();
    }
}

impl Reader {
    /// False if the reader has gone.
    fn offer(&mut self, mut line: String) -> bool {
        if self.missed > 0 {
            line = format!("(after {} lines that were not read in time) {line}", self.missed);
        }
        let sent = self.lines.try_send(line);
        self.missed = if sent.is_ok() { 0 } else { self.missed + 1 };
        !matches!(sent, Err(TrySendError::Disconnected(_)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_reader_is_told_what_it_missed_and_one_that_has_gone_is_dropped() {
        let (lines, receiver) = sync_channel(1);
        let mut reader = Reader { lines, missed: 0 };
        assert!(["a", "b", "c"].into_iter().all(|line| reader.offer(line.into())));
        assert_eq!(receiver.recv().unwrap(), "a");
        assert!(reader.offer("d".into()));
        assert_eq!(receiver.recv().unwrap(), "(after 2 lines that were not read in time) d");
        drop(receiver);
        assert!(!reader.offer("e".into()));
    }
}
