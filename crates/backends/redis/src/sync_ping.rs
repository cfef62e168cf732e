//! The `PING` that ends each write, and proves that the replies before it are that write's own.
//!
//! Replies name no key. If a proxy lost one, each later reply would go to the command before its
//! own, and a read would return another key's value.

use std::hash::{BuildHasher, RandomState};

use deadpool_redis::redis::aio::MultiplexedConnection;
use deadpool_redis::redis::{Cmd, Value};

/// A number that no caller can know, and so cannot have stored as a value or a key.
pub(crate) fn unguessable() -> u64 {
    RandomState::new().hash_one(())
}

/// The sync pings of one connection.
pub(crate) struct SyncPings(Option<u64>);

/// A `PING` with a number for the server to repeat, if it can.
#[derive(Clone, Copy)]
pub(crate) struct SyncPing(Option<[u8; 8]>);

impl SyncPings {
    /// For a proxy that takes only a bare `PING`. A loss then shows unless a sync ping is lost with it.
    pub(crate) const BARE: Self = Self(None);

    /// Tries a numbered sync ping. `None` may mean a passing fault, or twemproxy, which hangs up on it.
    pub(crate) async fn agree(connection: &mut MultiplexedConnection) -> Option<Self> {
        let mut numbered = Self(Some(unguessable()));
        let sync_ping = numbered.next();
        match connection.send_packed_command(&sync_ping.encode()).await.ok()? {
            reply if sync_ping.is_answered_by(&reply) => Some(numbered),
            Value::ServerError(_) => None,
            _ => Some(Self::BARE),
        }
    }

    pub(crate) fn are_bare(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn next(&mut self) -> SyncPing {
        self.0 = self.0.map(|number| number.wrapping_add(1));
        SyncPing(self.0.map(u64::to_be_bytes))
    }
}

impl SyncPing {
    pub(crate) fn encode(self) -> Cmd {
        let mut command = Cmd::with_capacity(2, 12);
        command.arg("PING");
        if let Some(number) = &self.0 {
            command.arg(&number[..]);
        }
        command
    }

    pub(crate) fn is_answered_by(self, reply: &Value) -> bool {
        match (self.0, reply) {
            (Some(number), Value::BulkString(echo)) => *echo == number,
            (None, Value::SimpleString(word)) => word == "PONG",
            // A server that cannot save refuses writes and `PING`, and still serves reads.
            (_, Value::ServerError(error)) => error.code() == "MISCONF",
            _ => false,
        }
    }
}
