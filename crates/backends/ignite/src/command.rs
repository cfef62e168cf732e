//! What the store asks of a transport.

use std::time::Duration;

use writeonce_core::{Bytes, Entry, Key, Result, WriteMode, async_trait};

use crate::failure::Failure;

/// The longest key. Prebid Cache Go can store none longer, since Jetty refuses its request.
pub(crate) const MAX_KEY_BYTES: usize = 8 << 10;
/// The largest value on any transport, which bounds every reply.
pub(crate) const MAX_VALUE_BYTES: usize = 8 << 20;
/// How long an unused connection is kept. Jetty closes one after 30 seconds, and a write that
/// meets that moment fails.
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone, Copy)]
pub(crate) enum Command<'a> {
    Get(&'a Key),
    Contains(&'a Key),
    Put(&'a Entry, WriteMode),
    Delete(&'a Key),
    CreateCache,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Value(Option<Bytes>),
    /// Whether the command took effect, or the key is there.
    Done(bool),
}

pub(crate) const SILENT: &str = "no answer to a new connection within connect_timeout";

/// One way of reaching a cache.
#[async_trait]
pub(crate) trait Driver: Send + Sync {
    /// Sends a command. It is never run twice.
    async fn run(&self, command: Command<'_>) -> Result<Answer, Failure>;

    /// The size of value that fits under any key of up to 250 bytes.
    fn max_value_bytes(&self) -> usize;

    /// Refuses an entry that does not fit in a request.
    fn check_size(&self, entry: &Entry) -> Result<()>;
}
