//! Calls on the caches of other data centres.

mod forward;
mod replicate;

use std::time::Duration;

use bytes::Bytes;
use http::{Request, Response};
use writeonce_core::{Error, Result};
use writeonce_server::http::Client;

pub(crate) use self::forward::Forwarder;
pub(crate) use self::replicate::Replicator;

/// Far above any ad, and any list of ids.
const MAX_REPLY_BYTES: usize = 8 << 20;

async fn call(
    client: &dyn Client,
    request: Request<Bytes>,
    limit: Duration,
) -> Result<Response<Bytes>> {
    let reply = tokio::time::timeout(limit, client.send(request, MAX_REPLY_BYTES)).await;
    reply.map_err(Error::timeout)?.map_err(Error::unavailable)
}

/// For the log. The error's own words speak of a store, and only its cause is about the peer.
fn cause_of(error: &Error) -> &(dyn std::error::Error + 'static) {
    std::error::Error::source(error).unwrap_or(error)
}
