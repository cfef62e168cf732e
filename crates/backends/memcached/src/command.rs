//! The commands. `get`, `add` and `version` are the client's.
//!
//! The client sends `set` and `delete` with `noreply`, under which the server keeps quiet even
//! about a write that it refused. It also cannot send a batch at once, and has no `mg`, `stats`
//! or `config`. Those commands are written here.

use std::io::ErrorKind;

use writeonce_core::WriteMode;

use crate::error::Failure;
use crate::item::{Item, ItemKey};
use crate::reply::{DELETED, Expect, FOUND, UNFIT, Written};
use crate::wire::Wire;

/// Commands that are sent before their replies are read. So few replies never fill a socket's
/// buffer, which would leave both ends waiting.
const PIPELINE_DEPTH: usize = 64;

pub(crate) async fn get(
    wire: &mut Wire,
    key: ItemKey<'_>,
    max_bytes: u64,
) -> Result<Option<Vec<u8>>, Failure> {
    match wire.client(Expect::Value { key, max_bytes }).get(key.as_bytes()).await {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Writes items in order, and gives a result for each.
pub(crate) async fn write(
    wire: &mut Wire,
    items: &[Item<'_>],
    mode: WriteMode,
) -> Result<Vec<Written>, Failure> {
    let verb = match (mode, items) {
        (WriteMode::Create, [item]) => return Ok(vec![add(wire, item).await?]),
        (WriteMode::Create, _) => "add",
        (WriteMode::Replace, _) => "set",
    };
    let mut results = Vec::with_capacity(items.len());
    for window in items.chunks(PIPELINE_DEPTH) {
        for Item { key, value, seconds } in window {
            let line = format!("{verb} {key} 0 {seconds} {}\r\n", value.len());
            wire.queue(&[line.as_bytes(), value, b"\r\n"]).await?;
        }
        for _ in window {
            match Written::parse(&wire.reply(Expect::Written).await?)? {
                Written::NotStored if mode == WriteMode::Replace => return Err(UNFIT),
                written => results.push(written),
            }
        }
    }
    Ok(results)
}

async fn add(wire: &mut Wire, item: &Item<'_>) -> Result<Written, Failure> {
    match wire.client(Expect::Written).add(item.key, item.value, item.seconds).await {
        Ok(()) => Ok(Written::Stored),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(Written::NotStored),
        Err(error) => match error.downcast::<Failure>() {
            Ok(failure) => Err(failure),
            // The text of the client's own error is the server's line.
            Err(refusal) => Written::parse(refusal.to_string().as_bytes()),
        },
    }
}

pub(crate) async fn delete(wire: &mut Wire, key: ItemKey<'_>) -> Result<bool, Failure> {
    wire.queue(&[b"delete ", key.as_bytes(), b"\r\n"]).await?;
    Ok(wire.reply(Expect::Deleted).await? == DELETED)
}

/// The meta command `mg` counts as a use without sending the value. `touch` would set the TTL.
pub(crate) async fn touch(wire: &mut Wire, keys: &[ItemKey<'_>]) -> Result<Vec<bool>, Failure> {
    let mut found = Vec::with_capacity(keys.len());
    for window in keys.chunks(PIPELINE_DEPTH) {
        for key in window {
            wire.queue(&[b"mg ", key.as_bytes(), b"\r\n"]).await?;
        }
        for _ in window {
            found.push(wire.reply(Expect::Touched).await? == FOUND);
        }
    }
    Ok(found)
}

pub(crate) async fn ping(wire: &mut Wire) -> Result<(), Failure> {
    wire.client(Expect::Version).version().await?;
    Ok(())
}

/// A login has the form of a `set`, so a server that needs none would store the password. It is
/// therefore sent only once the server has asked.
pub(crate) async fn log_in(wire: &mut Wire, user: &str, password: &str) -> Result<(), Failure> {
    wire.queue(&[b"version\r\n"]).await?;
    match wire.reply(Expect::Version).await {
        Err(Failure::Refused(line)) if line.contains("unauthenticated") => wire.forget_received(),
        other => return other.map(drop),
    }
    let login = format!("{user} {password}");
    let line = format!("set login 0 0 {}\r\n", login.len());
    wire.queue(&[line.as_bytes(), login.as_bytes(), b"\r\n"]).await?;
    match Written::parse(&wire.reply(Expect::Written).await?)? {
        Written::Stored => Ok(()),
        _ => Err(UNFIT),
    }
}

/// The server's `--max-item-size`, if it tells.
pub(crate) async fn item_size(wire: &mut Wire) -> Result<Option<u64>, Failure> {
    let settings = report(wire, b"stats settings\r\n", "STAT ").await?;
    Ok(settings.lines().find_map(|line| line.strip_prefix("STAT item_size_max ")?.parse().ok()))
}

pub(crate) async fn cluster(wire: &mut Wire) -> Result<String, Failure> {
    report(wire, b"config get cluster\r\n", "CONFIG ").await
}

async fn report(wire: &mut Wire, command: &[u8], start: &'static str) -> Result<String, Failure> {
    wire.queue(&[command]).await?;
    Ok(String::from_utf8_lossy(&wire.reply(Expect::Report(start)).await?).into_owned())
}
