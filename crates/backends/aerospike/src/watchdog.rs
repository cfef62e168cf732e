//! Clears out connections that went silent, and closes the client with the last store.
//!
//! The client notices a closed connection by itself. One that a firewall forgot stays in its pool
//! until a call has waited on it in vain, so a pool full of those would fail as many calls.

use std::sync::Arc;
use std::time::Duration;

use aerospike::{AdminPolicy, Client, Node};
use futures_util::future::join_all;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

/// How often one connection to each node is tried when nothing is suspected.
const PATROL_INTERVAL: Duration = Duration::from_millis(500);

/// A connection that takes longer than this over a trivial question is closed.
const QUESTION: AdminPolicy = AdminPolicy { timeout: 700 };

/// A call that is dropped sooner than this says nothing about its connection.
const SUSPICIOUS_WAIT: Duration = Duration::from_millis(100);

/// The handle on the background task, which ends when this is dropped.
pub(crate) struct Watchdog {
    suspicions: mpsc::Sender<()>,
}

impl Watchdog {
    pub(crate) fn start(client: Arc<Client>) -> Self {
        let (suspicions, mut raised) = mpsc::channel(1);
        tokio::spawn(async move {
            loop {
                let suspected = match timeout(PATROL_INTERVAL, raised.recv()).await {
                    Ok(None) => break,
                    Ok(Some(())) => true,
                    Err(_) => false,
                };
                join_all(client.nodes().iter().map(|node| patrol(node, suspected))).await;
            }
            // The client's own task would otherwise run, and hold its connections, for ever.
            let _ = client.close().await;
        });
        Self { suspicions }
    }

    /// Runs a call. If it is given up after a long wait, every idle connection gets tried.
    pub(crate) async fn watch<T>(
        &self,
        call: impl Future<Output = aerospike::Result<T>>,
    ) -> aerospike::Result<T> {
        let mut wait = Wait { watchdog: self, since: Instant::now(), answered: false };
        let result = call.await;
        wait.answered = result.as_ref().err().is_none_or(|why| why.server_result_code().is_some());
        result
    }
}

struct Wait<'a> {
    watchdog: &'a Watchdog,
    since: Instant,
    answered: bool,
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        if !self.answered && self.since.elapsed() >= SUSPICIOUS_WAIT {
            // If the channel is full, a sweep is due already.
            let _ = self.watchdog.suspicions.try_send(());
        }
    }
}

async fn patrol(node: &Node, suspected: bool) {
    let idle = || node.pool_gauges().in_pool;
    // Each question takes a connection out of the pool, and returns it only if it answers.
    let ask = || node.info(&QUESTION, &["node"]);
    if suspected || (idle() > 0 && ask().await.is_err()) {
        join_all((0..idle()).map(|_| ask())).await;
    }
}
