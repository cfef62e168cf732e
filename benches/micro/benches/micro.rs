//! Each benchmark calls the public API on the memory store, which never waits.

use divan::Bencher;
use divan::counter::BytesCount;
use futures_util::FutureExt;
use http::Request;
use http_body_util::{BodyExt, Full};
use writeonce::http::Response;
use writeonce::memory::{MemoryConfig, MemoryStore};
use writeonce::{Bytes, Key, Store, StoreExt, Ttl};

#[global_allocator]
static ALLOCATOR: writeonce_cli::Allocator = writeonce_cli::Allocator;

fn main() {
    divan::main();
}

fn now<T>(call: impl Future<Output = T>) -> T {
    call.now_or_never().expect("nothing here waits")
}

/// It fills up, so most writes also evict.
fn small_store() -> MemoryStore {
    let mut config = MemoryConfig::default();
    config.max_bytes = 16 << 20;
    MemoryStore::new(config)
}

fn body_of(response: Response) -> Bytes {
    assert!(response.status().is_success(), "{response:?}");
    now(response.into_body().collect()).unwrap().to_bytes()
}

#[divan::bench_group(min_time = 1)]
mod memory {
    use super::*;

    fn key(number: usize) -> Key {
        Key::new(format!("{number:036}")).unwrap()
    }

    #[divan::bench(args = [1000, 1_000_000])]
    fn get_among(bencher: Bencher, entries: usize) {
        let store = MemoryStore::default();
        let mut number = 0;
        (0..entries).for_each(|it| drop(now(store.create(&key(it), vec![0; 300], Ttl::FOREVER))));
        let next = || {
            number = (number + 7919) % entries;
            key(number)
        };
        bencher.with_inputs(next).bench_local_refs(|key| now(store.get(key)).unwrap().unwrap());
    }

    #[divan::bench(args = [300, 4000])]
    fn create_when_full(bencher: Bencher, bytes: usize) {
        let store = small_store();
        let value = Bytes::from(vec![0; bytes]);
        let mut keys = (0..).map(key);
        let create = |key: &mut Key| now(store.create(key, value.clone(), Ttl::FOREVER)).unwrap();
        bencher.with_inputs(|| keys.next().unwrap()).bench_local_refs(create);
    }
}

#[divan::bench_group(min_time = 1)]
mod prebid {
    use writeonce::prebid::{Compression, Prebid, PrebidConfig};

    use super::*;

    /// Ten ads of 4 KB, each line of which is different.
    fn batch(form: &str) -> Bytes {
        let line = |number: u64| {
            let id = format!("{:x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
                .repeat(1 + number as usize % 5);
            format!(
                "  <Tracking event=\"start\"><![CDATA[https://t.example/?a=1&id={id}]]></Tracking>\n"
            )
        };
        let put = |number: u64| {
            let ad: String = (number * 33..).take(33).map(line).collect();
            match form {
                "json" => serde_json::json!({"type": "json", "value": {"adm": ad}}),
                _ => serde_json::json!({"type": "xml", "value": ad}),
            }
        };
        let body = serde_json::json!({"puts": (0..10).map(put).collect::<Vec<_>>()}).to_string();
        match form {
            "xml, escaped as by Go" => {
                body.replace('<', "\\u003c").replace('>', "\\u003e").replace('&', "\\u0026")
            }
            _ => body,
        }
        .into()
    }

    #[divan::bench(args = ["xml", "xml, escaped as by Go", "json", "xml, stored with Snappy"])]
    fn post_of_ten(bencher: Bencher, form: &str) {
        let mut config = PrebidConfig::default();
        let body = batch(form);
        config.compression =
            if form.ends_with("Snappy") { Compression::Snappy } else { Compression::None };
        let prebid = Prebid::new(small_store(), config);
        let request = || Request::post("/cache").body(Full::new(body.clone())).unwrap();
        bencher
            .counter(BytesCount::of_slice(&body))
            .bench_local(|| body_of(now(prebid.handle(request()))));
    }
}

#[divan::bench_group(min_time = 1)]
mod buck {
    use writeonce::artifact::Chunked;
    use writeonce::buck::{Buck, BuckConfig};

    use super::*;

    /// A fetch of the key `ab01` in each encoding of thrift.
    const FETCHES: [(&str, &[u8]); 4] = [
        ("binary", b"\x08\0\x01\0\0\0\x64\x0c\0\x65\x0c\0\x01\x0b\0\x01\0\0\0\x04ab01\0\0\0"),
        ("compact", b"\x15\xc8\x01\x0c\xca\x01\x1c\x18\x04ab01\0\0\0"),
        ("json", br#"{"1":{"i32":100},"101":{"rec":{"1":{"rec":{"1":{"str":"ab01"}}}}}}"#),
        ("simple_json", br#"{"type":100,"fetchRequest":{"ruleKey":{"hashString":"ab01"}}}"#),
    ];

    fn sized(bytes: &[u8]) -> Vec<u8> {
        [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
    }

    /// A service that has `ab01`, with Buck's own metadata and four bytes of data.
    fn service() -> Buck {
        let buck = Buck::new(Chunked::new(small_store()), BuckConfig::default());
        let keys = &b"\0\0\0\x01\0\x04ab01"[..];
        let map = &b"\0\0\0\x01\0\x06TARGET\0\0\0\x05//a:b"[..];
        let crc = crc32fast::hash(&[keys, map, b"data"].concat()).to_le_bytes();
        let body = [keys, &sized(&[keys, map, &crc].concat()), b"data"].concat();
        let store = Request::put("/artifacts/key").body(Full::new(Bytes::from(body))).unwrap();
        // A commit runs as a task.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        body_of(runtime.block_on(buck.handle(store)));
        buck
    }

    fn fetches(bencher: Bencher, request: Request<Full<Bytes>>) {
        let buck = service();
        bencher
            .bench_local(|| assert!(body_of(now(buck.handle(request.clone()))).ends_with(b"data")));
    }

    #[divan::bench]
    fn binary_fetch(bencher: Bencher) {
        fetches(bencher, Request::get("/artifacts/key/ab01").body(Full::default()).unwrap());
    }

    #[divan::bench(args = FETCHES.map(|(name, _)| name))]
    fn thrift_fetch(bencher: Bencher, encoding: &str) {
        let (_, message) = FETCHES.into_iter().find(|(name, _)| *name == encoding).unwrap();
        let request = Request::post("/hybrid_thrift").header("x-thrift-protocol", encoding);
        fetches(bencher, request.body(Full::new(sized(message).into())).unwrap());
    }
}
