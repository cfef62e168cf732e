use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use deadpool_redis::redis::{FromRedisValue, Value};
use writeonce_core::config::Address;
use writeonce_core::{Error, Result, WriteMode};

use crate::command::{Command, parse};
use crate::dial::Dialer;
use crate::error::{Failure, at};
use crate::pipeline::Pipeline;

/// One server.
pub(crate) struct Node {
    pub(crate) address: Address,
    pipelines: Box<[Pipeline]>,
    turn: AtomicUsize,
}

impl Node {
    /// Connects when it is first used.
    pub(crate) fn new(address: Address, dialer: &Arc<Dialer>) -> Arc<Self> {
        let pipelines =
            (0..dialer.connections).map(|_| Pipeline::spawn(address.clone(), dialer.clone()));
        Arc::new(Self { pipelines: pipelines.collect(), address, turn: AtomicUsize::new(0) })
    }

    /// Gives a reply for each command, in one round trip. A reply may be a server's error.
    pub(crate) async fn send(&self, commands: &Arc<[Command]>) -> Result<Vec<Value>> {
        let pipeline =
            &self.pipelines[self.turn.fetch_add(1, Ordering::Relaxed) % self.pipelines.len()];
        match pipeline.send(commands.clone()).await {
            // Boxed, so that the rare path does not enlarge every call's future.
            Err(Failure::Broken(cause)) => Box::pin(self.resend(pipeline, commands, &cause)).await,
            result => result.map_err(|failure| failure.at(&self.address)),
        }
    }

    /// The reply to a command that names no key.
    pub(crate) async fn ask<T: FromRedisValue>(&self, name: &str, arguments: &[&str]) -> Result<T> {
        let mut replies = self.send(&[Command::other(name, arguments)].into()).await?;
        parse(replies.pop().unwrap_or(Value::Nil), &self.address)
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        match self.send(&[Command::other("PING", &[])].into()).await?.pop() {
            // It cannot save, and still serves reads.
            Some(Value::ServerError(error)) if error.code() == "MISCONF" => Ok(()),
            reply => parse(reply.unwrap_or(Value::Nil), &self.address),
        }
    }

    /// A connection that the server closed while idle looks the same as one that broke after the
    /// commands ran. So they are sent once more, and only replies that hold either way are passed.
    async fn resend(
        &self,
        pipeline: &Pipeline,
        commands: &Arc<[Command]>,
        cause: &str,
    ) -> Result<Vec<Value>> {
        let send = |commands| async {
            pipeline.send(commands).await.map_err(|failure| failure.at(&self.address))
        };
        let unknown = || {
            let cause = format!("{cause}; the write may or may not have happened");
            Error::unavailable(at(&self.address, &cause))
        };
        let replies = send(commands.clone()).await?;
        let mut taken = Vec::new();
        for pair in commands.iter().zip(&replies) {
            match pair {
                (Command::Get(_) | Command::Other(_), _)
                | (Command::Set(..), Value::Okay)
                | (Command::Delete(_), Value::Int(1)) => {}
                (Command::Set(entry, WriteMode::Create), Value::Nil) => taken.push(entry),
                _ => return Err(unknown()),
            }
        }
        if !taken.is_empty() {
            // Only a different value proves that the key was taken by someone else.
            let reads = taken.iter().map(|entry| Command::Get(entry.key.clone())).collect();
            for (entry, found) in taken.iter().zip(send(reads).await?) {
                if !matches!(found, Value::BulkString(value) if value != entry.value) {
                    return Err(unknown());
                }
            }
        }
        Ok(replies)
    }
}
