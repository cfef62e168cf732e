//! Listing by `SCAN`, one master after another.
//!
//! A scan's position means nothing to another server, and a key that moves between masters can
//! slip past both scans. A listing that may have missed keys in these ways fails instead.

use std::sync::Arc;

use futures_util::future::try_join_all;
use tokio::time::timeout;
use writeonce_core::{Cursor, Error, Key, KeyPage, Result};

use crate::error::at;
use crate::node::Node;
use crate::servers::Servers;

const KEYS_SCANNED_PER_PAGE: &str = "1000";
const CURSOR_VERSION: u64 = 1;

#[derive(Clone, Copy)]
struct Position {
    /// The [`placement`] when the listing began.
    placement: u64,
    master: u64,
    scan: u64,
}

impl Position {
    fn read(cursor: &Cursor) -> Result<Self> {
        let (words, rest) = cursor.as_bytes().as_chunks();
        match (&words.iter().copied().map(u64::from_be_bytes).collect::<Vec<_>>()[..], rest) {
            (&[CURSOR_VERSION, placement, master, scan], []) => {
                Ok(Self { placement, master, scan })
            }
            _ => Err(Error::invalid_value("the cursor is not from a Redis store")),
        }
    }

    fn cursor(self) -> Cursor {
        let words = [CURSOR_VERSION, self.placement, self.master, self.scan];
        Cursor::new(words.map(u64::to_be_bytes).concat())
    }
}

/// twemproxy hangs up on `SCAN`, and Envoy answers it for all shards at once, with one cursor for
/// them all. A collection that took such an answer for a listing would delete live chunks.
pub(crate) async fn is_possible(servers: &Servers) -> bool {
    let Some(proxy) = servers.proxy() else { return true };
    let trial = proxy.ask::<(u64, Vec<Vec<u8>>)>("SCAN", &["0", "COUNT", "1"]);
    matches!(timeout(proxy.pool.dialer().connect_timeout, trial).await, Ok(Ok(_)))
}

pub(crate) async fn page(
    servers: &Servers,
    prefix: &str,
    cursor: Option<Cursor>,
) -> Result<KeyPage> {
    let changed = || Error::unavailable("Redis moved keys to another server during the listing");
    let masters = servers.masters();
    let here = match cursor {
        Some(cursor) => Position::read(&cursor)?,
        None => Position { placement: placement(servers, &masters).await?, master: 0, scan: 0 },
    };
    let master = masters.get(here.master as usize).ok_or_else(changed)?;
    let arguments =
        [&*here.scan.to_string(), "MATCH", &pattern(prefix), "COUNT", KEYS_SCANNED_PER_PAGE];
    let (scan, names): (u64, Vec<Vec<u8>>) = master.ask("SCAN", &arguments).await?;
    let next = match scan {
        0 if here.master + 1 == masters.len() as u64 => None,
        0 => Some(Position { master: here.master + 1, scan, ..here }),
        _ => Some(Position { scan, ..here }),
    };
    if next.is_none() && placement(servers, &masters).await? != here.placement {
        return Err(changed());
    }
    // Other programs' keys that are empty or not text cannot be named through this store.
    let keys = names.iter().filter_map(|name| Key::new(str::from_utf8(name).ok()?).ok());
    Ok(KeyPage::new(keys.collect(), next.map(Position::cursor)))
}

/// A checksum of which servers hold the keys, and on a cluster of each one's slots and epoch.
async fn placement(servers: &Servers, masters: &[Arc<Node>]) -> Result<u64> {
    let mut lines: Vec<_> = masters.iter().map(|master| master.address.to_string()).collect();
    if matches!(servers, Servers::Cluster(_)) {
        lines.extend(try_join_all(masters.iter().map(|master| own_slots(master))).await?);
    }
    Ok(crc32fast::hash(lines.join("\n").as_bytes()).into())
}

async fn own_slots(master: &Node) -> Result<String> {
    let table: String = master.ask("CLUSTER", &["NODES"]).await?;
    // id, address, flags, master, ping sent, pong received, epoch, link state, slots...
    let mut rows = table.lines().map(|line| line.split(' ').collect::<Vec<_>>());
    let own = rows.find(|row| row.get(2).is_some_and(|flags| flags.contains("myself")));
    let own = own.unwrap_or_default().get(6..).unwrap_or_default().join(" ");
    if own.contains('[') {
        return Err(Error::unavailable(at(&master.address, "a slot is moving; list again later")));
    }
    Ok(own)
}

/// The glob for the keys that start with `prefix`.
fn pattern(prefix: &str) -> String {
    let escaped =
        |c| matches!(c, '*' | '?' | '[' | ']' | '\\').then_some('\\').into_iter().chain([c]);
    prefix.chars().flat_map(escaped).chain(['*']).collect()
}
