//! Where the log's lines go, so that a reader that stalls cannot stall the server.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// How long a line is waited for. While the output keeps up, a line is out before its caller goes
/// on, so an exit or a crash loses none.
const TIME_LIMIT: Duration = Duration::from_millis(250);
const MAX_QUEUED_BYTES: usize = 1 << 20;

/// Each write is one line.
#[derive(Default)]
pub(super) struct LogWriter {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    queue: Vec<u8>,
    lines_queued: u64,
    lines_written: u64,
    lines_dropped: u64,
    /// Nobody waits until the output has caught up.
    is_stalled: bool,
}

impl LogWriter {
    pub(super) fn start(output: impl Write + Send + 'static) -> Arc<Self> {
        let writer = Arc::new(Self::default());
        let own = writer.clone();
        std::thread::spawn(move || own.pour_into(output));
        writer
    }

    fn pour_into(&self, mut output: impl Write) {
        let mut state = self.state.lock();
        loop {
            self.changed.wait_while(&mut state, |state| state.queue.is_empty());
            let lines = std::mem::take(&mut state.queue);
            let count = state.lines_queued;
            // A closed output is no reason not to serve.
            let _ = MutexGuard::unlocked(&mut state, || output.write_all(&lines));
            state.lines_written = count;
            self.changed.notify_all();
            if state.queue.is_empty() {
                let dropped = std::mem::take(&mut state.lines_dropped);
                if dropped > 0 {
                    // Still stalled, so this thread does not wait for itself.
                    state.is_stalled = true;
                    MutexGuard::unlocked(&mut state, || {
                        tracing::warn!("{dropped} lines were dropped while the log was not read");
                    });
                }
                state.is_stalled = false;
            }
        }
    }
}

impl Write for &LogWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = self.state.lock();
        if state.queue.len() >= MAX_QUEUED_BYTES {
            state.lines_dropped += 1;
            return Ok(line.len());
        }
        state.queue.extend_from_slice(line);
        state.lines_queued += 1;
        self.changed.notify_all();
        let own = state.lines_queued;
        let is_due = |state: &mut State| state.lines_written < own && !state.is_stalled;
        if self.changed.wait_while_for(&mut state, is_due, TIME_LIMIT).timed_out() {
            state.is_stalled = true;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn an_unread_output_costs_whole_lines_and_no_caller() {
        let (reader, writer) = io::pipe().unwrap();
        let writer = LogWriter::start(writer);
        let line = format!("{}\n", "x".repeat(999));
        (0..10_000).for_each(|_| (&*writer).write_all(line.as_bytes()).unwrap());
        let state = writer.state.lock();
        let kept = state.lines_queued;
        let dropped = state.lines_dropped;
        drop(state);
        assert!(kept > 1000, "{kept} {dropped}");
        assert!(kept < 3000, "{kept} {dropped}");
        assert_eq!(kept + dropped, 10_000, "{kept} {dropped}");

        let mut lines = BufReader::new(reader).lines().map(Result::unwrap);
        assert!(lines.by_ref().take(kept as usize).all(|read| read == line.trim_end()));
        (&*writer).write_all(b"later\n").unwrap();
        assert_eq!(lines.next().unwrap(), "later");
    }
}
