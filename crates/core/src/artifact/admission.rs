//! Lets a server find memory for an artifact before a store loads it. It is no part of the API.
//!
//! The server's side is bound to the call's task and is not an argument, so that it reaches the
//! store through any wrapper, also one that was written without knowing of it.

use std::sync::Arc;

use async_trait::async_trait;

use crate::{Error, Result};

/// The server's side.
#[async_trait]
pub trait Admission: Send + Sync + 'static {
    /// Waits until there is memory for an artifact with this much data and metadata.
    async fn admit(&self, size: u64, metadata_bytes: usize) -> Result<(), Refusal>;

    /// The call is going to wait for another, and needs no memory meanwhile.
    fn wait(&self);
}

/// There is no memory for this call. Another call for the same key may find some.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the server is short of memory")]
pub struct Refusal;

tokio::task_local! {
    static CURRENT: Arc<dyn Admission>;
}

/// Runs a call on a store, which asks `admission` before it loads anything large.
pub fn scope<F: Future>(admission: Arc<dyn Admission>, call: F) -> impl Future<Output = F::Output> {
    CURRENT.scope(admission, call)
}

/// A store calls this once it knows an artifact's sizes, and before it loads over 64 KiB of it.
///
/// # Errors
/// If no memory is found, with which the store's own call should fail.
pub async fn admit(size: u64, metadata_bytes: usize) -> Result<()> {
    match CURRENT.try_with(Arc::clone) {
        Ok(admission) => admission.admit(size, metadata_bytes).await.map_err(Error::unavailable),
        Err(_) => Ok(()),
    }
}

/// A store calls this before it waits for another call, which may be waiting for memory.
pub(crate) fn wait() {
    let _ = CURRENT.try_with(|admission| admission.wait());
}

/// Whether `error` is one of [`admit`].
pub fn is_refusal(error: &Error) -> bool {
    matches!(error, Error::Unavailable(cause) if cause.is::<Refusal>())
}
