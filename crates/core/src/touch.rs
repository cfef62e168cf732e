//! What the backends' [`Store::touch_entries`] share. It is no part of the API.

use std::sync::OnceLock;

use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};

use crate::{Error, Key, Result, Store};

/// A read holds its value for a moment.
const CONCURRENCY: usize = 8;

pub(crate) async fn by_reading<S: Store + ?Sized>(store: &S, keys: &[Key]) -> Result<Vec<bool>> {
    let is_present = |key| store.get(key).map(|value| value.map(|value| value.is_some()));
    each(keys.iter().map(is_present).collect()).await
}

/// Runs a question for each key, a few at a time.
///
/// # Errors
/// The first failure.
pub async fn each(questions: Vec<impl Future<Output = Result<bool>>>) -> Result<Vec<bool>> {
    stream::iter(questions).buffered(CONCURRENCY).try_collect().await
}

/// Learns whether a server takes the command that touches keys. An old one, a proxy or a narrow ACL
/// may refuse it or hang up on it.
#[derive(Debug, Default)]
pub struct TouchSupport(OnceLock<bool>);

impl TouchSupport {
    /// Touches `keys` with `command`, or else by reading them from `store`. `warn` is told once why
    /// the command is given up.
    ///
    /// # Errors
    /// If the store fails.
    pub async fn touch<F: Future<Output = Result<Vec<bool>>>>(
        &self,
        store: &impl Store,
        keys: &[Key],
        command: impl Fn() -> F,
        warn: impl FnOnce(&Error),
    ) -> Result<Vec<bool>> {
        match self.0.get() {
            _ if keys.is_empty() => return Ok(Vec::new()),
            Some(true) => return command().await,
            Some(false) => return by_reading(store, keys).await,
            None => {}
        }
        let found = match command().await {
            Ok(found) => found,
            Err(error @ (Error::Timeout(_) | Error::InvalidKey { .. })) => return Err(error),
            // Only a second failure, after reads of the same keys worked, tells a refusal from an outage.
            Err(_) => {
                let found = by_reading(store, keys).await?;
                match command().await {
                    Ok(_) => found,
                    Err(Error::Timeout(_)) => return Ok(found),
                    Err(refusal) => {
                        if self.0.set(false).is_ok() {
                            warn(&refusal);
                        }
                        return Ok(found);
                    }
                }
            }
        };
        let _ = self.0.set(true);
        Ok(found)
    }
}
