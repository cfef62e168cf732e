//! `/storage`.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use writeonce_core::{Key, ManualClock, Store};
use writeonce_memory::{MemoryConfig, MemoryStore};

use crate::client::{Client, Reply};
use crate::storage::RestrictedStore;

const KEY: [(&str, &str); 1] = [("x-pbc-api-key", "s3cret")];

struct Modules {
    client: Client,
    ids: MemoryStore,
    clock: ManualClock,
}

impl Modules {
    fn new() -> Self {
        let mut memory = MemoryConfig::default();
        let clock = ManualClock::default();
        memory.clock = Arc::new(clock.clone());
        let ids = MemoryStore::new(memory);
        let client = Client::new(|config| {
            config.api_key = Some("s3cret".into());
            config.storage.add("ids", ids.clone(), Duration::from_secs(1));
            config.storage.add(
                "picky",
                RestrictedStore(MemoryStore::default()),
                Duration::from_secs(1),
            );
        });
        Self { client, ids, clock }
    }

    async fn write(&self, changes: Value) -> Reply {
        let mut entry =
            json!({"application": "ids", "key": "k", "type": "text", "value": "a=\"b\""});
        entry.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.client.send("POST /storage", &KEY, entry.to_string().as_bytes()).await
    }

    async fn read(&self, query: &str) -> Reply {
        self.client.send(&format!("GET /storage?{query}"), &KEY, b"").await
    }
}

#[tokio::test]
async fn the_last_write_wins_in_its_own_application() {
    let modules = Modules::new();
    for (kind, value) in [("JSON", json!("{}")), ("Xml", json!(1.50)), ("text", json!("a=\"b\""))] {
        assert_eq!(
            modules.write(json!({"type": kind, "value": value, "x": []})).await.summary(),
            (204, "")
        );
        let text = value.as_str().map_or(value.to_string(), String::from);
        for query in ["k=k&a=ids", "application=ids&key=k"] {
            let want = json!({"type": kind.to_lowercase(), "key": "k", "value": text});
            assert_eq!(modules.read(query).await.json(), want);
        }
    }
    assert_eq!(
        modules.ids.get(&Key::new("k").unwrap()).await.unwrap().unwrap(),
        r#"{"id":"k","prefix":"","payload":{"type":"text","key":"k","value":"a\u003d\"b\""},"expiry":300}"#
    );
    assert_eq!(
        (modules.read("k=k&a=picky").await.status, modules.client.entries().await),
        (404, 0)
    );
}

#[tokio::test]
async fn no_ttl_and_zero_mean_the_default() {
    for (given, seconds) in
        [(json!(null), 300), (json!(0), 300), (json!(9999), 9999), (json!("7"), 7)]
    {
        let modules = Modules::new();
        assert_eq!(modules.write(json!({"ttlseconds": given})).await.status, 204);
        modules.clock.advance(Duration::from_secs(seconds - 1));
        assert_eq!(modules.read("k=k&a=ids").await.status, 200);
        modules.clock.advance(Duration::from_secs(1));
        assert_eq!(modules.read("k=k&a=ids").await.status, 404);
    }
}

#[tokio::test(start_paused = true)]
async fn a_fault_names_itself_and_stores_nothing() {
    let modules = Modules::new();
    let expect = |reply: Reply, status: u16, message: &str| {
        let json = reply.json();
        assert_eq!(
            (reply.status, &json["status"], &json["path"]),
            (status, &json!(status), &json!("/storage"))
        );
        assert!(json["message"].as_str().unwrap().starts_with(message), "{json}");
        assert!(!json.to_string().contains("db7"));
    };
    for (changes, status, message) in [
        (json!({"key": "", "value": null}), 400, "key must not be empty, value must not be empty"),
        (json!({"application": ""}), 400, "application must not be empty"),
        (json!({"type": "png"}), 400, "type must be one of JSON, XML, TEXT"),
        (json!({"value": {}}), 400, "value must be a string"),
        (json!({"ttlseconds": -1}), 400, "ttlseconds must be greater than or equal to 0"),
        (json!({"ttlseconds": "soon"}), 400, "ttlseconds must be a number"),
        (json!({"value": "v".repeat(1 << 20)}), 400, "the request body is larger than"),
        (json!({"application": "IDS"}), 404, "Invalid application: IDS"),
        (json!({"application": "picky", "key": "a b"}), 400, "invalid key"),
        (json!({"application": "picky", "key": "down"}), 500, "the store is unavailable"),
        (json!({"application": "picky", "key": "silent"}), 500, "the store did not answer"),
    ] {
        expect(modules.write(changes).await, status, message);
    }
    for (body, message) in [
        (&b""[..], "an empty body"),
        (b"[]", "expected a JSON object"),
        (b"{} x", "more text"),
        (b"\xff\xfe{\0}\0", "UTF-16"),
        (b"{\"value\":\"caf\xe9\"}", "text that is not UTF-8 at line 1, column 14"),
    ] {
        expect(modules.client.send("POST /storage", &KEY, body).await, 400, message);
    }
    for (query, status, message) in [
        ("k=k&a=ids", 404, "Invalid application or key"),
        ("k=%ff&a=ids", 404, "Invalid application or key"),
        ("k=a+b&a=picky", 404, "Invalid application or key"),
        ("k=k&a=other", 404, "Invalid application: other"),
        ("a=ids", 400, "Invalid parameters: key"),
        ("k=k&a=", 400, "Invalid parameters: application"),
        ("k=down&a=picky", 500, "the store is unavailable"),
    ] {
        expect(modules.read(query).await, status, message);
    }
}

#[tokio::test]
async fn both_routes_need_the_key() {
    let modules = Modules::new();
    let body = br#"{"application":"ids","key":"k","type":"xml","value":"v"}"#;
    for request in ["POST /storage", "GET /storage?k=k&a=ids"] {
        for headers in [&[][..], &[("x-pbc-api-key", "S3CRET")]] {
            assert_eq!(modules.client.send(request, headers, body).await.summary(), (401, ""));
        }
    }
    assert_eq!(modules.read("k=k&a=ids").await.status, 404);
}

#[tokio::test]
async fn both_paths_can_move_and_have_an_alias() {
    let client = Client::new(|config| {
        config.cache_path = "/a/Ads".into();
        config.cache_path_alias = Some("/ads".into());
        config.storage.path = "/m".into();
        config.storage.path_alias = Some("/modules".into());
        config.storage.add("ids", MemoryStore::default(), Duration::from_secs(60));
    });
    for (request, status) in [
        ("GET /a/Ads", 400),
        ("GET /ads", 400),
        ("GET /cache", 404),
        ("GET /m", 401),
        ("GET /modules", 401),
        ("GET /storage", 404),
    ] {
        assert_eq!(client.call(request).await.status, status, "{request}");
    }
}

#[tokio::test]
async fn a_go_set_up_with_no_application_has_no_such_route() {
    let reply = Client::new(|_| {}).call("GET /storage").await;
    assert_eq!(reply.summary(), (404, "404 page not found\n"));
}
