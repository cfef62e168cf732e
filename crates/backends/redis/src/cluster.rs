//! Routing over a Redis Cluster. Reads go to masters too, so that they see every write.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use deadpool_redis::redis::Value;
use futures_util::future::join_all;
use parking_lot::{Mutex, RwLock};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};
use writeonce_core::config::Address;
use writeonce_core::{Error, Result};

use crate::command::{Command, accept};
use crate::dial::Dialer;
use crate::error::at;
use crate::node::Node;
use crate::poll::{POLL_LIMIT, SharedPoll, first_answer};
use crate::slots::{Range, Redirect, SLOTS, slot_of};

/// The layout is read this often, and sooner after a redirect or a failure.
const LONGEST_REFRESH_PAUSE: Duration = Duration::from_secs(1);
const SHORTEST_REFRESH_PAUSE: Duration = Duration::from_millis(100);
/// While a slot changes hands, its two nodes can point at each other for a moment.
const MAX_REDIRECTS: u32 = 16;
const PROMPT_REDIRECTS: u32 = 2;
const REDIRECT_PAUSE: Duration = Duration::from_millis(10);

pub(crate) struct Cluster {
    dialer: Arc<Dialer>,
    seeds: Vec<Address>,
    layout: RwLock<Arc<Layout>>,
    /// The layout's masters, and the nodes that redirects have named since it was read.
    nodes: Mutex<HashMap<Address, Arc<Node>>>,
    outdated: Notify,
    refreshes: SharedPoll,
}

#[derive(Default)]
struct Layout {
    /// In the order of their slots, each with its master.
    ranges: Vec<(Range, Arc<Node>)>,
}

/// Commands for one node, by their places in the batch.
struct Share {
    node: Arc<Node>,
    asking: bool,
    places: Vec<usize>,
}

impl Cluster {
    pub(crate) async fn connect(seeds: Vec<Address>, dialer: Arc<Dialer>) -> Result<Self> {
        let (layout, nodes, outdated, refreshes) = Default::default();
        let cluster = Self { dialer, seeds, layout, nodes, outdated, refreshes };
        let mut answers = cluster.seeds.iter().map(|seed| cluster.read_ranges(seed)).collect();
        cluster.adopt(first_answer(&mut answers).await?);
        drop(answers);
        Ok(cluster)
    }

    /// Keeps the layout current. It never returns.
    pub(crate) async fn watch(&self) {
        let mut turn = 0;
        loop {
            sleep(SHORTEST_REFRESH_PAUSE).await;
            let _ = timeout(LONGEST_REFRESH_PAUSE, self.outdated.notified()).await;
            // The masters take turns, so that one with a stale view cannot hold the layout back.
            let mut sources: Vec<_> = self.masters().iter().map(|m| m.address.clone()).collect();
            turn = (turn + 1) % sources.len().max(1);
            sources.rotate_left(turn);
            let layout = self.layout.read().clone();
            sources.extend(layout.ranges.iter().flat_map(|(range, _)| &range.replicas).cloned());
            for source in sources.iter().chain(&self.seeds) {
                if let Ok(Ok(ranges)) = timeout(POLL_LIMIT, self.read_ranges(source)).await {
                    self.adopt(ranges);
                    break;
                }
            }
        }
    }

    /// Asks every master, since one that was just deposed does not know it yet.
    pub(crate) async fn refresh(&self) {
        let poll = async {
            let masters = self.masters();
            let read = |master| timeout(POLL_LIMIT, self.read_ranges(master));
            let views = join_all(masters.iter().map(|master| read(&master.address))).await;
            let deposes = |ranges: &Vec<Range>| {
                masters.iter().any(|master| ranges.iter().all(|it| it.master != master.address))
            };
            if let Some(ranges) = views.into_iter().flatten().flatten().find(deposes) {
                self.adopt(ranges);
            }
        };
        self.refreshes.run(poll).await;
    }

    async fn read_ranges(&self, source: &Address) -> Result<Vec<Range>> {
        let rows: Vec<Value> = self.node(source).ask("CLUSTER", &["SLOTS"]).await?;
        let ranges = rows.iter().map(|row| Range::parse(row.as_sequence()?, source));
        match ranges.collect::<Option<Vec<_>>>() {
            Some(ranges) if (1..=SLOTS.into()).contains(&ranges.len()) => Ok(ranges),
            _ => Err(Error::unavailable(at(source, "it knows of no master that serves a slot"))),
        }
    }

