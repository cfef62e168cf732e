//! Two processes as two data centres.

use serde_json::json;
use writeonce_testkit::http::call;
use writeonce_testkit::{eventually, free_port};

use crate::harness::{Cache, xml};

const FAR: &str =
    "cache.allow_external_UUID: true\napi: {api-key: s3cret, cache-write-secured: true}";

/// A data centre that forwards and copies to `far`, and its Prometheus port.
fn near(far: &Cache, more: &str) -> (Cache, u16) {
    let port = far.port;
    let metrics = free_port();
    let yaml = format!(
        "api.api-key: s3cret\nmetrics.prometheus: {{enabled: true, port: {metrics}}}\n{more}\n\
         cache: {{secondary_uris: ['http://127.0.0.1:{port}'], secondary_cache_timeout_ms: 60000, \
         allowed_proxy_host: '127.0.0.1:{port}', host_param_protocol: http}}"
    );
    (Cache::start(&yaml), metrics)
}

fn copies(port: u16, result: &str) -> u64 {
    let scrape = call(port, "GET /", &[], b"");
    let name = format!("replications_total{{result=\"{result}\"}} ");
    scrape.text().lines().find_map(|line| line.strip_prefix(&name)).unwrap().parse().unwrap()
}

#[test]
fn copies_and_forwarded_reads_outlast_a_stop_of_the_far_side() {
    let mut far = Cache::start(FAR);
    let (near, metrics) = near(&far, "backend.timeout_ms: 30000");
    let forwarded =
        |id: &str, port| near.call(&format!("GET /cache?uuid={id}&ch=127.0.0.1:{port}"));
    let ids = near.put(&[xml("<é/>"), json!({"type": "json", "value": {"a": ["b"]}})]);
    eventually("the batch is copied", || copies(metrics, "sent") == 1);
    assert_eq!(far.get(&ids[1]).summary(), (200, r#"{"a":["b"]}"#));
    assert_eq!(forwarded(&ids[0], far.port).summary(), (200, "<é/>"));
    assert_eq!(
        forwarded("absent", far.port).summary(),
        (404, "GET /cache uuid=absent: Key not found\n")
    );

    far.process.kill();
    for _ in 0..50 {
        let id = &near.put(&[xml("<b/>")])[0];
        assert_eq!([near.get(id).status, forwarded(id, far.port).status], [200, 500]);
        assert_eq!(forwarded(id, far.admin_port).status, 200, "that ch is not allowed");
    }
    eventually("each is counted", || copies(metrics, "failed") + copies(metrics, "dropped") == 50);
    assert!(near.process.log().contains("copying a batch to http://127.0.0.1"));
    assert!(!near.process.log().contains("s3cret"));

    far.process.respawn();
    far.wait_until_up();
    let mut sent = Vec::new();
    eventually("copies arrive and are forwarded again", || {
        sent.extend(near.put(&[xml("<c/>")]));
        sent.iter().rev().take(5).any(|id| forwarded(id, far.port).status == 200)
    });
}

#[test]
fn a_frozen_secondary_costs_a_bounded_queue_which_a_shutdown_empties() {
    let mut far = Cache::start(FAR);
    let (mut near, metrics) =
        near(&far, "cache.secondary_queue_bytes: 1M\nbackend.memory.max_bytes: 8M");
    far.process.pause();
    let value = "v".repeat(10_000);
    let ids: Vec<_> = (0..300).flat_map(|_| near.put(&[xml(&value)])).collect();
    let queued = 300 - copies(metrics, "dropped") as usize;
    assert!((50..=104).contains(&queued), "{queued}");

    near.process.terminate();
    eventually("it is stopping", || near.process.log().contains("shutting down"));
    far.process.resume();
    assert_eq!(near.process.wait_for_exit().code(), Some(0));
    assert_eq!(ids.iter().filter(|id| far.get(id).status == 200).count(), queued);
}
