//! NNG's requests, and what REST sees of them.

use serde_json::json;

use super::Store;
use crate::harness::{data, key};
use crate::nng::{code, hash};

pub(crate) fn entries_are_replaced_and_found(store: &Store) {
    let cache = store.start(&[]);
    let mut peer = cache.peer();
    for name in ["", "a b\r\n\0é", &"long".repeat(1000), &key(1)] {
        assert_eq!(peer.ask(json!({ "Lookup": [name] })), "NotFound");
        for outputs in [&[][..], &["not", "there"]] {
            let entry = peer.push_entry(name, outputs);
            assert_eq!(peer.ask(json!({ "Lookup": [name] })), json!({ "Entry": [entry] }));
        }
        let found = peer.ask(json!({ "Exists": [[name, "other", name]] }));
        assert_eq!(found, json!({ "Exists": [{ name: true, "other": false }] }));
    }
}

pub(crate) fn chunks_may_repeat_and_come_in_any_order(store: &Store) {
    let cache = store.start(&[]);
    let data = data(4000);
    let mut peers = [cache.peer(), cache.peer()];
    let hash = hash(&data);
    let chunks = [3000..4000, 0..1000, 0..1000, 2000..3000, 500..2000, 1000..2000];
    for (turn, chunk) in chunks.into_iter().enumerate() {
        let peer = &mut peers[turn % 2];
        if turn < 5 {
            assert_eq!(code(peer.ask(json!({ "PushBlobComplete": [hash, hash] }))), "NotFound");
            assert_eq!(peer.ask(json!({ "PullBlobs": [[hash]] })), "NotFound");
        }
        let request = json!({ "PushBlob": [hash, data[chunk.clone()], chunk.start, 4000] });
        assert_eq!(peer.ask(request), "Ok");
    }
    let empty = peers[0].push_blob(b"", 1);
    assert_eq!(peers[0].ask(json!({ "PullBlobs": [[hash, empty]] })), "Ok");
    assert_eq!([cache.get(&hash), cache.get(&empty)], [Some(data), Some(Vec::new())]);
}

pub(crate) fn a_bad_push_stores_nothing(store: &Store) {
    let cache = store.start(&["--max-entry-size", "4"]);
    let mut peer = cache.peer();
    let hash = hash(&[1, 2]);
    assert_eq!(peer.ask(json!({ "PushBlob": [hash, [9], 0, 2] })), "Ok");
    for (request, want) in [
        (json!({ "PushBlob": [hash, [2], 1, 2] }), "InvalidRequest"),
        (json!({ "PushBlob": [hash, [2, 1], 0, 2] }), "InvalidRequest"),
        (json!({ "PushBlob": [hash, [1, 2], 1, 2] }), "InvalidRequest"),
        (json!({ "PushBlob": [hash, [1], u64::MAX, 2] }), "InvalidRequest"),
        (json!({ "PushBlob": [hash[1..], [1, 2], 0, 2] }), "InvalidRequest"),
        (json!({ "PushBlob": [hash, [1], 0, 5] }), "StorageFull"),
        (json!({ "PushBlobComplete": [hash, hash] }), "NotFound"),
        (json!({ "PushEntry": ["k", ["cc", [], 1_u64 << 63, 0]] }), "InvalidRequest"),
        (json!({ "PushEntry": ["k", ["cc", []]] }), "InvalidRequest"),
    ] {
        assert_eq!(code(peer.ask(request.clone())), want, "{request}");
    }
    let later = rmp_serde::to_vec(&json!([2, ["wrong", null], "Ping"])).unwrap();
    assert_eq!(code(peer.exchange(&later)), "VersionMismatch");
    assert_eq!(peer.ask(json!("Stats"))["Statistics"].as_array().unwrap()[..3], [0, 0, 0]);
    // The spoilt upload is forgotten.
    peer.push_blob(&[1, 2], 1);
}

pub(crate) fn rest_serves_what_nng_stored(store: &Store) {
    let cache = store.start(&[]);
    let data = data(5000);
    let mut peer = cache.peer();
    let hash = hash(&data);
    let [single, twin, double, artifact] = [1, 2, 3, 4].map(key);
    peer.push_entry(&single, &[&hash]);
    peer.push_entry(&twin, &[&hash]);
    peer.push_entry(&double, &[&hash, &hash]);
    assert_eq!((cache.get(&single), cache.delete(&single)), (None, 404));
    peer.push_blob(&data, 2048);
    for key in [&single, &hash] {
        assert_eq!((cache.get(key).as_ref(), cache.put(key, b"other")), (Some(&data), 409));
    }
    assert_eq!((cache.get(&double), cache.put(&double, b"both")), (None, 201));
    assert_eq!(cache.delete(&double), 204);
    assert!(peer.ask(json!({ "Lookup": [double] }))["Entry"].is_array());

    assert_eq!(cache.delete(&single), 204);
    assert_eq!(peer.ask(json!({ "Lookup": [single] })), "NotFound");
    assert_eq!([&single, &twin, &hash].map(|key| cache.has(key)), [false, true, true]);
    assert_eq!(cache.delete(&hash), 204);
    assert_eq!(peer.ask(json!({ "PullBlobs": [[hash]] })), "NotFound");

    assert_eq!(cache.put(&artifact, b"data"), 201);
    assert_eq!(peer.ask(json!({ "Lookup": [artifact] })), "NotFound");
}
