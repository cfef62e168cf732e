//! Every case of `on_store` on Redis, and what only a shared store shows.

use serde_json::json;
use writeonce_testkit::redis::Redis;
use writeonce_testkit::{Restartable, eventually};

use crate::harness::{Cache, data, key, refusal};
use crate::nng::code;

fn redis() -> (Redis, Option<String>) {
    let redis = Redis::start();
    let url = redis.url();
    (redis, Some(url))
}

crate::on_store::tests!(redis(), #[ignore = "needs redis-server"]);

#[test]
#[ignore = "needs redis-server"]
fn two_servers_share_one_store() {
    let redis = Redis::start();
    let [one, other] = [(); 2].map(|()| Cache::start(&["--backend", &redis.url()]));
    assert_eq!([one.put(&key(1), &data(2 << 20)), other.put(&key(1), b"late")], [201, 409]);
    assert!(other.get(&key(1)).unwrap() == data(2 << 20));
    let hash = one.peer().push_blob(&data(5000), 2048);
    assert_eq!(other.get(&hash).unwrap(), data(5000));
}

#[test]
#[ignore = "needs redis-server"]
fn an_outage_is_an_error_and_never_a_miss() {
    let mut redis = Redis::start();
    let cache = Cache::start(&["--backend", &redis.url()]);
    redis.stop();
    let entry = ["GET", "PUT", "DELETE"].map(|method| format!("{method} /cache/{}", key(1)));
    let others = ["GET /health", "GET /stats", "POST /admin/gc", "POST /admin/clear"];
    for request in entry.iter().map(String::as_str).chain(others) {
        assert_eq!(refusal(&cache.call(request, b"")), "500 internal_error", "{request}");
    }
    assert_eq!(code(cache.peer().ask(json!({ "Lookup": ["entry"] }))), "ServerError");
    redis.start_again();
    eventually("it stores again", || matches!(cache.put(&key(1), b"data"), 201 | 409));
}
