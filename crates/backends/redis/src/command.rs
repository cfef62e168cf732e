use deadpool_redis::redis::{Cmd, FromRedisValue, Value, cmd};
use writeonce_core::config::Address;
use writeonce_core::{Entry, Key, Result, WriteMode};

use crate::error::rejected;

/// Room for a command's name and options.
const WORDS_BYTES: usize = 24;

/// A command that is not yet encoded, so that queueing it or sending it again copies no value.
#[derive(Clone)]
pub(crate) enum Command {
    Get(Key),
    Set(Entry, WriteMode),
    Delete(Key),
    Touch(Key),
    /// One that changes no data, and is not routed by a key.
    Other(Box<Cmd>),
}

impl Command {
    pub(crate) fn other(name: &str, arguments: &[&str]) -> Self {
        let mut command = cmd(name);
        command.arg(arguments);
        Self::Other(Box::new(command))
    }

    pub(crate) fn key(&self) -> &[u8] {
        match self {
            Self::Get(key)
            | Self::Set(Entry { key, .. }, _)
            | Self::Delete(key)
            | Self::Touch(key) => key.as_bytes(),
            Self::Other(_) => &[],
        }
    }

    pub(crate) fn is_write(&self) -> bool {
        matches!(self, Self::Set(..) | Self::Delete(_))
    }

    /// About how many bytes it takes.
    pub(crate) fn size(&self) -> usize {
        let value = if let Self::Set(entry, _) = self { entry.value.len() } else { 0 };
        WORDS_BYTES + self.key().len() + value
    }

    pub(crate) fn encode(&self) -> Cmd {
        let start = |name: &str| {
            let mut command = Cmd::with_capacity(6, self.size());
            command.arg(name).arg(self.key());
            command
        };
        match self {
            Self::Get(_) => start("GET"),
            Self::Delete(_) => start("DEL"),
            Self::Touch(_) => start("TOUCH"),
            Self::Other(command) => Cmd::clone(command),
            Self::Set(entry, mode) => {
                let mut command = start("SET");
                command.arg(&entry.value[..]);
                if let Some(seconds) = entry.ttl.as_secs() {
                    command.arg("EX").arg(seconds);
                }
                if *mode == WriteMode::Create {
                    command.arg("NX");
                }
                command
            }
        }
    }

    /// Whether Redis can give this reply to this command.
    pub(crate) fn can_get(&self, reply: &Value) -> bool {
        matches!(
            (self, reply),
            (_, Value::ServerError(_))
                | (Self::Get(_), Value::BulkString(_) | Value::Nil)
                | (Self::Set(..), Value::Okay)
                | (Self::Set(_, WriteMode::Create), Value::Nil)
                | (Self::Delete(_) | Self::Touch(_), Value::Int(_))
                | (Self::Other(_), _)
        )
    }
}

/// Passes a reply that is a result, and makes an error of a server's refusal.
pub(crate) fn accept(reply: &Value, from: &Address) -> Result<()> {
    if matches!(reply, Value::ServerError(_)) { Err(rejected(from, reply)) } else { Ok(()) }
}

/// Converts a reply. The client's own message is dropped, since it quotes the reply.
pub(crate) fn parse<T: FromRedisValue>(reply: Value, from: &Address) -> Result<T> {
    accept(&reply, from)?;
    T::from_redis_value(reply).map_err(|_| rejected(from, &Value::Nil))
}
