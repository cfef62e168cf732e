//! The hybrid thrift protocol, Buck's `mode = thrift_over_http`.

mod fetch;
mod store;

use http::{HeaderName, HeaderValue, StatusCode};
use writeonce_requests::memory::{Reservation, SMALL_BYTES};
use writeonce_requests::{Download, Outcome, Role};
use writeonce_server::http::{self as server, Refusal, Upload, reply};

use crate::binary::read_length;
use crate::call::{Call, Result};
use crate::codec::thrift::Encoding;
use crate::codec::thrift::MAX_ITEMS;
use crate::codec::thrift::messages::{
    Empty, KeysRequest, Manifest, ManifestHolder, ManifestName, Request, RequestType, Response,
};
use crate::manifests::Change;

const MEDIA_TYPE: HeaderValue = HeaderValue::from_static("application/x-hybrid-thrift-binary");
const PROTOCOL: HeaderName = HeaderName::from_static("x-thrift-protocol");

/// A struct is read into memory. This leaves room for the largest blob and what describes it.
const MAX_STRUCT_BYTES: usize = 72 << 20;
/// No reading request needs more, so a caller who may not write cannot make us hold more.
const MAX_READER_STRUCT_BYTES: usize = 16 << 20;
/// What a decoded item of a list takes. On the wire it can be one byte.
const ITEM_BYTES: u64 = 32;

/// Always 200: Buck does not read the body of any other reply.
pub(crate) async fn answer(call: Call<'_>, body: &mut Upload) -> server::Response {
    let encoding = call.headers.get(PROTOCOL);
    let encoding = encoding.map_or(Ok(Encoding::Compact), |name| Encoding::named(name.as_bytes()));
    let mut exchange = Exchange { call, response: Response::default(), payloads: Vec::new() };
    let outcome = async {
        let (request, _reservation) = read_request(call, encoding?, body).await?;
        exchange.serve(request, body).await
    };
    let outcome = outcome.await;
    let Exchange { mut response, payloads, .. } = exchange;
    response.was_successful = Some(outcome.is_ok());
    if let Err(refusal) = outcome {
        response.error_message = Some(refusal.into_reason(call.request));
    }

    let encoding = encoding.unwrap_or(Encoding::Compact);
    let body = call.request.send(encoding.frame(&response).into(), payloads);
    let mut reply = reply::typed(StatusCode::OK, MEDIA_TYPE, body);
    reply.headers_mut().insert(PROTOCOL, HeaderValue::from_static(encoding.name()));
    reply
}

async fn read_request(
    call: Call<'_>,
    encoding: Encoding,
    body: &mut Upload,
) -> Result<(Request, Reservation)> {
    call.authorise(Role::Read).await?;
    let length = read_length(body, "the thrift struct", MAX_STRUCT_BYTES).await?;
    if length > MAX_READER_STRUCT_BYTES {
        call.authorise(Role::Write).await?;
    }
    let bytes = body.exactly(length).await?;
    // Decoded, it can take many times the room, so it must not be held for a client that stalls.
    body.wait().await?;
    let reservation = match length.min(MAX_ITEMS) as u64 * ITEM_BYTES {
        ..=SMALL_BYTES => Reservation::default(),
        decoded_bytes => call.request.memory().reserve(decoded_bytes).await?,
    };
    let request = encoding.decode(&bytes).map_err(|malformed| {
        Refusal::bad_request(format!("not a request in {} thrift: {malformed}", encoding.name()))
    })?;
    Ok((request, reservation))
}

/// One request, and its reply so far. A step sets its sub-response and payloads last, when it can
/// no longer fail.
struct Exchange<'a> {
    call: Call<'a>,
    response: Response,
    payloads: Vec<Download>,
}

impl Exchange<'_> {
    async fn serve(&mut self, request: Request, body: &mut Upload) -> Result<()> {
        let number = required(request.kind, "type")?;
        let kind = RequestType::numbered(number)
            .ok_or_else(|| Refusal::bad_request(format!("unknown request type {number}")))?;
        self.response.kind = Some(number);
        if kind.is_change() {
            self.call.authorise(Role::Write).await?;
        }
        if kind != RequestType::Store && body.next().await?.is_some() {
            return Err(Refusal::bad_request("only a store may have a payload"));
        }

        let Call { shared, request: cache_request, .. } = self.call;
        let manifests = &shared.manifests;
        if !kind.is_change() {
            // Until a key proves to be a hit or a miss.
            cache_request.end(Outcome::Checked, 0);
        }
        match kind {
            RequestType::Fetch => self.fetch(required(request.fetch, "fetchRequest")?).await?,
            RequestType::MultiFetch => {
                self.multi_fetch(key_texts(request.multi_fetch, "multiFetchRequest")?).await?;
            }
            RequestType::Contains => {
                self.contains(key_texts(request.multi_contains, "multiContainsRequest")?).await?;
            }
            RequestType::Store => {
                // The rest of the request goes before the wait for its payload.
                let Request { store, payloads, .. } = { request };
                self.store(required(store, "storeRequest")?, payloads.unwrap_or_default(), body)
                    .await?;
            }
            RequestType::Delete => self.delete(key_texts(request.delete, "deleteRequest")?).await?,
            RequestType::ManifestFetch => {
                let key = manifest_key(request.manifest_fetch, "manifestFetchRequest")?;
                let manifest = Manifest {
                    values: Some(manifests.fetch(cache_request, &key).await?),
                    key: Some(key),
                };
                self.response.manifest_fetch = Some(ManifestHolder { manifest: Some(manifest) });
            }
            RequestType::ManifestAppend => {
                let (key, values) = manifest(request.manifest_append, "manifestAppendRequest")?;
                manifests.change(cache_request, &key, Change::Append(values)).await?;
                self.response.manifest_append = Some(Empty {});
            }
            RequestType::ManifestSet => {
                let (key, values) = manifest(request.manifest_set, "manifestSetRequest")?;
                manifests.change(cache_request, &key, Change::Set(values)).await?;
                self.response.manifest_set = Some(Empty {});
            }
            RequestType::ManifestDelete => {
                let key = manifest_key(request.manifest_delete, "manifestDeleteRequest")?;
                manifests.change(cache_request, &key, Change::Delete).await?;
                self.response.manifest_delete = Some(Empty {});
            }
        }
        Ok(())
    }
}

fn required<T>(field: Option<T>, name: &str) -> Result<T> {
    field.ok_or_else(|| Refusal::bad_request(format!("the request has no {name}")))
}

/// Java leaves a list unset until something is added to it, so no list is an empty one.
fn key_texts(request: Option<KeysRequest>, name: &str) -> Result<Vec<String>> {
    let keys = required(request, name)?.rule_keys.unwrap_or_default();
    keys.into_iter().map(|key| required(key.hash_string, "hashString")).collect()
}

fn manifest_key(request: Option<ManifestName>, name: &str) -> Result<String> {
    required(required(request, name)?.manifest_key, "manifestKey")
}

fn manifest(request: Option<ManifestHolder>, name: &str) -> Result<(String, Vec<bytes::Bytes>)> {
    let manifest = required(required(request, name)?.manifest, "manifest")?;
    Ok((required(manifest.key, "manifest key")?, manifest.values.unwrap_or_default()))
}
