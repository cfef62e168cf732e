//! The Prometheus port.

use std::collections::HashMap;

use writeonce_testkit::http::call;
use writeonce_testkit::{eventually, free_port};

use crate::harness::{Cache, xml};

fn start(names: &str) -> (Cache, u16) {
    let port = free_port();
    (
        Cache::start(&format!(
            "backend.memory.max_bytes: 4K\nmetrics.prometheus: {{enabled: true, port: {port}, {names}}}"
        )),
        port,
    )
}

fn scrape(port: u16) -> HashMap<String, f64> {
    let reply = call(port, "GET /any/path", &[], b"");
    assert_eq!(reply.header("content-type"), Some("text/plain; version=0.0.4; charset=utf-8"));
    let samples = reply
        .text()
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(|line| line.rsplit_once(' ').unwrap());
    samples.map(|(name, value)| (name.into(), value.parse().unwrap())).collect()
}

#[test]
fn requests_connections_and_evictions_are_counted() {
    let (cache, port) = start("namespace: pb, subsystem: c");
    for _ in 0..3 {
        cache.put(&[xml(&"x".repeat(1500))]);
    }
    call(cache.admin_port, "GET /cache", &[], b"");
    eventually("the connections are closed", || scrape(port)["pb_c_connection_closed"] == 3.0);
    let seen = scrape(port);
    for (name, want) in [
        ("puts_request{status=\"total\"}", 3.0),
        ("gets_request{status=\"bad_request\"}", 1.0),
        ("connection_opened", 3.0),
        ("connection_error{connection_error=\"accept\"}", 0.0),
        ("connection_error{connection_error=\"close\"}", 0.0),
        ("puts_backend_request_size_bytes_bucket{le=\"524288\"}", 3.0),
        ("puts_backend_request_size_bytes_bucket{le=\"1.048576e+06\"}", 3.0),
        ("store_entries", 2.0),
        ("store_evictions_total", 1.0),
        ("store_max_bytes", 4096.0),
    ] {
        assert_eq!(seen[&format!("pb_c_{name}")], want, "{name}");
    }
}

#[test]
fn process_series_have_gos_names_and_true_values() {
    for (names, prefix) in [
        ("", ""),
        ("namespace: a", "a__"),
        ("subsystem: b", "b_"),
        ("namespace: a, subsystem: b", "a_b_"),
    ] {
        let (cache, port) = start(names);
        let seen = scrape(port);
        let figure = |name: &str| seen[&format!("{prefix}process_{name}")];
        let now = std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
        assert!((figure("start_time_seconds") - now).abs() < 120.0);
        assert!(
            (0.3..3.0).contains(
                &(figure("resident_memory_bytes") / cache.process.memory("VmRSS") as f64)
            )
        );
        assert!((5.0..figure("max_fds")).contains(&figure("open_fds")));
        assert!(figure("virtual_memory_bytes") < figure("virtual_memory_max_bytes"));
        assert!((0.0..60.0).contains(&figure("cpu_seconds_total")));
    }
}
