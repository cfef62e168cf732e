//! One Redis under both.

use writeonce_testkit::redis::Redis;

use super::{OWN_KEYS, XML};
use crate::side_by_side::Upstream::Go;
use crate::side_by_side::{Server, SetUp, Sharing, Side, put, request};

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn each_reads_what_the_other_wrote() {
    let read = request("GET /cache?uuid=k");
    for (yaml, longest) in [
        ("compression.type: none", 3600),
        ("request_limits.max_ttl_seconds: 9000", 3600),
        ("request_limits.max_ttl_seconds: 900\nbackend.redis.expiration: 2", 120),
        ("request_limits.max_ttl_seconds: 9000\nbackend.redis.expiration: 0", 9000),
        ("request_limits.max_ttl_seconds: 0\nbackend.redis.expiration: 2", 3600),
    ] {
        let set_up =
            SetUp { files: &[("config.yaml", yaml)], variables: &[OWN_KEYS], arguments: &[] };
        let sharing = Sharing::start(Go, set_up);
        for (fields, seconds, value) in [
            (XML, longest, "<a/>"),
            (r#""type":"xml","value":"é\n","ttlseconds":0"#, longest, "é\n"),
            (r#""type":"json","value":{"a": null},"ttlseconds":100"#, 100, r#"{"a": null}"#),
            (r#""type":"json","value":"a","ttlseconds":99999"#, longest, r#""a""#),
        ] {
            let write = put(format!(r#""key":"k",{fields}"#));
            let [real, ours] = sharing.exchange(&write, ("k", seconds), &read, value);
            assert_eq!(real, ours, "{yaml}: {fields}");
        }
    }
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn a_value_that_snappy_shortens() {
    let sharing = Sharing::start(Go, SetUp::of_variables(&[OWN_KEYS]));
    let value: String =
        (0..200).map(|number| format!("<Ad id='{number}'><Wrapper/></Ad>")).collect();
    let write = put(format!(r#""key":"k","type":"xml","value":"{value}""#));
    let [real, ours] = sharing.exchange(&write, ("k", 3600), &request("GET /cache?uuid=k"), &value);
    assert!(real.len() < value.len() / 2);
    assert_eq!(real, ours);
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn expiry_is_a_ttl_only_here() {
    Go.assert_documented("`expiry` in a put");
    let redis = Redis::start();
    let is_short = [Side::Real, Side::Ours].map(|side| {
        let server = Server::start(Go, side, SetUp::of_variables(&[OWN_KEYS]), &redis);
        put(format!(r#"{XML},"key":"{side:?}","expiry":900"#)).send(&server);
        let left: i32 = redis.cli(&["TTL", &format!("{side:?}")]).trim().parse().unwrap();
        (1..=900).contains(&left)
    });
    assert_eq!(is_short, [false, true]);
}
