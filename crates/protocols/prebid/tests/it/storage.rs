//! What reaches the store, and what a store's limits and failures turn into.

use std::time::Duration;

use writeonce_core::{
    Bytes, Capabilities, Entry, Error, Key, PutOutcome, Result, Store, StoreExt, Ttl, WriteMode,
    async_trait,
};
use writeonce_memory::MemoryStore;
use writeonce_prebid::Compression;

use crate::client::{Client, XML, xml_with};

const KEY_K: &str = r#""type":"xml","value":"<a/>","key":"k""#;

/// A store of text with short TTLs and no spaces in keys, which fails on keys named for a failure.
#[derive(Debug)]
pub(crate) struct RestrictedStore(pub(crate) MemoryStore);

impl RestrictedStore {
    async fn reach(key: &Key) -> Result<()> {
        match key.as_str() {
            "down" => Err(Error::unavailable("db7.internal:6379 refused")),
            "silent" => std::future::pending().await,
            _ => Self::check_key(key),
        }
    }

    fn check_key(key: &Key) -> Result<()> {
        if key.as_str().contains(' ') { Err(Error::invalid_key("no spaces")) } else { Ok(()) }
    }
}

#[async_trait]
impl Store for RestrictedStore {
    async fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        Self::reach(key).await?;
        self.0.get(key).await
    }

    async fn put(&self, entry: Entry, mode: WriteMode) -> Result<PutOutcome> {
        Self::reach(&entry.key).await?;
        self.0.put(entry, mode).await
    }

    async fn delete(&self, key: &Key) -> Result<bool> {
        self.0.delete(key).await
    }

    fn check(&self, entry: &Entry) -> Result<()> {
        Self::check_key(&entry.key).and(self.capabilities().check(entry))
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::default().text_only().with_max_ttl(Ttl::from_secs(100).unwrap())
    }

    async fn ping(&self) -> Result<()> {
        Self::reach(&Key::new("down")?).await
    }
}

fn picky() -> Client {
    Client::through(RestrictedStore, |config| config.allow_setting_keys = true)
}

async fn stored(client: &Client) -> Bytes {
    client.put(&[KEY_K]).await.ids();
    client.memory.get(&Key::new("k").unwrap()).await.unwrap().unwrap()
}

#[tokio::test]
async fn entries_are_stored_as_go_stores_them() {
    assert_eq!(stored(&Client::with_keys()).await, "\x07\x18xml<a/>");
    let plain = Client::new(|config| {
        config.allow_setting_keys = true;
        config.compression = Compression::None;
    });
    assert_eq!(stored(&plain).await, "xml<a/>");
    assert_eq!(stored(&picky()).await, "xml<a/>");
}

#[tokio::test]
async fn either_stored_form_is_read_and_anything_else_is_500() {
    let client = Client::with_keys();
    let corrupted = (500, "GET /cache uuid=k: Cache data was corrupted. Cannot determine type.\n");
    for (stored, want) in [
        ("json1", (200, "1")),
        ("\x05\x10json1", (200, "1")),
        ("xml", (200, "")),
        ("html", corrupted),
        ("", (404, "GET /cache uuid=k: Key not found\n")),
    ] {
        client.memory.replace(&Key::new("k").unwrap(), stored, Ttl::FOREVER).await.unwrap();
        assert_eq!(client.get("k").await.summary(), want);
    }
}

#[tokio::test]
async fn an_entry_lives_for_its_ttl_within_the_cap() {
    for (client, fields, seconds) in [
        (Client::with_keys(), r#""ttlseconds":60"#, 60),
        (Client::with_keys(), r#""ttlseconds":0,"expiry":5"#, 3600),
        (Client::with_keys(), r#""ttlseconds":99999999999"#, 3600),
        (Client::with_keys(), r#""ttlseconds":null,"expiry":5"#, 5),
        (Client::with_keys(), r#""expiry":-5"#, 3600),
        (picky(), r#""ttlseconds":500"#, 100),
    ] {
        let put = format!("{KEY_K},{fields}");
        assert_eq!(client.put(&[&put]).await.ids(), ["k"]);
        client.clock.advance(Duration::from_secs(seconds - 1));
        assert_eq!(
            (client.put(&[&put]).await.ids(), client.get("k").await.status),
            (vec![String::new()], 200),
            "{fields}"
        );
        client.clock.advance(Duration::from_secs(1));
        assert_eq!(client.get("k").await.status, 404, "{fields}");
        assert_eq!(client.put(&[&put]).await.ids(), ["k"]);
    }
}

#[tokio::test]
async fn what_the_store_cannot_keep_refuses_the_whole_batch() {
    let client = picky();
    let reply = client.put(&[XML, &xml_with(r#""key":"a b""#)]).await;
    assert_eq!(reply.summary(), (400, "POST /cache element 1: invalid key: no spaces\n"));
    assert_eq!((client.entries().await, client.get("a+b").await.status), (0, 404));
}

#[tokio::test(start_paused = true)]
async fn a_failure_is_a_5xx_that_hides_the_stores_address() {
    let client = picky();
    let put = async |key: &str| client.put(&[XML, &xml_with(&format!("\"key\":\"{key}\""))]).await;
    assert_eq!(put("down").await.summary(), (500, "POST /cache: the store is unavailable\n"));
    assert_eq!(put("silent").await.summary(), (597, "timeout writing value to the backend.\n"));
    assert_eq!(
        client.get("down").await.summary(),
        (500, "GET /cache uuid=down: the store is unavailable\n")
    );
    assert_eq!(
        client.get("silent").await.summary(),
        (500, "GET /cache uuid=silent: the store did not answer in time\n")
    );
    assert_eq!(client.call("GET /ready").await.summary(), (503, "the store is unavailable\n"));
    assert_eq!(client.call("GET /status").await.status, 204);
}
