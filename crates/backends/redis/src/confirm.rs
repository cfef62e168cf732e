//! Making sure of a write whose reply came late.
//!
//! A master that was frozen or cut off answers what it had received when it comes back, although
//! another may have taken its place meanwhile. Such a write is lost, and must not be acknowledged.

use std::time::Duration;

use deadpool_redis::redis::Value;
use writeonce_core::{Error, Result};

use crate::command::Command;
use crate::servers::Servers;

/// No failover that a silence has caused is over sooner.
pub(crate) const LATE: Duration = Duration::from_secs(1);

/// Asks who the masters are now, and reads from them what the replies say was stored.
pub(crate) async fn confirm(
    servers: &Servers,
    commands: &[Command],
    replies: &[Value],
) -> Result<()> {
    let stored = commands.iter().zip(replies).filter_map(|pair| match pair {
        (Command::Set(entry, _), Value::Okay) => Some(entry),
        _ => None,
    });
    let stored: Vec<_> = stored.collect();
    if stored.is_empty() {
        return Ok(());
    }
    servers.refresh().await;
    let reads = stored.iter().map(|entry| Command::Get(entry.key.clone())).collect();
    // A key that repeats has the value of one of its writes.
    let is_kept = |key, value: &Value| {
        let Value::BulkString(value) = value else { return false };
        stored.iter().any(|entry| entry.key == key && entry.value == *value)
    };
    let found = servers.route(&reads).await?;
    if stored.iter().zip(&found).all(|(entry, value)| is_kept(entry.key.clone(), value)) {
        return Ok(());
    }
    Err(Error::unavailable(
        "Redis answered a write late, and its master does not have the value now",
    ))
}
