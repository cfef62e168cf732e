//! Replaces a client that is stuck in a TLS handshake, and so no longer follows the cluster.

use std::sync::Arc;
use std::time::Duration;

use aerospike::Client;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use crate::{AerospikeConfig, cluster};

const PAUSE: Duration = Duration::from_millis(250);

/// Never returns.
pub(crate) async fn run(current: &watch::Sender<Arc<Client>>, config: &AerospikeConfig) {
    if config.tls.is_none() {
        return std::future::pending().await;
    }
    let time_limit = config.connect_timeout.saturating_add(2 * PAUSE);
    let mut seen = Vec::new();
    let mut since = Instant::now();
    loop {
        sleep(PAUSE).await;
        let nodes = current.borrow().nodes();
        // Each look at a node moves one of its counts. A client without nodes shows no progress.
        let counts: Vec<_> = nodes.iter().map(|n| (n.refresh_count(), n.failures())).collect();
        if counts != seen {
            seen = counts;
            since = Instant::now();
        } else if since.elapsed() > time_limit
            && let Ok(fresh) = cluster::open(config, nodes.iter().map(|n| n.host()).collect()).await
        {
            cluster::close(&current.send_replace(Arc::new(fresh))).await;
            since = Instant::now();
        }
    }
}
