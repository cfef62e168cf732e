//! Whether the servers serve reads, for the start and for [`Store::ping`](writeonce_core::Store::ping).
//!
//! Every process shares the servers. If one dead master, or one that takes no writes, made them
//! unready or kept them from starting, the loss of some calls would become the loss of all.

use deadpool_redis::redis::Value;
use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use writeonce_core::{Error, Result, describe};

use crate::command::Command;
use crate::error::{at, wording};
use crate::node::Node;
use crate::poll::{all_causes, first_answer};
use crate::servers::Servers;
use crate::sync_ping::unguessable;

/// One for each third of a cluster's slots, so that a node of a cluster redirects at least one.
const TAGS: [&str; 3] = ["{b}", "{c}", "{a}"];

/// With two shards of three down, all of these keys are on them in one set-up of 16,000.
const KEYS_READ_THROUGH_A_PROXY: usize = 24;

pub(crate) async fn ping(servers: &Servers) -> Result<()> {
    if let Some(proxy) = servers.proxy() {
        return any_shard_is_up(proxy).await;
    }
    let masters = servers.masters();
    match (servers, &masters[..]) {
        (Servers::Single(_) | Servers::Sentinel(_), [master]) => master.ping().await,
        _ => first_answer(&mut masters.iter().map(|master| cluster_is_up(master)).collect()).await,
    }
}

/// As [`ping`], with a warning for each thing that will make calls fail. A master that refuses is
/// an error, since a wrong login or certificate does not pass by itself as an outage does.
pub(crate) async fn check_all(servers: &Servers) -> Result<()> {
    let masters = servers.masters();
    if let (Servers::Single(_) | Servers::Sentinel(_), [master]) = (servers, &masters[..]) {
        master.ping().await?;
        if let Some(proxy) = servers.proxy() {
            // A trial write could wait for a frozen shard.
            return any_shard_is_up(proxy).await;
        }
        warn_of_refused_writes(master).await;
        return Ok(());
    }
    let mut outages = Vec::new();
    for answer in join_all(masters.iter().map(|master| cluster_is_up(master))).await {
        match answer {
            Ok(()) => {}
            Err(outage @ (Error::Unavailable(_) | Error::Timeout(_))) => outages.push(outage),
            Err(refusal) => return Err(refusal),
        }
    }
    if outages.len() == masters.len() {
        return Err(all_causes(&outages));
    }
    for outage in outages {
        tracing::warn!("calls for a master's keys fail until it is back: {}", describe(&outage));
    }
    Ok(())
}

/// Proxies and narrow ACLs refuse `ROLE` and `INFO`, so the question is a write that cannot happen:
/// `SET XX` of a key that does not exist.
async fn warn_of_refused_writes(node: &Node) {
    let name = unused_key();
    let writes = TAGS.map(|tag| Command::other("SET", &[&format!("{name}{tag}"), "", "XX"]));
    match node.send(&writes.into()).await {
        Ok(replies) => {
            if let Some(cause) = replies.iter().find_map(obstacle) {
                tracing::warn!("{}", at(&node.address, &cause));
            }
        }
        Err(error) => tracing::warn!("a trial write got no reply: {}", describe(&error)),
    }
}

fn obstacle(reply: &Value) -> Option<String> {
    let Value::ServerError(error) = reply else { return None };
    let meaning = match error.code() {
        "READONLY" => "writes fail, since it is a replica",
        "NOREPLICAS" => "writes fail while it has too few replicas",
        "MISCONF" => "writes fail while it cannot save",
        "MOVED" => "calls for other nodes' keys fail unless you configure this store as a cluster",
        // A full server makes room again, and a user may be meant to write other keys, or none.
        _ => return None,
    };
    Some(format!("{meaning} ({})", wording(error)))
}

/// A proxy answers `PING` by itself, whatever has become of its shards.
async fn any_shard_is_up(proxy: &Node) -> Result<()> {
    let read = async |number| {
        proxy.ask::<Value>("GET", &[&format!("writeonce:probe:{number}")]).await.map(drop)
    };
    let mut reads: FuturesUnordered<_> = (0..KEYS_READ_THROUGH_A_PROXY).map(read).collect();
    let mut outcome = Ok(());
    while let Some(read) = reads.next().await {
        outcome = read;
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}

/// A node of a cluster that is down still answers `PING`.
async fn cluster_is_up(node: &Node) -> Result<()> {
    if node.ask::<String>("CLUSTER", &["INFO"]).await?.contains("cluster_state:ok") {
        return Ok(());
    }
    // With `cluster-allow-reads-when-down` it answers a read, or names the node that does.
    match &node.send(&[Command::other("GET", &[&unused_key()])].into()).await?[..] {
        [Value::Nil] => Ok(()),
        [Value::ServerError(error)] if error.code() == "MOVED" => Ok(()),
        _ => Err(Error::unavailable(at(&node.address, "it says that the cluster is down"))),
    }
}

fn unused_key() -> String {
    format!("writeonce:probe:{:x}", unguessable())
}
