//! One write to a connection, and the check of its replies.

use deadpool_redis::redis::aio::MultiplexedConnection;
use deadpool_redis::redis::{Pipeline, RedisResult, Value};

use crate::command::Command;
use crate::dial::{Health, cause};
use crate::error::{Failure, OUT_OF_STEP, wording};
use crate::sync_ping::SyncPing;

/// A reply for each command, which may be a server's error.
pub(crate) type Replies = Result<Vec<Value>, Failure>;

/// Encodes `commands`, with `sync_ping` after them.
pub(crate) fn pack<'a>(
    commands: impl Iterator<Item = &'a Command> + Clone,
    sync_ping: SyncPing,
) -> Pipeline {
    let mut batch = Pipeline::with_capacity(commands.clone().count() + 1);
    for command in commands {
        batch.add_command(command.encode());
    }
    batch.add_command(sync_ping.encode());
    batch
}

pub(crate) async fn send(
    mut connection: MultiplexedConnection,
    batch: Pipeline,
) -> RedisResult<Vec<Value>> {
    connection.send_packed_commands(&batch, 0, batch.len()).await
}

/// Passes the replies if they are those of `commands`, and tells what they say of the connection.
pub(crate) fn judge<'a>(
    commands: impl Iterator<Item = &'a Command>,
    sync_ping: SyncPing,
    received: RedisResult<Vec<Value>>,
) -> (Replies, Health) {
    let mut replies = match received {
        Ok(replies) => replies,
        Err(error) => return (Err(Failure::Broken(cause(&error))), Health::Broken(cause(&error))),
    };
    let last = replies.pop().unwrap_or(Value::Nil);
    let all_fit = commands.zip(&replies).all(|(command, reply)| command.can_get(reply));
    if !all_fit || !sync_ping.is_answered_by(&last) {
        // A server that is loading or busy refuses the sync ping too.
        let cause = match &last {
            Value::ServerError(error) => wording(error),
            _ => OUT_OF_STEP.into(),
        };
        return (Err(Failure::Broken(cause)), Health::OutOfStep);
    }
    let read_only =
        |reply: &Value| matches!(reply, Value::ServerError(e) if e.code() == "READONLY");
    let health = if replies.iter().any(read_only) { Health::Demoted } else { Health::Good };
    (Ok(replies), health)
}
