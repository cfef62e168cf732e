//! A build cache's life, from opening its store to closing it.

use std::sync::Arc;
use std::time::Duration;

use writeonce_core::artifact::ArtifactStore;
use writeonce_core::{BoxError, describe};

use crate::listen::Server;
use crate::process;

/// How long transfers in flight get after a signal. A cut one costs a build a miss and no more,
/// and the store must still have time to close before a supervisor's SIGKILL.
const DRAIN_LIMIT: Duration = Duration::from_secs(3);

/// Opens a store, runs the server that `listen` makes for it until SIGTERM or SIGINT, and closes
/// the store. `place` names it in messages, as in "the redis backend".
///
/// # Errors
/// Those of `listen`, and if the store cannot be opened or closed.
pub async fn serve_artifacts(
    place: &str,
    open: impl Future<Output = writeonce_core::Result<Arc<dyn ArtifactStore>>>,
    listen: impl FnOnce(Arc<dyn ArtifactStore>) -> Result<Server, BoxError>,
) -> Result<(), BoxError> {
    let mut termination = std::pin::pin!(process::termination()?);
    let store = tokio::select! {
        store = open => store,
        () = &mut termination => return Ok(()),
    };
    let store = store.map_err(|why| format!("cannot open {place}: {}", describe(&why)))?;
    let served = async {
        let server = listen(store.clone())?;
        termination.await;
        server.drain(DRAIN_LIMIT).await;
        Ok(())
    };
    // Also after a port was taken, so that the next start is a quick one.
    let (served, closed) = (served.await, store.close().await);
    closed.map_err(|why| format!("cannot close {place}: {}", describe(&why)))?;
    served
}
