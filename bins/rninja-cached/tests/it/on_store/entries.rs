//! `/cache/{key}`.

use std::io::Read;
use std::time::UNIX_EPOCH;

use writeonce_testkit::http::Connection;

use super::Store;
use crate::harness::{Cache, FULL, data, json, key, refusal};

/// Sends the head of a `PUT`, and leaves its body to the caller.
pub(crate) fn begin_put(cache: &Cache, key: &str, headers: &str) -> Connection {
    let mut connection = Connection::open(cache.http_port);
    let head =
        format!("PUT /api/v1/cache/{key}?token={FULL} HTTP/1.1\r\nHost: h\r\n{headers}\r\n\r\n");
    connection.send(head.as_bytes()).unwrap();
    connection
}

pub(crate) fn an_entry_is_stored_once_read_and_deleted(store: &Store) {
    let cache = store.start(&[]);
    let now = || UNIX_EPOCH.elapsed().unwrap().as_secs();
    for (key, data) in [(key(1), data(3 << 20)), (key(2), Vec::new())] {
        let missing = cache.call(&format!("GET /cache/{key}"), b"");
        assert_eq!(refusal(&missing), "404 not_found");
        assert_eq!(json(&missing)["details"]["key"], key);
        let before = now();
        assert_eq!(cache.put(&key.to_uppercase(), &data), 201);
        for again in [&data[..], b"other"] {
            assert_eq!(refusal(&cache.call(&format!("PUT /cache/{key}"), again)), "409 conflict");
        }
        assert!(cache.get(&key).unwrap() == data);
        for method in ["GET", "HEAD"] {
            let reply = cache.call(&format!("{method} /cache/{key}"), b"");
            let size = data.len();
            let number = |name| reply.header(name).unwrap().parse::<u64>().unwrap();
            assert_eq!(["content-length", "x-cache-size"].map(number), [size as u64; 2]);
            assert!((before - 1..=now() + 1).contains(&number("x-cache-created")));
            assert_eq!(reply.header("content-type"), Some("application/octet-stream"));
        }
        assert_eq!(cache.delete(&key), 204);
        assert_eq!(refusal(&cache.call(&format!("DELETE /cache/{key}"), b"")), "404 not_found");
        assert!(!cache.has(&key));
        assert_eq!(cache.put(&key, b"again"), 201);
    }
}

pub(crate) fn a_bad_key_is_refused(store: &Store) {
    let cache = store.start(&[]);
    for bad in ["", "../stats", &key(1)[1..], &(key(1) + "0"), &(key(1) + "/"), &"g".repeat(64)] {
        for method in ["GET", "PUT", "DELETE"] {
            let reply = cache.call(&format!("{method} /cache/{bad}"), b"data");
            assert_eq!(refusal(&reply), "400 bad_request", "{method} {bad}");
        }
        assert_eq!(cache.call(&format!("HEAD /cache/{bad}"), b"").status, 400);
    }
    let mut resumed =
        begin_put(&cache, &key(1), "Content-Range: bytes 6-9/10\r\nContent-Length: 4");
    resumed.send(b"tail").unwrap();
    assert_eq!(refusal(&resumed.read_reply().unwrap()), "400 bad_request");
    let misplaced = cache.call_as("unknown", &format!("GET /cache/{FULL}"), b"");
    assert_eq!(json(&misplaced)["details"]["key"], "");
    assert_eq!(cache.json("GET /stats", "")["total_entries"], 0);
}

pub(crate) fn the_size_limit_is_inclusive_with_or_without_a_length(store: &Store) {
    let cache = store.start(&["--max-entry-size", "4"]);
    assert_eq!([cache.put(&key(1), b"12345"), cache.put(&key(1), b"1234")], [413, 201]);
    for (last, status) in [("3\r\n345", 413), ("2\r\n34", 201)] {
        let mut upload = begin_put(&cache, &key(2), "Transfer-Encoding: chunked");
        upload.send(format!("2\r\n12\r\n{last}\r\n0\r\n\r\n").as_bytes()).unwrap();
        assert_eq!(upload.read_reply().unwrap().status, status);
    }
    assert_eq!(cache.get(&key(2)).unwrap(), b"1234");
}