    fn adopt(&self, mut ranges: Vec<Range>) {
        ranges.sort_by_key(|range| range.first);
        let masters: Vec<_> = ranges.iter().map(|range| self.node(&range.master)).collect();
        *self.nodes.lock() = masters.iter().map(|m| (m.address.clone(), m.clone())).collect();
        let new = Arc::new(Layout { ranges: ranges.into_iter().zip(masters).collect() });
        let old = std::mem::replace(&mut *self.layout.write(), new.clone());
        for (range, master) in &old.ranges {
            // One that has handed its last slot over is no master either, but its writes went along.
            let has_failed_over = new.ranges.iter().all(|(it, _)| it.master != range.master)
                && new.ranges.iter().any(|(it, _)| range.replicas.contains(&it.master));
            if has_failed_over {
                master.depose();
            }
        }
    }

    fn node(&self, address: &Address) -> Arc<Node> {
        let new = || Node::new(address.clone(), &self.dialer);
        self.nodes.lock().entry(address.clone()).or_insert_with(new).clone()
    }

    /// The masters that serve slots, in the order of their addresses.
    pub(crate) fn masters(&self) -> Vec<Arc<Node>> {
        let mut masters: Vec<_> = self.layout.read().ranges.iter().map(|r| r.1.clone()).collect();
        masters.sort_by_cached_key(|master| master.address.to_string());
        masters.dedup_by(|a, b| Arc::ptr_eq(a, b));
        masters
    }

    /// Runs each command on its key's master: one round trip to each, all at once.
    pub(crate) async fn run(&self, commands: &[Command]) -> Result<Vec<Value>> {
        let result = self.route(commands).await;
        if matches!(result, Err(Error::Unavailable(_) | Error::Timeout(_))) {
            self.outdated.notify_one();
        }
        result
    }

    async fn route(&self, commands: &[Command]) -> Result<Vec<Value>> {
        let mut replies = vec![Value::Nil; commands.len()];
        let mut shares = self.layout.read().divide(commands)?;
        for redirects in 0..=MAX_REDIRECTS {
            if redirects > PROMPT_REDIRECTS {
                sleep(REDIRECT_PAUSE).await;
            }
            let results = join_all(shares.iter().map(|share| share.send(commands))).await;
            let mut redirected = Vec::new();
            for (Share { node, places, .. }, result) in shares.into_iter().zip(results) {
                for (place, reply) in places.into_iter().zip(result?) {
                    if let Some(Redirect { to, asking }) = Redirect::parse(&reply, &node.address) {
                        assign(&mut redirected, &self.node(&to), asking, place);
                    } else {
                        accept(&reply, &node.address)?;
                        replies[place] = reply;
                    }
                }
            }
            if redirected.is_empty() {
                return Ok(replies);
            }
            if redirected.iter().any(|share| !share.asking) {
                self.outdated.notify_one();
            }
            shares = redirected;
        }
        Err(Error::unavailable("the nodes of the Redis cluster disagree on who serves a slot"))
    }
}

impl Layout {
    fn divide(&self, commands: &[Command]) -> Result<Vec<Share>> {
        let mut shares = Vec::new();
        for (place, command) in commands.iter().enumerate() {
            let slot = slot_of(command.key());
            let next = self.ranges.get(self.ranges.partition_point(|(range, _)| range.last < slot));
            let (_, master) = next.filter(|(range, _)| range.first <= slot).ok_or_else(|| {
                Error::unavailable(format!("no node of the Redis cluster serves slot {slot}"))
            })?;
            assign(&mut shares, master, false, place);
        }
        Ok(shares)
    }
}

fn assign(shares: &mut Vec<Share>, node: &Arc<Node>, asking: bool, place: usize) {
    match shares.iter_mut().find(|s| Arc::ptr_eq(&s.node, node) && s.asking == asking) {
        Some(share) => share.places.push(place),
        None => shares.push(Share { node: node.clone(), asking, places: vec![place] }),
    }
}

impl Share {
    async fn send(&self, batch: &[Command]) -> Result<Vec<Value>> {
        let commands = self.places.iter().map(|&place| batch[place].clone());
        if !self.asking {
            return self.node.send(&commands.collect()).await;
        }
        let pairs = commands.flat_map(|command| [Command::other("ASKING", &[]), command]).collect();
        Ok(self.node.send(&pairs).await?.into_iter().skip(1).step_by(2).collect())
    }
}
