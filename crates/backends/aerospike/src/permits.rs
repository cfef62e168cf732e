//! A pool's worth of permits for each node, so that calls for a frozen one cannot take them all.
//!
//! The client does not tell which node it will send a key to, so the nodes are asked here too.

use std::sync::Arc;
use std::time::Duration;

use aerospike::{AdminPolicy, Client, Key, Node};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures_util::future::join_all;
use tokio::sync::{Semaphore, watch};

/// How often the client's view of the cluster is looked at. Only a change costs a question.
const REFRESH_INTERVAL: Duration = Duration::from_millis(250);
const INFO_POLICY: AdminPolicy = AdminPolicy { timeout: 1000 };

pub(crate) struct NodePermits {
    masters: watch::Sender<Vec<Master>>,
    /// For keys that no node is known to own, which on a single node is all of them.
    unclaimed: Arc<Semaphore>,
    namespace: String,
    per_node: usize,
}

#[derive(Clone)]
struct Master {
    name: String,
    /// The node's partition generation when it last answered.
    generation: Option<isize>,
    /// A bit for each partition that it is the master of, from the highest bit of the first byte.
    partitions: Vec<u8>,
    permits: Arc<Semaphore>,
}

impl NodePermits {
    pub(crate) async fn new(client: &Client, namespace: String, per_node: usize) -> Self {
        let masters = watch::Sender::default();
        let unclaimed = Arc::new(Semaphore::new(per_node));
        let permits = Self { masters, unclaimed, namespace, per_node };
        permits.refresh(client.nodes()).await;
        permits
    }

    /// The permits on the node that owns `key`.
    pub(crate) fn of(&self, key: &Key) -> Arc<Semaphore> {
        let masters = self.masters.borrow();
        let partition = key.partition_id();
        let has_bit = |byte: &u8| byte & (0x80 >> (partition % 8)) != 0;
        let owner = masters.iter().find(|it| it.partitions.get(partition / 8).is_some_and(has_bit));
        owner.map_or(&self.unclaimed, |master| &master.permits).clone()
    }

    /// Never returns.
    pub(crate) async fn follow(&self, client: &watch::Sender<Arc<Client>>) {
        loop {
            tokio::time::sleep(REFRESH_INTERVAL).await;
            let nodes = client.borrow().nodes();
            self.refresh(nodes).await;
        }
    }

    async fn refresh(&self, nodes: Vec<Arc<Node>>) {
        let candidates = if nodes.len() > 1 { &nodes[..] } else { &[] };
        self.masters.send_replace(join_all(candidates.iter().map(|node| self.survey(node))).await);
    }

    /// A node that does not answer keeps its partitions, since the client still sends it their keys.
    async fn survey(&self, node: &Node) -> Master {
        let known = self.masters.borrow().iter().find(|it| it.name == node.name()).cloned();
        let mut master = known.unwrap_or_else(|| Master {
            name: node.name().to_owned(),
            generation: None,
            partitions: Vec::new(),
            permits: Arc::new(Semaphore::new(self.per_node)),
        });
        let generation = Some(node.partition_generation());
        if master.generation != generation
            && let Ok(answers) = node.info(&INFO_POLICY, &["replicas"]).await
        {
            let partitions = answers.get("replicas").and_then(|it| mastered(it, &self.namespace));
            master.generation = generation;
            master.partitions = partitions.unwrap_or_default();
        }
        master
    }
}

/// Reads `namespace:regime,copies,bitmap,bitmap...;...`, where the first bitmap is the master's.
fn mastered(replicas: &str, namespace: &str) -> Option<Vec<u8>> {
    let mut namespaces = replicas.trim_end().split(';');
    let fields = namespaces.find_map(|it| it.strip_prefix(namespace)?.strip_prefix(':'))?;
    STANDARD.decode(fields.split(',').nth(2)?).ok()
}
