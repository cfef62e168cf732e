//! Assembles the store, the service and the listeners, and runs them until a signal.

use std::io::Write;
use std::sync::Arc;
use std::time::Duration;

use prometheus::Registry;
use writeonce::artifact::{ArtifactStore, GcPolicy};
use writeonce::buck::Buck;
use writeonce::config::Address;
use writeonce::{Backend, BoxError, Error, describe};
use writeonce_server::listen::{Listener, Server};
use writeonce_server::{Admin, serve_artifacts};

use crate::buckconfig;
use crate::config::Config;

/// A sweep reads the head of every artifact.
const SWEEP_PAUSE: Duration = Duration::from_hours(6);

pub(crate) async fn serve(config: Config) -> Result<(), BoxError> {
    let place = match &config.backend {
        Backend::Disk(disk) => format!("the directory {}", disk.dir.display()),
        other => format!("the {} backend", other.name()),
    };
    let open = config.backend.clone().open_artifacts();
    serve_artifacts(&place, open, |store| listen(config, store, &place)).await
}

fn listen(
    config: Config,
    mut store: Arc<dyn ArtifactStore>,
    place: &str,
) -> Result<Server, BoxError> {
    let bind = |address: &Address| Listener::bind(Some(address.host()), address.port());
    let mut main = bind(&config.listen)?.with_limits(config.limits);
    let server = Server::default();
    if config.buck.shared_store && !config.buck.read_only {
        let store = store.clone();
        server.repeat(SWEEP_PAUSE, move || sweep(store.clone()));
    }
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

/// Frees the chunks of uploads whose server was stopped under them.
async fn sweep(store: Arc<dyn ArtifactStore>) {
    match store.collect(GcPolicy::default()).await {
        // In a store that cannot list its keys, such chunks expire.
        Ok(_) | Err(Error::Unsupported(_)) => {}
        Err(why) => tracing::error!("cannot free abandoned chunks: {}", describe(&why)),
    }
}
