//! Asking several servers the same question.

use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::sync::Mutex;
use writeonce_core::{Error, Result, describe};

/// How long one server may take to describe the others, when another could be asked.
pub(crate) const POLL_LIMIT: Duration = Duration::from_millis(500);

/// Waits for the first success. If there is none, the error names every cause.
pub(crate) async fn first_answer<T>(
    answers: &mut FuturesUnordered<impl Future<Output = Result<T>>>,
) -> Result<T> {
    let mut errors = Vec::new();
    while let Some(answer) = answers.next().await {
        match answer {
            Ok(answer) => return Ok(answer),
            Err(error) => errors.push(error),
        }
    }
    Err(all_causes(&errors))
}

/// One error in place of several.
pub(crate) fn all_causes(errors: &[Error]) -> Error {
    let causes =
        errors.iter().map(|error| describe(std::error::Error::source(error).unwrap_or(error)));
    let causes = causes.collect::<Vec<_>>().join("; ");
    let all_silent = errors.iter().all(|error| matches!(error, Error::Timeout(_)));
    if all_silent { Error::timeout(causes) } else { Error::unavailable(causes) }
}

/// Lets callers who need a fresh answer at the same time share one round of questions.
#[derive(Default)]
pub(crate) struct SharedPoll(Mutex<Option<Instant>>);

impl SharedPoll {
    /// Runs `poll`, unless one that began after this call has ended meanwhile.
    pub(crate) async fn run(&self, poll: impl Future) {
        let asked = Instant::now();
        let mut last_began = self.0.lock().await;
        if last_began.is_none_or(|began| began < asked) {
            let began = Instant::now();
            poll.await;
            *last_began = Some(began);
        }
    }
}
