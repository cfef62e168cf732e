//! Whether the servers can serve, for the start and for [`Store::ping`](writeonce_core::Store::ping).
//!
//! One that answers is enough. Every process shares the servers, so if one dead server made them
//! unready or kept them from starting, the loss of some keys would become the loss of all.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use writeonce_core::{Error, Result, describe};

use crate::command;
use crate::server::Server;

/// How long the server that answered last is asked alone.
const HEAD_START: Duration = Duration::from_millis(100);

/// The servers that answer. One that refuses is an error, since a wrong login or certificate does
/// not pass by itself as an outage does.
pub(crate) async fn check_all(servers: &[Arc<Server>]) -> Result<Vec<&Server>> {
    let answers = join_all(servers.iter().map(|server| server.call(command::ping))).await;
    let mut present = Vec::new();
    let mut outages = Vec::new();
    for (server, answer) in servers.iter().zip(answers) {
        match answer {
            Ok(()) => present.push(&**server),
            Err(outage @ (Error::Unavailable(_) | Error::Timeout(_))) => outages.push(outage),
            Err(refusal) => return Err(refusal),
        }
    }
    for outage in outages {
        if present.is_empty() {
            return Err(outage);
        }
        tracing::warn!("calls for a server's keys fail until it is back: {}", describe(&outage));
    }
    Ok(present)
}

/// The place of the server that answered last. Asking all at once would mean waiting for a frozen
/// one, or dropping pings, which closes healthy connections.
#[derive(Default)]
pub(crate) struct LastResponder(AtomicUsize);

impl LastResponder {
    pub(crate) async fn ping(&self, servers: &[Arc<Server>]) -> Result<()> {
        let last_responder = self.0.load(Ordering::Relaxed) % servers.len();
        let ping = |place: usize| async move {
            if place != last_responder {
                tokio::time::sleep(HEAD_START).await;
            }
            servers[place].call(command::ping).await.map(|()| place)
        };
        let mut answers: FuturesUnordered<_> = (0..servers.len()).map(ping).collect();
        let mut outcome = Ok(());
        while let Some(answer) = answers.next().await {
            outcome = answer.map(|place| self.0.store(place, Ordering::Relaxed));
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }
}
