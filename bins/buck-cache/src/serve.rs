//! Assembles the store, the service and the listeners, and runs them until a signal.

use std::io::Write;
use std::sync::Arc;

use prometheus::Registry;
use writeonce::artifact::ArtifactStore;
use writeonce::buck::Buck;
use writeonce::config::Address;
use writeonce::{Backend, BoxError};
use writeonce_server::listen::{Listener, Server};
use writeonce_server::{Admin, serve_artifacts};

use crate::buckconfig;
use crate::config::Config;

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
