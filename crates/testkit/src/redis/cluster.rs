use super::{Redis, Security};
use crate::{Restartable, eventually, free_port};

/// The first and last slot that each master starts with.
const SLOTS: [[&str; 2]; 3] = [["0", "5460"], ["5461", "10922"], ["10923", "16383"]];

/// A Redis Cluster of three masters.
#[derive(Debug)]
pub struct RedisCluster {
    /// The masters in the order of their slots, then any replicas.
    pub nodes: Vec<Redis>,
    security: Security,
}

impl RedisCluster {
    /// Starts it, and waits until every slot is served.
    pub fn start(security: &Security) -> Self {
        let mut cluster = Self { nodes: Vec::new(), security: security.clone() };
        for [first, last] in SLOTS {
            cluster.add_node(&["CLUSTER", "ADDSLOTSRANGE", first, last]);
        }
        cluster.wait_until_formed();
        cluster
    }

    fn add_node(&mut self, first_command: &[&str]) {
        let bus_port = free_port().to_string();
        let config = format!("cluster-enabled yes\ncluster-port {bus_port}");
        let node = Redis::start_with(&self.security, &config);
        node.ok(&["CLUSTER", "SET-CONFIG-EPOCH", &(self.nodes.len() + 1).to_string()]);
        node.ok(first_command);
        for other in &self.nodes {
            other.ok(&["CLUSTER", "MEET", "127.0.0.1", &node.port().to_string(), &bus_port]);
        }
        self.nodes.push(node);
    }

    fn wait_until_formed(&self) {
        let ids: Vec<_> = self.nodes.iter().map(id).collect();
        for node in &self.nodes {
            eventually("the cluster has formed", || {
                let known = node.cli(&["CLUSTER", "NODES"]);
                ids.iter().all(|id| known.contains(id))
                    && node.cli(&["CLUSTER", "INFO"]).contains("cluster_state:ok")
            });
        }
    }

    /// The URL of a store in it. It names only the first node.
    pub fn url(&self) -> String {
        self.security.url("+cluster", &[self.nodes[0].port()], "")
    }

    /// Adds a replica of `nodes[master]`, and waits until it has the data.
    pub fn add_replica(&mut self, master: usize) {
        self.add_node(&["CLUSTER", "SAVECONFIG"]);
        self.wait_until_formed();
        let replica = self.nodes.last().unwrap();
        replica.ok(&["CLUSTER", "REPLICATE", &id(&self.nodes[master])]);
        eventually("the replica is in step", || {
            replica.cli(&["INFO", "replication"]).contains("master_link_status:up")
        });
    }

    /// Moves a slot between two of the `nodes`. `midway` runs twice while both serve it: before
    /// the keys have gone over, and after.
    pub fn move_slot(&self, slot: u16, from: usize, to: usize, mut midway: impl FnMut()) {
        let source = &self.nodes[from];
        let target = &self.nodes[to];
        let slot = &*slot.to_string();
        target.ok(&["CLUSTER", "SETSLOT", slot, "IMPORTING", &id(source)]);
        source.ok(&["CLUSTER", "SETSLOT", slot, "MIGRATING", &id(target)]);
        midway();
        let port = target.port().to_string();
        eventually("every key has moved", || {
            let keys = source.cli(&["CLUSTER", "GETKEYSINSLOT", slot, "1000"]);
            let mut migrate = vec!["MIGRATE", "127.0.0.1", &port, "", "0", "30000"];
            if self.security.login {
                migrate.extend(["AUTH", super::Login::DATA.default_password]);
            }
            migrate.extend(["KEYS"].into_iter().chain(keys.lines()));
            if !keys.is_empty() {
                source.ok(&migrate);
            }
            keys.is_empty()
        });
        midway();
        for node in [target, source] {
            node.ok(&["CLUSTER", "SETSLOT", slot, "NODE", &id(target)]);
        }
    }
}

fn id(node: &Redis) -> String {
    node.cli(&["CLUSTER", "MYID"])
}

/// Acts on every node.
impl Restartable for RedisCluster {
    fn stop(&mut self) {
        self.nodes.iter_mut().for_each(Redis::stop);
    }

    fn start_again(&mut self) {
        self.nodes.iter_mut().for_each(Redis::start_again);
        self.wait_until_formed();
    }

    fn pause(&mut self) {
        self.nodes.iter_mut().for_each(Redis::pause);
    }

    fn resume(&mut self) {
        self.nodes.iter_mut().for_each(Redis::resume);
    }
}
