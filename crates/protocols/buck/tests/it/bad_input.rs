//! Each refusal has a reason, keeps the connection, and leaves the store as it was.

use serde_json::json;

use crate::support::{
    Artifact, Backend, Call, KIB, MIB, Site, Wire, assert_refused, key, key_list, request, sized,
};

on_every_backend!(
    a_store_that_ends_anywhere_early_is_refused,
    a_store_names_1_to_1024_keys,
    a_thrift_payload_is_as_long_as_declared,
    the_size_limit_is_inclusive_and_a_refused_body_is_drained,
);

fn a_store_that_ends_anywhere_early_is_refused(backend: Backend) {
    let site = Site::start(backend);
    let old = site.client(Wire::Http).store(Artifact::new(5).under(&["ab".into()]));
    let new = Artifact::new(5).under(&old.keys).with_map(&[("n", "v")]);
    for wire in Wire::ALL {
        let mut client = site.client(wire);
        let body = wire.store_body(&new);
        for end in 0..body.len() {
            for outcome in [client.send(&body[..end]), client.send_chunked(&body[..end], 64)] {
                assert_refused(outcome, if wire == Wire::Http { "40" } else { " " });
            }
        }
    }
    site.assert_holds(&old);
    assert_eq!(site.key_count(), 1);
}

fn a_store_names_1_to_1024_keys(backend: Backend) {
    let site = Site::start(backend);
    let keys: Vec<_> = (0..1025).map(|number| format!("{number:04x}")).collect();
    for wire in Wire::ALL {
        for keys in [&keys[..], &[]] {
            let artifact = Artifact::new(5).under(keys);
            assert_refused(site.client(wire).try_store(&artifact), "a store names 1 to 1024 keys");
        }
    }
    assert_eq!(site.key_count(), 0);
    let artifact = site.client(Wire::Http).store(Artifact::new(5).under(&keys[1..]));
    site.assert_gives(&keys[1024], Some(&artifact));
}

fn a_thrift_payload_is_as_long_as_declared(backend: Backend) {
    let site = Site::start(backend);
    let artifact = Artifact::new(700 * KIB);
    let size = artifact.data.len();
    let mut message = artifact.store_request();
    for is_chunked in [false, true] {
        for wire in Wire::THRIFT {
            let mut client = site.client(wire);
            for (payloads, reason) in [
                (json!([{"sizeBytes": size - 1}]), "longer than declared"),
                (json!([{}]), "longer than declared"),
                (json!([{"sizeBytes": size + 1}]), "shorter than declared"),
                (json!([{"sizeBytes": -1}]), "negative size"),
                (json!([{"sizeBytes": i64::MAX}]), "the artifact is larger than"),
                (json!([{"sizeBytes": size}, {"sizeBytes": 0}]), "exactly one payload"),
                (json!([]), "exactly one payload"),
            ] {
                message["payloads"] = payloads;
                let body = wire.frame(&message, &artifact.data);
                let outcome =
                    if is_chunked { client.send_chunked(&body, MIB) } else { client.send(&body) };
                assert_refused(outcome, reason);
            }
        }
        // With a `Content-Length`, the mismatch is known before any data could evict anything.
        assert!(is_chunked || site.watch.count(Call::Write) == 0);
    }
    assert_eq!(site.key_count(), 0);
}

fn the_size_limit_is_inclusive_and_a_refused_body_is_drained(backend: Backend) {
    const LIMIT: usize = 100 * KIB;
    let site = Site::start_with(backend, |config| config.max_artifact_bytes = LIMIT as u64);
    // More than the sockets' buffers hold, so the client's write ends only if the server reads.
    let excess = vec![0; 12 * MIB];
    for wire in Wire::ALL {
        let mut client = site.client(wire);
        let reason = "the artifact is larger than 102400 bytes";
        let reason = if wire == Wire::Http { format!("413 {reason}") } else { reason.into() };
        let over = wire.store_body(&Artifact::new(LIMIT + 1));
        for body in [&over, &[&over[..], &excess].concat()] {
            assert_refused(client.send(body), &reason);
            assert_refused(client.send_chunked(body, 64 * KIB), &reason);
        }
        let fits = Artifact::new(LIMIT);
        client.send(&wire.store_body(&fits)).unwrap();
        client.send_chunked(&wire.store_body(&fits), 64 * KIB).unwrap();
        site.assert_holds(&fits);
    }
    assert_eq!(site.key_count(), 5);
}

