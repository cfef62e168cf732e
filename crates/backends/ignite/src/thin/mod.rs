//! The binary protocol of thin clients, which Prebid Cache Java uses.
//!
//! Any node serves any key, by asking the key's owner. Calls take turns among the nodes that
//! answer, on one connection to each.

pub(crate) mod codec;
mod connection;
mod node;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::stream::{FuturesUnordered, StreamExt};
use writeonce_client_tls::{Dialer, client_config};
use writeonce_core::config::Address;
use writeonce_core::{Capabilities, Entry, Result, async_trait};

use self::codec::Cache;
use self::connection::Connection;
use self::node::{Node, Opener};
use crate::IgniteConfig;
use crate::command::{Answer, Command, Driver, MAX_VALUE_BYTES};
use crate::failure::{Failure, Kind};

pub(crate) struct Thin {
    /// Never empty.
    nodes: Vec<Node>,
    cache: Cache,
    next_id: AtomicU64,
}

impl Thin {
    pub(crate) fn new(addresses: &[Address], config: &IgniteConfig) -> Result<Self> {
        let opener = Arc::new(Opener {
            dialer: Dialer::new(config.tls.as_ref().map(client_config).transpose()?),
            handshake: codec::handshake(config.login()),
            timeout: config.connect_timeout,
        });
        let nodes = addresses.iter().map(|address| Node::new(address.clone(), opener.clone()));
        Ok(Self { nodes: nodes.collect(), cache: Cache::named(&config.cache), next_id: 1.into() })
    }

    async fn send(&self, command: Command<'_>) -> Result<Answer, Failure> {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let (node, connection) = self.choose(id).await?;
        let membership = connection.membership();
        let reply = connection.call(id, codec::request(id, &self.cache, command)).await;
        let answer = match reply.and_then(|reply| codec::answer(reply, command)) {
            // A node repeats a write by itself when the key's owner leaves, and the backup that
            // takes over may hold the first try's effect.
            Ok(Answer::Done(false)) if connection.membership() != membership => Err(Failure::new(
                Kind::Unavailable,
                "the cluster changed, and whether the write was made is unknown",
            )),
            answer => answer,
        };
        answer.map_err(|failure| failure.at(&node.address))
    }

    /// The first usable connection from the node whose `turn` it is, or else the first to open.
    async fn choose(&self, turn: u64) -> Result<(&Node, Arc<Connection>), Failure> {
        let (before, after) = self.nodes.split_at((turn % self.nodes.len() as u64) as usize);
        if let Some(chosen) = after.iter().chain(before).find_map(|n| Some((n, n.usable()?))) {
            return Ok(chosen);
        }
        let mut attempts: FuturesUnordered<_> =
            self.nodes.iter().map(|node| async move { (node, node.connection().await) }).collect();
        let mut failures = Vec::new();
        while let Some((node, opened)) = attempts.next().await {
            match opened {
                Ok(connection) => return Ok((node, connection)),
                Err(failure) => failures.push(failure),
            }
        }
        // Waiting does not mend a login that every node refuses.
        let all_refuse = failures.iter().all(|failure| failure.kind == Kind::Other);
        let causes: Vec<_> = failures.into_iter().map(|failure| failure.cause).collect();
        let kind = if all_refuse { Kind::Other } else { Kind::Unavailable };
        Err(Failure::new(kind, causes.join("; ")))
    }
}

#[async_trait]
impl Driver for Thin {
    async fn run(&self, command: Command<'_>) -> Result<Answer, Failure> {
        match self.send(command).await {
            Err(Failure { kind: Kind::NotSent, .. }) => self.send(command).await,
            settled => settled,
        }
    }

    fn max_value_bytes(&self) -> usize {
        MAX_VALUE_BYTES
    }

    fn check_size(&self, entry: &Entry) -> Result<()> {
        Capabilities::default().with_max_value_bytes(MAX_VALUE_BYTES).check(entry)
    }
}
