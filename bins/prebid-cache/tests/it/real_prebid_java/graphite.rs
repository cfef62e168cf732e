//! What each pushes to Graphite.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use writeonce_testkit::redis::Redis;
use writeonce_testkit::{eventually, free_port, loopback};

use super::{API_KEY, FULL, XML};
use crate::side_by_side::Upstream::Java;
use crate::side_by_side::{Server, SetUp, Side, post, put, request};

/// A path that every report has.
const MARK: &str = "ads.pbc.request.invalid.count";

/// Each series with its count in Java, and here.
const COUNTS: [(&str, [u32; 2]); 14] = [
    ("read.request", [8, 8]),
    ("read.request.duration", [16, 8]),
    ("read.xml", [3, 3]),
    ("read.json", [1, 1]),
    ("read.err.missingId", [3, 3]),
    ("read.err.badRequest", [1, 1]),
    ("read.err.unknown", [4, 0]),
    ("write.request", [4, 4]),
    ("write.request.duration", [8, 4]),
    ("write.trustedRequest", [2, 2]),
    ("write.err.badRequest", [1, 1]),
    ("write.err.unknown", [2, 0]),
    ("err.rejectedExternalId", [1, 1]),
    ("request.invalid", [1, 1]),
];

/// The last value of each path that one server has pushed after the same requests.
fn points(side: Side) -> BTreeMap<String, f64> {
    let port = free_port();
    let listener = TcpListener::bind(loopback(port)).unwrap();
    let points = Arc::new(Mutex::new(BTreeMap::new()));
    let received = points.clone();
    std::thread::spawn(move || {
        let lines = listener.incoming().flat_map(|stream| BufReader::new(stream.unwrap()).lines());
        for line in lines.map_while(Result::ok) {
            if let [path, value, _] = line.split(' ').collect::<Vec<_>>()[..] {
                received.lock().unwrap().insert(path.to_owned(), value.parse().unwrap());
            }
        }
    });
    let yaml = format!(
        "{FULL}api.external-UUID-secured: true\nmanagement.graphite.metrics.export:\n  \
         {{enabled: true, host: 127.0.0.1, port: {port}, step: 1s, prefix: ads}}"
    );
    let redis = Redis::start();
    let server = Server::start(Java, side, SetUp::of_files(&[("application.yaml", &yaml)]), &redis);
    for (request, times, status) in [
        (put(format!(r#"{XML},"key":"x""#)).header(API_KEY, "sesame"), 1, 200),
        (put(r#""type":"json","value":1,"key":"j""#).header(API_KEY, "sesame"), 1, 200),
        (put(format!(r#"{XML},"key":"k""#)), 1, 401),
        (post("{"), 1, 400),
        (request("GET /cache?uuid=x"), 3, 200),
        (request("GET /cache?uuid=j"), 1, 200),
        (request("GET /cache?uuid=absent"), 3, 404),
        (request("GET /cache"), 1, 400),
        (request("GET /other"), 1, 404),
    ] {
        for _ in 0..times {
            assert_eq!(request.send(&server).status, status, "{request}");
        }
    }
    // Reports come in order, so by the third one a whole report from after the requests is in.
    for _ in 0..3 {
        points.lock().unwrap().remove(MARK);
        eventually("a report comes", || points.lock().unwrap().contains_key(MARK));
    }
    points.lock().unwrap().clone()
}

#[test]
#[ignore = "needs Prebid Cache Java; see scripts/test"]
fn the_paths_are_javas_and_each_request_counts_once() {
    for subject in [
        "`pbc.read.request.duration` and `pbc.write.request.duration`",
        "`pbc.read.err.unknown` and `pbc.write.err.unknown`",
        "The series of the JVM and of Spring",
        "A series before its first event",
    ] {
        Java.assert_documented(subject);
    }
    let [real, ours] = [Side::Real, Side::Ours].map(points);
    for (name, want) in COUNTS {
        let path = format!("ads.pbc.{name}.count");
        assert_eq!([real[&path], ours[&path]], want.map(f64::from), "{name}");
    }
    let (of_prebid, of_the_jvm): (BTreeSet<_>, BTreeSet<_>) =
        real.keys().partition(|path| path.starts_with("ads.pbc."));
    assert!(!of_the_jvm.is_empty());
    assert_eq!(of_prebid.iter().filter(|path| path.ends_with(".count")).count(), COUNTS.len());
    assert_eq!(of_prebid.iter().find(|path| !ours.contains_key(**path)), None);
    for (path, value) in ours.iter().filter(|(path, _)| !of_prebid.contains(path)) {
        assert_eq!(*value, 0.0, "{path}");
    }
}
