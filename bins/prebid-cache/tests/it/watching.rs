//! The admin side and the log. The `real_` modules try them with their real readers.

use std::net::TcpListener;

use serde_json::{Value, json};
use writeonce_testkit::http::call;
use writeonce_testkit::{eventually, free_port, loopback};

use crate::harness::{Cache, xml};

#[test]
fn the_status_page_is_on_the_admin_port_alone() {
    let cache = Cache::start("backend.memory.max_bytes: 8M");
    let id = &cache.put(&[xml("<a/>")])[0];
    assert_eq!([id, id, "absent", ""].map(|id| cache.get(id).status), [200, 200, 404, 400]);
    let figures = call(cache.admin_port, "GET /dashboard.json", &[], b"");
    let figures: Value = serde_json::from_slice(&figures.body).unwrap();
    let seen = ["hits", "misses", "writes", "refusals", "failures", "backend_error"]
        .map(|name| &figures[name]);
    assert_eq!(json!(seen), json!([2, 1, 1, 1, 0, null]));
    assert_eq!(
        json!([figures["usage"]["entries"], figures["usage"]["max_bytes"]]),
        json!([1, 8 << 20])
    );
    let timed =
        figures["latency_ns"].as_array().unwrap().iter().map(|bucket| bucket[1].as_u64().unwrap());
    assert_eq!(timed.sum::<u64>(), 5);

    let page = call(cache.admin_port, "GET /dashboard", &[], b"");
    assert_eq!(page.header("content-type"), Some("text/html; charset=utf-8"));
    for path in ["/dashboard", "/dashboard.json", "/debug/pprof/profile"] {
        assert_eq!(cache.call(&format!("GET {path}")).status, 404);
    }
}

#[test]
fn one_profile_is_taken_at_a_time() {
    let cache = Cache::start("");
    let profile = |seconds: &str| {
        call(cache.admin_port, &format!("GET /debug/pprof/profile?seconds={seconds}"), &[], b"")
    };
    assert_eq!(["0", "301", "1.5", ""].map(|seconds| profile(seconds).status), [400; 4]);
    let mut replies = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| profile("3"))).map(|taker| taker.join().unwrap())
    });
    replies.sort_by_key(|reply| reply.status);
    assert_eq!([replies[0].status, replies[1].status], [200, 409]);
    assert!(replies[0].body.starts_with(b"\x1f\x8b"));
    assert_eq!(profile("1").status, 200);
}

#[test]
fn a_json_log_keeps_a_callers_text_as_text_and_samples_errors() {
    let peer = format!("127.0.0.1:{}", free_port());
    let cache = Cache::start(&format!(
        "log.format: JSON\nrequest_logging.referer_sampling_rate: 1\n\
         cache: {{allowed_proxy_host: '{peer}', host_param_protocol: http}}"
    ));
    let referer = "\\\",\"level\":\"error\té";
    call(cache.port, "GET /cache", &[("Referer", referer)], b"");
    let mut failures = 0;
    eventually("errors were left out", || {
        failures += u64::from(cache.call(&format!("GET /cache?uuid=k&ch={peer}")).status == 500);
        cache.process.log().contains("left_out")
    });
    let log = cache.process.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let quoted = json!(format!("GET request Referer header: {referer}"));
    assert!(lines.iter().any(|line| line["msg"] == quoted && line["level"] == "info"), "{log}");
    let errors = lines.iter().filter(|line| line["level"] == "error");
    assert_eq!(
        errors.map(|line| 1 + line["left_out"].as_u64().unwrap_or(0)).sum::<u64>(),
        failures
    );
}

#[test]
fn dead_and_silent_metrics_servers_cost_no_request() {
    let dead = free_port();
    let silent = TcpListener::bind(loopback(0)).unwrap();
    let mut cache = Cache::start(&format!(
        "management.graphite.metrics.export: {{enabled: true, host: 127.0.0.1, port: {dead}, step: 20ms}}\n\
         metrics.influx: {{enabled: true, host: '{}', database: d, measurement: m, username: u, password: hunter2}}",
        silent.local_addr().unwrap()
    ));
    eventually("the failure is logged", || {
        assert_eq!(cache.get(&cache.put(&[xml("<a/>")])[0]).status, 200);
        cache.process.log().contains(&format!("cannot send metrics to Graphite: 127.0.0.1:{dead}"))
    });
    cache.process.terminate();
    assert_eq!(cache.process.wait_for_exit().code(), Some(0));
    let log = cache.process.log();
    assert!(log.contains("InfluxDB: it did not answer in time"), "{log}");
    assert!(!log.contains("hunter2"), "{log}");
}