#[test]
fn impossible_lengths_in_a_binary_store() {
    let site = Site::start(Backend::Memory);
    let mut client = site.client(Wire::Http);
    let keys = key_list(&[key()]);
    let with_blob_length = |length: i32| [&keys[..], &length.to_be_bytes(), b"data"].concat();
    for (body, reason) in [
        ([&(-1_i32).to_be_bytes(), &keys[4..]].concat(), "400 a store names 1 to 1024 keys"),
        ([&i32::MAX.to_be_bytes(), &keys[4..]].concat(), "400 a store names 1 to 1024 keys"),
        (b"\0\0\0\x01\xff\xffab".into(), "400 the request body ends early"),
        (with_blob_length(-1), "400 the metadata has a negative length"),
        (with_blob_length(64 << 20), "400 the request body ends early"),
        (with_blob_length(i32::MAX), "413 the metadata is larger than 67108864 bytes"),
    ] {
        assert_refused(client.send(&body), reason);
        assert_refused(client.send_chunked(&body, 3), reason);
    }
    assert_eq!(site.watch.count(Call::Begin), 0);
}

#[test]
fn undecodable_frames() {
    let site = Site::start(Backend::Memory);
    let fetch = request("fetch", json!({"ruleKey": {"hashString": "ab"}}));
    let openings: [&[u8]; 4] = [b"\xfc", b"\x0c\0\x0f", br#"{"15":{"rec":"#, br#"{"new":"#];
    for (wire, opening) in Wire::THRIFT.into_iter().zip(openings) {
        let mut client = site.client(wire);
        let good = wire.frame(&fetch, b"");
        for (body, reason) in [
            (vec![], "ends early"),
            ([&(-1_i32).to_be_bytes(), &good[4..]].concat(), "negative length"),
            ([&i32::MAX.to_be_bytes(), &good[4..]].concat(), "larger than 75497472 bytes"),
            ([&(72_i32 << 20).to_be_bytes(), &good[4..]].concat(), "ends early"),
            (sized(b""), "not a request in"),
            (sized(&[0xff; 40]), "not a request in"),
            (sized(&good[4..good.len() - 1]), "not a request in"),
            (sized(&[&good[4..], b"0"].concat()), "bytes follow its end"),
            (sized(&opening.repeat(100_000)), "nested too deeply"),
            (wire.frame(&fetch, b"data"), "only a store may have a payload"),
        ] {
            assert_refused(client.send(&body), reason);
        }
        client.send(&good).unwrap();
    }
}

#[test]
fn a_refusal_names_the_missing_field() {
    let site = Site::start(Backend::Memory);
    let mut cases = vec![
        (json!({}), "has no type"),
        (json!({"type": 0}), "unknown request type 0"),
        (json!({"type": 103, "multiFetchRequest": {}}), "unknown request type 103"),
        (json!({"type": 100, "storeRequest": {}}), "has no fetchRequest"),
        (request("fetch", json!({})), "has no ruleKey"),
        (request("fetch", json!({"ruleKey": {}})), "has no hashString"),
        (request("multiFetch", json!({"ruleKeys": [{}]})), "has no hashString"),
        (request("store", json!({})), "has no metadata"),
        (request("store", json!({"metadata": {"ruleKeys": [{}]}})), "has no hashString"),
        (request("manifestFetch", json!({})), "has no manifestKey"),
        (request("manifestDelete", json!({})), "has no manifestKey"),
        (request("manifestAppend", json!({})), "has no manifest"),
        (request("manifestSet", json!({"manifest": {"values": []}})), "has no manifest key"),
    ];
    let numbers = [100, 101, 102, 105, 107, 108, 109, 110, 111];
    cases.extend(numbers.map(|number| (json!({"type": number}), "Request")));
    for wire in Wire::THRIFT {
        let mut client = site.client(wire);
        for (message, reason) in &cases {
            assert_refused(client.send(&wire.frame(message, b"")), reason);
        }
    }
    assert_eq!(site.key_count(), 0);
}

#[test]
fn a_map_name_that_the_binary_protocol_cannot_carry() {
    let site = Site::start(Backend::Memory);
    let artifact = Artifact::new(5).with_map(&[(&"\0".repeat(32_768), "")]);
    assert_refused(site.client(Wire::Compact).try_store(&artifact), "longer than 65535 bytes");
}
