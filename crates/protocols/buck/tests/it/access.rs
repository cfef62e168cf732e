//! Routes, tokens and the read-only mode.

use serde_json::json;
use writeonce_core::Error;
use writeonce_server::http::Tokens;
use writeonce_testkit::http::call;

use crate::support::{Artifact, Backend, Call, Client, Site, Wire, assert_refused, key};

const AUTHORIZATION: &str = "Authorization";

fn tokens() -> Tokens {
    Tokens::new(["writer".into()], ["reader".into()])
}

/// The outcome of every request that reads.
fn reads(client: &mut Client) -> Vec<Result<(), String>> {
    let mut outcomes = vec![client.try_fetch(&key()).map(drop)];
    if client.wire != Wire::Http {
        outcomes.push(client.multi_fetch(&[key()]).map(drop));
        outcomes.push(client.call("multiContains", json!({})).map(drop));
        outcomes.push(client.try_values("m").map(drop));
    }
    outcomes
}

/// The outcome of every request that changes something.
fn changes(client: &mut Client) -> Vec<Result<(), String>> {
    let mut outcomes = vec![client.try_store(&Artifact::new(10))];
    if client.wire != Wire::Http {
        outcomes.push(client.delete(&[key()]));
        outcomes.extend(["Append", "Set"].map(|change| client.change(change, "m", &[b"v"])));
        outcomes.push(client.call("manifestDelete", json!({"manifestKey": "m"})).map(drop));
    }
    outcomes
}

#[track_caller]
fn assert_all_refused(wire: Wire, outcomes: Vec<Result<(), String>>, status: u16, words: &str) {
    let words = if wire == Wire::Http { format!("{status} {words}") } else { words.into() };
    outcomes.into_iter().for_each(|outcome| assert_refused(outcome, &words));
}

#[test]
fn a_token_is_weighed_against_the_request_type() {
    let site = Site::start_with(Backend::Memory, |config| config.tokens = tokens());
    for wire in Wire::ALL {
        let wrong = site.client(wire).with_header(AUTHORIZATION, "Bearer wrong");
        for mut stranger in [site.client(wire), wrong] {
            assert_all_refused(wire, reads(&mut stranger), 401, "a valid read token is needed");
            assert_all_refused(wire, changes(&mut stranger), 401, "a valid ");
        }
        let mut reader = site.client(wire).with_header(AUTHORIZATION, "Bearer reader");
        reads(&mut reader).into_iter().for_each(Result::unwrap);
        assert_all_refused(wire, changes(&mut reader), 403, "this token may only read");
    }
    assert_eq!(site.watch.count(Call::Begin) + site.watch.count(Call::Remove), 0);

    // Buck sends its write header and then its read header.
    for wire in Wire::ALL {
        let writer = site.client(wire).with_header(AUTHORIZATION, "Bearer writer");
        let mut writer = writer.with_header(AUTHORIZATION, "Bearer reader");
        reads(&mut writer).into_iter().chain(changes(&mut writer)).for_each(Result::unwrap);
    }
    let reply = call(site.port, "GET /artifacts/key/ab", &[], b"");
    assert_eq!(reply.header("www-authenticate"), Some("Bearer"));
}

#[test]
fn public_reading_still_needs_a_token_to_write() {
    let site = Site::start_with(Backend::Memory, |it| it.tokens = tokens().with_public_read());
    for wire in Wire::ALL {
        let mut client = site.client(wire);
        reads(&mut client).into_iter().for_each(Result::unwrap);
        assert_all_refused(wire, changes(&mut client), 401, "a valid write token is needed");
    }
    let claim = ((16_i32 << 20) + 1).to_be_bytes();
    assert_refused(site.client(Wire::Compact).send(&claim), "a valid write token is needed");
}

#[test]
fn a_read_only_cache_serves_what_it_has_and_takes_nothing() {
    let mut site = Site::start(Backend::Memory);
    let artifact = site.client(Wire::Http).store(Artifact::new(10));
    site.restart(|config| (config.read_only, config.tokens) = (true, tokens().with_public_read()));
    for wire in Wire::ALL {
        let mut client = site.client(wire).with_header(AUTHORIZATION, "Bearer writer");
        reads(&mut client).into_iter().for_each(Result::unwrap);
        assert_all_refused(wire, changes(&mut client), 403, "this cache is read-only");
    }
    site.assert_holds(&artifact);
    assert_eq!(site.key_count(), 1);
}

#[test]
fn the_health_routes_need_no_token_no_prefix_and_no_store() {
    let site = Site::start_with(Backend::Memory, |config| {
        config.tokens = tokens();
        config.path_prefix = "/team".into();
    });
    site.watch.fail(Call::LookUp, || Error::unavailable("down"));
    for path in ["/status.php", "/team/status.php", "/health", "/status.php?from=slb"] {
        assert_eq!(call(site.port, &format!("GET {path}"), &[], b"").summary(), (200, "OK"));
        assert_eq!(call(site.port, &format!("HEAD {path}"), &[], b"").status, 200);
    }
}

#[test]
fn a_prefix_may_be_written_with_or_without_slashes() {
    for prefix in ["/team/buck", "team/buck/"] {
        let site = Site::start_with(Backend::Memory, |config| config.path_prefix = prefix.into());
        for wire in Wire::BUCKS {
            let mut client = site.client(wire);
            client.prefix = "/team/buck";
            let artifact = client.store(Artifact::new(10));
            assert_eq!(client.fetch(artifact.key()), Some(artifact));
        }
        let hint = "this Buck cache serves /team/buck/artifacts/key and /team/buck/hybrid_thrift\n";
        for line in ["PUT /artifacts/key", "POST /team/bucks/hybrid_thrift", "GET /"] {
            assert_eq!(call(site.port, line, &[], b"body").summary(), (404, hint));
        }
    }
}

#[test]
fn a_wrong_method_is_told_the_right_one() {
    let site = Site::start(Backend::Memory);
    for (line, allowed) in [
        ("POST /artifacts/key", "PUT"),
        ("DELETE /artifacts/key/ab", "GET, HEAD"),
        ("GET /hybrid_thrift", "POST"),
        ("PUT /status.php", "GET, HEAD"),
    ] {
        let reply = call(site.port, line, &[], b"");
        assert_eq!((reply.status, reply.header("allow")), (405, Some(allowed)));
    }
}

#[test]
fn debug_output_has_no_token() {
    let mut config = writeonce_buck::BuckConfig::default();
    config.tokens = tokens();
    let store = writeonce_core::artifact::Chunked::new(writeonce_memory::MemoryStore::default());
    let text = format!("{:?}", writeonce_buck::Buck::new(store, config));
    assert!(text.contains("tokens"), "{text}");
    assert!(!text.contains("writer"), "{text}");
}
