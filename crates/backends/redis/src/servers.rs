use std::sync::Arc;
use std::time::Instant;

use deadpool_redis::redis::Value;
use writeonce_core::Result;

use crate::Topology;
use crate::cluster::Cluster;
use crate::command::{Command, accept};
use crate::confirm::{LATE, confirm};
use crate::dial::Dialer;
use crate::node::Node;
use crate::sentinel::Group;

/// The servers behind a store, in any [`Topology`].
pub(crate) enum Servers {
    Single(Arc<Node>),
    Cluster(Cluster),
    Sentinel(Group),
}

impl Servers {
    /// Finds the masters.
    pub(crate) async fn connect(topology: Topology, dialer: Arc<Dialer>) -> Result<Self> {
        Ok(match topology {
            Topology::Single(address) => Self::Single(Node::new(address, &dialer)),
            Topology::Cluster(seeds) => Self::Cluster(Cluster::connect(seeds, dialer).await?),
            Topology::Sentinel(group) => Self::Sentinel(Group::connect(group, dialer).await?),
        })
    }

    /// Follows changes of master for as long as there can be any.
    pub(crate) async fn watch(&self) {
        match self {
            Self::Single(_) => {}
            Self::Cluster(cluster) => cluster.watch().await,
            Self::Sentinel(group) => group.watch().await,
        }
    }

    /// The one server, if it has shown itself to be a proxy.
    pub(crate) fn proxy(&self) -> Option<&Node> {
        match self {
            Self::Single(node) if node.pool.is_proxy() => Some(node),
            _ => None,
        }
    }

    /// The servers that hold the data, in a steady order.
    pub(crate) fn masters(&self) -> Vec<Arc<Node>> {
        match self {
            Self::Single(node) => vec![node.clone()],
            Self::Cluster(cluster) => cluster.masters(),
            Self::Sentinel(group) => vec![group.master()],
        }
    }

    /// Runs one or more commands. Each reply is one that [`accept`] has passed.
    pub(crate) async fn run(&self, commands: Arc<[Command]>) -> Result<Vec<Value>> {
        let began = commands.iter().any(Command::is_write).then(Instant::now);
        let replies = self.route(&commands).await?;
        if began.is_some_and(|began| began.elapsed() >= LATE) {
            Box::pin(confirm(self, &commands, &replies)).await?;
        }
        Ok(replies)
    }

    /// Learns of any change of master that is known by now.
    pub(crate) async fn refresh(&self) {
        match self {
            // A new connection has looked its name up again.
            Self::Single(_) => {}
            Self::Cluster(cluster) => cluster.refresh().await,
            Self::Sentinel(group) => group.refresh().await,
        }
    }

    /// [`run`](Self::run), trusting a reply however late it is.
    pub(crate) async fn route(&self, commands: &Arc<[Command]>) -> Result<Vec<Value>> {
        let node = match self {
            Self::Single(node) => node,
            // Boxed, so that it does not enlarge the futures of the other two.
            Self::Cluster(cluster) => return Box::pin(cluster.run(commands)).await,
            Self::Sentinel(group) => &group.master(),
        };
        let replies = node.send(commands).await?;
        replies.iter().try_for_each(|reply| accept(reply, &node.address))?;
        Ok(replies)
    }
}
