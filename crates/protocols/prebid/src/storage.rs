//! `GET` and `POST /storage`, where Prebid Server's modules keep data under keys of their own.
//! Modules refresh their entries, so here the last write wins.

use http::request::Parts;
use http::{Method, StatusCode};
use writeonce_core::{Entry, Error, Key, Store, Ttl, WriteMode};
use writeonce_server::http::{Response, Upload, query_value, reply};

use crate::cache::Cache;
use crate::codec::module_entry;
use crate::codec::wrapper::{self, Payload};
use crate::refusal::Refusal;

pub(crate) async fn answer(
    cache: &Cache,
    head: &Parts,
    upload: Upload,
) -> Result<Response, Refusal> {
    if !cache.trusts(&head.headers) {
        Err(Refusal::without_api_key())
    } else if head.method == Method::GET {
        read(cache, &cache.config.dialect().query(head)).await
    } else {
        write(cache, upload).await
    }
}

fn store_of<'a>(cache: &'a Cache, application: &str) -> Result<&'a dyn Store, Refusal> {
    let store = cache.config.storage.applications.get(application).map(|store| &**store);
    store.ok_or_else(|| Refusal::not_found(format!("Invalid application: {application:.256}")))
}

async fn read(cache: &Cache, query: &str) -> Result<Response, Refusal> {
    // Prebid Server sends the short names, and the documentation gives the long ones.
    let parameter = |short: &str, long: &str| {
        let given = |name| query_value(query, name).filter(|value| !value.is_empty());
        given(short).or_else(|| given(long)).ok_or_else(|| {
            Refusal::bad_request(format!("Invalid parameters: {long} (or {short}) is required"))
        })
    };
    let key = parameter("k", "key")?;
    let application = parameter("a", "application")?;
    let application = String::from_utf8_lossy(&application);
    let store = store_of(cache, &application)?;
    let miss = || Refusal::not_found("Invalid application or key");
    let key = std::str::from_utf8(&key).ok().and_then(|key| Key::new(key).ok()).ok_or_else(miss)?;
    let reads = &cache.storage_reads;
    let json = reads.admit(&key, || store.get(&key)).await.and_then(|(stored, _reservation)| {
        reads.note(&key, stored.as_ref().map_or(0, |stored| stored.len()));
        let Some(stored) = stored else { return Ok(None) };
        let payload = wrapper::unwrap(&stored).map_err(|why| Error::corrupt(why.problem))?;
        Ok(payload.map(|payload| reads.track(payload.to_json().into())))
    });
    match json {
        Ok(Some(json)) => {
            let mut response = reply::json(StatusCode::OK, json);
            reply::make_inert(&mut response);
            Ok(response)
        }
        Ok(None) | Err(writeonce_requests::Error::Store(Error::InvalidKey { .. })) => Err(miss()),
        Err(error) => {
            cache.read_failures.error(&format!("reading for {application}"), &error);
            Err(Refusal::of(&error, error.to_string()))
        }
    }
}

async fn write(cache: &Cache, mut upload: Upload) -> Result<Response, Refusal> {
    let body = cache
        .read_body(&mut upload)
        .await
        .map_err(|error| Refusal::of(&error, error.to_string()))?;
    let given = module_entry::parse(&body).map_err(Refusal::bad_request)?;
    let store = store_of(cache, &given.application)?;
    let ttl = Ttl::from_secs(given.ttl_seconds).unwrap_or(cache.config.storage.default_ttl);
    let ttl = ttl.min(store.capabilities().max_ttl.unwrap_or(Ttl::FOREVER));
    let payload = Payload { kind: given.kind, key: Some(&*given.key), value: &*given.value };
    let written = async {
        let entry = Entry::new(Key::new(&given.key)?, payload.wrap(&given.key, "", ttl), ttl);
        store.check(&entry)?;
        cache.storage_reads.note(&entry.key, entry.value.len());
        store.put(entry, WriteMode::Replace).await
    };
    written.await.map(|_| reply::empty(StatusCode::NO_CONTENT)).map_err(|error| {
        if !error.is_callers_fault() {
            cache.write_failures.error(&format!("writing for {}", given.application), &error);
        }
        let text = error.to_string();
        Refusal::of(&error.into(), text)
    })
}
