//! Learning the servers from a configuration endpoint.

use std::sync::Arc;

use parking_lot::RwLock;
use writeonce_core::config::Address;
use writeonce_core::{Result, describe};

use crate::dial::Dialer;
use crate::error::Failure;
use crate::server::Server;
use crate::shards::Shards;
use crate::{Discovery, Endpoint, command};

const MAX_NODES: usize = 1024;

/// One answer of the endpoint.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cluster {
    pub(crate) version: i64,
    /// Never empty.
    pub(crate) nodes: Vec<Endpoint>,
}

/// Asks on a new connection, since the endpoint's name moves from node to node.
pub(crate) async fn ask(discovery: &Discovery, dialer: &Arc<Dialer>) -> Result<Cluster> {
    let by_name = dialer.uses_tls();
    let endpoint = Server::new(discovery.endpoint.clone(), dialer.clone())?;
    let exchange = async move |wire: &mut _| match command::cluster(wire).await {
        Ok(reply) => parse(&reply, by_name)
            .ok_or(Failure::Garbled("its answer to `config get cluster` is no list of nodes")),
        Err(Failure::Refused(line)) if line == "ERROR" => {
            Err(Failure::Garbled("it does not know `config get cluster`, which discovery needs"))
        }
        Err(failure) => Err(failure),
    };
    endpoint.call(exchange).await
}

/// Keeps `shards` up to date for ever. As in Go, only a higher version is adopted, so an endpoint
/// that lags cannot move keys back.
pub(crate) async fn follow(
    discovery: Discovery,
    dialer: Arc<Dialer>,
    shards: Arc<RwLock<Arc<Shards>>>,
    mut version: i64,
) {
    loop {
        tokio::time::sleep(discovery.poll_interval).await;
        let polled = ask(&discovery, &dialer).await.and_then(|cluster| {
            if cluster.version > version {
                let next = Shards::new(&cluster.nodes, &dialer, shards.read().servers())?;
                tracing::info!("the Memcached servers are now {next:?}");
                *shards.write() = Arc::new(next);
                version = cluster.version;
            }
            Ok(())
        });
        if let Err(error) = polled {
            tracing::warn!("discovery failed, so the known servers stay: {}", describe(&error));
        }
    }
}

/// After a header come the version and a line of `name|ip|port` items. One bad item spoils the
/// list, because leaving it out would move nearly every key.
pub(crate) fn parse(reply: &str, by_name: bool) -> Option<Cluster> {
    let mut lines = reply.lines().skip(1);
    let version = lines.next()?.trim().parse().ok()?;
    let items = lines.next()?.split_whitespace();
    let nodes: Vec<_> = items.map(|item| node(item, by_name)).collect::<Option<_>>()?;
    (1..=MAX_NODES).contains(&nodes.len()).then_some(Cluster { version, nodes })
}

/// Certificates are for names, and an endpoint may leave either field empty. A node is always a
/// TCP address, so no answer can point the store at a local socket.
fn node(item: &str, by_name: bool) -> Option<Endpoint> {
    let mut fields = item.split('|');
    let name = fields.next()?;
    let ip = fields.next()?;
    let port = fields.next()?;
    let host = if ip.is_empty() || (by_name && !name.is_empty()) { name } else { ip };
    Address::parse(host, port.parse().ok()?).ok().map(Endpoint::Tcp)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nodes(line: &str, by_name: bool) -> Option<String> {
        let cluster = parse(&format!("CONFIG cluster 0 9\r\n12\n{line}\n\r\nEND\r\n"), by_name)?;
        assert_eq!(cluster.version, 12);
        Some(cluster.nodes.iter().map(|node| format!("{node};")).collect())
    }

    #[test]
    fn nodes_keep_their_order_and_are_named_only_for_tls() {
        let line = "b|127.0.0.2|1 a|::1|2 c||3 |127.0.0.4|4 ";
        assert_eq!(nodes(line, false).unwrap(), "127.0.0.2:1;[::1]:2;c:3;127.0.0.4:4;");
        assert_eq!(nodes(line, true).unwrap(), "b:1;a:2;c:3;127.0.0.4:4;");
    }

    #[test]
    fn one_bad_item_spoils_the_list() {
        for bad in ["a|b", "a|b|0", "a|b|65536", "a|b|x", "||1", "a|some/socket|1"] {
            assert_eq!(nodes(&format!("a|b|1 {bad}"), false), None, "{bad}");
        }
        assert_eq!(nodes("", false), None);
        assert_eq!(nodes(&"a|b|1 ".repeat(MAX_NODES + 1), false), None);
        assert_eq!(parse("END\r\n", false), None);
    }
}
