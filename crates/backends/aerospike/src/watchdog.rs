//! Clears out connections that went silent.
//!
//! The client notices a closed connection by itself. One that a firewall forgot stays in its pool
//! until a call has waited on it in vain, so a pool full of those would fail as many calls.

use std::sync::Arc;
use std::time::Duration;

use aerospike::{AdminPolicy, Client, Node};
use futures_util::future::join_all;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

/// How often one connection to each node is tried when nothing is suspected.
const CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// A connection that takes longer than this over a trivial question is closed.
const INFO_POLICY: AdminPolicy = AdminPolicy { timeout: 700 };

/// Checks the pools until the sender of `check_requests` is dropped. Each has every idle connection tried.
pub(crate) async fn run(
    client: &watch::Sender<Arc<Client>>,
    mut check_requests: mpsc::Receiver<()>,
) {
    loop {
        let suspected = match timeout(CHECK_INTERVAL, check_requests.recv()).await {
            Ok(None) => return,
            Ok(Some(())) => true,
            Err(_) => false,
        };
        let nodes = client.borrow().nodes();
        join_all(nodes.iter().map(|node| check_pool(node, suspected))).await;
    }
}

async fn check_pool(node: &Node, suspected: bool) {
    let idle = || node.pool_gauges().in_pool;
    // Each question takes a connection out of the pool, and returns it only if it answers.
    let ask = || node.info(&INFO_POLICY, &["node"]);
    if suspected || (idle() > 0 && ask().await.is_err()) {
        join_all((0..idle()).map(|_| ask())).await;
    }
}
