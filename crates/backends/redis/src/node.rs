use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use deadpool_redis::redis::{FromRedisValue, Value};
use futures_util::FutureExt;
use writeonce_core::config::Address;
use writeonce_core::{Error, Result, WriteMode};

use crate::command::{Command, parse};
use crate::dial::Dialer;
use crate::error::{Failure, at};
use crate::exchange::Replies;
use crate::pipeline::Pipeline;
use crate::pool::Pool;

/// One server.
pub(crate) struct Node {
    pub(crate) address: Address,
    pub(crate) pool: Arc<Pool>,
    pipelines: Box<[Pipeline]>,
    turn: AtomicUsize,
    is_deposed: AtomicBool,
}

impl Node {
    /// Connects when it is first used.
    pub(crate) fn new(address: Address, dialer: &Arc<Dialer>) -> Arc<Self> {
        let pool = Pool::new(address.clone(), dialer.clone());
        let pipelines = (0..dialer.connections).map(|_| Pipeline::spawn(pool.clone())).collect();
        let (turn, is_deposed) = Default::default();
        Arc::new(Self { address, pool, pipelines, turn, is_deposed })
    }

    /// Notes that another master has taken its place. Whatever it still answers is void.
    pub(crate) fn depose(&self) {
        self.is_deposed.store(true, Ordering::SeqCst);
    }

    /// Gives a reply for each command, in one round trip. A reply may be a server's error.
    pub(crate) async fn send(&self, commands: &Arc<[Command]>) -> Result<Vec<Value>> {
        let pipeline =
            &self.pipelines[self.turn.fetch_add(1, Ordering::Relaxed) % self.pipelines.len()];
        let replies = match self.send_once(pipeline, commands).await {
            // Boxed, so that the rare path does not enlarge every call's future.
            Err(Failure::Broken(cause)) => Box::pin(self.resend(pipeline, commands, &cause)).await,
            result => result.map_err(|failure| failure.at(&self.address)),
        };
        if self.is_deposed.load(Ordering::SeqCst) {
            return Err(Error::unavailable(at(&self.address, "it is no longer the master")));
        }
        replies
    }

    async fn send_once(&self, pipeline: &Pipeline, commands: &Arc<[Command]>) -> Replies {
        if !self.pool.is_isolating() {
            match pipeline.send(commands.clone()).await {
                Err(Failure::HeldUp) => {}
                replies => return replies,
            }
        }
        self.pool.send_alone(commands).boxed().await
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
        let send = async |commands| {
            self.send_once(pipeline, &commands).await.map_err(|failure| failure.at(&self.address))
        };
        let unknown = || {
            let cause = format!("{cause}; the write may or may not have happened");
            Error::unavailable(at(&self.address, &cause))
        };
        let replies = send(commands.clone()).await?;
        let mut taken = Vec::new();
        for pair in commands.iter().zip(&replies) {
            match pair {
                (Command::Get(_) | Command::Touch(_) | Command::Other(_), _)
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
