use prometheus::{Registry, TextEncoder};
use writeonce_prebid::Metrics;

use crate::client::{Client, XML, xml_with};
use crate::storage::Picky;

/// The series that are not 0, without the buckets and the sums of times.
fn moved(registry: &Registry) -> Vec<String> {
    let text = TextEncoder::new().encode_to_string(&registry.gather()).unwrap();
    let skipped =
        |line: &&str| ["# ", "_bucket", "duration_sum"].iter().any(|part| line.contains(part));
    text.lines().filter(|line| !skipped(line) && !line.ends_with(" 0")).map(String::from).collect()
}

#[tokio::test]
async fn each_series_moves_when_gos_does() {
    let registry = Registry::new();
    let client = Client::through(Picky, |config| {
        (config.allow_setting_keys, config.max_size_bytes) = (true, Some(10));
        config.metrics = Some(Metrics::register(&registry, "p_").unwrap());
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
}
