//! Several servers on one bucket, each with local copies.

use writeonce_testkit::s3::{KEY_ID, S3, SECRET};
use writeonce_testkit::{Restartable, eventually};

use crate::harness::{Cache, noise};

fn node(s3: &S3, max_stale: &str) -> Cache {
    Cache::start(&["--backend", &s3.url(), "--local-dir", "copies", "--max-stale", max_stale])
}

#[test]
#[ignore = "needs versitygw"]
fn what_one_stored_the_other_fetches_once_for_all_its_clients() {
    let s3 = S3::start();
    let one = node(&s3, "1h");
    let other = node(&s3, "1h");
    let data = noise(7_000_000);
    assert_eq!(one.call("PUT /k", &data).status, 201);
    let downloads = || s3.requests("GET", "/data/");
    let before = downloads();
    std::thread::scope(|scope| {
        for cache in [&one, &other].repeat(8) {
            scope.spawn(|| assert!(cache.call("GET /k", b"").body == data));
        }
    });
    assert_eq!([&one, &other].map(|it| it.metric("shared_read_bytes_total")), [0, 7_000_000]);
    assert!(other.metric("local_bytes") > 7_000_000);
    eventually("the server has logged one download", || downloads() == before + 1);
}

#[test]
#[ignore = "needs versitygw"]
fn a_change_reaches_the_other_and_an_outage_is_never_a_miss() {
    let mut s3 = S3::start();
    let one = node(&s3, "0");
    let other = node(&s3, "200ms");
    for text in ["old", "new"] {
        one.call("PUT /k", text.as_bytes());
        eventually("the other has it", || other.call("GET /k", b"").summary() == (200, text));
    }
    s3.stop();
    for request in ["GET /k", "GET /absent", "HEAD /k", "PUT /k", "DELETE /k"] {
        assert_eq!(one.call(request, b"").status, 503, "{request}");
    }
    s3.start_again();
    assert_eq!(one.call("DELETE /k", b"").status, 204);
    eventually("the other has lost it", || other.call("GET /k", b"").status == 404);
    assert!(!one.process.log().contains(SECRET));
}

#[test]
#[ignore = "needs versitygw"]
fn collections_keep_the_bucket_to_its_size() {
    let s3 = S3::start();
    let cache =
        Cache::start(&["--backend", &s3.url(), "--max-size", "250K", "--gc-interval", "100ms"]);
    for name in ["a", "b", "c"] {
        assert_eq!(cache.call(&format!("PUT /{name}"), &noise(100 << 10)).status, 201);
    }
    eventually("the oldest is gone", || s3.objects("data").len() == 2);
    assert_eq!(["GET /a", "GET /b"].map(|request| cache.call(request, b"").status), [404, 200]);
    eventually("it is counted", || cache.metric("store_evictions_total") == 1);
}

#[test]
#[ignore = "needs versitygw"]
fn variables_give_the_credentials_and_the_endpoint() {
    let s3 = S3::start();
    let endpoint = format!("http://127.0.0.1:{}", s3.port());
    // The last keeps even a faulty build from asking any other host.
    let places = [("AWS_ENDPOINT_URL", &*endpoint), ("AWS_METADATA_ENDPOINT", &*endpoint)];
    let key = [("AWS_ACCESS_KEY_ID", KEY_ID), ("AWS_SECRET_ACCESS_KEY", SECRET)];
    let cache = Cache::start_with(&["--backend", "s3://cache"], &[places, key].concat());
    assert_eq!(cache.call("PUT /k", b"data").status, 201);

    let empty = ["AWS_SESSION_TOKEN", "AWS_REGION", "AWS_ENDPOINT_URL_S3", "AWS_UNSIGNED_PAYLOAD"];
    let variables = [&places[..], &key, &empty.map(|name| (name, ""))].concat();
    let cache = Cache::start_with(&["--backend", "s3://cache"], &variables);
    assert_eq!(cache.call("GET /k", b"").status, 200);

    for (more, want) in [
        (
            &[("AWS_ACCESS_KEY_ID", ""), ("AWS_SECRET_ACCESS_KEY", "")][..],
            "there are no credentials",
        ),
        (&[], "there are no credentials"),
        (&[("AWS_ACCESS_KEY_ID", "id\r"), key[1]], "holds a space or a line break"),
    ] {
        let mut cache = Cache::spawn(&["--backend", "s3://cache"], &[&places, more].concat());
        assert_eq!(cache.process.wait_for_exit().code(), Some(1));
        assert!(cache.process.log().contains(want), "{}", cache.process.log());
    }
}
