//! `POST /cache`. The whole batch is validated before anything is written.

use http::StatusCode;
use http::request::Parts;
use writeonce_core::{Error, PutOutcome, WriteMode};
use writeonce_server::http::{Response, Upload, query_value, reply};

use crate::batch::{Caller, ValidBatch};
use crate::cache::Cache;
use crate::codec::response;
use crate::codec::stored::Format;
use crate::metrics::Event;
use crate::refusal::{Cause, Refusal};

/// Prebid Cache Go's own status for a write that timed out.
const STORE_TIMEOUT: StatusCode = match StatusCode::from_u16(597) {
    Ok(status) => status,
    Err(_) => unreachable!(),
};

pub(crate) async fn post(
    cache: &Cache,
    head: &Parts,
    mut upload: Upload,
) -> Result<Response, Refusal> {
    let secondary = head.uri.query().and_then(|query| query_value(query, "secondaryCache"));
    let caller = Caller {
        is_trusted: cache.trusts(&head.headers),
        is_peer: secondary.as_deref() == Some(b"yes"),
    };
    if caller.is_trusted {
        cache.count(Event::TrustedWrite);
    } else if cache.config.writes_need_api_key {
        return Err(Refusal::without_api_key());
    }
    let body = (upload.rest(cache.config.body_limit()).await)
        .map_err(|error| Refusal::of_upload(&error, format!("POST /cache: {error}")))?;
    let batch = ValidBatch::read(cache, &body, caller)?;
    // The connection can reuse its read buffer once nothing points into it.
    drop((body, upload));
    let entries = batch.entries(cache)?;
    let written = if entries.is_empty() {
        Ok(Vec::new())
    } else {
        cache.store.put_many(entries, WriteMode::Create).await
    };
    let outcomes = written.map_err(|error| refuse(cache, &error))?;
    let puts = batch.puts.iter().zip(outcomes.iter().map(|&done| done == PutOutcome::Stored));
    if let Some(replicator) = cache.replicator.as_ref().filter(|_| !caller.is_peer) {
        replicator.copy(
            puts.clone().filter(|(_, stored)| *stored).map(|(put, _)| (put, batch.value(put))),
        );
    }
    let ids = puts.map(|(put, stored)| if stored { put.key.as_str() } else { "" });
    let media_type = Format::Json.media_type(cache.config.java.is_some());
    Ok(reply::typed(StatusCode::OK, media_type, response::encode(ids)))
}

fn refuse(cache: &Cache, error: &Error) -> Refusal {
    if !error.is_callers_fault() {
        cache.write_failures.error("POST /cache", error);
    }
    match error {
        Error::Timeout(_) if cache.config.java.is_none() => {
            Refusal::new(STORE_TIMEOUT, Cause::TimedOut, "timeout writing value to the backend.")
        }
        _ => Refusal::of_store(error, format!("POST /cache: {error}")),
    }
}
