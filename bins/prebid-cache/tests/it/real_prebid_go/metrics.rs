//! The Prometheus exposition.

use std::collections::BTreeMap;

use writeonce_testkit::eventually;

use super::{OWN_KEYS, XML};
use crate::side_by_side::Upstream::Go;
use crate::side_by_side::{Port, Server, SetUp, compare, post, put, request};

const ONLY_OURS: [&str; 9] = [
    "duplicate_keys_total",
    "forwarded_reads_total",
    "hits_total",
    "ignored_keys_total",
    "invalid_requests_total",
    "replications_total",
    "request_errors_total",
    "storage_requests_total",
    "trusted_writes_total",
];

/// Each `# TYPE` line and each series as it is spelt, with its value unless that is a measurement.
fn scrape(server: &Server) -> BTreeMap<String, String> {
    let reply = request("GET /metrics").on(Port::Metrics).send(server);
    assert_eq!(reply.header("content-type"), Some("text/plain; version=0.0.4; charset=utf-8"));
    let lines = reply.text().lines().filter(|line| !line.starts_with("# HELP"));
    let samples = lines.map(|line| {
        let (series, value) = line.rsplit_once(' ').unwrap();
        let is_time = series.contains("_duration_") && !series.ends_with("_count");
        let is_measured = !series.starts_with('#') && (is_time || series.contains("process_"));
        (series.into(), if is_measured { String::new() } else { value.into() })
    });
    samples.collect()
}

#[test]
#[ignore = "needs Prebid Cache Go; see scripts/test"]
fn every_series_of_go_has_its_spelling_and_its_value() {
    Go.assert_documented("Prometheus's series");
    for (names, prefix) in [
        ("", ""),
        ("namespace: a", "a_"),
        ("subsystem: b", "b_"),
        ("namespace: a, subsystem: b", "a_b_"),
    ] {
        let yaml = format!("metrics.prometheus: {{enabled: true, port: @metrics, {names}}}");
        let set_up =
            SetUp { files: &[("config.yaml", &yaml)], variables: &[OWN_KEYS], arguments: &[] };
        compare(Go, set_up, |pair| {
            pair.keep_entries();
            for (request, status) in [
                (put(format!(r#"{XML},"key":"k","ttlseconds":700"#)), 200),
                (put(format!(r#"{XML},"key":"k""#)), 200),
                (put(format!(r#"{XML}}},{{"type":"json","value":[1]"#)).on(Port::Private), 200),
                (put(format!(r#""type":"xml","value":"{}""#, "x".repeat(20_000))), 400),
                (put(r#""type":"html","value":"a""#), 400),
                (post("{"), 400),
                (request("GET /cache?uuid=k"), 200),
                (request("GET /cache?uuid=absent"), 404),
                (request("GET /cache"), 400),
                (request("GET /other"), 404),
            ] {
                pair.same_status(request, status);
            }
            let [real, mut ours] = pair.servers.each_mut().map(|server| {
                let port = server.port(Port::Metrics);
                server.process.wait_for_port(port);
                eventually("every connection is closed", || {
                    let seen = scrape(server);
                    let count = |event| &seen[&format!("{prefix}connection_{event}")];
                    count("opened") == count("closed")
                });
                scrape(server)
            });
            for family in ONLY_OURS.map(|name| format!("{prefix}{name}")) {
                assert!(ours.remove(&format!("# TYPE {family}")).is_some(), "{family}");
                ours.retain(|series, _| !series.starts_with(&family));
            }
            let unmatched = |one: &BTreeMap<_, _>,
                             other: &BTreeMap<String, String>|
             -> Vec<String> {
                let lone = one.iter().filter(|&(series, value)| other.get(series) != Some(value));
                lone.map(|(series, value)| format!("{series} {value}")).collect()
            };
            assert_eq!(unmatched(&real, &ours), unmatched(&ours, &real));
            assert!(real.len() > 100, "{real:?}");
        });
    }
}
