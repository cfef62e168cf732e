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
use crate::refusal::Refusal;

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
    let body = cache
        .read_body(&mut upload)
        .await
        .map_err(|error| Refusal::of(&error, format!("POST /cache: {error}")))?;
    let batch = ValidBatch::read(cache, &body, caller)?;
    // The connection can reuse its read buffer once nothing points into it.
    drop(body);
    let _reservation = upload.take_reservation();
    drop(upload);
    let entries = batch.entries(cache)?;
    let written = if entries.is_empty() {
        Ok(Vec::new())
    } else {
        cache.store.put_many(entries, WriteMode::Create).await
    };
    let outcomes = written.map_err(|error| refuse(cache, error))?;
    let puts = batch.puts.iter().zip(outcomes.iter().map(|&done| done == PutOutcome::Stored));
    if let Some(replicator) = cache.replicator.as_ref().filter(|_| !caller.is_peer) {
        replicator.copy(
            puts.clone().filter(|(_, stored)| *stored).map(|(put, _)| (put, batch.value(put))),
        );
    }
    let ids = puts.map(|(put, stored)| if stored { put.key.as_str() } else { "" });
    let media_type = cache.config.dialect().media_type(Format::Json);
    Ok(reply::typed(StatusCode::OK, media_type, response::encode(ids)))
}

fn refuse(cache: &Cache, error: Error) -> Refusal {
    if !error.is_callers_fault() {
        cache.write_failures.error("POST /cache", &error);
    }
    let own = cache.config.dialect().write_timeout().filter(|_| matches!(error, Error::Timeout(_)));
    let text = format!("POST /cache: {error}");
    own.unwrap_or_else(|| Refusal::of(&error.into(), text))
}
