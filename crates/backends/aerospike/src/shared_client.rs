//! Gives calls their permits on the client, which is kept working until the last store is dropped.
//!
//! Inside the client, a call that finds no free connection looks again every millisecond, and
//! thousands of those leave no time for the replies. So calls beyond a pool's size wait here.

use std::sync::Arc;
use std::time::Duration;

use aerospike::{Client, Key};
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::time::{Instant, timeout};
use writeonce_core::{Error, Result};

use crate::permits::NodePermits;
use crate::{AerospikeConfig, cluster, renewal, watchdog};

/// A call that is dropped sooner than this says nothing about its connection.
const SUSPICIOUS_WAIT: Duration = Duration::from_millis(100);

pub(crate) struct SharedClient {
    client: watch::Receiver<Arc<Client>>,
    permits: Arc<NodePermits>,
    timeout: Duration,
    /// Dropping this ends the background task.
    check_requests: mpsc::Sender<()>,
}

/// The right to make one call.
pub(crate) struct Permit<'a> {
    pub(crate) client: Arc<Client>,
    /// What the wait for this permit has left of the call's time.
    pub(crate) time_left: Duration,
    shared: &'a SharedClient,
    _permit: Option<OwnedSemaphorePermit>,
}

impl SharedClient {
    pub(crate) async fn open(config: &AerospikeConfig) -> Result<Self> {
        let client = cluster::open(config, Vec::new()).await?;
        let permits = NodePermits::new(&client, config.namespace.clone(), config.max_connections);
        let permits = Arc::new(permits.await);
        let (current, client) = watch::channel(Arc::new(client));
        let (check_requests, raised) = mpsc::channel(1);
        let shared =
            Self { client, permits: permits.clone(), timeout: config.timeout, check_requests };
        let config = config.clone();
        tokio::spawn(async move {
            tokio::select! {
                () = watchdog::run(&current, raised) => {}
                () = renewal::run(&current, &config) => {}
                () = permits.follow(&current) => {}
            }
            let last = current.borrow().clone();
            cluster::close(&last).await;
        });
        Ok(shared)
    }

    pub(crate) fn client(&self) -> Arc<Client> {
        self.client.borrow().clone()
    }

    pub(crate) async fn permit(&self, key: &Key) -> Result<Permit<'_>> {
        let began = Instant::now();
        let permit = self.permits.of(key).acquire_owned();
        let permit = timeout(self.timeout, permit).await.map_err(|_| {
            Error::timeout(format!("no connection to Aerospike was free for {:?}", self.timeout))
        })?;
        Ok(Permit {
            client: self.client(),
            time_left: self.timeout.saturating_sub(began.elapsed()),
            shared: self,
            _permit: permit.ok(),
        })
    }
}

impl Permit<'_> {
    /// Runs the call. If it is given up after a long wait, every idle connection gets tried.
    pub(crate) async fn watch<T>(
        &self,
        call: impl Future<Output = aerospike::Result<T>>,
    ) -> aerospike::Result<T> {
        let mut wait = Wait { shared: self.shared, since: Instant::now(), answered: false };
        let result = call.await;
        wait.answered = result.as_ref().err().is_none_or(|why| why.server_result_code().is_some());
        result
    }
}

struct Wait<'a> {
    shared: &'a SharedClient,
    since: Instant,
    answered: bool,
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        if !self.answered && self.since.elapsed() >= SUSPICIOUS_WAIT {
            // If the channel is full, a sweep is due already.
            let _ = self.shared.check_requests.try_send(());
        }
    }
}
