use tempfile::tempdir;
use writeonce_testkit::http::call;
use writeonce_testkit::s3::S3;

use crate::harness::Cache;

/// A manifest request in thrift's JSON. Its `kind` is also the number of its field.
fn thrift(cache: &Cache, kind: u8, request: &str) -> String {
    let message = format!(r#"{{"1":{{"i32":{kind}}},"{kind}":{{"rec":{request}}}}}"#);
    let body = [&(message.len() as u32).to_be_bytes(), message.as_bytes()].concat();
    let reply = call(cache.port, "POST /hybrid_thrift", &[("x-thrift-protocol", "json")], &body);
    String::from_utf8_lossy(&reply.body).into_owned()
}

#[test]
#[ignore = "needs versitygw"]
fn two_servers_share_artifacts_and_lose_no_append_to_their_copies() {
    let home = tempdir().unwrap();
    let s3 = S3::start();
    let node = |dir| {
        Cache::start(
            home.path(),
            &["--backend", &s3.url(), "--local-dir", dir, "--max-stale", "1h"],
        )
    };
    let [a, b] = ["a", "b"].map(node);
    let data: Vec<u8> = (0..3_000_000u32).map(|index| (index % 251) as u8).collect();
    assert_eq!(a.put("ab01", &data), 202);
    assert!(b.get("ab01").unwrap() == data);

    let mut fetched = String::new();
    for (cache, value) in [(&a, "AAAA"), (&b, "BBBB"), (&a, "CCCC")] {
        let manifest = format!(r#"{{"1":{{"str":"m"}},"2":{{"lst":["str",1,"{value}"]}}}}"#);
        thrift(cache, 108, &format!(r#"{{"1":{{"rec":{manifest}}}}}"#));
        fetched = thrift(cache, 109, r#"{"1":{"str":"m"}}"#);
    }
    assert!(fetched.contains(r#""AAAA","BBBB","CCCC""#), "{fetched}");
}
