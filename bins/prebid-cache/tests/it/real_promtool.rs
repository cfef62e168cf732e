//! The scrape and the Grafana dashboard, as Debian's Prometheus reads them.

use writeonce_testkit::free_port;
use writeonce_testkit::prometheus::{check_dashboard, complaints};

use crate::harness::{Cache, xml};

/// Go's counters. Hosts' dashboards and alerts use these names, so they cannot gain a `_total`.
const LEGACY: [&str; 8] = [
    "connection_closed",
    "connection_error",
    "connection_opened",
    "gets_backend",
    "gets_backend_error",
    "gets_request",
    "puts_backend",
    "puts_request",
];

/// Settings, and the prefix that they give. The second one's `process_` series have another.
const NAMINGS: [(&str, &str); 3] =
    [("", ""), ("namespace: ads", "ads_"), ("namespace: ads, subsystem: eu", "ads_eu_")];

fn start(naming: &str) -> (Cache, u16) {
    let port = free_port();
    (Cache::start(&format!("metrics.prometheus: {{enabled: true, port: {port}, {naming}}}")), port)
}

fn traffic(cache: &Cache) {
    let id = &cache.put(&[xml("<a/>")])[0];
    assert_eq!([id, "absent"].map(|id| cache.get(id).status), [200, 404]);
}

#[test]
#[ignore = "needs promtool"]
fn only_gos_counters_draw_a_complaint() {
    for (naming, prefix) in NAMINGS {
        let (cache, port) = start(naming);
        traffic(&cache);
        let legacy = LEGACY
            .map(|name| format!(r#"{prefix}{name} counter metrics should have "_total" suffix"#));
        assert_eq!(complaints(port), legacy);
    }
}

#[test]
#[ignore = "needs prometheus"]
fn every_query_of_the_dashboard_has_an_answer() {
    for (naming, prefix) in NAMINGS {
        let (cache, port) = start(naming);
        check_dashboard("prebid-cache.json", prefix, port, || traffic(&cache));
    }
}
