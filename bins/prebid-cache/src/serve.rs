//! Assembles the stores, the services and the listeners, and runs them until a signal.

mod ports;

use std::sync::Arc;

use http::{Request, StatusCode};
use tokio::time::{Instant, timeout_at};
use writeonce::prebid::{Actuator, Prebid};
use writeonce::{BoxError, Store, describe};
use writeonce_cli::{open_values, process};
use writeonce_requests::Budget;
use writeonce_server::Console;
use writeonce_server::http::reply;
use writeonce_server::listen::{Listener, Server, TimedBody};

use self::ports::Ports;
use crate::config::{Config, Management};
use crate::watch;

pub(crate) async fn serve(mut config: Config) -> Result<(), BoxError> {
    let mut termination = std::pin::pin!(process::termination()?);
    // Opening a store can evict, so a start that fails on a port must not get that far. No port is
    // served before every store is open, so a failed start has acknowledged nothing.
    let ports = Ports::bind(&config)?;
    let stores = tokio::select! {
        stores = open(&mut config) => stores?,
        () = &mut termination => return Ok(()),
    };
    let store = &stores[0];

    let server = Server::new(config.budget.clone());
    // Metrics stop after the requests, so that the last report has them all.
    let metrics = Server::new(Budget::new(watch::BUFFER_BYTES));
    if let Some(engines) = config.metrics {
        let timeout = config.prebid.store_timeout;
        watch::start(&metrics, engines, store.clone(), timeout, ports.prometheus);
    }
    let mut on_admin_port = Actuator::default();
    if let Some(Management { actuator, .. }) = config.management {
        match ports.management {
            Some(listener) => serve_management(&server, listener, actuator),
            None => on_admin_port = actuator,
        }
    }
    let prebid = Prebid::with_budget(store.clone(), config.prebid, config.budget);
    if let Some(listener) = ports.admin {
        let console = console(&prebid, store.clone());
        serve_admin(&server, listener, prebid.admin(), console, on_admin_port);
    }
    let address = ports.main.address();
    let name = config.backend_name;
    tracing::info!("the main server listens on {address}, with the {name} backend");
    server.serve_http(ports.main, prebid.clone());

    match config.probe_interval {
        Some(every) => {
            tokio::select! { () = prebid.watch_lifetimes(every) => {} () = termination => {} }
        }
        None => termination.await,
    }
    let limit = config.drain_limit;
    let deadline = Instant::now() + limit;
    server.drain(limit, limit).await;
    if timeout_at(deadline, prebid.flush()).await.is_err() {
        tracing::warn!("some batches were not copied to a secondary within {limit:?}");
    }
    metrics.shut_down(watch::STOP_LIMIT, watch::STOP_LIMIT).await;
    for store in stores {
        if let Err(why) = store.close().await {
            tracing::warn!("cannot close a store: {}", describe(&why));
        }
    }
    Ok(())
}

/// The main store, and then those of the modules' storage, which are also given to the service.
async fn open(config: &mut Config) -> Result<Vec<Arc<dyn Store>>, String> {
    let name = config.backend_name;
    let main = open_values(config.backend.clone(), config.prebid.allow_setting_keys).await;
    let mut stores =
        vec![main.map_err(|why| format!("cannot open the {name} backend: {}", describe(&why)))?];
    for application in config.applications.drain(..) {
        let name = application.name;
        let kind = application.backend.name();
        let store = (open_values(application.backend, true).await)
            .map_err(|why| format!("cannot open the storage of {name}: {}", describe(&why)))?;
        tracing::info!("the storage of {name} has the {kind} backend");
        config.prebid.storage.add(name, store.clone(), application.timeout);
        stores.push(store);
    }
    Ok(stores)
}

fn console(prebid: &Prebid, store: Arc<dyn Store>) -> Console {
    Console::new("prebid-cache", prebid.traffic(), move || {
        let store = store.clone();
        Box::pin(async move {
            store.ping().await?;
            store.usage().await
        })
    })
}

fn serve_management(server: &Server, listener: Listener, actuator: Actuator) {
    tracing::info!("the management server listens on {}", listener.address());
    let actuator = Arc::new(actuator);
    let answer = move |request: Request<TimedBody>| {
        let response = actuator.answer(request.method(), request.uri().path());
        std::future::ready(Ok(response.unwrap_or_else(|| reply::empty(StatusCode::NOT_FOUND))))
    };
    server.serve_http(listener, tower::service_fn(answer));
}

fn serve_admin(
    server: &Server,
    listener: Listener,
    prebid: Prebid,
    console: Console,
    actuator: Actuator,
) {
    tracing::info!("the admin server listens on {}", listener.address());
    let actuator = Arc::new(actuator);
    let answer = move |request: Request<TimedBody>| {
        let prebid = prebid.clone();
        let console = console.clone();
        let (head, body) = request.into_parts();
        let of_actuator = actuator.answer(&head.method, head.uri.path());
        async move {
            if let Some(response) = of_actuator {
                return Ok(response);
            }
            match console.answer(&head.method, &head.uri).await {
                Some(response) => Ok(response),
                None => Ok(prebid.handle(Request::from_parts(head, body)).await),
            }
        }
    };
    server.serve_http(listener, tower::service_fn(answer));
}
