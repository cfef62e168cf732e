use deadpool_redis::redis::{ServerError, Value};
use writeonce_core::Error;
use writeonce_core::config::Address;

pub(crate) const OUT_OF_STEP: &str = "the reply does not fit the command";
pub(crate) const NO_REPLY: &str = "no reply within reply_timeout, or none that can be trusted";

/// Why commands got no reply. It is text, so that every caller of one write can have a copy.
#[derive(Clone, Debug)]
pub(crate) enum Failure {
    /// They were not sent.
    Unsent(String),
    /// They were not sent, since the login or the server's certificate was refused.
    Refused(String),
    /// The connection broke. They may have been run.
    Broken(String),
    /// Time ran out. They may have been run, or may yet be.
    Silent(&'static str),
    /// Another command holds up their connection. They were not sent, or only read.
    HeldUp,
}

impl Failure {
    pub(crate) fn queue_is_full() -> Self {
        Self::Unsent("too many calls are waiting already".into())
    }

    pub(crate) fn at(self, address: &Address) -> Error {
        match self {
            Self::Unsent(cause) | Self::Broken(cause) => Error::unavailable(at(address, &cause)),
            Self::Refused(cause) => Error::backend(at(address, &cause)),
            Self::Silent(cause) => Error::timeout(at(address, cause)),
            Self::HeldUp => Error::timeout(at(address, NO_REPLY)),
        }
    }
}

pub(crate) fn at(address: &Address, cause: &str) -> String {
    format!("Redis at {address}: {cause}")
}

/// Redis quotes the arguments of a command that it does not know: a value, or a password.
pub(crate) fn without_arguments(message: &str) -> String {
    message.split(", with args").next().unwrap_or_default().to_owned()
}

pub(crate) fn wording(error: &ServerError) -> String {
    without_arguments(&format!("{} {}", error.code(), error.details().unwrap_or_default()))
}

/// The error for a reply that is not one of its command's results.
pub(crate) fn rejected(address: &Address, reply: &Value) -> Error {
    let Value::ServerError(error) = reply else {
        return Error::backend(at(address, OUT_OF_STEP));
    };
    let cause = at(address, &wording(error));
    match error.code() {
        "OOM" => Error::Full(cause.into()),
        "BUSY" | "CLUSTERDOWN" | "LOADING" | "MASTERDOWN" | "MISCONF" | "NOREPLICAS"
        | "READONLY" | "TRYAGAIN" => Error::unavailable(cause),
        "ASK" | "MOVED" => Error::backend(format!("{cause} (configure this store as a cluster)")),
        _ if is_from_a_proxy_without_its_shard(&wording(error)) => Error::unavailable(cause),
        _ => Error::backend(cause),
    }
}

/// Envoy has words of its own for that, and twemproxy passes on those of the operating system.
fn is_from_a_proxy_without_its_shard(reply: &str) -> bool {
    let starts =
        ["upstream ", "no upstream ", "ERR Connection ", "ERR Broken pipe", "ERR No route"];
    starts.iter().any(|start| reply.starts_with(start))
}
