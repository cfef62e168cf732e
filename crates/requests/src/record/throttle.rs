use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Logs one kind of failure at most once a second, with a count of those that it left out. A dead
/// store fails every request, and a line for each would bury the log and slow the server.
#[derive(Debug, Default)]
pub struct Throttle(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    last_logged: Option<Instant>,
    left_out: u64,
}

impl Throttle {
    /// Logs `what` and the error with its causes, unless a line went out within the last second.
    pub fn error(&self, what: &str, error: &(dyn std::error::Error + 'static)) {
        match self.admit(Instant::now()) {
            None => {}
            Some(0) => tracing::error!("{what}: {}", writeonce_core::describe(error)),
            Some(left_out) => {
                tracing::error!(left_out, "{what}: {}", writeonce_core::describe(error))
            }
        }
    }

    fn admit(&self, now: Instant) -> Option<u64> {
        let mut state = self.0.lock();
        if state.last_logged.is_some_and(|last| now < last + Duration::from_secs(1)) {
            state.left_out += 1;
            return None;
        }
        state.last_logged = Some(now);
        Some(std::mem::take(&mut state.left_out))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_line_a_second_counts_the_rest() {
        let throttle = Throttle::default();
        let start = Instant::now();
        let admitted =
            [0, 1, 999, 1000, 2500].map(|ms| throttle.admit(start + Duration::from_millis(ms)));
        assert_eq!(admitted, [Some(0), None, None, Some(2), Some(0)]);
    }
}
