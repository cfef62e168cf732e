//! Assembles the store, the service and the listeners, and runs them until a signal.

use std::io::Write;
use std::time::Duration;

use prometheus::Registry;
use writeonce::artifact::ArtifactStore;
use writeonce::buck::Buck;
use writeonce::config::Address;
use writeonce::{Backend, BoxError, describe};
use writeonce_server::listen::{Listener, Server};
use writeonce_server::{Admin, process};

use crate::buckconfig;
use crate::config::Config;

/// How long transfers in flight get after a signal. A cut one costs Buck a miss and no more, and
/// the store must still have time to close before a supervisor's SIGKILL.
const DRAIN_LIMIT: Duration = Duration::from_secs(3);

pub(crate) async fn serve(config: Config) -> Result<(), BoxError> {
    let mut termination = std::pin::pin!(process::termination()?);
    let place = match &config.backend {
        Backend::Disk(disk) => format!("the directory {}", disk.dir.display()),
        other => format!("the {} backend", other.name()),
    };
    let store = tokio::select! {
        store = config.backend.clone().open_artifacts() => store,
        () = &mut termination => return Ok(()),
    };
    let store = store.map_err(|why| format!("cannot open {place}: {}", describe(&why)))?;

    let served = async {
        let server = listen(config, store.clone(), &place)?;
        termination.await;
        server.drain(DRAIN_LIMIT).await;
        Ok(())
    };
    // Also after a port was taken, so that the next start is a quick one.
    let (served, closed) = (served.await, store.close().await);
    closed.map_err(|why| format!("cannot close {place}: {}", describe(&why)))?;
    served
}

fn listen(
    config: Config,
    mut store: std::sync::Arc<dyn ArtifactStore>,
    place: &str,
) -> Result<Server, BoxError> {
    let bind = |address: &Address| Listener::bind(Some(address.host()), address.port());
    let mut main = bind(&config.listen)?.with_limits(config.limits);
    let server = Server::default();
    if let Some(address) = &config.metrics {
        let (listener, admin) =
            (bind(address)?, Admin::new(store, Registry::new(), "buck_cache_")?);
        (store, main) = (admin.store(), main.with_counters(admin.connections()));
        tracing::info!("metrics listen on {}", listener.address());
        admin.serve(&server, listener);
    }
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!("buck-cache {version} listens on {}, with {place}", main.address());
    let section = buckconfig::section(&config, main.address());
    // A closed standard output is no reason not to serve.
    let _ = write!(std::io::stdout(), "\nAdd this to .buckconfig:\n\n{section}\n");
    server.serve_maybe_tls(main, config.tls, Buck::new(store, config.buck));
    Ok(server)
}