pub(crate) fn a_download_resumes(store: &Store) {
    let cache = store.start(&[]);
    let key = key(1);
    let data = data(1_500_000);
    assert_eq!(cache.put(&key, &data), 201);
    let get = |headers: &[(&str, &str)]| {
        cache.call_with(&format!("GET /cache/{key}?token={FULL}"), headers, b"")
    };
    let tag = get(&[]).header("etag").unwrap().to_owned();
    for (range, first, last) in
        [("700001-", 700_001, 1_499_999), ("5-600000", 5, 600_000), ("-1", 1_499_999, 1_499_999)]
    {
        let part = get(&[("Range", &format!("bytes={range}")), ("If-Range", &tag)]);
        let described = format!("bytes {first}-{last}/1500000");
        assert_eq!((part.status, part.header("content-range")), (206, Some(&described[..])));
        assert!(part.body == data[first..=last], "{range}");
    }
    let past = get(&[("Range", "bytes=1500000-")]);
    assert_eq!(refusal(&past), "416 range_not_satisfiable");
    assert_eq!(past.header("content-range"), Some("bytes */1500000"));

    assert_eq!([cache.delete(&key), cache.put(&key, b"another")], [204, 201]);
    assert_eq!(get(&[("Range", "bytes=2-"), ("If-Range", &tag)]).summary(), (200, "another"));
}

pub(crate) fn the_loser_of_a_race_evicts_nothing(store: &Store) {
    let cache = store.start(&["--max-size", "6"]);
    let mut slow = begin_put(&cache, &key(1), "Content-Length: 4\r\nExpect: 100-continue");
    assert_eq!(slow.read_head().unwrap().status, 100);
    assert_eq!(cache.put(&key(1), b"quick"), 201);
    slow.send(b"slow").unwrap();
    assert_eq!(slow.read_reply().unwrap().status, 409);
    assert_eq!(cache.get(&key(1)).unwrap(), b"quick");
}

pub(crate) fn an_unfinished_upload_reserves_and_leaves_nothing(store: &Store) {
    let cache = store.start(&[]);
    let mut slow = begin_put(&cache, &key(1), "Content-Length: 4\r\nExpect: 100-continue");
    assert_eq!(slow.read_head().unwrap().status, 100);
    slow.send(b"sl").unwrap();
    assert_eq!((cache.has(&key(1)), cache.put(&key(1), b"quick")), (false, 201));
    slow.send(b"ow").unwrap();
    assert_eq!(refusal(&slow.read_reply().unwrap()), "409 conflict");
    assert_eq!(cache.get(&key(1)).unwrap(), b"quick");

    let mut garbled = begin_put(&cache, &key(2), "Transfer-Encoding: chunked");
    garbled.send(b"2\r\n12\r\nnot a size\r\n").unwrap();
    assert_eq!(refusal(&garbled.read_reply().unwrap()), "400 bad_request");
    begin_put(&cache, &key(2), "Content-Length: 3000001").send(&data(3_000_000)).unwrap();
    drop((slow, garbled));
    writeonce_testkit::eventually("the aborted upload has ended", || {
        cache.json("GET /stats/detailed", "")["connections"]["active"] == 1
    });
    assert_eq!(cache.json("GET /stats", "")["total_size"], 5);
}

pub(crate) fn races_have_one_winner(store: &Store) {
    let cache = store.start(&[]);
    let key = key(1);
    let race = |run: &(dyn Fn(u8) -> u16 + Sync)| {
        std::thread::scope(|threads| {
            let racers: Vec<_> = (0..8).map(|n| threads.spawn(move || run(n))).collect();
            racers.into_iter().map(|racer| racer.join().unwrap()).collect::<Vec<_>>()
        })
    };
    let mut puts = race(&|n| cache.put(&key, &vec![n; 100_000]));
    let winner = puts.iter().position(|&status| status == 201).unwrap();
    assert!(cache.get(&key).unwrap() == vec![winner as u8; 100_000]);
    let mut deletes = race(&|_| cache.delete(&key));
    puts.sort_unstable();
    deletes.sort_unstable();
    assert_eq!((&puts[1..], deletes[0], &deletes[1..]), (&[409; 7][..], 204, &[404; 7][..]));
}

pub(crate) fn a_download_outlives_a_delete(store: &Store) {
    let cache = store.start(&[]);
    let key = key(1);
    let data = data(24 << 20);
    assert_eq!(cache.put(&key, &data), 201);
    let mut download = Connection::open(cache.http_port);
    let request = format!("GET /api/v1/cache/{key}?token={FULL} HTTP/1.1\r\nHost: h\r\n\r\n");
    download.send(request.as_bytes()).unwrap();
    assert_eq!(download.read_head().unwrap().status, 200);
    assert_eq!([cache.delete(&key), cache.put(&key, b"another")], [204, 201]);
    let mut got = vec![0; data.len()];
    download.stream().read_exact(&mut got).unwrap();
    assert!(got == data);
}
