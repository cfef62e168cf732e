use prometheus::{Registry, TextEncoder};
use writeonce_prebid::Metrics;

use crate::client::{Client, XML, xml_with};
use crate::storage::RestrictedStore;

/// Go's series that are not 0, without the buckets and the sums of times.
fn moved(registry: &Registry) -> Vec<String> {
    let text = TextEncoder::new().encode_to_string(&registry.gather()).unwrap();
    let skipped = |line: &&str| {
        ["# ", "_bucket", "duration_sum", "_total"].iter().any(|part| line.contains(part))
    };
    text.lines().filter(|line| !skipped(line) && !line.ends_with(" 0")).map(String::from).collect()
}

#[tokio::test]
async fn each_series_moves_when_gos_does() {
    let registry = Registry::new();
    let metrics = Metrics::register(&registry, "p_").unwrap();
    let client = Client::through(RestrictedStore, |config| {
        config.allow_setting_keys = true;
        config.max_size_bytes = Some(10);
        config.metrics = Some(metrics.clone());
    });
    assert_eq!(moved(&registry), [""; 0]);

    let own = xml_with(r#""key":"k","ttlseconds":7"#);
    client.put(&[&own, r#""type":"json","value":1"#]).await;
    client.put(&[&own]).await;
    client.put(&[r#""type":"xml","value":"too large""#]).await;
    client.put(&[XML, r#""value":1"#]).await;
    client.put(&[&xml_with(r#""key":"down""#)]).await;
    for id in ["k", "absent", "", "down"] {
        client.get(id).await;
    }
    client.call("GET /ready").await;
    let want = [
        "p_gets_backend{status=\"error\"} 2",
        "p_gets_backend{status=\"total\"} 3",
        "p_gets_backend_duration_count 1",
        "p_gets_backend_error{type=\"key_not_found\"} 1",
        "p_gets_request{status=\"bad_request\"} 2",
        "p_gets_request{status=\"error\"} 1",
        "p_gets_request{status=\"total\"} 4",
        "p_gets_request_duration_count 1",
        "p_puts_backend{format=\"error\"} 3",
        "p_puts_backend{format=\"json\"} 1",
        "p_puts_backend{format=\"xml\"} 4",
        "p_puts_backend_duration_count 2",
        "p_puts_backend_request_size_bytes_sum 38",
        "p_puts_backend_request_size_bytes_count 5",
        "p_puts_backend_request_ttl_sum 314",
        "p_puts_backend_request_ttl_count 5",
        "p_puts_request{status=\"bad_request\"} 2",
        "p_puts_request{status=\"custom_key\"} 3",
        "p_puts_request{status=\"error\"} 1",
        "p_puts_request{status=\"total\"} 5",
        "p_puts_request_duration_count 2",
    ];
    assert_eq!(moved(&registry), want);

    let in_influx = "gets.backend.error_count 2,gets.backend.request_count 3,\
        gets.backend.request_duration 1,gets.backend_error.key_not_found 1,\
        gets.current_url.bad_request_count 2,gets.current_url.error_count 1,\
        gets.current_url.request_count 4,gets.current_url.request_duration 1,\
        puts.backend.error_count 3,puts.backend.json_request_count 1,\
        puts.backend.request_duration 2,puts.backend.request_size_bytes 5,\
        puts.backend.request_ttl_seconds 5,puts.backend.xml_request_count 4,\
        puts.current_url.bad_request_count 2,puts.current_url.error_count 1,\
        puts.current_url.request_count 5,puts.current_url.request_duration 2,\
        puts.current_url.updated_key_count 3";
    let in_influx: Vec<_> =
        in_influx.split(',').map(|line| format!("prebidcache.{line}")).collect();
    assert_eq!(crate::java::counts(metrics.influx_readings()), in_influx);
}
