//! Following the master that sentinels name.
//!
//! After a failover the old master goes on taking writes, which are then lost, until a sentinel
//! reaches it. So the sentinels are asked all the time, not only when a connection breaks.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use parking_lot::RwLock;
use tokio::time::{sleep, timeout};
use writeonce_core::config::Address;
use writeonce_core::{Error, Result};

use crate::Sentinels;
use crate::dial::Dialer;
use crate::error::at;
use crate::node::Node;
use crate::poll::{POLL_LIMIT, SharedPoll, first_answer};

const POLL_PAUSE: Duration = Duration::from_millis(250);

pub(crate) struct Group {
    dialer: Arc<Dialer>,
    sentinels: Vec<Arc<Node>>,
    name: String,
    /// The master, and the epoch in which it was named.
    master: RwLock<(Arc<Node>, u64)>,
    refreshes: SharedPoll,
}

/// What one sentinel believes. Each failover raises the epoch.
struct MasterReport {
    master: Address,
    epoch: u64,
}

impl Group {
    pub(crate) async fn connect(config: Sentinels, dialer: Arc<Dialer>) -> Result<Self> {
        let own_dialer = Arc::new(dialer.for_sentinels(&config));
        let sentinels: Vec<_> =
            config.addresses.into_iter().map(|address| Node::new(address, &own_dialer)).collect();
        let name = config.master_name;
        let MasterReport { master, epoch } = newest_report(&sentinels, &name).await?;
        let master = RwLock::new((Node::new(master, &dialer), epoch));
        Ok(Self { dialer, sentinels, name, master, refreshes: SharedPoll::default() })
    }

    pub(crate) fn master(&self) -> Arc<Node> {
        self.master.read().0.clone()
    }

    /// Follows failovers. It never returns. While no sentinel answers, the master stays.
    pub(crate) async fn watch(&self) {
        join_all(self.sentinels.iter().map(|sentinel| async {
            loop {
                sleep(POLL_PAUSE).await;
                self.poll(sentinel).await;
            }
        }))
        .await;
    }

    pub(crate) async fn refresh(&self) {
        let polls = async { join_all(self.sentinels.iter().map(|it| self.poll(it))).await };
        self.refreshes.run(polls).await;
    }

    async fn poll(&self, sentinel: &Node) {
        // A question on a connection that went silent would wait for `reply_timeout`.
        if let Ok(Ok(report)) = timeout(POLL_LIMIT, ask(sentinel, &self.name)).await {
            self.consider(report).await;
        }
    }

    async fn consider(&self, report: MasterReport) {
        let (master, epoch) = self.master.read().clone();
        if report.master == master.address {
            if report.epoch > epoch {
                self.replace(&master, master.clone(), report.epoch);
            }
            return;
        }
        // A sentinel that is behind must not undo a failover. But a group that was set up anew
        // counts from 0 again, so it is believed once the known master is gone or demoted.
        if report.epoch > epoch || master.ping().await.is_err() {
            self.replace(&master, Node::new(report.master, &self.dialer), report.epoch);
        }
    }

    /// Does nothing if another sentinel's word has replaced `old` meanwhile.
    fn replace(&self, old: &Arc<Node>, new: Arc<Node>, epoch: u64) {
        let mut master = self.master.write();
        if Arc::ptr_eq(&master.0, old) {
            if !Arc::ptr_eq(old, &new) {
                old.depose();
            }
            *master = (new, epoch);
        }
    }
}

/// Once one sentinel has answered, the others get only a short while.
async fn newest_report(sentinels: &[Arc<Node>], name: &str) -> Result<MasterReport> {
    let mut answers: FuturesUnordered<_> = sentinels.iter().map(|node| ask(node, name)).collect();
    let first = first_answer(&mut answers).await?;
    let others: Vec<_> = answers.take_until(sleep(POLL_LIMIT)).collect().await;
    Ok(others.into_iter().flatten().fold(first, |a, b| if b.epoch > a.epoch { b } else { a }))
}

/// The epoch is read first, so that an old address never gets a new epoch. The address in that
/// reply is no use: it lags until the failover has ended.
async fn ask(sentinel: &Node, name: &str) -> Result<MasterReport> {
    let epoch = match sentinel.ask::<HashMap<String, String>>("SENTINEL", &["MASTER", name]).await {
        Ok(fields) => fields.get("config-epoch").and_then(|epoch| epoch.parse().ok()),
        // An ACL may allow only the next command, which also tells of an unknown name.
        Err(Error::Backend(_)) => None,
        Err(error) => return Err(error),
    };
    let master: Option<(String, u16)> =
        sentinel.ask("SENTINEL", &["GET-MASTER-ADDR-BY-NAME", name]).await?;
    let (host, port) = master.ok_or_else(|| {
        Error::unavailable(at(&sentinel.address, &format!("it knows no master named {name:?}")))
    })?;
    Ok(MasterReport { master: Address::new(host, port), epoch: epoch.unwrap_or(0) })
}
