//! What the stores of this process have logged.
//!
//! The log is global, since a store's tasks run on other threads than its test.

use std::fmt::Debug;
use std::sync::{Mutex, Once};

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Starts keeping warnings, if that has not begun.
pub(super) fn listen() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| tracing::subscriber::set_global_default(LogCollector).unwrap());
}

/// The warnings about the server on `port` since this was last called.
pub(super) fn take(port: u16) -> Vec<String> {
    let address = format!("127.0.0.1:{port}:");
    LINES.lock().unwrap().extract_if(.., |line| line.contains(&address)).collect()
}

#[track_caller]
pub(super) fn assert_one(port: u16, cause: &str) {
    let lines = take(port);
    assert!(matches!(&lines[..], [line] if line.contains(cause)), "{lines:?}");
}

struct LogCollector;

impl Subscriber for LogCollector {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() == Level::WARN
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &Field, text: &dyn Debug| {
            LINES.lock().unwrap().push(format!("{text:?}"));
        });
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
