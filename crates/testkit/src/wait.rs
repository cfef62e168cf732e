use std::time::{Duration, Instant};

/// Long enough for a busy machine. It ends a hung test, and is no claim about speed.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Polls until `holds` does, and panics with `what` if a minute passes first.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + TIME_LIMIT;
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
