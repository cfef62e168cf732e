//! Copies of each stored batch, sent after its caller has been answered and never retried.

use std::sync::Arc;

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Request, StatusCode};
use tokio::sync::Semaphore;
use writeonce_core::wrap::CircuitBreaker;
use writeonce_core::{BoxError, Error, Key};
use writeonce_requests::Throttle;

use crate::batch::ValidPut;
use crate::cache::API_KEY;
use crate::metrics::Event;
use crate::{Metrics, Peers, PrebidConfig};

/// With a round trip of 100 ms, this carries 2,500 batches a second.
const MAX_IN_FLIGHT: usize = 256;
/// What a waiting batch takes beyond its body.
const TASK_BYTES: usize = 2 << 10;

#[derive(Debug)]
pub(crate) struct Replicator(Vec<Arc<Secondary>>);

#[derive(Debug)]
struct Secondary {
    uri: String,
    peers: Peers,
    api_key: Option<HeaderValue>,
    metrics: Option<Metrics>,
    /// The queue: a batch holds a permit for each of its bytes until it is done.
    room: Arc<Semaphore>,
    in_flight: Semaphore,
    breaker: CircuitBreaker<()>,
    failures: Throttle,
}

impl Replicator {
    pub(crate) fn new(config: &PrebidConfig) -> Option<Self> {
        let peers = config.peers.as_ref().filter(|peers| !peers.secondaries.is_empty())?;
        let mut api_key =
            config.api_key.as_ref().and_then(|key| HeaderValue::from_str(key.expose()).ok());
        api_key.iter_mut().for_each(|key| key.set_sensitive(true));
        let secondaries = peers.secondaries.iter().map(|uri| Secondary {
            uri: uri.to_string(),
            peers: peers.clone(),
            api_key: api_key.clone(),
            metrics: config.metrics.clone(),
            room: Arc::new(Semaphore::new(peers.queue_bytes as usize)),
            in_flight: Semaphore::new(MAX_IN_FLIGHT),
            breaker: CircuitBreaker::new((), peers.breaker),
            failures: Throttle::default(),
        });
        Some(Self(secondaries.map(Arc::new).collect()))
    }

    /// Queues the puts, each with its value, for every secondary that has room. It never waits.
    pub(crate) fn copy<'a>(&self, puts: impl Iterator<Item = (&'a ValidPut, &'a str)>) {
        let (keys, puts): (Vec<_>, Vec<_>) =
            puts.map(|(put, value)| (put.key.clone(), encode(put, value))).unzip();
        if keys.is_empty() {
            return;
        }
        let keys = Arc::<[Key]>::from(keys);
        let body = Bytes::from([r#"{"puts":["#, &puts.join(","), "]}"].concat());
        let weight = u32::try_from(body.len() + TASK_BYTES).unwrap_or(u32::MAX);
        for secondary in &self.0 {
            let Ok(room) = secondary.room.clone().try_acquire_many_owned(weight) else {
                secondary.finish(Err((Event::CopyDropped, "its queue is full".into())));
                continue;
            };
            let secondary = secondary.clone();
            let body = body.clone();
            let keys = keys.clone();
            tokio::spawn(async move {
                secondary.finish(secondary.send(body, &keys).await);
                drop(room);
            });
        }
    }

    /// Waits until every queue is empty.
    pub(crate) async fn flush(&self) {
        for secondary in &self.0 {
            // Waiting for the permits would take them from batches that are still coming in.
            while secondary.room.available_permits() < secondary.peers.queue_bytes as usize {
                tokio::time::sleep(std::time::Duration::from_millis(10)).await;
            }
        }
    }
}

/// A put as Java copies it: the value is always a string. Go reads only `ttlseconds`, and Java
/// before 2021 only `expiry`.
fn encode(put: &ValidPut, value: &str) -> String {
    let kind = put.format.name();
    let seconds = put.ttl.as_secs().unwrap_or(u32::MAX);
    let [key, value] = [put.key.as_str(), value].map(serde_json::Value::from);
    format!(
        r#"{{"type":"{kind}","key":{key},"value":{value},"expiry":{seconds},"ttlseconds":{seconds}}}"#
    )
}

impl Secondary {
    async fn send(&self, body: Bytes, keys: &[Key]) -> Result<(), (Event, BoxError)> {
        let _turn = self.in_flight.acquire().await;
        let mut outcome = Event::CopyDropped;
        let reply = self.breaker.guard(async {
            outcome = Event::CopyFailed;
            let request = Request::post(format!("{}?secondaryCache=yes", self.uri));
            let request = request.header(CONTENT_TYPE, "application/json").body(body);
            let mut request = request.map_err(Error::backend)?;
            request.headers_mut().extend(self.api_key.clone().map(|key| (API_KEY, key)));
            let reply =
                super::call(&*self.peers.client, request, self.peers.secondary_timeout).await?;
            // A batch that the peer refuses says nothing about the next one.
            match reply.status() {
                status if status.as_u16() >= 500 => {
                    Err(Error::backend(format!("it answered {}", status.as_u16())))
                }
                _ => Ok(reply),
            }
        });
        let problem = match reply.await {
            Err(error) => writeonce_core::describe(super::cause_of(&error)),
            Ok(reply) if reply.status() != StatusCode::OK => {
                let reason = String::from_utf8_lossy(reply.body());
                format!("it answered {}: {:.200}", reply.status(), reason.trim())
            }
            Ok(reply) if made_its_own_ids(reply.body(), keys) => {
                "it does not allow callers' keys, so its copies cannot be found".into()
            }
            Ok(_) => return Ok(()),
        };
        Err((outcome, problem.into()))
    }

    fn finish(&self, result: Result<(), (Event, BoxError)>) {
        if let Err((_, why)) = &result {
            self.failures.error(&format!("copying a batch to {}", self.uri), &**why);
        }
        if let Some(metrics) = &self.metrics {
            metrics.count(result.map_or_else(|(event, _)| event, |()| Event::Copied));
        }
    }
}

/// An empty id means that the peer has the key already.
fn made_its_own_ids(reply: &[u8], keys: &[Key]) -> bool {
    let reply: serde_json::Value = serde_json::from_slice(reply).unwrap_or_default();
    let id = |index: usize| reply["responses"][index]["uuid"].as_str().unwrap_or_default();
    keys.iter().enumerate().any(|(index, key)| !["", key.as_str()].contains(&id(index)))
}
