use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, Request};
use http_body_util::{BodyExt, Full};
use tower::ServiceExt;
use writeonce_core::{ManualClock, Store};
use writeonce_memory::{MemoryConfig, MemoryStore};
use writeonce_prebid::{Prebid, PrebidConfig};

pub(crate) struct Client {
    pub(crate) service: Prebid,
    pub(crate) memory: MemoryStore,
    pub(crate) clock: ManualClock,
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Bytes,
}

impl Reply {
    pub(crate) fn summary(&self) -> (u16, &str) {
        (self.status, std::str::from_utf8(&self.body).unwrap())
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        let media_type = self.header("content-type").and_then(|whole| whole.split(';').next());
        assert_eq!(media_type, Some("application/json"), "{self:?}");
        serde_json::from_slice(&self.body).unwrap()
    }

    pub(crate) fn ids(&self) -> Vec<String> {
        assert_eq!(self.status, 200, "{self:?}");
        let body = self.json();
        let responses = body["responses"].as_array().unwrap().iter();
        responses.map(|response| response["uuid"].as_str().unwrap().into()).collect()
    }
}

impl Client {
    pub(crate) fn new(set: impl FnOnce(&mut PrebidConfig)) -> Self {
        Self::through(|memory| memory, set)
    }

    pub(crate) fn with_keys() -> Self {
        Self::new(|config| config.allow_setting_keys = true)
    }

    /// A service on whatever `wrap` makes of a memory store.
    pub(crate) fn through<S: Store>(
        wrap: impl FnOnce(MemoryStore) -> S,
        set: impl FnOnce(&mut PrebidConfig),
    ) -> Self {
        let mut memory = MemoryConfig::default();
        let mut config = PrebidConfig::default();
        let clock = ManualClock::default();
        memory.clock = Arc::new(clock.clone());
        set(&mut config);
        let memory = MemoryStore::new(memory);
        Self { service: Prebid::new(wrap(memory.clone()), config), memory, clock }
    }

    pub(crate) async fn send(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        let (method, uri) = line.split_once(' ').unwrap();
        let request = Request::builder().method(method).uri(uri);
        let request =
            headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let request = request.body(Full::new(Bytes::copy_from_slice(body))).unwrap();
        let (head, body) = self.service.clone().oneshot(request).await.unwrap().into_parts();
        Reply {
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.collect().await.unwrap().to_bytes(),
        }
    }

    pub(crate) async fn call(&self, line: &str) -> Reply {
        self.send(line, &[], b"").await
    }

    pub(crate) async fn post(&self, body: impl AsRef<[u8]>) -> Reply {
        self.send("POST /cache", &[], body.as_ref()).await
    }

    /// Posts one put for each of these lists of fields.
    pub(crate) async fn put(&self, puts: &[&str]) -> Reply {
        self.post(format!("{{\"puts\":[{{{}}}]}}", puts.join("},{"))).await
    }

    pub(crate) async fn get(&self, id: &str) -> Reply {
        self.call(&format!("GET /cache?uuid={id}")).await
    }

    pub(crate) async fn entries(&self) -> u64 {
        self.memory.usage().await.unwrap().unwrap().entries
    }
}

pub(crate) const XML: &str = r#""type":"xml","value":"<a/>""#;

pub(crate) fn xml_with(more: &str) -> String {
    format!("{XML},{more}")
}
